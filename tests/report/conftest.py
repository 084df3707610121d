import fcntl
import os

import pytest

from tests.report import studies


def _finished(study):
    @pytest.fixture(scope="session", name=study.__name__)
    def results_folder(tmp_path_factory):
        """The first worker that asks runs the study for all."""
        own = tmp_path_factory.getbasetemp()
        folder = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / study.__name__
        root = folder / "results" / study.__name__
        with folder.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (root / "summary.json").exists():
                studies.finish(folder, study(folder))
            fcntl.flock(lock, fcntl.LOCK_UN)
        return root

    return results_folder


eruption, oddities, bare = map(_finished, (studies.eruption, studies.oddities, studies.bare))
