"""Statistics of the cells around each cell, passing over gaps."""

from functools import lru_cache

import numpy as np
import scipy  # it loads `ndimage` on first use, which a plain signal never makes

EIGHT = np.ones((3, 3), bool)
_SORTED_CELLS = 600  # for more, selecting is quicker than sorting


def _run_sum(values: np.ndarray, count: int, stride: int) -> np.ndarray:
    """Sums of `count` values that lie `stride` apart, built from sums of 1, 2, 4 and so on. `count` is odd."""
    size = len(values) - (count - 1) * stride
    total, done, width = values[:size], 1, 1
    while 2 * width <= count:
        values, width = values[: -width * stride] + values[width * stride :], 2 * width
        if count & width:
            total, done = total + values[done * stride :][:size], done + width
    return total


def ring_sum(values: np.ndarray, outer: int, inner: int) -> np.ndarray:
    """The sum over a box of side `outer` around each cell, less the box of side `inner`. Flags are counted."""
    (rows, cols), margin = values.shape, outer // 2
    kind = np.min_scalar_type(outer**2) if values.dtype == bool else float
    padded = np.zeros((rows + outer, cols + 2 * margin), kind)
    padded[margin : margin + rows, margin : margin + cols] = values
    width = padded.shape[1]

    def box(side: int) -> np.ndarray:
        flat = padded.ravel()[(margin - side // 2) * (width + 1) :]
        return _run_sum(_run_sum(flat, side, width), side, 1)[: rows * width]

    return (box(outer) - box(inner) if inner else box(outer)).reshape(rows, width)[:, :cols]


def least_cells(outer: int, inner: int, min_share: float) -> int:
    """The fewest cells that are more than `min_share` of a ring."""
    return int(min_share * (outer**2 - inner**2)) + 1


def ring_mean(values: np.ndarray, outer: int, inner: int = 1, min_share: float = 0.0) -> np.ndarray:
    """The mean of the finite values in a box of side `outer` around each cell, less the box of side `inner`.

    NaN unless more than `min_share` of the ring is finite. Sides are odd; an `inner` of 0 keeps the cell itself.
    """
    valid = np.isfinite(values)
    count = ring_sum(valid, outer, inner).astype(float)
    count[count < least_cells(outer, inner, min_share)] = np.nan
    return np.divide(ring_sum(values if valid.all() else np.where(valid, values, 0), outer, inner), count, out=count)


def ring_moments(values: np.ndarray, outer: int, inner: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Mean and population standard deviation in the ring."""
    values = values.astype(float)
    mean = ring_mean(values, outer, inner)
    return mean, np.sqrt(np.maximum(ring_mean(values**2, outer, inner) - mean**2, 0))


@lru_cache(maxsize=8)
def _blocks(cells: int, side: int) -> tuple[list[slice], np.ndarray]:
    """Along one axis: the blocks, and the weight of each in each cell."""
    edges = np.linspace(0, cells, max(round(2 * cells / side), 2) + 1)
    spans = [slice(int(start), int(stop)) for start, stop in zip(edges, edges[2:], strict=False)]
    return spans, np.array([np.interp(np.arange(cells) + 0.5, edges[1:-1], one) for one in np.eye(len(spans))])


def block_quantile(values: np.ndarray, side: int, share: float) -> np.ndarray:
    """The quantile of overlapping blocks of about `side` cells, interpolated between their middles."""
    (rows, down), (cols, across) = (_blocks(cells, side) for cells in values.shape)
    valid, blocks = np.isfinite(values), np.empty((len(rows), len(cols)))
    for at, band in enumerate(rows):
        own, known, whole = values[band], valid[band], valid[band].all()
        blocks[at] = [
            _select(own[:, part].flatten() if whole else own[:, part][known[:, part]], share) for part in cols
        ]
    blocks[np.isnan(blocks)] = quantile(blocks, 0.5)
    return np.asarray(down.T @ blocks @ across)


def quantile(values: np.ndarray, share: float) -> float:
    """Of the finite values; NaN if there are none. Far quicker than NumPy's on small arrays."""
    return _select(values[np.isfinite(values)], share)


def _select(values: np.ndarray, share: float) -> float:
    """It reorders the values."""
    if not values.size:
        return np.nan
    whole, part = divmod(share * (values.size - 1), 1)
    at = int(whole)
    if values.size > _SORTED_CELLS:
        values.partition(at)
        following = values[at + 1 + values[at + 1 :].argmin()] if part else values[at]
    else:
        values.sort()
        following = values[at + bool(part)]
    return float(values[at] * (1 - part) + following * part)


def highest_along(values: np.ndarray, by: int, axis: int) -> np.ndarray:
    """The highest value within `by` cells along one axis."""
    values, done = values.swapaxes(0, axis), 0
    result = values.copy("K")
    while done < by:
        step = min(done + 1, by - done)
        source, done = result.copy("K") if done else values, done + step
        np.maximum(result[step:], source[:-step], out=result[step:])
        np.maximum(result[:-step], source[step:], out=result[:-step])
    return result.swapaxes(0, axis)


def highest(values: np.ndarray, by: int) -> np.ndarray:
    """The highest value in the box that reaches `by` cells from each cell."""
    for axis in range(values.ndim):
        values = highest_along(values, by, axis)
    return values


def widen(cells: np.ndarray, by: int) -> np.ndarray:
    return highest(np.asarray(cells, bool).view(np.uint8), by).view(bool)


def numbered(places: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The patch of each of these flat places, which are in order: from 1, as `scipy.ndimage.label` counts."""
    if len(places) < 2:
        return np.ones(len(places), np.int32)
    rows = places // shape[1]
    rows, cols = _closer(rows), _closer(places - rows * shape[1])
    cells = np.zeros((rows[-1] + 1, cols.max() + 1), bool)
    places = rows * cells.shape[1] + cols
    cells.ravel()[places] = True
    return np.asarray(scipy.ndimage.label(cells, EIGHT)[0].take(places))


def _closer(lines: np.ndarray) -> np.ndarray:
    """Rows or columns with fewer empty ones between them, for one parts patches as well as many do."""
    held = np.zeros(lines.max() + 2, bool)
    held[lines] = held[lines + 1] = True
    return held.cumsum().take(lines)


def label(cells: np.ndarray) -> np.ndarray:
    """A map of the patches, with 0 between them."""
    labels, places = np.zeros(cells.shape, np.int32), np.flatnonzero(cells)
    labels.ravel()[places] = numbered(places, cells.shape)
    return labels


def grow(seeds: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """The seeds, and every allowed cell that connects to one."""
    if not seeds.any():
        return seeds
    places = np.flatnonzero(seeds | allowed)
    numbers = numbered(places, seeds.shape)
    keep, result = np.zeros(numbers.max() + 1, bool), np.zeros(seeds.shape, bool)
    keep[numbers[seeds.ravel()[places]]] = True
    result.ravel()[places] = keep[numbers]
    return result
