"""What a raised reading version does to stacks. The newer reader is played by one that reads 1 K warmer."""

import json
import os
import shutil
import zipfile
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
import rasterio
import xarray as xr

from robustsat.archive import reading_versions
from robustsat.archive.readers.geotiff import GeotiffReader
from robustsat.archive.reading import SceneReader
from robustsat.errors import RobustsatError
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Scene
from robustsat.stages.build_stack import build_stack
from robustsat.store.files import to_json
from robustsat.store.layout import Layout
from robustsat.store.stack import read_ledger
from robustsat.study.archive import Archive
from robustsat.study.load import load_study
from robustsat.survey.archives import prepare, survey
from robustsat.survey.stack_orders import stack_order
from tests.archive.native_files import write_viirs
from tests.support import REPOSITORY, cli, run, save_study, small_study, stamps, table

STACKS = "results/small/stacks/a"


def build(folder, study, between=lambda: None):
    """The stack jobs, in this process. Returns the survey's warnings, and how many sources were read."""
    layout = Layout(folder / "results" / "small")
    (found,) = survey(load_study(save_study(folder, study)), layout)
    prepare(layout, found)
    between()
    orders = {month: json.loads(to_json(stack_order(found, month))) for month in found.months}
    count = sum(build_stack(layout, "a", month, order, folder)["read_from_raw"] for month, order in orders.items())
    return " ".join(found.warnings), count


def raise_version(monkeypatch, reader="geotiff"):
    def warmer(self, source, really=SceneReader.read):
        scene = really(self, source)
        if not isinstance(scene, Scene):
            return scene
        return replace(scene, layers={**scene.layers, "tir11": scene.get("tir11") + 1})

    monkeypatch.setattr(SceneReader, "read", warmer)
    versions = reading_versions.READER_VERSIONS
    monkeypatch.setitem(versions, reader, versions.get(reader, 1) + 1)


def shift_times(monkeypatch, **shift):
    def find(self, files, memory, really=GeotiffReader.find):
        found, step = really(self, files, memory), timedelta(**shift)
        found.sources = [replace(one, start=one.start + step, end=one.end + step) for one in found.sources]
        return found

    monkeypatch.setattr(GeotiffReader, "find", find)


def stack(folder, month="2020-07"):
    return xr.open_zarr(folder / STACKS / f"{month}.zarr").load()


def warming(folder, before, month="2020-07"):
    return np.nanmax(stack(folder, month)["tir11"].values - before["tir11"].values, axis=(1, 2)).round(2).tolist()


def marked(folder, month="2020-07"):
    rows = read_ledger(folder / STACKS / f"{month}.zarr")["rows"]
    return [row["reason"].count("older reading: ") for row in rows if row["status"] == "used"]


def keeping(study, how="keep"):
    study["archives"]["a"]["missing_files"] = how
    return study


def night(folder, day, month=7):
    return folder / "scenes" / f"scene_2020{month:02d}{day:02d}_0100.tif"


@pytest.fixture
def released(tmp_path):
    """The stack that release 0.1.0 wrote, beside the files that it was made from."""
    zipfile.ZipFile(REPOSITORY / "tests" / "data" / "format-1.zip").extractall(tmp_path / "results" / "small")
    study = small_study(tmp_path)
    for entry in read_ledger(tmp_path / STACKS / "2020-07.zarr")["sources"].values():
        name, _, modified = entry["source"][2][0]
        os.utime(tmp_path / "scenes" / name, (modified, modified))
    return keeping(study)


def test_versions_go_by_reader_and_by_sensor(monkeypatch):
    monkeypatch.setattr(reading_versions, "READER_VERSIONS", {"viirs_sdr": 3})
    monkeypatch.setattr(reading_versions, "SENSOR_VERSIONS", {"viirs": 2})
    archives = [Archive(reader=reader, path="x") for reader in ("abi_l1b", "viirs_l1b", "viirs_sdr")]
    assert list(map(reading_versions.reading_version, archives)) == [1, 2, 4]


def test_without_a_row_nothing_is_read_again(tmp_path, released, monkeypatch):
    monkeypatch.setattr(reading_versions, "READER_VERSIONS", {"netcdf": 2})
    night(tmp_path, 2).unlink()
    assert build(tmp_path, released) == ("", 0)
    job = stack_order(*survey(load_study(tmp_path / "study.yaml"), Layout(tmp_path / "results" / "small")), "2020-07")
    assert (list(job), job["version"]) == (["archive", "grid", "simulated", "version", "sources"], 1)


