"""A study's earthquake tests, from a record and a catalogue to a summary and the rows of each table."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import partial
from typing import Any

import numpy as np

from robustsat.imagery import geometry
from robustsat.imagery.sensors import VALUE
from robustsat.rst.signals import MIXED_LST
from robustsat.seismic import caveats, dropped, fair, long_archive, monthly, wording, years
from robustsat.seismic.events import Catalogue, Quake
from robustsat.seismic.matching import Pass
from robustsat.seismic.record import Record
from robustsat.seismic.validation import Comparison
from robustsat.study.seismic import LongArchive, Seismic
from robustsat.text.rows import Row


@dataclass
class Analysis:
    scenes: dict[datetime, Row]
    earthquakes: list[Quake]  # those that can count
    summary: dict[str, Any]
    comparison: Comparison | None = None  # this and `years` come of a study's `month`
    years: list[Row] = field(default_factory=list)
    anomalies: list[Row] = field(default_factory=list)  # this and `main_shocks` come of its `long_archive`
    main_shocks: list[Quake] = field(default_factory=list)


def analyse(record: Record, catalogue: Catalogue, settings: Seismic) -> Analysis:
    scenes = monthly.screen_scenes(record, settings)
    summary: dict[str, Any] = {
        "catalogue": {
            "events": len(catalogue.quakes),
            "unusable_rows": len(catalogue.unusable),
            "columns": catalogue.columns,
            "timezone": catalogue.timezone,
            "reading": catalogue.reading,
        },
        "screened_scenes": sum(bool(row["screened"]) for row in scenes.values()),
        "outcome": [],
        "caveats": [],
    }
    if catalogue.unusable:
        summary["caveats"].append(
            f"{len(catalogue.unusable)} rows of the catalogue are unusable; seismic/unusable_rows.csv lists them."
        )
    summary["caveats"] += dropped.warnings(settings, catalogue, record.grid, record.years)
    analysis = Analysis(scenes, _in_reach(record, settings, catalogue), summary)
    if settings.month:
        comparison = analysis.comparison = _compare_years(record, settings, catalogue, scenes)
        analysis.years = comparison.year_rows(scenes)
        _conclude(analysis, comparison, record.units)
    if settings.long_archive:
        summary["long_archive"], analysis.anomalies, analysis.main_shocks = _test_long_archive(
            record, settings, settings.long_archive, catalogue, scenes
        )
        summary["outcome"].append(wording.long_archive_sentence(summary["long_archive"]))
    return analysis


def _in_reach(record: Record, settings: Seismic, catalogue: Catalogue) -> list[Quake]:
    """The events of the archive's years that are on the grid or near enough to count."""
    known = record.years
    quakes = [quake for quake in catalogue.quakes if quake.time.year in known]
    reach = [
        max(
            settings.radius_km,
            long_archive.reach_km(q.magnitude, settings.long_archive) if settings.long_archive else 0,
        )
        for q in quakes
    ]
    return [q for q, near in zip(quakes, years.distance_to_grid_km(quakes, record.grid) <= reach, strict=True) if near]


def _compare_years(record: Record, settings: Seismic, catalogue: Catalogue, scenes: dict[datetime, Row]) -> Comparison:
    months = {int(month[:4]): month for month in record.times if int(month[5:]) == settings.month}
    shocks = {year: years.main_shock(settings, catalogue, record.grid, year) for year in settings.validation_years}
    signals = [name for name in years.compared_signals(settings) if name in record.signals]
    maps = {
        year: monthly.average_year(record, month, signals, shocks, scenes, settings) for year, month in months.items()
    }
    roles = years.roles(settings, catalogue, record.grid, list(months))
    controls = [year for year, role in roles.items() if role.name == "control"]
    balanced = {
        year: _balance(record, settings, scenes, shock, controls)
        for year, shock in shocks.items()
        if settings.protocol == "fair"
    }
    return Comparison(record.grid, maps, roles, shocks, balanced, settings)


def _balance(
    record: Record, settings: Seismic, scenes: dict[datetime, Row], shock: Quake, controls: list[int]
) -> fair.Balanced:
    passes: dict[int, list[Pass]] = {year: [] for year in (shock.time.year, *controls)}
    for time, row in scenes.items():
        if time.month == settings.month and time.year in passes and "area_above_km2" in row and not row["screened"]:
            passes[time.year].append(Pass(time, row["platform"], row["slot"]))
    step = None
    if settings.signal == VALUE:
        patch = years.cells_within(record.grid, shock, settings.patch_radius_km)
        times = [one.time for one in passes[shock.time.year]]
        step = fair.Step(monthly.usual_deviation(record, VALUE, times, patch), record.units)
    load = partial(monthly.departure, record, settings.signal, step.size if step else 1.0)
    return replace(
        fair.balance(passes, load, shock, record.grid, record.surfaces(settings.signal), settings), step=step
    )


def _conclude(analysis: Analysis, comparison: Comparison, units: str) -> None:
    """Adds to the summary what the comparison of years shows, and what must be known about it."""
    summary, settings, validation = analysis.summary, comparison.settings, comparison.validation()
    summary |= {"validation": validation, "signal_to_noise": comparison.signal_to_noise(units)}
    summary["outcome"] += wording.outcome(validation, settings)
    summary["caveats"] += caveats.caveats(validation, analysis.years, list(analysis.scenes.values()), settings)
    if comparison.balanced and validation["rank"]:
        seen = np.isfinite(comparison.mean(comparison.main_year))
        summary["caveats"] += caveats.of_grid(comparison.discs, seen, comparison.grid.cell_km, settings)
    if MIXED_LST in comparison.signals:
        summary["mixed_treatment"] = comparison.mixed_treatment()
        summary["caveats"] += [wording.mixed_sentence(test, settings) for test in summary["mixed_treatment"]]


def _test_long_archive(
    record: Record, settings: Seismic, test: LongArchive, catalogue: Catalogue, scenes: dict[datetime, Row]
) -> tuple[dict[str, Any], list[Row], list[Quake]]:
    """The outcome, the anomalies, and the main shocks that they were matched with."""
    days = monthly.daily_maps(record, settings.signal, scenes)
    anomalies, observed = long_archive.persistent_anomalies(days, record.grid, test)
    first, last = years.covered_span(settings, catalogue)
    known = sorted({day.year for day in map(date.fromordinal, observed.tolist()) if first.date() <= day < last.date()})
    strong = [q for q in catalogue.quakes if q.magnitude > settings.min_magnitude and q.precision in ("day", "time")]
    strong = [
        q
        for q, km in zip(strong, years.distance_to_grid_km(strong, record.grid), strict=True)
        if km <= long_archive.reach_km(q.magnitude, test)
    ]
    quakes = [q for q in long_archive.decluster(strong) if q.time.year in known]
    rows = [
        {"date": date.fromordinal(a.day).isoformat(), "threshold": threshold, "area_km2": a.area_km2}
        | dict(zip(("lon", "lat"), geometry.centroid(a.lon, a.lat), strict=True))
        for threshold, found in anomalies.items()
        for a in found
    ]
    test = long_archive.for_grid(test, quakes, record.grid)
    if len(known) >= 2 and quakes:
        outcome = long_archive.match(anomalies, observed, quakes, known, test)
    else:
        reason = (
            "it needs two years that have both an index and a catalogue"
            if len(known) < 2
            else "no main shock lies within reach of the grid in the years that have an index"
        )
        outcome = {"p_value": None, "verdict": "no_test", "reason": reason}
    return outcome | {"settings": test.model_dump(mode="json", exclude={"thresholds"})}, rows, quakes
