"""The Ash RGB against satpy's, and the choice of picture by what a scene holds."""

from datetime import datetime

import numpy as np
import pytest

from robustsat.imagery.scene import Scene
from robustsat.report.composites import composite, grey

SHAPE = (10, 10)


def scene(units="", **channels):
    layers = {name: np.broadcast_to(np.float32(values), SHAPE) for name, values in channels.items()}
    return Scene(datetime(2020, 7, 1), "x", layers | {"quality": np.zeros(SHAPE, np.uint8)}, {}, value_units=units)


def test_the_ash_rgb_is_satpys():
    import satpy
    import xarray as xr
    from pyresample import create_area_def
    from satpy.dataset.dataid import DataID, WavelengthRange, default_id_keys_config
    from satpy.enhancements.enhancer import get_enhanced_image

    random = np.random.default_rng(0)
    tir11 = random.uniform(220, 320, SHAPE)
    channels = {"tir87": tir11 + random.uniform(-7, 7, SHAPE), "tir11": tir11, "tir12": random.normal(tir11, 3)}
    theirs, area = satpy.Scene(), create_area_def("a", "EPSG:4326", shape=SHAPE, area_extent=(0, 0, 1, 1))
    for (name, um), values in zip(
        {"IR_087": 8.7, "IR_108": 10.8, "IR_120": 12}.items(), channels.values(), strict=True
    ):
        attrs = {"name": name, "wavelength": WavelengthRange(um - 0.4, um, um + 0.4), "sensor": "seviri", "area": area}
        key = DataID(default_id_keys_config, name=name, wavelength=attrs["wavelength"], modifiers=())
        theirs[key] = xr.DataArray(values, dims=("y", "x"), attrs=attrs).chunk()
    theirs.load(["ash"])
    expected = np.moveaxis(get_enhanced_image(theirs["ash"]).data.values, 0, -1).clip(0, 1)
    assert 0.2 < np.mean((expected > 0) & (expected < 1)) < 0.9
    np.testing.assert_allclose(composite(scene(**channels)).values, expected, atol=1e-4)


UPPER = np.where(np.indices(SHAPE)[0] < 5, 0, np.nan)


@pytest.mark.parametrize(
    ("channels", "title"),
    [
        ({"tir87": 270, "tir11": 270, "tir12": 272}, "Ash RGB"),
        ({"tir87": 270 + UPPER, "tir11": 270 + UPPER, "tir12": 272 + UPPER}, "Ash RGB"),
        ({"tir87": 270 + UPPER, "tir11": 270, "tir12": 272}, "Split window"),
        ({"tir87": np.nan, "tir11": 270, "tir12": 272}, "Split window"),
        ({"tir11": 270, "tir12": 272}, "Split window"),
        ({"mir": 280, "tir87": 270, "tir11": 270, "tir12": np.nan}, "11 µm temperature"),
        ({"mir": 280, "tir11": np.nan, "tir12": 272}, "Mid-infrared"),
        ({"vis": 0.1, "nir": 0.1}, "Visible reflectance"),
        ({"value": 3}, "Value"),
    ],
)
def test_the_picture_goes_by_the_values_held(channels, title):
    picture = composite(scene(**channels))
    assert picture.title == title
    assert picture.key.startswith(title)


def test_the_split_window_is_red_below_zero_and_blue_above_on_a_fixed_scale():
    difference = np.resize([-9, -4, 0, 4, np.nan], SHAPE)
    levels, palette = composite(scene(tir11=270, tir12=270 - difference)).indexed(63)
    assert levels[0, :5].tolist() == [1, 1, 32, 63, 0]
    assert palette[[0, 62]].tolist() == [[103, 0, 31], [5, 48, 97]]  # the ends of ColorBrewer's RdBu
    assert palette[31].min() > 240


def test_a_cell_that_lacks_one_channel_has_no_colour():
    tir87 = np.full(SHAPE, 271.0)
    tir87[3, 4] = np.nan
    levels, palette = composite(scene(tir87=tir87, tir11=273, tir12=275)).indexed(200)
    assert np.argwhere(levels == 0).tolist() == [[3, 4]]
    assert palette[levels[0, 0] - 1].tolist() == pytest.approx([255, 170, 128], abs=1)


@pytest.mark.parametrize(
    ("channel", "ends", "units", "key"),
    [
        ("mir", (270.2, 294.9), "", "Mid-infrared: black 270 K to white 295 K"),
        ("vis", (0.0213, 0.3), "", "Visible reflectance: black 0.02 to white 0.3"),
        ("value", (1.2e-9, 4.4e-9), "kg m-2", "Value: black 1.2e-09 kg m-2 to white 4.4e-09 kg m-2"),
        ("mir", (np.nan, np.nan), "", "Not observed"),
    ],
)
def test_the_grey_scale_in_words(channel, ends, units, key):
    assert grey(scene(units, **{channel: np.resize(ends, SHAPE)})).key == key
