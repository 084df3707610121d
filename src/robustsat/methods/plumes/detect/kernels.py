"""The passes over a whole map that `coherence` makes many times a scene, compiled.

Maps are C-contiguous float32, and not finite where unknown. Import this only to run it, for numba is slow to load.
"""

import numpy as np

from robustsat.rst.compiled import kernel

_DONE = 255  # above every contour
_STRETCH = 64  # cells that are passed over together if none is of interest


@kernel
def smoothed(values: np.ndarray, side: int) -> np.ndarray:
    """The mean of the known values in a box of an odd `side` around each cell that is known."""
    rows, cols = values.shape
    half, result = side // 2, np.empty_like(values)
    totals, counts = np.zeros((2, cols + 2 * half)), np.zeros((2, cols + 2 * half))  # down the box; then across it
    total, count, box_total, box_count = totals[0, half:], counts[0, half:], totals[1], counts[1]
    for row in range(rows):
        for col in range(cols):
            total[col] = count[col] = box_total[col] = box_count[col] = 0.0
        for near in range(max(row - half, 0), min(row + half + 1, rows)):
            for col in range(cols):
                known = abs(values[near, col]) < np.inf
                total[col] += values[near, col] if known else 0.0
                count[col] += 1.0 if known else 0.0
        for shift in range(side):
            shifted_total, shifted_count = totals[0, shift:], counts[0, shift:]
            for col in range(cols):
                box_total[col] += shifted_total[col]
                box_count[col] += shifted_count[col]
        for col in range(cols):
            result[row, col] = box_total[col] / box_count[col] if abs(values[row, col]) < np.inf else np.nan
    return result


@kernel
def halved(values: np.ndarray, level: np.float32, most: np.float32) -> np.ndarray:
    """The means, less `level`, of the 2 x 2 blocks that are at least half known. What exceeds `most` is not."""
    result = np.empty((values.shape[0] // 2, values.shape[1] // 2), np.float32)
    zero, one = np.float32(0), np.float32(1)
    for row in range(result.shape[0]):
        upper, lower = values[2 * row], values[2 * row + 1]
        for col in range(result.shape[1]):
            a, b, c, d = upper[2 * col], upper[2 * col + 1], lower[2 * col], lower[2 * col + 1]
            total = (a - level if a <= most else zero) + (b - level if b <= most else zero)
            total = total + (c - level if c <= most else zero) + (d - level if d <= most else zero)
            count = (one if a <= most else zero) + (one if b <= most else zero)
            count = count + (one if c <= most else zero) + (one if d <= most else zero)
            result[row, col] = total / count if count > one else np.float32(np.nan)
    return result


@kernel
def cut(
    smooth: np.ndarray, depth: np.ndarray, level: np.ndarray, limits: tuple[np.float32, ...], least: np.float32
) -> tuple[np.ndarray, np.ndarray]:
    """How many of five `limits` `smooth` exceeds, over `level`; and where `depth` is over `least`, from 0 or that."""
    contours, deep = np.empty(smooth.shape, np.uint8), np.empty(smooth.shape, np.bool_)
    a, b, c, d, e = limits
    for row in range(smooth.shape[0]):
        for col in range(smooth.shape[1]):
            above, own = smooth[row, col] - level[row, col], depth[row, col]
            contours[row, col] = int(above > a) + (above > b) + (above > c) + (above > d) + (above > e)
            deep[row, col] = (own > least) | (own - level[row, col] > least)
    return contours, deep


@kernel
def median_distance(ordered: np.ndarray, level: np.float32) -> float:
    """Of values in order, from `level`. The nearest n are neighbours, so bisection finds them."""
    total = np.float32(0)
    for last in ((ordered.size - 1) // 2, ordered.size // 2):
        low, high = 0, ordered.size - 1 - last
        while low < high:
            middle = (low + high) // 2
            if level - ordered[middle] > ordered[middle + last + 1] - level:
                low = middle + 1
            else:
                high = middle
        total += max(level - ordered[low], ordered[low + last] - level)
    return float(total / 2)


@kernel
def deep_regions(contours: np.ndarray, deep: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The connected regions within each contour, of which half the cells and at least `least` are `deep`.

    `contours` (uint8) says how many of them a cell lies within. Returns the flat indices of the regions' cells, one
    region after another and the outer contours first; whether each has a neighbour outside; and the regions' sizes.
    """
    rows, cols = contours.shape
    within, is_deep, seen = contours.ravel(), deep.ravel(), np.zeros(contours.size, np.uint8)
    seeds, seed_count, total = np.empty(within.size + 1, np.uint32), 0, 0
    for start in range(0, within.size, _STRETCH):
        own, own_deep, some = within[start : start + _STRETCH], is_deep[start : start + _STRETCH], 0
        for at in range(own.size):
            total += own[at]
            some |= own[at] * own_deep[at]
        for at in range(own.size if some else 0):
            seeds[seed_count] = start + at
            seed_count += (own[at] > 0) & own_deep[at]
    cells, on_rim, sizes = np.empty(total + 1, np.int64), np.empty(total, np.bool_), np.empty(total, np.int64)
    first = count = contour = 0
    while seed_count:
        contour, left = contour + 1, 0
        for seed in seeds[:seed_count]:
            if seen[seed] < contour:
                cells[first], seen[seed], at, end, deep_cells = seed, contour, first, first + 1, 0
                while at < end:
                    cell, outside = cells[at], False
                    row, col = divmod(cell, cols)
                    for middle in (cell - cols * (row > 0), cell, cell + cols * (row < rows - 1)):
                        for step in (-int(col > 0), 0, int(col < cols - 1)):
                            near = np.uint32(middle + step)
                            outside |= within[near] < contour
                            if (within[near] >= contour) & (seen[near] < contour):
                                cells[end], seen[near] = near, contour
                                end += 1
                    on_rim[at], deep_cells, at = outside, deep_cells + is_deep[cell], at + 1
                if deep_cells < least:  # nor can any region within it have enough
                    for at in range(first, end):
                        seen[cells[at]] = _DONE
                elif 2 * deep_cells >= end - first:
                    sizes[count], count, first = end - first, count + 1, end
            seeds[left] = seed
            left += (within[seed] > contour) & (seen[seed] != _DONE)
        seed_count = left
    return cells[:first], on_rim[:first], sizes[:count]
