"""A ring around each pixel as its background, and the roughness beyond it. Compiled."""

import numpy as np

from robustsat.rst.compiled import formula, kernel
from robustsat.rst.light import Light
from robustsat.rst.look_alikes import Around, has_ice, scores, stands_out
from robustsat.rst.neighbourhood import highest_along, least_cells, quantile

_ROUGH_PIXELS = 11  # side of the box in which roughness is taken
_RING_SHARE, _ROUGH_SHARE = 0.2, 0.15  # more than this must be usable, of the ring and of that box
_BAND_CELLS = 16384  # scored at a time, so that their maps stay in the processor's cache


class Ring:
    """The ring that lies `reach` pixels from each pixel."""

    def __init__(self, light: Light, line_error: np.ndarray, reach: int) -> None:
        self._light, self._line_error, pixel = light, line_error.ravel(), light.pixel
        self._inner, self._outer = 2 * reach * pixel - 1, 2 * (reach + 1) * pixel - 1
        self._box, self._floor = _ROUGH_PIXELS * pixel | 1, 0.0
        maps = np.empty((10, *line_error.shape))
        self._tone, self._moments, self._products = maps[:4], maps[4:7], maps[7:]
        self._around = Around(*maps[:7].reshape(7, -1))
        self._with_tir = bool(light.day.any()) or has_ice(light.kelvin)  # otherwise only the variance is needed
        self._vis_seen = np.isfinite(light.vis) & light.seen & light.lit
        self._vis_whole = np.array_equal(self._vis_seen, light.seen)
        if not self._vis_whole:
            self._tone[3] = np.nan
        if not self._with_tir:
            self._moments[1:] = 0

    def survey(self, usable: np.ndarray, calm: np.ndarray, changed: np.ndarray) -> None:
        """Take the background from the `usable` cells and the roughness from the `calm` ones. `changed` marks the
        rows in which either is not as it was the time before."""
        light, inner, outer, box = self._light, self._inner, self._outer, self._box
        tones, moments = 4 if self._vis_whole else 3, 3 if self._with_tir else 1
        least = least_cells(outer, inner, _RING_SHARE)
        for rows in _runs(changed, outer // 2):
            ring_means(light.tone[:tones], usable, outer, inner, least, rows, self._tone[:tones])
            if not self._vis_whole and self._vis_seen.any():
                ring_means(light.tone[3:], usable & self._vis_seen, outer, inner, least, rows, self._tone[3:])
            _products(light.tone, self._tone, rows, self._products[:moments])
        calm, least = calm & np.isfinite(self._tone[0]), least_cells(box, outer, _ROUGH_SHARE)
        for rows in _runs(changed, outer // 2 + box // 2):
            ring_means(self._products[:moments], calm, box, outer, least, rows, self._moments[:moments])
        self._floor = float(np.fmax(quantile(self._moments[0, ::3, ::3], 0.1) / 2, 0))  # for a noisy instrument

    def may_exceed(self, score: float) -> np.ndarray:
        """The flat places at which the score may be above this one, since it is before anything is taken off."""
        return np.flatnonzero(stands_out(self._light.pixels, self._around, self._floor, score))

    def scores(self, at: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What `look_alikes.scores` gives at these flat places."""
        light, around = self._light, Around(*(values[at] for values in self._around))
        return scores(light, light.pixels.at(at), around, self._line_error[at], self._floor)

    def all_scores(self) -> list[np.ndarray]:
        bands = (slice(first, first + _BAND_CELLS) for first in range(0, len(self._line_error), _BAND_CELLS))
        return [np.concatenate(parts) for parts in zip(*map(self.scores, bands), strict=True)]


def _runs(rows: np.ndarray, by: int) -> list[tuple[int, int]]:
    """The marked rows and those within `by` of them, as starts and stops."""
    ends = np.flatnonzero(np.diff(highest_along(rows, by, 0), prepend=False, append=False)).tolist()
    return list(zip(ends[::2], ends[1::2], strict=True))


@formula
def _add_row(sums: np.ndarray, fields: np.ndarray, cells: np.ndarray, row: int, sign: float, margin: int) -> None:
    """The last of the sums is the count."""
    if 0 <= row < len(cells):
        chosen, count = cells[row], sums[len(fields), margin:]
        for col in range(len(chosen)):
            count[col] += sign * chosen[col]
        for field in range(len(fields)):
            values, total = fields[field, row], sums[field, margin:]
            for col in range(len(chosen)):
                value = sign * values[col]
                total[col] += value if chosen[col] else 0.0


@kernel
def ring_means(
    fields: np.ndarray, cells: np.ndarray, outer: int, inner: int, least: int, rows: tuple[int, int], out: np.ndarray
) -> None:
    """`neighbourhood.ring_mean` of several fields over the same cells, for some rows; NaN for fewer than `least`.

    Each box has running sums down the columns. What enters and leaves the ring is then added up along the row.
    """
    far, near, cols, count = outer // 2, inner // 2, cells.shape[1], len(fields)
    shape = (count + 2) // 2 * 2, cols + outer + far
    wide, narrow, sums = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for row in range(rows[0] - outer, rows[1]):
        for box, half in ((wide, far), (narrow, near)):
            for line, sign in ((row + half, 1.0), (row - half - 1, -1.0)):
                if line >= rows[0] - half:
                    _add_row(box, fields, cells, line, sign, outer)
        if row < rows[0]:
            continue
        for field in range(count + 1):
            change, enters, leaves = sums[field], wide[field, outer:], wide[field]
            hidden, shown = narrow[field, far + near + 1 :], narrow[field, far - near :]
            for col in range(cols + far):
                change[col] = (enters[col] - leaves[col]) - (hidden[col] - shown[col])
        for field in range(0, count + 1, 2):  # two at a time, for each addition has to wait for the one before
            one, other, first, second = sums[field], sums[field + 1], 0.0, 0.0
            for col in range(cols + far):
                first, second = first + one[col], second + other[col]
                one[col], other[col] = first, second
        weight = sums[count, far:]
        for col in range(cols):
            weight[col] = 1 / weight[col] if weight[col] >= least else np.nan
        for field in range(count):
            mean, total = out[field, row], sums[field, far:]
            for col in range(cols):
                mean[col] = total[col] * weight[col]


@kernel
def _products(own: np.ndarray, around: np.ndarray, rows: tuple[int, int], out: np.ndarray) -> None:
    """Of each pixel's steps in excess and at 11 um, in the order of `Around`."""
    for row in range(rows[0], rows[1]):
        for product in range(len(out)):
            one, other = (0, 2, 0)[product], (0, 2, 2)[product]
            for col in range(own.shape[2]):
                step = own[one, row, col] - around[one, row, col]
                out[product, row, col] = step * (own[other, row, col] - around[other, row, col])
