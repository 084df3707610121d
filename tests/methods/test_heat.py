from datetime import datetime, timedelta

import numpy as np
import pytest

from robustsat.imagery import physics
from robustsat.methods.base import Mask
from robustsat.methods.heat.measure.activity import statuses
from robustsat.methods.heat.measure.hotspots import find_hot_spots
from robustsat.methods.registry import METHODS, choose
from robustsat.study.targets import Target
from tests.support import Place, make_scene, square_grid

GRID = square_grid()
VENT = Target(name="vent", lat=37.75, lon=15.0, radius_km=3)
HEAT = [name for name, method in METHODS.items() if method.kind == "hotspot" and name != "rst_onset"]


def night(seed, fraction=0.0, kelvin=800.0, time=datetime(2020, 7, 1, 1), warmer=0.0, **layers):
    rng = np.random.default_rng(seed)
    ground = 280 + warmer + rng.normal(0, 2) + rng.normal(0, 0.3, GRID.shape)
    channels = {
        name: physics.mix(ground, kelvin, fraction, microns) + rng.normal(0, 0.08, GRID.shape)
        for name, microns in (("mir", 3.74), ("tir11", 11.0))
    }
    return make_scene(GRID, time, **channels | layers)


def spot(fraction, where=(30, 30)):
    cells = np.zeros(GRID.shape)
    cells[where] = fraction
    return cells


PLACE = Place(GRID, [night(seed, time=datetime(2020, 1, 1) + timedelta(days=seed)) for seed in range(40)], [VENT])


@pytest.mark.parametrize("method", HEAT)
def test_every_method_finds_a_strong_source_and_nothing_in_a_quiet_scene(method):
    assert np.argwhere(PLACE.judge(method, night(100, spot(2e-3))).flagged).tolist() == [[30, 30]]
    assert PLACE.judge(method, night(101)).flagged.sum() <= (method == "hotsat")


@pytest.mark.parametrize("method", HEAT)
def test_without_history_a_method_runs_or_says_that_it_cannot(method):
    verdict = Place(GRID, targets=[VENT]).judge(method, night(100, spot(2e-3)))
    if method.startswith("rst_"):
        assert (verdict.mask == Mask.NOT_JUDGED).all()
    else:
        assert verdict.flagged[30, 30]
    assert ("no reference" in verdict.detection.note) == bool(METHODS[method].signals)


def test_rst_mir_classes_follow_the_index():
    fields = PLACE.observe(night(0)).reference("mir")
    index = np.zeros(GRID.shape)
    index[0, :3] = 1.9, 2.5, 3.1
    verdict = PLACE.judge("rst_mir", make_scene(GRID, mir=fields.mean + index * fields.std))
    assert verdict.detection.level[0, :3].tolist() == [0, 1, 2]
    assert verdict.mask[0, :3].tolist() == [0, 0, 1]


def test_modvolc_by_hand():
    # At 3.74 and 11 um, 285 K gives 7.59; -0.80 then needs 0.843 in MIR, which is 316.1 K.
    place = Place(GRID)
    assert [place.judge("modvolc", make_scene(GRID, mir=mir, tir11=285)).flagged.any() for mir in (315.5, 316.7)] == [
        False,
        True,
    ]
    assert not place.judge("modvolc", make_scene(GRID, zenith=30, mir=316.7, tir11=285)).flagged.any()


def test_avhotrr_keeps_a_saturated_pixel_and_rejects_a_scene_of_many_spots():
    saturated = make_scene(GRID, mir=np.where(spot(1), 320.7, 290), tir11=290, quality=spot(1))
    assert Place(GRID).judge("avhotrr", saturated).flagged.sum() == 1
    many = Place(GRID).judge("avhotrr", night(1, spot(2e-3, (5, slice(0, 55, 5)))))
    assert (many.detection.note, many.flagged.any()) == ("scene rejected: 11 hot spots", False)


def test_hybrid_finds_a_source_too_weak_for_plain_rst():
    weak = night(102, spot(1.2e-5))
    assert PLACE.judge("hybrid", weak).flagged.sum() == PLACE.judge("hybrid", weak).flagged[30, 30] == 1
    assert not PLACE.judge("rst_mir", weak).flagged.any()


@pytest.mark.parametrize("zenith", [120, 30])
def test_hybrid_flags_the_whole_of_a_sixty_pixel_fire(zenith):
    fire = spot(1e-3, (slice(20, 26), slice(20, 30)))
    assert (Place(GRID).judge("hybrid", night(3, fire, solar_zenith=zenith)).flagged == (fire > 0)).all()


def test_a_fixed_source_outside_the_targets_is_flagged_as_persistent():
    factory = spot(5e-5, (10, 10))
    place = Place(GRID, [night(seed, factory, time=datetime(2020, 1, 1) + timedelta(days=seed)) for seed in range(30)])
    found = find_hot_spots(place.observe(night(50, factory + spot(5e-5))), choose({"hybrid": {}}), "a", False).rows
    assert [(row["row"], row["persistent"]) for row in found["hotspots"]] == [(10, True), (30, False)]


