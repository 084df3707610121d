"""Lines of the image that are noisier or brighter than the lines around them."""

import numpy as np
import scipy  # it loads `ndimage` on first use, which a plain signal never makes

_STRETCH = 64  # pixels of a line that are judged together
_LEAST_PIXELS = 12
_NEARBY_LINES = 11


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
        (jitter,) = _quantiles(np.abs(np.diff(excess[:, part])), 0.5)
        noisy = (dip > jitter / 3) & (jitter > 2.5 * scipy.ndimage.median_filter(jitter, _NEARBY_LINES, mode="mirror"))
        noise = np.where(noisy, np.maximum.reduce([dip, most_rise, jitter]), 0)
        error[:, part] = np.maximum(noise, np.minimum(most_rise, 4 * stripe) * (stripe > 0))[:, None]
    return error


def _quantiles(values: np.ndarray, *shares: float) -> np.ndarray:
    """Of each row's finite values; 0 if they are few."""
    count = np.isfinite(values).sum(axis=1, keepdims=True)
    at = np.round(np.array(shares) * np.maximum(count - 1, 0)).astype(int)
    return np.where(count >= _LEAST_PIXELS, np.take_along_axis(np.sort(values, axis=1), at, axis=1), 0).T
