"""A NOAA level 1b file, checked as a whole by pygac, and then located and calibrated only where it is needed."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from robustsat.archive import regrid, strips
from robustsat.archive.readers.avhrr_lines import unpacked
from robustsat.archive.regrid import LonLat, Window
from robustsat.archive.strips import Index, Strip, TiePoints
from robustsat.imagery.grid import Grid

_SMOOTHED = 52  # lines; pygac averages its telemetry over 51, if it is given more than that


def check_near(reader: Any, grid: Grid) -> None:
    """Skip a file that is far from the grid, before its clock is corrected, which moves a line by a few others."""
    sound = np.flatnonzero(~reader.mask)
    rough = copy(reader)
    rough.scans = reader.scans[["earth_location"]][rows := sound[regrid.every(32, len(sound))]]
    lon, lat = rough._get_lonlat_from_file()
    strips.lines_near(grid, rows, lon, lat, len(reader.scans))


class Orbit:
    """`reader` has read the file, and is left as it is. Rows count from the first line with a position, as in satpy."""

    def __init__(self, reader: Any) -> None:
        self.reader = reader = copy(reader)
        ties: list[np.ndarray] = []

        def keep_ties(lon: np.ndarray, lat: np.ndarray) -> LonLat:
            ties.extend((lon, lat))
            return lon.copy(), lat.copy()

        reader.meta_data, reader.lonlat_interpolator = {}, keep_ties
        reader.get_lonlat()
        self._lon, self._lat = (np.where(reader.mask[:, None], np.nan, values) for values in ties)
        self._spline = TiePoints(tuple(reader.lonlat_sample_points), reader.scan_width)
        located = np.flatnonzero(np.isfinite(self._lon + self._lat).all(axis=1))
        self.records = np.arange(located[0], located[-1] + 1)
        self.shape = len(self.records), reader.scan_width
        self.times = reader.get_times()[self.records]

    def strip(self, grid: Grid) -> Strip:
        return strips.strip_of(grid, self._lonlat, self.shape)

    def _lonlat(self, rows: Index, cols: Index) -> LonLat:
        return self._spline.lonlat(self._lon[self.records[rows]], self._lat[self.records[rows]], cols)

    def view(self, window: Window) -> dict[str, np.ndarray]:
        """Without fitting elements pygac puts the satellite over each line's middle, and so needs whole lines."""
        from pygac.utils import centered_modulus

        before, after = (window[1], slice(None)) if self.reader.elements_fit else (slice(None), window[1])
        part = copy(self.reader)
        part.lons, part.lats = self._lonlat(window[0], before)
        part._times_as_np_datetime64 = self.times[window[0]]
        azimuth, elevation = (values[:, after] for values in part.get_sat_angles())
        return {"sensor_zenith_angle": 90 - elevation, "sensor_azimuth_angle": centered_modulus(azimuth, 360.0)}

    def channels(self, window: Window) -> np.ndarray:
        """The window of pygac's `get_calibrated_channels`."""
        from pygac.calibration.noaa import calibrate_solar

        reader, (top, bottom) = self.reader, self.records[window[0]][[0, -1]]
        # One pixel more on each side, for the filter of a faulty scan motor's noise.
        rows = slice(max(top - 1, 0), min(bottom + 2, len(reader.scans)))
        cols = slice(max(window[1].start - 1, 0), min(window[1].stop + 1, reader.scan_width))
        counts = unpacked(reader.scans["sensor_data"][rows], cols).astype(float)
        switch = reader.get_ch3_switch()[rows] if hasattr(reader, "get_ch3_switch") else None
        if switch is not None:
            counts = counts[..., [0, 1, 2, 2, 3, 4]]
            counts[switch != 1, :, 2] = counts[switch != 0, :, 3] = 0
        solar, start = np.arange(counts.shape[-1] - 3), reader.get_times()[0].item().timetuple()
        distance = reader.get_sun_earth_distance_correction()
        counts[..., solar] = calibrate_solar(
            counts[..., solar], solar, start.tm_year, start.tm_yday, self._coefficients, distance
        )
        for band in range(3):
            counts[..., band - 3] = self._kelvin(counts[..., band - 3], rows, band)
        counts[reader.mask[rows]] = np.nan
        if switch is not None:
            counts[np.isin(switch, (0, 2)), :, 2] = counts[np.isin(switch, (1, 2)), :, 3] = np.nan
        if reader.is_tsm_affected():
            counts[reader.get_tsm_pixels(counts)] = np.nan
        left, right = window[1].start - cols.start, window[1].stop - cols.start
        return counts[top - rows.start : bottom + 1 - rows.start, left:right]

    @cached_property
    def _coefficients(self) -> Any:
        from pygac.calibration.noaa import Calibrator

        return Calibrator(self.reader.spacecraft_name, **self.reader.calibration_parameters)

    def _kelvin(self, counts: np.ndarray, rows: slice, band: int) -> np.ndarray:
        """pygac finds the thermometers' cycle from all the lines, and fills the gaps in its telemetry in place.

        So one column is calibrated through the whole file first. In the lines around `rows` it can then find only
        the same cycle, or none, which is an error.
        """
        from pygac.calibration.noaa import calibrate_thermal

        thermometers, target, space = self.reader.get_telemetry()
        whole = thermometers, target[:, band], space[:, band], self.reader.scans["scan_line_number"]
        calibrate_thermal(np.zeros((len(target), 1)), *whole, 3 + band, self._coefficients)
        before, after = min(_SMOOTHED, rows.start), min(_SMOOTHED, len(target) - rows.stop)
        around = (values[rows.start - before : rows.stop + after] for values in whole)
        kelvin = calibrate_thermal(np.pad(counts, ((before, after), (0, 0))), *around, 3 + band, self._coefficients)
        return np.asarray(kelvin[before : before + len(counts)])
