"""VIIRS, SLSTR and MODIS, through small files in their native layouts."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from robustsat.imagery import geometry
from robustsat.imagery.scene import Flag
from robustsat.simulate import modis_l1b
from tests.archive.native_files import ramp
from tests.archive.polar_files import VENT, positions, write_level_1b, write_sdr, write_slstr
from tests.archive.worlds import ETNA, assert_slope, box, cell, held, slope, solar_zenith
from tests.support import read_archive

pytestmark = pytest.mark.filterwarnings("ignore")
DAY, NIGHT = datetime(2023, 12, 20, 12, 30), datetime(2023, 12, 20, 0, 30)
FINE = box(half=0.09, km=0.2)
I_BANDS = ["SVI04", "SVI05", "GITCO"]


def pixel(scene, grid, at, km=0.375):
    """MIR, 11 um and quality where the instrument's pixel `at` lies."""
    lon, lat = positions(km)
    return tuple(scene[name][cell(grid, (lon[at], lat[at]))] for name in ("mir", "tir11", "quality"))


def test_viirs_sdr_with_either_geolocation_in_any_order(tmp_path):
    for days, geolocation in enumerate(("GITCO", "GIMGO", "GITCO")):
        write_sdr(tmp_path, DAY + timedelta(days=days), ["SVI01", "SVI04", "SVI05", geolocation], slope())
    inventory, grid, scenes = read_archive(FINE, reader="viirs_sdr", path=tmp_path)
    for days, scene in enumerate(scenes):
        assert abs(scene.time - DAY - timedelta(days=days, seconds=43)) < timedelta(seconds=3)
        assert_slope(scene, grid, "mir", 0.03, bias=0.003)
        assert_slope(scene, grid, "tir11", 0.03, bias=0.003)
        assert scene.albedo("vis") == pytest.approx(0.3, abs=0.001)
        np.testing.assert_allclose(scene["view_zenith"], 20 + 10 * (grid.lon - 15), atol=0.04)
        assert (scene["view_azimuth"] == 280).all()
        assert scene["solar_zenith"][cell(grid, ETNA)] == pytest.approx(solar_zenith(scene.time, ETNA), abs=0.05)
    assert (scenes[0].platform, held(inventory, tmp_path)) == ("NOAA-20", ["vis", "mir", "tir11"])


def test_viirs_sdr_takes_the_newer_of_two_geolocations(tmp_path):
    write_sdr(tmp_path, NIGHT, ["SVI04", "SVI05", "GIMGO"], slope())
    write_sdr(tmp_path, NIGHT, ["GIMGO"], slope(), created="20231220050000000000", north_km=2)
    inventory, grid, scenes = read_archive(FINE, reader="viirs_sdr", path=tmp_path)
    assert_slope(scenes[[source.copy for source in inventory.sources].index(0)], grid, "tir11", 0.03)


def test_viirs_sdr_keeps_its_hottest_pixels_and_makes_no_fire_of_cloud(tmp_path):
    top, beyond, part, folded, both, missing, cloud = ((20 + 4 * n, 40) for n in range(7))
    flow = np.s_[16, 30:50]  # as long as a run of deleted pixels
    i4 = [(top, 65527), (beyond, 65528), (part, 54400), (folded, 0), (both, 65528), (missing, 65534), (cloud, 65528)]
    stored = {"SVI04": [*i4, (flow, 65528)], "SVI05": [(folded, 55556), (both, 65528), (cloud, 14245)]}
    write_sdr(tmp_path, NIGHT, I_BANDS, slope(), stored, {"SVI04": [(part, 4), (folded, 193)]})
    _, grid, (scene,) = read_archive(FINE, reader="viirs_sdr", path=tmp_path)
    for at, kelvin in ((top, 367), (beyond, 362.5), (part, 340), (folded, 362.5), ((16, 40), 362.5)):
        assert pixel(scene, grid, at)[::2] == (pytest.approx(kelvin, abs=0.01), Flag.MIR_SATURATED)
    assert pixel(scene, grid, both) == (362.5, 379.5, Flag.MIR_SATURATED | Flag.TIR11_SATURATED)
    np.testing.assert_equal(pixel(scene, grid, missing)[::2], (np.nan, 0))
    np.testing.assert_allclose(pixel(scene, grid, cloud), (np.nan, 200, Flag.OUT_OF_RANGE), atol=0.01)


