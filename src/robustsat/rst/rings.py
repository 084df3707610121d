"""A ring around each pixel as its background, and the roughness beyond it. Compiled."""

import numpy as np

from robustsat.rst.compiled import formula, kernel
from robustsat.rst.light import Light
from robustsat.rst.look_alikes import Scores, Steps, has_ice, scores, stands_out
from robustsat.rst.neighbourhood import least_cells, quantile

_ROUGH_PIXELS = 11  # side of the box in which roughness is taken
_RING_SHARE, _ROUGH_SHARE = 0.2, 0.15  # more than this must be usable, of the ring and of that box
Sides = tuple[int, int, int]  # of the outer and the inner box, and the fewest cells that give a mean


class Ring:
    """The ring that lies `reach` pixels from each pixel."""

    def __init__(self, light: Light, line_error: np.ndarray, reach: int) -> None:
        self._light, self._line_error, self._floor = light, line_error.ravel(), 0.0
        inner, outer, box = (
            2 * reach * light.pixel - 1,
            2 * (reach + 1) * light.pixel - 1,
            _ROUGH_PIXELS * light.pixel | 1,
        )
        self._near = outer, inner, least_cells(outer, inner, _RING_SHARE)
        self._far = box, outer, least_cells(box, outer, _ROUGH_SHARE)
        self._maps = np.empty((len(Steps._fields), *line_error.shape), np.float32)
        self._steps = Steps(*self._maps.reshape(len(self._maps), -1))

    def survey(self, usable: np.ndarray, calm: np.ndarray, changed: np.ndarray) -> None:
        """Take the background from the `usable` cells and the roughness from the `calm` ones. `changed` has the
        rows, in order, in which either is not as it was the time before."""
        light, near, far = self._light, self._near, self._far
        with_vis, with_tir = light.lit and light.scene.has("vis"), bool(light.day.any()) or has_ice(light)
        for rows in _runs(changed, near[0] // 2, len(usable)):
            _steps(light.excess, light.black, light.tir, light.vis, usable, near, rows, with_vis, self._maps)
        for rows in _runs(changed, near[0] // 2 + far[0] // 2, len(usable)):
            _roughness(calm, far, rows, with_tir, self._maps)
        self._floor = float(np.fmax(quantile(self._maps[4, ::3, ::3], 0.1) / 2, 0))  # for a noisy instrument

    def may_exceed(self, score: float) -> np.ndarray:
        """The flat places at which the score may be above this one."""
        return np.flatnonzero(stands_out(self._light.pixels, self._steps, self._floor, score))

    def scores(self, at: np.ndarray | None = None) -> Scores:
        """What `look_alikes.scores` gives at these flat places, or at all."""
        own, steps, line_error = self._light.pixels, self._steps, self._line_error
        if at is not None:
            own, steps, line_error = own.at(at), Steps(*(values[at] for values in steps)), line_error[at]
        return scores(self._light, own, steps, line_error, self._floor)


def _runs(rows: np.ndarray, by: int, height: int) -> list[tuple[int, int]]:
    """These rows and those within `by` of them, as starts and stops. A short gap is not worth a new start."""
    breaks = np.flatnonzero(rows[1:] - rows[:-1] > 3 * by).tolist()
    firsts, lasts = rows[[0, *(at + 1 for at in breaks)]].tolist(), rows[[*breaks, -1]].tolist()
    return [(max(first - by, 0), min(last + by + 1, height)) for first, last in zip(firsts, lasts, strict=True)]


@kernel
def better(
    near: Scores, wide: Scores, weight: float, trust: np.ndarray, certain: np.ndarray, seen: np.ndarray
) -> Scores:
    """The scores of the ring in which they are higher, or `certain` if that is. All maps are flat.

    A pixel amid a wide source has no surroundings, and scores 0: it is judged by the ceiling and as a region.
    """
    score, plain, doubt = np.empty_like(near[0]), np.empty_like(near[1]), np.empty_like(near[2])
    for at in range(len(score)):
        first, second, causes = near[0][at], wide[0][at] * np.float32(weight), (near[2][at], wide[2][at])
        best = _higher(_higher(first, second) * trust[at], certain[at])
        score[at] = best if (best == best) | (not seen[at]) else np.float32(0)
        plain[at] = _higher(near[1][at], wide[1][at] * np.float32(weight)) * trust[at]
        doubt[at] = causes[0] if second <= first else causes[1]
    return score, plain, doubt


@formula
def _higher(one: float, other: float) -> float:
    """NaN only if both are."""
    return one if (one > other) | (other != other) else other


@formula
def _slide(lines: np.ndarray, boxes: np.ndarray, row: int, sides: Sides, sums: np.ndarray) -> None:
    """Move the ring down to `row`, and leave its sum for each lane and column in `sums`.

    `lines` holds the latest rows, up to the ring's last, as (row modulo their number, lane, column), with `outer`
    zeros before the columns and half as many after. `boxes` has each box's running sums down the columns. What
    enters and leaves the ring is added up along the row, and so the columns of `sums` start at half of `outer`.
    """
    far, near, size = sides[0] // 2, sides[1] // 2, sums.size
    for box, half in enumerate((far, near)):
        total = boxes[box]
        new, old = lines[(row + half) % len(lines)].reshape(size), lines[(row - half - 1) % len(lines)].reshape(size)
        for at in range(size):
            total[at] += new[at] - old[at]
    change, enters, leaves = sums.reshape(size), boxes[0, 2 * far + 1 :], boxes[0]
    hidden, shown = boxes[1, far + near + 1 :], boxes[1, far - near :]
    for at in range(len(enters)):
        change[at] = (enters[at] - leaves[at]) - (hidden[at] - shown[at])
    for lane in range(0, len(sums), 2):  # two at a time, for each addition has to wait for the one before
        one, other, first, second = sums[lane], sums[lane + 1], 0.0, 0.0
        for col in range(len(one) - sides[0]):
            first, second = first + one[col], second + other[col]
            one[col], other[col] = first, second


@formula
def _room(lanes: int, cols: int, outer: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`lines`, `boxes` and `sums` for `_slide`."""
    width = outer + cols + outer // 2
    return np.zeros((outer + 1, lanes, width)), np.zeros((2, lanes * width)), np.zeros((lanes, width))


@formula
def _put(lane: np.ndarray, values: np.ndarray, weights: np.ndarray) -> None:
    for col in range(len(values)):
        value = values[col]
        lane[col] = value if weights[col] else 0.0


@formula
def _invert(counts: np.ndarray, least: int) -> None:
    for col in range(len(counts)):
        counts[col] = 1 / counts[col] if counts[col] >= least else np.nan


@formula
def _step(values: np.ndarray, total: np.ndarray, weight: np.ndarray, out: np.ndarray) -> None:
    for col in range(len(out)):
        out[col] = values[col] - total[col] * weight[col]


@kernel
def _steps(
    excess: np.ndarray,
    black: np.ndarray,
    tir: np.ndarray,
    vis: np.ndarray,
    usable: np.ndarray,
    sides: Sides,
    rows: tuple[int, int],
    with_vis: bool,
    maps: np.ndarray,
) -> None:
    """The first four maps of `Steps`, in these rows. `vis` may have gaps of its own."""
    outer, far, least = sides[0], sides[0] // 2, sides[2]
    lines, boxes, sums = _room(6 if with_vis else 4, usable.shape[1], outer)
    for last in range(max(rows[0] - far, 0), rows[1] + far):
        line, row = lines[last % len(lines)], last - far
        if last < len(usable):
            chosen, count = usable[last], line[0, outer:]
            _put(count, chosen, chosen)
            _put(line[1, outer:], excess[last], chosen)
            _put(line[2, outer:], black[last], chosen)
            _put(line[3, outer:], tir[last], chosen)
            if with_vis:
                values, vis_count = vis[last], line[4, outer:]
                for col in range(len(values)):
                    vis_count[col] = chosen[col] & (abs(values[col]) < np.inf)
                _put(line[5, outer:], values, vis_count)
        else:
            line[:] = 0
        _slide(lines, boxes, row, sides, sums)
        if row < rows[0]:
            continue
        weight = sums[0, far:]
        _invert(weight, least)
        _step(excess[row], sums[1, far:], weight, maps[0, row])
        _step(black[row], sums[2, far:], weight, maps[1, row])
        _step(tir[row], sums[3, far:], weight, maps[2, row])
        if with_vis:
            _invert(sums[4], least)
            _step(vis[row], sums[5, far:], sums[4, far:], maps[3, row])
        else:
            maps[3, row] = np.nan


@kernel
def _roughness(calm: np.ndarray, sides: Sides, rows: tuple[int, int], with_tir: bool, maps: np.ndarray) -> None:
    """The last three maps of `Steps` from the first, in these rows. Without `with_tir`, two are 0."""
    outer, far, cols = sides[0], sides[0] // 2, calm.shape[1]
    lines, boxes, sums = _room(4 if with_tir else 2, cols, outer)
    for last in range(max(rows[0] - far, 0), rows[1] + far):
        line, row = lines[last % len(lines)], last - far
        if last < len(calm):
            chosen, excess, tir, count = calm[last], maps[0, last], maps[2, last], line[0, outer:]
            for col in range(cols):
                count[col] = chosen[col] & (excess[col] == excess[col])
            for lane in range(1, len(line)):
                one, other, products = tir if lane == 2 else excess, excess if lane == 1 else tir, line[lane, outer:]
                for col in range(cols):
                    product = np.float64(one[col]) * other[col]
                    products[col] = product if count[col] else 0.0
        else:
            line[:] = 0
        _slide(lines, boxes, row, sides, sums)
        if row < rows[0]:
            continue
        weight = sums[0, far:]
        _invert(weight, sides[2])
        for lane in range(1, 4):
            out, total = maps[3 + lane, row], sums[min(lane, len(sums) - 1), far:]
            for col in range(cols):
                out[col] = total[col] * weight[col] if lane < len(sums) else 0.0
