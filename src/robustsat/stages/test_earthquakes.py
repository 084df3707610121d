"""The earthquake analysis of a study, from its stores to `seismic/`."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.imagery import geometry
from robustsat.imagery.sensors import VALUE
from robustsat.rst.signals import MIXED_LST, SIGNALS
from robustsat.seismic import caveats, dropped, fair, long_archive, monthly, wording, years
from robustsat.seismic.catalogue import Catalogue, Quake, read_study_catalogue
from robustsat.seismic.matching import Pass
from robustsat.seismic.validation import YEAR_COLUMNS, Comparison
from robustsat.stages.viewer import Viewer
from robustsat.store import zarr_io
from robustsat.store.files import replacing_folder, write_json
from robustsat.store.tables import Row, write_table
from robustsat.study.seismic import LongArchive, Seismic

log = logging.getLogger(__name__)

_SCENE_COLUMNS = (
    "time",
    "platform",
    "slot",
    "cloud_fraction",
    "spatial_mean_k",
    "screened",
    "area_above_km2",
    "simulated",
)


def load_catalogue(settings: Seismic) -> Catalogue:
    return read_study_catalogue(settings)


def analyse(viewer: Viewer, settings: Seismic) -> None:
    catalogue, setup = load_catalogue(settings), viewer.setup
    log.info("seismic: the catalogue was read with %s", catalogue.reading)
    units = viewer.units(settings.signal)
    scenes = monthly.screen_scenes(viewer, list(setup.months), settings)
    lst = setup.signals.get("lst_excess") if settings.signal != VALUE else None
    assumed = bool(lst and lst.parameters.get("assume_tir12_equals_tir11"))
    summary: dict[str, Any] = {
        "simulated": setup.simulated,
        "archive": setup.archive,
        **settings.model_dump(
            mode="json",
            include={
                "protocol",
                "signal",
                "month",
                "statistic",
                "window",
                "radius_km",
                "threshold",
                "detrend",
            },
        ),
        "units": units,
        "assume_tir12_equals_tir11": assumed,
        "catalogue": {
            "events": len(catalogue.quakes),
            "unusable_rows": len(catalogue.unusable),
            "columns": catalogue.columns,
            "timezone": catalogue.timezone,
            "reading": catalogue.reading,
        },
        "screened_scenes": sum(bool(row["screened"]) for row in scenes.values()),
        "outcome": [],
        "caveats": [wording.NO_SPLIT_WINDOW] * assumed,
    }
    if catalogue.unusable:
        summary["caveats"].append(
            f"{len(catalogue.unusable)} rows of the catalogue are unusable; seismic/unusable_rows.csv lists them."
        )
    summary["caveats"] += dropped.warnings(settings, catalogue, viewer.grid, {int(month[:4]) for month in setup.months})
    marks = {"simulated": setup.simulated} | ({"assume_tir12_equals_tir11": True} if assumed else {})
    with replacing_folder(viewer.layout.root / "seismic") as folder:
        rows = _compare_years(viewer, settings, catalogue, scenes, summary, folder) if settings.month else []
        if settings.long_archive:
            summary["long_archive"] = _test_long_archive(
                viewer, settings, settings.long_archive, catalogue, scenes, folder
            )
            summary["outcome"].append(wording.long_archive_sentence(summary["long_archive"]))
        extra = [name for name in marks if name != "simulated"]
        write_table(folder / "years.csv", [*YEAR_COLUMNS, *extra], (row | marks for row in rows))
        columns = [*_SCENE_COLUMNS, *extra, *("spatial_mean", "units") * (settings.signal == VALUE)]
        write_table(folder / "scenes.csv", columns, (row | marks | {"units": units} for row in scenes.values()))
        write_table(
            folder / "earthquakes.csv",
            Quake._fields,
            (quake._asdict() for quake in _in_reach(viewer, settings, catalogue)),
        )
        write_table(folder / "unusable_rows.csv", ("line", "reason"), catalogue.unusable)
        write_json(folder / "summary.json", summary | {"disclaimer": wording.DISCLAIMER})
    for caveat in summary["caveats"]:
        log.warning("seismic: %s", caveat)


def _in_reach(viewer: Viewer, settings: Seismic, catalogue: Catalogue) -> list[Quake]:
    """The events of the archive's years that are on the grid or near enough to count."""
    known = {int(month[:4]) for month in viewer.setup.months}
    quakes = [quake for quake in catalogue.quakes if quake.time.year in known]
    reach = [
        max(
            settings.radius_km,
            long_archive.reach_km(q.magnitude, settings.long_archive) if settings.long_archive else 0,
        )
        for q in quakes
    ]
    return [q for q, near in zip(quakes, years.distance_to_grid_km(quakes, viewer.grid) <= reach, strict=True) if near]


