import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# The longest files start first, so that two workers finish together.
_LONGEST = (
    "test_paper_studies",
    "test_volcano_studies",
    "test_failures",
    "test_graph",
    "test_goes",
    "test_shishaldin",
    "test_reruns",
)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: (*_LONGEST, item.path.stem).index(item.path.stem))


@pytest.fixture(scope="session")
def samples():
    if not os.environ.get("ROBUSTSAT_SAMPLE_DATA"):
        pytest.skip("ROBUSTSAT_SAMPLE_DATA is not set")
    return Path(os.environ["ROBUSTSAT_SAMPLE_DATA"]).resolve()
