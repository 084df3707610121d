"""Boxes of a map: the one around some cells, and the medians of many small ones."""

from functools import lru_cache

import numpy as np

from robustsat.rst.neighbourhood import quantile


def box_around(cells: np.ndarray, margin: int = 0) -> tuple[slice, ...]:
    """The part of a map that holds these cells, of which there must be one."""
    lines = (np.flatnonzero(cells.any(axis=axis)) for axis in (1, 0))
    return tuple(slice(max(at[0] - margin, 0), at[-1] + 1 + margin) for at in lines)


@lru_cache(maxsize=8)
def _blocks(shape: tuple[int, ...], side: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each block's flat indices, padded with one past the last; and the blocks' weights down and across."""
    spans, weights, size = [], [], shape[0] * shape[1]
    for n, stride in zip(shape, (shape[1], 1), strict=True):
        edges = np.linspace(0, n, max(round(2 * n / side), 2) + 1)
        starts, stops = edges[:-2, None].astype(int), edges[2:, None].astype(int)
        span = starts + np.arange((stops - starts).max())
        spans.append(np.where(span < stops, span * stride, size))
        weights.append(np.array([np.interp(np.arange(n) + 0.5, edges[1:-1], one) for one in np.eye(len(span))]))
    cells = np.minimum(spans[0][:, None, :, None] + spans[1][:, None], size)
    return cells.reshape(*cells.shape[:2], -1), weights[0], weights[1]


def block_medians(values: np.ndarray, side: int) -> np.ndarray:
    """As `block_quantile` gives them, for small blocks, which are sorted together. Gaps are NaN."""
    cells, down, across = _blocks(values.shape, side)
    ordered = np.append(values, np.float32(np.nan)).take(cells).reshape(-1, cells.shape[2])
    ordered.sort()
    count, each = cells.shape[2] - np.isnan(ordered).sum(axis=1, dtype=np.int16), np.arange(len(ordered))
    medians = ((ordered[each, (count - 1) // 2] + ordered[each, count // 2]) / 2).astype(float)
    medians[count == 0] = quantile(medians, 0.5)
    return np.asarray(down.T @ medians.reshape(cells.shape[:2]) @ across)
