"""Counting ground once where the scans of MODIS and VIIRS overlap.

Such an instrument sweeps several lines at a time. Away from nadir they spread, and the ends of a scan repeat ground
of its neighbours. Lines that are wholly repeated are left out. The two lines that then meet still share a strip, and
neither can go without losing ground. So their pixels are joined in pairs: each keeps its values, but both have the
`pixel_id` of the first. The first has the area of one footprint, and the second that of the ground under both.
"""

from dataclasses import dataclass

import numpy as np

from robustsat.archive.swath import dot
from robustsat.imagery import geometry

_SCAN_LINES = (10, 16, 20, 32, 40)  # MODIS at 1 km, VIIRS M, MODIS at 500 m, VIIRS I, MODIS at 250 m
_LEAST_OVERLAP = 0.1  # of a line; less cannot be told from an error of position
_SAMPLED_LINES = 160
_DRIFT_COLUMNS = 4  # the Earth turns between scans, by less than this


@dataclass(frozen=True)
class Seams:
    """Maps of a swath's window."""

    repeated: np.ndarray
    shared: np.ndarray  # on the first line after a seam, how much of a pixel the last line before it covers too
    back: np.ndarray  # and how many rows back that line is

    def join(self, ground: np.ndarray, index: np.ndarray, pixel_id: np.ndarray, area_km2: np.ndarray) -> None:
        """Pair the pixels across each seam, in these maps of the grid, if the grid holds both."""
        if not self.shared.any():
            return
        seen, width = pixel_id >= 0, self.shared.shape[1]
        cells = np.flatnonzero(seen & (self.shared.ravel()[index] > 0))
        rows, cols = np.divmod(index.flat[cells], width)
        before = rows - self.back[rows, cols]
        near = np.clip(cols + np.arange(-_DRIFT_COLUMNS, _DRIFT_COLUMNS + 1)[:, None], 0, width - 1)
        apart = ground[before, near] - ground[rows, cols]
        nearest = near[np.nan_to_num(dot(apart, apart), nan=np.inf).argmin(axis=0), np.arange(len(cells))]
        cell_of = np.full(self.shared.size, -1)
        cell_of[index[seen]] = np.flatnonzero(seen)
        partner = cell_of[before * width + nearest]
        held = partner >= 0
        pixel_id.flat[cells[held]] = pixel_id.flat[partner[held]]
        area_km2.flat[cells[held]] = area_km2.flat[partner[held]] * (2 - self.shared[rows, cols][held])


def seams(lon: np.ndarray, lat: np.ndarray, window: tuple[slice, slice], usable: np.ndarray, skipped: int) -> Seams:
    """`usable` marks the window's pixels that were not deleted on board. The swath has `skipped` earlier lines."""
    found = Seams(np.zeros(usable.shape, bool), np.zeros(usable.shape, np.float32), np.zeros(usable.shape, np.int8))
    if not (scans := _scans(lon, lat, window[0], skipped)):
        return found
    length, phase = scans
    starts = np.arange(phase + length, len(lon) - length + 1, length)
    starts = starts[(starts > window[0].start) & (starts < window[0].stop)]
    overlaps = np.nan_to_num(_overlap(lon[:, window[1]], lat[:, window[1]], starts, length))
    cols = np.arange(usable.shape[1])
    for start, overlap in zip(starts - window[0].start, np.clip(overlaps, 0, length - 2), strict=True):
        # Both scans, from the seam outward.
        sides = np.s_[start - 1 : start - 1 - length if start > length else None : -1], np.s_[start : start + length]
        gone_before, gone_after = (np.cumprod(~usable[side], axis=0).sum(axis=0) for side in sides)
        whole = np.floor(overlap + 1e-3).astype(int)
        before = np.maximum(gone_before, np.minimum(whole // 2, whole - gone_after))
        after = np.maximum(gone_after, whole - before)
        for side, count in zip(sides, (before, after), strict=True):
            found.repeated[side] |= np.arange(len(usable[side]))[:, None] < count
        shared = overlap - before - after
        pairs = (shared >= _LEAST_OVERLAP) & (before < start) & (start + after < len(usable))
        at = start + after[pairs], cols[pairs]
        found.shared[at], found.back[at] = shared[pairs], (before + after + 1)[pairs]
    return found


def lines_used(rows: slice, height: int) -> slice:
    """The lines that `seams` looks at for a window of these rows."""
    top = _first_sampled(rows, height)
    first, last = min(rows.start - max(_SCAN_LINES), top), max(rows.stop + max(_SCAN_LINES), top + _SAMPLED_LINES)
    return slice(max(first, 0), min(last, height))


def _first_sampled(rows: slice, height: int) -> int:
    return int(max(min((rows.start + rows.stop - _SAMPLED_LINES) // 2, height - _SAMPLED_LINES), 0))


def _scans(lon: np.ndarray, lat: np.ndarray, rows: slice, skipped: int) -> tuple[int, int] | None:
    """The lines to a scan and the row at which one starts, if lines are even within scans and the scans overlap."""
    if min(lon.shape) < 2 or len(lon) < 2 * min(_SCAN_LINES):
        return None
    top = _first_sampled(rows, len(lon))
    cols = np.linspace(0, lon.shape[1] - 2, 9).astype(int)
    lon, lat = (values[top : top + _SAMPLED_LINES, np.column_stack([cols, cols + 1]).ravel()] for values in (lon, lat))
    ground = geometry.earth_centred_km(lon, lat)
    steps = dot(np.diff(ground[:, ::2], axis=0), _forward(ground[:-1, ::2], ground[:-1, 1::2]))
    steps = steps[:, np.isfinite(steps).any(axis=0)]
    if not steps.size:
        return None
    with np.errstate(invalid="ignore", divide="ignore"):
        steps /= np.nanmedian(steps, axis=0)
    uneven, shortest = np.abs(steps - 1) > 0.1, int(np.nan_to_num(steps, nan=1).sum(axis=1).argmin())
    for length in _SCAN_LINES:
        for phase in dict.fromkeys((-(skipped + top) % length, (shortest + 1) % length)):
            starts = np.arange(phase + length, len(lon) - length + 1, length)
            if starts.size and uneven[(np.arange(len(steps)) + 1 - phase) % length != 0].mean() < 0.02:
                overlap = np.fmax.reduce(_overlap(lon, lat, starts, length)[:, ::2], axis=1)
                if (overlap >= _LEAST_OVERLAP).sum() > 0.6 * np.isfinite(overlap).sum():
                    return length, (top + phase) % length
    return None


def _overlap(lon: np.ndarray, lat: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """For each column, how many lines of the scans that start at these rows repeat the scan before.

    It is measured on the scans' inner lines, since the outer ones may have no positions.
    """
    inner = length // 4
    rows = starts + np.array([inner - length, -inner - 1, inner])[:, None]
    first, last, following = geometry.earth_centred_km(lon[rows], lat[rows])
    beside = np.concatenate([last[:, 1:], 2 * last[:, -1:] - last[:, -2:-1]], axis=1)
    forward = _forward(last, beside)
    with np.errstate(invalid="ignore", divide="ignore"):
        step = dot(last - first, forward) / (length - 2 * inner - 1)
        return np.asarray(2 * inner + 1 - dot(following - last, forward) / step)


def _forward(ground: np.ndarray, beside: np.ndarray) -> np.ndarray:
    """Level, and square to the scan, along which relief moves a pixel. Of any length."""
    return np.asarray(np.cross(ground, beside - ground))
