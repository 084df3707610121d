"""A gridded scene back on the instrument's own rows and columns.

A grid finer than the pixels repeats them unevenly. Comparing a pixel with its true neighbours instead makes a
contextual test independent of the grid's resolution.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from robustsat.imagery.layers import LazyLayers
from robustsat.imagery.scene import ANGLES, Scene

_LAYERS = ("vis", "mir", "tir11", *ANGLES, "quality")


class Lattice:
    """`pixel` is the width of a pixel on it: 1, unless the scene has had to stay on the grid.

    `places` has each cell's flat place in `shape`, or one past the last. It is None if the cells are in place.
    """

    def __init__(self, pixel: int, places: np.ndarray | None = None, shape: tuple[int, int] = (0, 0)) -> None:
        self.pixel, self._places, self._shape = pixel, places, shape

    def scene(self, gridded: Scene) -> Scene:
        if self._places is None:
            return gridded
        layers = LazyLayers(
            filter(gridded.has, _LAYERS), lambda name: self.from_grid(gridded[name], 0 if name == "quality" else np.nan)
        )
        return replace(gridded, layers=layers)

    def from_grid(self, values: np.ndarray, fill: float) -> np.ndarray:
        """Each pixel takes the highest value among its cells."""
        if self._places is None:
            return values
        flat = values.ravel().view(np.uint8) if values.dtype == bool else values.ravel()
        result = np.full(self._shape[0] * self._shape[1] + 1, fill, flat.dtype)
        (np.fmax if flat.dtype.kind == "f" else np.maximum).at(result, self._places.ravel(), flat)
        return result[:-1].view(values.dtype).reshape(self._shape)

    def to_grid(self, values: np.ndarray, fill: float) -> np.ndarray:
        if self._places is None:
            return values
        return np.append(values, values.dtype.type(fill)).take(self._places)


class Footprints:
    """How the instrument's pixels lie on the grid. From a geostationary orbit it is the same scene after scene."""

    def __init__(self, scene: Scene, cell_km: float) -> None:
        self.ids, self.areas_km2 = np.array(scene["pixel_id"]), np.array(scene["pixel_area_km2"])
        self._columns, self._cell_km = scene.source_columns, cell_km

    def fit(self, scene: Scene) -> bool:
        return (
            scene.source_columns == self._columns
            and np.array_equal(scene["pixel_id"], self.ids)
            and scene["pixel_area_km2"].tobytes() == self.areas_km2.tobytes()
        )

    @cached_property
    def cells(self) -> int:
        """How many cells wide a pixel is; at least 1."""
        areas = self.areas_km2[::4, ::4]
        areas = areas[np.isfinite(areas)]
        return max(round(float(np.sqrt(np.median(areas))) / self._cell_km), 1) if areas.size else 1

    @cached_property
    def _distinct(self) -> bool:
        flat = self.ids.ravel()
        return bool((flat[1:] > flat[:-1]).all())

    def whole_pixels(self, cells: np.ndarray) -> np.ndarray:
        """These cells, and the others of their pixels."""
        if self._distinct or not cells.any():
            return cells
        ids = self.ids[cells]
        whole = (self.ids >= ids.min()) & (self.ids <= ids.max())
        whole[whole] = np.isin(self.ids[whole], ids)
        return whole

    @cached_property
    def lattice(self) -> Lattice:
        """`lines`, unless the grid is so coarse that it may have dropped pixels."""
        areas = self.areas_km2[self.ids >= 0][::7]
        return Lattice(self.cells) if not areas.size or np.median(areas) < 1.1 * self._cell_km**2 else self.lines

    @cached_property
    def lines(self) -> Lattice:
        """The instrument's rows and columns where they are known, with holes for the pixels that no cell has."""
        seen = self.ids >= 0
        if not self._columns or not seen.any():
            return Lattice(self.cells)
        ids = self.ids[seen]
        rows = ids // self._columns
        cols = ids - rows * self._columns
        rows, cols = _closed_up(rows - rows.min(), seen), cols - cols.min()
        shape = int(rows.max()) + 1, int(cols.max()) + 1
        if shape[0] * shape[1] > 4 * seen.size:  # the grid straddles a seam of the source
            return Lattice(self.cells)
        places = np.full(seen.shape, shape[0] * shape[1])
        places[seen] = rows * shape[1] + cols
        in_place = shape == seen.shape and np.array_equal(places.ravel(), np.arange(seen.size))
        return Lattice(1) if in_place else Lattice(1, places, shape)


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
