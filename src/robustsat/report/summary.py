"""summary.json: the findings, the warnings, and the record of what was run."""

from importlib.metadata import PackageNotFoundError, version
from typing import Any

from robustsat import __version__
from robustsat.clock.times import iso, now
from robustsat.report import findings, published, truth
from robustsat.report.run import Run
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


def summarise(layout: Layout, record: dict[str, Any], stamps: dict[str, dict[str, Any]]) -> Run:
    """Writes summary.json. `record` is the plan's account of the study, and `stamps` are those of all other jobs."""
    record["warnings"] = list(
        dict.fromkeys([*record["warnings"], *(text for stamp in stamps.values() for text in stamp["warnings"])])
    )
    record["index_cells"] = {
        task.split("/", 1)[1]: stamp["cells"] for task, stamp in stamps.items() if "cells" in stamp
    }
    run = Run(layout, record)
    head = {
        "name": run.study.name,
        "format_version": FORMAT_VERSION,
        "created": iso(now()),
        "simulated": run.simulated,
        "findings": findings.findings(run),
        "scenes": stamps["list_scenes"]["scenes"],
        "published": published.comparison(run),
        "truth": truth.scores(run),
        "versions": {"robustsat": __version__} | {name: _version(name) for name in _LIBRARIES},
    }
    run.record = head | record
    write_json(layout.summary, run.record)
    return run
