"""Nearest-neighbour gridding that keeps its own index.

The index depends on geometry alone, so a bad or saturated pixel stays what it is instead of taking a
neighbour's value, and each cell knows its instrument pixel and that pixel's ground area.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from robustsat.archive import bowtie
from robustsat.archive.source import Skipped
from robustsat.archive.swath import Swath, dot
from robustsat.imagery import geometry
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import NO_PIXEL

Window = tuple[slice, slice]
LonLat = tuple[np.ndarray, np.ndarray]
MISSES = "does not cover the grid"
_MARGIN = 3
_AWAY_LINES = 1000  # after so many lines elsewhere, a swath is on another overpass
_SEARCH = 1.5  # times the reach of the largest pixel in a sample
_ROUNDNESS = 1.02  # distances on the ellipsoid are shorter than this many of those on the sphere


@dataclass(frozen=True)
class Neighbours:
    """For each cell, a pixel of the source's `window`."""

    window: Window
    index: np.ndarray  # into the flattened window; 0 where not covered
    covered: np.ndarray
    pixel_id: np.ndarray
    area_km2: np.ndarray
    source_columns: int

    def take(self, window_values: np.ndarray, fill: float = np.nan) -> np.ndarray:
        values = np.asarray(window_values).reshape(-1)[self.index]
        values[~self.covered] = fill
        return values

    @property
    def rows(self) -> np.ndarray:
        """Source rows of the covered cells."""
        return self.window[0].start + self.index[self.covered] // (self.window[1].stop - self.window[1].start)


def _neighbours(
    window: Window, width: int, rows: np.ndarray, cols: np.ndarray, covered: np.ndarray, area: np.ndarray
) -> Neighbours:
    """From rows and columns within the window, of the covered cells only."""
    index, pixel_id = np.zeros(covered.shape, np.intp), np.full(covered.shape, NO_PIXEL, np.int32)
    area_km2 = np.full(covered.shape, np.nan, np.float32)
    index[covered] = rows * (window[1].stop - window[1].start) + cols
    pixel_id[covered] = (rows + window[0].start) * width + cols + window[1].start
    area_km2[covered] = area
    return Neighbours(window, index, covered, pixel_id, area_km2, width)


def moved(window: Window, lines: int) -> Window:
    return slice(window[0].start + lines, window[0].stop + lines), window[1]


def around(rows: np.ndarray, cols: np.ndarray, shape: tuple[int, ...], margin: int) -> Window:
    down, across = (
        slice(max(int(at.min()) - margin, 0), min(int(at.max()) + margin + 1, n))
        for at, n in zip((rows, cols), shape, strict=True)
    )
    return down, across


@lru_cache(maxsize=8)
def _of_raster(source: Grid, grid: Grid, by_distance: bool) -> Neighbours | None:
    row, col = np.indices(grid.shape) if source == grid else source.position(grid.lon, grid.lat)
    with np.errstate(invalid="ignore"):
        row, col = (np.floor(at + 0.5) for at in (row, col))
        covered = (row >= 0) & (row < source.shape[0]) & (col >= 0) & (col < source.shape[1])
    if not covered.any():
        return None
    rows, cols = row[covered].astype(np.intp), col[covered].astype(np.intp)
    window = around(rows, cols, source.shape, _MARGIN if by_distance else 0)
    rows, cols = rows - window[0].start, cols - window[1].start
    if by_distance and source != grid:
        points = geometry.unit_vectors(*source.lonlat_at(*np.mgrid[window]))
        rows, cols, _ = _nearest(points, geometry.unit_vectors(grid.lon[covered], grid.lat[covered]))
    area = source.area_km2_at(rows + window[0].start, cols + window[1].start)
    return _neighbours(window, source.shape[1], rows, cols, covered, area)


def of_raster(source: Grid, grid: Grid, by_distance: bool = False) -> Neighbours:
    """The pixel that contains each cell's centre, as GDAL takes it, or the one nearest on the ground, as
    satpy does; the two differ where pixels are skewed. Cached for each source geometry."""
    neighbours = _of_raster(source, grid, by_distance)
    if neighbours is None:
        raise Skipped(MISSES)
    return neighbours


