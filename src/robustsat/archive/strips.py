"""Finding the scan lines of a swath that lie over the grid, without locating all its pixels."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from robustsat.archive import bowtie, regrid
from robustsat.archive.regrid import LonLat, Window
from robustsat.archive.source import Skipped
from robustsat.imagery import geometry
from robustsat.imagery.grid import Grid

Index = slice | np.ndarray
_ALIGNED = 40  # a strip starts with a scan of MODIS, and on a line that `swath_window` samples in the whole swath
_SLACK = 1.5  # of the longest step between sampled positions; no pixel is that far from them all


@dataclass(frozen=True)
class Strip:
    """The positions of whole lines of a swath, from its line `top`. `window` counts in the whole swath."""

    lon: np.ndarray
    lat: np.ndarray
    top: int
    window: Window
    other_overpasses: int = 0  # a whole orbit can cross the grid at its start and again at its end

    @classmethod
    def over(cls, grid: Grid, lon: np.ndarray, lat: np.ndarray, top: int = 0) -> "Strip":
        """From the positions of a swath's lines from `top` on."""
        return strip_of(grid, lambda rows, cols: (lon[rows][:, cols], lat[rows][:, cols]), lon.shape, top)

    @property
    def lonlat(self) -> LonLat:
        """Of the window."""
        inner = regrid.moved(self.window, -self.top)
        return self.lon[inner], self.lat[inner]

    def neighbours(self, grid: Grid, usable: np.ndarray | None) -> regrid.Neighbours:
        return regrid.of_swath(self.lon, self.lat, grid, regrid.moved(self.window, -self.top), usable, self.top)


def lines_near(grid: Grid, rows: np.ndarray, lon: np.ndarray, lat: np.ndarray, height: int) -> slice:
    """The lines that may matter to the grid, from a rough sample of positions in these rows, which spans the swath.

    A doubt only adds lines: those around a row with an unknown position, and all of them if a position is wild.
    """
    points = geometry.unit_vectors(lon, np.where(np.abs(lat) <= 90, lat, np.nan))
    steps = np.concatenate([np.linalg.norm(np.diff(points, axis=axis), axis=-1).ravel() for axis in (0, 1)])
    reach = grid.radius_km / geometry.EARTH_RADIUS_KM + _SLACK * np.fmax.reduce(steps, initial=0)
    far = np.linalg.norm(points - geometry.unit_vectors(*grid.centre), axis=-1) > reach
    near = np.flatnonzero(~far.all(axis=1))
    if not near.size:
        raise Skipped(regrid.MISSES)
    edges = np.r_[0, rows, height]
    used = bowtie.lines_used(slice(int(edges[near[0]]), int(edges[near[-1] + 2])), height)
    return slice(used.start - used.start % _ALIGNED, min(used.stop + -used.stop % _ALIGNED, height))


def strip_of(grid: Grid, at: Callable[[Index, Index], LonLat], shape: tuple[int, ...], top: int = 0) -> Strip:
    """For a swath whose positions can be worked out in any rows and columns.

    A scene has one time. Of several overpasses it is the one that covers most cells, or else the first.
    """

    def possible(rows: Index, cols: Index) -> LonLat:
        lon, lat = at(rows, cols)
        return lon, np.where(np.abs(lat) <= 90, lat, np.nan)

    found = []
    for window in regrid.crossings(possible, shape, grid):
        rows = bowtie.lines_used(window[0], shape[0])
        found.append(Strip(*possible(rows, slice(None)), top + rows.start, regrid.moved(window, top)))
    if len(found) == 1:
        return found[0]
    cells = [_cells_covered(strip, grid) for strip in found]
    return replace(found[np.argmax(cells)], other_overpasses=max(int(np.count_nonzero(cells)) - 1, 0))


def _cells_covered(strip: Strip, grid: Grid) -> int:
    try:
        return int(strip.neighbours(grid, None).covered.sum())
    except Skipped:
        return 0


@dataclass(frozen=True)
class TiePoints:
    """AVHRR's files locate some columns of each line. A cubic spline gives the others, as in satpy and pygac."""

    columns: tuple[int, ...]
    width: int

    def values(self, ties: np.ndarray, cols: Index) -> np.ndarray:
        return np.asarray(ties @ _spline(self.columns, self.width)[:, cols], ties.dtype)

    def lonlat(self, lon: np.ndarray, lat: np.ndarray, cols: Index) -> LonLat:
        from geotiepoints.geointerpolator import lonlat2xyz, xyz2lonlat

        lon, lat = xyz2lonlat(*(self.values(axis, cols) for axis in lonlat2xyz(lon, lat)))
        return lon, lat


@lru_cache
def _spline(columns: tuple[int, ...], width: int) -> np.ndarray:
    """The weight of each tie point in each column. One product then stands for a fit to each line."""
    from scipy.interpolate import make_interp_spline

    return np.ascontiguousarray(make_interp_spline(columns, np.eye(len(columns)), k=3)(np.arange(width)).T)
