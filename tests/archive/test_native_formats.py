"""Simulated files in native formats, read by satpy itself."""

from datetime import datetime, timedelta

import numpy as np
import pytest
import xarray as xr

from robustsat.archive.inventory import take_inventory
from robustsat.archive.stacking import MonthBuilder
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Flag
from robustsat.imagery.sensors import READERS, SENSORS, pygac_name
from robustsat.simulate import modis_l1b, noaa_l1b, seviri_native
from robustsat.store.zarr_io import provenance
from robustsat.study.archive import Archive
from tests.archive.native_files import ramp, write_aapp, write_viirs
from tests.support import read_archive

pytestmark = pytest.mark.filterwarnings("ignore")
BOX = {"bounds": [14.8, 37.6, 15.2, 37.9], "resolution_km": 1}
GRID = Grid.from_bounds(tuple(BOX["bounds"]), 1, None)
TIME = datetime(2006, 7, 14, 12, 30)


def assert_is_ramp(scene, channels, atol=0.25):
    expected = ramp(None, GRID.lon, GRID.lat, None)
    assert scene.channels == channels
    for name in channels:
        np.testing.assert_allclose(scene[name], expected[name], atol=atol if name[:3] in ("mir", "tir") else 0.005)


def noaa(folder, time, platform, gac, length_km=150, **options):
    path, elements = noaa_l1b.write_pass(folder, time, platform, gac, (16, 37.75), length_km, ramp, **options)
    (folder / f"TLE_{pygac_name(platform)}.txt").write_text("\n".join(elements) + "\n")
    return path


def read_noaa(folder, **more):
    return read_archive(BOX, reader="avhrr_l1b_gaclac", path=folder, reader_kwargs={"tle_dir": str(folder)}, **more)[2]


@pytest.mark.parametrize("gac", [True, False])
@pytest.mark.parametrize(("platform", "year"), [("NOAA-10", 1988), ("NOAA-14", 1996), ("NOAA-18", 2006)])
def test_pod_and_klm_in_gac_and_lac(tmp_path, gac, platform, year):
    noaa(tmp_path, TIME.replace(year=year), platform, gac)
    (scene,) = read_noaa(tmp_path)
    assert_is_ramp(scene, ["vis", "nir", "mir", "tir11"] + ["tir12"] * (platform != "NOAA-10"), 0.35 if gac else 0.25)
    assert scene.platform == platform
    assert np.median(scene["pixel_area_km2"]) == pytest.approx(13.3 if gac else 0.89, rel=0.1)


def test_the_time_is_that_of_the_overpass_and_not_of_the_file(tmp_path):
    path = noaa(tmp_path, TIME, "NOAA-18", gac=True, length_km=3000)
    assert ".S1226." in path.name
    assert abs(read_noaa(tmp_path)[0].time - TIME) < timedelta(seconds=6)


def test_channel_3a_lines_are_not_taken_for_mir(tmp_path):
    noaa(tmp_path, TIME, "NOAA-17", gac=False, channel_3a=slice(0, 85))
    (scene,) = read_noaa(tmp_path)
    assert 0.1 < np.isfinite(scene["mir"]).mean() < 0.9
    assert (np.isfinite(scene["mir"]) != np.isfinite(scene["swir16"])).all()
    assert np.nanmean(scene["swir16"]) == pytest.approx(0.3, abs=0.005)


def test_view_angle_limits_and_damaged_noaa_files(tmp_path):
    path = noaa(tmp_path, TIME, "NOAA-18", gac=True)
    assert read_noaa(tmp_path, max_view_zenith=1)[0].status == "skipped"
    path.write_bytes(path.read_bytes()[:500])
    assert "damaged gzip" in read_noaa(tmp_path)[0].reason
    path.with_suffix("").write_bytes(bytes(range(256)) * 400)
    path.unlink()
    assert "10 bits" in read_noaa(tmp_path)[0].reason


def test_aapp(tmp_path):
    write_aapp(tmp_path, TIME)
    (scene,) = read_archive(BOX, reader="avhrr_l1b_aapp", path=tmp_path)[2]
    assert_is_ramp(scene, ["mir", "tir11", "tir12"])
    assert (scene.platform, abs(scene.time - TIME) < timedelta(seconds=2)) == ("NOAA-19", True)


