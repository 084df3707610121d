from datetime import date, datetime, timedelta

import numpy as np
import pytest

from robustsat.seismic import long_archive, ranking, years
from robustsat.seismic.events import Catalogue, Quake
from robustsat.study.reference import Reference
from robustsat.study.seismic import LongArchive, Seismic
from tests.support import square_grid

GRID = square_grid(40, 20)
SETTINGS = Seismic(catalogue="x", month=11, validation_years=[1980])


def quake(time, magnitude=5.0, lat=37.75, lon=15.0, precision="time"):
    return Quake(datetime.fromisoformat(time), lat, lon, 10, magnitude, precision)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("warm_rms", np.sqrt((4 + 0.25 * 2) / 4)), ("mean_index", 0.0), ("area_above", 0.25)],
)
def test_statistics_by_hand(name, expected):
    value = ranking.statistic(
        np.array([2, -3, 0.5, np.nan]),
        np.array([1, 1, 2, 9]),
        SETTINGS.model_copy(update={"statistic": name}),
    )
    assert value == pytest.approx(expected)


def test_ties_count_against_the_validation_year_and_a_trend_can_be_removed():
    assert ranking.rank({1980: 0, 1994: 0, 1998: 0}, 1980) == 3
    rising = {year: 0.1 * year + 0.3 * (year == 3) - 0.01 * (year == 9) for year in range(10)}
    assert (
        ranking.rank(rising, 9),
        ranking.rank(rising, 9, detrend=True),
        ranking.rank(rising, 3, detrend=True),
    ) == (1, 10, 1)


def test_quiet_years_come_from_the_catalogue_and_uncovered_ones_are_unknown():
    quakes = [
        quake("1980-11-23", 6.8), quake("1981-11-02", 4.1), quake("1982-11-02", 4.0), quake("1983-10-30"),
        quake("1984-11-05", lat=10), quake("1985-01-01", precision="year"), quake("1986-06-01"),
    ]  # fmt: skip
    roles = years.roles(SETTINGS, Catalogue(quakes), GRID, list(range(1979, 1987)))
    assert [role.name for role in roles.values()] == [
        "unknown",
        "validation",
        "active",
        "control",
        "control",
        "control",
        "unknown",
        "unknown",
    ]


def test_each_protocol_prescribes_its_reference():
    fair = years.reference_for(SETTINGS, Reference(years=[1994, 1995], leave_out="none"), [1980, 1994, 1995])
    paper = years.reference_for(SETTINGS.model_copy(update={"protocol": "paper"}), Reference(), [1980, 1994, 1995])
    assert (fair.leave_out, fair.years, paper.leave_out, paper.years) == (
        "year",
        (1980, 1994, 1995),
        "none",
        (1994, 1995),
    )


def test_declustering_keeps_main_shocks():
    # An M 6 has windows of 53 km and 499 days.
    quakes = [
        quake("1980-01-01", 4.5),
        quake("1980-01-05", 6),
        quake("1980-06-01", 5),
        quake("1980-06-01", 5, lat=38.5),
        quake("1981-07-01", 4.5),
    ]
    assert long_archive.decluster(quakes) == [quakes[1], quakes[3], quakes[4]]


def test_an_anomaly_must_be_large_and_must_repeat():
    maps = np.zeros((30, *GRID.shape))
    maps[[0, 3, 20], 5:7, 5:7] = maps[[0, 1], 30, 30] = maps[1, 15:17, 15:17] = 5
    days = [date(2000, 1, 1) + timedelta(days=day) for day in range(30)]
    found, observed = long_archive.persistent_anomalies(
        zip(days, maps, strict=True), GRID, LongArchive(thresholds=3, min_area_km2=1000)
    )
    assert [(date.fromordinal(anomaly.day), round(anomaly.area_km2, -1)) for anomaly in found[3]] == [(days[3], 1600)]
    assert len(observed) == 30


def matched(days_before, day_of_year):
    span = list(range(1990, 2015))
    quakes = [quake(str(datetime(year, 1, 1) + timedelta(days=day_of_year(year)))) for year in span]
    anomalies = [
        long_archive.Anomaly(q.time.toordinal() - days_before, 500, np.array([15.0]), np.array([38.0])) for q in quakes
    ]
    return long_archive.match(
        {2.0: anomalies, 3.0: []},
        np.arange(date(1990, 1, 1).toordinal(), date(2015, 1, 1).toordinal()),
        quakes,
        span,
        LongArchive(),
    )


def test_true_precursors_beat_chance_but_a_shared_season_or_an_after_effect_does_not():
    def scattered(year):
        return 40 + year**2 * 37 % 300

    real = matched(10, scattered)
    row = real["thresholds"][0]
    assert (real["p_value"], row["hit_rate"], row["false_alarm_rate"]) == (1 / 1000, 1, 0)
    assert row["alarm_fraction"] == pytest.approx(30 / 365, rel=0.02)
    assert row["probability_gain"] == pytest.approx(365 / 30, rel=0.02)
    assert row["chance_hit_rate"] < 0.2
    assert real["verdict"] == "unusual"
    seasonal = matched(10, lambda _: 200)
    assert (seasonal["p_value"], seasonal["verdict"]) == (1, "no_power")
    assert matched(-2, scattered)["thresholds"][0]["hits"] == 0
