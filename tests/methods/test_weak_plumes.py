"""Plumes of the papers' strength, in simulated weather. Depths are in deviations of 11 less 12 um."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import ndimage

from tests.ash_trials import DEVIATION_K, Nights, plumes
from tests.support import Place

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
either = pytest.mark.parametrize("method", ["rst_ash2", "rst_ash3"])
nights = cache(Nights)
USUAL = nights()
WEDGE = USUAL.wedge()
KINDS = {
    "usual": {},
    "small grid": {"side": 32},
    "large, fine grid": {"side": 96, "km": 0.5, "history": 30},
    "coarse grid": {"km": 3.0},
    "few reference scenes": {"history": 12},
    "day": {"zenith": 40.0},
    "no targets or cloud mask": {"targets": (), "cloud_mask": False},
    "rough weather": {"weather": 0.55, "noise": 0.4},
    "broad weather": {"weather_cells": 15.0},
}


def assert_outlined(sky, method, make, cells, share=0.9, spill=0.15):
    found = np.array([sky.place.judge(method, make(seed)).flagged for seed in range(6)])
    assert found[:, cells].mean() > share
    assert found[:, ~cells].sum() < spill * len(found) * cells.sum()


@either
@pytest.mark.parametrize("kind", KINDS)
def test_a_plume_of_class_2_is_found_and_weather_is_not(method, kind):
    sky = nights(**KINDS[kind])
    assert_outlined(sky, method, lambda seed: sky.ash(seed, sky.wedge(), 2.5), sky.wedge())
    assert np.mean([sky.place.judge(method, sky.scene(seed)).flagged for seed in range(100, 140)]) < 0.001


@either
@pytest.mark.parametrize("opening", [0, 0.2, 0.6])
def test_a_plume_of_class_1_is_found(method, opening):
    cells = USUAL.wedge(opening)
    assert_outlined(USUAL, method, lambda seed: USUAL.ash(seed, cells, 1.6), cells)


def test_the_split_window_alone_is_enough_for_rst_ash2():
    assert_outlined(USUAL, "rst_ash2", lambda seed: USUAL.scene(seed, split=-2.5 * DEVIATION_K * WEDGE), WEDGE)


@either
def test_a_plume_with_soft_edges(method):
    soft = ndimage.gaussian_filter(USUAL.wedge(0.3).astype(float), 2)
    found = np.array([USUAL.place.judge(method, USUAL.ash(seed, soft, 2.5)).flagged for seed in range(6)])
    assert found[:, soft > 0.6].mean() > 0.9
    assert found[:, soft < 0.02].mean() < 0.01


@either
@pytest.mark.parametrize("shift", [-2.5, 2.5])
def test_a_shift_of_the_whole_scene_is_no_plume_and_hides_none(method, shift):
    def scene(seed, cells):
        return USUAL.scene(seed, 12 * cells, DEVIATION_K * (shift - 2.5 * cells), 4 * cells, shift=0)

    assert_outlined(USUAL, method, lambda seed: scene(seed, WEDGE), WEDGE)
    assert not USUAL.place.judge(method, scene(0, 0)).flagged.any()


@either
@pytest.mark.parametrize("cloud_mask", [True, False])
def test_a_plume_over_most_of_the_grid(method, cloud_mask):
    sky = nights(cloud_mask=cloud_mask)
    cells = np.abs(sky.axes[0]) < 0.65 * (sky.axes[1] + 24)
    assert cells.mean() > 0.6
    assert_outlined(sky, method, lambda seed: sky.ash(seed, cells, 2.5), cells)


@pytest.mark.parametrize("cloud_mask", [True, False])
def test_a_deep_plume_that_fades_across_the_whole_grid(cloud_mask):
    sky = nights(cloud_mask=cloud_mask)
    density = np.exp(-(sky.axes**2).sum(axis=0) / (2 * 12**2))
    scene = sky.scene(0, 10 * density, -8 * DEVIATION_K * density, 6 * density, shift=0)
    assert sky.place.judge("rst_ash3", scene).flagged[density > 0.6].all()


@pytest.mark.parametrize("share", [0.25, 0.4])
def test_a_wide_and_soft_rise_in_a_calm_scene_is_another_air_mass(share):
    """Two deviations of the reference are no rare weather, however even the rest of the scene is."""
    calm = nights(side=120, weather=0.05, history=40)
    rise = 2 * np.clip((calm.axes[1] - 120 * (0.5 - share)) / 40 + 0.5, 0, 1)
    scenes = (calm.scene(seed, split=-DEVIATION_K * rise, shift=0) for seed in range(3))
    assert not any(calm.place.judge("rst_ash2", scene).flagged.any() for scene in scenes)


def test_cells_finer_than_the_pixels_add_no_evidence():
    fine = nights(side=144, km=1 / 3)

    def refined(scene):
        layers = {name: values.repeat(3, 0).repeat(3, 1) for name, values in scene.layers.items()}
        return replace(scene, layers=layers)

    place = Place(fine.grid, [refined(USUAL.scene(seed)) for seed in range(500, 530)])
    assert not any(place.judge("rst_ash2", refined(USUAL.scene(seed))).flagged.any() for seed in range(20))
    (row,) = plumes(place.observe(refined(USUAL.ash(0, WEDGE, 2.5))))
    assert row["area_km2"] == pytest.approx(WEDGE.sum(), rel=0.1)


@either
def test_a_gap_in_cirrus_is_no_plume(method):
    cirrus = ~USUAL.disc(8)
    for cloud_mask in (True, False):
        sky = nights(cloud_mask=cloud_mask)
        assert not sky.place.judge(method, sky.scene(0, 8 * cirrus, 2 * cirrus, 8 * cirrus, shift=0)).flagged.any()


@either
def test_the_thinning_edge_of_a_thick_cloud_is_no_plume(method):
    thickness = np.clip(1.5 - np.hypot(USUAL.axes[0] + 24, USUAL.axes[1] + 24) / 20, 0, 1)
    assert not USUAL.place.judge(method, USUAL.opaque(0, thickness)).flagged.any()


def test_by_day_a_thin_cloudlet_is_told_from_a_puff_of_ash_by_its_brightness():
    """Under a Sun at 60 degrees, a reflectance of 0.02 is an albedo of 0.04."""
    sky = nights(zenith=60.0)
    puff = sky.disc(5, -12, -12)
    for brightening, found in ((0.02, True), (0.09, False)):
        scene = sky.ash(0, puff, 2.2, shift=0)
        scene = replace(scene, layers=dict(scene.layers) | {"vis": np.float32(0.02 + brightening * puff)})
        assert sky.place.judge("rst_ash3", scene).flagged.any() == found


def test_by_night_a_thin_cloudlet_is_told_by_its_fall_in_mir():
    puff = USUAL.disc(5, -12, -12)
    for mir, found in ((0, True), (-0.8, False)):
        scene = USUAL.scene(0, 3 * puff, -1.4 * puff, mir * puff, shift=0)
        assert USUAL.place.judge("rst_ash2", scene).flagged.any() == found


def test_a_plume_between_clouds_is_found():
    clouds = (np.abs(USUAL.axes[0]) > 4) & (np.abs(USUAL.axes[0]) < 9)
    cells = (np.abs(USUAL.axes[0]) <= 2) & (USUAL.axes[1] > -10)
    scene = USUAL.scene(0, 45 * clouds + 12 * cells, -1.9 * clouds - 1.5 * cells, 4 * cells, shift=0)
    found = USUAL.place.judge("rst_ash3", scene).flagged
    assert found[cells].mean() > 0.9
    assert not found[clouds].any()


@pytest.mark.parametrize(
    "strict",
    [{"core_index": 100}, {"core_pixels": 500}, {"body_index": 60}, {"classes": [-6, -7, -8]}, {"mir_threshold": 30}],
    ids=lambda strict: next(iter(strict)),
)
def test_each_setting_can_refuse_a_plume(strict):
    scene = USUAL.ash(0, WEDGE, 2.5, shift=0)
    assert USUAL.place.judge("rst_ash3", scene).flagged.any()
    assert not USUAL.place.judge("rst_ash3", scene, **strict).flagged.any()
