"""One month of an archive's scenes, calibrated and on the grid."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from robustsat.archive.land import read_land
from robustsat.archive.source import Source
from robustsat.archive.stacking import MonthBuilder
from robustsat.imagery.grid import Grid
from robustsat.store.files import digest
from robustsat.store.layout import Layout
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
    """Returns `read_from_raw`, a count of sources, and `contents`, which changes whenever the stack does."""
    archive, grid = Archive(**order["archive"]), Grid.from_dict(order["grid"])
    land = read_land(layout.land(name)) if archive.navigation else None
    builder = MonthBuilder(layout.stack(name, month), archive, grid, scratch, land, order.get("held", ()))
    attrs = provenance(f"Scenes of {name}, {month}", order["simulated"], order["archive"])
    builder.build([Source.from_list(item) for item in order["sources"]], attrs, threads, progress)
    return {"read_from_raw": builder.read_count, "contents": digest(builder.ledger)}
