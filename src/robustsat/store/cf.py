"""What the CF conventions ask of stores, and of what is saved as netCDF."""

import json
import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pyproj

from robustsat import __version__

if TYPE_CHECKING:
    import xarray as xr

DECLARATION = {"Conventions": "CF-1.10", "source": f"robustsat {__version__}"}
LONLAT = {
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
}
STATED = {"units": "stated_units", "crs_wkt": "stated_crs"}  # where a spelling is kept that CF does not allow
_LENGTHS = {1.0: "m", 1000.0: "km", 0.3048: "ft", round(1200 / 3937, 9): "US_survey_foot"}
_FLAGS = ("flag_values", "flag_masks")


def as_given(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes as they were before they were spelt for CF, and as formats 1 and 2 hold them.

    `settings` is stored as JSON text, since an attribute cannot nest. Grids are compared by the text of their
    coordinate system, so that must come back to the letter."""
    given = dict(attrs) | {key: attrs[stated] for key, stated in STATED.items() if stated in attrs}
    if isinstance(text := given.get("settings"), str):
        del given["settings"]
        with suppress(ValueError, TypeError):
            given["settings"] = dict(json.loads(text))
    return given


def _mapping(system: pyproj.CRS) -> dict[str, Any]:
    """CF's description of a coordinate system. Empty if CF has no name for it, or no place for a parameter."""
    with warnings.catch_warnings(record=True) as lost:
        warnings.simplefilter("always")
        attrs = system.to_cf()
    name, parallel = attrs.get("grid_mapping_name"), attrs.get("standard_parallel")
    if name == "mercator" and "scale_factor_at_projection_origin" in attrs:
        del attrs["standard_parallel"]  # CF takes one of the two
    elif name == "polar_stereographic" and parallel is not None:
        attrs["latitude_of_projection_origin"] = math.copysign(90, parallel)
    elif name == "lambert_conformal_conic" and isinstance(parallel, float | int):
        attrs["latitude_of_projection_origin"] = parallel
        cone = (system.source_crs if system.is_bound else system).coordinate_operation  # type: ignore[union-attr]
        if cone is None or any(one.name.startswith("Scale factor") and one.value != 1 for one in cone.params):
            return {}
    return attrs if name and not lost else {}


@lru_cache(maxsize=8)
def grid_attrs(crs: str) -> dict[str, dict[str, Any]]:
    """The attributes of `x`, `y`, `lon`, `lat` and `crs`. They are shared, so copy one before changing it."""
    system = pyproj.CRS(crs)
    mapping, cells = _mapping(system), LONLAT
    text = {"crs_wkt": crs} if pyproj.crs.is_wkt(crs) else {"crs_wkt": system.to_wkt(), STATED["crs_wkt"]: crs}
    if not system.is_geographic:
        metres = system.axis_info[0].unit_conversion_factor
        units = _LENGTHS.get(round(metres, 9), f"{metres} m")
        axes = [{"standard_name": f"projection_{axis}_coordinate", "units": units} for axis in "xy"]
    elif system.is_derived:  # a rotated pole
        axes = [{"standard_name": f"grid_{one['standard_name']}", "units": "degrees"} for one in LONLAT.values()]
    else:  # programs find the axes by their standard names, which must then be theirs alone
        axes = list(LONLAT.values())
        cells = {name: {"long_name": one["standard_name"], "units": one["units"]} for name, one in LONLAT.items()}
    if axes[0]["units"] != "km":  # GDAL would take an axis X of a few hundred km for longitude, and shift it by 360
        axes = [attrs | {"axis": axis} for attrs, axis in zip(axes, "XY", strict=True)]
    return {
        **dict(zip("xy", axes, strict=True)),
        **cells,
        "crs": {"long_name": "coordinate reference system", **mapping, **text},
    }


def placing(crs: str) -> dict[str, str]:
    """How a map names its coordinate system. One that CF cannot describe is no `grid_mapping`, but GDAL reads it
    from the attribute `crs`, in the first version of WKT."""
    if "grid_mapping_name" in grid_attrs(crs)["crs"]:
        return {"grid_mapping": "crs"}
    for dialect in ("WKT1_GDAL", "WKT1_ESRI"):
        with suppress(pyproj.exceptions.CRSError):
            return {"crs": pyproj.CRS(crs).to_wkt(dialect)}
    return {"crs": crs}


def fit_for_netcdf(dataset: "xr.Dataset") -> "xr.Dataset":
    """Flags in their variable's type, and no fill value on an axis, which xarray would add."""
    dataset = dataset.copy()
    for variable in dataset.data_vars.values():
        variable.attrs |= {
            key: np.array(variable.attrs[key], variable.dtype) for key in _FLAGS if key in variable.attrs
        }
    for dim in set(dataset.dims).intersection(dataset.coords):
        dataset[dim].encoding["_FillValue"] = None
    return dataset
