"""Rasters that are tiles of one larger raster."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robustsat.imagery.grid import Grid
from robustsat.store.files import digest

_SLACK = 0.05  # of a cell


class Axis(NamedTuple):
    first: float
    step: float
    size: int

    @classmethod
    def of(cls, centres: Sequence[float]) -> "Axis":
        return cls(centres[0], (centres[-1] - centres[0]) / (len(centres) - 1), len(centres))

    def start_in(self, other: "Axis") -> int | None:
        """Which of the other's cells, counted on past its ends, this axis starts at; None if it is out of step."""
        start = (self.first - other.first) / other.step
        drift = abs(self.step / other.step - 1) * self.size
        return round(start) if max(abs(start - round(start)), drift) < _SLACK else None


class Footprint(NamedTuple):
    """Where a raster lies, in few enough numbers to be kept for every file."""

    crs: str
    rows: Axis
    cols: Axis

    @classmethod
    def of(cls, grid: Grid) -> "Footprint":
        return cls(digest(grid.crs), Axis.of(grid.y), Axis.of(grid.x))

    @classmethod
    def from_list(cls, data: Sequence) -> "Footprint":
        return cls(data[0], Axis(*data[1]), Axis(*data[2]))

    def place_in(self, other: "Footprint") -> tuple[int, int, int, int] | None:
        """First row and column in the other's cells, and the size; None unless their cells line up."""
        row, col = self.rows.start_in(other.rows), self.cols.start_in(other.cols)
        if self.crs != other.crs or row is None or col is None:
            return None
        return row, col, self.rows.size, self.cols.size


def mosaic(tiles: Sequence[Grid]) -> tuple[Grid, list[tuple[int, int]]] | None:
    """The smallest grid that holds all tiles, and the row and column at which each starts; None if there is none."""
    if all(tile == tiles[0] for tile in tiles):
        return tiles[0], [(0, 0)] * len(tiles)
    base = Footprint.of(min(tiles, key=lambda tile: (-tile.size, tile.x[0], tile.y[0])))
    found = [Footprint.of(tile).place_in(base) for tile in tiles]
    if None in found:
        return None
    places = np.array(found)
    first, after = places[:, :2].min(axis=0), (places[:, :2] + places[:, 2:]).max(axis=0)
    y, x = (axis.first + axis.step * np.arange(first[at], after[at]) for at, axis in enumerate(base[1:]))
    return Grid.from_axes(tiles[0].crs, x, y), [(int(row), int(col)) for row, col in places[:, :2] - first]
