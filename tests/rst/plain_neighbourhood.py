"""Neighbourhoods and bad lines by SciPy's filters and whole sorts: what the quick versions are held equal to."""

import numpy as np
import scipy

EIGHT = np.ones((3, 3), bool)
_STRETCH, _LEAST_PIXELS, _NEARBY_LINES = 64, 12, 11


def widen(cells, by):
    return scipy.ndimage.maximum_filter(cells, 2 * by + 1, mode="constant")


def ring_mean(values, outer, inner=1, min_share=0.0):
    def total(field):
        boxes = (scipy.ndimage.uniform_filter(field, side, float, "constant") * side**2 for side in (outer, inner))
        return np.subtract(*boxes)

    valid = np.isfinite(values)
    count = total(valid.astype(float)).round()
    return total(np.where(valid, values, 0)) / np.where(count > min_share * (outer**2 - inner**2), count, np.nan)


def quantile(values, share):
    values = values[np.isfinite(values)]
    return np.quantile(values, share) if values.size else np.nan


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


def line_error(excess: np.ndarray, pixel: int = 1) -> np.ndarray:
    """For each cell, the error of its row or column, or 0 if both are like the others. A line is `pixel` cells wide."""
    rows, columns = (_row_error(values[::pixel]).repeat(pixel, axis=0)[: len(values)] for values in (excess, excess.T))
    return np.asarray(np.maximum(rows, columns.T))


def _row_error(excess: np.ndarray) -> np.ndarray:
    """Heat only adds, and only to a part of a line. So a noisy line jitters along most of its length and dips below
    the lines on both sides, and a stripe lies above them nearly all along. Those lines are two away, in case a pair
    is bad."""
    error = np.zeros(excess.shape)
    padded = np.pad(excess, ((2, 2), (0, 0)), constant_values=np.nan)
    above, below = padded[:-4], padded[4:]
    dips, rises = np.fmin(above, below) - excess, excess - np.fmax(above, below)
    edges = np.linspace(0, excess.shape[1], max(round(excess.shape[1] / _STRETCH), 1) + 1).astype(int)
    for part in map(slice, edges, edges[1:]):
        (dip,) = _quantiles(dips[:, part], 0.9)
        stripe, most_rise = _quantiles(rises[:, part], 0.15, 0.9)
        (jitter,) = _quantiles(np.abs(np.diff(excess[:, part], append=np.nan)), 0.5)
        noisy = (dip > jitter / 3) & (jitter > 2.5 * scipy.ndimage.median_filter(jitter, _NEARBY_LINES, mode="mirror"))
        noise = np.where(noisy, np.maximum.reduce([dip, most_rise, jitter]), 0)
        error[:, part] = np.maximum(noise, np.minimum(most_rise, 4 * stripe) * (stripe > 0))[:, None]
    return error


def _quantiles(values: np.ndarray, *shares: float) -> np.ndarray:
    """Of each row's finite values; 0 if they are few."""
    count = np.isfinite(values).sum(axis=1, keepdims=True)
    at = np.round(np.array(shares) * np.maximum(count - 1, 0)).astype(int)
    return np.where(count >= _LEAST_PIXELS, np.take_along_axis(np.sort(values, axis=1), at, axis=1), 0).T
