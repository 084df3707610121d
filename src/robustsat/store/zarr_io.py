"""Zarr stores on a grid: CF coordinates, format version and provenance."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec

from robustsat import __version__
from robustsat.clock.times import iso, now
from robustsat.errors import RobustsatError
from robustsat.imagery.grid import Grid
from robustsat.store import inspection
from robustsat.store.files import replacing_folder

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
VERSION_KEY = "robustsat_format_version"
SIMULATED_NOTICE = "SIMULATED data: these are not observations."


def provenance(title: str, simulated: bool, settings: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The attributes that say what a store is and how it was made."""
    return {
        "Conventions": "CF-1.10",
        "title": f"{title} (simulated)" if simulated else title,
        "source": f"robustsat {__version__}",
        "history": f"{iso(now())} written by robustsat {__version__}",
        VERSION_KEY: FORMAT_VERSION,
        "simulated": int(simulated),
        **({"comment": SIMULATED_NOTICE} if simulated else {}),
        **({"settings": dict(settings)} if settings else {}),
    }


def create_array(
    group: zarr.Group,
    name: str,
    dims: Sequence[str],
    shape: Sequence[int],
    dtype: Any,
    attrs: Mapping[str, Any],
    fill: Any = None,
    chunks: Sequence[int] | None = None,
    shards: Sequence[int] | None = None,
) -> zarr.Array:
    """An array whose unwritten parts read as `fill`, which is NaN for floats. Each chunk carries a checksum."""
    on_grid = (
        {"coordinates": "lat lon", "grid_mapping": "crs"} if "x" in dims and name not in ("x", "lat", "lon") else {}
    )
    return group.create_array(
        name,
        shape=tuple(shape),
        dtype=dtype,
        chunks=tuple(chunks or (max(n, 1) for n in shape)),
        shards=tuple(shards) if shards else None,
        fill_value=np.nan if fill is None and np.dtype(dtype).kind == "f" else fill,
        compressors=[*[BloscCodec(cname="zstd", clevel=1, shuffle="shuffle")] * (dtype is not str), Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "."},  # no folder for each chunk
        dimension_names=tuple(dims),
        attributes={**attrs, **on_grid},
    )


def put(group: zarr.Group, name: str, dims: Sequence[str], values: Any, attrs: Mapping[str, Any]) -> None:
    """Write a small array whole."""
    data = np.asarray(values)
    array = create_array(group, name, dims, data.shape, str if data.dtype.kind == "U" else data.dtype, attrs)
    if data.size:
        array[...] = data


def write_grid(group: zarr.Group, grid: Grid) -> None:
    if grid.system.is_geographic:
        axes = {"x": ("longitude", "degrees_east"), "y": ("latitude", "degrees_north")}
    else:
        unit = grid.system.axis_info[0].unit_name.replace("metre", "m")
        axes = {name: (f"projection_{name}_coordinate", unit) for name in "xy"}
    for name, (standard_name, units) in axes.items():
        put(
            group,
            name,
            [name],
            getattr(grid, name),
            {"standard_name": standard_name, "units": units, "axis": name.upper()},
        )
    put(group, "lat", "yx", grid.lat, {"standard_name": "latitude", "units": "degrees_north"})
    put(group, "lon", "yx", grid.lon, {"standard_name": "longitude", "units": "degrees_east"})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # CF has no name for some projections; crs_wkt is exact
        put(group, "crs", [], np.int8(0), {**grid.system.to_cf(), "crs_wkt": grid.crs})


def read_grid(group: zarr.Group) -> Grid:
    return Grid.from_axes(str(group["crs"].attrs["crs_wkt"]), values(group, "x"), values(group, "y"))


def grid_of(path: Path) -> Grid:
    return read_grid(open_store(path))


def array_of(group: zarr.Group, name: str) -> zarr.Array:
    array = group[name]
    assert isinstance(array, zarr.Array)
    return array


def values(group: zarr.Group, name: str, selection: Any = ...) -> np.ndarray:
    return inspection.decode(array_of(group, name), selection)


@contextmanager
def new_store(
    path: Path, grid: Grid, attrs: Mapping[str, Any], durable: bool = False
) -> Iterator[tuple[zarr.Group, Path]]:
    """A store (and its folder) built aside, which takes the place of `path` when the block ends well."""
    with replacing_folder(path, durable) as draft:
        group = zarr.create_group(draft, attributes=dict(attrs))
        write_grid(group, grid)
        yield group, draft
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # consolidation is not yet in the Zarr 3 text, but xarray expects it
            zarr.consolidate_metadata(draft)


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


def open_store(path: Path) -> zarr.Group:
    _check(path)
    return zarr.open_group(path, mode="r")


def open_dataset(path: Path) -> "xr.Dataset":
    """As `xarray.open_zarr`, but damage is an error that names the store, also when it shows only on computing."""
    import xarray as xr

    _check(path)
    with inspection.decoding(path, "a coordinate"):
        return xr.open_zarr(path, from_array_kwargs={"getitem": partial(_chunk, path)})


def _chunk(path: Path, array: Any, selection: Any) -> np.ndarray:
    with inspection.decoding(path, "a chunk"):
        return np.asarray(array[selection])


def _check(path: Path) -> None:
    """A store that has lost only its metadata is damaged, not missing."""
    if VERSION_KEY in inspection.attributes(path) or not (path / "x").exists():
        check_version(path)
    inspection.require_sound(path)
