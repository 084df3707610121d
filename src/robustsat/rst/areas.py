"""The cells of each target, as lists. A map for each would not fit in memory with a thousand targets."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from robustsat.imagery import geometry
from robustsat.imagery.geometry import EARTH_RADIUS_KM
from robustsat.imagery.grid import Grid

if TYPE_CHECKING:
    from scipy.spatial import cKDTree


def _tree(points: np.ndarray) -> "cKDTree":
    from scipy.spatial import cKDTree

    return cKDTree(points, leafsize=64, balanced_tree=False, compact_nodes=False)


def _km(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return geometry.arc_km(one, other).astype(np.float32)


def _chord(km: np.ndarray | float) -> np.ndarray:
    """A little too long, so that rounding loses no cell."""
    return np.asarray(2.0001 * np.sin(np.minimum(km / EARTH_RADIUS_KM, np.pi) / 2) + 1e-9)


def nearest(places: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point, which place is nearest, and how many km away. Both are unit vectors. Of equal places the first
    is taken."""
    distinct, first = np.unique(places, axis=0, return_index=True)
    found = first[_tree(distinct).query(points)[1]] if len(distinct) > 1 else np.zeros(len(points), int)
    return found, _km(places[found], points)


class CellFinder:
    """Of the cells of a grid that lie on the Earth."""

    def __init__(self, grid: Grid) -> None:
        self.shape, self.points = grid.shape, grid.unit_vectors.reshape(-1, 3)
        self._cells = np.flatnonzero(np.isfinite(self.points[:, 0]))
        self._tree = _tree(self.points if len(self._cells) == len(self.points) else self.points[self._cells])

    def around(self, places: np.ndarray, km: np.ndarray) -> list[np.ndarray]:
        """For each place, at least the cells within so many km and the nearest: flat, and in order."""
        chords = np.maximum(_chord(km), 1.0001 * self._tree.query(places)[0] + 1e-9)
        return [self._cells[own] for own in self._tree.query_ball_point(places, chords, return_sorted=True)]


class Areas:
    """Each circle's cells: those within its radius, and the nearest one. They are listed circle after circle."""

    def __init__(self, finder: CellFinder, lonlat: np.ndarray, radii_km: np.ndarray) -> None:
        self.lonlat, self.radii_km, self._finder = lonlat, radii_km, finder
        self.places = geometry.unit_vectors(*lonlat.T)
        near = finder.around(self.places, radii_km)
        sizes = np.fromiter(map(len, near), int)
        cells, owner = np.concatenate(near), np.repeat(np.arange(len(near)), sizes)
        km = _km(finder.points[cells], self.places[owner])
        least = np.minimum.reduceat(km, sizes.cumsum() - sizes)
        closest = np.flatnonzero(km == least[owner])
        self.vents = cells[closest[np.unique(owner[closest], return_index=True)[1]]]  # flat
        self._limits_km = np.maximum(radii_km.astype(np.float32), least)
        inside = km <= self._limits_km[owner]
        self.cells, self.owner = cells[inside], owner[inside]
        self.sizes = np.bincount(self.owner)
        self.starts = self.sizes.cumsum() - self.sizes

    @cached_property
    def vent_cells(self) -> list[tuple[int, int]]:
        return [divmod(cell, self._finder.shape[1]) for cell in self.vents.tolist()]

    def of(self, number: int) -> np.ndarray:
        return self.cells[self.starts[number] :][: self.sizes[number]]

    def map(self, number: int | None = None) -> np.ndarray:
        """Of one circle, or of all."""
        inside = np.zeros(self._finder.shape, bool)
        inside.put(self.cells if number is None else self.of(number), True)
        return inside

    def count(self, holds: np.ndarray) -> np.ndarray:
        """In each circle, of a condition on `cells`."""
        return np.add.reduceat(holds, self.starts, dtype=int)

    def highest(self, values: np.ndarray) -> np.ndarray:
        """In each circle, of a map; NaN where none is known."""
        return np.fmax.reduceat(values.take(self.cells), self.starts)

    def km_from(self, numbers: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return _km(self._finder.points[cells], self.places[numbers])

    def spans_km(self, cells: np.ndarray, reach_km: np.ndarray) -> np.ndarray:
        """Four rows: each centre's distance to the nearest and the farthest of these cells inside its circle; and to
        those of them outside it, but within its reach. NaN where there is none."""
        spans, reach_km = np.full((4, len(self.places)), np.nan, np.float32), np.maximum(reach_km, self._limits_km)
        longest = float(_chord(reach_km.max()))
        pairs = self._centres.sparse_distance_matrix(_tree(self._finder.points[cells]), longest, output_type="ndarray")
        numbers = pairs["i"]
        km = self.km_from(numbers, cells[pairs["j"]])
        inside = km <= self._limits_km[numbers]
        for row, own in ((0, inside), (2, ~inside & (km <= reach_km[numbers]))):
            np.fmin.at(spans[row], numbers[own], km[own])
            np.fmax.at(spans[row + 1], numbers[own], km[own])
        return spans

    @cached_property
    def _centres(self) -> "cKDTree":
        return _tree(self.places)
