import gc
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

# Two workers have a core each, and the threads of a library would only wait for it. NumPy is not yet imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# These fork many readers, which costs twice as much once a worker holds the shoreline.
_FORKING = ("test_init", "test_damage", "test_edits", "test_hiding", "test_cut_swaths", "test_packing")
# The longest files come next, so that two workers finish together.
_LONGEST = (
    "test_volcano_studies",
    "test_calibration",
    "test_paper_studies",
    "test_failures",
    "test_graph",
    "test_increments",
    "test_awkward_studies",
    "test_reruns",
    "test_packaging",
    "test_watcher",
)


def pytest_configure(config):
    """A parallel run keeps its folders in memory where there is room, since every store waits for the disk."""
    memory = Path("/dev/shm")
    usable = memory.is_dir() and os.access(memory, os.W_OK) and not os.statvfs(memory).f_flag & os.ST_NOEXEC
    if config.getoption("numprocesses", None) and usable and shutil.disk_usage(memory).free > 8 * 2**30:
        os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", str(memory))


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: (*_FORKING, *_LONGEST, item.path.stem).index(item.path.stem))


def pytest_collection_finish():
    gc.freeze()  # or every collection of garbage, here and in each fork, would go through all the imports


def pytest_sessionfinish():
    from tests import warm

    warm.AT_END.close()


@pytest.fixture(scope="session")
def samples():
    if not os.environ.get("ROBUSTSAT_SAMPLE_DATA"):
        pytest.skip("ROBUSTSAT_SAMPLE_DATA is not set")
    return Path(os.environ["ROBUSTSAT_SAMPLE_DATA"]).resolve()
