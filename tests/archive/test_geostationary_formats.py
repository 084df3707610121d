"""AHI, FCI and SEVIRI's netCDF, through small files in their native layouts."""

import os
import shutil
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta

import numpy as np
import pytest
import satpy

from robustsat.archive.inventory import take_inventory
from robustsat.imagery.scene import Flag
from robustsat.study.archive import Archive
from tests.archive.geostationary_files import write_fci, write_hsd, write_jma_hrit, write_seviri_nc
from tests.archive.worlds import (
    ETNA,
    SAKURAJIMA,
    assert_slope,
    box,
    cell,
    geostationary_view,
    held,
    slope,
    solar_zenith,
)
from tests.support import REPOSITORY, read_archive

pytestmark = pytest.mark.filterwarnings("ignore")
TIME = datetime(2025, 7, 1, 6)
NORTH = 15.0, 37.85
THERMAL = dict.fromkeys(("vis", "nir", "swir16", "tir12"))


def assert_angles(scene, grid, place, longitude, scanned):
    at = cell(grid, place)
    view = scene["view_zenith"][at], scene["view_azimuth"][at]
    assert view == pytest.approx(geostationary_view(longitude, place), abs=0.1)
    assert scene["solar_zenith"][at] == pytest.approx(solar_zenith(scanned, place), abs=0.1)


@pytest.mark.parametrize("packed", [False, True])
def test_ahi_standard_data(tmp_path, monkeypatch, packed):
    (raw := tmp_path / "raw").mkdir()
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    world = slope(SAKURAJIMA, [("mir", SAKURAJIMA, 2.5, 500), ("tir11", SAKURAJIMA, 2.5, 500)])
    for channel, top_k in (("vis", None), ("mir", 401), ("tir11", 328)):
        write_hsd(raw, TIME, channel, 3, world, top_k=top_k, packed=packed)
    write_hsd(raw, TIME, "mir", 9, world, packed=packed).write_bytes(b"damaged, and far from the grid")
    with satpy.config.set(tmp_dir=str(temporary)):
        inventory, grid, (scene,) = read_archive(box(SAKURAJIMA), reader="ahi_hsd", path=raw)
    assert (scene.time, scene.platform, scene.notes) == (TIME, "Himawari-9", ())
    assert_slope(scene, grid, "mir", 0.15, SAKURAJIMA, bias=0.02)
    assert_slope(scene, grid, "tir11", 0.15, SAKURAJIMA, bias=0.02)
    assert scene["vis"] == pytest.approx(0.25, abs=0.001)
    vent = cell(grid, SAKURAJIMA)
    assert (scene["mir"][vent], scene["tir11"][vent]) == pytest.approx((401, 328), abs=0.02)
    assert scene["quality"][vent] == Flag.MIR_SATURATED | Flag.TIR11_SATURATED
    assert_angles(scene, grid, SAKURAJIMA, 140.7, TIME + timedelta(seconds=155))
    assert held(inventory, tmp_path) == scene.channels == ["vis", "mir", "tir11"]
    assert not list(temporary.iterdir())


def test_ahi_sectors_keep_their_own_times_beside_the_full_disc(tmp_path):
    write_hsd(tmp_path, TIME - timedelta(minutes=10), "tir11", 3, slope(SAKURAJIMA), top_k=331)
    for area in ("JP01", "JP02", "JP04"):
        write_hsd(tmp_path, TIME, "tir11", 1, slope(SAKURAJIMA), area, top_k=331)
    inventory, grid, scenes = read_archive(box(SAKURAJIMA), reader="ahi_hsd", path=tmp_path)
    expected = [TIME + timedelta(seconds=seconds) for seconds in (-600, 0, 150, 450)]
    assert [scene.time for scene in scenes] == [source.start for source in inventory.sources] == expected
    assert inventory.usual_interval() == timedelta(seconds=150)
    for scene in scenes:
        assert_slope(scene, grid, "tir11", 0.15, SAKURAJIMA, bias=0.02)


