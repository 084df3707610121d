"""Planted sources: where they go, what they add, and how they are counted. The method is a plain threshold."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

from robustsat.errors import RobustsatError
from robustsat.imagery.sensors import SENSORS
from robustsat.methods.base import Detection, Method
from robustsat.methods.heat.evaluate.evaluation import evaluate
from robustsat.methods.heat.evaluate.footprints import Planter
from robustsat.methods.heat.evaluate.planting import inject, saturation_limits
from robustsat.study.base import Section, parse
from robustsat.study.outputs import Evaluation
from robustsat.study.targets import Target
from tests.support import Place, make_scene, run, small_study, square_grid, table
from tests.trials.optics import glow

VENT = Target(name="vent", lat=37.75, lon=15.0, radius_km=1)
START = datetime(2020, 7, 1, 1)
OVER_281_K = Method(
    "hotspot", "", lambda seen, _: Detection(seen.scene["mir"] > 281, seen.scene["mir"]), Section, ("mir",)
)


def nights(count, pixel_km=1.0, cell_km=None, width_km=60, targets=(VENT,), **layers):
    """Even ground at 280 K, seen in square pixels of which one is centred on the vent."""
    cell_km = cell_km or pixel_km
    grid = square_grid(round(width_km / cell_km), cell_km)
    rows, cols = np.floor((np.indices(grid.shape) - grid.shape[0] // 2) * cell_km / pixel_km + 500.501)
    layers = {"mir": 280, "tir11": 280, "pixel_id": rows * 1000 + cols, "pixel_area_km2": pixel_km**2} | layers
    place = Place(grid, targets=targets)
    return [place.observe(make_scene(grid, START + timedelta(days=day), **layers)) for day in range(count)]


def planted(observations, shape, place, **settings):
    return [Planter(one, Evaluation(**settings)).source(shape, place) for one in observations]


def tables(observations, saturation_k=None, **settings):
    methods = {"plain": (OVER_281_K, Section())}
    return evaluate(observations, len(observations), methods, Evaluation(**settings), saturation_k or {})


def sources(observations, power=5, **settings):
    rows = tables(observations, powers_mw=[power], **settings)["sources"]
    return {(row["shape"], row["place"]): row for row in rows}


def test_points_anywhere_keep_their_released_places():
    observations = nights(5)
    allowed = np.argwhere(observations[0].site.nearest_target_km[:-1, :-1] > 2.6)
    for day, source in enumerate(planted(observations, "point", "anywhere", seed=7)):
        row, col = allowed[np.random.default_rng([7, 1593565200 + 86400 * day]).integers(len(allowed))]
        assert source.share[[row, row, row + 1], [col, col + 1, col]] == pytest.approx([0.7, 0.15, 0.15])
        assert source.share.sum() == pytest.approx(1)


def test_detection_csv_is_the_points_anywhere_whatever_else_is_planted():
    whole, least = (
        tables(nights(4), powers_mw=[0.01, 5], **settings) for settings in ({}, {"shapes": "field", "places": "flank"})
    )
    assert whole["detection"] == least["detection"]
    assert [(row["power_mw"], row["trials"], row["detected"]) for row in whole["detection"]] == [
        (0.01, 4, 0),
        (5, 4, 4),
    ]
    assert len(whole["sources"]) == 2 * 6
    assert {(row["shape"], row["place"]) for row in least["sources"]} == {("point", "anywhere"), ("field", "flank")}


@pytest.mark.parametrize("cell_km", [1, 0.5, 0.3])
@pytest.mark.parametrize(("shape", "pixels", "kelvin"), [("point", 1, 1000), ("flow", 12, 750), ("field", 100, 750)])
def test_the_planted_radiance_does_not_depend_on_the_grid(shape, pixels, kelvin, cell_km):
    (observation,) = nights(1, cell_km=cell_km)
    (source,), ids = planted([observation], shape, "flank"), observation.scene["pixel_id"]
    mir = inject(observation.scene, source, 2, {})["mir"].astype(float)
    _, first, pixel = np.unique(ids, return_index=True, return_inverse=True)
    assert (mir == mir.flat[first][pixel]).all()  # the cells of a pixel agree
    lava_km2 = 2 * pixels / (5.6704e-8 * kelvin**4)
    excess = (glow(mir.flat[first], 3.74) - glow(280, 3.74)).sum()
    assert excess == pytest.approx(lava_km2 * (glow(kelvin, 3.74) - glow(280, 3.74)), rel=2e-3)
    assert (mir.flat[first] > 280).sum() == (3 if shape == "point" else pixels)


def test_a_flow_is_a_line_that_runs_away_from_the_vent_and_a_field_is_a_patch():
    observations = nights(12)
    km = observations[0].site.nearest_target_km
    for flow, field in zip(*(planted(observations, shape, "flank") for shape in ("flow", "field")), strict=True):
        assert 2.6 < km[flow.cells].min() <= 5
        assert km[flow.cells].max() > 11
        assert km[field.cells].min() > 2.6
        assert np.ptp(np.argwhere(field.cells), axis=0).max() < 18


def test_a_flow_that_starts_at_the_grids_edge_turns_inward():
    assert {source.total for source in planted(nights(30, width_km=36), "flow", "anywhere")} == {12}


def test_flank_points_fill_the_ring():
    km = [source.distance_km for source in planted(nights(40), "point", "flank")]
    assert 2.6 < min(km) < 3.2
    assert 4.4 < max(km) <= 5


@pytest.mark.parametrize("cell_km", [4, 1])
def test_coarse_pixels_move_the_flank_out_past_the_vents_neighbours(cell_km):
    observations = nights(20, pixel_km=4, cell_km=cell_km, width_km=120)
    km = [source.distance_km for source in planted(observations, "point", "flank")]
    assert min(km) > 6
    assert max(km) <= 12.01


def test_the_flank_lies_around_where_the_satellite_sees_the_summit():
    # 3 km up, seen from the south at 60 degrees, it appears 5.2 km to the north.
    summit = VENT.model_copy(update={"elevation_m": 3000})
    observations = nights(20, targets=[summit], view_zenith=60, view_azimuth=180)
    for source in planted(observations, "point", "flank"):
        assert 2.5 < np.hypot(source.start[0] - 24.8, source.start[1] - 30) < 5.1


def test_an_older_study_with_a_wide_min_distance_still_gets_a_flank():
    assert all(10 < one.distance_km <= 11.5 for one in planted(nights(5), "point", "flank", min_distance_km=10))


def test_no_target_has_no_flank_and_no_data_has_no_source():
    assert set(sources(nights(2, targets=()))) == {(shape, "anywhere") for shape in ("point", "flow", "field")}
    assert sources(nights(2, mir=np.nan)) == {}
    assert sources(nights(2, width_km=3)) == {}


def test_sources_keep_to_observed_ground():
    mir = np.where(np.indices((60, 60))[1] < 29, 280, np.nan)
    for shape in ("flow", "field"):
        for source in planted(nights(10, mir=mir), shape, "flank"):
            assert not source.cells[:, 29:].any()
            assert source.total == pytest.approx(source.cells.sum())


@pytest.mark.parametrize("cell_km", [1, 0.5])
def test_power_is_measured_as_the_radiance_method_predicts(cell_km):
    # 17.99 x B(T) / (sigma T^4) at 3.74 um: 1.126 at 1000 K, 0.972 at 750 K.
    rows = sources(nights(3, cell_km=cell_km))
    for shape, total, ratio in (("point", 5, 1.126), ("flow", 60, 0.972), ("field", 500, 0.972)):
        row = rows[shape, "flank"]
        assert (row["detection_rate"], row["measured"]) == (1, 3)
        assert (row["planted_mw"], row["power_ratio"]) == pytest.approx((total, ratio), rel=0.005)


def test_a_grid_that_drops_pixels_loses_their_power():
    row = sources(nights(3, pixel_km=1, cell_km=2))["field", "flank"]
    assert (row["planted_mw"], row["power_ratio"]) == pytest.approx((500, 0.972 / 4), rel=0.03)


def test_a_hot_vent_adds_nothing_to_a_source_and_finds_none():
    mir = np.full((60, 60), 280.0)
    mir[30, 30] = 330
    near = {"min_distance_km": 0, "flank_km": 1.2}
    assert sources(nights(6, mir=mir), **near)["field", "flank"]["power_ratio"] == pytest.approx(0.972, rel=0.01)
    assert sources(nights(6, mir=mir), 0.001, **near)["field", "flank"]["detected"] == 0


def test_ground_that_was_flagged_before_cannot_find_a_source():
    for row in sources(nights(3, mir=290)).values():
        assert (row["trials"], row["already_flagged"], row["detected"], row["power_ratio"]) == (3, 3, 0, None)


def test_sources_clip_at_saturation_and_then_give_no_power():
    (observation,) = nights(1)
    (source,) = planted([observation], "field", "anywhere")
    scene = inject(observation.scene, source, 100, {"mir": 320.65})
    assert scene["mir"].max() == pytest.approx(320.65)
    assert (scene.saturated("mir") == source.cells).all()
    row = sources(nights(3), 100, saturation_k={"mir": 320.65})["flow", "flank"]
    assert (row["detected"], row["saturated"], row["measured"], row["power_ratio"]) == (3, 3, 0, None)


def test_a_low_gain_band_sets_the_saturation():
    assert [saturation_limits(SENSORS[name])["mir"] for name in ("avhrr", "modis", "slstr")] == [320.65, 475, 450]


def test_flows_and_fields_go_into_fewer_scenes_of_both_periods():
    observations = nights(40, width_km=24)
    for one in observations[::2]:
        one.scene = replace(one.scene, layers={**one.scene.layers, "solar_zenith": np.full((24, 24), 30.0)})
    rows = tables(observations, powers_mw=[5], max_lava_scenes=10, places="flank")["sources"]
    counts = {shape: [row["trials"] for row in rows if row["shape"] == shape] for shape in ("point", "flow", "field")}
    assert counts == {"point": [20] * 4, "flow": counts["field"], "field": counts["flow"]}
    assert (sum(counts["flow"]), len(counts["flow"])) == (10, 2)


@pytest.mark.parametrize("bad", [{"shapes": ["dome"]}, {"places": []}, {"field_pixels": 10**6}, {"flank_km": -1}])
def test_bad_settings_are_refused(bad):
    with pytest.raises(RobustsatError, match=next(iter(bad))):
        parse(Evaluation, bad)


def test_a_run_writes_the_table_and_draws_it(tmp_path):
    evaluation = {"powers_mw": [0.001, 30], "field_pixels": 20, "shapes": ["Point", "flow", "field", "flow"]}
    root, _ = run(tmp_path, small_study(tmp_path, methods=["harris"], evaluation=evaluation), "--cores", 1)
    assert (root / "evaluation/detection.csv").read_text().splitlines() == [
        "archive,method,period,power_mw,trials,detected,unjudged,detection_rate,simulated",
        "a,harris,night,0.001,14,0,0,0,false",
        "a,harris,night,30,14,14,0,1,false",
    ]
    rows = table(root, "evaluation/sources")
    assert len(rows) == 12
    assert (rows["trials"] == 14).all()
    assert (rows["detection_rate"] == (rows["power_mw"] == 30)).all()
    page = (root / "report/index.html").read_text()
    assert all(f"figures/{name}.png" in page for name in ("detection-limits", "sources-found-a", "sources-power-a"))
