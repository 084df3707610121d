"""Iterated k-sigma clipping (Pergola et al. 2001, section 3.2).

Take the mean and the population standard deviation, drop the values more than k deviations away, and repeat
until none drops. A dropped value stays dropped. The robust estimator takes the median and 1.4826 x MAD for
the bounds instead; what is reported is always the mean, deviation, minimum and count of the survivors.

With few folds each is clipped from the start. Otherwise a cell's history is sorted once: the survivors are then a
range of it, whose sums are differences of running sums, less what the fold leaves out.
"""

from typing import Any

import numba
import numpy as np

from robustsat.rst.compiled import kernel

_BLOCK = 64  # pixels turned to pixel-major order at a time, so that their histories stay in the cache
_SLACK = 1 + 1e-9  # rounding must not drop a value that lies exactly on the bound
_MAD_TO_SIGMA = 1.482602218505602
_SHORT, _STRIP = 128, 8 * _BLOCK  # samples, and pixels
_FEW_FOLDS, _LARGE_FOLD = 4, 6
_MOST_TRIES = 24  # at a nearer centre; each gains about 15 digits
_SORTED_AT_ONCE = 2**17  # values
_LEAST_SHARE = 1e-5  # of the running sums. A variance below it has lost too many digits, and is summed anew
_INLINED: dict[str, Any] = {"forceinline": True, "error_model": "numpy", "_nrt": False}  # counting references is slow


def clipped_statistics(values: np.ndarray, k: float = 3.0, robust: bool = False) -> np.ndarray:
    """Mean, deviation, minimum and count along the first axis, stacked in that order. NaN is no value."""
    return held_out_statistics(values, np.zeros(len(values), int), np.array([-1]), k, robust)[:, 0]


