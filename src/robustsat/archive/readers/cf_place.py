"""Where a variable of a netCDF, HDF or Zarr file lies on the Earth."""

import pickle
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
import pyproj

from robustsat.archive.readers.variables import Dataset, Variable
from robustsat.archive.source import Rejected
from robustsat.errors import suggestion
from robustsat.imagery.grid import Grid
from robustsat.study.bands import BandSettings

# How each coordinate is called, and how its units are spelt once spaces and underscores are gone.
_KINDS = {
    "lon": (r"(nav_|x|grid_)?(lons?|long|longitudes?)(_?2d)?", r"deg(rees?)?e(ast)?"),
    "lat": (r"(nav_|x|grid_)?(lats?|latitudes?)(_?2d)?", r"deg(rees?)?n(orth)?"),
    "x": (r"x|xc|easting|projection_x(_angular)?_coordinate", ""),
    "y": (r"y|yc|northing|projection_y(_angular)?_coordinate", ""),
}
_METRES = {"km": 1e3, "kilometer": 1e3, "kilometre": 1e3}
_RADIANS = {"rad": 1.0, "radian": 1.0, "microradian": 1e-6, "urad": 1e-6, "degree": np.pi / 180}
_MAPPING_KEYS = {"grid_mapping_name", "crs_wkt", "spatial_ref"}


@dataclass(frozen=True)
class Place:
    """`across` and `down` are the axes of `grid`, or else each pixel's longitude and latitude."""

    across: Variable
    down: Variable
    dims: tuple[str, str]  # of rows and columns
    grid: Grid | None = None  # with north up
    flipped: bool = False  # the file's rows run the other way
    satellite_longitude: float | None = None


def named(dataset: Dataset, name: str, label: str) -> Variable:
    """By its path, or by its bare name if only one group has it."""
    alike = [variable for variable in dataset.variables.values() if variable.name == name]
    variable = dataset.variables.get(name.lstrip("/")) or (alike[0] if len(alike) == 1 else None)
    if variable is None:
        raise Rejected(f"missing variable: {label} has no '{name}'. {suggestion(name, dataset.variables)}")
    return variable


def companions(dataset: Dataset, variable: Variable) -> list[Variable]:
    """The other variables that lie along its dimensions; first those that it names, then those of its own group."""
    listed = {*variable.dims, *(word.rsplit("/", 1)[-1] for word in variable.text("coordinates").split())}
    group = variable.path.removesuffix(variable.name)
    found = [v for v in dataset.variables.values() if v is not variable and v.sizes.items() <= variable.sizes.items()]
    return sorted(found, key=lambda v: (v.name not in listed, v.path != group + v.name))


def _of_kind(kind: str, variables: list[Variable]) -> list[Variable]:
    names, units = _KINDS[kind]

    def signs(variable: Variable) -> tuple[bool, bool, bool]:
        standard, long = variable.text("standard_name").lower(), variable.text("long_name").lower()
        if not variable.dims or standard.startswith("grid_"):  # those of a rotated pole
            return False, False, False
        return (
            any(re.fullmatch(names, text) for text in (variable.name.lower(), standard)),
            bool(units and re.fullmatch(units, re.sub(r"[\s_]", "", variable.units.lower()))),
            bool(units and len(variable.dims) > 1 and re.fullmatch(rf"(pixel |geodetic )?({names})( of .*)?", long)),
        )

    return sorted((v for v in variables if any(signs(v))), key=lambda v: not signs(v)[0])


def _axis_pairs(across: list[Variable], down: list[Variable]) -> Iterator[tuple[Variable, Variable]]:
    return ((x, y) for x, y in product(across, down) if len(x.dims) == len(y.dims) == 1 and x.dims != y.dims)


