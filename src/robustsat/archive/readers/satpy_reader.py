"""Any satpy reader, guided by the sensor table."""

import importlib
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.archive import regrid
from robustsat.archive.assemble import Assembly
from robustsat.archive.readers import satpy_channels, satpy_names
from robustsat.archive.readers.base import Found, Middle, Reader
from robustsat.archive.readers.satpy_files import SatpyFiles, grid_of, quiet_satpy, window_values
from robustsat.archive.readers.satpy_gridder import Gridded, Gridder
from robustsat.archive.readers.satpy_segments import Segments
from robustsat.archive.source import File, Rejected, Source
from robustsat.clock.times import floor_time, from_seconds, naive_utc, to_seconds
from robustsat.errors import RobustsatError
from robustsat.imagery import sensors
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Scene
from robustsat.study.archive import Archive

_PART_NAMES = {"HRIT_PRO": "prologue (PRO)", "HRIT_EPI": "epilogue (EPI)"}
_LONGEST_CYCLE = timedelta(minutes=10)
_ABSENT = re.compile("Unknown dataset|Could not load|^KeyError")  # a band that this platform does not have


@lru_cache(maxsize=4)
def geostationary_view(grid: Grid, longitude: float) -> tuple[np.ndarray, np.ndarray]:
    return grid.horizon.geostationary(longitude)


