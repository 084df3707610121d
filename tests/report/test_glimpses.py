"""The small picture of a target: where things land in it, on every kind of grid."""

import io
import tracemalloc
from datetime import datetime

import numpy as np
import pyproj
import pytest
from PIL import Image, ImageColor

from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Scene
from robustsat.report.glimpses import about, glimpse
from robustsat.report.maps import GREEN, NO_DATA, RED, YELLOW, MapFrame
from robustsat.rst.observation import Observation, Site
from robustsat.study.targets import Target

LOCAL = "+proj=laea +lat_0=60 +lon_0=20 +datum=WGS84"
DISC = "+proj=geos +h=35786023 +lon_0=0 +datum=WGS84"
VENT = Target(name="Vent", lat=60, lon=20, radius_km=5)
AXIS = np.arange(-120, 121)


def around(crs, x_step, y_step, axis=AXIS):
    x, y = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(20, 60)
    return Grid.from_axes(crs, x + x_step * axis, y + y_step * axis)


def arguments(grid, target=VENT, land=None, **layers):
    layers = {name: np.broadcast_to(np.float32(v), grid.shape) for name, v in (layers or {"mir": 280}).items()}
    land, quality = np.ones(grid.shape) if land is None else land, np.zeros(grid.shape, np.uint8)
    scene = Scene(datetime(2020, 7, 1, 1), "x", layers | {"quality": quality}, {})
    observation = Observation(scene, Site(grid, lambda: land, (target,)), quality, lambda *_: None)
    return MapFrame(grid, land, [target]), observation, target


def look(grid, hot=None, plume=None, simulated=False, **more):
    image = Image.open(io.BytesIO(glimpse(*arguments(grid, **more), hot, plume, "a", simulated)))
    return np.asarray(image.convert("RGB")), image.info["caption"]


def where(pixels, colour):
    return np.argwhere((pixels == ImageColor.getrgb(colour)).all(axis=-1))


def near(grid, bearing, km, radius_km):
    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(20, 60, bearing, 1000 * km)
    return grid.distance_km(lon, lat) < radius_km


GRIDS = {
    "north up": around(LOCAL, 500, -500),
    "south up": around(LOCAL, 500, 500),
    "east left": around(LOCAL, -500, -500),
    "degrees": around("EPSG:4326", 0.005, -0.005),
    "turned": around("EPSG:3413", 500, -500),
    "sheared": around(DISC, 250, -250),
    "fine": around(LOCAL, 100, -100, np.arange(-300, 301)),
}


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_north_is_up_and_a_kilometre_is_as_long_in_each_direction(grid):
    """25 km are 160 pixels, so 15 km at 53.13 degrees are 57.6 up and 76.8 to the right."""
    pixels, caption = look(grid, hot=near(grid, 53.13, 15, 3))
    red = where(pixels, RED)
    assert pixels.shape == (320, 320, 3)
    assert red.mean(axis=0) == pytest.approx([159.5 - 57.6, 159.5 + 76.8], abs=2)
    assert np.ptp(red, axis=0) == pytest.approx([38, 38], abs=5)
    assert np.hypot(*(where(pixels, GREEN) - 159.5).T) == pytest.approx(33, abs=1.1)
    assert "Hot cells" in caption


def test_one_hot_cell_shows_although_smaller_than_a_pixel():
    grid = GRIDS["fine"]
    for col in range(400, 404):
        hot = np.zeros(grid.shape, bool)
        hot[col, col] = True
        assert len(where(look(grid, hot)[0], RED))


