from datetime import datetime, timedelta

import numpy as np
import pytest

from robustsat.rst import advice, signals
from robustsat.rst.clouds import cloud_flags, cold_limit, spectral_cloud
from robustsat.rst.signals import step_before
from robustsat.study.archive import Clouds
from robustsat.study.reference import Reference
from tests.support import Place, make_scene, square_grid

GRID = square_grid(10)


def test_lst_has_the_coefficients_of_equation_4_4():
    t11, t12 = np.array(290.0), np.array(288.0)
    assert signals.split_window_lst(t11, t12, 0.95, 0.96) == pytest.approx(1.274 + 1.01264 * 289 + 6.027, abs=0.005)


def test_excess_averages_land_and_sea_apart_over_clear_cells():
    land = np.indices((10, 10))[1] < 5
    temperature, clear = np.where(land, 300.0, 280.0), np.ones((10, 10), bool)
    temperature[0, 0], temperature[1, 1], clear[1, 1] = 349, 200, False
    result = signals.excess(temperature, clear, land)
    assert [result[0, 0], result[5, 2], result[5, 7]] == [48, -1, 0]
    assert np.isnan(result[1, 1])


def test_lst_is_not_made_up_for_a_platform_without_12_um():
    observation = Place(GRID).observe(make_scene(GRID, platform="NOAA-6", tir11=280))
    assert signals.lst_excess(observation, signals.LstParameters()) is None
    assert signals.lst_excess(observation, signals.LstParameters(assume_tir12_equals_tir11=True)) == pytest.approx(
        0, abs=1e-3
    )


def test_saturated_and_cloudy_cells_stay_out_of_a_reference():
    quality, cloud = np.zeros((2, 10, 10), np.uint8)
    quality[0, 0], cloud[0, 1] = 1, 1
    observation = Place(GRID, screen=lambda _: cloud).observe(make_scene(GRID, mir=300, tir11=280, quality=quality))
    assert signals.SIGNALS["mir"].usable(observation)[0, :3].tolist() == [False, False, True]
    assert signals.SIGNALS["tir11"].usable(observation)[0, :3].tolist() == [True, False, True]


def test_there_is_no_step_across_a_gap():
    times = [datetime(2006, 7, 14, 21, minute) for minute in (0, 15, 45)]
    assert [step_before(times, time, timedelta(minutes=15)) for time in times] == [None, times[0], None]


@pytest.mark.parametrize(
    ("zenith", "channels", "cloudy"),
    [
        (120, {"mir": 284, "tir11": 283, "tir12": 282}, False),
        (120, {"mir": 276, "tir11": 280}, True),  # fog
        (120, {"mir": 268, "tir11": 255}, True),  # thin ice
        (30, {"vis": 0.08, "mir": 308, "tir11": 300}, False),
        (30, {"vis": 0.5, "mir": 295, "tir11": 280}, True),  # bright
        (30, {"mir": 302, "tir11": 275}, True),  # sunlit droplets
        (60, {"vis": 0.4, "swir16": 0.05, "mir": 270, "tir11": 267}, False),  # snow
        (30, {"vis": 0.35, "mir": 325, "tir11": 315}, False),  # desert
        (30, {"tir11": 280}, False),
    ],
)
def test_spectral_tests(zenith, channels, cloudy):
    assert spectral_cloud(make_scene(GRID, zenith=zenith, **channels), Clouds()).all() == cloudy


@pytest.mark.parametrize("cover", [0, 0.3, 0.6])
def test_the_cold_test_finds_cloud_and_spares_weather(cover):
    rng = np.random.default_rng(0)
    cloud = rng.random((120, 10, 10)) < cover
    history = rng.normal(285, 2, cloud.shape) - cloud * rng.uniform(20, 50, cloud.shape)
    limit = cold_limit(history, Clouds())
    found = np.array([cloud_flags(make_scene(GRID, tir11=scene), Clouds(), limit) > 0 for scene in history])
    assert np.mean(found != cloud) < 0.01


def test_a_cold_clear_night_is_told_from_low_cloud_by_the_pattern_of_the_ground():
    grid, rng = square_grid(30), np.random.default_rng(0)
    ground = 285 + rng.normal(0, 1.5, grid.shape)
    limits = cold_limit(ground + rng.normal(0, 1, (40, 1, 1)), Clouds())
    scenes = (ground - 9, 274 + rng.normal(0, 0.3, grid.shape), ground - 20)
    assert [cloud_flags(make_scene(grid, tir11=scene), Clouds(), limits).mean() for scene in scenes] == pytest.approx(
        [0, 1, 1], abs=0.02
    )


def test_advice_says_what_to_change():
    one_year = [datetime(2019, 7, day, hour) for day in range(1, 31) for hour in (0, 1)]
    assert "set `reference.leave_out: day`" in advice.thin_references(one_year, Reference())[0]
    assert advice.thin_references(one_year, Reference(leave_out="day")) == []
    bursts = [datetime(2019, 7, day, 1, minute) for day in range(1, 5) for minute in range(20)]
    assert "few distinct days" in advice.thin_references(bursts, Reference(leave_out="day"))[0]
