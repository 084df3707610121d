"""An array's numbers, dates and units."""

import re
from calendar import monthrange
from collections.abc import Hashable
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robustsat.clock.times import naive_utc
from robustsat.errors import RobustsatError
from robustsat.store.cf import STATED
from robustsat.store.units import same_units
from robustsat.study.bands import canonical_units

_SPATIAL = r"[xy]c?|[nr]?(lat|lon)(s|g|itude|gitude)?|rows?|cols?|columns?|(north|east)ing"
_TIME_NAMES = ("time", "valid_time", "t", "date", "datetime", "start_time")
_FILLS = ("_FillValue", "missing_value")
_POSITIONS = ("lat", "lon", "latitude", "longitude")
_MAPPING_KEYS = {"grid_mapping_name", "crs_wkt"}


def is_spatial(name: Hashable) -> bool:
    return bool(re.fullmatch(_SPATIAL, str(name).lower()))


def arrays_of(dataset: xr.Dataset) -> dict[str, xr.DataArray]:
    """Its variables, with what it states of them all. Places, times and their bounds count as coordinates."""
    labels = {*_POSITIONS, "time", *(str(one.attrs.get("bounds")) for one in dataset.coords.values())}
    dataset = dataset.set_coords(
        [name for name, one in dataset.items() if name in labels or _MAPPING_KEYS & set(one.attrs)]
    )
    shared = {key: dataset.attrs[key] for key in ("sensor", "start_time", "area") if key in dataset.attrs}
    return {str(name): one.assign_attrs(shared | one.attrs) for name, one in dataset.items()}


def numbers(values: Any, what: str) -> xr.DataArray:
    """As floats that lose nothing, unpacked, with NaN for a declared fill value."""
    if isinstance(values, xr.Dataset):
        if len(arrays := arrays_of(values)) != 1:
            example = max(arrays, key=lambda name: arrays[name].size, default="NAME")
            raise RobustsatError(f"{what}: is a Dataset. Give one of its variables, as in dataset[{example!r}].")
        (values,) = arrays.values()
    if hasattr(values, "available_dataset_names"):
        name = next(iter(values.keys()), {"name": "NAME"})["name"]
        raise RobustsatError(
            f"{what}: is a satpy Scene. Pick a channel, as in scene[{name!r}]. For a reference, join many scenes: "
            f"xarray.concat([one[{name!r}].expand_dims(time=[one.start_time]) for one in scenes], 'time')."
        )
    if not isinstance(values, xr.DataArray):
        raise RobustsatError(
            f"{what}: should be an xarray.DataArray, but is a {type(values).__name__}. "
            "Wrap it, as in xarray.DataArray(values, dims=('time', 'y', 'x'))."
        )
    if values.dtype.kind not in "biuf":
        raise RobustsatError(f"{what}: holds {values.dtype}, which are not real numbers. Convert it with astype.")
    if not values.size:
        raise RobustsatError(f"{what}: is empty, with sizes {dict(values.sizes)}. Check what was selected.")
    attrs, stored = dict(values.attrs), values.data
    fills = [fill for key in _FILLS for fill in np.ravel(attrs.pop(key, [])) if fill is not None and fill == fill]
    if values.dtype.kind == "i" and str(attrs.pop("_Unsigned", "")).lower() == "true":
        stored = stored.astype(f"u{values.dtype.itemsize}")
    exact = np.can_cast(values.dtype, np.float32)
    data = stored.astype(np.float32 if exact else np.float64, copy=False)
    for fill in fills:
        data = np.where(values.data == np.array(fill).astype(values.dtype), np.float32(np.nan), data)
    if values.dtype.kind != "f":  # on floats these are often left over from unpacking
        scale, offset = float(attrs.pop("scale_factor", 1)), float(attrs.pop("add_offset", 0))
        data = data if (scale, offset) == (1, 0) else data * scale + offset
    unpacked = values.copy(deep=False, data=data)
    unpacked.attrs = attrs
    return unpacked


def units_of(array: xr.DataArray) -> str:
    return str(array.attrs.get("units") or array.attrs.get(STATED["units"]) or "").strip()


def in_radians(array: xr.DataArray) -> bool:
    return units_of(array).lower() in ("rad", "radian", "radians")