def _compare_years(
    viewer: Viewer,
    settings: Seismic,
    catalogue: Catalogue,
    scenes: dict[datetime, Row],
    summary: dict[str, Any],
    folder: Path,
) -> list[Row]:
    months = {int(month[:4]): month for month in viewer.setup.months if int(month[5:]) == settings.month}
    shocks = {year: years.main_shock(settings, catalogue, viewer.grid, year) for year in settings.validation_years}
    signals = [name for name in years.compared_signals(settings) if name in viewer.setup.signals]
    maps = {
        year: monthly.average_year(viewer, month, signals, shocks, scenes, settings) for year, month in months.items()
    }
    roles = years.roles(settings, catalogue, viewer.grid, list(months))
    controls = [year for year, role in roles.items() if role.name == "control"]
    balanced = {
        year: _balance(viewer, settings, scenes, shock, controls)
        for year, shock in shocks.items()
        if settings.protocol == "fair"
    }
    comparison = Comparison(viewer.grid, maps, roles, shocks, balanced, settings)
    validation, rows = comparison.validation(), comparison.year_rows(scenes)
    summary |= {"validation": validation, "signal_to_noise": comparison.signal_to_noise(summary["units"])}
    summary["outcome"] += wording.outcome(validation, settings)
    summary["caveats"] += caveats.caveats(validation, rows, list(scenes.values()), settings)
    if balanced and validation["rank"]:
        seen = np.isfinite(comparison.mean(comparison.main_year))
        summary["caveats"] += caveats.of_grid(comparison.discs, seen, viewer.grid.cell_km, settings)
    if MIXED_LST in signals:
        summary["mixed_treatment"] = comparison.mixed_treatment()
        summary["caveats"] += [wording.mixed_sentence(test, settings) for test in summary["mixed_treatment"]]
    for signal in signals:
        _write_maps(folder / f"{signal}.zarr", viewer, comparison, signal)
    return rows


def _balance(
    viewer: Viewer, settings: Seismic, scenes: dict[datetime, Row], shock: Quake, controls: list[int]
) -> fair.Balanced:
    passes: dict[int, list[Pass]] = {year: [] for year in (shock.time.year, *controls)}
    for time, row in scenes.items():
        if time.month == settings.month and time.year in passes and "area_above_km2" in row and not row["screened"]:
            passes[time.year].append(Pass(time, row["platform"], row["slot"]))
    step = None
    if settings.signal == VALUE:
        patch = years.cells_within(viewer.grid, shock, settings.patch_radius_km)
        times = [one.time for one in passes[shock.time.year]]
        step = fair.Step(monthly.usual_deviation(viewer, VALUE, times, patch), viewer.units(VALUE))
    load = partial(monthly.departure, viewer, settings.signal, step.size if step else 1.0)
    return replace(
        fair.balance(passes, load, shock, viewer.grid, monthly.surfaces(viewer, settings), settings), step=step
    )


def _write_maps(path: Path, viewer: Viewer, comparison: Comparison, signal: str) -> None:
    settings, shape, order = comparison.settings, viewer.grid.shape, list(comparison.maps)
    attrs = zarr_io.provenance(
        f"Mean index of {SIGNALS[signal].description if signal == MIXED_LST else signal} by year",
        viewer.setup.simulated,
        viewer.setup.signals[signal].model_dump(mode="json"),
    )
    windows = {"mean_index": "month"} | (
        {"mean_index_before": "before", "mean_index_after": "after"} if signal == settings.signal else {}
    )
    with zarr_io.new_store(path, viewer.grid, attrs) as (group, _):
        zarr_io.put(group, "year", ["year"], order, {})
        for name in [*windows, "clear_scenes"]:
            array = zarr_io.create_array(
                group,
                name,
                ("year", "y", "x"),
                (len(order), *shape),
                np.float32 if name in windows else np.int32,
                {"units": "1"},
                chunks=(1, *shape),
            )
            for at, year in enumerate(order):
                array[at] = (
                    comparison.mean(year, windows[name], signal=signal)
                    if name in windows
                    else comparison.maps[year].month[signal].count
                )


def _daily_maps(viewer: Viewer, signal: str, scenes: dict[datetime, Row]) -> Iterator[tuple[date, np.ndarray]]:
    for day, times in groupby((time for time, row in scenes.items() if not row["screened"]), datetime.date):
        mean = monthly.MeanMap(viewer.grid.shape)
        for time in times:
            mean.add(viewer.at(time).index(signal))
        yield day, mean.mean()


def _test_long_archive(
    viewer: Viewer,
    settings: Seismic,
    test: LongArchive,
    catalogue: Catalogue,
    scenes: dict[datetime, Row],
    folder: Path,
) -> dict[str, Any]:
    anomalies, observed = long_archive.persistent_anomalies(
        _daily_maps(viewer, settings.signal, scenes), viewer.grid, test
    )
    first, last = years.covered_span(settings, catalogue)
    known = sorted({day.year for day in map(date.fromordinal, observed.tolist()) if first.date() <= day < last.date()})
    strong = [q for q in catalogue.quakes if q.magnitude > settings.min_magnitude and q.precision in ("day", "time")]
    strong = [
        q
        for q, km in zip(strong, years.distance_to_grid_km(strong, viewer.grid), strict=True)
        if km <= long_archive.reach_km(q.magnitude, test)
    ]
    quakes = [q for q in long_archive.decluster(strong) if q.time.year in known]
    rows = (
        {
            "date": date.fromordinal(a.day).isoformat(),
            "threshold": threshold,
            "area_km2": a.area_km2,
            "simulated": viewer.setup.simulated,
        }
        | dict(zip(("lon", "lat"), geometry.centroid(a.lon, a.lat), strict=True))
        for threshold, found in anomalies.items()
        for a in found
    )
    write_table(folder / "anomalies.csv", ("date", "threshold", "lat", "lon", "area_km2", "simulated"), rows)
    write_table(folder / "main_shocks.csv", Quake._fields, (quake._asdict() for quake in quakes))
    test = long_archive.for_grid(test, quakes, viewer.grid)
    windows = test.model_dump(mode="json", exclude={"thresholds"})
    if len(known) < 2 or not quakes:
        reason = (
            "it needs two years that have both an index and a catalogue"
            if len(known) < 2
            else "no main shock lies within reach of the grid in the years that have an index"
        )
        return {"p_value": None, "verdict": "no_test", "reason": reason, "settings": windows}
    return long_archive.match(anomalies, observed, quakes, known, test) | {"settings": windows}
