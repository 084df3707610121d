"""The grid that an archive's scenes share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
from numpy.typing import ArrayLike

from robustsat.errors import RobustsatError
from robustsat.imagery import geometry

MAX_CELLS = 16_000_000  # 4000 x 4000, at which reading one scene takes about 6 GiB


def check_size(rows: float, cols: float) -> None:
    if max(rows, 1) * max(cols, 1) > MAX_CELLS:
        raise RobustsatError(
            f"grid: {rows:,.10g} x {cols:,.10g} cells is too large for memory; the limit is {MAX_CELLS:,} cells. "
            "Give smaller `bounds` or a larger `resolution_km`."
        )


@dataclass(frozen=True)
class Grid:
    """Rows and columns in a coordinate system. `x` and `y` are the centres of the cells."""

    crs: str
    x: tuple[float, ...]
    y: tuple[float, ...]

    @classmethod
    def from_axes(cls, crs: str, x: ArrayLike, y: ArrayLike) -> "Grid":
        xs, ys = np.asarray(x, float), np.asarray(y, float)
        if min(xs.size, ys.size) < 2:
            raise RobustsatError(
                f"grid: {ys.size} x {xs.size} cells is too small; at least 2 x 2 are needed. "
                "Give wider `bounds` or a smaller `resolution_km`."
            )
        return cls(crs, tuple(xs.tolist()), tuple(ys.tolist()))

    @classmethod
    def from_bounds(cls, bounds: tuple[float, float, float, float], resolution_km: float, crs: str | None) -> "Grid":
        """The smallest north-up grid that holds the bounds, on a local equal-area projection by default."""
        west, south, east, north = bounds
        east += 360 * (east < west)
        own = crs is not None
        if crs is None:
            centre = float(geometry.wrap_longitude((west + east) / 2))
            crs = f"+proj=laea +lat_0={(south + north) / 2} +lon_0={centre} +datum=WGS84 +units=m"
        system = pyproj.CRS(crs)
        if not (system.is_geographic or system.is_projected):
            raise RobustsatError(f"grid.crs: '{crs}' is a {system.type_name}, not a map. Write one such as EPSG:32633.")
        x, y = np.meshgrid(np.linspace(west, east, 65), np.linspace(south, north, 65))
        if system.is_geographic:
            step = float(np.degrees(resolution_km / geometry.EARTH_RADIUS_KM))
        else:
            x, y = pyproj.Transformer.from_crs("EPSG:4326", system, always_xy=True).transform(x, y)
            step = resolution_km * 1000 / system.axis_info[0].unit_conversion_factor
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            km = np.radians(geometry.EARTH_RADIUS_KM)  # to a degree
            check_size(*(np.ceil(span * km / resolution_km) for span in (north - south, east - west)))
            if not own:
                raise RobustsatError("grid: `bounds` is too large for the default projection. Give `crs: EPSG:4326`.")
            raise RobustsatError("grid: the `crs` cannot show all of the `bounds`. Change one of them.")
        cols, rows = (np.ceil(float(np.ptp(axis)) / step - 1e-6) for axis in (x, y))
        check_size(rows, cols)
        return cls.from_axes(
            system.to_wkt(),
            (x.min() + x.max()) / 2 + step * (np.arange(cols) - (cols - 1) / 2),
            (y.min() + y.max()) / 2 - step * (np.arange(rows) - (rows - 1) / 2),
        )

    def to_dict(self) -> dict[str, Any]:
        return {"crs": self.crs, "x": list(self.x), "y": list(self.y)}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Grid":
        return cls(data["crs"], tuple(data["x"]), tuple(data["y"]))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    @property
    def size(self) -> int:
        return len(self.y) * len(self.x)

    @cached_property
    def system(self) -> pyproj.CRS:
        return pyproj.CRS(self.crs)

    @cached_property
    def _to_lonlat(self) -> pyproj.Transformer:
        return pyproj.Transformer.from_crs(self.system, "EPSG:4326", always_xy=True)

    @cached_property
    def _axes(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(self.y), np.array(self.x)

    def lonlat_at(self, row: ArrayLike, col: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The place of fractional rows and columns; NaN off the Earth."""
        y, x = (
            _extrapolate(at, np.arange(axis.size), axis)
            for at, axis in zip(np.broadcast_arrays(row, col), self._axes, strict=True)
        )
        lon, lat = (np.where(np.isfinite(v), v, np.nan) for v in self._to_lonlat.transform(x, y))
        return geometry.wrap_longitude(lon), lat

    def position(self, lon: ArrayLike, lat: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The fractional row and column of places; NaN where the projection cannot show them."""
        x, y = self._to_lonlat.transform(np.asarray(lon, float), np.asarray(lat, float), direction="INVERSE")
        x, y = (np.where(np.isfinite(v), v, np.nan) for v in (x, y))
        if self.system.is_geographic:
            middle = (self.x[0] + self.x[-1]) / 2
            x = middle + geometry.wrap_longitude(x - middle)
        row, col = (_extrapolate(at, axis, np.arange(axis.size)) for at, axis in zip((y, x), self._axes, strict=True))
        return row, col

    def contains(self, lon: ArrayLike, lat: ArrayLike) -> np.ndarray:
        row, col = self.position(lon, lat)
        return (row >= -0.5) & (row < len(self.y) - 0.5) & (col >= -0.5) & (col < len(self.x) - 0.5)

    def distance_outside_km(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """From places to the grid's edge; zero inside the grid, and only there."""
        position = zip(self.position(lon, lat), self.shape, strict=True)
        edge = self.lonlat_at(*(np.clip(np.nan_to_num(at), -0.5, size - 0.5) for at, size in position))
        return np.where(self.contains(lon, lat), 0.0, np.maximum(geometry.distance_km(lon, lat, *edge), 1e-6))

    @cached_property
    def _lonlat(self) -> tuple[np.ndarray, np.ndarray]:
        return self.lonlat_at(*np.indices(self.shape))

    @property
    def lon(self) -> np.ndarray:
        return self._lonlat[0]

    @property
    def lat(self) -> np.ndarray:
        return self._lonlat[1]

    @cached_property
    def unit_vectors(self) -> np.ndarray:
        return geometry.unit_vectors(self.lon, self.lat)

    @cached_property
    def centre(self) -> tuple[float, float]:
        """(lon, lat) of the middle of the grid."""
        return geometry.centroid(*self.lonlat_at(*self._lattice()))

    def _lattice(self) -> list[np.ndarray]:
        return list(np.meshgrid(*(np.linspace(-0.5, n - 0.5, 9) for n in self.shape)))

    @cached_property
    def radius_km(self) -> float:
        """The distance from the centre to the farthest corner."""
        return float(np.nanmax(geometry.distance_km(*self.centre, *self.lonlat_at(*self._lattice()))))

    @cached_property
    def horizon(self) -> geometry.Horizon:
        return geometry.Horizon(self.lon, self.lat)

    def area_km2_at(self, row: np.ndarray, col: np.ndarray) -> np.ndarray:
        """The ground area of these cells."""

        def corner(down: float, right: float) -> np.ndarray:
            lon, lat = self.lonlat_at(row + down, col + right)
            return geometry.earth_centred_km(lon, np.clip(lat, -90, 90))

        diagonals = corner(0.5, 0.5) - corner(-0.5, -0.5), corner(0.5, -0.5) - corner(-0.5, 0.5)
        return (np.linalg.norm(np.cross(*diagonals), axis=-1) / 2).astype(np.float32)

    @cached_property
    def cell_area_km2(self) -> np.ndarray:
        return self.area_km2_at(*np.indices(self.shape))

    @cached_property
    def cell_km(self) -> float:
        """The side of a typical cell."""
        return float(np.sqrt(np.nanmedian(self.area_km2_at(*self._lattice()))))

    def distance_km(self, lon: float, lat: float) -> np.ndarray:
        return geometry.distance_km(self.lon, self.lat, lon, lat)


def _extrapolate(at: ArrayLike, known: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Linear interpolation that continues past both ends; `known` may rise or fall."""
    at = np.asarray(at, float)
    if known[0] > known[-1]:
        known, values = known[::-1], values[::-1]
    below = np.minimum(at - known[0], 0) * (values[1] - values[0]) / (known[1] - known[0])
    above = np.maximum(at - known[-1], 0) * (values[-1] - values[-2]) / (known[-1] - known[-2])
    return np.interp(at, known, values) + below + above