def held_out_statistics(
    values: np.ndarray, fold_of: np.ndarray, folds: np.ndarray, k: float, robust: bool, precision: type = np.float32
) -> np.ndarray:
    """The statistics without each of `folds` in turn, shape (4, fold, ...). `fold_of` labels the samples."""
    flat: np.ndarray = np.ascontiguousarray(values, precision).reshape(len(values), int(np.prod(values.shape[1:])))
    out = np.empty((4, len(folds), flat.shape[1]), flat.dtype)
    fold_of, folds = np.asarray(fold_of, np.int64), np.asarray(folds, np.int64)
    if len(folds) <= _FEW_FOLDS and not robust:
        _clip_each(flat, fold_of, folds, float(k), out)
    elif 1 < len(folds) <= _FEW_FOLDS:
        for at, kept in enumerate(fold_of != fold for fold in folds):
            out[:, at : at + 1] = held_out_statistics(
                flat[kept], fold_of[kept], folds[at : at + 1], k, robust, precision
            )
    else:
        order, width = np.argsort(fold_of, kind="stable"), max(_SORTED_AT_ONCE // max(len(flat), 1), _BLOCK)
        starts, stops = fold_of[order].searchsorted(folds), fold_of[order].searchsorted(folds, "right")
        large = stops - starts > _LARGE_FOLD
        for first in range(0, flat.shape[1], width):
            histories = np.ascontiguousarray(flat[order, first : first + width].T)
            for start, stop in zip(starts[large], stops[large], strict=True):
                histories[:, start:stop].sort()  # far quicker than the kernel would
            part = np.empty((len(histories), len(folds), 4), flat.dtype)
            _clip_sorted(histories, np.sort(histories), starts, stops, float(k), bool(robust), part)
            out[:, :, first : first + width] = part.T
    return out.reshape(4, len(folds), *values.shape[1:])


@kernel
def _clip_each(values: np.ndarray, fold_of: np.ndarray, folds: np.ndarray, k: float, out: np.ndarray) -> None:
    samples, pixels = values.shape
    block, done = np.empty((_BLOCK, samples), values.dtype), np.zeros((len(folds), pixels), np.bool_)
    kept = np.empty(samples + 1, np.float64)  # converted once, not in every pass
    short = samples <= _SHORT
    for first in range(0, pixels, _BLOCK):
        width = min(_BLOCK, pixels - first)
        for at in range(len(folds) if short and first % _STRIP == 0 else 0):
            _settle_unclipped(values, first, fold_of, folds[at], k, out[:, at], done[at])
        for sample in range(0 if short else samples):
            row = values[sample, first : first + width]
            for pixel in range(width):
                block[pixel, sample] = row[pixel]
        for pixel in range(first, first + width):
            history, lacking = block[pixel - first], short
            for at in range(len(folds)):
                if done[at, pixel]:
                    continue
                for sample in range(samples if lacking else 0):
                    history[sample] = values[sample, pixel]
                size, fold, lacking = np.uint64(0), folds[at], False  # unsigned spares the test for a negative index
                for sample in range(samples):
                    kept[size] = history[sample]
                    size += np.uint64((abs(history[sample]) < np.inf) & (fold_of[sample] != fold))
                out[0, at, pixel], out[1, at, pixel], out[2, at, pixel], out[3, at, pixel] = _clip(kept[:size], k)


@numba.njit(error_model="numpy")
def _settle_unclipped(
    values: np.ndarray, first: int, fold_of: np.ndarray, fold: int, k: float, out: np.ndarray, done: np.ndarray
) -> None:
    """Most short histories lose no value. Those of a strip of pixels are found, and summed, side by side."""
    width = min(_STRIP, values.shape[1] - first)
    least, most = np.full(width, np.inf, values.dtype), np.full(width, -np.inf, values.dtype)
    count, total, squares = np.zeros(width), np.zeros(width), np.zeros(width)
    rows = np.flatnonzero(fold_of != fold)
    for sample in rows:
        row = values[sample, first : first + width]
        for pixel in range(width):
            value, low, high = row[pixel], least[pixel], most[pixel]
            least[pixel], most[pixel] = (value if value < low else low), (value if value > high else high)
    for sample in rows:
        row = values[sample, first : first + width]
        for pixel in range(width):
            offset = np.float64(row[pixel]) - least[pixel]
            known = offset == offset
            offset = offset if known else 0.0
            count[pixel] += 1.0 if known else 0.0
            total[pixel] += offset
            squares[pixel] += offset * offset
    for pixel in range(width):
        shift, at = total[pixel] / count[pixel], first + pixel
        std = np.sqrt(squares[pixel] / count[pixel] - shift * shift)
        done[at] = max(shift, np.float64(most[pixel]) - least[pixel] - shift) <= k * std < np.inf
        out[0, at], out[1, at], out[2, at], out[3, at] = least[pixel] + shift, std, least[pixel], count[pixel]


@numba.njit(fastmath=True)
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


@numba.njit(fastmath=True)
def _least(values: np.ndarray, low: float) -> float:
    least = 1e300
    for at in range(len(values)):
        value = values[at] if values[at] >= low else 1e300
        least = value if value < least else least
    return least


@kernel
def _clip(values: np.ndarray, k: float) -> tuple[float, float, float, int]:
    if not len(values):
        return np.nan, np.nan, np.nan, 0
    mean, low, high, before, tries = np.float64(values[0]), -1e300, 1e300, -1, 0
    while True:
        count, total, squares = _moments(values, mean, low, high)
        shift = total / count
        mean, variance = mean + shift, squares / count - shift * shift
        if variance < _LEAST_SHARE * shift * shift and tries < _MOST_TRIES:  # as after a fill value has dropped
            tries += 1
            continue
        std, tries = np.sqrt(max(variance, 0.0)), 0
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


@kernel
def _clip_sorted(
    histories: np.ndarray,
    ordered: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    k: float,
    robust: bool,
    out: np.ndarray,
) -> None:
    """A row of `histories` is a cell. Each fold leaves out its samples from a start to a stop."""
    samples = histories.shape[1]
    values, rest, left = np.empty(samples), np.empty(samples), np.empty(samples)
    sums, squares = np.empty(samples + 1), np.empty(samples + 1)
    for cell in range(len(histories)):
        size = 0
        for sample in range(samples):
            values[size] = ordered[cell, sample]
            size += abs(ordered[cell, sample]) < np.inf
        middle = size // 2  # the sums run outwards from it, so that an outlier spoils none inside it
        centre = values[middle] if size else 0.0
        sums[middle] = squares[middle] = 0.0
        for at in range(middle, size):
            offset = values[at] - centre
            sums[at + 1], squares[at + 1] = sums[at] + offset, squares[at] + offset * offset
        for at in range(middle - 1, -1, -1):
            offset = values[at] - centre
            sums[at], squares[at] = sums[at + 1] - offset, squares[at + 1] - offset * offset
        whole = -1  # a fold that leaves nothing out
        for fold in range(len(starts)):
            leaving = 0
            for sample in range(starts[fold], stops[fold]):
                value = histories[cell, sample]
                if abs(value) < np.inf:
                    at = leaving
                    while at and left[at - 1] > value:
                        left[at] = left[at - 1]
                        at -= 1
                    left[at] = value
                    leaving += 1
            if not leaving and whole >= 0:
                for statistic in range(4):
                    out[cell, fold, statistic] = out[cell, whole, statistic]
                continue
            whole = whole if leaving else fold
            mean, std, least, count = np.nan, np.nan, np.nan, 0
            if leaving < size:
                first, last, reach = 0, size, np.inf if robust else k
                if robust:
                    low, high = _robust_bounds(rest, _without(values, 0, size, left, leaving, rest), k)
                    while values[first] < low:
                        first += 1
                    while values[last - 1] > high:
                        last -= 1
                mean, std, least, count = _clip_range(values, sums, squares, centre, first, last, left, leaving, reach)
                if count < 0:
                    mean, std, least, count = _clip(rest[: _without(values, first, last, left, leaving, rest)], reach)
            out[cell, fold, 0], out[cell, fold, 1], out[cell, fold, 2], out[cell, fold, 3] = mean, std, least, count


@numba.njit(**_INLINED)
def _clip_range(
    values: np.ndarray,
    sums: np.ndarray,
    squares: np.ndarray,
    centre: float,
    first: int,
    last: int,
    left: np.ndarray,
    leaving: int,
    k: float,
) -> tuple[float, float, float, int]:
    """`_clip` of a range of sorted values without the first few of `left`. The count is -1 if the sums cannot tell."""
    while True:
        count, total, square = last - first, sums[last] - sums[first], squares[last] - squares[first]
        lowest = first
        for at in range(leaving):
            if values[first] <= left[at] <= values[last - 1]:
                offset = left[at] - centre
                count, total, square = count - 1, total - offset, square - offset * offset
                lowest += left[at] == values[lowest]
        if values[first] == values[last - 1]:
            return values[first], 0.0, values[first], count
        shift = total / count
        spread = square - shift * total
        if not spread > _LEAST_SHARE * (abs(squares[first]) + abs(squares[last])):
            return np.nan, np.nan, np.nan, -1
        mean, std = centre + shift, np.sqrt(spread / count)
        reach, before = k * std * _SLACK + 1e-12 * abs(mean), last - first
        while values[first] < mean - reach:
            first += 1
        while values[last - 1] > mean + reach:
            last -= 1
        if last - first == before:
            return mean, std, values[lowest], count


@numba.njit(**_INLINED)
def _without(values: np.ndarray, first: int, last: int, left: np.ndarray, leaving: int, rest: np.ndarray) -> int:
    """Fill `rest` with a range of sorted values, less the first few of `left`. Returns how many that is."""
    size = 0
    for at in range(leaving + 1):
        start, stop = first, last
        if at < leaving:
            if start == last or not values[start] <= left[at] <= values[last - 1]:
                continue
            while first < stop:  # to the first that equals it
                half = (first + stop) >> 1
                first, stop = (half + 1, stop) if values[half] < left[at] else (first, half)
        for one in range(np.uint64(stop - start)):
            rest[np.uint64(size) + one] = values[np.uint64(start) + one]
        size, first = size + stop - start, stop + 1
    return size


@numba.njit(**_INLINED)
def _robust_bounds(values: np.ndarray, size: int, k: float) -> tuple[float, float]:
    """The least and the greatest survivor among the first few of sorted values."""
    first, last = 0, size
    while True:
        count = last - first
        centre = (values[first + (count - 1) // 2] + values[first + count // 2]) / 2
        scale = _MAD_TO_SIGMA * _median_distance(values, first, last, centre)
        if scale == 0:  # more than half are equal, as with coarse counts
            scale = _deviation(values, first, last)
        while first < last - 1 and centre - values[first] > k * scale * _SLACK:
            first += 1
        while first < last - 1 and values[last - 1] - centre > k * scale * _SLACK:
            last -= 1
        if last - first == count:
            return values[first], values[last - 1]


@numba.njit(**_INLINED)
def _median_distance(values: np.ndarray, first: int, last: int, centre: float) -> float:
    """The nearer half of sorted values, and one more, lie side by side. Bisection finds where."""
    width = (last - first) // 2 + 1
    start, stop = first, last - width
    while start < stop:
        half = (start + stop) >> 1
        start, stop = (half + 1, stop) if centre - values[half] > values[half + width] - centre else (start, half)
    below, above = centre - values[start], values[start + width - 1] - centre
    if (last - first) % 2:
        return max(below, above)
    if below > above:
        return (below + max(centre - values[start + 1], above)) / 2
    return (above + max(below, values[start + width - 2] - centre)) / 2


@numba.njit(**_INLINED)
def _deviation(values: np.ndarray, first: int, last: int) -> float:
    total, square = 0.0, 0.0
    for at in range(first, last):
        offset = values[at] - values[(first + last) // 2]
        total, square = total + offset, square + offset * offset
    return float(np.sqrt((square - total * total / (last - first)) / (last - first)))
