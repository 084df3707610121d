"""What MIR gains from warmer ground that 11 um does not show: beside a pixel, or under its cloud. Compiled."""

import numpy as np

from robustsat.rst.compiled import formula, kernel


@formula
def _add_detail(
    tirs: tuple[np.ndarray, ...], excesses: tuple[np.ndarray, ...], shared: np.ndarray, power: np.ndarray
) -> None:
    """`tirs` are four lines, a pixel apart, and `excesses` the middle two."""
    for col in range(len(tirs[3])):
        slope = (tirs[3][col] - tirs[1][col]) - (tirs[2][col] - tirs[0][col])
        product = slope * (excesses[1][col] - excesses[0][col])
        known = abs(product) < np.inf
        shared[col] += product if known else 0.0
        power[col] += slope * slope if known else 0.0


@kernel
def excess_per_slope(tir: np.ndarray, excess: np.ndarray, usable: np.ndarray, step: int) -> tuple[float, float]:
    """The regression of the excess on the rise of 11 um over two pixels: down, and across. Only fine detail counts."""
    rows, cols = tir.shape
    lines, sums = np.empty((3 * step + 1, cols)), np.zeros((4, cols))
    for row in range(rows):
        line, values, chosen, own = lines[row % len(lines)], tir[row], usable[row], excess[row]
        for col in range(cols):
            value = values[col]
            line[col] = value if chosen[col] else np.nan
        tirs = line, line[step:], line[2 * step :], line[3 * step :]
        _add_detail(tirs, (own[step:], own[2 * step :]), sums[2], sums[3])
        if row >= 3 * step:
            tirs = (
                lines[(row + 1) % len(lines)],
                lines[(row - 2 * step) % len(lines)],
                lines[(row - step) % len(lines)],
                line,
            )
            _add_detail(tirs, (excess[row - 2 * step], excess[row - step]), sums[0], sums[1])
    down, down_power, across, across_power = sums[0].sum(), sums[1].sum(), sums[2].sum(), sums[3].sum()
    return down / down_power if down_power else 0.0, across / across_power if across_power else 0.0


@formula
def _raise_to(highest: np.ndarray, values: np.ndarray) -> None:
    for col in range(min(len(highest), len(values))):
        value, before = values[col], highest[col]
        highest[col] = value if value > before else before


@formula
def _highest_in_cross(values: np.ndarray, row: int, step: int, highest: np.ndarray) -> None:
    highest[:] = 0
    for by in range(-step, step + 1):
        _raise_to(highest[max(by, 0) :], values[row, max(-by, 0) :])
        if by and 0 <= row + by < len(values):
            _raise_to(highest, values[row + by])


@kernel
def slipped(
    black: np.ndarray, tir: np.ndarray, warm: np.ndarray, hottest: np.ndarray, step: int, pixels: float
) -> np.ndarray:
    """The excess of a MIR that sees so many `pixels` of its warmest neighbour, which may hold a gap in cloud.

    The ground in it is no colder than `warm` and no hotter than `hottest`, each given as MIR and 11 um.
    """
    result = np.empty(black.shape, np.float32)
    near_mir, near_tir = np.empty(black.shape[1], black.dtype), np.empty(black.shape[1], tir.dtype)
    for row in range(len(black)):
        _highest_in_cross(black, row, step, near_mir)
        _highest_in_cross(tir, row, step, near_tir)
        for col in range(black.shape[1]):
            ground_mir = min(max(near_mir[col], warm[0, row, col]), hottest[0, row, col])
            ground_tir = min(max(near_tir[col], warm[1, row, col]), hottest[1, row, col])
            share = np.float32(near_tir[col] - tir[row, col]) / np.float32(ground_tir - tir[row, col])
            gain = ground_mir - black[row, col]
            result[row, col] = pixels * min(share, np.float32(1)) * gain if (share > 0) & (gain > 0) else 0
    return result


@kernel
def above_ice(
    excess: np.ndarray, black: np.ndarray, tir: np.ndarray, ground: np.ndarray, ice_tir: float, added: np.ndarray
) -> np.ndarray:
    """Where MIR is more than `added` above that of the `ground` under the thinnest ice cloud that gives this 11 um."""
    result = np.empty(excess.shape, np.bool_)
    for row in range(len(excess)):
        for col in range(excess.shape[1]):
            through = np.float32(tir[row, col] - ice_tir) / np.float32(ground[1, row, col] - ice_tir)
            thin = np.sqrt(min(max(through, np.float32(0)), np.float32(1)))
            result[row, col] = excess[row, col] + black[row, col] > thin * ground[0, row, col] + added[row, col]
    return result