@pytest.mark.parametrize("segment", [3, 0])
def test_ahi_hrit_is_saturated_where_its_own_table_ends(tmp_path, segment):
    world = slope(SAKURAJIMA, [("mir", SAKURAJIMA, 8, 500)])
    write_jma_hrit(tmp_path, TIME, "IR4", "mir", segment, world, top_k=320)
    write_jma_hrit(tmp_path, TIME, "B14", "tir11", segment, world)
    inventory, grid, (scene,) = read_archive(box(SAKURAJIMA, 0.25), reader="ahi_hrit", path=tmp_path)
    vent = cell(grid, SAKURAJIMA)
    assert (scene.time, scene["mir"][vent], scene["quality"][vent]) == (TIME, 320, Flag.MIR_SATURATED)
    # satpy places the image one line, here 5 km or 0.23 K, north of where the CGMS formula does.
    assert_slope(scene, grid, "tir11", 0.55, SAKURAJIMA, bias=0.26)
    assert_angles(scene, grid, SAKURAJIMA, 140.7, TIME + timedelta(seconds=124))
    assert held(inventory, tmp_path) == ["mir", "tir11"]


def test_a_missing_ahi_hrit_segment_is_named(tmp_path):
    write_jma_hrit(tmp_path, TIME, "IR4", "mir", 2, slope(SAKURAJIMA))
    write_jma_hrit(tmp_path, TIME, "B14", "tir11", 3, slope(SAKURAJIMA))
    (scene,) = read_archive(box(SAKURAJIMA), reader="ahi_hrit", path=tmp_path)[2]
    assert (scene.channels, scene.notes) == (["tir11"], ("missing segment hrit_b07_ir4_seg#3",))


def test_seviri_netcdf(tmp_path):
    lon, lat, lines = write_seviri_nc(tmp_path, TIME, slope(spots=[("mir", ETNA, 4, 500)]), bad_line=3086)
    inventory, grid, (scene,) = read_archive(box(half=0.5, km=2), reader="seviri_l1b_nc", path=tmp_path)
    assert (scene.time, scene.platform, held(inventory, tmp_path)) == (TIME, "Meteosat-10", ["mir", "tir11"])
    vent = cell(grid, ETNA)
    assert (scene["mir"][vent], scene["quality"][vent]) == (pytest.approx(335.57, abs=0.02), Flag.MIR_SATURATED)
    blank = np.isnan(scene["tir11"])
    assert grid.lat[blank].mean() == pytest.approx(
        np.interp(15, lon[lines == 3086][0], lat[lines == 3086][0]), abs=0.02
    )
    scene["quality"][blank] = Flag.BAD_QUALITY
    assert_slope(scene, grid, "mir", 0.3)
    assert_slope(scene, grid, "tir11", 0.3)
    assert_angles(scene, grid, ETNA, 0, TIME + timedelta(seconds=615))


@pytest.fixture(scope="module")
def chunk(tmp_path_factory):
    """Compressed, with lava at 420 K, a pixel beyond the scale to the north, and a warning to the south."""
    world = slope(spots=[("mir", ETNA, 2, 420), ("mir", NORTH, 2, 700), ("mir", (15, 37.65), 2, 380)])

    def flags(channel, lon, lat):
        return 16 * (world(channel, lon, lat) == 380) + 64 * (world(channel, lon, lat) > 330)

    return write_fci(tmp_path_factory.mktemp("fci"), TIME, 34, world, packed=True, flags=flags)


def test_fci(chunk, tmp_path):
    inventory, grid, (scene,) = read_archive(
        box(), reader="fci_l1c_nc", path=chunk.parent, bands={"nir": None, "swir16": None}
    )
    assert (scene.time, scene.platform, scene.notes) == (TIME, "Meteosat-12", ())
    assert held(inventory, tmp_path) == scene.channels == ["vis", "mir", "tir11", "tir12"]
    lava, beyond, warned = (cell(grid, place) for place in (ETNA, NORTH, (15, 37.65)))
    assert (scene["mir"][lava], scene["quality"][lava]) == (pytest.approx(420, abs=0.1), 0)
    assert (scene["mir"][beyond] > 490, scene["quality"][beyond]) == (True, Flag.MIR_SATURATED)
    assert (scene["mir"][warned], scene["quality"][warned]) == (pytest.approx(380, abs=0.1), Flag.MIR_SATURATED)
    assert_slope(scene, grid, "tir11", 0.15, bias=0.02)
    assert scene["vis"] == pytest.approx(0.25, abs=0.001)
    assert_angles(scene, grid, ETNA, 0, TIME + timedelta(seconds=472))