def test_a_plume_widens_the_view_and_keeps_its_colours():
    grid = around(LOCAL, 1000, -1000)
    plume = near(grid, 90, 50, 20)
    pixels, caption = look(grid, plume=plume, mir=280, tir87=271, tir11=273, tir12=np.where(plume, 275, 269))
    assert caption.startswith("Ash RGB") and "outlined" in caption
    assert pixels[160, [240, 80]] == pytest.approx(np.array([[255, 170, 128], [0, 170, 128]]), abs=1)
    assert np.hypot(*(where(pixels[:280], "white") - [159.5, 239.5]).T) == pytest.approx(33.5, abs=2.5)
    assert look(grid, plume=near(grid, 90, 115, 4))[1].startswith("Mid-infrared")


def test_the_grids_edge_a_gap_and_the_coast():
    grid = Grid.from_axes(LOCAL, 1000 * np.arange(0.5, 60), -1000 * np.arange(-59.5, 60))
    x, y = np.meshgrid(grid.x, grid.y)
    pixels, caption = look(grid, mir=np.where(y > 20_000, np.nan, 270 + (x > 9000) * 25), land=1.0 * (y > -10_000))
    unseen = (pixels == ImageColor.getrgb(NO_DATA)).all(axis=-1)
    assert unseen[:280, :120].all() and unseen[:31].all() and not unseen[33:, 161:].any()
    assert 222 <= where(pixels[:, 300:], "black")[:, 0].mean() <= 225
    assert "black 270 K to white 295 K" in caption and "not observed" in caption


def test_the_view_is_centred_where_the_satellite_sees_the_summit():
    grid, high = GRIDS["north up"], VENT.model_copy(update={"elevation_m": 5000})
    pixels, _ = look(grid, near(grid, 0, 5, 2), target=high, mir=280, view_zenith=45, view_azimuth=180)
    assert where(pixels, RED).mean(axis=0) == pytest.approx([159.5, 159.5], abs=1)


@pytest.mark.parametrize("lon", [0, 79, 81.29])
@pytest.mark.parametrize("layers", [{"value": 2}, {"vis": 0.1}, {"mir": np.nan}], ids=str)
def test_a_full_disc_in_any_channel(lon, layers):
    grid = Grid.from_axes(DISC, np.arange(-5.8e6, 6e6, 4e5), np.arange(5.8e6, -6e6, -4e5))
    target, everywhere = Target(name="Limb", lat=0, lon=lon), np.ones(grid.shape, bool)
    assert len(where(look(grid, target=target, plume=everywhere, **layers)[0], GREEN))


def test_the_least_grid_fills_the_picture_and_is_stamped():
    grid, wide = around(LOCAL, 10_000, -10_000, np.array([-0.5, 0.5])), np.ones((2, 2), bool)
    assert not len(where(look(grid)[0], NO_DATA)) and not len(where(look(grid)[0], YELLOW))
    pixels, caption = look(grid, plume=wide, simulated=True)
    assert len(where(pixels, YELLOW)) > 500 and caption.startswith("Simulated")


def test_nothing_of_the_size_of_the_grid_is_made():
    grid = around(LOCAL, 2000, -2000, np.arange(-700, 700))
    flagged = np.ones(grid.shape, bool)
    given = (*arguments(grid, tir87=270, tir11=270, tir12=270), flagged, flagged, "a", False)
    glimpse(*given)
    tracemalloc.start()
    glimpse(*given)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < grid.size


def test_the_texts_are_read_back_unless_the_file_is_damaged(tmp_path):
    path = tmp_path / "a.png"
    assert about(path) is None
    whole = glimpse(*arguments(GRIDS["north up"], tir11=280), None, None, "桜島", False)
    path.write_bytes(whole)
    texts = about(path)
    assert (texts["time"], texts["archive"], texts["caption"][:5]) == ("2020-07-01T01:00:00Z", "桜島", "11 µm")
    flipped = whole[:-40] + bytes([whole[-40] ^ 1]) + whole[-39:]
    for damaged in (flipped, *(whole[:end] for end in range(0, len(whole) - 4, 7))):
        path.write_bytes(damaged)
        assert about(path) is None
    Image.new("L", (2, 2)).save(path)
    assert about(path) is None
