"""Whether a scene has the fine pattern of the ground, undimmed. A cold air mass keeps it; cloud hides it. Compiled."""

import numpy as np

from robustsat.rst.compiled import kernel

_FINE = 3  # cells to each side, of the box whose mean is taken off
_COMPARED = 5  # likewise, of the box in which what is left is compared
_LEAST_SHARE = 0.6  # of correlation, and of the usual strength


def ground_shows(temperature: np.ndarray, usual: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """Those of the cells `asked` where it does."""
    now, before = (np.array(field, np.float32, order="C") for field in (temperature, usual))
    return _shows(now, before, asked.copy())


@kernel
def _shows(temperature: np.ndarray, usual: np.ndarray, asked: np.ndarray) -> np.ndarray:
    rows, cols = asked.shape
    seen, known = _fine(temperature), _fine(usual)
    for row in range(rows):
        for col in range(cols):
            if not abs(seen[row, col] + known[row, col]) < np.inf:
                seen[row, col] = known[row, col] = 0
    sums = np.zeros((3, cols + 2 * _COMPARED), np.float32)  # down each column
    shared, own, expected = sums[0, _COMPARED:], sums[1, _COMPARED:], sums[2, _COMPARED:]
    for row in range(rows):
        if not asked[row].any():
            continue
        sums[:] = 0
        for other in range(max(row - _COMPARED, 0), min(row + _COMPARED + 1, rows)):
            for col in range(cols):
                shared[col] += seen[other, col] * known[other, col]
                own[col] += seen[other, col] * seen[other, col]
                expected[col] += known[other, col] * known[other, col]
        for col in range(cols):
            if asked[row, col]:
                both, first, second = 0.0, 0.0, 0.0
                for at in range(col, col + 2 * _COMPARED + 1):
                    both, first, second = both + sums[0, at], first + sums[1, at], second + sums[2, at]
                asked[row, col] = both > _LEAST_SHARE * max(np.sqrt(first * second), second)
    return asked


@kernel
def _fine(field: np.ndarray) -> np.ndarray:
    """A field less its mean in the box around each cell. Sums of a few float32 are exact in float64."""
    rows, cols = field.shape
    result, sums = np.empty((rows, cols), np.float32), np.zeros((2, cols + 2 * _FINE))
    total, count = sums[0], sums[1]
    for row in range(-_FINE, rows):
        for other, sign in ((row + _FINE, 1.0), (row - _FINE - 1, -1.0)):
            if 0 <= other < rows:
                for col in range(cols):
                    known = abs(field[other, col]) < np.inf
                    total[col + _FINE] += sign * (field[other, col] if known else 0)
                    count[col + _FINE] += sign * known
        for col in range(cols if row >= 0 else 0):
            around, cells = 0.0, 0.0
            for at in range(2 * _FINE + 1):
                around, cells = around + total[col + at], cells + count[col + at]
            result[row, col] = field[row, col] - around / cells
    return result
