"""One month of an archive's scenes, calibrated and on the grid."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from robustsat.archive.land import read_land
from robustsat.archive.pieces import Terms
from robustsat.archive.source import Source
from robustsat.archive.stacking import MonthBuilder
from robustsat.errors import RobustsatError
from robustsat.imagery.grid import Grid
from robustsat.store.files import read_json
from robustsat.store.layout import Layout
from robustsat.store.stack import contents_of
from robustsat.store.work import Work
from robustsat.store.zarr_io import provenance
from robustsat.study.archive import Archive


def build_stack(
    layout: Layout,
    name: str,
    month: str,
    order: dict[str, Any],
    scratch: Path,
    threads: int = 1,
    progress: Callable[[int, int], None] = lambda _done, _total: None,
    read_again: bool = False,
) -> dict[str, Any]:
    """Returns `read_from_raw`, a count of sources, and `contents`, which changes when the stack does."""
    if (found := read_json(terms := Work(layout).terms(name, month))) is None:
        raise RobustsatError(f"{terms}: has been removed during the run. Run again.")
    settings = found["archive"] | order["archive"]
    if "reader_kwargs" in settings:
        settings["reader_kwargs"] = found["archive"].get("reader_kwargs", {}) | settings["reader_kwargs"]
    archive, grid, path = Archive(**settings), Grid.from_dict(order["grid"]), layout.stack(name, month)
    land = read_land(layout.land(name)) if archive.navigation else None
    builder = MonthBuilder(path, archive, grid, scratch, land, Terms(found["gone"], found["dropped"], read_again))
    attrs = provenance(f"Scenes of {name}, {month}", order["simulated"], settings)
    builder.build([Source.from_list(item) for item in order["sources"]], attrs, threads, progress)
    return {"read_from_raw": builder.read_count, "contents": contents_of(path)}
