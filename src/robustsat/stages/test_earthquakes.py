"""The earthquake analysis of a study, from its stores and its catalogue to `seismic/`."""

import logging
from functools import partial
from pathlib import Path

import numpy as np

from robustsat.catalogue import read_study_catalogue
from robustsat.imagery.sensors import VALUE
from robustsat.rst.signals import MIXED_LST, SIGNALS
from robustsat.seismic import wording
from robustsat.seismic.analysis import Analysis, analyse
from robustsat.seismic.events import Quake
from robustsat.seismic.record import Record
from robustsat.seismic.validation import YEAR_COLUMNS, Comparison
from robustsat.stages.viewer import Viewer
from robustsat.store import zarr_io
from robustsat.store.array_writer import ArrayWriter
from robustsat.store.files import replacing_folder, write_json
from robustsat.store.tables import write_table
from robustsat.study.seismic import Seismic
from robustsat.text.rows import Row

log = logging.getLogger(__name__)

_SCENE_COLUMNS = (
    "time", "platform", "slot", "cloud_fraction", "spatial_mean_k", "screened", "area_above_km2", "simulated",
)  # fmt: skip
_ANOMALY_COLUMNS = ("date", "threshold", "lat", "lon", "area_km2", "simulated")
_STATED = {"protocol", "signal", "month", "statistic", "window", "radius_km", "threshold", "detrend"}
_ASSUMED = "assume_tir12_equals_tir11"
_MAPS = {
    "mean_index": "mean index of the month",
    "mean_index_before": "mean index before the shock's day of the month",
    "mean_index_after": "mean index after the shock's day of the month",
    "clear_scenes": "scenes in the month's mean",
}


def test_earthquakes(viewer: Viewer, settings: Seismic, folder: Path) -> None:
    """`folder` is replaced as a whole."""
    catalogue, setup, record = read_study_catalogue(settings), viewer.setup, _record(viewer, settings.signal)
    log.info("seismic: the catalogue was read with %s", catalogue.reading)
    lst = setup.signals.get("lst_excess") if settings.signal != VALUE else None
    assumed = bool(lst and lst.parameters.get(_ASSUMED))
    analysis = analyse(record, catalogue, settings)
    summary = {
        "simulated": setup.simulated,
        "archive": setup.archive,
        **settings.model_dump(mode="json", include=_STATED),
        "units": record.units,
        _ASSUMED: assumed,
        **analysis.summary,
        "caveats": (caveats := [wording.NO_SPLIT_WINDOW] * assumed + analysis.summary["caveats"]),
        "disclaimer": wording.DISCLAIMER,
    }
    with replacing_folder(folder) as draft:
        _write_tables(draft, analysis, settings, {key: summary[key] for key in ("simulated", "units", _ASSUMED)})
        write_table(draft / "unusable_rows.csv", ("line", "reason"), catalogue.unusable)
        if comparison := analysis.comparison:
            for signal in comparison.signals:
                _write_maps(draft / f"{signal}.zarr", viewer, comparison, signal)
        write_json(draft / "summary.json", summary)
    for caveat in caveats:
        log.warning("seismic: %s", caveat)


def _record(viewer: Viewer, signal: str) -> Record:
    return Record(
        viewer.site,
        {month: viewer.times(month) for month in viewer.setup.months},
        viewer.at,
        {name: use.reference for name, use in viewer.setup.signals.items()},
        partial(viewer.references, whole=True),
        viewer.units(signal),
    )


def _write_tables(folder: Path, analysis: Analysis, settings: Seismic, marks: Row) -> None:
    """`marks` are the same in every row."""
    assumed, of_value = [_ASSUMED] * marks[_ASSUMED], ["spatial_mean", "units"] * (settings.signal == VALUE)
    write_table(folder / "years.csv", [*YEAR_COLUMNS, *assumed], (row | marks for row in analysis.years))
    scenes = (row | marks for row in analysis.scenes.values())
    write_table(folder / "scenes.csv", [*_SCENE_COLUMNS, *assumed, *of_value], scenes)
    write_table(folder / "earthquakes.csv", Quake._fields, map(Quake._asdict, analysis.earthquakes))
    if settings.long_archive:
        write_table(folder / "anomalies.csv", _ANOMALY_COLUMNS, (row | marks for row in analysis.anomalies))
        write_table(folder / "main_shocks.csv", Quake._fields, map(Quake._asdict, analysis.main_shocks))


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
    with zarr_io.new_store(path, viewer.grid, attrs) as group:
        group.put("year", ["year"], order, {"long_name": "year"})
        for name in [*windows, "clear_scenes"]:
            kind = (np.float32, np.nan) if name in windows else (np.int32, 0)
            array = ArrayWriter(group, name, "year", shape, *kind)
            for at, year in enumerate(order):
                array.put(
                    at,
                    comparison.mean(year, windows[name], signal=signal)
                    if name in windows
                    else comparison.maps[year].month[signal].count,
                )
            array.close(len(order), {"units": "1", "long_name": _MAPS[name]})