def degrees(angle: xr.DataArray, what: str) -> xr.DataArray:
    if in_radians(angle):
        return angle.copy(deep=False, data=np.degrees(angle.data)).assign_attrs(units="degrees")
    if not re.fullmatch(r"|°|(arc|angular|decimal)?[ _]?deg.*", units_of(angle).lower()):
        raise RobustsatError(f"{what}: is in '{units_of(angle)}', but should be in degrees or radians. Convert it.")
    return angle


def units_differ(one: str, other: str) -> bool:
    """Units that are not stated differ from none."""
    if not one or not other or same_units(one, other):
        return False
    try:
        return canonical_units(one) != canonical_units(other)
    except ValueError:
        return True


def dates_of(array: xr.DataArray, what: str) -> tuple[Hashable | None, list[datetime] | None]:
    """The dimension that dates lie along, which is None for a single scene, and those dates in UTC."""
    found = [
        coord
        for name, coord in array.coords.items()
        if coord.ndim <= 1 and not any(map(is_spatial, coord.dims)) and _holds_dates(name, coord, what)
    ]
    joined = any(size > 1 and str(dim).lower() in _TIME_NAMES for dim, size in array.sizes.items())
    if found:
        best = min(found, key=lambda c: (not c.ndim, c.name not in c.dims, str(c.name).lower() not in _TIME_NAMES))
        values = best.to_index() if best.name in best.dims else np.ravel(best.values)
        dates = [_date(value, f"{what}: `{best.name}`") for value in values]
        return (best.dims[0], dates) if best.ndim else (None, None if joined else dates)
    # Joined scenes keep the first one's `start_time`, which says nothing of the others.
    if joined or sum(size > 1 for size in array.shape) > 2 or array.attrs.get("start_time") is None:
        return None, None
    return None, [_date(array.attrs["start_time"], f"{what}: `start_time`")]


def _holds_dates(name: Hashable, coord: xr.DataArray, what: str) -> bool:
    named = str(name).lower() in _TIME_NAMES
    if coord.dtype.kind in "iuf" and named and " since " in units_of(coord):
        raise RobustsatError(f"{what}: `{name}` is in '{units_of(coord)}'. Make dates of it with xarray.decode_cf.")
    if coord.dtype.kind not in "OUST" or coord.chunks:
        return coord.dtype.kind == "M"
    first = np.ravel(coord.values)[0]
    return hasattr(first, "month") or (named and bool(re.match(r"\d{4}-\d\d", str(first))))


def _date(value: Any, what: str) -> datetime:
    if hasattr(value, "calendar"):  # cftime's, in which February may have 30 days
        if not 1 <= value.year <= 9999:
            raise RobustsatError(f"{what} holds {value}, but only the years 1 to 9999 are taken. Shift the dates.")
        day = min(value.day, monthrange(value.year, value.month)[1])
        return datetime(value.year, value.month, day, value.hour, value.minute, value.second)
    value = value.start_time if isinstance(value, pd.Period) else value
    try:
        stamp = pd.Timestamp(str(value) if isinstance(value, str) else value)
    except (TypeError, ValueError):
        stamp = pd.NaT
    if pd.isna(stamp):
        raise RobustsatError(f"{what} holds {value}, which is not a date. Mend it, or leave that scene out.")
    return naive_utc(stamp.round("s").to_pydatetime())  # decoding leaves 02:59:59.9999 for 03:00


def undated_dim(array: xr.DataArray) -> Hashable | None:
    """The dimension that scenes without dates lie along, if its name, or those of the others, tell."""
    others = [dim for dim in array.dims if not is_spatial(dim)]
    named = [dim for dim in others if str(dim).lower() in _TIME_NAMES]
    if array.dims == ("dim_0", "dim_1", "dim_2"):  # straight from NumPy
        return "dim_0"
    candidates = named or [dim for dim in others if array.sizes[dim] > 1]
    return candidates[0] if len(candidates) == 1 else None


def place_attrs(array: xr.DataArray) -> dict[str, Any]:
    """The attributes that say where an array lies."""
    stated = {**array.encoding, **array.attrs}
    return {key: stated[key] for key in ("area", "grid_mapping", "crs") if key in stated}
