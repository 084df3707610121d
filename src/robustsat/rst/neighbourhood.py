"""Statistics of the cells around each cell, passing over gaps."""

import math
from collections.abc import Callable

import numpy as np
import scipy  # it loads `ndimage` on first use, which a plain signal never makes

EIGHT = np.ones((3, 3), bool)


def _box_sum(values: np.ndarray, side: int) -> np.ndarray:
    return values * side if side <= 1 else scipy.ndimage.uniform_filter(values, side, mode="constant") * side**2


def ring_mean(values: np.ndarray, outer: int, inner: int = 1, min_share: float = 0.0) -> np.ndarray:
    """The mean of the finite values in a box of side `outer` around each cell, less the box of side `inner`.

    NaN where none, or less than `min_share` of the ring, is finite. Sides are odd; an `inner` of 0 keeps the cell
    itself.
    """
    valid = np.isfinite(values)
    return ring_averager(valid, outer, inner, min_share)(values) if valid.any() else np.full(values.shape, np.nan)


def ring_averager(cells: np.ndarray, outer: int, inner: int, min_share: float) -> Callable[[np.ndarray], np.ndarray]:
    """`ring_mean` over these cells only, for several fields: the cells are counted once."""

    def total(values: np.ndarray) -> np.ndarray:
        return _box_sum(values, outer) - _box_sum(values, inner)

    count = total(cells.astype(float))
    count[count <= max(0.5, min_share * (outer**2 - inner**2))] = np.nan

    def mean(values: np.ndarray) -> np.ndarray:
        kept = np.where(cells, values, 0).astype(float, copy=False)
        if not np.isfinite(kept).all():
            return ring_mean(np.where(cells, values, np.nan), outer, inner, min_share)
        return total(kept) / count

    return mean


def ring_moments(values: np.ndarray, outer: int, inner: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Mean and population standard deviation in the ring."""
    values = values.astype(float)
    mean = ring_mean(values, outer, inner)
    return mean, np.sqrt(np.maximum(ring_mean(values**2, outer, inner) - mean**2, 0))


def block_quantile(values: np.ndarray, side: int, share: float) -> np.ndarray:
    """The quantile of overlapping blocks of about `side` cells, interpolated between their middles."""
    edges = [np.linspace(0, n, max(round(2 * n / side), 2) + 1) for n in values.shape]
    spans = [[slice(int(start), int(stop)) for start, stop in zip(axis, axis[2:], strict=False)] for axis in edges]
    blocks = np.array([[quantile(values[rows, cols], share) for cols in spans[1]] for rows in spans[0]])
    blocks = np.where(np.isnan(blocks), quantile(blocks, 0.5), blocks)
    down, across = (
        np.array([np.interp(np.arange(n) + 0.5, axis[1:-1], one) for one in np.eye(len(axis) - 2)])
        for n, axis in zip(values.shape, edges, strict=True)
    )
    return np.asarray(down.T @ blocks @ across)


def quantile(values: np.ndarray, share: float) -> float:
    """Of the finite values; NaN if there are none. Far quicker than NumPy's on small arrays."""
    ordered = np.sort(values[np.isfinite(values)])
    at = share * (ordered.size - 1)
    return float(ordered[int(at)] * (1 - at % 1) + ordered[math.ceil(at)] * (at % 1)) if ordered.size else np.nan


def widen(cells: np.ndarray, by: int) -> np.ndarray:
    return np.asarray(scipy.ndimage.maximum_filter(cells, 2 * by + 1, mode="constant"), bool)


def grow(seeds: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """The seeds, and every allowed cell that connects to one."""
    if not seeds.any():
        return seeds
    labels, count = scipy.ndimage.label(seeds | allowed, EIGHT)
    keep = np.zeros(count + 1, bool)
    keep[labels[seeds]] = True
    return np.asarray(keep[labels])
