import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robustsat.archive import regrid
from robustsat.archive.land import land_fraction
from robustsat.archive.navigation import find_shift, refine
from robustsat.archive.source import Skipped
from robustsat.imagery import geometry
from robustsat.imagery.grid import Grid
from robustsat.study.archive import Navigation
from tests.support import make_scene, square_grid


def swath(lon, lat, heading):
    """200 x 300 pixels of 2 x 1.5 km."""
    track = geometry.destination(lon, lat, heading, 2.0 * np.arange(-100, 100)[:, None])
    return geometry.destination(*track, heading + 90, 1.5 * np.arange(-150, 150))


@settings(max_examples=15)
@given(st.sampled_from([15.0, 180.0, -179.9]), st.floats(-70, 70), st.floats(0, 360))
def test_a_windowed_search_finds_the_nearest_of_all_pixels(lon, lat, heading):
    grid, (lons, lats) = square_grid(12, 5, lon, lat), swath(lon, lat, heading)
    found = regrid.of_swath(lons, lats, grid, regrid.swath_window(lons, lats, grid))
    nearness = geometry.unit_vectors(grid.lon, grid.lat) @ geometry.unit_vectors(lons, lats).reshape(-1, 3).T
    np.testing.assert_allclose(
        np.take_along_axis(nearness, found.pixel_id[..., None], -1)[..., 0],
        nearness.max(axis=-1),
        rtol=0,
        atol=1e-14,
    )
    assert found.area_km2 == pytest.approx(3, rel=0.02)


def test_a_bad_pixel_does_not_take_its_neighbours_value():
    grid, (lons, lats) = square_grid(20, 1), swath(15, 37.75, 0)
    values = np.ones(lons.shape)
    values[100, 150] = np.nan
    found = regrid.of_swath(lons, lats, grid, regrid.swath_window(lons, lats, grid))
    assert np.isnan(found.take(values[found.window])[10, 10])


def test_cells_beyond_a_swath_are_not_observed():
    lons, lats = swath(15, 37.75, 0)
    grid = square_grid(20, 1, *map(float, (lons[100, -1], lats[100, -1])))
    covered = regrid.of_swath(lons, lats, grid, regrid.swath_window(lons, lats, grid)).covered
    assert covered[:, :10].all()
    assert not covered[:, 13:].any()
    with pytest.raises(Skipped):
        regrid.swath_window(lons, lats, square_grid(lon=60))


@pytest.fixture(scope="module")
def strait():
    return Grid.from_bounds((14.9, 37.6, 16.1, 38.5), 1.1, None)


def test_the_land_mask_knows_sicily_from_the_sea(strait):
    land = land_fraction(strait)
    assert [land.flat[strait.distance_km(*place).argmin()] for place in ((15.0, 37.75), (15.6, 37.7))] == [
        1,
        0,
    ]


def shifted_scene(grid, shift, contrast, cloud=0.0):
    moved = Grid.from_axes(grid.crs, np.array(grid.x) - shift[1] * 1100, np.array(grid.y) + shift[0] * 1100)
    return make_scene(
        grid,
        tir11=288 + contrast * land_fraction(moved) + np.random.default_rng(0).normal(0, 0.4, grid.shape) - cloud,
    )


@pytest.mark.parametrize(("shift", "contrast"), [((0, 0), 8), ((4, -4), 8), ((-2.5, 1.3), -4), ((0.4, 3.7), 3)])
def test_a_known_shift_is_recovered_to_half_a_pixel_and_removed(strait, shift, contrast):
    cloud = 25.0 * (np.indices(strait.shape)[0] < 20)
    refined = refine(shifted_scene(strait, shift, contrast, cloud), land_fraction(strait), Navigation())
    assert np.hypot(*np.subtract(refined.shift, shift)) < 0.5
    assert np.abs(find_shift(refined, land_fraction(strait), Navigation())).max() < 0.7


def test_a_cloudy_scene_is_left_alone(strait):
    from scipy import ndimage

    cloudy = make_scene(
        strait,
        tir11=250 + 40 * ndimage.gaussian_filter(np.random.default_rng(1).normal(size=strait.shape), 3),
    )
    refined = refine(cloudy, land_fraction(strait), Navigation())
    assert refined.shift is None
    assert "left alone" in refined.notes[0]
    np.testing.assert_array_equal(refined["tir11"], cloudy["tir11"])
