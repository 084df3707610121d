"""AVHRR's level 1b formats, cut to the scan lines over the grid."""

from abc import abstractmethod
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from robustsat.archive import strips
from robustsat.archive.readers import eps_records, pygac_orbit
from robustsat.archive.readers.satpy_cut import CutFiles, UnusualError
from robustsat.archive.regrid import LonLat, Window
from robustsat.archive.strips import Index, Strip, TiePoints
from robustsat.imagery.grid import Grid

_WIDTH = 2048
_CALIBRATED = ("reflectance", "brightness_temperature")
# Other options make pygac locate, calibrate or cut in another way.
_PLAIN_OPTIONS = {"tle_dir", "tle_name", "tle_thresh", "header_date", "adjust_clock_drift", "calibration_parameters"}


class GacLacFiles(CutFiles):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._orbit: pygac_orbit.Orbit | None = None
        self._results: dict[str, np.ndarray] = {}  # of the one window, since all datasets have the same positions

    def scans(self, key: Any) -> tuple[Any, np.ndarray]:
        """pygac's reader, and which of its records each row is."""
        if self._orbit:
            return self._orbit.reader, self._orbit.records
        file = self.handler(key)
        return file.reader, file.slice(np.arange(len(file.reader.scans)), file.reader.get_times())[0]

    def _strip(self, key: Any, grid: Grid) -> Strip:
        file = self._only_handler(key)
        cut = file.start_line is not None or file.end_line is not None
        if cut or not (
            file.strip_invalid_coords and file.interpolate_coords and file.reader_kwargs.keys() <= _PLAIN_OPTIONS
        ):
            raise UnusualError
        try:
            file.read_raw_data()
        except Exception:
            file.reader = None  # satpy would take it for read
            raise
        pygac_orbit.check_near(file.reader, grid)
        orbit = pygac_orbit.Orbit(file.reader)
        strip, self._orbit = orbit.strip(grid), orbit
        return strip

    def _shape(self, key: Any) -> tuple[int, int]:
        assert self._orbit
        return self._orbit.shape

    def _part(self, key: Any, window: Window) -> Any:
        import xarray as xr

        name, file = key["name"], self._only_handler(key)
        if self._orbit is None or (name.upper() not in file.chn_dict and not name.startswith("sensor_")):
            raise UnusualError
        if name not in self._results and key.get("calibration") in _CALIBRATED:
            channels = self._orbit.channels(window)
            self._results |= {channel.lower(): channels[..., at] for channel, at in file.chn_dict.items()}
        elif name not in self._results:
            self._results |= self._orbit.view(window)
        attrs = self._info(key) | {"platform_name": self._orbit.reader.spacecraft_name}
        return xr.DataArray(self._results[name], attrs=attrs)

    def described(self, key: Any, window: Window) -> Any:
        dataset = super().described(key, window)
        if self._orbit is None or dataset is None:
            return dataset
        return dataset.assign_coords(acq_time=("y", self._orbit.times))


class _TiedFiles(CutFiles):
    """Each line has its own calibration and tie points."""

    spline: TiePoints

    @abstractmethod
    def _ties(self, key: Any, rows: Index) -> LonLat: ...

    def _strip(self, key: Any, grid: Grid) -> Strip:
        return strips.strip_of(
            grid, lambda rows, cols: self.spline.lonlat(*self._ties(key, rows), cols), self._shape(key)
        )


class AappFiles(_TiedFiles):
    spline = TiePoints(tuple(range(24, _WIDTH, 40)), _WIDTH)

    def _shape(self, key: Any) -> tuple[int, int]:
        return len(self.handler(key)._data), _WIDTH

    def _lines(self, key: Any, rows: Index, *fields: str) -> Any:
        """The handler of a file that had only these lines."""
        part = copy(self._only_handler(key))
        part._data = {name: np.asarray(part._data[name][rows]) for name in fields}
        return part

    def _ties(self, key: Any, rows: Index) -> LonLat:
        lon, lat = self._lines(key, rows, "pos")._get_coordinates_in_degrees()
        return lon, lat

    def _part(self, key: Any, window: Window) -> Any:
        import dask.array as da
        import xarray as xr

        part = self._lines(key, window[0], "ang", "calvis", "calir", "scnlinbit", "hrpt")
        if key["name"] == "sensor_zenith_angle":
            zenith = self.spline.values(part._get_tiepoint_angles_in_degrees()[1], window[1])
            return xr.DataArray(zenith, attrs=self._info(key) | {"platform_name": part.platform_name})
        # satpy takes the coefficients from before the launch only if no line of the file has later ones.
        here, anywhere = (file._data["calvis"][:, :, 0, 4].any(axis=0) for file in (part, self.handler(key)))
        if key.get("calibration") not in _CALIBRATED or (here != anywhere).any():
            raise UnusualError
        part._data["hrpt"] = part._data["hrpt"][:, window[1]]
        part._is3a, part._is3b = (da.from_array(part._data["scnlinbit"] & 3 == setting) for setting in (0, 1))
        return part.get_dataset(key, self._info(key))


class EpsFiles(_TiedFiles):
    spline = TiePoints((0, *range(4, _WIDTH, 20), _WIDTH - 1), _WIDTH)
    _VIEW = ("satellite_azimuth_angle", "satellite_zenith_angle")

    @cached_property
    def _sections(self) -> dict[tuple[str, int], np.ndarray] | None:
        (file,) = self._reader.file_handlers["avhrr_eps"]
        return eps_records.sections(file.filename)

    def records(self, key: Any) -> Any:
        """The scan lines."""
        return (self._sections or self.handler(key).sections)[eps_records.LINES]

    def _lines(self, key: Any, rows: Index, *fields: str) -> Any:
        """The handler of a file that had only these lines."""
        if self._sections is None:
            raise UnusualError
        part, lines = copy(self._only_handler(key)), {name: self.records(key)[name][rows] for name in fields}
        part.form, part.sections = eps_records.layout(), self._sections | {eps_records.LINES: lines}
        if (part["NAV_SAMPLE_RATE"], part["EARTH_VIEWS_PER_SCANLINE"]) != (20, _WIDTH):
            raise UnusualError
        return part

    def _shape(self, key: Any) -> tuple[int, int]:
        return len(self.records(key)), _WIDTH

    def _tied(self, key: Any, rows: Index, ends: str, inner: str) -> np.ndarray:
        """Quantities at the tie points, with the shape (quantity, line, point)."""
        part = self._lines(key, rows, first := f"{ends}_FIRST", inner, last := f"{ends}_LAST")
        return np.moveaxis(np.hstack([part[first][:, None], part[inner], part[last][:, None]]), -1, 0)

    def _ties(self, key: Any, rows: Index) -> LonLat:
        lat, lon = self._tied(key, rows, "EARTH_LOCATION", "EARTH_LOCATIONS")
        return lon, lat

    def _part(self, key: Any, window: Window) -> Any:
        import xarray as xr

        part = self._lines(key, window[0], "SCENE_RADIANCES", "FRAME_INDICATOR")
        if key["name"] in self._VIEW:
            _, zenith, _, azimuth = self._tied(key, window[0], "ANGULAR_RELATIONS", "ANGULAR_RELATIONS")
            azimuth, zenith = self.spline.lonlat(azimuth, zenith - 90, window[1])
            values = (azimuth, zenith + 90)[self._VIEW.index(key["name"])]
            return xr.DataArray(values, attrs=self._info(key) | {"platform_name": part.platform_name})
        if key.get("calibration") not in _CALIBRATED:
            raise UnusualError
        return part.get_dataset(key, self._info(key))[:, window[1]]
