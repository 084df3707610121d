"""Narrowing an archive's limits hides scenes, and widening them brings the scenes back."""

import shutil
from datetime import datetime, timedelta

import pytest

from robustsat.errors import RobustsatError
from robustsat.store.integrity import damage
from robustsat.store.stack import Stack
from tests.archive.native_files import write_viirs
from tests.keeping.studies import BOUNDS, Kept, files_of
from tests.support import write_night


@pytest.mark.parametrize(
    ("policy", "going", "limits", "shown"),
    [
        ("keep", "before", {"start": "2020-07-03"}, [3, 4]),
        ("check", "during", {"end": "2020-07-02"}, [1, 2]),
        ("drop", "after", {"hours": ["02:00-04:00"]}, [4]),
    ],
)
def test_scenes_come_back_without_their_files(tmp_path, policy, going, limits, shown):
    kept = Kept(tmp_path, policy, days=3)
    write_night(tmp_path / "scenes", datetime(2020, 7, 4, 3))
    kept.run()
    before = kept.stack()

    def lose(when):
        for path in sorted((tmp_path / "scenes").iterdir()) if when == going else ():
            if int(path.name[12:14]) not in shown:
                path.unlink()

    lose("before")
    kept.run()
    lose("during")
    kept.set(**limits).run()
    assert kept.days() == [time.day for time in Stack(kept.path()).times] == shown
    assert (kept.jobs["2020-07"]["read_from_raw"], kept.settled()) == (0, True)
    lose("after")
    assert [reason[:21] for _, reason in kept.survey().inventory.outside] == ["outside the archive's"] * (
        4 - len(shown)
    )
    kept.set(**dict.fromkeys(limits)).run()
    assert kept.same_as(before)
    assert kept.settled()
    assert not (kept.path() / ".hidden").exists()


def test_a_whole_month_is_hidden_and_shown_without_being_rewritten(tmp_path):
    kept = Kept(tmp_path, "check", days=2, months=(7, 8))
    kept.run()
    before, files = kept.stack(), files_of(kept.path())
    assert "2020-07 are outside" in kept.set(months=[8]).run()
    assert (files_of(kept.path()), kept.stack()["time"].dt.month.values.tolist()) == (files, [8, 8])
    assert damage(kept.path(), thorough=True) == []
    kept.night(1).unlink()
    assert "went while the limits hid them" in kept.set(months=None).run()
    assert (kept.jobs, kept.settled(), kept.same_as(before)) == ({}, True, True)
    assert files_of(kept.path())["mir/c.0.0.0"] == files["mir/c.0.0.0"]
    kept.set(missing_files="drop").run()
    assert kept.days() == [2]


def test_hidden_scenes_follow_a_change_of_grid_or_forbid_it(tmp_path):
    kept = Kept(tmp_path, "check", days=2, months=(6, 7))
    kept.run()
    kept.set(start="2020-07-02").run()
    kept.study["grid"] = BOUNDS | {"resolution_km": 2}
    for month in (6, 7):
        kept.night(1, month).rename(tmp_path / "aside.tif")
        with pytest.raises(RobustsatError, match=rf"have gone.*1 scene \(2020-0{month}-01T01:00:00Z\)"):
            kept.run()
        (tmp_path / "aside.tif").rename(kept.night(1, month))
    kept.run()
    kept.night(1).unlink()
    kept.set(start="2020-07-01").run()
    assert kept.stack()["mir"].shape == (2, 6, 9)


def test_passes_are_hidden_by_the_time_over_the_grid(tmp_path):
    archive = {"reader": "viirs_l1b", "path": "scenes"}
    grid = {"bounds": [14.85, 37.6, 15.15, 37.9], "resolution_km": 1}
    kept = Kept(tmp_path, days=0, archives={"a": archive}, grid=grid)
    (raw := tmp_path / "scenes").mkdir()
    noon = datetime(2020, 7, 2, 12)
    write_viirs(raw, noon, -118, 128)
    write_viirs(raw, noon + timedelta(minutes=6), 10, 128)
    write_viirs(raw, noon + timedelta(days=1, hours=2), -64, 128)
    kept.run()
    before = kept.stack()
    shutil.rmtree(raw)
    kept.set(hours=["12:07-15:00"]).run()  # the names still let the first pass in
    assert (kept.days(), kept.settled()) == ([3], True)
    assert kept.rows() == [("skipped", "outside the archive's `hours`")] * 2 + [("used", "")]
    kept.set(hours=["11:00-12:05"]).run()  # and now only its first granule
    assert kept.stack().equals(before.isel(time=[0]))
    kept.set(hours=None).run()
    assert kept.same_as(before)
    kept.run(read_again=True)
    assert kept.same_as(before)


def test_the_slots_of_a_remote_archive_hide_scenes(tmp_path):
    kept = Kept(tmp_path, "drop", days=1).set(path=f"file://{tmp_path}/scenes")
    assert kept.survey().inventory.archive.remote
    noon = write_night(tmp_path / "scenes", datetime(2020, 7, 2, 12))
    slots = kept.study["reference"]["slots"]
    slots["day"] = "11:00-13:00"
    kept.run()
    before = kept.stack()
    noon.unlink()
    del slots["day"]
    kept.run()
    assert kept.days() == [1]
    slots["day"] = "11:00-13:00"
    kept.run(read_again=True)
    assert kept.same_as(before)