def _nearest(points: np.ndarray, cells: np.ndarray, reach: float = np.inf) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    from scipy.spatial import cKDTree

    usable = np.flatnonzero(np.isfinite(dot(points, points)))
    if not usable.size:
        raise Skipped(MISSES)
    tree = cKDTree(points.reshape(-1, 3)[usable], balanced_tree=False, compact_nodes=False)
    distance, found = tree.query(np.nan_to_num(cells), distance_upper_bound=reach)
    rows, cols = np.divmod(usable[np.minimum(found, usable.size - 1)], points.shape[1])
    return rows, cols, distance


def every(stride: int, count: int, first: int = 0) -> np.ndarray:
    """Evenly spaced indices, and the last."""
    return np.unique(np.r_[np.arange(first, count, stride), count - 1])


def swath_window(lon: np.ndarray, lat: np.ndarray, grid: Grid) -> Window:
    """The rows and columns of a swath that can matter to the grid, found from a thin sample of them."""
    windows = crossings(lambda rows, cols: (lon[np.ix_(rows, cols)], lat[np.ix_(rows, cols)]), lon.shape, grid)
    down, across = (
        slice(min(at.start for at in axis), max(at.stop for at in axis)) for axis in zip(*windows, strict=True)
    )
    return down, across


def crossings(at: Callable[[np.ndarray, np.ndarray], LonLat], shape: tuple[int, ...], grid: Grid) -> list[Window]:
    """A window for each time that a swath comes near the grid. `at` gives its positions in some rows and columns."""
    stride = 8 if min(shape) >= 64 else 1
    rows, cols = (every(stride, n) for n in shape)
    points = geometry.unit_vectors(*at(rows, cols))
    steps = np.concatenate([np.linalg.norm(np.diff(points, axis=axis), axis=-1).ravel() for axis in (0, 1)])
    if not np.isfinite(steps).any():
        raise Skipped(MISSES)
    reach = grid.radius_km / geometry.EARTH_RADIUS_KM + 2 * np.nanpercentile(steps, 99.5)
    near = np.nonzero(np.linalg.norm(points - geometry.unit_vectors(*grid.centre), axis=-1) <= reach)
    if not near[0].size:
        raise Skipped(MISSES)
    located = stride * np.cumsum(np.isfinite(points[..., 0]).any(axis=1))
    returns = np.flatnonzero(np.diff(located[near[0]]) > _AWAY_LINES) + 1
    parts = zip(np.split(rows[near[0]], returns), np.split(cols[near[1]], returns), strict=True)
    return [around(*part, shape, stride + _MARGIN) for part in parts]


def of_swath(
    lon: np.ndarray, lat: np.ndarray, grid: Grid, window: Window, usable: np.ndarray | None = None, top: int = 0
) -> Neighbours:
    """The nearest pixel within `window`. `usable` marks the window's pixels that exist at all.

    `lon` and `lat` may be a strip of a swath, from its line `top`. `window` counts in the strip, and the result in the
    whole swath.

    Where scans overlap, ground is taken from one of them; `bowtie` tells what becomes of the pixels at the seam.
    """
    swath, cells = Swath(lon, lat, window, usable), grid.unit_vectors
    seams = bowtie.seams(lon, lat, window, swath.usable, top)
    farthest = swath.farthest_km() / geometry.EARTH_RADIUS_KM
    if np.isnan(farthest):
        raise Skipped(MISSES)
    out = cells - geometry.unit_vectors(*grid.centre)
    reach_km = _ROUNDNESS * (np.sqrt(np.nanmax(dot(out, out))) + _SEARCH * farthest) * geometry.EARTH_RADIUS_KM
    apart = swath.ground - geometry.earth_centred_km(*grid.centre)
    near = swath.usable & ~seams.repeated & (dot(apart, apart) <= reach_km**2)
    points = np.full(swath.ground.shape, np.nan)
    points[near] = geometry.unit_vectors(lon[window][near], lat[window][near])
    rows, cols, distance = _nearest(points, cells, _SEARCH * farthest)
    covered = np.isfinite(distance)
    rows, cols = rows[covered], cols[covered]
    within, area = swath.covers(rows, cols, (cells[covered] - points[rows, cols]) * geometry.EARTH_RADIUS_KM)
    covered[covered] = within
    if not covered.any():
        raise Skipped(MISSES)
    window = moved(window, top)
    found = _neighbours(window, lon.shape[1], rows[within], cols[within], covered, area[within])
    seams.join(swath.ground, found.index, found.pixel_id, found.area_km2)
    return found
