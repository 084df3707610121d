"""Making years comparable, step by step."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from robustsat.seismic import drift, verdicts
from robustsat.seismic.matching import Pass, Pattern, nearest_days
from tests.seismic.records import SETTINGS, simulate


def verdict_on(record, settings=SETTINGS):
    return verdicts.by_fair_test(record.shock, record.balanced(settings), 1)


def keeping(record, wanted):
    kept = [at for at, one in enumerate(record.passes) if wanted(one)]
    return replace(record, passes=[record.passes[at] for at in kept], kelvin=record.kelvin[kept])


def changing(record, change):
    return replace(record, passes=[change(one) for one in record.passes])


def test_a_control_gives_as_many_days_as_it_can_and_no_more_than_are_wanted():
    rng = np.random.default_rng(0)
    wanted, offered = rng.random((2, 31, 300)) < rng.random((2, 1, 300))
    chosen = nearest_days(wanted, offered)
    assert (chosen.sum(axis=0) == np.minimum(wanted.sum(axis=0), offered.sum(axis=0))).all()
    assert (chosen <= offered).all()
    assert (chosen >= wanted & offered).all()


def test_the_nearest_days_are_taken():
    wanted, offered = np.array([2, 3, 20]), np.array([0, 3, 9, 17, 30])
    days = np.arange(31)[:, None]
    best = offered[linear_sum_assignment(abs(wanted[:, None] - offered))[1]]
    assert np.flatnonzero(nearest_days(np.isin(days, wanted), np.isin(days, offered))).tolist() == best.tolist()


def test_a_control_is_seen_at_the_tested_years_hour_and_through_its_cloud():
    def load(time):
        """Two cells, by turns warm and cold; a third and a fourth are cloudy on the tested year's second day."""
        value = time.day + 100 * (time.hour == 12)
        hidden = np.nan if (time.year, time.day) == (1980, 2) else 1
        return value * np.array([1, -1, hidden, -hidden], np.float32), np.full(4, 2.0)

    def passes(year, days, hours):
        return [Pass(datetime(year, 11, day, hour), "", "") for day in days for hour in hours]

    nowhere = np.zeros(4, bool)
    sample = Pattern(passes(1980, (1, 2, 6), (23,)), load, nowhere, nowhere, 1).match(
        passes(1981, range(1, 20), (1, 12))
    )
    assert sample.mean.tolist() == [1.5, -1.5, 1.75, -1.75]


def test_cloud_over_a_cold_mountain_warms_nothing():
    """The cloud hides a cell 9 K below the rest, so the scene's excess is 3 K lower everywhere else."""
    nowhere = np.zeros(3, bool)
    pattern = Pattern(
        [Pass(datetime(1980, 11, 1), "", "")], lambda _: (np.array([-3, -3, np.nan]), np.ones(3)), nowhere, nowhere, 1
    )
    assert pattern.own.mean[:2].tolist() == [0, 0]


def test_errors_are_the_studentised_errors_of_a_line_through_the_other_years():
    rng, years = np.random.default_rng(0), np.r_[1980, 1984:2000]
    columns = np.column_stack([np.ones(len(years)), (years - 1990) / 5])
    means = rng.normal(size=(2000, len(years))) + 5 * rng.normal(size=(2000, 2)) @ columns.T
    means[rng.random(means.shape) < 0.1] = np.nan
    found = drift.errors(means, columns, years)
    assert (np.isnan(found.error) == np.isnan(means)).all()
    for cell, year in np.argwhere(np.isfinite(means[:5])):
        rest = np.isfinite(means[cell]) & (years != years[year])
        line, (squares,), *_ = np.linalg.lstsq(columns[rest], means[cell, rest])
        spread = np.sqrt(1 + columns[year] @ np.linalg.inv(columns[rest].T @ columns[rest]) @ columns[year])
        assert [part[cell, year] for part in found] == pytest.approx(
            [(means[cell, year] - columns[year] @ line) / spread, squares / (rest.sum() - 2), 1 / spread], abs=2e-3
        )


def test_every_year_has_the_same_variance_on_wandering_ground():
    rng, years = np.random.default_rng(0), np.arange(20)
    means = rng.normal(size=(4000, 20)) + rng.normal(size=(4000, 20)).cumsum(axis=1)
    variance = drift.errors(means, np.column_stack([np.ones(20), years / 10]), years).error.var(axis=0)
    assert variance == pytest.approx(variance.mean(), rel=0.1)


@pytest.mark.parametrize(
    ("cause", "changes"),
    [
        ("platform", {"old_years": 1, "old_bias_k": 1}),
        ("drift", {"gap": 13, "drift": lambda time: 2 * (time == 0)}),
        ("overpass", {"overpass": lambda number: -1.0 * (number == 0)}),
    ],
)
def test_a_year_that_stands_alone_gets_no_verdict(cause, changes):
    record = simulate(np.random.default_rng(0), **changes)
    test = verdict_on(record)
    assert record.plain_claims()
    assert (test["p_value"], test["verdict"]) == (None, "withheld")
    assert test["balance"]["confounded"] == [cause]


