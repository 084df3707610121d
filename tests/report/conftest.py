import pytest

from tests.report import studies


def _finished(study):
    @pytest.fixture(scope="session", name=study.__name__)
    def results_folder(tmp_path_factory):
        folder = tmp_path_factory.mktemp(study.__name__)
        return studies.finish(folder, study(folder))

    return results_folder


eruption, oddities, bare = map(_finished, (studies.eruption, studies.oddities, studies.bare))