def test_hybrid_passes_over_a_small_sunlit_cloud():
    cloud, sea = spot(1, (slice(30, 32), slice(30, 32))), night(4)
    scene = make_scene(
        GRID, zenith=30, mir=sea["mir"] + 15 * cloud, tir11=sea["tir11"] - 5 * cloud, vis=0.04 + 0.25 * cloud
    )
    assert not Place(GRID).judge("hybrid", scene).flagged.any()


def test_onset_fires_on_new_lava_but_not_on_a_clearing_cloud():
    times = [datetime(2020, 7, 1) + timedelta(minutes=15 * step) for step in range(41)]

    def slot(step, mir=0, tir11=0):
        rng = np.random.default_rng(step)
        return make_scene(
            GRID,
            times[step],
            mir=280 + mir + rng.normal(0, 0.1, GRID.shape),
            tir11=280 + tir11 + rng.normal(0, 0.1, GRID.shape),
        )

    place = Place(GRID, map(slot, range(39)))
    assert np.argwhere(place.judge("rst_onset", slot(40, spot(4), spot(0.2)), slot(39)).flagged).tolist() == [[30, 30]]
    assert not place.judge("rst_onset", slot(40), slot(39, spot(-4), spot(-5))).flagged.any()
    assert (place.judge("rst_onset", slot(40, spot(4))).mask == Mask.NOT_JUDGED).all()


def activity(place, scene, method="harris"):
    return find_hot_spots(place.observe(scene), choose({method: {}}), "a", False).rows["activity"][0]


def test_cloud_never_erases_lava():
    place = Place(GRID, targets=[VENT], screen=lambda _: np.ones(GRID.shape, np.uint8))
    assert activity(place, night(1, spot(1e-3)))["status"] == "hot"
    assert (activity(place, night(1))["status"], activity(place, night(1)).get("power_mw")) == (
        "cloudy",
        None,
    )


def test_statuses_are_told_apart():
    masks = ([0, 0, 1], [0, 0, -2], [0, -2, -2], [-1, -1, 0], [-3, -3, -3])
    counts = {value: (np.array(masks) == value).sum(axis=1) for value in Mask}
    assert statuses(counts, np.array(masks)[:, 0], np.zeros(5)).tolist() == [
        "hot",
        "quiet",
        "cloudy",
        "not_observed",
        "not_judged",
    ]


@pytest.mark.parametrize("kelvin", [700, 1000, 1400])
def test_power_is_within_30_percent_of_stefan_boltzmann(kelvin):
    row = activity(PLACE, night(1, spot(2e-4), kelvin))
    assert row["power_mw"] == pytest.approx(5.67e-8 * kelvin**4 * 200 / 1e6, rel=0.3)
    assert not row["power_is_lower_bound"]


def test_a_pixel_that_fills_four_cells_counts_once():
    ids = np.kron(np.arange(900).reshape(30, 30), np.ones((2, 2)))
    row = activity(PLACE, night(1, spot(2e-4, (slice(30, 32), slice(30, 32))), pixel_id=ids, pixel_area_km2=4))
    assert (row["hot_pixels"], row["hot_cells"]) == (1, 4)
    assert row["power_mw"] == pytest.approx(4 * activity(PLACE, night(1, spot(2e-4)))["power_mw"], rel=0.02)


def test_saturation_or_a_coarse_grid_makes_power_a_lower_bound():
    assert activity(PLACE, night(1, spot(2e-4), quality=spot(1)))["power_is_lower_bound"]
    assert "coarser than the pixels" in activity(PLACE, night(1, spot(2e-4), pixel_area_km2=0.5))["note"]
    assert "may be missed" in activity(PLACE, night(1, spot(0), pixel_area_km2=0.5))["note"]


def test_an_effusion_rate_from_a_saturated_pixel_is_marked():
    rows = [activity(PLACE, night(1, spot(2e-2), 600, quality=spot(bit))) for bit in (0, 1)]
    assert [row["effusion_status"] for row in rows] == ["solved", "saturated"]
    assert rows[0]["lava_area_m2"] == pytest.approx(2e4, rel=0.1)


def test_a_high_target_is_looked_for_where_parallax_puts_it():
    # 3 km up, seen at 45 degrees from the south: 3 km to the north.
    scene = night(1, spot(1e-3, (27, 30)), view_zenith=45, view_azimuth=180)
    rows = [
        activity(Place(GRID, targets=[Target(name="v", lat=37.75, lon=15, radius_km=1, elevation_m=metres)]), scene)
        for metres in (None, 3000)
    ]
    assert [row["status"] for row in rows] == ["quiet", "hot"]


@pytest.mark.parametrize("sensor", ["modis", "viirs"])
def test_positions_that_allow_for_the_terrain_are_not_moved_again(sensor):
    scene = night(1, spot(1e-3, (30, 30)), view_zenith=45, view_azimuth=180)
    target = Target(name="v", lat=37.75, lon=15, radius_km=1, elevation_m=3000)
    assert activity(Place(GRID, targets=[target], sensor=sensor), scene)["status"] == "hot"
