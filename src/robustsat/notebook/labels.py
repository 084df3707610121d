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
from robustsat.store.units import same_units
from robustsat.study.bands import canonical_units

_SPATIAL = r"[xy]c?|[nr]?(lat|lon)(s|g|itude|gitude)?|rows?|cols?|columns?|(north|east)ing"
_TIME_NAMES = ("time", "valid_time", "t", "date", "datetime", "start_time")
_FILLS = ("_FillValue", "missing_value")


def is_spatial(name: Hashable) -> bool:
    return bool(re.fullmatch(_SPATIAL, str(name).lower()))


def numbers(values: Any, what: str) -> xr.DataArray:
    """As floats that lose nothing, unpacked, with NaN for a declared fill value."""
    if isinstance(values, xr.Dataset):
        example = max(values.data_vars, key=lambda name: values[name].size, default="NAME")
        raise RobustsatError(f"{what}: is a Dataset. Give one of its variables, as in dataset[{example!r}].")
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
    return str(array.attrs.get("units") or "").strip()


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
        day = min(value.day, monthrange(value.year, value.month)[1])
        return datetime(value.year, value.month, day, value.hour, value.minute, value.second)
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
    return {key: stated[key] for key in ("area", "grid_mapping") if key in stated}
