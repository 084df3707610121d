import json
from datetime import date, datetime, timedelta

import numpy as np
import pyproj
import pytest
import shapely
from scipy import ndimage

from robustsat.methods.plumes.measure.objects import find_plumes, outline
from robustsat.methods.plumes.measure.tracks import feature, with_tracks
from robustsat.methods.registry import choose
from robustsat.rst.clouds import cloud_flags
from robustsat.store.tables import cell
from robustsat.study.archive import Clouds
from robustsat.study.targets import Target
from tests.support import Place, make_scene, square_grid

GRID = square_grid(70)
ROWS, COLS = np.indices(GRID.shape)
PLUME = (np.abs(ROWS - 35) <= 1 + (COLS - 35) / 5) & (COLS >= 35) & (COLS < 65)
BLOB = ndimage.gaussian_filter((np.hypot(ROWS - 15, COLS - 20) < 9).astype(float), 1)
ETNA = Target(name="Etna", lat=37.75, lon=15.0, radius_km=2)
START = datetime(2001, 7, 1, 1)


def scene(seed, split=2.5, cooling=0.0, split_change=0.0, mir_change=0.0, zenith=120.0, time=START, **more):
    """Weather varies over the whole scene and in patches, and the instrument adds noise."""
    rng = np.random.default_rng(seed)

    def vary(size):
        return size * (
            rng.normal(0, 0.7)
            + 10 * ndimage.gaussian_filter(rng.normal(size=GRID.shape), 5, mode="wrap")
            + rng.normal(0, 0.4, GRID.shape)
        )

    tir11 = 292 + vary(1.5) - cooling
    return make_scene(
        GRID,
        time,
        zenith,
        tir11=tir11,
        tir12=tir11 - split - vary(0.25) - split_change,
        mir=tir11 + 1 + vary(0.4) + mir_change,
        **more,
    )


def place(**options):
    history = [scene(seed, time=START - timedelta(days=seed), **options) for seed in range(60, 0, -1)]
    return Place(
        GRID,
        history,
        [ETNA],
        screen=lambda one: cloud_flags(one, Clouds(), np.multiply.outer([285.0, 293.0], np.ones(GRID.shape))),
    )


MOIST = place()


@pytest.mark.parametrize("seed", range(100, 104))
def test_a_plume_in_moist_air_is_found_by_rst_and_missed_by_prata(seed):
    plume = scene(seed, cooling=12 * PLUME, split_change=-1.4 * PLUME, mir_change=3 * PLUME)
    assert (plume["tir11"] > plume["tir12"]).all()
    assert not MOIST.observe(plume).clear[PLUME].any()  # the cloud mask takes it for cloud, and must not erase it
    found = MOIST.judge("rst_ash3", plume).flagged
    assert found[PLUME].mean() > 0.9
    assert found[~PLUME].mean() < 0.005
    assert not MOIST.judge("prata", plume).flagged.any()


def test_dry_ground_fools_prata_but_not_rst():
    desert, today = place(split=-1.2), scene(100, split=-1.2)
    assert desert.judge("prata", today).flagged.mean() > 0.99
    assert not desert.judge("rst_ash3", today).flagged.any()


@pytest.mark.parametrize("method", ["rst_ash2", "rst_ash3"])
@pytest.mark.parametrize(
    "cloud",
    [
        {"cooling": 20, "split_change": 3, "mir_change": 10},
        {"cooling": 60, "split_change": -2.3, "mir_change": 5},
        {"cooling": 10, "split_change": -2.2, "mir_change": -4},
        {"cooling": 10, "split_change": -2.2, "mir_change": 22},
    ],
    ids=["cirrus", "thick ice", "water by night", "water by day"],
)
def test_weather_clouds_are_not_ash(method, cloud):
    zenith = 30 if cloud["mir_change"] > 20 else 120
    assert not MOIST.judge(
        method, scene(100, zenith=zenith, **{name: size * BLOB for name, size in cloud.items()})
    ).flagged.any()


@pytest.mark.parametrize("method", ["rst_ash2", "rst_ash3"])
def test_quiet_scenes_stay_quiet_although_single_pixels_pass(method):
    verdicts = [MOIST.judge(method, scene(seed)) for seed in range(200, 240)]
    assert np.mean([verdict.flagged for verdict in verdicts]) < 0.001
    assert np.mean([verdict.detection.level > 0 for verdict in verdicts]) > 0.01


def test_ellrod_by_hand():
    verdict = Place(GRID).judge("ellrod", make_scene(GRID, mir=283, tir11=280, tir12=281))
    assert verdict.detection.score == pytest.approx(60 + 10 * 1 + 3 * 3)
    assert verdict.flagged.all()


def sea(seed, vis=0.0, nir=0.0, shade=1.0, zenith=40.0):
    rng = np.random.default_rng(seed)
    base = 0.04 + rng.normal(0, 0.001) + rng.normal(0, 0.002, GRID.shape)
    return make_scene(GRID, START + timedelta(days=seed), zenith, vis=base * shade + vis, nir=base * shade / 1.8 + nir)


SEA = Place(GRID, [sea(seed, shade=1 - 0.6 * BLOB * (seed == 7)) for seed in range(60)], land=COLS < 5)


def test_a_cloud_shadow_does_not_survive_into_the_refined_minimum():
    minimum = SEA.observe(sea(100)).reference("sea_vis").minimum
    assert sea(7, shade=1 - 0.6 * BLOB)["vis"][BLOB > 0.9].max() < 0.025
    assert minimum[BLOB > 0.9].min() > 0.031


