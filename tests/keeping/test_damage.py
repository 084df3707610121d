"""Damage is mended from raw files or named, and is never read as "not observed"."""

import os
import shutil
import zipfile
from datetime import datetime

import pytest
import typer.testing
import xarray as xr

from robustsat.cli import app
from robustsat.errors import RobustsatError
from robustsat.store import files, inspection, series
from robustsat.store.integrity import RECORD, damage
from robustsat.store.stack import Stack, read_ledger
from tests.keeping.studies import Kept, files_of, flip
from tests.support import REPOSITORY, save_study, write_night


@pytest.fixture
def kept(tmp_path, monkeypatch):
    """Six scenes, two to a chunk and four to a file."""
    monkeypatch.setattr(series, "scenes_per_chunk", lambda _: 2)
    monkeypatch.setattr(series, "scenes_per_shard", lambda _: 4)
    kept = Kept(tmp_path, days=6)
    kept.run()
    return kept


@pytest.fixture
def released(tmp_path):
    """The results that release 0.1.0 wrote, which have no record, beside the files that they were made from."""
    kept = Kept(tmp_path, days=14, grid="native")
    zipfile.ZipFile(REPOSITORY / "tests" / "data" / "format-1.zip").extractall(kept.layout.root)
    for entry in read_ledger(kept.path())["sources"].values():
        name, _, modified = entry["source"][2][0]
        os.utime(tmp_path / "scenes" / name, (modified, modified))
    return kept


def verify(kept):
    """Whether it passed, and what it said."""
    before, study = files_of(kept.layout.root), save_study(kept.folder, kept.study)
    done = typer.testing.CliRunner().invoke(app, ["verify", str(study), "--results", str(kept.folder / "results")])
    assert done.exception is None or isinstance(done.exception, RobustsatError)
    assert files_of(kept.layout.root) == before
    return done.exit_code == 0, f"{done.output}{done.exception or ''}"


def test_the_record_finds_lost_cut_and_changed_files_and_nothing_else(tmp_path):
    with files.replacing_folder(folder := tmp_path / "report") as draft:
        (draft / "in").mkdir()
        for name in ("a", "b", "in/c"):
            (draft / name).write_text("1234")
    (folder / ".snakemake_timestamp").touch()
    os.utime(folder / "a", (1, 1))
    assert damage(folder, thorough=True) == damage(tmp_path) == damage(tmp_path / "none") == []
    (folder / "a").write_text("1235")
    (folder / "b").write_text("12")
    (folder / "in" / "c").unlink()
    assert damage(folder) == ["b has 2 bytes, not the 4 that were written", "in/c is missing"]
    assert damage(folder, thorough=True)[0] == "a has other contents than were written"
    flip(folder / RECORD, 0.1)
    assert damage(folder) == [f"{RECORD} cannot be read"]


