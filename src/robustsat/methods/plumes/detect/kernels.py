"""The passes over a whole map that `coherence` makes many times a scene, compiled.

Maps are C-contiguous float32, and not finite where unknown. Import this only to run it, for numba is slow to load.
"""

import numba
import numpy as np

_DONE = 255  # above every contour


@numba.njit(cache=True, nogil=True, error_model="numpy")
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


@numba.njit(cache=True, nogil=True, error_model="numpy")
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


@numba.njit(cache=True, nogil=True)
def deep_regions(contours: np.ndarray, deep: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The connected regions within each contour, of which half the cells and at least `least` are `deep`.

    `contours` (uint8) says how many of them a cell lies within. Returns the flat indices of the regions' cells, one
    region after another and the outer contours first; whether each has a neighbour outside; and the regions' sizes.
    """
    rows, cols = contours.shape
    width, total, seed_count = cols + 2, 0, 0
    within, seen = np.full((rows + 2) * width, _DONE, np.uint8), np.full((rows + 2) * width, _DONE, np.uint8)
    is_deep, seeds = np.zeros(within.size, np.bool_), np.empty(within.size, np.uint32)
    for row in range(rows):
        start = (row + 1) * width + 1
        own, own_seen, own_deep = within[start:], seen[start:], is_deep[start:]
        for col in range(cols):
            own[col], own_seen[col], own_deep[col] = contours[row, col], 0, deep[row, col]
            total += contours[row, col]
        for col in range(cols):
            seeds[np.uint32(seed_count)] = start + col
            seed_count += (own[col] > 0) & own_deep[col]
    cells, on_rim, sizes = np.empty(total + 1, np.uint32), np.empty(total, np.bool_), np.empty(total, np.int64)
    first = count = contour = 0
    while seed_count:
        contour, left = contour + 1, 0
        for seed in seeds[:seed_count]:
            if seen[seed] < contour:
                cells[first], seen[seed], at, end, deep_cells = seed, contour, first, first + 1, 0
                while at < end:
                    cell, outside = cells[np.uint32(at)], False
                    for step in (-width - 1, -width, 1 - width, -1, 1, width - 1, width, width + 1):
                        near = np.uint32(cell + step)
                        inside = within[near] >= contour
                        outside |= not inside
                        if inside & (seen[near] < contour):
                            cells[np.uint32(end)], seen[near] = near, contour
                            end += 1
                    on_rim[np.uint32(at)] = outside
                    deep_cells += is_deep[cell]
                    at += 1
                if deep_cells < least:  # nor can any region within it have enough
                    for cell in cells[first:end]:
                        seen[cell] = _DONE
                elif 2 * deep_cells >= end - first:
                    sizes[count], count, first = end - first, count + 1, end
            seeds[np.uint32(left)] = seed
            left += (within[seed] > contour) & (seen[seed] != _DONE)
        seed_count = left
    indices = np.empty(first, np.int64)
    for at in range(first):
        indices[at] = cells[at] - 2 * (cells[at] // np.uint32(width)) - cols - 1
    return indices, on_rim[:first], sizes[:count]
