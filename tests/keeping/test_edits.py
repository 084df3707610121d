"""No edit of a study, and no accident in its archive, costs a scene that only a stack holds."""

import json
import os
import shutil
from datetime import datetime

import numpy as np
import pytest
import xarray as xr

from robustsat.errors import RobustsatError
from robustsat.stages.build_stack import build_stack
from robustsat.store.files import to_json
from robustsat.store.integrity import read_record
from robustsat.store.stack import contents_of
from robustsat.survey.archives import prepare
from robustsat.survey.stack_orders import stack_order
from tests.keeping.studies import BOUNDS, Kept, files_of
from tests.support import write_night, write_tif


def test_every_change_that_needs_lost_files_stops_and_changes_nothing(tmp_path):
    kept = Kept(tmp_path)
    kept.run()
    kept.night(2).unlink()
    kept.run()
    files, study, bands = files_of(kept.layout.root), json.dumps(kept.study), kept.archive["bands"]
    for change in (
        {"grid": BOUNDS | {"resolution_km": 2}},
        {"grid": "native"},
        {"max_view_zenith": 60},
        {"navigation": True},
        {"bands": bands | {"tir12": bands["tir11"]}},
        {"bands": {"mir": bands["mir"]}},
        {"bands": {name: band | {"pattern": "other_{time:%Y%m%d_%H%M}.tif"} for name, band in bands.items()}},
        {"missing_files": "check"},
    ):
        kept.study = json.loads(study)
        with pytest.raises(RobustsatError, match=r"2020-07-02T01:00:00Z.*Nothing was changed"):
            kept.set(**change).run()
        assert files_of(kept.layout.root) == files


def test_a_channel_may_be_removed_and_files_renamed_while_the_files_are_there(tmp_path):
    kept = Kept(tmp_path, days=2)
    kept.archive["bands"]["tir11"]["pattern"] = "tir_{time:%Y%m%d_%H%M}.tif"
    for day in (1, 2):
        shutil.copy(kept.night(day), tmp_path / "scenes" / f"tir_2020070{day}_0100.tif")
    kept.run()
    for day in (1, 2):
        kept.night(day).rename(tmp_path / "scenes" / f"mir_2020070{day}_0100.tif")
    kept.set(bands={"mir": kept.archive["bands"]["mir"] | {"pattern": "mir_{time:%Y%m%d_%H%M}.tif"}}).run()
    assert (kept.days(), len(kept.rows()), "tir11" in kept.stack()) == ([1, 2], 2, False)


@pytest.mark.parametrize("policy", ["keep", "check"])
def test_a_file_that_no_longer_reads_leaves_its_scene(tmp_path, policy, caplog):
    kept = Kept(tmp_path, policy)
    kept.run()
    before = kept.stack()
    kept.night(1).write_bytes(b"")
    kept.night(2).write_bytes(kept.night(2).read_bytes()[:900])
    write_night(tmp_path / "scenes", datetime(2020, 7, 3, 1), hot_k=9)
    assert "1 scene (2020-07-01T01:00:00Z) are empty" in kept.run(between=kept.night(3).unlink)
    assert kept.same_as(before)
    assert [reason[:22] for _, reason in kept.rows()] == ["", *["kept as it was stacked"] * 2, ""]
    assert "The scene of 2020-07-02T01:00:00Z is kept" in caplog.text
    kept.set(missing_files="drop").run()
    assert (kept.days(), kept.settled()) == ([4], True)


def test_a_smaller_file_replaces_a_scene_only_if_it_holds_as_much(tmp_path):
    kept = Kept(tmp_path, "check", days=2)
    kept.run()
    for day, mir in ((1, np.nan), (2, 300)):
        write_tif(kept.night(day), np.float32([np.full((20, 20), mir), np.full((20, 20), 290)]), compress="deflate")
    kept.run()
    assert kept.rows() == [("used", "kept as it was stacked: its files hold less than they did"), ("used", "")]
    assert kept.stack()["mir"].mean(("y", "x")).round().values.tolist() == [280, 300]


def test_a_truncated_file_forbids_a_change_of_settings(tmp_path):
    kept = Kept(tmp_path, days=2)
    kept.run()
    files, whole = files_of(kept.path()), kept.night(2).read_bytes()
    kept.study["grid"] = BOUNDS | {"resolution_km": 2}
    with pytest.raises(RobustsatError, match=r"must be read again from scene_20200702_0100.tif.*left as it was"):
        kept.run(between=lambda: kept.night(2).write_bytes(whole[:900]))
    with pytest.raises(RobustsatError, match=r"no longer fit or read, for 1 scene"):
        kept.survey()
    assert files_of(kept.path()) == files


def test_a_file_of_many_times_that_rolls_on(tmp_path):
    bands = {"tir11": {"pattern": "latest.nc", "name": "t"}}
    archive = {"reader": "netcdf", "path": "scenes", "bands": bands}
    kept = Kept(tmp_path, days=0, archives={"a": archive}, methods=[], grid="native")
    (tmp_path / "scenes").mkdir()
    for days in ((1, 2), (2, 3)):
        place = {"time": [datetime(2020, 7, day, 1) for day in days], "lat": [37.8, 37.7], "lon": [14.9, 15.0]}
        values = ("time", "lat", "lon"), [[[280.0 + day, 270], [271, 272]] for day in days], {"units": "K"}
        xr.Dataset({"t": values}, place).to_netcdf(tmp_path / "scenes" / "latest.nc")
        kept.run()
    assert kept.stack()["tir11"].values[:, 0, 0].tolist() == [281, 282, 283]


