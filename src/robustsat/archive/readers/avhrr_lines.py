"""What each AVHRR format says of its scan lines and counts, and satpy does not pass on.

AVHRR's thermal counts fall as heat rises, so count 0 is the top of the range. It is also what fills lost data.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from robustsat.archive.readers.pygac_mended import LEAST_CALIBRATION_COUNT

_UNUSABLE = 1 << 31 | 1 << 28 | 1 << 27  # in a line's quality word: do not use, no calibration, no position
_PYGAC_HOTTEST_K = 350.0  # it masks what is hotter
_PLATEAU_K = 305.0  # count 0 is hotter than this on every platform
# The longest runs of count 0 that may be real, as shares of a line: by day, by night, and in all five channels.
_LONGEST_SUNLIT, _LONGEST_DARK, _LONGEST_BLANK = 0.9, 0.05, 1 / 64


@dataclass(frozen=True)
class Lines:
    """Some whole scan lines of one thermal channel. Arrays have the shape (line, column), or broadcast to it."""

    zero: np.ndarray  # at count 0, or no different from it
    usable: np.ndarray  # the channel was on and calibrated, and the provider does not warn against the line
    solar_zero: np.ndarray  # all five counts are 0, though the solar ones are near 40 even in the dark
    solar_alive: np.ndarray  # the line has solar counts elsewhere
    masked_k: np.ndarray  # the temperature of a hot pixel that the library has masked; NaN for any other
    counted: bool = True  # `zero` comes from counts, and is not a guess

    def lost(self, dark: bool) -> np.ndarray:
        """Where count 0 stands for no data."""
        longest = _LONGEST_DARK if dark else _LONGEST_SUNLIT
        blank = self.zero & self.solar_zero
        return np.asarray(_in_runs(self.zero, longest) | _in_runs(blank, _LONGEST_BLANK) | (blank & self.solar_alive))


def _in_runs(marked: np.ndarray, share: float) -> np.ndarray:
    """The marks in unbroken runs of at least this share of a line."""
    from scipy import ndimage

    if not marked.any():
        return marked
    runs, _ = ndimage.label(marked, [[0, 0, 0], [1, 1, 1], [0, 0, 0]])
    return np.asarray(marked & (np.bincount(runs.ravel()) >= share * marked.shape[1])[runs])


def _of_counts(counts: np.ndarray, band: int, usable: np.ndarray, masked_k: np.ndarray) -> Lines:
    """`counts` has the shape (line, column, 5); `band` is 0, 1 or 2 for channel 3, 4 or 5."""
    blank = zero = counts[..., 2 + band] == 0
    if zero.any():
        blank = ~counts.any(axis=-1)
    return Lines(zero, usable[:, None], blank, (counts[..., 0] != 0).any(axis=1)[:, None], masked_k)


def unpacked(words: np.ndarray, cols: slice) -> np.ndarray:
    """NOAA packs three counts into a word. The result has the shape (line, column, 5)."""
    first, skipped = divmod(5 * cols.start, 3)
    words = words[:, first : -(-5 * cols.stop // 3)].astype(np.uint32)
    counts = np.empty((*words.shape, 3), np.uint16)
    for at, shift in enumerate((20, 10, 0)):
        counts[..., at] = words >> shift & 1023
    return counts.reshape(len(words), -1)[:, skipped : skipped + 5 * (cols.stop - cols.start)].reshape(
        len(words), -1, 5
    )


def of_noaa(reader: Any, records: np.ndarray, band: int) -> Lines:
    """pygac calibrates count 0 like any other, but masks what comes out above 350 K."""
    counts = unpacked(reader.scans["sensor_data"][records], slice(0, reader.scan_width))
    _, target, space = reader.get_telemetry()
    target, space = target[:, band], space[:, band]
    calibrated = (target >= LEAST_CALIBRATION_COUNT) & (space > target)
    usable = ~reader.mask[records] & calibrated.any()
    if band == 0 and hasattr(reader, "get_ch3_switch"):
        usable &= reader.get_ch3_switch()[records] == 0
    # Half as bright again as the warm target is not too cold. With a faulty scan motor pygac masks noise too.
    hot = counts[..., 2 + band] <= np.maximum(target - (space - target) / 2, 0)[records, None]
    hot &= calibrated[records, None] & (not reader.is_tsm_affected())
    return _of_counts(counts, band, usable, np.where(hot, _PYGAC_HOTTEST_K, np.nan))


def of_aapp(handler: Any, rows: slice, band: int) -> Lines:
    """satpy masks count 0. Its radiance is the calibration's constant term, which satpy is given on its own."""
    from satpy.readers.aapp_l1b import _ir_calibrate

    scans = handler._data[rows]
    usable = (scans["qualind"].astype(np.int64) & _UNUSABLE == 0) & ((band > 0) | (scans["scnlinbit"] & 3 == 1))
    masked, masked_k = (scans["calir"][:, band, 0, 1, None] < 0) & (scans["hrpt"][..., 2 + band] == 0), np.array(np.nan)
    if masked.any():
        constant = {"hrpt": np.ones((len(scans), 1, 5), np.int16), "calir": scans["calir"] * [0, 0, 1]}
        top_k = np.asarray(_ir_calibrate(handler._header, constant, band, "brightness_temperature"))
        masked_k = np.where(masked, top_k, np.nan)
    return _of_counts(scans["hrpt"], band, usable, masked_k)


def of_eps(records: np.ndarray, band: int) -> Lines:
    """The file holds radiances, and each line's calibration, whose constant term is the radiance of count 0."""
    records = np.asarray(records)
    step = 0.01 if band else 0.0001
    top, slope = (records[f"CH3B45_{term}_TERM"][:, band, None] / 1e6 for term in ("ZEROTH", "FIRST"))
    zero = (slope < 0) & (records["SCENE_RADIANCES"][:, 2 + band] * step >= top + np.minimum(slope, -step) / 2)
    usable = records["QUALITY_INDICATOR"] & _UNUSABLE == 0
    if band == 0:
        usable &= records["FRAME_INDICATOR"] & 1 << 16 == 0
    return Lines(zero, usable[:, None], np.array(False), np.array(False), np.array(np.nan))


def of_temperatures(kelvin: np.ndarray) -> Lines:
    """Without counts, count 0 shows only as a plateau at a line's highest temperature."""
    zero = (kelvin == np.fmax.reduce(kelvin, axis=1, keepdims=True)) & (kelvin > _PLATEAU_K)
    return Lines(zero, np.array(True), np.array(False), np.array(False), np.array(np.nan), counted=False)


def aapp_times(handler: Any, rows: np.ndarray) -> np.ndarray:
    year, day, millisecond = (handler._data[name][rows].astype(int) for name in ("scnlinyr", "scnlindy", "scnlintime"))
    days = (year - 1970).astype("datetime64[Y]").astype("datetime64[D]") + (day - 1)
    return np.where(year > 0, days.astype("datetime64[ms]") + millisecond, np.datetime64("NaT"))


def eps_times(records: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """A record's header gives its start in days from 2000 and milliseconds."""
    starts = np.asarray(records["RECORD_START_TIME"])[rows].view([("day", ">u2"), ("ms", ">u4")])
    since = starts["day"].astype(int) * 86_400_000 + starts["ms"].astype(int)
    return np.where(since > 0, np.datetime64("2000-01-01", "ms") + since, np.datetime64("NaT"))