def test_jpeg_ls_is_read_although_netcdf4_was_loaded_first(chunk):
    code = (
        "import netCDF4, sys; netCDF4.Dataset(sys.argv[1]).close()\n"
        "from robustsat.archive.readers.satpy_fci import enable_jpeg_ls; enable_jpeg_ls()\n"
        "print(netCDF4.Dataset(sys.argv[1])['data/ir_38/measured/effective_radiance'][:].count())"
    )
    environment = {name: value for name, value in os.environ.items() if name != "HDF5_PLUGIN_PATH"}
    done = subprocess.run([sys.executable, "-c", code, chunk], capture_output=True, env=environment, cwd=REPOSITORY)
    assert int(done.stdout or 0) > 20000, done.stderr


def test_missing_fci_chunks_are_named_and_far_ones_are_not_opened(chunk, tmp_path):
    shutil.copy(chunk, tmp_path)
    (tmp_path / chunk.name.replace("_0034.nc", "_0040.nc")).write_bytes(b"damaged")
    settings = {"reader": "fci_l1c_nc", "path": tmp_path, "bands": THERMAL | {"mir": None}}
    (part,) = read_archive(box((15, 37), 1, km=8), **settings)[2]
    assert part.notes == ("missing segment fci_l1c_fdhsi#33",)
    assert 0.2 < np.isfinite(part["tir11"]).mean() < 0.9
    (none,) = read_archive(box((15, 35)), **settings)[2]
    assert (none.status, "needs segment 33" in none.reason) == ("rejected", True)


def test_each_rapid_scan_cycle_is_a_scene_apart_from_the_full_disc(chunk, tmp_path):
    shutil.copy(chunk, tmp_path)
    rapid = write_fci(tmp_path, TIME + timedelta(seconds=150), 34, slope(), "Q4", "HRFI")
    name = rapid.name.replace("_0146_0006", "_{cycle:04d}_{chunk:04d}").replace("OPE_20250701060333", "OPE_{start}")
    for cycle, number, start in ((145, 1, "055958"), (145, 12, "060220"), (148, 1, "060733"), (576, 12, "235950")):
        (tmp_path / name.format(cycle=cycle, chunk=number, start=f"20250701{start}")).touch()
    sources = take_inventory(Archive(reader="fci_l1c_nc", path=str(tmp_path)), {}).sources
    assert sorted((f"{source.start:%H:%M:%S}", len(source.files), source.copy) for source in sources) == [
        ("06:00:00", 1, 0), ("06:00:00", 2, 0), ("06:02:30", 1, 0), ("06:07:30", 1, 0), ("23:57:30", 1, 0),
    ]  # fmt: skip
    limits = {"start": "2025-07-01T06:01", "end": "2025-07-01T06:04", "bands": THERMAL}
    _, grid, (scene,) = read_archive(box(), reader="fci_l1c_nc", path=tmp_path, **limits)
    assert (scene.time, scene.notes) == (TIME + timedelta(seconds=150), ())
    assert_slope(scene, grid, "tir11", 0.1, bias=0.01)
    assert read_archive(box((15, 0)), reader="fci_l1c_nc", path=tmp_path, **limits)[2][0].status == "skipped"


def test_fci_thermal_channels_share_one_pixel_size(chunk, tmp_path):
    shutil.copy(chunk, tmp_path)
    write_fci(tmp_path, TIME, 34, slope(), product="HRFI")
    (scene,) = read_archive(box(), reader="fci_l1c_nc", path=tmp_path, bands=THERMAL | {"mir": None, "tir12": {}})[2]
    assert scene["tir11"] - scene["tir12"] == pytest.approx(2, abs=0.04)