def place_of(dataset: Dataset, variable: Variable, band: BandSettings, label: str) -> Place:
    near = companions(dataset, variable)
    lons, lats = (
        [named(dataset, given, label)] if given else _of_kind(kind, near)
        for kind, given in (("lon", band.lon), ("lat", band.lat))
    )
    lons, lats = ([v for v in found if v in near] for found in (lons, lats))
    mapping = _mapping(dataset, variable)
    if mapping is None or mapping.text("grid_mapping_name") != "rotated_latitude_longitude":
        for lon, lat in _axis_pairs(lons, lats):
            x = np.unwrap(lon.coordinate(), period=360)
            return _on_axes(lon, lat, "EPSG:4326", x - 360 * (x[0] >= 180), lat.coordinate(), label)
    pixels = next(_pixel_places(lons, lats), None)
    cause = "has neither latitude and longitude nor a grid mapping"
    if mapping is not None and not (band.lat and band.lon):
        for across, down in _axis_pairs(_of_kind("x", near), _of_kind("y", near)):
            try:
                place = _projected(across, down, mapping, label)
            except (pyproj.exceptions.CRSError, KeyError) as error:
                cause = f"has a grid mapping that is incomplete or unknown ({error})"
                continue
            if pixels is None or _agree(place, pixels):
                return place
    if pixels:
        return pixels
    raise Rejected(f"no georeference: {label} {cause}. If it holds them, name them as `lat` and `lon` in `bands`")


def _pixel_places(lons: list[Variable], lats: list[Variable]) -> Iterator[Place]:
    for lon, lat in product(lons, lats):
        dims = [dim for dim, size in lat.sizes.items() if size > 1]
        if len(dims) > 1 and set(lon.dims) == set(lat.dims):
            yield Place(lon, lat, (dims[-2], dims[-1]))


def _agree(axes: Place, pixels: Place) -> bool:
    """Whether the middle pixel is where the axes put it. They may be mere counts, or in units that are not stated."""
    assert axes.grid is not None
    middle = {dim: size // 2 for dim, size in pixels.down.sizes.items()}
    lon, lat = (variable.coordinate(middle) for variable in (pixels.across, pixels.down))
    if not set(axes.dims) <= set(middle) or not abs(lat) <= 90:
        return True
    row, col = (middle[dim] for dim in axes.dims)
    expected = axes.grid.shape[0] - 1 - row if axes.flipped else row, col
    return bool(np.allclose(axes.grid.position(lon, lat), expected, rtol=0, atol=2))


def _mapping(dataset: Dataset, variable: Variable) -> Variable | None:
    mappings = [v for v in dataset.variables.values() if _MAPPING_KEYS & set(v.attrs)]
    name = variable.text("grid_mapping").split(":")[0].rsplit("/", 1)[-1]
    return next((v for v in mappings if v.name == name), mappings[0] if len(mappings) == 1 else None)


@lru_cache
def _crs(pickled_attributes: bytes) -> pyproj.CRS:
    """PROJ takes a third of a second to search its database for a datum that has no name."""
    return pyproj.CRS.from_cf(pickle.loads(pickled_attributes))


def _projected(across: Variable, down: Variable, mapping: Variable, label: str) -> Place:
    crs = _crs(pickle.dumps(dict(mapping.attrs)))
    x, y = across.coordinate(), down.coordinate()
    units = across.units.lower().removesuffix("s")
    factor, longitude = _METRES.get(units, 1.0), None
    stated = crs.to_cf() if crs.is_projected else {}
    if stated.get("grid_mapping_name") == "geostationary":
        longitude = round(float(stated["longitude_of_projection_origin"]), 1)
        if units in _RADIANS or max(np.abs(x).max(), np.abs(y).max()) < 1:  # scan angles
            factor = _RADIANS.get(units, 1.0) * stated["perspective_point_height"]
    if units in _METRES:
        factor /= crs.axis_info[0].unit_conversion_factor
    return _on_axes(across, down, crs.to_wkt(), x * factor, y * factor, label, longitude)


def _on_axes(
    across: Variable, down: Variable, crs: str, x: np.ndarray, y: np.ndarray, label: str, longitude: float | None = None
) -> Place:
    for axis, values in ((across, x), (down, y)):
        steps = np.diff(values)
        if not steps.size or not ((steps > 0).all() or (steps < 0).all()):
            raise Rejected(f"no georeference: {axis.name} in {label} must have 2 or more values, in order")
    flipped = bool(y[0] < y[-1])
    grid = Grid.from_axes(crs, x, y[::-1] if flipped else y)
    return Place(across, down, (down.dims[0], across.dims[0]), grid, flipped, longitude)
