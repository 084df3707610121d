"""The footprints of a swath's pixels, from their positions alone."""

import numpy as np

from robustsat.imagery import geometry

_REACH = 0.85  # of a pixel's diagonal: a cell farther than this from every pixel is not observed
_EDGE = 0.6  # of a pixel's length, at the swath's edge; a little over half, so that granules meet
_JITTERS = 3  # at its end, more by this many times the median error of a step, if positions are coarsely stored (POD)
_GAP = 1.6  # lines that lie this many steps apart have some missing between them
_NEARBY = 6  # lines to each side


def dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("...i,...i", one, other))


def _per_step(step: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The vector whose product with an offset is its size in `step`s, whatever it has of `other`."""
    with np.errstate(invalid="ignore", divide="ignore"):
        normal = step - other * (dot(step, other) / dot(other, other))[..., None]
        return np.asarray(normal / dot(normal, normal)[..., None])


class Swath:
    """A window of a swath. `ground` holds its Earth-centred positions in km, with the shape (row, column, 3)."""

    def __init__(
        self, lon: np.ndarray, lat: np.ndarray, window: tuple[slice, slice], usable: np.ndarray | None
    ) -> None:
        self.ground = geometry.earth_centred_km(lon[window], lat[window])
        self.usable = np.isfinite(self.ground[..., 0]) & (True if usable is None else usable)
        sample = window[0], np.linspace(0, lon.shape[1] - 1, 18).astype(int)[1:-1]
        self._lines = _line_numbers(geometry.earth_centred_km(lon[sample], lat[sample]))
        self._down = _mean_steps(self.ground, self._lines, span=4)
        self._across = _mean_steps(self.ground.swapaxes(0, 1), np.arange(self.usable.shape[1]), span=2)

    def farthest_km(self) -> float:
        """How far a pixel may reach, from a sample of them."""
        sample = np.meshgrid(*(np.unique(np.linspace(0, n - 1, 20).astype(int)) for n in self.usable.shape))
        return float(np.fmax.reduce(_reach(*self._steps(sample[0].ravel(), sample[1].ravel()))))

    def covers(self, rows: np.ndarray, cols: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether places at these offsets from their nearest pixels were observed, and those pixels' areas.

        A place outside its pixel's footprint was observed only if the swath goes on in that direction.
        """
        used = np.zeros(self.usable.shape, bool)
        used[rows, cols] = True
        pixel = (np.cumsum(used) - 1).reshape(used.shape)[rows, cols]
        down, across = self._steps(*np.nonzero(used))
        per_line, per_column = _per_step(down, across)[pixel], _per_step(across, down)[pixel]
        lines, columns = dot(offsets, per_line), dot(offsets, per_column)
        within = dot(offsets, offsets) <= _reach(down, across)[pixel] ** 2
        at = np.flatnonzero(within & (np.abs(columns) > _EDGE))
        within[at] = np.isfinite(self._at(rows[at], cols[at] + np.sign(columns[at]).astype(int))[:, 0])
        at = np.flatnonzero(within & (np.abs(lines) > _EDGE))
        within[at] = self._goes_on(rows[at], cols[at], lines[at], per_line[at])
        return within, np.linalg.norm(np.cross(down, across), axis=-1)[pixel]

    def _goes_on(self, rows: np.ndarray, cols: np.ndarray, lines: np.ndarray, per_line: np.ndarray) -> np.ndarray:
        """Whether a place this many lines from each pixel is on a line, or between two with none missing."""
        nearby = rows + np.arange(-_NEARBY, _NEARBY + 1)[:, None]
        ahead = dot(self._at(nearby, cols) - self.ground[rows, cols], per_line) - lines
        at_end = (ahead > 0).any(axis=0) != (ahead < 0).any(axis=0)
        edge = np.fmax(_EDGE, 0.5 + at_end * _JITTERS * _median(np.abs(np.diff(ahead, axis=0) - 1)))
        usable = np.pad(self.usable, ((_NEARBY + 1,) * 2, (0, 0)))
        there = (usable[1:-1] | (usable[:-2] & usable[2:]))[nearby + _NEARBY, cols]  # one line may be deleted
        ahead[~there] = np.nan
        unbroken = np.diff(self._lines.take(nearby, mode="clip"), axis=0) == 1
        between = (ahead[:-1] * ahead[1:] <= 0) & unbroken
        return np.asarray(between.any(axis=0) | (np.abs(ahead) <= edge).any(axis=0))

    def _at(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Positions, which are NaN outside the swath."""
        height, width = self.usable.shape
        inside = (rows >= 0) & (rows < height) & (cols >= 0) & (cols < width)
        return np.where(inside[..., None], self.ground[rows % height, cols % width], np.nan)

    def _steps(self, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From these pixels to the next line and to the next column."""
        return _step(*self._down, rows, cols, tries=9), _step(*self._across, cols, rows, tries=1)


def _reach(down: np.ndarray, across: np.ndarray) -> np.ndarray:
    return np.asarray(_REACH * np.sqrt(dot(down, down) + dot(across, across)))


def _line_numbers(ground: np.ndarray) -> np.ndarray:
    """Each row's place in the swath if no line were missing. A gap spans the swath; a bad position does not."""
    if len(ground) < 3:
        return np.arange(len(ground))
    steps = np.diff(ground, axis=0)
    forward = dot(steps, _median(steps))
    with np.errstate(invalid="ignore", divide="ignore"):
        lines = np.nansum(forward, axis=1) / np.isfinite(forward).sum(axis=1)
        lines /= _median(lines)
    return np.r_[0, np.cumsum(np.where(np.isfinite(lines) & (lines > _GAP), np.round(lines), 1))]


def _mean_steps(ground: np.ndarray, numbers: np.ndarray, span: int) -> tuple[np.ndarray, int]:
    """Means of `span` steps along the first axis, which smooth coarsely stored positions (POD), and the span used."""
    span = min(span, len(ground) - 1)
    steps = ground[span:] - ground[: len(ground) - span]
    steps /= (numbers[span:] - numbers[: len(ground) - span])[:, None, None] if span else np.nan
    return steps.astype(np.float32), span


def _step(steps: np.ndarray, span: int, along: np.ndarray, other: np.ndarray, tries: int) -> np.ndarray:
    """From a pixel to the next: the median of nearby means, which passes over the jumps between scans."""
    starts = np.clip(along - (span + tries - 1) // 2, 0, max(len(steps) - tries, 0))
    return _median(np.array([steps[np.minimum(starts + at, len(steps) - 1), other] for at in range(tries)]))


def _median(values: np.ndarray) -> np.ndarray:
    """The lower median of the finite values along the first axis."""
    if len(values) == 1:
        return np.asarray(values[0])
    ranked = np.sort(values, axis=0)
    return np.take_along_axis(ranked, np.maximum(np.isfinite(ranked).sum(axis=0, keepdims=True) - 1, 0) // 2, axis=0)[0]
