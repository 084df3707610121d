"""A quick look at the cloud over a target, which spares `eruption_clouds` its passes over the whole map for most of a
thousand targets. Import this only to run it, for numba is slow to load."""

import numpy as np

from robustsat.rst.compiled import kernel


@kernel
def may_have_shape(
    colder: np.ndarray, seeds: np.ndarray, level: float, vent: int, slack: float, pixel: int, very_cold: float
) -> bool:
    """False only if the cloud that `seeds` (flat cells) join through cells over `level` is surely neither a streak
    from the vent, nor round and very cold. Each bound is a little wider than its own in `eruption_clouds`."""
    height, width = colder.shape
    met, rows, cols = np.zeros(colder.shape, np.bool_), np.empty(colder.size, np.int32), np.empty(colder.size, np.int32)
    count = done = 0
    for seed in seeds:
        rows[count], cols[count] = seed // width, seed % width
        met[rows[count], cols[count]] = True
        count += 1
    south = east = coldest = 0.0
    while done < count:
        row, col = rows[done], cols[done]
        south, east, coldest, done = south + row, east + col, max(coldest, colder[row, col]), done + 1
        for near_row in range(max(row - 1, 0), min(row + 2, height)):
            for near_col in range(max(col - 1, 0), min(col + 2, width)):
                if colder[near_row, near_col] > level and not met[near_row, near_col]:
                    met[near_row, near_col], rows[count], cols[count] = True, near_row, near_col
                    count += 1
    south, east, radius = south / count - vent // width, east / count - vent % width, np.sqrt(count / np.pi)
    offset = np.hypot(south, east)
    widest = ahead = behind = 0.0
    in_cone = 0
    for at in range(count):
        down, right = rows[at] - vent // width, cols[at] - vent % width
        along, across = (down * south + right * east) / offset, (down * east - right * south) / offset
        widest, ahead, behind = (
            max(widest, (down - south) ** 2 + (right - east) ** 2),
            max(ahead, along),
            max(behind, -along),
        )
        in_cone += along >= -1.01 * slack and abs(across) <= 1.01 * slack + 0.71 * max(along, 0.0)
    streak = offset > 0.49 * radius and ahead >= 3.9 * behind and in_cone >= 0.97 * count
    return streak or (coldest >= very_cold and np.sqrt(widest) <= 1.61 * radius + pixel)
