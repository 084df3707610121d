"""The compiled contrast, ceiling and regions against their plain versions, on scenes with all that makes them hard."""

import subprocess
import sys
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from scipy import ndimage

from robustsat.imagery import physics
from robustsat.imagery.scene import Flag, Scene
from robustsat.methods.heat.detect import pieces, wide
from robustsat.methods.regions import patches
from robustsat.rst import look_alikes, mixing, rings
from robustsat.rst.ceiling import above_ceiling, may_pass_ceiling
from robustsat.rst.compiled import kernel
from robustsat.rst.contrast import contrast
from robustsat.rst.light import Light
from robustsat.rst.scan_lines import line_error
from tests.rst import plain_contrast, plain_light, plain_neighbourhood

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
SHAPES = [(40, 70), (64, 33), (90, 24), (30, 101), (48, 48), (1, 40), (40, 1), (2, 3), (1, 1), (7, 9), (56, 60)]
ZENITHS = [(110, 130), (20, 50), (84, 97), (np.nan, np.nan), (100, 140)]
KERNELS = (
    look_alikes._scores, look_alikes.stands_out, rings._steps, rings._roughness, rings.better,
    mixing.excess_per_slope, mixing.slipped, mixing.above_ice, pieces.promising,
)  # fmt: skip


def hard_scene(seed):
    """Ground under ice cloud and fog, with points and fields of heat, saturation, bad lines and holes."""
    rng, shape = np.random.default_rng(seed), SHAPES[seed % len(SHAPES)]
    um = {"mir": rng.uniform(3.7, 4.0), "tir11": rng.uniform(10.4, 11.5)}

    def pattern(scale):
        values = ndimage.gaussian_filter(rng.normal(size=shape), scale, mode="wrap")
        return values / np.abs(values).max()

    def some(share):
        return rng.random(shape) < share

    zenith = np.linspace(*ZENITHS[seed % len(ZENITHS)], shape[1]) + np.zeros(shape)
    sun = np.clip(np.cos(np.radians(np.nan_to_num(zenith))), 0, 1)
    ground_k = rng.choice([228, 265, 288, 302, 322]) + rng.choice([0.5, 8]) * pattern(3)
    cover, top_k = np.clip(3 * pattern(4) + rng.choice([-3, -1, 0, 2.5]), 0, 1), rng.choice([205, 235, 275])
    albedo = 0.05 + 0.1 * np.abs(pattern(1)) + 0.4 * cover
    lava = np.where(some(0.004), 10 ** rng.uniform(-6, -0.5, shape), 0)
    lava += (pattern(3) > 0.7) * 10 ** rng.uniform(-5.3, -3.5)
    layers = {"vis": albedo * sun + rng.normal(0, 0.001, shape), "solar_zenith": zenith}
    for name, hidden in (("mir", np.roll(cover, seed % 2, 1) ** 1.5), ("tir11", cover)):
        below = physics.radiance(physics.mix(ground_k, 1000, lava, um[name]), um[name])
        seen = (1 - hidden) * below + hidden * physics.radiance(top_k, um[name])
        seen += (name == "mir") * 0.6 * physics.reflected_radiance(albedo * sun, um[name])
        layers[name] = physics.brightness_temperature(seen, um[name]) + rng.normal(0, rng.choice([0.05, 0.4]), shape)
    layers["mir"] -= 4 * (pattern(3) > 0.75)
    layers["mir"][rng.integers(shape[0])] += rng.normal(0, 3, shape[1])
    layers["mir"][:, rng.integers(shape[1])] += 2
    saturated = layers["mir"] > (limit_k := rng.choice([335, 2000]))
    layers["mir"][saturated] = limit_k
    if seed % 3 == 0:
        layers |= {name: rng.uniform(0, 60) + pattern(5) for name in ("view_zenith", "view_azimuth", "solar_azimuth")}
    for name in ("mir", "tir11", "vis"):
        layers[name][some(rng.choice([0, 0, 0.02, 0.3])) | (pattern(2) > rng.choice([0.6, 1]))] = np.nan
    if seed % 4 == 3:
        del layers["vis"]
    # Values that single precision holds, in each of the forms in which a caller may have them.
    kind, order = (np.float32, float)[seed % 7 == 2], "CF"[seed % 6 == 1]
    layers = {name: values.astype(np.float32).astype(kind, order) for name, values in layers.items()}
    layers["quality"] = (saturated * int(Flag.MIR_SATURATED)).astype(np.uint8, order)
    for values in layers.values():
        values.flags.writeable = False
    usual_k = np.where(some(0.1), np.nan, ground_k + rng.uniform(-3, 6)).astype(np.float32)
    return Scene(datetime(2020, 7, 1), "test", layers, um), (1, 1, 2, 1, 3, 1, 1, 2)[seed % 8], 1.0 * some(0.3), usual_k