def test_a_stack_is_on_the_disk_before_the_old_one_goes(kept, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    before = files_of(kept.path().parent)
    write_night(kept.folder / "scenes", datetime(2020, 7, 9, 1))
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        kept.run()
    assert files_of(kept.path().parent) == before


def test_readers_name_a_lost_chunk_and_a_flipped_bit(kept):
    flip(kept.path() / "mir" / "c.0.0.0", 0.2)
    for read in (kept.stack, lambda: Stack(kept.path()).scene(0)["mir"]):
        with pytest.raises(RobustsatError, match=r"2020-07.zarr: is damaged.*does not decode.*robustsat verify"):
            read()
    (kept.path() / "quality" / "zarr.json").unlink()
    for read in (kept.stack, lambda: Stack(kept.path())):
        with pytest.raises(RobustsatError, match=r"is damaged: quality/zarr.json is missing"):
            read()


@pytest.mark.parametrize(
    ("name", "gone", "reads"),
    [
        ("mir/c.1.0.0", (1, 2, 3, 4), 2),
        ("time/c.0", (), 6),
        ("zarr.json", (1, 2, 3, 4, 5, 6), 0),
        ("mir/zarr.json", (1, 2, 3, 4, 5, 6), 0),
        ("lat/c.0.0", (1, 2, 3, 4, 5, 6), 0),
        (".sources.json", (2, 3), 4),
    ],
)
def test_a_lost_file_is_mended_and_sound_scenes_are_saved(kept, name, gone, reads):
    before = kept.stack()
    (kept.path() / name).unlink()
    for day in gone:
        kept.night(day).unlink()
    assert f"is damaged ({name} is missing" in kept.run()
    assert (kept.jobs["2020-07"]["read_from_raw"], kept.same_as(before), kept.settled()) == (reads, True, True)
    assert damage(kept.path(), thorough=True) == []


def test_a_damaged_scene_without_files_stops_the_run_until_it_is_given_up(kept):
    before = kept.stack()
    (kept.path() / "tir11" / "c.1.0.0").unlink()
    for day in (1, 6):
        kept.night(day).unlink()
    with pytest.raises(RobustsatError, match=r"2020-07.zarr is damaged.*1 scene \(2020-07-06T01.*damaged_scenes: drop"):
        kept.survey()
    assert "The raw files of 1 scene (2020-07-06T01:00:00Z) have gone" in verify(kept)[1]
    assert "gives up 1 scene" in kept.set(damaged_scenes="drop").run()
    assert (kept.same_as(before.isel(time=slice(5))), kept.settled()) == (True, True)


def test_a_flipped_bit_is_never_copied_and_costs_only_its_chunk(kept):
    before = kept.stack()
    kept.set(start="2020-07-05").run()
    flip(kept.path() / inspection.HIDDEN / "mir" / "c.0.0.0", 0.2)
    for day in (3, 4):
        kept.night(day).unlink()
    passed, said = verify(kept)
    assert not passed
    assert ".hidden/scenes.zarr/mir/c.0.0.0 has other contents" in said
    assert "whose raw files are there: run the study with `-- --forcerun .work/stacks/a/2020-07.json`" in said
    kept.set(start=None).run()
    assert (kept.jobs["2020-07"]["read_from_raw"], kept.same_as(before), verify(kept)[0]) == (2, True, True)


def test_a_released_stack_gets_its_record_without_being_rewritten(released):
    before = files_of(released.path())
    shutil.rmtree(released.folder / "scenes")
    passed, said = verify(released)
    assert passed
    assert "stacks/a/2020-07.zarr: has no record of what was written" in said
    assert released.run() == ""
    assert files_of(released.path()).items() > before.items()
    assert "stacks/a/2020-07.zarr" not in verify(released)[1]


def test_whatever_a_released_stack_loses_is_noticed(released):
    before = xr.open_zarr(released.path()).load()
    for path in [path for path in released.path().rglob("*") if path.is_file()]:
        data = path.read_bytes()
        path.unlink()
        assert inspection.faults(released.path()) or path.match("platform/c.0"), path
        path.write_bytes(data)
    path = released.path() / "mir" / "c.0.0.0"
    path.write_bytes(path.read_bytes()[:-100])
    released.run()
    xr.testing.assert_equal(xr.open_zarr(released.path())[["mir", "tir11"]], before[["mir", "tir11"]])


def test_verify_covers_derived_stores_other_keys_and_stacks_that_have_gone(released, tmp_path):
    root = released.layout.root
    shutil.copytree(root / "stacks" / "a", root / "stacks" / "old")
    shutil.rmtree(released.path())
    (root / "stacks" / "old" / "2020-07.zarr" / "tir11" / "c.0.0.0").unlink()
    (root / "land" / "a.zarr" / "land_fraction" / "c.0.0").write_bytes(b"short")
    (root / "scenes.csv").write_text("archive,time,status\na,2020-07-01T01:00:00Z,used\n")
    passed, said = verify(released)
    assert not passed
    assert "stacks/a/2020-07.zarr: DAMAGED\n  the whole stack is missing" in said
    assert "stacks/old/2020-07.zarr: DAMAGED\n  tir11/c.0.0.0 is missing" in said
    assert "land/a.zarr: DAMAGED\n  land_fraction/c.0.0 does not decode\n  Run the study again" in said
    passed, said = verify(Kept(tmp_path / "new", days=1))
    assert (passed, "holds no results" in said) == (False, True)


def test_the_job_names_every_scene_that_it_would_give_up(released):
    path = released.path() / "mir" / "c.0.0.0"
    path.write_bytes(path.read_bytes()[:-100])
    for day in (2, 3, 9):
        released.night(day).unlink()
    before = files_of(released.path())
    with pytest.raises(RobustsatError, match=r"3 scenes \(2020-07-02.*07-03.*07-09.*damaged_scenes: drop"):
        released.run()
    assert files_of(released.path()) == before
    released.set(damaged_scenes="drop").run()
    assert len(released.days()) == 11


def test_the_survey_names_the_scenes_of_a_flipped_bit_with_those_of_a_lost_file(kept):
    (kept.path() / "tir11" / "c.1.0.0").unlink()
    flip(kept.path() / "mir" / "c.0.0.0", 0.2)
    kept.purge()
    with pytest.raises(RobustsatError, match="raw files of 4 scenes"):
        kept.survey()


@pytest.mark.parametrize("noticed", [True, False], ids=["spared", "gone since the last run"])
def test_a_copy_without_dot_files_has_lost_its_hidden_scenes(kept, noticed):
    kept.set(start="2020-07-04", missing_files="check").run()
    for day in (1, 2, 3):
        kept.night(day).unlink()
    if noticed:
        kept.run()
    for path in kept.path().glob(".*"):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    assert "The raw files of 3 scenes (2020-07-01T01:00:00Z, " in verify(kept)[1]
    with pytest.raises(RobustsatError, match=r"lacks 3 scenes \(2020-07-01.*damaged_scenes: drop"):
        kept.run()
    assert "goes on without" in kept.set(damaged_scenes="drop").run()
    assert ("lacks" in kept.set(damaged_scenes=None).run(), verify(kept)[0]) == (False, True)


@pytest.mark.parametrize("lost", ["stacks/a/2020-07.zarr", "stacks"])
def test_a_stack_that_has_gone_is_rebuilt_or_stops_the_run(kept, lost):
    before = kept.stack()
    shutil.rmtree(kept.layout.root / lost)
    assert ("has gone" in kept.run(), kept.same_as(before)) == (False, True)
    shutil.rmtree(kept.layout.root / lost)
    kept.night(2).unlink()
    write_night(kept.folder / "scenes", datetime(2020, 7, 9, 1))
    with pytest.raises(RobustsatError, match=r"07.zarr has gone.*1 scene \(2020-07-02.*damaged_scenes: drop"):
        kept.run()
    assert "goes on without" in kept.set(missing_files="drop").run()
    kept.night(3).unlink()
    shutil.rmtree(kept.layout.root)
    assert "has gone" not in kept.set(missing_files="keep").run()


def test_a_manifest_tells_of_a_stack_that_has_gone_when_there_is_no_table(kept):
    write_night(kept.folder / "scenes", datetime(2020, 8, 1, 1))
    kept.run()
    shutil.rmtree(kept.path("2020-08"))
    for path in (kept.night(1, 8), kept.layout.table("scenes")):
        path.unlink()
    with pytest.raises(RobustsatError, match=r"2020-08.zarr has gone"):
        kept.run()


@pytest.mark.parametrize(("day", "fault"), [(9, "it lacks 1 scene (2020-07-09"), (1, "it is not the stack that")])
def test_an_older_backup_is_noticed(kept, day, fault):
    shutil.copytree(kept.path(), backup := kept.folder / "backup")
    write_night(kept.folder / "scenes", datetime(2020, 7, day, 1), hot_k=9)
    kept.run()
    shutil.rmtree(kept.path())
    backup.rename(kept.path())
    assert f"DAMAGED\n  {fault}" in verify(kept)[1]
    kept.night(day).unlink()
    assert ("lacks 1 scene (2020-07-09" in kept.run()) == (day == 9)


def test_verify_says_to_widen_the_limits_for_a_month_that_no_run_would_mend(kept):
    write_night(kept.folder / "scenes", datetime(2020, 8, 1, 1))
    (kept.path() / "mir" / "c.0.0.0").unlink()
    assert "first widen" not in verify(kept)[1]
    assert "first widen" in verify(kept.set(months=[8]))[1]


def test_verify_finds_an_emptied_folder_and_gives_each_caveat_once(released):
    root = released.layout.root
    for name in ("b", "c"):
        shutil.copytree(root / "stacks" / "a", root / "stacks" / name)
    shutil.rmtree(root / "report", ignore_errors=True)
    (root / "report").mkdir()
    said = verify(released)[1]
    assert "report: DAMAGED\n  it is empty\n  Run the study again" in said
    assert (said.count("lost quality flags"), "nor have 2 more stores" in said) == (1, True)
