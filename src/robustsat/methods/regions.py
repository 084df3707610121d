"""Connected pixels judged together, against the rim around them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from robustsat.rst.neighbourhood import label, widen

RIM_PIXELS = 3
LEAST_RIM = 8


@dataclass(frozen=True)
class Region:
    """`inside` and `rim` are masks of the part of the scene that `box` cuts out."""

    box: tuple[slice, ...]
    inside: np.ndarray
    rim: np.ndarray

    def within(self, values: np.ndarray) -> np.ndarray:
        return values[self.box][self.inside]

    def around(self, values: np.ndarray) -> np.ndarray:
        return values[self.box][self.rim]

    def cells(self) -> tuple[np.ndarray, ...]:
        """The rows and columns that it has in the scene."""
        return tuple(own + axis.start for own, axis in zip(np.nonzero(self.inside), self.box, strict=True))

    def put(self, target: np.ndarray, values: np.ndarray | float) -> None:
        target[self.box][self.inside] = values


def regions(labels: np.ndarray, usable: np.ndarray, reach: int, only: np.ndarray | None = None) -> Iterator[Region]:
    """Each labelled region, or those marked in `only`. Its rim is the usable cells within `reach`."""
    for number, bounds in enumerate(ndimage.find_objects(labels), 1):
        if only is None or only[number]:
            box = tuple(slice(max(axis.start - reach, 0), axis.stop + reach) for axis in bounds)
            inside = labels[box] == number
            yield Region(box, inside, widen(inside, reach) & ~inside & usable[box])


def patches(cells: np.ndarray, usable: np.ndarray, reach: int) -> Iterator[Region]:
    held = np.flatnonzero(cells.any(axis=1))
    if held.size:  # only the rows that matter are gone through
        top = max(int(held[0]) - reach, 0)
        band = slice(top, held[-1] + reach + 1)
        for region in regions(label(cells[band]), usable[band], reach):
            down, across = region.box
            yield replace(region, box=(slice(down.start + top, down.stop + top), across))


def rims(places: np.ndarray, numbers: np.ndarray, shape: tuple[int, ...], reach: int) -> tuple[np.ndarray, np.ndarray]:
    """For all patches at once, as `numbered` gives them: the flat places within `reach` of each, and its number.

    They include the patch itself, and come in order of number.
    """
    rows, cols = np.divmod(places, shape[1])
    height, width, steps = shape[0] + 2 * reach, shape[1] + 2 * reach, np.arange(2 * reach + 1)
    keys = (numbers.astype(np.int64) * height + rows) * width + cols
    keys = keys.astype(np.int32) if (numbers.max(initial=0) + 1.0) * height * width < 2**31 else keys
    for stride in (1, width):
        keys = np.sort(keys[:, None] + (stride * steps).astype(keys.dtype), axis=None)
        keys = keys[np.diff(keys, prepend=keys.dtype.type(-1)) != 0]
    lines = keys // width
    numbers = lines // height
    rows, cols = lines - numbers * height - reach, keys - lines * width - reach
    inside = (rows >= 0) & (rows < shape[0]) & (cols >= 0) & (cols < shape[1])
    return (rows * shape[1] + cols)[inside].astype(np.intp), numbers[inside].astype(np.intp)


def quantiles(values: np.ndarray, numbers: np.ndarray, count: int, share: float) -> np.ndarray:
    """`quantile` of the values that have each number below `count`."""
    known = np.isfinite(values)
    values, numbers = values[known], numbers[known].astype(np.min_scalar_type(count))
    order, sizes = values.argsort(), np.bincount(numbers, minlength=count)
    ordered = np.append(values[order[numbers[order].argsort(kind="stable")]], values.dtype.type(np.nan))
    whole, part = np.divmod(share * np.maximum(sizes - 1, 0), 1)
    at = np.where(sizes > 0, sizes.cumsum() - sizes + whole.astype(int), -1)
    return np.asarray(
        ordered[at] * (1 - part).astype(values.dtype) + ordered[at + (part > 0)] * part.astype(values.dtype)
    )
