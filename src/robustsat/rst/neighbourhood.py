"""Statistics of the cells around each cell, passing over gaps."""

import warnings

import numpy as np
from scipy import ndimage

EIGHT = np.ones((3, 3), bool)


def _box_sum(values: np.ndarray, side: int) -> np.ndarray:
    return values * side if side <= 1 else ndimage.uniform_filter(values, side, mode="constant") * side**2


def ring_mean(values: np.ndarray, outer: int, inner: int = 1, min_share: float = 0.0) -> np.ndarray:
    """The mean of the finite values in a box of side `outer` around each cell, less the box of side `inner`.

    NaN where none, or less than `min_share` of the ring, is finite. Sides are odd; an `inner` of 0 keeps the cell
    itself.
    """
    valid = np.isfinite(values)
    filled, weight = np.where(valid, values, 0).astype(float), valid.astype(float)
    count = _box_sum(weight, outer) - _box_sum(weight, inner)
    enough = count > max(0.5, min_share * (outer**2 - inner**2))
    return (_box_sum(filled, outer) - _box_sum(filled, inner)) / np.where(enough, count, np.nan)


def ring_moments(values: np.ndarray, outer: int, inner: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Mean and population standard deviation in the ring."""
    values = values.astype(float)
    mean = ring_mean(values, outer, inner)
    return mean, np.sqrt(np.maximum(ring_mean(values**2, outer, inner) - mean**2, 0))


def block_median(values: np.ndarray, side: int) -> np.ndarray:
    """For each cell, the median of its block. Blocks are as near to `side` as the grid allows."""
    result = np.empty(values.shape)
    edges = [np.linspace(0, n, max(n // side, 1) + 1).astype(int) for n in values.shape]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # an empty block is NaN
        for top, bottom in zip(edges[0], edges[0][1:], strict=False):
            for left, right in zip(edges[1], edges[1][1:], strict=False):
                result[top:bottom, left:right] = np.nanmedian(values[top:bottom, left:right])
    return result


def widen(cells: np.ndarray, by: int) -> np.ndarray:
    return np.asarray(ndimage.maximum_filter(cells, 2 * by + 1, mode="constant"), bool)


def grow(seeds: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """The seeds, and every allowed cell that connects to one."""
    if not seeds.any():
        return seeds
    labels, count = ndimage.label(seeds | allowed, EIGHT)
    keep = np.zeros(count + 1, bool)
    keep[labels[seeds]] = True
    return np.asarray(keep[labels])
