"""pygac's readers of NOAA level 1b, made to withstand bad line numbers, dead telemetry and wrong orbital elements."""

from functools import cached_property
from typing import Any

import numpy as np

from robustsat.archive import scan_numbers
from robustsat.archive.source import Rejected
from robustsat.imagery import geometry

LEAST_CALIBRATION_COUNT = 100  # pygac's own limit for views of space and of the warm target
_FARTHEST_KM = 50.0  # from the middle of a line to the point under the satellite; 3 degrees of view angle


def mended(reader_class: Any, elements: tuple[str, str]) -> Any:
    """A subclass of one of pygac's readers that uses these orbital elements."""

    class Mended(reader_class):
        scans: np.ndarray
        renumbered = dropped = 0

        def get_tle_lines(self) -> tuple[str, str]:
            return elements

        @cached_property
        def elements_fit(self) -> bool:
            """Whether they put the satellite over the positions that the file gives."""
            from pyorbital.orbital import Orbital

            lines = np.flatnonzero(~self.mask)
            lines = lines[:: len(lines) // 100 + 1]
            lon, lat = (ties[lines, ties.shape[1] // 2] for ties in self._get_lonlat_from_file())
            times = self.get_times()[lines]
            try:
                below = Orbital("", line1=elements[0], line2=elements[1]).get_lonlatalt(times)[:2]
            except Exception:  # pyorbital raises all kinds, and Exception itself, for an impossible orbit
                return False
            return bool(np.median(geometry.distance_km(lon, lat, *below)) <= _FARTHEST_KM)

        def get_sat_angles(self) -> Any:
            return super().get_sat_angles() if self.elements_fit else self._get_sat_angles_without_tle()

        def _compute_lonlat_from_tles(self, utcs: np.ndarray) -> Any:
            """To remove POD's clock error, pygac needs positions for a few lines that the file lacks."""
            if self.compute_lonlats_from_tles and not self.elements_fit:
                raise Rejected(
                    "wrong TLE: the elements do not put the satellite over the swath. Replace them, or remove "
                    "`compute_lonlats_from_tles`"
                )
            if self.elements_fit and len(utcs):
                return super()._compute_lonlat_from_tles(utcs)
            return np.full((2, len(utcs), len(self.lonlat_sample_points)), np.nan)

        def correct_scan_line_numbers(self) -> None:
            given = self.scans["scan_line_number"]
            numbers = scan_numbers.mend(given, self._get_times_from_file()[2], 1 / self.scan_freq)
            numbers[numbers >= min(self.max_scanlines, np.iinfo(given.dtype).max)] = 0
            kept = np.unique(numbers, return_index=True)[1][int(numbers.min() == 0) :]
            self.renumbered, self.dropped = int((numbers != given)[kept].sum()), len(given) - len(kept)
            if not self.renumbered and np.array_equal(kept, np.arange(len(given))):
                return
            self.scans = self.scans[kept]
            self.scans["scan_line_number"] = numbers[kept]

        def get_telemetry(self) -> tuple[np.ndarray, ...]:
            return tuple(values.copy() for values in self._telemetry)  # pygac's calibration alters them

        @cached_property
        def _telemetry(self) -> tuple[np.ndarray, ...]:
            """pygac averages these over 51 lines, so the zeros of one dead line would spoil its neighbours."""
            thermometers, target, space = super().get_telemetry()
            for counts in (*target.T[1:], *space.T[1:]):  # pygac does this for channel 3
                alive = np.flatnonzero(counts >= LEAST_CALIBRATION_COUNT)
                if alive.size:
                    counts[:] = np.interp(np.arange(len(counts)), alive, counts[alive])
            return thermometers, target, space

    return Mended
