"""Where an array lies on the Earth, and whether two lie in one place."""

import re
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import ArrayLike

from robustsat.archive.readers import cf_place, variables
from robustsat.archive.source import Rejected
from robustsat.errors import RobustsatError
from robustsat.imagery import geometry
from robustsat.imagery.grid import Grid
from robustsat.notebook.labels import degrees, in_radians, is_spatial
from robustsat.store import cf
from robustsat.study.bands import BandSettings

_SLACK = 0.02  # of a cell; positions that were stored as float32 differ by less
_LEVELS = ("level", "lev", "plev", "pressure_level", "depth", "height", "z")


@dataclass(frozen=True)
class Place:
    """A map has a `grid`, and a swath has `lonlat`, which may be lazy."""

    dims: tuple[Hashable, ...]  # of rows and columns
    grid: Grid | None = None
    lonlat: tuple[Any, ...] = ()


@dataclass(frozen=True, eq=False)
class SwathGrid(Grid):
    """A swath's own pixels as the cells of a grid. `x` and `y` only count them."""

    points: np.ndarray = field(repr=False)  # unit vectors, (row, column, 3)

    __eq__, __hash__ = object.__eq__, object.__hash__  # `x` and `y` cannot tell two swaths apart, as caches must

    @classmethod
    def of(cls, lon: np.ndarray, lat: np.ndarray) -> "SwathGrid":
        rows, cols = lon.shape
        return cls("EPSG:4326", tuple(range(cols)), tuple(range(rows)), geometry.unit_vectors(lon, lat))

    def lonlat_at(self, row: ArrayLike, col: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """From the nearest pixel, along the steps to its neighbours."""
        at = np.broadcast_arrays(row, col)
        rows, cols = (np.clip(np.round(one), 0, n - 1).astype(int) for one, n in zip(at, self.shape, strict=True))
        top, left = np.minimum(rows, self.shape[0] - 2), np.minimum(cols, self.shape[1] - 2)
        down = (self.points[top + 1, cols] - self.points[top, cols]) * (at[0] - rows)[..., None]
        across = (self.points[rows, left + 1] - self.points[rows, left]) * (at[1] - cols)[..., None]
        return geometry.to_lonlat(self.points[rows, cols] + np.nan_to_num(down) + np.nan_to_num(across))

    @cached_property
    def cell_km(self) -> float:
        """A little under a typical pixel, so that methods go by `pixel_id` and skip lines that repeat ground."""
        return 0.9 * float(np.sqrt(np.nanmedian(self.cell_area_km2)))


def place_of(array: xr.DataArray, what: str) -> Place | None:
    """From satpy's `area`, or else from coordinates as the netCDF reader takes them. None if there are neither."""
    if hasattr(area := array.attrs.get("area"), "get_lonlats"):
        return _of_area(array, area, what)
    angles = [name for name, one in array.coords.items() if in_radians(one) and re.search("lat|lon", str(name).lower())]
    array = array.assign_coords({name: degrees(array[name], what).variable for name in angles})
    coords = {str(name): _variable(coord) for name, coord in array.coords.items()}
    axes = {name: one for name, one in coords.items() if len(one.dims) < 2}
    pixels = {name: one for name, one in coords.items() if len(one.dims) > 1}
    for near in (axes, pixels):  # apart, since comparing them would read lazy positions
        with suppress(Rejected):
            found = cf_place.place_of(variables.Dataset(near, {}, list), _variable(array), BandSettings(), what)
            if found.grid is None:
                lonlat = (array.coords[one.path].squeeze() for one in (found.across, found.down))
                return Place(found.dims, lonlat=tuple(one.transpose(..., *found.dims).data for one in lonlat))
            return Place(found.dims, Grid(found.grid.crs, found.grid.x, found.grid.y[:: -1 if found.flipped else 1]))
    return None


def _variable(array: xr.DataArray) -> variables.Variable:
    attrs = dict(array.attrs)
    if array.dtype == object and not array.ndim and not array.chunks and isinstance(array.item(), pyproj.CRS):
        attrs["crs_wkt"] = array.item().to_wkt()  # satpy's coordinate, which outlives its attributes
    sizes = {str(dim): size for dim, size in array.sizes.items()}
    return variables.Variable(str(array.name), sizes, attrs, lambda index: array.variable[index].values)


def _of_area(array: xr.DataArray, area: Any, what: str) -> Place:
    """Slicing an array leaves its `area` whole, so its coordinates go first."""
    dims = ("y", "x") if {"y", "x"} <= set(array.dims) else array.dims[-2:]
    is_whole = tuple(array.sizes[dim] for dim in dims) == tuple(area.shape)
    if hasattr(area, "area_extent"):
        axes = area.get_proj_vectors()
        own = [array[dim].values for dim in dims[::-1] if dim in array.coords and array[dim].dtype.kind in "iuf"]
        if len(own) == 2 and all(map(_is_run_of, own, axes)):
            return Place(dims, Grid.from_axes(area.crs.to_wkt(), *own))
        if is_whole:
            return Place(dims, Grid.from_axes(area.crs.to_wkt(), *axes))
    elif is_whole:
        lonlat = (area.lons, area.lats) if getattr(area, "lons", None) is not None else area.get_lonlats(chunks=-1)
        return Place(dims, lonlat=tuple(one.data if isinstance(one, xr.DataArray) else one for one in lonlat))
    raise RobustsatError(
        f"{what}: has sizes {dict(array.sizes)}, but its `area` is {' x '.join(map(str, area.shape))}. "
        "Crop or slice the satpy Scene instead of its arrays, so that the area follows."
    )


def _is_run_of(own: np.ndarray, axis: np.ndarray) -> bool:
    steps = (own - axis[0]) / (axis[1] - axis[0])
    return bool(np.allclose(steps, np.round(steps), rtol=0, atol=_SLACK) and (abs(np.diff(np.round(steps))) == 1).all())


def without_area(array: xr.DataArray) -> xr.DataArray:
    """With satpy's `area` and `crs` as CF coordinates, which a file can hold."""
    coords: dict[Hashable, Any] = {}
    if "area" in array.attrs:
        with suppress(RobustsatError):  # a sliced array has lost track of its area
            if (place := place_of(array, "")) and place.grid:
                for dim, name in zip(place.dims, "yx", strict=True):
                    axis = list(getattr(place.grid, name))
                    if dim not in array.coords or np.array_equal(array[dim], axis):
                        coords[dim] = dim, axis, cf.grid_attrs(place.grid.crs)[name]
            elif place:
                lonlat = (one.rechunk(one.chunksize) if hasattr(one, "rechunk") else one for one in place.lonlat)
                coords = {name: (place.dims, one, cf.LONLAT[name]) for name, one in zip(cf.LONLAT, lonlat, strict=True)}
    attrs = {key: value for key, value in array.attrs.items() if key != "area"}
    if (crs := _crs(array)) and ("area" in array.attrs or ("crs" in array.coords and array["crs"].dtype == object)):
        coords["crs"] = (), 0, cf.grid_attrs(crs.to_wkt())["crs"]
        attrs = {key: value for key, value in attrs.items() if key != "grid_mapping"} | cf.placing(crs.to_wkt())
    plain = array.assign_coords(coords)
    plain.attrs = attrs
    return plain


def _crs(array: xr.DataArray) -> pyproj.CRS | None:
    texts = (_variable(coord).attrs.get("crs_wkt") for coord in array.coords.values() if not coord.ndim)
    stated = getattr(array.attrs.get("area"), "crs", None) or next(filter(None, texts), None)
    return pyproj.CRS(stated) if stated else None


def cut_to(other: xr.DataArray, array: xr.DataArray, dims: list[Hashable]) -> xr.DataArray:
    """Along each of `dims` on which `array` has only some of the cells of `other`, those."""
    own = without_area(array).coords
    for dim in dims:
        if dim not in own or dim not in other.indexes or own[dim].size >= other.sizes[dim]:
            continue
        axis, near = other.indexes[dim], {}
        if axis.dtype.kind == "f" and (axis.is_monotonic_increasing or axis.is_monotonic_decreasing):
            near = {"method": "nearest", "tolerance": _SLACK * np.abs(np.diff(axis)).min()}
        if axis.is_unique and (at := axis.get_indexer(np.ravel(own[dim]), **near)).min() >= 0:
            other = other.isel({dim: at.reshape(own[dim].shape)})
    return other


def laid_on(other: xr.DataArray, array: xr.DataArray, dims: list[Hashable], what: str) -> xr.DataArray:
    """`other` with `dims` last, and running as they do in `array`. It is an error if it lies anywhere else."""
    fault = f"{what} is on another grid: {{}}. Select the same cells of both, or resample one to the other."
    for dim in dims:
        if other.sizes[dim] != array.sizes[dim]:
            raise RobustsatError(fault.format(f"it has {other.sizes[dim]} along `{dim}`, not {array.sizes[dim]}"))
        if dim in array.coords and dim in other.coords and not _same(array[dim].values, other[dim].values):
            other = other.isel({dim: slice(None, None, -1)})
            if not _same(array[dim].values, other[dim].values):
                raise RobustsatError(fault.format(f"its `{dim}` has other values"))
    pairs = [
        (coord.variable, other[name].variable)
        for name, coord in array.coords.items()
        if (is_spatial(name) or name in _LEVELS) and name in other.coords and name not in dims
        if set(coord.dims) <= set(dims)
    ]
    places: list[Place | None] = [None, None]
    with suppress(RobustsatError):  # a sliced array has lost track of its area
        places = [place_of(one, what) for one in (array, other)]
    own, theirs = places
    if own and theirs and own.grid and theirs.grid:
        ends = np.meshgrid(*([0, n // 4, n // 2, n - 1] for n in own.grid.shape))
        apart = geometry.distance_km(*own.grid.lonlat_at(*ends), *theirs.grid.lonlat_at(*ends))
        if (apart > 5 * _SLACK * own.grid.cell_km).any():
            raise RobustsatError(fault.format(f"its cells lie up to {np.nanmax(apart):.3g} km away"))
        pairs = [pair for pair in pairs if not pair[0].ndim]
    elif own and theirs and "area" in array.attrs and own.lonlat and theirs.lonlat:
        pairs += [
            (xr.Variable(own.dims, one), xr.Variable(theirs.dims, two))
            for one, two in zip(own.lonlat, theirs.lonlat, strict=True)
            if one is not two
        ]
    elif all(systems := [_crs(array), _crs(other)]) and systems[0] != systems[1] and "x" in array.coords:
        raise RobustsatError(fault.format("it has another projection"))
    for pair in pairs:  # lazy positions can be compared only as the result is computed
        check = partial(_zero_if_same, fault=fault.format("its cells have other positions"))
        zero = xr.apply_ufunc(check, *pair, dask="parallelized", output_dtypes=[np.int8])
        other = other.copy(deep=False, data=(other.variable + zero).data)
    return other.transpose(..., *dims)


def _same(one: np.ndarray, other: np.ndarray) -> bool:
    if one.dtype.kind not in "iuf" or other.dtype.kind not in "iuf":
        return bool(np.array_equal(one, other))
    slack = _SLACK * np.abs(np.diff(one.astype(float))).min() if one.ndim == 1 and one.size > 1 else 0
    return bool(np.allclose(one, other, rtol=0 if slack else 2e-7, atol=slack, equal_nan=True))


def _zero_if_same(one: np.ndarray, other: np.ndarray, fault: str) -> np.ndarray:
    if not _same(np.asarray(one), np.asarray(other)):
        raise RobustsatError(fault)
    return np.zeros(np.shape(one), np.int8)