def test_viirs_sdr_m_bands_off_their_scales_in_lava_and_in_cloud(tmp_path):
    cold = 15.0, 37.68
    world = slope(spots=[("mir", cold, 3, 200), ("tir11", cold, 3, 195)])
    stored = {"SVM13": [(VENT, -999.2), ((22, 40), -999.2)], "SVM15": [((22, 40), 65528)]}
    write_sdr(tmp_path, NIGHT, ["SVM13", "SVM15", "GMTCO"], world, stored)
    _, grid, (scene,) = read_archive(FINE, reader="viirs_sdr", sensor="viirs-m", path=tmp_path)
    assert pixel(scene, grid, VENT, 0.75)[::2] == (633.5, Flag.MIR_SATURATED)
    np.testing.assert_equal(pixel(scene, grid, (22, 40), 0.75), (np.nan, np.nan, Flag.OUT_OF_RANGE))


def test_viirs_level_1b_keeps_its_hottest_pixels(tmp_path):
    top, folded, flagged, failed, past, missing, cloud = ((20 + 4 * n, 40) for n in range(7))
    i4 = [(top, 65527), (folded, 1), (flagged, 200), (failed, 65534), (past, 65528), (missing, 65532), (cloud, 0)]
    flags = {"I04": [(flagged, 4), (failed, 4), (missing, 512), (cloud, 2)]}
    write_level_1b(tmp_path, NIGHT, slope(), {"I04": i4, "I05": [(folded, 42000), (cloud, 3000)]}, flags)
    inventory, grid, (scene,) = read_archive(FINE, reader="viirs_l1b", path=tmp_path)
    for at in (top, folded, flagged, failed, past):
        assert pixel(scene, grid, at)[::2] == (pytest.approx(362.2, abs=0.45), Flag.MIR_SATURATED)
    np.testing.assert_equal(pixel(scene, grid, missing)[::2], (np.nan, 0))
    assert pixel(scene, grid, cloud)[::2] == (pytest.approx(208.8, abs=0.1), 0)
    assert held(inventory, tmp_path) == ["mir", "tir11"]


def read_slstr(folder, **settings):
    inventory, grid, (scene,) = read_archive(box(km=0.4), reader="slstr_l1b", path=folder, **settings)
    return inventory, grid, scene


def test_slstr(tmp_path):
    folder = write_slstr(tmp_path, slope())
    inventory, grid, scene = read_slstr(tmp_path)
    assert (scene.platform, scene.notes, inventory.stray) == ("Sentinel-3A", (), [])
    assert abs(scene.time - datetime(2021, 7, 1, 20, 31, 30)) < timedelta(seconds=4)
    assert held(inventory, tmp_path) == scene.channels == ["vis", "mir", "tir11"]
    assert_slope(scene, grid, "mir", 0.06, bias=0.01)
    assert_slope(scene, grid, "tir11", 0.06, bias=0.01)
    assert scene["vis"] == pytest.approx(0.25 * 0.98, abs=0.001)  # with the product notice's correction
    columns = scene["pixel_id"] % 80
    np.testing.assert_allclose(scene["view_zenith"], 0.5 * np.minimum(columns, 48), atol=0.02)
    turn = (scene["view_azimuth"] - 340 - 0.5 * np.minimum(columns, 48) + 180) % 360 - 180
    assert np.abs(turn).max() < 0.05
    # A download or a pack gives only the scene's own files.
    for path in folder.iterdir():
        if f"{folder.name}/{path.name}" not in inventory.sources[0].names:
            path.unlink()
    assert read_slstr(tmp_path, bands={"vis": None})[2].has("mir", "view_zenith")
    (folder / "viscal.nc").unlink()
    assert "missing file: the product has no viscal.nc" in read_slstr(tmp_path)[2].reason


