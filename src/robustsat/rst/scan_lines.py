"""Lines of the image that are noisier or brighter than the lines around them."""

from functools import lru_cache

import numpy as np

_STRETCH = 64  # pixels of a line that are judged together
_LEAST_PIXELS = 12
_NEARBY_LINES = 11
_STRIPE_SHARE = 0.15  # of a stripe's pixels need not lie above the lines on both sides


def line_error(excess: np.ndarray, pixel: int = 1) -> np.ndarray:
    """For each cell, the error of its row or column, or 0 if both are like the others. A line is `pixel` cells wide."""
    error = np.zeros(excess.shape, excess.dtype)
    for values, errors in ((excess, error), (excess.T, error.T)):
        for line, part, found in _bad_stretches(values[::pixel]):
            cells = errors[line * pixel : (line + 1) * pixel, part]
            np.maximum(cells, found, out=cells)
    return error


def _bad_stretches(excess: np.ndarray) -> list[tuple[int, slice, float]]:
    """Heat only adds, and only to a part of a line. So a noisy line jitters along most of its length and dips below
    the lines on both sides, and a stripe lies above them nearly all along. Those lines are two away, in case a pair
    is bad."""
    parts, nearby = _layout(*excess.shape)
    padded = np.full((len(excess) + 4, len(parts), max(part.stop - part.start for part in parts)), np.nan, excess.dtype)
    for number, part in enumerate(parts):
        padded[2:-2, number, : part.stop - part.start] = excess[:, part]
    above, own, below = padded[:-4], padded[2:-2], padded[4:]
    steps = np.empty_like(own)
    np.subtract(own.ravel()[1:], own.ravel()[:-1], out=steps.ravel()[:-1])
    steps[..., -1] = np.nan
    (jitter,) = _quantiles(np.abs(steps, out=steps).reshape(-1, own.shape[2]), 0.5).reshape(1, *own.shape[:2])
    jittery = (jitter > (2.5 * jitter).take(nearby, 0)).sum(0, np.uint8) > _NEARBY_LINES // 2  # than their median
    # Few stretches are worth sorting again: those that jitter, and those that seldom fail to rise.
    level = _count(own <= np.fmax(above, below, out=steps))
    at = np.nonzero(jittery | (level <= _STRIPE_SHARE * own.shape[2] + 1))
    if not at[0].size:
        return []
    (dip,) = _quantiles(np.fmin(above[at], below[at]) - own[at], 0.9)
    stripe, most_rise = _quantiles(own[at] - steps[at], _STRIPE_SHARE, 0.9)
    noise = np.where(jittery[at] & (dip > jitter[at] / 3), np.maximum.reduce([dip, most_rise, jitter[at]]), 0)
    error = np.maximum(noise, np.minimum(most_rise, 4 * stripe) * (stripe > 0))
    return [(at[0][bad], parts[at[1][bad]], error[bad]) for bad in np.flatnonzero(error)]


@lru_cache(maxsize=8)
def _layout(lines: int, length: int) -> tuple[list[slice], np.ndarray]:
    """The stretches of a line, and for each line those around it, mirrored at the ends."""
    edges = np.linspace(0, length, max(round(length / _STRETCH), 1) + 1).astype(int).tolist()
    mirrored = np.pad(np.arange(lines), _NEARBY_LINES // 2, "reflect")
    return list(map(slice, edges, edges[1:])), mirrored[np.arange(lines) + np.arange(_NEARBY_LINES)[:, None]]


def _count(flags: np.ndarray) -> np.ndarray:
    """Along the last axis, which is shorter than two stretches."""
    return np.asarray(np.einsum("...i->...", flags.view(np.uint8)), int)


def _quantiles(values: np.ndarray, *shares: float) -> np.ndarray:
    """Of each row's finite values; 0 if they are few. It sorts the rows."""
    count = _count(np.isfinite(values))
    at = np.round(np.array(shares)[:, None] * np.maximum(count - 1, 0)).astype(int)
    values.sort()
    return np.where(count >= _LEAST_PIXELS, values[np.arange(len(values)), at], 0)
