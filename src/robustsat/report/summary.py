"""summary.json: the findings, the warnings, and the record of what was run."""

from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from robustsat import __version__
from robustsat.clock.times import iso, now
from robustsat.report import findings, published, truth
from robustsat.report.answer import answers
from robustsat.report.run import Run
from robustsat.stages.notes import index_cells, read_notes, warnings_of
from robustsat.store.files import write_json
from robustsat.store.layout import Layout
from robustsat.store.zarr_io import FORMAT_VERSION

_LIBRARIES = (
    "snakemake",
    "satpy",
    "pygac",
    "pyresample",
    "numpy",
    "scipy",
    "numba",
    "xarray",
    "zarr",
    "dask",
    "rasterio",
    "pyproj",
    "roaring-landmask",
)


def _version(library: str) -> str | None:
    try:
        return version(library)
    except PackageNotFoundError:
        return None


def summarise(path: Path, layout: Layout, record: dict[str, Any]) -> Run:
    """`record` is the workflow's account of the study and its archives."""
    notes = {job: note for job, note in read_notes(layout).items() if job != "write_report"}
    warnings = list(dict.fromkeys([*record["warnings"], *warnings_of(notes)]))
    record = record | {"warnings": warnings, "index_cells": index_cells(notes)}
    run = Run(layout, record)
    head = {
        "name": run.study.name,
        "format_version": FORMAT_VERSION,
        "created": iso(now()),
        "simulated": run.simulated,
        "findings": findings.findings(run),
        "scenes": notes["list_scenes"]["scenes"],
        "published": published.comparison(run),
        "truth": truth.scores(run),
        "versions": {"robustsat": __version__} | {name: _version(name) for name in _LIBRARIES},
    }
    run.record = head | record | {"answer": " ".join(one.sentence for one in answers(run))}
    write_json(path, run.record)
    return run
