"""Iterated k-sigma clipping (Pergola et al. 2001, section 3.2).

Take the mean and the population standard deviation, drop the values more than k deviations away, and repeat
until none drops. A dropped value stays dropped. The robust estimator takes the median and 1.4826 x MAD for
the bounds instead; what is reported is always the mean, deviation, minimum and count of the survivors.
"""

import numba
import numpy as np

_BLOCK = 64  # pixels turned to pixel-major order at a time, so that their histories stay in the cache
_SLACK = 1 + 1e-9  # rounding must not drop a value that lies exactly on the bound
_MAD_TO_SIGMA = 1.482602218505602


def clipped_statistics(values: np.ndarray, k: float = 3.0, robust: bool = False) -> np.ndarray:
    """Mean, deviation, minimum and count along the first axis, stacked in that order. NaN is no value."""
    return held_out_statistics(values, np.zeros(len(values), int), np.array([-1]), k, robust)[:, 0]


def held_out_statistics(
    values: np.ndarray, fold_of: np.ndarray, folds: np.ndarray, k: float, robust: bool, precision: type = np.float32
) -> np.ndarray:
    """The statistics without each of `folds` in turn, shape (4, fold, ...). `fold_of` labels the samples."""
    flat: np.ndarray = np.ascontiguousarray(values, precision).reshape(len(values), int(np.prod(values.shape[1:])))
    out = np.empty((4, len(folds), flat.shape[1]), flat.dtype)
    _kernel(flat, np.asarray(fold_of, np.int64), np.asarray(folds, np.int64), float(k), bool(robust), out)
    return out.reshape(4, len(folds), *values.shape[1:])


@numba.njit(cache=True, nogil=True)
def _kernel(
    values: np.ndarray, fold_of: np.ndarray, folds: np.ndarray, k: float, robust: bool, out: np.ndarray
) -> None:
    samples, pixels = values.shape
    block = np.empty((_BLOCK, samples), values.dtype)
    kept = np.empty(samples + 1, np.float64)  # converted once, not in every pass
    for first in range(0, pixels, _BLOCK):
        width = min(_BLOCK, pixels - first)
        for sample in range(samples):
            row = values[sample, first : first + width]
            for pixel in range(width):
                block[pixel, sample] = row[pixel]
        for pixel in range(width):
            history = block[pixel]
            for at in range(len(folds)):
                size, fold = np.uint64(0), folds[at]  # unsigned, which spares the test for a negative index
                for sample in range(samples):
                    kept[size] = history[sample]
                    size += np.uint64((abs(history[sample]) < np.inf) & (fold_of[sample] != fold))
                mean, std, least, count = _clip(
                    _robust_survivors(kept[:size], k) if robust else kept[:size], np.inf if robust else k
                )
                out[0, at, first + pixel] = mean
                out[1, at, first + pixel] = std
                out[2, at, first + pixel] = least
                out[3, at, first + pixel] = count


@numba.njit(cache=True, nogil=True, fastmath=True)
def _moments(values: np.ndarray, centre: float, low: float, high: float) -> tuple[int, float, float]:
    count, total, squares = 0, 0.0, 0.0
    for at in range(len(values)):
        value = values[at]
        inside = (value >= low) & (value <= high)
        offset = value - centre if inside else 0.0
        count += 1 if inside else 0
        total += offset
        squares += offset * offset
    return count, total, squares


@numba.njit(cache=True, nogil=True, fastmath=True)
def _least(values: np.ndarray, low: float) -> float:
    least = 1e300
    for at in range(len(values)):
        value = values[at] if values[at] >= low else 1e300
        least = value if value < least else least
    return least


@numba.njit(cache=True, nogil=True)
def _clip(values: np.ndarray, k: float) -> tuple[float, float, float, int]:
    if not len(values):
        return np.nan, np.nan, np.nan, 0
    mean, low, high, before = np.float64(values[0]), -1e300, 1e300, -1
    while True:
        count, total, squares = _moments(values, mean, low, high)
        shift = total / count
        mean, std = mean + shift, np.sqrt(max(squares / count - shift * shift, 0.0))
        if count == before:
            break
        before = count
        reach = k * std * _SLACK + 1e-12 * (abs(mean) + abs(shift))
        if reach < 1e300:
            low, high = max(low, mean - reach), min(high, mean + reach)
    least, varies = _least(values, low), False
    for value in values:  # rounding must not give a constant history a tiny deviation
        if least < value <= high:
            varies = True
            break
    return (mean, std, least, count) if varies else (least, 0.0, least, count)


@numba.njit(cache=True, nogil=True)
def _robust_survivors(values: np.ndarray, k: float) -> np.ndarray:
    values.sort()
    while len(values):
        centre = (np.float64(values[(len(values) - 1) // 2]) + values[len(values) // 2]) / 2
        scale = _MAD_TO_SIGMA * _median_distance(values, centre)
        if scale == 0:  # more than half are equal, as with coarse counts
            scale = values.astype(np.float64).std()
        first, last = 0, len(values)
        while first < last and centre - values[first] > k * scale * _SLACK:
            first += 1
        while first < last and values[last - 1] - centre > k * scale * _SLACK:
            last -= 1
        if last - first == len(values):
            break
        values = values[first:last]
    return values


@numba.njit(cache=True, nogil=True)
def _median_distance(ordered: np.ndarray, centre: float) -> float:
    """Walk inwards from both ends, taking the farther value each time, until half have been taken."""
    first, last, distance, before = 0, len(ordered) - 1, 0.0, 0.0
    for _ in range(len(ordered) // 2 + 1):
        below, above = centre - ordered[first], ordered[last] - centre
        before, distance = distance, max(below, above)
        if below > above:
            first += 1
        else:
            last -= 1
    return distance if len(ordered) % 2 else (distance + before) / 2