def test_scenes_without_files_stay_as_they_were_until_the_files_are_back(tmp_path, released, monkeypatch):
    before = stack(tmp_path)
    for day in (2, 10):
        night(tmp_path, day).rename(tmp_path / f"{day}.tif")
    raise_version(monkeypatch)
    for reads in (12, 0):
        warnings, count = build(tmp_path, released)
        assert ("older reading is kept for 2 scenes" in warnings, count) == (True, reads)
        assert marked(tmp_path) == [day in (2, 10) for day in range(1, 15)]
        assert warming(tmp_path, before) == [day not in (2, 10) for day in range(1, 15)]
        xr.testing.assert_equal(stack(tmp_path).isel(time=[1, 9]), before.isel(time=[1, 9]))
    (tmp_path / "2.tif").rename(night(tmp_path, 2))
    with zipfile.ZipFile(tmp_path / "scenes" / "restored.zip", "w") as pack:
        pack.write(tmp_path / "10.tif", night(tmp_path, 10).name)
    assert build(tmp_path, released) == ("", 2)
    assert (warming(tmp_path, before), marked(tmp_path)) == ([1] * 14, [0] * 14)


def test_a_whole_archive_may_have_gone_or_be_broken_links(tmp_path, released, monkeypatch):
    before = stack(tmp_path)
    raise_version(monkeypatch)
    shutil.rmtree(tmp_path / "scenes")
    assert "kept for 14 scenes" in build(tmp_path, released)[0]
    (tmp_path / "scenes").mkdir()
    night(tmp_path, 3).symlink_to("nowhere")
    assert "kept for 14 scenes" in build(tmp_path, released)[0]
    xr.testing.assert_equal(stack(tmp_path), before)


def test_check_drops_a_few_aloud_and_stops_at_a_purge(tmp_path, released, monkeypatch):
    raise_version(monkeypatch)
    night(tmp_path, 1).unlink()
    assert "the files of 1 stacked scene have gone" in build(tmp_path, keeping(released, "check"))[0]
    before = stack(tmp_path)
    raise_version(monkeypatch)
    for day in range(2, 12):
        night(tmp_path, day).unlink()
    with pytest.raises(RobustsatError, match="10 of 13 stacked scenes have gone"):
        build(tmp_path, released)
    xr.testing.assert_equal(stack(tmp_path), before)


def test_a_crash_half_way_and_a_file_that_goes_during_the_run_lose_nothing(tmp_path, monkeypatch):
    study = keeping(small_study(tmp_path, months=(7, 8), days=2))
    build(tmp_path, study)
    july, august = stack(tmp_path), stack(tmp_path, "2020-08")
    raise_version(monkeypatch)
    with pytest.raises(RobustsatError, match=r"20200802_0100\.tif has gone since"):
        build(tmp_path, study, between=night(tmp_path, 2, 8).unlink)
    night(tmp_path, 1).unlink()
    warnings, count = build(tmp_path, study)
    assert ("kept for 1 scene whose" in warnings, count) == (True, 1)
    assert (warming(tmp_path, july), warming(tmp_path, august, "2020-08")) == ([1, 1], [1, 0])


def test_a_newer_reader_may_see_other_times_and_another_grid(tmp_path, monkeypatch):
    study = keeping(small_study(tmp_path, days=3))
    study["archives"]["a"]["bands"]["tir11"]["pattern"] = "tir/scene_{time:%Y%m%d_%H%M}.tif"
    study["archives"]["a"]["bands"]["mir"]["pattern"] = "mir/scene_{time:%Y%m%d_%H%M}.tif"
    for band in ("mir", "tir"):
        shutil.copytree(tmp_path / "scenes", tmp_path / "raw" / band)
    study["archives"]["a"]["path"] = "raw"
    build(tmp_path, study)
    before = stack(tmp_path)
    (tmp_path / "raw" / "mir" / night(tmp_path, 2).name).unlink()
    raise_version(monkeypatch)
    shift_times(monkeypatch, days=31)
    wider = Grid.from_axes(rasterio.CRS.from_epsg(4326).to_wkt(), np.arange(14, 16, 0.1), np.arange(39, 37, -0.1))
    monkeypatch.setattr(GeotiffReader, "native_grid", lambda *_: wider)
    assert "another native grid" in build(tmp_path, study)[0]
    xr.testing.assert_equal(stack(tmp_path), before.isel(time=[1]))
    assert warming(tmp_path, before.isel(time=[0, 2]), "2020-08") == [1, 1]