class SatpyReader(Reader):
    libraries = ("satpy.readers.core.yaml_reader", "scipy.spatial")

    def __init__(self, archive: Archive, scratch: Path) -> None:
        super().__init__(archive, scratch)
        self._config = satpy_names.reader_config(archive.reader)
        self.row = sensors.READERS.get(archive.reader) or sensors.ReaderRow("")
        self.swath = not self.row.geostationary
        self._scratch, self._segments = scratch, Segments(archive.reader, self._locate)
        if not archive.channels:
            raise RobustsatError(
                f"reader {archive.reader} has no row in the sensor table, so its datasets must be named: "
                "`bands: {tir11: {name: DATASET}}`."
            )

    def find(self, files: list[File], memory: dict[str, Any]) -> Found:
        found = satpy_names.find(self.archive, files)
        found.sources = [self._with_required_parts(source) for source in found.sources]
        return found

    def _with_required_parts(self, source: Source) -> Source:
        types = satpy_names.types_of(source.parts) - {satpy_names.SIDE_FILE}
        missing = {name for kind in types for name in self._config["file_types"][kind].get("requires", ())} - types
        if not missing:
            return source
        names = " or ".join(_PART_NAMES.get(name, name) for name in sorted(missing, reverse=True))
        return replace(source, problem=f"missing file: the slot has no {names}")

    @contextmanager
    def _quietly(self) -> Iterator[list[str]]:
        """satpy keeps what it unpacks until the process exits, so it is given a folder that goes sooner."""
        self._scratch.mkdir(parents=True, exist_ok=True)
        with (
            warnings.catch_warnings(),
            tempfile.TemporaryDirectory(dir=self._scratch) as folder,
            quiet_satpy(tmp_dir=folder) as faults,
        ):
            warnings.simplefilter("ignore")
            yield faults

    def _open(self, files: list[File]) -> SatpyFiles:
        module, name = self.row.files.split(".")
        opener: type[SatpyFiles] = getattr(importlib.import_module(f"{__package__}.{module}"), name)
        kwargs = {**self.row.kwargs, **self.archive.reader_kwargs}
        return opener(self.archive.reader, map(self.fetch, files), kwargs, self.row.query)

    def _keys(self, files: SatpyFiles) -> dict[str, list[Any]]:
        """The datasets that may serve as each channel, thermal channels first."""
        table = self.archive.table
        order = [c for c in (*sensors.THERMAL_CHANNELS, *sensors.SOLAR_CHANNELS, sensors.VALUE) if c in table]
        keys = {c: [key for name in table[c].names if (key := files.key([name]))] for c in order}
        thermal = [c for c in sensors.THERMAL_CHANNELS if keys.get(c)]
        if len(sizes := {keys[c][0].get("resolution") or 0 for c in thermal}) > 1:
            # Differences between channels need like pixels, and FCI and AHI send some bands in two sizes.
            keys |= {c: [files.key([key["name"]], resolution=max(sizes)) for key in keys[c]] for c in thermal}
        if not any(keys.values()):
            wanted = ", ".join(band.names[0] for band in table.values())
            raise Rejected(
                f"no channel: the files hold none of {wanted}. Check `bands` and `sensor`, and look for missing files"
            )
        return {channel: found for channel, found in keys.items() if found}

    def channels_named(self, source: Source) -> list[str]:
        return satpy_channels.held_by_name(self.archive, source)

    def channels_held(self, source: Source) -> list[str]:
        """The archive's channels that this scene's files hold. No image is read."""
        # pygac reads a whole orbit to give any of it, and a segment may have to be unpacked to be opened.
        if self.archive.reader.startswith("avhrr_l1b") or self.row.segments:
            return self.channels_named(source)
        with self._quietly():
            files = self._open(list(source.files))
            return [
                channel
                for channel, band in satpy_channels.of_platform(self.archive, source.platform).items()
                if any(files.load(files.key([name])) is not None for name in band.names)
            ]

    def native_grid(self, source: Source) -> Grid:
        with self._quietly():
            files = self._open(list(source.files))
            loaded = (files.load(keys[0]) for keys in self._keys(files).values())
            dataset = next((data for data in loaded if data is not None), None)
        grid = None if dataset is None else grid_of(dataset.attrs.get("area"))
        if grid is None:
            raise RobustsatError(
                "grid: swaths have no grid of their own, so `native` cannot be. Give `bounds` and `resolution_km`."
            )
        return grid

    def middle(self, source: Source) -> Middle:
        """The middle of the rows that hold data, since segments may be missing."""
        with self._quietly():
            files = self._open(list(source.files))
            dataset = next(
                data for keys in self._keys(files).values() for key in keys if (data := files.load(key)) is not None
            )
            col = dataset.shape[1] // 2
            rows = np.flatnonzero(np.isfinite(np.asarray(dataset.data[:-1, col])))
            at = rows[len(rows) // 2] + np.array([0, 1, 0]), col + np.array([0, 0, 1])
            if grid := grid_of(dataset.attrs["area"]):
                return *grid.lonlat_at(*at), grid.size, True
            lon, lat = (np.asarray(values)[at] for values in dataset.attrs["area"].get_lonlats())
            return lon, lat, dataset.size, False

    def read(self, source: Source, grid: Grid) -> Scene:
        with self._quietly() as faults:
            if self._segmented(source):
                return self._segments.read(source, grid, lambda files: self._read(source, files, grid, faults))
            return self._read(source, list(source.files), grid, faults)[0]

    def _segmented(self, source: Source) -> bool:
        """Some formats come either in segments or whole."""
        whole = [part for part in source.parts if not satpy_names.segment_of(part) and part not in _PART_NAMES]
        return self.row.segments and not whole

    def _locate(self, paths: list[File], grid: Grid) -> tuple[set[int], bool]:
        """The segments under the grid, as these files place them, and whether that is exact."""
        files = self._open(paths)
        key = next(iter(self._keys(files).values()))[0]
        image = grid_of(files.load(key).attrs["area"])
        assert image is not None
        return files.segments(key, regrid.of_raster(image, grid, by_distance=True).rows), files.exact_segments

    def _read(self, source: Source, paths: list[File], grid: Grid, faults: list[str]) -> tuple[Scene, set[int]]:
        files = self._open(paths)
        gridder, assembly = Gridder(files, grid, self.row.deleted_pixels), Assembly(self.archive, grid)
        gridded: dict[str, Gridded] = {}
        for channel, keys in self._keys(files).items():
            before = len(faults)
            if result := next(filter(None, map(gridder, keys)), None):
                gridded[channel] = result
            elif causes := [cause for cause in faults[before:] if not _ABSENT.search(cause)]:
                assembly.notes.append(f"{channel} failed to load ({causes[0]})")
        if not gridded:
            raise Rejected(f"unreadable file: no channel loads ({faults[0] if faults else 'satpy gives no cause'})")
        assembly.notes += [
            f"no dataset {name} for {channel}"
            for channel in self.archive.channels
            if (name := self.archive.band(channel).name) and name not in files.available
        ]
        assembly.notes += gridder.notes
        main = next(iter(gridded.values()))
        time = self._time(main, source)
        assembly.add_sun(_overpass(main) or (self.row.segments and _segments_time(main)) or time)
        for name, result in gridded.items():
            self._add(assembly, name, result, gridder)
        self._add_view(assembly, main, gridder)
        platform = str(main.dataset.attrs.get("platform_name") or source.platform)
        if self.archive.sensor_name == "avhrr":
            platform = sensors.avhrr_platform(platform)
        scene = replace(assembly.finish(time, platform), granule=not self._fixed(main))
        return scene, files.segments(main.key, main.neighbours.rows) if self._segmented(source) else set()

    def _add(self, assembly: Assembly, channel: str, result: Gridded, gridder: Gridder) -> None:
        satpy_channels.add(self.archive, assembly, channel, result, gridder)
        if self.archive.reader == "abi_l1b":
            variables = gridder.files.handler(result.key).nc
            if "DQF" in variables:
                assembly.apply_abi_quality(
                    channel,
                    result.neighbours.take(window_values(variables["DQF"], result.neighbours.window), 0),
                )

    def _fixed(self, main: Gridded) -> bool:
        """Whether the image is geostationary or already on a map, and so has one nominal time."""
        attrs = main.dataset.attrs
        return (
            self.row.geostationary
            or "projection_longitude" in attrs.get("orbital_parameters", {})
            or grid_of(attrs.get("area")) is not None
        )

    def _time(self, main: Gridded, source: Source) -> datetime:
        attrs = main.dataset.attrs
        if self._fixed(main):
            nominal = attrs.get("time_parameters", {}).get("nominal_start_time") or attrs.get("start_time")
            nominal = naive_utc(nominal or source.start)
            same_cycle = self.row.cycle_seconds and abs(nominal - source.start) < _LONGEST_CYCLE
            return source.start if same_cycle else floor_time(nominal, 1)
        start = naive_utc(attrs.get("start_time") or source.start)
        length = naive_utc(attrs.get("end_time") or start) - start
        along = (float(np.median(main.neighbours.rows)) + 0.5) / main.dataset.shape[-2]
        return from_seconds(to_seconds(_overpass(main) or start + length * along))

    def _add_view(self, assembly: Assembly, main: Gridded, gridder: Gridder) -> None:
        orbit = main.dataset.attrs.get("orbital_parameters", {})
        if "projection_longitude" in orbit:
            longitude = round(float(orbit.get("satellite_nominal_longitude", orbit["projection_longitude"])), 1)
            assembly.layers["view_zenith"], assembly.layers["view_azimuth"] = geostationary_view(
                gridder.grid, longitude
            )
            return
        if (angles := gridder.files.view_angles(main.key, main.neighbours.window)) is not None:
            assembly.layers |= {name: main.neighbours.take(values) for name, values in angles.items()}
            return
        for name, datasets in satpy_names.ANGLE_DATASETS.items():
            wishes = {"resolution": main.key["resolution"]} if main.key.get("resolution") else {}
            if angle := gridder(gridder.files.key(datasets, **wishes)):
                assembly.layers[name] = angle.values % 360


def _segments_time(main: Gridded) -> datetime | None:
    """When the segments that were opened were scanned."""
    times = main.dataset.attrs.get("time_parameters", {})
    start, end = times.get("observation_start_time"), times.get("observation_end_time")
    return naive_utc(start + (end - start) / 2) if start and end else None


def _overpass(main: Gridded) -> datetime | None:
    """When the middle of the grid was scanned, if the reader gives line times."""
    if "acq_time" not in main.dataset.coords:
        return None
    times = np.asarray(main.dataset["acq_time"])[np.unique(main.neighbours.rows)]
    times = times[~np.isnat(times)].astype("datetime64[ms]").astype(np.int64)
    return from_seconds(round(float(np.median(times)) / 1000)) if times.size else None