@pytest.mark.parametrize(("stripe", "s7"), [("f", np.nan), ("i", 312)])
def test_slstr_takes_f1_where_s7_is_saturated(tmp_path, stripe, s7):
    beyond, blind = (26, 40), (38, 40)
    changes = {
        "S7": [(VENT, s7), (beyond, s7), (blind, s7)],
        "F1": [(VENT, 420), (beyond, np.nan)],
        "S8": [(beyond, np.nan)],
    }
    write_slstr(tmp_path, slope(), changes, {"S7": [VENT, beyond, blind], "F1": [beyond], "S8": [beyond]}, stripe)
    _, grid, scene = read_slstr(tmp_path, bands={"vis": None})
    assert pixel(scene, grid, VENT, 1)[::2] == (pytest.approx(420), Flag.LOW_GAIN_BAND)
    assert pixel(scene, grid, beyond, 1) == (450, 319.5, Flag.LOW_GAIN_BAND | Flag.MIR_SATURATED | Flag.TIR11_SATURATED)
    assert pixel(scene, grid, blind, 1)[::2] == (pytest.approx(311.2, abs=0.9), Flag.MIR_SATURATED)


def test_f1_lies_where_its_own_geolocation_says_and_counts_as_one_pixel(tmp_path):
    changes = {"S7": [(VENT, 312)], "F1": [((29, 40), 420)]}
    folder = write_slstr(tmp_path, slope(), changes, f1_shift_km=(3.6, 0.4))
    _, grid, scene = read_slstr(tmp_path, bands={"vis": None})
    hot = scene["mir"] > 305
    assert scene["mir"][hot] == pytest.approx(420)
    assert np.unique(scene["pixel_id"][hot]).tolist() == [33 * 80 + 40]
    assert geometry.distance_km(*ETNA, grid.lon[hot].mean(), grid.lat[hot].mean()) < 1.3
    (folder / "geodetic_fn.nc").unlink()
    _, grid, scene = read_slstr(tmp_path, bands={"vis": None})
    assert pixel(scene, grid, VENT, 1)[::2] == (pytest.approx(312), Flag.MIR_SATURATED)
    assert scene.notes[0].startswith("F1 not used (no geolocation")


def test_modis_codes_for_too_hot_and_not_aggregated(tmp_path, monkeypatch):
    write = modis_l1b._write

    def with_codes(path, metadata, variables):
        codes = {"EV_1KM_Emissive": 65529, "EV_250_Aggr1km_RefSB": 65528, "EV_500_Aggr1km_RefSB": 65528}
        for name in codes.keys() & variables.keys():
            counts = variables[name][0]
            counts[:, counts.shape[1] // 2] = codes[name]
        write(path, metadata, variables)

    monkeypatch.setattr(modis_l1b, "_write", with_codes)
    modis_l1b.write_granule(tmp_path, DAY, ETNA, 40, ramp)
    inventory, _, (scene,) = read_archive(box(half=0.1), reader="modis_l1b", path=tmp_path)
    line = scene.saturated("mir")
    assert line.sum() > 10
    assert (scene["mir"][line], scene["tir11"][line]) == (pytest.approx(490, abs=0.1), pytest.approx(390, abs=0.1))
    assert scene["nir"][line] == pytest.approx(1.6)
    assert (np.isnan(scene["swir16"]) == line).all()
    assert held(inventory, tmp_path) == scene.channels


def test_any_dataset_is_read_as_value_in_its_own_units(tmp_path):
    write_sdr(tmp_path, NIGHT, I_BANDS, slope())
    bands = {"value": "satellite_azimuth_angle", "mir": None, "tir11": None, "vis": "I09"}
    inventory, _, (scene,) = read_archive(FINE, reader="viirs_sdr", path=tmp_path, bands=bands)
    assert (scene.channels, scene.value_units, scene.notes) == (["value"], "degrees", ("no dataset I09 for vis",))
    assert ((scene["value"] == -80).all(), held(inventory, tmp_path)) == (True, ["value"])


def test_scale_offset_and_nodata_apply_to_what_satpy_gives(tmp_path):
    write_sdr(tmp_path, NIGHT, I_BANDS, slope(), {"SVI05": [(VENT, 0)]})
    bands = {"tir11": {"scale": 0.5, "offset": 150, "nodata": 150}}
    _, grid, (scene,) = read_archive(FINE, reader="viirs_sdr", path=tmp_path, bands=bands)
    assert (np.isnan(pixel(scene, grid, VENT)[1]), np.nanmean(scene["tir11"])) == (True, pytest.approx(290, abs=0.02))
