"""Zarr stores on a grid: CF coordinates, format version and provenance."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from robustsat import __version__
from robustsat.clock.times import iso, now
from robustsat.errors import RobustsatError
from robustsat.imagery.grid import Grid
from robustsat.store import cf, inspection
from robustsat.store.array_writer import GroupWriter
from robustsat.store.arrays import METADATA, Group, decoding
from robustsat.store.files import replacing_folder, to_json

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 3  # since 2, indices have an `add_offset`; since 3, `settings` is text and `units` are those of CF
VERSION_KEY = "robustsat_format_version"
SIMULATED_NOTICE = "SIMULATED data: these are not observations."


def provenance(title: str, simulated: bool, settings: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The attributes that say what a store is and how it was made."""
    return {
        **cf.DECLARATION,
        "title": f"{title} (simulated)" if simulated else title,
        "history": f"{iso(now())} written by robustsat {__version__}",
        VERSION_KEY: FORMAT_VERSION,
        "simulated": int(simulated),
        **({"comment": SIMULATED_NOTICE} if simulated else {}),
        **({"settings": to_json(dict(settings))} if settings else {}),
    }


def write_grid(group: GroupWriter, grid: Grid) -> None:
    attrs = cf.grid_attrs(grid.crs)
    for name, dims in (("x", "x"), ("y", "y"), ("lat", "yx"), ("lon", "yx")):
        group.put(name, dims, getattr(grid, name), attrs[name])
    group.put("crs", [], np.int8(0), attrs["crs"])
    group.map_attrs = {"coordinates": "lat lon", **cf.placing(grid.crs)}


def grid_of(path: Path) -> Grid:
    group = open_store(path)
    return Grid.from_axes(str(group["crs"].attrs["crs_wkt"]), values(group, "x"), values(group, "y"))


def values(group: Group, name: str, at: int | None = None) -> np.ndarray:
    """A copy of an array, or of one of its maps."""
    return group[name].whole() if at is None else group[name][at].copy()


@contextmanager
def new_store(path: Path, grid: Grid, attrs: Mapping[str, Any], durable: bool = False) -> Iterator[GroupWriter]:
    """A store built aside, which takes the place of `path` when the block ends well."""
    with replacing_folder(path, durable) as draft:
        group = GroupWriter(draft, attrs)
        write_grid(group, grid)
        yield group
        group.close()


def check_version(path: Path) -> dict[str, Any]:
    """A store's attributes, if this release can read it."""
    attrs = inspection.attributes(path)
    version = attrs.get(VERSION_KEY)
    if not isinstance(version, int):
        raise RobustsatError(f"{path}: is missing or is not a robustsat store. Run the study to build it.")
    if version > FORMAT_VERSION:
        raise RobustsatError(
            f"{path}: has format version {version}, and this robustsat reads up to {FORMAT_VERSION}. "
            "Upgrade robustsat, or use another results folder."
        )
    return dict(attrs)


def open_store(path: Path) -> Group:
    _check(path)
    with decoding(path, METADATA):
        return Group(path, json.loads((path / METADATA).read_bytes()))


def open_dataset(path: Path) -> "xr.Dataset":
    """As `xarray.open_zarr`, but damage is an error that names the store, also when it shows only on computing."""
    import xarray as xr

    _check(path)
    with decoding(path, "a coordinate"):
        return xr.open_zarr(path, from_array_kwargs={"getitem": partial(_chunk, path)})


def _chunk(path: Path, array: Any, selection: Any) -> np.ndarray:
    with decoding(path, "a chunk"):
        return np.asarray(array[selection])


def _check(path: Path) -> None:
    """A store that has lost only its metadata is damaged, not missing."""
    if VERSION_KEY in inspection.attributes(path) or not (path / "x").exists():
        check_version(path)
    inspection.require_sound(path)
