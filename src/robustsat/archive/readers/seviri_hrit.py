"""SEVIRI's HRIT: a prologue, an epilogue, and eight segments of each band."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.archive.containers import base_name
from robustsat.archive.readers.satpy_segments import Segments
from robustsat.archive.readers.seviri import SeviriReader, footprint, packed_bytes, unpacked
from robustsat.archive.readers.seviri_slot import BANDS, HEIGHT_M, Slot
from robustsat.archive.readers.seviri_wavelet import decompressed_rows
from robustsat.archive.source import File, Source
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Scene
from robustsat.study.archive import Archive

_SEGMENTS, _LINES, _COLUMNS = 8, 464, 3712
_LINE_BYTES = _COLUMNS * 5 // 4
_SHIFT_M = 1500  # images lay this far to the north and west until December 2017


class HritReader(SeviriReader):
    libraries = ("satpy.readers.seviri_l1b_hrit", "scipy.spatial")
    options = ("mask_bad_quality_scan_lines", "fill_hrv")

    def __init__(self, archive: Archive, scratch: Path) -> None:
        super().__init__(archive, scratch)
        self._direct = Segments(archive.reader, lambda files, grid: (self._image(files).segments_under(grid), True))

    def read_directly(self, source: Source, grid: Grid) -> Scene:
        def read(files: list[File]) -> tuple[Scene, set[int]]:
            image = self._image(files)
            used = image.segments_under(grid)
            return self._scene(image, grid), used

        return self._direct.read(source, grid, read)

    def _image(self, files: list[File]) -> "_HritImage":
        return _HritImage(files, self.fetch, self.archive.reader_kwargs.get("mask_bad_quality_scan_lines", True))


def _headers(path: Path) -> dict[str, Any]:
    from satpy.readers import seviri_l1b_hrit as hrit
    from satpy.readers.core.hrit import parse_header_dict

    with path.open("rb") as stream:
        return parse_header_dict(stream, (hrit.msg_hdr_map, hrit.msg_variable_length_headers, hrit.msg_text_headers))


def _record(path: Path, layout: np.dtype) -> Any:
    return np.frombuffer(path.read_bytes(), layout, 1, int(_headers(path)["total_header_length"]))[0]


class _Segment:
    def __init__(self, path: Path, band: str, number: int) -> None:
        headers = _headers(path)
        self.lines = headers["image_segment_line_quality"]
        layout = [len(self.lines), *(headers[f"number_of_{name}"] for name in ("lines", "columns", "bits_per_pixel"))]
        if layout != [_LINES, _LINES, _COLUMNS, 10] or headers["spectral_channel_id"] != BANDS.index(band) + 1:
            raise ValueError("not a full-width segment of this band")
        self._path, self._start = path, int(headers["total_header_length"])
        self._compressed = {0: False, 1: True}[headers["compression_flag_for_data"]]
        length = int(headers["data_field_length"]) // 8 if self._compressed else _LINES * _LINE_BYTES
        if path.stat().st_size < self._start + length:
            raise ValueError("the segment is truncated")
        *others, line_offset = (int(headers[name]) for name in ("cfac", "lfac", "coff", "loff"))
        self.navigation = *others, line_offset + (number - 1) * _LINES  # as the first segment would state it

    def counts(self, rows: np.ndarray, columns: slice) -> np.ndarray:
        if self._compressed:
            lines = decompressed_rows(self._path.read_bytes(), self._start, (_LINES, _COLUMNS), rows, columns.stop)
        else:
            first, count = int(rows[0]), int(rows[-1] - rows[0]) + 1
            stored = np.fromfile(self._path, np.uint8, count * _LINE_BYTES, offset=self._start + first * _LINE_BYTES)
            lines = stored.reshape(count, _LINE_BYTES)[rows - first]
        return unpacked(lines[:, packed_bytes(columns)], columns)

    def bad_lines(self) -> np.ndarray:
        """Those that are missing or corrupted, and marked on both counts as not to be used."""
        lines = self.lines
        unusable = (lines["line_radiometric_quality"] == 4) & (lines["line_geometric_quality"] == 4)
        return unusable & ((lines["line_validity"] == 2) | (lines["line_validity"] == 3))


class _HritImage:
    def __init__(self, files: list[File], fetch: Callable[[File], Path], mask_bad_lines: bool) -> None:
        from satpy.readers.seviri_l1b_native_hdr import hrit_epilogue, hrit_prologue

        self._mask_bad_lines = mask_bad_lines
        ends: dict[str, Path] = {}
        kinds: dict[tuple[str, str], dict[int, _Segment]] = {}
        for file in files:
            band, part, _, compression = (field.strip("_") for field in base_name(file.name).split("-")[-4:])
            if band:
                kinds.setdefault((band, compression), {})[int(part)] = _Segment(fetch(file), band, int(part))
            else:
                ends[part] = fetch(file)
        # Of a band that is there in both forms, only the plain files are read.
        self._segments = {band: kinds.get((band, ""), segments) for (band, _), segments in kinds.items()}
        self.bands = list(self._segments)
        self.slot = slot = Slot(_record(ends["PRO"], hrit_prologue), _record(ends["EPI"], hrit_epilogue))
        self.usual_time = slot.scan_start + (slot.scan_end - slot.scan_start) / 2
        (navigation,) = {segment.navigation for segments in kinds.values() for segment in segments.values()}
        self.area = self._area(*navigation)

    def _area(self, column_factor: int, line_factor: int, column_offset: int, line_offset: int) -> Grid:
        """The full disc, by the CGMS formulae, in which a factor is pixels to 2**-16 degrees of scanning angle."""
        if self.slot.description["Level15ImageProduction"]["ImageProcDirection"] == 0:
            raise ValueError("the image runs from north to south")
        rows, shift = _SEGMENTS * _LINES, 0 if self.slot.earth["TypeOfEarthModel"] == 2 else _SHIFT_M
        east, west = (
            np.deg2rad((edge - column_offset) / (column_factor / 2**16)) * HEIGHT_M + shift
            for edge in (0.5, _COLUMNS + 0.5)
        )
        south, north = (
            np.deg2rad((line_offset - edge) / (line_factor / 2**16)) * HEIGHT_M - shift for edge in (0.5, rows + 0.5)
        )
        return self.slot.area((east, north, west, south), (rows, _COLUMNS))

    def segments_under(self, grid: Grid) -> set[int]:
        if grid.shape == self.area.shape and grid != self.area:
            raise ValueError("the grid may be satpy's own, which it rounds in another way if it pads the disc")
        return set((footprint(self.area, grid)[1] // _LINES + 1).tolist())

    def counts(self, band: str, rows: np.ndarray, columns: slice) -> np.ndarray:
        counts = np.zeros((len(rows), columns.stop - columns.start), np.uint16)
        for number, segment in self._segments[band].items():
            wanted = rows // _LINES + 1 == number
            if self._mask_bad_lines:
                wanted &= ~segment.bad_lines()[rows % _LINES]
            if wanted.any():
                counts[wanted] = segment.counts(rows[wanted] % _LINES, columns)
        return counts

    def times(self, band: str, rows: np.ndarray) -> np.ndarray:
        """A missing segment has the times of the last one, as in satpy."""
        segments = self._segments[band]
        disc = (segments.get(number, segments[max(segments)]) for number in range(1, _SEGMENTS + 1))
        return np.concatenate([segment.lines["line_mean_acquisition"] for segment in disc])[rows]
