"""A rerun makes only the scenes and slots that would differ, and ends with what a run from nothing gives."""

import shutil
from datetime import datetime, timedelta

import numpy as np
import pytest
import xarray as xr

from robustsat.store import series
from robustsat.store.stack import contents_of
from tests.keeping.studies import flip
from tests.report.studies import VENT, archive, finish
from tests.support import stamps

SLOTS = [timedelta(hours=23, minutes=minutes) for minutes in (0, 15, 30)] + [timedelta(hours=11)]
TIMES = [datetime(year, 7, day) + slot for year in (2018, 2019, 2020) for day in range(1, 7) for slot in SLOTS]
LATE, EARLY = datetime(2020, 7, 3, 23, 15), datetime(2018, 7, 2, 23)  # outside the reference's years, and inside
MONTHLY = ("mask_clouds", "compute_indices", "detect_hotspots", "detect_plumes")
TABLES = ("hotspots", "clusters", "doubtful", "activity", "hot_flags", "plumes", "plume_flags")


def channels(time):
    """Noise with a cloud. The vent is hot on the 3rd and 4th of 2020, by day too, and has a plume."""
    rng = np.random.default_rng(int(f"{time:%Y%m%d%H%M}"))
    tir = rng.normal(285, 0.5, (21, 21))
    tir[:4, time.day : time.day + 5] -= 30 * (time.day % 2)
    mir, split = tir + rng.normal(0, 0.1, tir.shape), rng.normal(2, 0.2, tir.shape)
    if time.year == 2020 and time.day in (3, 4):
        mir[10, 10] += 30 + time.minute
        split[8:14, 12:20] -= 5
        mir[8:14, 12:20] += 1
    return {"mir": mir, "tir11": tir, "tir12": tir - split}


def study_of(folder, times, **reference):
    methods = ["hybrid", "rst_mir", "rst_onset", "rst_ash3"]
    return {
        "name": "s",
        "archives": {"a": archive(folder, "a", {time: channels(time) for time in times}, methods)},
        "grid": "native",
        "targets": [VENT],
        "reference": {"slots": {"every": "15min"}, "years": [2018, 2019], "min_samples": 4} | reference,
    }


@pytest.fixture(scope="module", params=[1, 2**15], ids=["own chunks", "shared chunks"])
def first(request, tmp_path_factory):
    """A run without the two scenes, and a run from nothing with both."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(series, "CHUNK_CELLS", request.param)
        folders = tmp_path_factory.mktemp("first"), tmp_path_factory.mktemp("whole")
        study = study_of(folders[0], [time for time in TIMES if time not in (LATE, EARLY)])
        finish(folders[0], study)
        yield folders[0], study, finish(folders[1], study_of(folders[1], TIMES))


@pytest.fixture
def rerun(first, tmp_path):
    """Adds scenes to a copy of the first run. Returns its results, and how many items each job made."""
    shutil.copytree(first[0], tmp_path, dirs_exist_ok=True)

    def again(*times, words=(), study=first[1]):
        before = stamps(tmp_path / "results" / "s")
        if times:
            study_of(tmp_path, times)
        notes = stamps(root := finish(tmp_path, study, *words))
        return root, {job: note["made"] for job, note in notes.items() if "made" in note and note != before.get(job)}

    return again


def assert_same(root, other):
    for name in TABLES:
        assert (root / f"{name}.csv").read_text() == (other / f"{name}.csv").read_text(), name
    paths = sorted(path.relative_to(other) for path in other.glob("[cirm]*/**/*.zarr"))
    assert len(paths) == 4 + 6 + 18 + 12
    for path in paths:
        for group in (None, *["held_out"] * (path.parts[0] == "reference")):
            if contents_of(root / path) != contents_of(other / path):  # equal files need no decoding
                xr.testing.assert_equal(*(xr.open_zarr(one / path, group=group, chunks=None) for one in (root, other)))
    for job, note in stamps(other).items():
        assert all(stamps(root)[job].get(key) == note.get(key) for key in ("signals", "clouds", "far_off"))


def test_new_scenes_cost_what_depends_on_them_and_give_what_a_first_run_gives(first, rerun):
    _, made = rerun(LATE)
    assert made.keys() == {f"{rule}/a/2020-07" for rule in MONTHLY}
    assert [made[f"{rule}/a/2020-07"] for rule in MONTHLY[:3]] == [1, 2, 2]  # the next scene gains one before it
    assert 1 <= made["detect_plumes/a/2020-07"] <= 2
    root, made = rerun(EARLY)
    assert (made["find_cold_limits/a/07"], made["build_reference/a/07"]) == (1, 2)
    assert (made["mask_clouds/a/2019-07"], made["compute_indices/a/2019-07"]) == (6, 12)  # of 24
    assert made["detect_hotspots/a/2019-07"] == 12
    assert made["detect_hotspots/a/2020-07"] == 14  # and the two hot days, which ask what the nights are like
    assert "2020-07-03T11:00:00Z,hybrid" in (root / "hotspots.csv").read_text()
    assert_same(root, first[2])


def test_a_replaced_scene_is_judged_again(first, rerun, tmp_path):
    rerun(LATE, EARLY)
    path, kept = tmp_path / "a" / "20200705_1100.tif", channels(datetime(2020, 7, 5, 11))
    archive(tmp_path, "a", {datetime(2020, 7, 5, 11): kept | {"mir": kept["mir"] + 40 * np.eye(21)}}, [])
    root, made = rerun()
    assert set(made.values()) == {1}
    assert "2020-07-05T11:00:00Z,rst_mir" in (root / "hotspots.csv").read_text()
    path.unlink()
    assert_same(rerun(datetime(2020, 7, 5, 11))[0], first[2])


def test_nothing_is_kept_of_results_that_are_damaged_forced_or_made_with_other_settings(first, rerun, tmp_path):
    flip(tmp_path / "results/s/indices/a/tir11/2020-07.zarr/index/c.0.0.0")
    _, made = rerun(LATE, words=["--forcerun", "detect_plumes"])
    assert [made[f"{rule}/a/2020-07"] for rule in MONTHLY] == [1, 24, 2, 24]
    _, made = rerun(study=first[1] | {"targets": [VENT | {"radius_km": 3}]})
    assert made["detect_hotspots/a/2020-07"] == 24


def test_what_is_kept_follows_its_signal_and_its_scene(tmp_path):
    """One archive's methods change places, and the only scene with 12 um goes."""
    nights = {time: channels(time) for time in TIMES[:24:4]}
    study = study_of(tmp_path, [TIMES[1]], leave_out="none", step="15min")
    for layers in nights.values():
        layers["tir12"] = layers["tir12"] * np.nan
    study["archives"]["b"] = archive(
        tmp_path, "b", nights | {TIMES[1]: channels(TIMES[1])}, ["rst_mir", "rst_onset", "rst_ash3"]
    )
    study["archives"]["a"]["methods"] = ["rst_mir", "rst_onset", "rst_ash3"]
    finish(tmp_path, study)
    study["archives"]["b"]["methods"] = ["rst_onset", "rst_mir", "rst_ash3"]
    (tmp_path / "b" / f"{TIMES[1]:%Y%m%d_%H%M}.tif").unlink()
    root = finish(tmp_path, study)
    signals = stamps(root)["compute_indices/b/2018-07"]["signals"]
    assert [signals[name]["slots"]["23:00"].get("observed") for name in ("mir", "mir_step")] == [6 * 21**2, None]
    assert "level" not in xr.open_zarr(root / "masks/b/rst_ash3/2018-07.zarr")