def lights(scene, pixel, water):
    light = Light(scene, pixel, water)
    glint = light.glint_albedo(np.nonzero(np.ones(scene.shape))).reshape(scene.shape)
    return light, plain_light.Light(scene, pixel, water, glint)


def assert_scores(found, expected):
    np.testing.assert_allclose(found, expected, rtol=2e-4, atol=1e-3)


@pytest.mark.parametrize("seed", range(66))
def test_the_kernels_give_what_plain_numpy_does(seed):
    scene, pixel, water, usual_k = hard_scene(seed)
    light, plain = lights(scene, pixel, water)
    lines = line_error(light.excess, pixel)
    np.testing.assert_allclose(lines, plain_neighbourhood.line_error(plain.excess, pixel), rtol=1e-4, atol=1e-6)
    lines *= lines > light.noise
    np.testing.assert_allclose(light.slip, plain.slip, rtol=1e-4, atol=2e-6)
    assert_scores(above_ceiling(light, lines, usual_k), plain_contrast.above_ceiling(plain, lines, usual_k))
    certain, plain_certain = above_ceiling(light, lines), plain_contrast.above_ceiling(plain, lines)
    assert_scores(certain, plain_certain)
    assert may_pass_ceiling(scene)[
        (plain_certain > 0) | (plain_contrast.above_ceiling(plain, lines, usual_k) > 0)
    ].all()

    found, expected = contrast(light, lines, certain), plain_contrast.contrast(plain, lines, plain_certain)
    assert_scores(found.score, expected.score)
    assert_scores(found.plain, expected.plain)
    np.testing.assert_array_equal(found.doubt[expected.plain > 3], expected.doubt[expected.plain > 3])

    everywhere, above = np.nonzero(np.ones(scene.shape)), light.excess - np.float32(0.01)
    np.testing.assert_allclose(light.most_reflected(everywhere), plain.most_reflected.ravel(), rtol=1e-5, atol=1e-7)
    beyond = wide._beyond_cloud(light, above, light.seen)
    np.testing.assert_array_equal(beyond, plain_contrast._beyond_cloud(plain, above))
    seeds = found.score > 5.2
    assert_scores(wide.wide_sources(light, lines, seeds, 6), plain_contrast.wide_sources(plain, lines, seeds, 6))
    for region in patches(light.saturated, light.seen & ~light.saturated, 4 * pixel):
        if region.rim.sum() >= 8 * pixel**2:
            inside = np.ravel_multi_index(region.cells(), scene.shape)
            steps = wide.steps(light, [inside], [wide.rim_of(light, region)], lines)
            assert_scores(steps, plain_contrast.steps(plain, region, lines))
    assert all(len(one.signatures) <= 1 for one in KERNELS)  # a second would be compiled in a user's job


def test_a_scene_without_data_has_no_score():
    scene, pixel, water, _ = hard_scene(0)
    light = Light(replace(scene, layers={**scene.layers, "mir": scene["mir"] * np.nan}), pixel, water)
    lines = line_error(light.excess)
    assert np.isnan(contrast(light, lines, above_ceiling(light, lines)).score).all()


def test_a_kernel_works_where_no_folder_can_hold_its_cache():
    space = {}
    exec("def twice(x):\n    return 2 * x", space)  # numba finds no place for the cache of a function without a file
    assert kernel(space["twice"])(4) == 8


def test_an_index_alone_on_a_clear_night_does_not_import_numba():
    script = """
import sys, numpy as np
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Scene
from robustsat.methods.heat.measure.hotspots import find_hot_spots
from robustsat.methods.registry import choose
from robustsat.rst.observation import Fields, Observation, Site
from robustsat.rst.signals import compute_signal
from datetime import datetime

grid, one = Grid.from_axes("EPSG:32633", 5e5 + 1e3 * np.arange(9), 4e6 - 1e3 * np.arange(9)), np.ones((9, 9))
layers = dict(mir=280 * one + 20 * np.eye(9), tir11=280 * one, pixel_area_km2=one, solar_zenith=120 * one)
layers |= dict(quality=np.zeros((9, 9), "u1"), pixel_id=np.arange(81).reshape(9, 9))
scene, fields = Scene(datetime(2020, 7, 1), "", layers, dict(mir=3.7, tir11=11)), Fields(280 * one, *[one] * 5)
observation = Observation(scene, Site(grid, lambda: one), 0 * one, compute_signal, lambda *_: fields)
assert len(find_hot_spots(observation, choose({"rst_mir": {}}), "a", False).rows["hotspots"]) == 9
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