def test_nor_does_one_seen_in_another_slot_or_part_of_the_month():
    record = simulate(np.random.default_rng(0), scenes=22)
    apart = keeping(record, lambda one: one.time.day < 5 if one.time.year == 1980 else one.time.day > 15)
    other_slot = changing(record, lambda one: one._replace(slot="late") if one.time.year == 1980 else one)
    assert [verdict_on(one)["balance"]["confounded"] for one in (apart, other_slot)] == [["season"], ["slot"]]


def test_scenes_without_a_counterpart_are_left_out_and_counted():
    record = simulate(np.random.default_rng(0)).with_patch(4)
    test = verdict_on(
        changing(record, lambda one: one._replace(platform="x") if one.time < datetime(1980, 11, 5) else one)
    )
    assert (test["verdict"], test["balance"]["scenes"], test["balance"]["scenes_left_out"]) == ("unusual", 14, 4)


def test_a_control_on_a_platform_of_its_own_stays_in_the_ranking():
    test = verdict_on(simulate(np.random.default_rng(0), at=9, old_years=1, old_bias_k=0.3).with_patch(4))
    assert (test["years_compared"], test["verdict"]) == (20, "unusual")


def test_overpasses_around_midnight_are_minutes_apart():
    record = simulate(np.random.default_rng(0))
    late = changing(
        record, lambda one: one._replace(time=one.time + timedelta(minutes=362 if one.time.year == 1980 else 357))
    )
    assert verdict_on(late)["balance"]["confounded"] == []


def test_a_drift_that_runs_away_at_the_end_is_known_by_its_shape():
    rng = np.random.default_rng(0)
    records = (simulate(rng, at=19, drift=lambda time: 3 * np.exp(6 * (time - 1))) for _ in range(30))
    assert np.mean([record.claims() for record in records]) <= 0.07


def test_years_that_grow_wilder_do_not_make_the_last_one_unusual():
    def wilder(record):
        own = rng.normal(size=(20, *record.grid.shape)) * np.geomspace(0.7, 1.4, 20)[:, None, None]
        return replace(record, kelvin=record.kelvin + own[record.year_of - 1980])

    rng = np.random.default_rng(0)
    assert np.mean([wilder(simulate(rng, at=19)).claims() for _ in range(60)]) <= 0.07


def test_a_cold_patch_makes_nothing_warm():
    def snowy(record):
        corner = (record.year_of == 1989)[:, None, None] & (np.indices(record.grid.shape).sum(axis=0) < 10)
        return replace(record, kelvin=record.kelvin - 5 * corner)

    rng = np.random.default_rng(0)
    assert np.mean([snowy(simulate(rng, at=9)).claims() for _ in range(60)]) <= 0.07


def test_an_anomaly_on_half_of_the_days_is_not_taken_for_noise():
    record = simulate(np.random.default_rng(0), at=9, memory=0.9)
    late = np.array([one.time.day > 7 for one in record.passes])[:, None, None]
    assert replace(record, kelvin=np.where(late, record.with_patch(8).kelvin, record.kelvin)).claims()


@pytest.mark.parametrize("scenes", [{"own_scenes": 6}, {"own_scenes": 9, "scenes": 3}])
def test_the_stated_power_is_that_of_really_planting(scenes):
    rng = np.random.default_rng(0)
    records = [simulate(rng, drift=lambda time: time, **scenes) for _ in range(40)]
    curves = [{row["kelvin"]: row["power"] for row in one.balanced().power_curve(1)} for one in records[:10]]
    for kelvin in (0.5, 1.0, 2.0):
        found = np.mean([one.with_patch(kelvin).claims() for one in records])
        assert np.mean([curve[kelvin] for curve in curves]) == pytest.approx(found, abs=0.2)


@pytest.mark.parametrize("statistic", ["warm_rms", "mean_index", "area_above"])
@pytest.mark.parametrize("years", [2, 3, 5, 20])
def test_every_statistic_ranks_a_strong_patch_first_among_any_number_of_years(statistic, years):
    settings = SETTINGS.model_copy(update={"statistic": statistic, "radius_km": 100})
    test = verdict_on(simulate(np.random.default_rng(0), years=years).with_patch(4), settings)
    assert (test["rank"], test["p_value"]) == (1, 1 / years)


def test_years_that_are_copies_of_each_other_show_nothing():
    record = simulate(np.random.default_rng(0))
    assert not replace(record, kelvin=np.tile(record.kelvin[:14], (20, 1, 1))).claims()
