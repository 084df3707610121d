"""VIIRS I4's ceiling and fold-over, and AVHRR's wavelength by platform, in gridded files."""

import json
from datetime import datetime
from importlib.resources import files

import numpy as np
import pytest

from robustsat.imagery import physics, sensors
from robustsat.imagery.scene import Flag
from tests.archive.polar_files import I4_OFFSET, I4_SCALE, planted
from tests.support import read_archive, write_tif

DAY, NIGHT = datetime(2020, 7, 1, 11), datetime(2020, 7, 1, 1)
VENT, BESIDE, RADIANCE = (10, 10), (10, 11), "W m-2 sr-1 um-1"
CEILING = 65527 * I4_SCALE + I4_OFFSET


def i4(kelvin):
    return physics.radiance(kelvin, 3.74)


def read(folder, time, ground, mir=(), tir11=(), sensor="viirs", platform="npp", **band):
    """`ground` is in kelvin; the changes to `mir` are radiances, and those to `tir11` kelvin."""
    layers = planted(np.full((20, 20), i4(ground[0])), mir), planted(np.full((20, 20), float(ground[1])), tir11)
    write_tif(folder / f"{platform}_{time:%Y%m%d%H}.tif", np.float32(layers))
    pattern = {"pattern": "{platform}_{time:%Y%m%d%H}.tif"}
    bands = {"mir": pattern | {"units": RADIANCE} | band, "tir11": pattern | {"units": "K", "band": 2}}
    return read_archive("native", reader="geotiff", path=folder, sensor=sensor, bands=bands)[2][0]


@pytest.mark.parametrize(
    ("time", "radiance", "tir11"),
    [
        (NIGHT, CEILING, 290),
        (NIGHT, I4_OFFSET, 311),
        (NIGHT, 0, 345),
        (NIGHT, -0.001, 345),
        (NIGHT, i4(305), 312),
        (DAY, I4_OFFSET + I4_SCALE, 326),
        (DAY, i4(290), 345),
        (DAY, 0, 390),
    ],
)
def test_the_ceiling_and_a_folded_count_are_saturated_and_hot(tmp_path, time, radiance, tir11):
    scene = read(tmp_path, time, (285, 283), [(VENT, radiance)], [(VENT, tir11)])
    assert (scene["mir"][VENT], scene["quality"][VENT] & ~np.uint8(Flag.TIR11_SATURATED)) == (
        pytest.approx(362.5, abs=0.05),
        Flag.MIR_SATURATED,
    )
    assert scene.saturated("mir").sum() == 1


@pytest.mark.parametrize(
    ("time", "ground", "mir", "tir11"),
    [
        (DAY, (345, 330), [], []),
        (DAY, (326, 330), [], []),
        (DAY, (300, 295), [(VENT, i4(328))], [(VENT, 330)]),
        (DAY, (300, 295), [(VENT, i4(300))], [(VENT, 320)]),
        (NIGHT, (304, 312), [(np.s_[:5], i4(300))], [(np.s_[:5], 299)]),  # sand beside the sea
        (NIGHT, (294, 294), [(np.s_[8:13, 8:13], i4(311))], [(np.s_[8:13, 8:13], 314)]),  # warm rock of low emissivity
        (NIGHT, (285, 283), [(VENT, I4_OFFSET), (BESIDE, 0)], [(VENT, 215), (BESIDE, 200)]),  # cloud tops
        (DAY, (345, 330), [(np.s_[4], 0), (VENT, -999)], []),  # fill values that the file does not declare
        (NIGHT, (285, 283), [(VENT, np.nan)], [(VENT, 345)]),
        (NIGHT, (285, 283), [(VENT, i4(360))], []),
    ],
)
def test_desert_cloud_and_gaps_never_become_fire(tmp_path, time, ground, mir, tir11):
    scene = read(tmp_path, time, ground, mir, tir11)
    assert not scene.saturated("mir").any()
    assert np.nanmax(scene["mir"]) < 361


def test_a_fire_in_the_desert_does_not_spread(tmp_path):
    scene = read(tmp_path, DAY, (326, 330), [(VENT, I4_OFFSET)], [(VENT, 350)])
    assert np.argwhere(scene.saturated("mir")).tolist() == [list(VENT)]


def test_the_floor_over_warm_ground_is_no_temperature(tmp_path):
    scene = read(tmp_path, NIGHT, (285, 283), [(VENT, I4_OFFSET)])
    assert (np.isnan(scene["mir"][VENT]), scene["quality"][VENT]) == (True, Flag.OUT_OF_RANGE)


def test_only_viirs_folds(tmp_path):
    scene = read(tmp_path, NIGHT, (285, 283), [(VENT, i4(250))], [(VENT, 315)], sensor="avhrr")
    assert (scene["mir"][VENT], scene["quality"][VENT]) == (pytest.approx(250), 0)


def test_avhrr_wavenumbers_are_those_of_pygac():
    table = json.loads((files("pygac") / "data" / "calibration.json").read_text())
    theirs = {name: row["channel_3b"]["centroid_wavenumber"] for name, row in table.items() if "channel_3b" in row}
    assert {sensors.pygac_name(name): value for name, value in sensors.AVHRR_MIR_WAVENUMBERS.items()} == theirs


@pytest.mark.parametrize(
    ("platform", "band", "microns"),
    [("noaa12", {}, 3.7711), ("M03", {}, 3.6932), ("unknown", {}, 3.74), ("noaa12", {"wavelength_um": 3.8}, 3.8)],
)
def test_avhrr_mir_has_its_platforms_wavelength_unless_the_study_gives_one(tmp_path, platform, band, microns):
    scene = read(tmp_path, NIGHT, (300, 283), [(VENT, i4(320))], sensor="avhrr", platform=platform, **band)
    assert scene.wavelength_um["mir"] == microns
    assert scene.radiance("mir")[0, 0] == pytest.approx(i4(300), rel=1e-4)
    assert scene.saturated("mir")[VENT] == (platform == "M03")