def test_the_builder_keeps_scenes_whatever_list_it_is_given(tmp_path):
    kept = Kept(tmp_path, "check", days=2)
    kept.run()
    files, order = files_of(kept.path()), kept.orders["a", "2020-07"] | {"sources": []}
    kept.purge()
    build_stack(kept.layout, "a", "2020-07", order, tmp_path)
    order["archive"] |= {"max_view_zenith": 50}
    with pytest.raises(RobustsatError, match="The stack is left as it was"):
        build_stack(kept.layout, "a", "2020-07", order, tmp_path)
    assert files_of(kept.path()) == files


def test_a_job_rewrites_nothing_unless_something_has_changed(tmp_path):
    kept = Kept(tmp_path, days=3)
    whole = kept.night(3).read_bytes()
    kept.night(3).write_bytes(bytes(len(whole)))
    kept.run()
    first, inode = kept.jobs["2020-07"], (kept.path() / "mir" / "c.0.0.0").stat().st_ino
    kept.run(every=True)
    assert kept.jobs["2020-07"] == {"read_from_raw": 1, "contents": first["contents"]}
    assert (kept.path() / "mir" / "c.0.0.0").stat().st_ino == inode
    written = read_record(kept.path())
    os.utime(kept.night(1), (1, 1))
    kept.night(2).unlink()
    kept.run(read_again=True)
    assert kept.jobs["2020-07"] == {"read_from_raw": 2, "contents": (second := contents_of(kept.path()))}
    changed = {name for name, _ in read_record(kept.path()).items() ^ written.items()}
    assert changed - {"zarr.json"} == {".sources.json"}  # which holds the file's new date
    write_night(tmp_path / "scenes", datetime(2020, 7, 1, 1), hot_k=5)
    kept.run()
    assert kept.jobs["2020-07"]["contents"] != second


def test_a_study_that_is_moved_keeps_its_orders(tmp_path):
    kept = Kept(tmp_path / "here", days=1)
    kept.run()
    (tmp_path / "here").rename(tmp_path / "there")
    moved = Kept(tmp_path / "there", days=0)
    moved.orders = kept.orders
    assert moved.settled()
    moved.run(read_again=True)
    assert moved.rows() == [("used", "")]


def test_the_survey_sees_through_a_swap_that_was_cut_short_and_writes_nothing(tmp_path):
    kept = Kept(tmp_path, days=2)
    kept.run()
    kept.purge()
    kept.path().rename(kept.path().with_name(".2020-07.zarr.old"))
    kept.path().mkdir()
    files, found = files_of(kept.layout.root), kept.survey()
    assert json.loads(to_json(stack_order(found, "2020-07"))) == kept.orders["a", "2020-07"]
    assert files_of(kept.layout.root) == files
    prepare(kept.layout, found)
    assert kept.days() == [1, 2]


def test_stacks_under_another_key_or_gone_are_told_of(tmp_path):
    kept = Kept(tmp_path, days=3, months=(7, 8))
    kept.run()
    before, files = kept.stack(), files_of(kept.path().parent)
    kept.study["archives"] = {"b": kept.archive}
    assert "stacks/a holds 6 scenes that the study no longer sees" in kept.run()
    kept.purge()
    shutil.rmtree(kept.path().parent)
    with pytest.raises(RobustsatError, match=r"stacks/b/2020-08.zarr has gone.*\nstacks/a holds 6 scenes"):
        kept.run()
    assert files_of(kept.layout.root / "stacks" / "a") == files
    (kept.layout.root / "stacks" / "a").rename(kept.path().parent)
    assert "stacks/a" not in kept.run()
    assert kept.same_as(before)
    shutil.rmtree(kept.path())
    assert "2020-07.zarr has gone" in kept.set(damaged_scenes="drop").run()


def test_a_spared_scene_that_drop_gives_up_for_a_new_grid_is_not_missed(tmp_path):
    kept = Kept(tmp_path, "drop", days=2)
    kept.run()
    kept.set(start="2020-07-02").run()
    kept.night(1).unlink()
    kept.study["grid"] = BOUNDS | {"resolution_km": 2}
    kept.run()
    assert (kept.days(), kept.settled()) == ([2], True)


def test_a_renamed_folder_takes_its_history_along(tmp_path):
    kept = Kept(tmp_path, "drop", days=2)
    kept.run()
    kept.set(start="2020-07-02").run()
    kept.night(1).unlink()
    kept.set(start=None).run()

    def rename(key):
        kept.path().parent.rename(kept.layout.root / "stacks" / key)
        kept.study["archives"] = {key: kept.archive}

    rename("b")
    kept.run()
    assert kept.days() == [1, 2]
    kept.set(missing_files="keep").run()
    kept.night(2).unlink()
    write_night(tmp_path / "scenes", datetime(2020, 7, 3, 1))
    rename("c")
    with pytest.raises(RobustsatError, match="changed from `keep`"):
        kept.set(missing_files="check").run()


def test_with_keep_a_file_of_the_same_size_must_cover_as_much_until_it_is_accepted(tmp_path, caplog):
    kept = Kept(tmp_path, days=2)
    values = np.full((2, 20, 20), 290, np.float32)
    write_tif(kept.night(1), values)
    kept.run()
    before, size = kept.stack(), kept.night(1).stat().st_size
    values[:, 10:] = np.nan
    write_tif(kept.night(1), values)
    os.utime(kept.night(1), (1, 1))
    kept.night(2).unlink()
    assert kept.night(1).stat().st_size == size
    for options in ({}, {"read_again": True}):
        kept.run(**options)
        assert kept.same_as(before)
    assert "`damaged_scenes: drop` for one run with `-- --forcerun .work/stacks/a/2020-07.json`" in caplog.text
    kept.set(damaged_scenes="drop").run(every=True)
    assert kept.same_as(before)
    kept.run(read_again=True)
    assert (kept.days(), kept.stack()["mir"][0].count() < before["mir"][0].count()) == ([1, 2], True)
