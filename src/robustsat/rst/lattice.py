"""A gridded scene back on the instrument's own rows and columns.

A grid finer than the pixels repeats them unevenly. Comparing a pixel with its true neighbours instead makes a
contextual test independent of the grid's resolution.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from robustsat.imagery.scene import ANGLES, Scene

_LAYERS = ("vis", "mir", "tir11", *ANGLES)


def _closed_up(rows: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The rows of the cells, without the empty ones between rows that touch, as where scans overlap."""
    held = np.bincount(rows) > 0
    if held.all():
        return rows
    rank, image = np.cumsum(held), np.full(seen.shape, -2)
    image[seen] = rank[rows]
    touches_next = np.zeros(rank[-1] + 1, bool)
    for one, other in ((image[1:], image[:-1]), (image[:, 1:], image[:, :-1])):
        touches_next[np.minimum(one, other)[np.abs(one - other) == 1]] = True
    return np.asarray(np.cumsum(held | ~touches_next[rank])[rows] - 1)


class Lattice:
    """`pixel` is the width of a pixel on it: 1, unless the scene has had to stay on the grid."""

    def __init__(self, scene: Scene, cell_km: float, pixel_cells: int) -> None:
        self._gridded, self.pixel, self._places = scene, pixel_cells, None
        seen = scene["pixel_id"] >= 0
        if (
            not scene.source_columns
            or not seen.any()
            or np.median(scene["pixel_area_km2"][seen][::7]) < 1.1 * cell_km**2
        ):
            return
        rows, cols = (axis - axis.min() for axis in np.divmod(scene["pixel_id"][seen], scene.source_columns))
        rows = _closed_up(rows, seen)
        self._shape = int(rows.max()) + 1, int(cols.max()) + 1
        if self._shape[0] * self._shape[1] <= 4 * seen.size:  # not so where the grid straddles a seam of the source
            self._seen, self._places, self.pixel = seen, (rows, cols), 1

    @cached_property
    def scene(self) -> Scene:
        scene = self._gridded
        if self._places is None:
            return scene
        layers = {name: self.from_grid(scene[name], np.nan) for name in _LAYERS if scene.has(name)}
        return replace(scene, layers=layers | {"quality": self.from_grid(scene["quality"], 0)})

    @property
    def is_instruments(self) -> bool:
        return self._places is not None

    def from_grid(self, values: np.ndarray, fill: float) -> np.ndarray:
        """Each pixel takes the highest value among its cells."""
        if self._places is None:
            return values
        result = np.full(self._shape, fill, values.dtype)
        np.fmax.at(result, self._places, values[self._seen])
        return result

    def to_grid(self, values: np.ndarray, fill: float) -> np.ndarray:
        if self._places is None:
            return values
        result = np.full(self._seen.shape, fill, values.dtype)
        result[self._seen] = values[self._places]
        return result
