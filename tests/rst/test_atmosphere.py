"""Clouds and power by sensor."""

from datetime import datetime

import numpy as np
import pytest

from robustsat.imagery.sensors import SENSORS
from robustsat.methods.heat.measure.hotspots import find_hot_spots
from robustsat.methods.registry import choose
from robustsat.simulate.world import World
from robustsat.stages.basis import Basis
from robustsat.stages.mask_clouds import CloudScreen, mask_clouds
from robustsat.stages.mask_land import mask_land
from robustsat.stages.notes import warnings_of
from robustsat.stages.setup import Setup
from robustsat.store.layout import Layout
from robustsat.store.stack import write_stack
from robustsat.study.archive import Clouds
from robustsat.study.reference import Reference
from robustsat.study.simulation import Simulation
from robustsat.study.targets import Target
from tests.support import Place, make_scene, square_grid
from tests.trials.optics import glow, kelvin_of

ETNA = square_grid(20, 4)


def screen(folder, sensor, grid=ETNA):
    setup = Setup(archive="a", sensor=sensor, months=("2020-07",))
    return CloudScreen(Layout(folder), setup, grid, Clouds(), Reference(), [])


@pytest.mark.parametrize(
    ("sensor", "under_k", "angles", "cloudy"),
    [
        ("seviri", 4, {}, False),
        ("seviri", 8, {}, True),
        ("seviri", 8, {"view_zenith": 72}, False),
        ("seviri", 6.5, {"view_zenith": 5}, True),
        ("avhrr", 4, {}, True),
        ("avhrr", 1, {}, False),
    ],
)
def test_fog_is_told_from_the_co2_in_seviris_band(tmp_path, sensor, under_k, angles, cloudy):
    flags = screen(tmp_path, sensor)(make_scene(ETNA, mir=288 - under_k, tir11=288, **angles))
    assert (flags > 0).mean() == cloudy


def test_without_view_angles_the_slant_comes_from_the_place(tmp_path):
    iceland = square_grid(20, 4, lon=-19.6, lat=63.6)
    assert not screen(tmp_path, "seviri", iceland)(make_scene(iceland, mir=270, tir11=278)).any()


@pytest.mark.parametrize(
    ("lat", "month", "kelvin", "cloudy"),
    [(37.75, 7, 238, True), (37.75, 7, 262, False), (56, 1, 238, False), (-38, 1, 238, True), (-77.5, 1, 238, False)],
)
def test_without_history_a_cold_deck_is_cloud_where_no_ground_is_so_cold(tmp_path, lat, month, kelvin, cloudy):
    grid = square_grid(20, 4, lat=lat)
    one = make_scene(grid, datetime(2020, month, 15), mir=kelvin, tir11=kelvin)
    assert (screen(tmp_path, None, grid)(one) > 0).mean() == cloudy


@pytest.mark.parametrize("sensor", [None, "seviri"])
def test_nights_that_are_all_fog_get_a_warning(tmp_path, sensor):
    layout = Layout(tmp_path)
    mask_land(layout.land("a"), ETNA)
    with write_stack(layout.stack("a", "2020-07"), ETNA, {"robustsat_format_version": 1}) as stack:
        for day in range(1, 11):
            stack.append(make_scene(ETNA, datetime(2020, 7, day), mir=284, tir11=288))
    setup = Setup(archive="a", sensor=sensor, months=("2020-07",))
    counts = mask_clouds(tmp_path / "clouds.zarr", layout, setup, Clouds(), Reference(), [], Basis())
    text = " ".join(warnings_of({"mask_clouds/a/2020-07": {"warnings": [], "clouds": counts}}))
    assert ("10 of 10 nights" in text and "sensor: seviri" in text) == (sensor is None)


def test_seviris_power_is_corrected_for_co2():
    # Losing 17% of the radiance makes 288 K read 4 K too cold. 750 K gives 0.96 of the true power.
    share = np.zeros(ETNA.shape)
    share[10, 10] = 300 / (5.67e-8 * 750**4) / 16
    mir, tir = ((1 - share) * glow(288, um) + share * glow(750, um) for um in (3.74, 11))
    one = make_scene(ETNA, mir=kelvin_of(0.83 * mir, 3.74), tir11=kelvin_of(tir, 11))
    where = Place(ETNA, targets=[Target(name="Etna", lat=37.75, lon=15)], sensor="seviri")
    (row,) = find_hot_spots(where.observe(one), choose({"hybrid": {}}), "a", False).rows["activity"]
    assert row["power_mw"] == pytest.approx(0.96 * 300, rel=0.05)
    assert row["lava_area_m2"] == pytest.approx(share.sum() * 16e6, rel=0.1)


def test_the_simulator_puts_co2_into_seviris_band():
    def night(sensor):
        world = World(Simulation(cloud_cover=0), ETNA, (), SENSORS["seviri"], sensor)
        return world.observe(datetime(2005, 7, 14, 22), ETNA.lon, ETNA.lat, ETNA.cell_area_km2)

    clear, absorbed = night(None), night("seviri")
    assert np.median(clear["mir"] - absorbed["mir"]) == pytest.approx(4, abs=0.7)
    assert (clear["tir11"] == absorbed["tir11"]).all()
