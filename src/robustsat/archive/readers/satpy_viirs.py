"""VIIRS's fill codes and quality flags, which hold the hottest pixels and which satpy passes over."""

from abc import abstractmethod
from copy import copy
from typing import Any

import numpy as np

from robustsat.archive import regrid, strips
from robustsat.archive.readers.satpy_cut import CutFiles, UnusualError
from robustsat.archive.readers.satpy_files import Pixels
from robustsat.archive.regrid import Window
from robustsat.archive.strips import Index, Strip
from robustsat.imagery.grid import Grid

_TOP = 65527  # the highest count that is a measurement
_ROUGH_ROWS, _ROUGH_COLUMNS = 256, 64  # between the positions that tell which lines are near the grid
_ROUGH_FIRST_ROW = 8  # no scan has pixels deleted from this line
_CHUNK_CACHE_BYTES = 64 * 2**20  # some files compress a granule in one piece, which should be unpacked once


class _ViirsFiles(CutFiles):
    """satpy's file handlers do the calibration, on a window of each image that is read here."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._variables: dict[tuple[Any, str], Any] = {}

    @abstractmethod
    def _narrowed(self, file: Any, key: Any, window: tuple[Index, slice]) -> Any:
        """A handler that sees only this part of the file's images."""

    def _variable(self, file: Any, path: str) -> Any:
        import h5py

        if (file, path) not in self._variables:
            opened, access = h5py.File(file.filename), h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
            if opened[path].compression:
                access.set_chunk_cache(521, _CHUNK_CACHE_BYTES, 0.75)
            self._variables[file, path] = h5py.Dataset(h5py.h5d.open(opened.id, path.encode(), access))
        return self._variables[file, path]

    def _part(self, key: Any, window: tuple[Index, slice]) -> Any:
        if any(self._shape(key) != self._shape(axis) for axis in self.coordinates(key)):
            raise UnusualError
        return self._narrowed(self._only_handler(key), key, window).get_dataset(key, self._info(key))

    def _strip(self, key: Any, grid: Grid) -> Strip:
        def lonlat(rows: Index) -> list[np.ndarray]:
            return [self._part(axis, (rows, slice(None))).values for axis in self.coordinates(key)]

        height, width = self._shape(self.coordinates(key)[0])
        rows = regrid.every(_ROUGH_ROWS, height - _ROUGH_FIRST_ROW, _ROUGH_FIRST_ROW)
        cols = regrid.every(_ROUGH_COLUMNS, width)
        lon, lat = lonlat(rows)
        lines = strips.lines_near(grid, rows, lon[:, cols], lat[:, cols], height)
        lon, lat = lonlat(lines)
        return Strip.over(grid, lon, lat, lines.start)