def test_seviri_native(tmp_path):
    seviri_native.write_slot(tmp_path, TIME, GRID, ramp)
    (scene,) = read_archive(BOX, reader="seviri_l1b_native", path=tmp_path)[2]
    assert_is_ramp(scene, ["vis", "nir", "swir16", "mir", "tir11", "tir12"], 0.35)
    assert scene.time == TIME
    assert scene["view_zenith"] == pytest.approx(46.5, abs=0.5)


def test_modis_falls_back_to_band_21_and_flags_what_saturates_that_too(tmp_path):
    def lava(*where):
        channels = ramp(*where)
        for kelvin, lat in ((400, 37.7), (600, 37.8)):
            channels["mir"][np.hypot(where[1] - 15, where[2] - lat) < 0.015] = kelvin
        return channels

    modis_l1b.write_granule(tmp_path, TIME, (15, 37.75), 100, lava)
    (scene,) = read_archive(BOX, reader="modis_l1b", path=tmp_path)[2]
    warm, hot = (np.unravel_index(GRID.distance_km(15, lat).argmin(), GRID.shape) for lat in (37.7, 37.8))
    assert (scene["mir"][warm], scene["quality"][warm]) == (pytest.approx(400, abs=0.2), Flag.LOW_GAIN_BAND)
    assert (scene["mir"][hot] > 475, scene["quality"][hot]) == (True, Flag.LOW_GAIN_BAND | Flag.MIR_SATURATED)
    np.testing.assert_allclose(scene["tir11"], ramp(None, GRID.lon, GRID.lat, None)["tir11"], atol=0.1)
    assert (scene.platform, scene.has("vis", "swir16", "tir12", "view_zenith")) == ("Terra", True)


def test_viirs_bow_tie_gaps_are_filled_from_the_overlapping_scan(tmp_path):
    write_viirs(tmp_path, TIME, -64, 128, blank=[64])
    assert_is_ramp(read_archive({**BOX}, reader="viirs_l1b", path=tmp_path)[2][0], ["mir", "tir11"], 0.05)


def build(folder, month):
    archive = Archive(reader="viirs_l1b", path=str(folder / "raw"))
    builder = MonthBuilder(folder / f"{month}.zarr", archive, GRID, folder)
    builder.build(take_inventory(archive, {}).by_month()[month], provenance("test", True), 1, lambda *_: None)
    return builder, xr.open_zarr(folder / f"{month}.zarr").load()


def test_granules_merge_and_a_reprocessed_copy_counts_once(tmp_path):
    (raw := tmp_path / "raw").mkdir()
    write_viirs(raw, TIME, -118, 128)
    assert np.isnan(build(tmp_path, "2006-07")[1]["mir"]).mean() > 0.2
    write_viirs(raw, TIME + timedelta(minutes=6), 10, 128)
    write_viirs(raw, TIME, -118, 128, created="2019001000000", warmer=9)
    write_viirs(raw, TIME + timedelta(minutes=102), -64, 128)
    write_viirs(raw, TIME + timedelta(minutes=204), 5000, 128)
    builder, stack = build(tmp_path, "2006-07")
    reasons = [(row["status"], row["reason"].split(" of ")[0]) for row in builder.ledger["rows"]]
    assert reasons == [
        ("used", "2 granules merged"),
        ("skipped", "repeat"),
        ("used", ""),
        ("skipped", "does not cover the grid"),
    ]
    np.testing.assert_allclose(stack["tir11"], [ramp(None, GRID.lon, GRID.lat, None)["tir11"]] * 2, atol=0.05)
    assert len(np.unique(stack["pixel_id"][0])) == GRID.size
    again, copied = build(tmp_path, "2006-07")
    assert (again.read_count, again.ledger["rows"]) == (0, builder.ledger["rows"])
    xr.testing.assert_equal(copied, stack)


def test_a_pass_across_the_end_of_a_month_is_one_scene_in_one_stack(tmp_path):
    (raw := tmp_path / "raw").mkdir()
    write_viirs(raw, datetime(2006, 7, 31, 23, 54), -138, 128)
    write_viirs(raw, datetime(2006, 8, 1), -10, 128)
    (july, empty), (august, stack) = build(tmp_path, "2006-07"), build(tmp_path, "2006-08")
    assert (july.ledger["rows"], empty.sizes["time"], len(august.ledger["rows"])) == ([], 0, 1)
    assert np.isfinite(stack["mir"]).all()


