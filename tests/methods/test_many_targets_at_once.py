"""Many targets are judged as each would be alone, and their heat is placed."""

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from robustsat.imagery.grid import Grid
from robustsat.methods.heat.measure.activity import DISTANCES
from robustsat.methods.heat.measure.hotspots import find_hot_spots
from robustsat.methods.plumes.detect import eruption_clouds
from robustsat.methods.plumes.measure.objects import describe
from robustsat.methods.registry import choose
from robustsat.rst.areas import Areas, CellFinder
from robustsat.study.targets import Target
from tests.support import Place, make_scene, square_grid

GRID = square_grid(80)
SPHERE = pyproj.Geod(a=6371e3, f=0)
_AXIS = np.linspace(-6e6, 6e6, 25)
GRIDS = {
    "plain": square_grid(20),
    "across 180": square_grid(20, 5, 180, 70),
    "disc": Grid.from_axes("+proj=geos +h=35786023 +datum=WGS84", _AXIS, -_AXIS),
}


@pytest.mark.parametrize("name", GRIDS)
@given(seed=st.integers(0, 10**6))
def test_areas_and_distances_are_those_of_a_search_of_every_cell(name, seed):
    grid, rng = GRIDS[name], np.random.default_rng(seed)
    places = np.column_stack(grid.lonlat_at(*rng.uniform(5, 18, (2, 6))))
    radii = grid.cell_km * 10 ** rng.uniform(-1.5, 0.8, 6)
    areas, flagged = Areas(CellFinder(grid), places, radii), (rng.random(grid.shape) < 0.05) & np.isfinite(grid.lat)
    spans = areas.spans_km(np.flatnonzero(flagged), 3 * radii)
    for at, place in enumerate(places):
        km = SPHERE.inv(*(np.full(grid.shape, part) for part in place), grid.lon, grid.lat)[2] / 1000
        inside = km <= max(radii[at], np.nanmin(km))
        assert (areas.map(at) == inside).all()
        assert areas.vents[at] == np.nanargmin(km)
        groups = km[flagged & inside], km[flagged & ~inside & (km <= 3 * radii[at])]
        expected = [end(own) if own.size else np.nan for own in groups for end in (min, max)]
        np.testing.assert_allclose(spans[:, at], expected, rtol=1e-5)


def target(name="Vent", row=40, col=40, **settings):
    return Target(name=name, lon=float(GRID.lon[row, col]), lat=float(GRID.lat[row, col]), **settings)


def rows(targets, hot, cloud=False, table="activity", **layers):
    mir = np.full(GRID.shape, 280.0)
    for cell in hot:
        mir[cell] = 320
    scene = make_scene(GRID, mir=mir, tir11=280, **layers)
    place = Place(GRID, targets=targets, screen=lambda _: np.broadcast_to(cloud, GRID.shape).astype(np.uint8))
    return list(find_hot_spots(place.observe(scene), choose({"harris": {}}), "a", False).rows[table])


@pytest.mark.parametrize(
    ("hot", "status", "distances"),
    [
        ([(40, 40)], "hot", [0, 0, np.nan, np.nan]),
        ([(40, col) for col in range(41, 48)], "hot", [1, 5, 6, 7]),
        ([(49, 52), (10, 40)], "quiet", [np.nan, np.nan, 15, 15]),
    ],
    ids=["summit", "flow", "fires"],
)
def test_distances_on_cells_of_1_km(hot, status, distances):
    (row,) = rows([target(radius_km=5.5)], hot)
    assert row["status"] == status
    np.testing.assert_allclose([row[name] for name in DISTANCES], distances, rtol=0.004)


def test_a_summit_that_parallax_shifts_is_still_a_summit():
    """Seen from the south at 45 degrees, 3 km of height lie 3 km to the north."""
    seen = rows([target(elevation_m=3000), target("Flat")], [(37, 40)], view_zenith=45, view_azimuth=180)
    assert [row["farthest_km"] for row in seen] == pytest.approx([0, 3], abs=0.02)


def test_each_of_many_targets_has_the_row_that_it_would_have_alone():
    rng = np.random.default_rng(0)
    targets = [target(f"t{at}", *rng.integers(0, 80, 2), radius_km=rng.uniform(0.3, 6)) for at in range(40)]
    hot, cloud = (
        [tuple(cell) for cell in rng.integers(0, 80, (25, 2))],
        ndimage.uniform_filter(rng.random(GRID.shape), 9) > 0.51,
    )
    together = rows(targets, hot, cloud)
    assert {row["status"] for row in together} == {"hot", "quiet", "cloudy"}
    for one, row in zip(targets, together, strict=True):
        (alone,) = rows([one], hot, cloud)
        np.testing.assert_equal(alone, {name: row[name] for name in alone})


def test_a_cell_in_two_targets_belongs_to_the_nearer():
    cells = rows([target("West", 40, 36), target("East", 40, 44)], [(40, 39), (43, 42), (10, 10)], table="hotspots")
    assert [cell["target"] for cell in cells] == ["", "West", "East"]


def test_the_quick_look_at_a_cloud_turns_away_none_that_has_a_shape():
    rng, (y, x), outcomes = np.random.default_rng(0), np.indices(GRID.shape) - 40, set()
    observation = Place(GRID, targets=[target()]).observe(make_scene(GRID, tir11=280))
    for _ in range(600):
        turn, (length, width), shift = rng.uniform(0, 7), rng.uniform(2, 25, 2), rng.uniform(0, 1)
        along, across = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
        oval = (along / length - shift) ** 2 + (across / width) ** 2 <= 1
        wedge = (np.abs(across) <= 1 + shift * along) & (along < length)
        own = (oval, wedge)[rng.integers(2)] & (rng.random(GRID.shape) < 0.95)
        own[40, 40] = True
        labels = ndimage.label(own, np.ones((3, 3)))[0]
        shape = eruption_clouds._shape(observation, labels == labels[40, 40], 0)
        passed = eruption_clouds._may_have_shape(observation, np.float32(40 * own), np.array([40 * 80 + 40]), 20, 0)
        outcomes.add((shape, bool(passed)))
    assert outcomes - {(None, True)} == {("round", True), ("ribbon", True), ("fan", True), (None, False)}


def test_a_plume_belongs_to_a_target_that_it_touches_and_names_the_others():
    """A small quiet neighbour is nearer to it than the centre of the wide target that it comes from."""
    targets = [
        target("Neighbour", 43, 50, radius_km=0.5),
        target("Source", radius_km=6),
        target("Downwind", 33, 60, radius_km=6.5),
    ]
    observation, cols = Place(GRID, targets=targets).observe(make_scene(GRID, tir11=280)), np.arange(46, 61)
    row = describe(observation, (np.full(len(cols), 40), cols))
    assert (row["target"], row["touches_target"], row["also_touches"]) == ("Source", True, '["Downwind"]')
    far = describe(observation, (np.array([60]), np.array([50])))
    assert (far["target"], far["touches_target"], far["also_touches"]) == ("Neighbour", False, "")
