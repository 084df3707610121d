"""MODIS, cut to the scans over the grid, and its codes for pixels without a count.

satpy drops a pixel that is too hot, and takes a failure for saturation.
"""

from typing import Any

import numpy as np

from robustsat.archive import bowtie, regrid, strips
from robustsat.archive.readers.satpy_cut import WHOLE, CutFiles, UnusualError
from robustsat.archive.readers.satpy_files import Pixels
from robustsat.archive.regrid import LonLat, Window
from robustsat.archive.source import Skipped
from robustsat.archive.strips import Strip
from robustsat.imagery import geometry
from robustsat.imagery.grid import Grid

_SATURATED, _ABOVE_SCALE, _NOT_AGGREGATED = 65533, 65529, 65528
_BRIGHT_WHEN_NOT_AGGREGATED = ("1", "2")  # cloud saturates them; in other bands dead detectors can be the cause
_SCAN, _TIE_STEP, _FIRST_TIE = 10, 5, 2  # in pixels of 1 km
_POSITIONS, _VIEW = ("longitude", "latitude"), ("satellite_azimuth_angle", "satellite_zenith_angle")


class _Variables:
    """Keeps a file's variables open. HDF4 unpacks one from its start, and again after each closing or step back."""

    def __init__(self, handler: Any) -> None:
        self._handler = handler
        self._open: dict[str, tuple[Any, dict[str, Any]]] = {}
        self._counts: dict[tuple[Any, ...], np.ndarray] = {}

    def __getitem__(self, name: str) -> tuple[Any, dict[str, Any]]:
        if name not in self._open:
            variable = self._handler.sd.select(name)
            self._open[name] = variable, variable.attributes()
        return self._open[name]

    def band(self, band: str) -> tuple[str, dict[str, Any], int]:
        """The name and attributes of the variable that holds it, and its place there."""
        for name in self._handler.res_to_possible_variable_names[self._handler.resolution]:
            attrs = self[name][1]
            if band in (bands := attrs["band_names"].split(",")):
                return name, attrs, bands.index(band)
        raise UnusualError

    def counts(self, band: str, window: Window) -> np.ndarray:
        name, attrs, index = self.band(band)
        if band == "22" and "21" in attrs["band_names"].split(","):
            self.counts("21", window)  # its stand-in where it saturates, which lies on the way to it
        cache = band, *((axis.start, axis.stop) for axis in window)
        if cache not in self._counts:
            variable = self[name][0]
            counts = variable[index, window[0], window[1]]
            _, height, width = variable.info()[2]
            variable.get((index, height - 1, width - 1), (1, 1, 1))  # damage may show only at the band's end
            self._counts[cache] = counts
        return self._counts[cache]

    def geometry(self, dataset: str, window: Window = WHOLE) -> np.ndarray:
        """Positions or angles, in degrees."""
        from satpy.readers.core.hdfeos import _mapblocks_scale_and_mask

        names = self._handler.DATASET_NAMES[dataset]
        variable, attrs = self[names if isinstance(names, str) else names[0]]
        scale, offset, fill = (attrs.get(name) for name in ("scale_factor", "add_offset", "_FillValue"))
        return np.asarray(_mapblocks_scale_and_mask(variable[window], scale, offset, fill, is_category=False))