def test_a_reader_with_no_table_row_works_through_bands(tmp_path):
    import satpy
    from pyresample import create_area_def

    area = create_area_def("a", "EPSG:4326", area_extent=(14.5, 37.5, 15.5, 38), shape=(50, 100))
    for minutes in (0, 10):
        start = TIME + timedelta(minutes=minutes)
        attrs = {
            "area": area,
            "units": "K",
            "start_time": start,
            "end_time": start,
            "platform_name": "X",
            "sensor": "y",
        }
        scene = satpy.Scene()
        scene["B13"] = xr.DataArray(ramp(None, *area.get_lonlats(), None)["tir11"], dims=("y", "x"), attrs=attrs)
        scene["B13"] = satpy.coords.add_crs_xy_coords(scene["B13"], area)
        scene.save_datasets(
            writer="cf",
            include_lonlats=False,
            filename=str(tmp_path / f"X-y-{start:%Y%m%d%H%M%S}-{start:%Y%m%d%H%M%S}.nc"),
        )
    scenes = read_archive(BOX, reader="satpy_cf_nc", path=tmp_path, bands={"tir11": {"name": "B13"}})[2]
    assert_is_ramp(scenes[1], ["tir11"], 0.1)
    assert [(scene.time.minute, scene.granule) for scene in scenes] == [(30, False), (40, False)]


@pytest.mark.parametrize("reader", READERS)
def test_every_reader_of_the_table_is_installed_and_knows_its_bands(reader):
    from robustsat.archive.readers.satpy_files import _config

    names = {str(dataset.get("name", key)) for key, dataset in _config(reader)["datasets"].items()}
    assert all(names & set(band.names) for band in SENSORS[READERS[reader].sensor].values())


@pytest.mark.parametrize(
    ("reader", "names"),
    [
        (
            "ahi_hsd",
            [
                f"HS_H08_20200701_0300_B{band:02d}_FLDK_R20_S{segment:02d}10.DAT.bz2"
                for band in (7, 14)
                for segment in (2, 3)
            ],
        ),
        (
            "viirs_sdr",
            [
                f"{kind}_npp_d20200701_t0300123_e0301365_b44444_c20200701050000000000_noaa_ops.h5"
                for kind in ("SVI04", "SVI05", "GITCO")
            ],
        ),
        (
            "seviri_l1b_nc",
            ["W_XX-EUMETSAT-Darmstadt,VIS+IR+HRV+IMAGERY,MSG4+SEVIRI_C_EUMG_20200701030010.nc"],
        ),
        ("avhrr_l1b_eps", ["AVHR_xxx_1B_M01_20200701030003Z_20200701044203Z_N_O_20200701035000Z.nat"]),
        (
            "fci_l1c_nc",
            [
                f"W_XX-EUMETSAT-Darmstadt,IMG+SAT,MTI1+FCI-1C-RRAD-FDHSI-FD--CHK-BODY---NC4E_C_EUMT_20200701031000_IDPFI_OPE_20200701030{n}07_20200701030{n}30_N__C_0019_000{n}.nc"
                for n in (1, 8)
            ],
        ),
        (
            "slstr_l1b",
            [
                f"S3A_SL_1_RBT____20200701T030000_20200701T030300_20200702T080000_0179_060_075_2340_LN2_O_NT_004.SEN3/{name}.nc"
                for name in ("S7_BT_in", "S8_BT_in", "F1_BT_fn", "geodetic_in", "geodetic_fn")
            ],
        ),
    ],
)
def test_the_files_of_readers_without_a_sample_group_into_one_scene(tmp_path, reader, names):
    for name in [*names, "Thumbs.db"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    inventory = take_inventory(Archive(reader=reader, path=str(tmp_path)), {})
    assert [(source.start.replace(second=0), sorted(source.names)) for source in inventory.sources] == [
        (datetime(2020, 7, 1, 3), sorted(names))
    ]
    assert inventory.stray == ["Thumbs.db"]