def test_changed_settings_never_cost_a_scene_that_lost_one_of_its_files(tmp_path):
    study = keeping(small_study(tmp_path, days=2))
    study["archives"]["a"]["bands"]["tir11"]["pattern"] = "tir_{time:%Y%m%d_%H%M}.tif"
    for day in (1, 2):
        shutil.copy(night(tmp_path, day), tmp_path / "scenes" / f"tir_2020070{day}_0100.tif")
    build(tmp_path, study)
    night(tmp_path, 1).unlink()
    study["archives"]["a"]["bands"]["mir"]["wavelength_um"] = 3.9
    with pytest.raises(RobustsatError, match="Restore the files or the settings"):
        build(tmp_path, study)


def test_a_pass_that_lost_a_granule_stays_whole_and_one_that_lost_a_repeat_is_read_again(tmp_path, monkeypatch):
    (raw := tmp_path / "scenes").mkdir()
    midnight, noon = datetime(2020, 7, 31, 23, 54), datetime(2020, 8, 2, 12)
    write_viirs(raw, midnight, -118, 128)
    write_viirs(raw, midnight + timedelta(minutes=6), 10, 128)
    write_viirs(raw, noon, -64, 128)
    write_viirs(raw, noon, -64, 128, created="2019001000000")
    archive = {"reader": "viirs_l1b", "path": "scenes", "missing_files": "keep"}
    grid = {"bounds": [14.85, 37.6, 15.15, 37.9], "resolution_km": 1}
    study = small_study(tmp_path, days=0, archives={"a": archive}, grid=grid)
    build(tmp_path, study)
    july, august = stack(tmp_path), stack(tmp_path, "2020-08")
    assert np.isfinite(july["mir"]).all()
    for path in [*raw.glob("VNP02*.2354.*"), *raw.glob("*2019001*")]:
        path.unlink()
    write_viirs(raw, midnight + timedelta(minutes=12), 30, 128)
    raise_version(monkeypatch, "viirs_l1b")
    for _ in range(2):
        assert "kept for 1 scene whose" in build(tmp_path, study)[0]
        xr.testing.assert_equal(stack(tmp_path), july)
        assert (marked(tmp_path), warming(tmp_path, august, "2020-08")) == ([1], [1])


def test_the_commands_tell_of_the_older_reading(tmp_path, monkeypatch):
    bands = {"tir11": {"pattern": "t_*.nc", "name": "t"}}
    archive = {"reader": "netcdf", "path": "scenes", "bands": bands, "missing_files": "keep"}
    study = small_study(tmp_path, days=0, archives={"a": archive}, methods=[])
    (tmp_path / "scenes").mkdir()
    for day in (1, 2):
        place = {"time": [datetime(2020, 7, day, 1)], "lat": [37.8, 37.7], "lon": [14.9, 15.0]}
        values = ("time", "lat", "lon"), 280 + np.arange(4.0).reshape(1, 2, 2), {"units": "K"}
        xr.Dataset({"t": values}, place).to_netcdf(tmp_path / "scenes" / f"t_{day}.nc")
    monkeypatch.setattr(reading_versions, "READER_VERSIONS", {})
    build(tmp_path, study)
    (tmp_path / "scenes" / "t_1.nc").rename(tmp_path / "t_1.nc")
    assert "kept for 1 scene whose" in cli("check", "study.yaml", cwd=tmp_path)
    root, output = run(tmp_path, study, "--until", "stacks")
    assert "kept for 1 scene whose" in output
    assert table(root, "scenes")["reason"].str.contains("older reading", na=False).tolist() == [True, False]
    (tmp_path / "t_1.nc").rename(tmp_path / "scenes" / "t_1.nc")
    assert "older reading" not in run(tmp_path, study, "--until", "stacks")[1]
    assert stamps(root)["build_stack/a/2020-07"]["read_from_raw"] == 1


def test_a_file_that_is_there_but_of_no_use_leaves_the_older_reading(tmp_path, released, monkeypatch):
    def find(self, files, memory, really=GeotiffReader.find):
        found = really(self, files, memory)
        found.sources[4] = replace(found.sources[4], problem="missing TLE")
        return found

    before = stack(tmp_path)
    night(tmp_path, 2).write_bytes(b"")
    monkeypatch.setattr(GeotiffReader, "find", find)
    raise_version(monkeypatch)
    assert "kept for 2 scenes" in build(tmp_path, released)[0]
    assert warming(tmp_path, before) == [day not in (2, 5) for day in range(1, 15)]