def test_snae_finds_aerosol_over_sunlit_sea_only_and_screens_cloud():
    verdict = SEA.judge("snae", sea(100, vis=0.03 * PLUME + 0.3 * BLOB, nir=0.016 * PLUME + 0.3 * BLOB))
    assert verdict.flagged[PLUME].mean() > 0.95
    assert (verdict.mask[BLOB > 0.5] < 0).all()
    assert (verdict.mask[:, :5] < 0).all()
    assert (SEA.judge("snae", sea(100, vis=0.03 * PLUME, zenith=100)).mask < 0).all()


def test_snae_is_quiet_although_many_pixels_exceed_3():
    verdicts = [SEA.judge("snae", sea(seed)) for seed in range(100, 130)]
    assert np.mean([verdict.detection.level == 2 for verdict in verdicts]) > 0.15
    assert np.mean([verdict.flagged for verdict in verdicts]) < 0.001


def test_sea_between_cloud_shadows_is_no_plume():
    shadows = (ROWS % 10 < 6) & (np.hypot(ROWS - 35, COLS - 35) < 22)
    verdict = SEA.judge("snae", sea(100, vis=0.003, nir=0.0016, shade=1 - 0.5 * shadows))
    assert not verdict.flagged.any()
    assert (verdict.mask[shadows] < 0).all()


def test_the_threshold_of_2_finds_a_weak_plume_on_the_days_named():
    """Clean days spread evenly over 0.035 to 0.045, so the minimum is 0.035 and the deviation 0.01 / sqrt(12), or
    0.0029. A plume at 0.0425 has an SNAE of 2.6."""

    def day(number, vis):
        noise = np.random.default_rng(number).normal(0, 0.0001, GRID.shape)
        return make_scene(GRID, START + timedelta(days=number), 40.0, vis=vis + noise, nir=vis / 1.8)

    waters = Place(GRID, [day(number, vis) for number, vis in enumerate(np.linspace(0.035, 0.045, 60))], land=0.0)
    weak = day(100, 0.036 + 0.0065 * PLUME)
    assert weak.time.date() == date(2001, 10, 9)
    for settings in ({"weak_events": "2001-10-09"}, {"threshold": 2}):
        verdict = waters.judge("snae", weak, **settings)
        assert verdict.detection.score[PLUME].mean() == pytest.approx(2.6, abs=0.1)
        assert np.array_equal(verdict.flagged, PLUME)
    assert not waters.judge("snae", weak).flagged.any()
    assert not waters.judge("snae", weak, weak_events="2001-10-08").flagged.any()


def plume_rows(cells, hours):
    one = make_scene(GRID, START + timedelta(hours=hours), tir11=280, tir12=279 + 3.0 * cells)
    rows = find_plumes(MOIST.observe(one), choose({"prata": {}}), "a", False).rows["plumes"]
    return [{key: cell(value) for key, value in row.items()} for row in rows]


def test_a_plume_is_described_and_keeps_its_track():
    far = (np.abs(ROWS - 8) < 4) & (np.abs(COLS - 8) < 4)
    rows = list(
        with_tracks([*plume_rows(PLUME, 0), *plume_rows(np.roll(PLUME, 3, axis=1) | far, 1), *plume_rows(PLUME, 200)])
    )
    first = feature(rows[0])["properties"]
    assert first["area_km2"] == pytest.approx(PLUME.sum(), rel=1e-3)
    assert (first["distance_km"], first["bearing_deg"]) == pytest.approx((COLS[PLUME].mean() - 35, 90), abs=0.2)
    assert (first["target"], first["touches_target"], first["peak_index"]) == ("Etna", True, -2)
    assert [row["touches_target"] for row in rows] == ["true", "false", "true", "true"]
    assert [row["track"] == first["track"] for row in rows] == [True, False, True, False]


@pytest.mark.parametrize("lon", [15.0, 180.0])
def test_outlines_are_valid_geojson_of_the_right_area(lon):
    cells = np.random.default_rng(0).random(GRID.shape) < 0.7
    shape = shapely.from_geojson(json.dumps(outline(square_grid(70, lon=lon), np.nonzero(cells))))
    parts = shapely.get_parts(shape)
    assert shape.is_valid
    assert all(
        part.exterior.is_ccw and np.ptp(part.bounds[::2]) < 2 and np.abs(part.bounds[::2]).max() <= 180
        for part in parts
    )
    assert pyproj.Geod(ellps="WGS84").geometry_area_perimeter(shape)[0] / 1e6 == pytest.approx(cells.sum(), rel=0.002)


def test_a_row_of_an_earlier_release_has_no_cloud_type():
    (row,) = with_tracks(plume_rows(PLUME, 0))
    assert feature(row)["properties"]["cloud_type"] == "ash"
    del row["cloud_type"]
    assert feature(next(with_tracks([row])))["properties"]["cloud_type"] == ""


def test_a_candidate_does_not_take_the_track_of_a_plume_that_could_have_drifted_there():
    far = (np.abs(ROWS - 8) < 4) & (np.abs(COLS - 8) < 4)
    for kind, tracks in (("ash", 1), ("candidate", 2)):
        rows = [*plume_rows(far, 0), plume_rows(PLUME, 1)[0] | {"cloud_type": kind}]
        assert len({row["track"] for row in with_tracks(rows)}) == tracks
