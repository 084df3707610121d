"""The pieces into which one level cuts a scene, and which of them are worth scoring. Compiled."""

from collections.abc import Sequence

import numpy as np

from robustsat.rst.compiled import formula, kernel
from robustsat.rst.light import Pixels


@formula
def _fill(waiting: np.ndarray, marks: np.ndarray, mark: int, cells: np.ndarray) -> int:
    """Mark and list the piece that holds the first of `cells`, and return its size.

    `waiting` has a border of one cell, and is cleared as cells are reached.
    """
    waiting[cells[0, 0] + 1, cells[0, 1] + 1], done, size = False, 0, 1
    while done < size:
        down, across, done = cells[done, 0], cells[done, 1], done + 1
        marks[down, across] = mark
        for row in (down, np.uint32(down + 1), np.uint32(down + 2)):
            for col in (across, np.uint32(across + 1), np.uint32(across + 2)):
                if waiting[row, col]:
                    waiting[row, col], cells[size, 0], cells[size, 1], size = False, row - 1, col - 1, size + 1
    return size


@formula
def _rim(
    marks: np.ndarray, mark: int, cells: np.ndarray, reach: int, usable: np.ndarray, taken: np.ndarray, rim: np.ndarray
) -> int:
    """List the flat places of the usable cells within `reach` of a piece. Returns their number."""
    (rows, cols), size = marks.shape, 0
    for at in range(len(cells)):
        down, across = np.int64(cells[at, 0]).item(), np.int64(cells[at, 1]).item()
        # A cell of the piece above this one, or to its left, reaches all but the last row or column.
        top = down + reach if down and marks[down - 1, across] == mark else max(down - reach, 0)
        left = across + reach if across and marks[down, across - 1] == mark else max(across - reach, 0)
        for row in range(np.uint32(top), np.uint32(min(down + reach + 1, rows))):
            for col in range(np.uint32(left), np.uint32(min(across + reach + 1, cols))):
                if taken[row, col] != mark and marks[row, col] != mark and usable[row, col]:
                    taken[row, col], rim[size], size = mark, row * cols + col, size + 1
    return size


@formula
def _mean(values: np.ndarray, places: np.ndarray, count: int) -> float:
    """Of the finite values at the first places."""
    total, known = 0.0, 0
    for at in range(count):
        value = values[places[at]]
        if abs(value) < np.inf:
            total, known = total + value, known + 1
    return total / known


@kernel
def promising(
    strength: np.ndarray,
    waiting: np.ndarray,
    starts: np.ndarray,
    masks: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    pixels: Pixels,
    sizes: tuple[int, int, int],
    bars: tuple[float, float, float],
) -> Sequence[tuple[np.ndarray, tuple[float, ...], bool]]:
    """For each piece that could pass: the flat places of its cells, its `Rim`, and whether it may stand alone.

    A piece is connected cells of `waiting`, which has a border and is used up. Those that hold none of `starts` are
    passed over. It could pass if a share of its new cells would reach its bar with nothing taken off.
    """
    (known, seeds, telling, usable), (least, reach, least_rim), (threshold, seeded_bar, share) = masks, sizes, bars
    marks, taken = np.zeros(strength.shape, np.int32), np.zeros(strength.shape, np.int32)
    cells, rim, excess = np.empty((strength.size, 2), np.uint32), np.empty(strength.size, np.uint64), pixels.excess
    found, mark = [], 0
    for start in range(len(starts)):
        row, col = starts[start, 0], starts[start, 1]
        if not waiting[row + 1, col + 1]:
            continue
        mark, cells[0, 0], cells[0, 1] = mark + 1, row, col
        size, added, strong, told, seeded = _fill(waiting, marks, mark, cells), 0, 0, 0, 0
        for at in range(size):
            row, col = cells[at, 0], cells[at, 1]
            if known[row, col]:
                seeded += seeds[row, col]
            else:
                added, strong, told = added + 1, strong + (strength[row, col] > threshold), told + telling[row, col]
        alone, carried = strong > 0.3 * added and told > added / 2 and size >= least, added > 0 and seeded > added / 10
        count = _rim(marks, mark, cells[:size], reach, usable, taken, rim) if alone or carried else 0
        if count < least_rim:
            continue
        mean, variance, passing = _mean(excess, rim, count), 0.0, 0
        for at in range(count):
            variance += (excess[rim[at]] - mean) ** 2 * (1 / count)
        bar, places = 0.999 * (min(seeded_bar, threshold) if carried else threshold), np.empty(size, np.int64)
        for at in range(size):
            row, col = cells[at, 0], cells[at, 1]
            place = places[at] = row * strength.shape[1] + col
            step, scatter = excess[place] - mean, variance + pixels.noise[place] ** 2
            passing += not known[row, col] and step > 0 and step**2 > bar**2 * scatter
        if passing > (1 - share) * (added - 1) - 1e-6 and passing > 0:
            black, tir, vis = (
                _mean(pixels.black, rim, count),
                _mean(pixels.tir, rim, count),
                _mean(pixels.vis, rim, count),
            )
            found.append((places, (mean, black, tir, vis, variance), alone))
    return found