class Level1bFiles(_ViirsFiles):
    """NASA's files. The last four counts say that a pixel is missing, deleted, uncalibrated or fill."""

    _OUT_OF_RANGE, _SATURATION, _SOME_SATURATION, _DELETED = 2, 4, 128, 256
    _CODES_BELOW_MISSING = 4

    def _shape(self, key: Any) -> tuple[int, int]:
        height, width = self.handler(key).get_shape(key, self._info(key))
        return height, width

    def _narrowed(self, file: Any, key: Any, window: tuple[Index, slice]) -> Any:
        import xarray as xr

        def variable(path: str) -> Any:
            stored, prefix = self._variable(file, path), f"{path}/attr/"
            attrs = {name.removeprefix(prefix): file[name] for name in file.file_content if name.startswith(prefix)}
            if stored.ndim == 1:
                return xr.DataArray(stored[:], attrs=attrs)
            return xr.DataArray(stored[window], dims=("y", "x"), attrs=attrs)

        info, part = self._info(key), copy(file)
        image = file._dataset_name_to_var_path(key["name"], info)
        paths = image, info.get("lut", f"{image}_brightness_temperature_lut")
        part.file_content = file.file_content | {path: variable(path) for path in paths if path in file}
        return part

    def pixels(self, key: Any, window: Window) -> Pixels:
        values = super().pixels(key, window).values
        if key.get("calibration") != "brightness_temperature":
            return Pixels(values)
        file, path = self.handler(key), f"observation_data/{key['name']}"
        counts, top = self._variable(file, path)[window], int(file.get(f"{path}/attr/valid_max", _TOP))
        flags = np.zeros(counts.shape, np.uint16)
        if f"{path}_quality_flags" in file:
            flags = self._variable(file, f"{path}_quality_flags")[window]
            flags = np.where(flags & self._DELETED, 0, flags)
        values[counts > top] = np.nan
        untabled = np.isnan(values) & (counts <= top)  # the table of temperatures ends before the counts do
        flagged = flags & (self._SATURATION | self._SOME_SATURATION) != 0
        past_top = (counts > top) & (counts <= top + self._CODES_BELOW_MISSING)
        off_scale = untabled | past_top | (np.isnan(values) & (flags & self._OUT_OF_RANGE != 0))
        return Pixels(values, flagged | (counts == top) | (untabled & (counts > top // 2)), off_scale)


class SdrFiles(_ViirsFiles):
    """NOAA's files. Bits 2 and 3 of the first quality flag say that some or all samples of a pixel saturated."""

    _SATURATION, _OUT_OF_BOUNDS, _OUT_OF_BOUNDS_FLOAT, _TRIMMED = 0b1100, 65528, -999.2, (65532, 65533)

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        # satpy would add every version of the geolocation in the folder to the one that it was given.
        self._reader._load_filenames_from_geo_ref = lambda _key: []

    def _group(self, key: Any) -> str:
        file = self.handler(key)
        return str(next(group for group in self._info(key)["dataset_groups"] if group in file.datasets))

    def _shape(self, key: Any) -> tuple[int, int]:
        """A granule may have fewer scans than there is room for."""
        file, group = self.handler(key), self._group(key)
        room, width = file[file._generate_file_key(key, self._info(key) | {"dataset_group": group}) + "/shape"]
        if (height := int(sum(file._get_rows_per_granule(group)))) > room:
            raise UnusualError
        return height, width

    def _narrowed(self, file: Any, key: Any, window: tuple[Index, slice]) -> Any:
        import xarray as xr

        def scaled(data: Any, factors: Any, group: str) -> Any:
            """Each granule of the file has its own scale and offset."""
            pairs = np.where(factors.values > -999, factors.values, np.nan).reshape(-1, 2)
            of_lines = np.repeat(pairs, file._get_rows_per_granule(group), axis=0)[window[0]]
            return data.copy(data=data.values * of_lines[:, :1] + of_lines[:, 1:])

        part = copy(file)
        part.concatenate_dataset = lambda _, path: xr.DataArray(self._variable(file, path)[window], dims=("y", "x"))
        part.scale_swath_data = scaled
        return part

    def pixels(self, key: Any, window: Window) -> Pixels:
        from satpy.readers.core.viirs_atms_sdr import DATASET_KEYS

        values = super().pixels(key, window).values
        if key.get("calibration") != "brightness_temperature":
            return Pixels(values)
        file, group = self.handler(key), self._group(key)
        folder = f"All_Data/{DATASET_KEYS[group]}_All"

        def variable(name: str) -> np.ndarray:
            if f"{folder}/{name}" not in file:
                return np.zeros(values.shape, np.uint8)
            return np.asarray(self._variable(file, f"{folder}/{name}")[window])

        stored = variable("BrightnessTemperature")
        flagged = variable(f"QF1_VIIRS{key['name'][0]}BANDSDR") & self._SATURATION != 0
        if stored.dtype.kind == "f":
            return Pixels(values, flagged, np.abs(stored - self._OUT_OF_BOUNDS_FLOAT) < 0.01)
        saturated = (flagged & ~np.isin(stored, self._TRIMMED)) | (stored == _TOP)
        return Pixels(values, saturated, stored == self._OUT_OF_BOUNDS)
