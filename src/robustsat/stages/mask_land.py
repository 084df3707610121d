"""The share of land in each cell of an archive's grid."""

from pathlib import Path

from robustsat.archive.land import land_fraction
from robustsat.imagery.grid import Grid
from robustsat.store import zarr_io


def mask_land(path: Path, grid: Grid) -> None:
    attrs = zarr_io.provenance("Land and sea mask (GSHHG)", simulated=False)
    with zarr_io.new_store(path, grid, attrs) as group:
        meaning = {"standard_name": "land_area_fraction", "units": "1"}
        group.put("land_fraction", "yx", land_fraction(grid), meaning)