class ModisFiles(CutFiles):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._variables = {file: _Variables(file) for files in self._reader.file_handlers.values() for file in files}
        self._ties: dict[str, np.ndarray] = {}
        self._pairs: dict[tuple[Any, ...], tuple[np.ndarray, np.ndarray]] = {}

    @property
    def _granule(self) -> _Variables:
        (file,) = self._reader.file_handlers["hdf_eos_data_1000m"]
        return self._variables[file]

    def _shape(self, key: Any) -> tuple[int, int]:
        height, width = self._granule["EV_1KM_Emissive"][0].info()[2][1:]
        if key["resolution"] != 1000 or height != len(self._tie("latitude")) * _TIE_STEP or height % _SCAN:
            raise UnusualError
        return height, width

    def _tie(self, name: str) -> np.ndarray:
        if name not in self._ties:
            self._ties[name] = self._granule.geometry(name)
        return self._ties[name]

    def _strip(self, key: Any, grid: Grid) -> Strip:
        """The granule's own tie points choose the scans, even if a geolocation file then places their pixels."""
        lon, lat = map(self._tie, _POSITIONS)
        rows, cols = regrid.every(4, len(lon)), regrid.every(2, lon.shape[1])
        sample, shape = np.ix_(rows, cols), self._shape(key)
        try:
            lines = strips.lines_near(grid, _FIRST_TIE + _TIE_STEP * rows, lon[sample], lat[sample], shape[0])
            window = _window(grid, lon[_tie_rows(lines)], lat[_tie_rows(lines)], lines.start, shape)
        except Skipped:
            self._positions(key, slice(0, _SCAN))  # the geolocation file must be of the same granule
            raise
        if window is None:
            return Strip.over(grid, *self._positions(key, lines), lines.start)
        lines = _whole_scans(bowtie.lines_used(window[0], shape[0]))
        lon, lat = self._positions(key, lines)
        return Strip(lon, np.where(np.abs(lat) <= 90, lat, np.nan), lines.start, window)

    def _positions(self, key: Any, lines: slice) -> LonLat:
        lon, lat = (self._geometry(axis, axis["name"], lines) for axis in self.coordinates(key))
        return lon, lat

    def _geometry(self, key: Any, name: str, lines: slice) -> np.ndarray:
        """Whole scans of a position or an angle, from the file that satpy would take it from."""
        file = self._only_handler(key)
        if file.geo_resolution != 1000:
            pair = _POSITIONS if name in _POSITIONS else _VIEW
            return self._interpolated(pair, lines)[pair.index(name)]
        # The checksum of a variable is at its end. Short of that, the tie points tell a damaged or a foreign file.
        values = self._variables[file].geometry(name, (lines, slice(None)))
        tied = values[_FIRST_TIE::_TIE_STEP, _FIRST_TIE::_TIE_STEP]
        if not np.array_equal(tied, self._tie(name)[_tie_rows(lines)], equal_nan=True):
            raise UnusualError
        return values

    def _interpolated(self, pair: tuple[str, str], lines: slice) -> tuple[np.ndarray, np.ndarray]:
        """No scan depends on another. Angles are treated as if they were positions."""
        from satpy.readers.core.hdfeos import interpolate

        if (cache := (pair, lines.start, lines.stop)) not in self._pairs:
            first, second, zenith = (self._tie(name)[_tie_rows(lines)] for name in (*pair, _VIEW[1]))
            shift = 90 if pair == _VIEW else 0
            first, second = interpolate(first, second - shift, zenith, 5000, 1000)
            self._pairs[cache] = first, second + shift
        return self._pairs[cache]

    def _part(self, key: Any, window: Window) -> Any:
        import xarray as xr

        self._shape(key)
        file, info = self._only_handler(key), self._info(key)
        if key["name"] in _VIEW:
            angles = self._geometry(key, key["name"], lines := _whole_scans(window[0]))
            part = xr.DataArray(angles[regrid.moved(window, -lines.start)], attrs=info)
        elif not key.get("calibration") or file._mask_saturated:
            raise UnusualError
        else:
            name, attrs, index = self._variables[file].band(key["name"])
            file.sd.nametoindex(f"{name}_Uncert_Indexes")  # satpy refuses a file without them
            counts = self._variables[file].counts(key["name"], window).astype(np.float32)
            low, high = attrs["valid_range"]
            counts[(counts == _SATURATED) | (counts == _NOT_AGGREGATED)] = high
            counts[(counts < low) | (counts > high)] = np.nan
            part = xr.DataArray(_calibrated(key, counts, attrs, index), attrs=info)
            part.attrs.setdefault("units", "%" if key["calibration"] == "reflectance" else "K")
        return part.assign_attrs(platform_name=file.metadata_platform_name)

    def pixels(self, key: Any, window: Window) -> Pixels:
        values, name = super().pixels(key, window).values, key["name"]
        if key.get("calibration") not in ("brightness_temperature", "reflectance"):
            return Pixels(values)
        variables = self._variables[self.handler(key)]
        counts, (_, attrs, index) = variables.counts(name, window), variables.band(name)
        saturated = (counts == _SATURATED) | (counts == _ABOVE_SCALE)
        if name in _BRIGHT_WHEN_NOT_AGGREGATED:
            saturated |= counts == _NOT_AGGREGATED
        values[counts == _NOT_AGGREGATED] = np.nan
        values[saturated] = _calibrated(key, np.float32(attrs["valid_range"][1]), attrs, index)
        return Pixels(values, saturated)


def _window(grid: Grid, lon: np.ndarray, lat: np.ndarray, top: int, shape: tuple[int, int]) -> Window | None:
    """From the tie points of the lines from `top` on, or None if some are unknown.

    It is tighter than `swath_window`'s, which allows everywhere for pixels as large as those at the swath's edge.
    """
    if not (np.isfinite(lon) & (np.abs(lat) <= 90)).all():
        return None
    points = geometry.unit_vectors(lon, lat)
    step = np.maximum(*(np.linalg.norm(np.gradient(points, axis=axis), axis=-1) for axis in (0, 1)))
    beyond = np.linalg.norm(points - geometry.unit_vectors(*grid.centre), axis=-1) - 2 * step
    rows, cols = np.nonzero(beyond <= grid.radius_km / geometry.EARTH_RADIUS_KM)
    if not rows.size:
        raise Skipped(regrid.MISSES)
    return regrid.around(top + _FIRST_TIE + _TIE_STEP * rows, _FIRST_TIE + _TIE_STEP * cols, shape, 2 * _SCAN)


def _whole_scans(lines: slice) -> slice:
    return slice(lines.start - lines.start % _SCAN, lines.stop + -lines.stop % _SCAN)


def _tie_rows(lines: slice) -> slice:
    return slice(lines.start // _TIE_STEP, lines.stop // _TIE_STEP)


def _calibrated(key: Any, counts: Any, attrs: dict[str, Any], index: int) -> Any:
    from satpy.readers import modis_l1b

    if key["calibration"] == "reflectance":
        return modis_l1b.calibrate_refl(counts, attrs, index)
    if key["calibration"] == "brightness_temperature":
        return modis_l1b.calibrate_bt(counts, attrs, index, key["name"])
    raise UnusualError
