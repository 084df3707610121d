"""AVHRR's formats, with what satpy and pygac get wrong put right."""

from abc import abstractmethod
from dataclasses import replace
from datetime import datetime
from typing import Any, cast

import numpy as np

from robustsat.archive import tle
from robustsat.archive.assemble import Assembly
from robustsat.archive.readers import avhrr_lines
from robustsat.archive.readers.avhrr_lines import Lines
from robustsat.archive.readers.base import Found, Middle
from robustsat.archive.readers.pygac_mended import mended
from robustsat.archive.readers.satpy_avhrr import EpsFiles, GacLacFiles
from robustsat.archive.readers.satpy_files import SatpyFiles, window_values
from robustsat.archive.readers.satpy_gridder import Gridded, Gridder
from robustsat.archive.readers.satpy_reader import SatpyReader
from robustsat.archive.source import File, Rejected, Skipped, Source
from robustsat.clock.times import from_seconds
from robustsat.errors import RobustsatError
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import SATURATED, Flag, Scene
from robustsat.text.tables import counted

_CLASS_HINT = "If it was ordered from NOAA CLASS, order it again as 10 bits a pixel with all channels"
_THERMAL_BANDS = {"3": 0, "3b": 0, "4": 1, "5": 2}


class _AvhrrReader(SatpyReader):
    """Keeps count 0 as saturation where it is that, and drops it where it stands for lost data."""

    @abstractmethod
    def _lines(self, result: Gridded, files: SatpyFiles, rows: slice, band: int) -> Lines: ...

    def _add(self, assembly: Assembly, channel: str, result: Gridded, gridder: Gridder) -> None:
        band = _THERMAL_BANDS.get(result.key["name"].rsplit("_", 1)[-1].lower())
        if band is None or channel not in SATURATED or result.dataset.attrs.get("units") != "K":
            return super()._add(assembly, channel, result, gridder)
        near = result.neighbours
        lines = self._lines(result, gridder.files, near.window[0], band)

        def on_grid(values: np.ndarray, fill: float = False) -> np.ndarray:
            return near.take(np.broadcast_to(values, lines.zero.shape)[:, near.window[1]], fill)

        lost = on_grid(lines.lost(dark=bool((assembly.layers["solar_zenith"] > 90).all())) & lines.usable)
        usable, masked = on_grid(lines.usable) & ~lost, np.isnan(result.values)
        values = np.where(usable, np.where(masked, on_grid(lines.masked_k, np.nan), result.values), np.nan)
        super()._add(assembly, channel, replace(result, values=values), gridder)
        top = masked | on_grid(lines.zero & lines.counted)
        assembly.flag(top & np.isfinite(assembly.layers[channel]), SATURATED[channel])
        assembly.flag(lost | (~usable & ~masked), Flag.BAD_QUALITY)
        if lost.any():
            assembly.notes.append(f"{channel} dropped where scan lines are filled with count 0")
        if (~usable & ~masked & ~lost).any():
            assembly.notes.append(f"{channel} dropped where scan lines are uncalibrated or marked unusable")
        return None


class FdrReader(_AvhrrReader):
    def _lines(self, result: Gridded, files: SatpyFiles, rows: slice, band: int) -> Lines:
        return avhrr_lines.of_temperatures(window_values(result.dataset, (rows, slice(None))))


class _TimedReader(_AvhrrReader):
    """For formats whose line times satpy leaves out. A pass with gaps cannot be timed from its ends."""

    @abstractmethod
    def _line_times(self, key: Any, rows: np.ndarray) -> np.ndarray: ...

    def _open(self, files: list[File]) -> SatpyFiles:
        self._files = super()._open(files)
        return self._files

    def _time(self, main: Gridded, source: Source) -> datetime:
        times = self._line_times(main.key, np.unique(main.neighbours.rows))
        times = times[~np.isnat(times)].astype(np.int64)
        return from_seconds(round(float(np.median(times)) / 1000)) if times.size else super()._time(main, source)


class AappReader(_TimedReader):
    def _lines(self, result: Gridded, files: SatpyFiles, rows: slice, band: int) -> Lines:
        return avhrr_lines.of_aapp(files.handler(result.key), rows, band)

    def _line_times(self, key: Any, rows: np.ndarray) -> np.ndarray:
        return avhrr_lines.aapp_times(self._files.handler(key), rows)


class EpsReader(_TimedReader):
    def _lines(self, result: Gridded, files: SatpyFiles, rows: slice, band: int) -> Lines:
        return avhrr_lines.of_eps(cast(EpsFiles, files).records(result.key)[rows], band)

    def _line_times(self, key: Any, rows: np.ndarray) -> np.ndarray:
        return avhrr_lines.eps_times(cast(EpsFiles, self._files).records(key), rows)


class GacLacReader(_AvhrrReader):
    def find(self, files: list[File], memory: dict[str, Any]) -> Found:
        found = super().find(files, memory)
        if found.sources:
            found.sources = list(tle.with_tle_cover(found.sources, self.archive))
        return found

    def _choose_elements(self, source: Source) -> None:
        finder = tle.Finder(self.archive)
        self._elements, self._tle_name = finder.nearest(source), finder.file(source.platform)[0]

    def native_grid(self, source: Source) -> Grid:
        self._choose_elements(source)
        return super().native_grid(source)

    def middle(self, source: Source) -> Middle:
        self._choose_elements(source)
        return super().middle(source)

    def read(self, source: Source, grid: Grid) -> Scene:
        self._choose_elements(source)
        try:
            return super().read(source, grid)
        except (Rejected, Skipped, RobustsatError, MemoryError):
            raise
        except Exception as error:
            if getattr(error, "errno", None) is None:
                raise Rejected(f"unreadable file: {type(error).__name__}: {error}. {_CLASS_HINT}") from error
            raise

    def _open(self, files: list[File]) -> SatpyFiles:
        opened = super()._open(files)
        handler = opened.handler(opened.key(["4"]))
        handler.reader_class = mended(handler.reader_class, self._elements.lines)
        return opened

    def _lines(self, result: Gridded, files: SatpyFiles, rows: slice, band: int) -> Lines:
        reader, records = cast(GacLacFiles, files).scans(result.key)
        return avhrr_lines.of_noaa(reader, records[rows], band)

    def _add_view(self, assembly: Assembly, main: Gridded, gridder: Gridder) -> None:
        super()._add_view(assembly, main, gridder)
        reader, _ = cast(GacLacFiles, gridder.files).scans(main.key)
        if not reader.elements_fit:
            assembly.notes.append(
                f"wrong TLE: the elements of {self._elements.epoch:%Y-%m-%d %H:%M} in {self._tle_name} do not put the "
                "satellite over the swath, so view angles are from the file's own positions"
            )
        if reader.renumbered:
            assembly.notes.append(f"{counted(reader.renumbered, 'scan line')} renumbered by the time")
        if reader.dropped:
            assembly.notes.append(f"{counted(reader.dropped, 'scan line')} left out as repeated or out of place")
