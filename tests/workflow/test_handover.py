"""A scene's contrast is computed once in a run, and anew whenever what was handed over cannot be trusted."""

from datetime import datetime
from unittest import mock

import numpy as np
import pytest

from robustsat.rst import observation
from robustsat.rst.contrast import Contrast
from robustsat.stages import handover
from robustsat.stages.handover import Handover
from tests.report.studies import finish
from tests.support import run, small_study, write_night

SCENE = "a" * 20


def contrast(rows=3):
    score = np.float32(np.arange(4 * rows).reshape(rows, 4))
    return Contrast(score, -score, np.uint8(score))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(handover.VARIABLE, str(tmp_path))
    return tmp_path


def computations(*scenes, rows=3):
    """How often the second of two scenes is computed, if one job after another asks for it under these digests."""
    compute = mock.Mock(return_value=contrast(rows))
    for scene in scenes:
        found = Handover("a", "2020-07", 12, 2).contrast(1, scene, compute)
        for name, expected in vars(contrast(rows)).items():
            np.testing.assert_array_equal(getattr(found, name), expected, strict=True)
    return compute.call_count


def test_only_the_same_scene_whole_is_taken(folder):
    assert (computations(SCENE, SCENE), computations("b" * 20)) == (1, 1)
    path = folder / "a-2020-07"
    path.write_bytes(path.read_bytes()[:-9] + bytes(9))
    assert computations("b" * 20, "b" * 20) == 1


def test_without_room_each_job_computes_its_own(folder, monkeypatch):
    assert computations(SCENE, SCENE, rows=4) == 2  # more pixels than the grid has cells
    (folder / "a-2020-07").unlink()
    monkeypatch.setattr(handover, "MOST_BYTES", 100)
    assert computations(SCENE, SCENE) == 2
    monkeypatch.setenv(handover.VARIABLE, str(folder / "on another node"))
    assert computations(SCENE, SCENE) == 2


def test_a_run_computes_each_once_and_frees_the_space(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    study = small_study(tmp_path, methods=["hybrid", "rst_mir"], compute={"scratch": str(scratch)})
    with mock.patch.object(observation, "contrast", wraps=observation.contrast) as spy:
        root = finish(tmp_path, study, "results/small/hotspots.csv", "indices")
    assert spy.call_count == 14
    assert "2020-07-10T01:00:00Z,hybrid,10,10" in (root / "hotspots.csv").read_text()
    assert sum(path.stat().st_size for path in scratch.rglob("*") if path.is_file()) == 0
    write_night(tmp_path / "scenes", datetime(2020, 7, 20, 1))
    run(tmp_path, study, "--until", "indices")
    assert len(list(scratch.iterdir())) == 0
