from datetime import datetime

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyorbital import astronomy, orbital

from robustsat.errors import RobustsatError
from robustsat.imagery import geometry, physics
from robustsat.imagery.grid import Grid

LON, LAT = st.floats(-180, 180), st.floats(-75, 75)


@given(st.floats(150, 1500), st.floats(3, 13))
def test_planck_equals_pyspectral_and_inverts(kelvin, microns):
    from pyspectral.blackbody import blackbody

    assert physics.radiance(kelvin, microns) == pytest.approx(
        np.ravel(blackbody(np.array([microns * 1e-6]), np.array([kelvin])))[0] * 1e-6, rel=1e-4
    )
    assert physics.brightness_temperature(physics.radiance(kelvin, microns), microns) == pytest.approx(kelvin)


def test_the_power_coefficient_is_near_the_one_published_for_modis():
    assert physics.mir_power_coefficient(3.959) == pytest.approx(18.9, rel=0.02)
    assert physics.mir_power_coefficient(3.74) == pytest.approx(17.99, abs=0.02)


@given(LON, LAT, st.datetimes(datetime(1979, 1, 1), datetime(2040, 1, 1)))
def test_the_sun_is_where_pyorbital_puts_it(lon, lat, time):
    assert geometry.Horizon(lon, lat).sun(time)[0] == pytest.approx(
        astronomy.sun_zenith_angle(time, lon, lat), abs=0.05
    )


def test_a_geostationary_satellite_is_where_pyorbital_puts_it():
    azimuth, elevation = orbital.get_observer_look(
        *np.array([[0.0], [0.0], [35786.0]]), datetime(2020, 1, 1), *np.array([[15.0], [37.75], [0.0]])
    )
    assert geometry.Horizon(15.0, 37.75).geostationary(0.0) == pytest.approx((90 - elevation[0], azimuth[0]), abs=0.02)


@given(LON, LAT, st.floats(1, 359), st.floats(1, 3000))
def test_great_circles_equal_pyproj(lon, lat, bearing, km):
    there = pyproj.Geod(a=6371000, b=6371000).fwd(lon, lat, bearing, km * 1000)[:2]
    assert geometry.distance_km(*geometry.destination(lon, lat, bearing, km), *there) < 1e-3
    assert geometry.distance_km(lon, lat, *there) == pytest.approx(km)
    assert geometry.bearing_deg(lon, lat, *there) == pytest.approx(bearing, abs=0.1)


@pytest.mark.parametrize("crs", [None, "EPSG:4326"])
def test_a_grid_crosses_180_degrees(crs):
    grid = Grid.from_bounds((179, 51, -179, 52), 2, crs)
    assert grid.shape[1] < 120
    assert np.abs(grid.lon).min() > 178.9
    assert np.abs(grid.lon).max() <= 180
    assert grid.contains([179.5, -179.5, 0, 178], [51.5] * 4).tolist() == [True, True, False, False]


def test_cells_have_their_true_area():
    assert Grid.from_bounds((14, 37, 16, 39), 1.1, None).cell_area_km2 == pytest.approx(1.21, rel=1e-4)
    degrees = Grid.from_axes("EPSG:4326", [10, 11], [61, 60])
    polygon = pyproj.Geod(ellps="WGS84").polygon_area_perimeter([9.5, 10.5, 10.5, 9.5], [59.5, 59.5, 60.5, 60.5])[0]
    assert degrees.cell_area_km2[1, 0] == pytest.approx(polygon / 1e6, rel=1e-3)


def test_a_grid_too_large_for_memory_is_refused():
    with pytest.raises(RobustsatError, match="the limit is 16,000,000 cells"):
        Grid.from_bounds((0, 30, 20, 50), 0.001, None)
