"""SEVIRI as a gzipped native file of a small region. The record layouts and constants are satpy's own."""

import gzip
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.errors import RobustsatError
from robustsat.imagery.grid import Grid
from robustsat.imagery.sensors import SENSORS, SOLAR_CHANNELS
from robustsat.simulate.noaa_l1b import Observer

_METEOSAT_8, _SIZE, _STEP_KM, _EQUATOR_KM, _POLE_KM = 321, 3712, 3.0004031658, 6378.169, 6356.5838
_DARK_COUNT = 51


@lru_cache(maxsize=2)
def _region(grid: Grid) -> tuple[Grid, int, int]:
    """The instrument's pixels around the grid, and their first line and column, counted from the south-east."""
    crs = f"+proj=geos +h=35785831 +a={_EQUATOR_KM * 1000} +b={_POLE_KM * 1000} +lon_0=0 +units=m"
    metres = (np.arange(1, _SIZE + 1) - _SIZE / 2) * _STEP_KM * 1000
    rows, cols = Grid.from_axes(crs, -metres, metres).position(grid.lon, grid.lat)
    if not np.isfinite(rows).all():
        raise RobustsatError("The grid cannot be seen from Meteosat at 0 degrees. Simulate it with --gridded.")
    south, east = int(rows.min()) - 3, int(cols.min()) - 3
    width = -(-(int(cols.max()) + 4 - east) // 4) * 4  # four ten-bit values fill five bytes
    return (
        Grid.from_axes(crs, -metres[east : east + width], metres[south : int(rows.max()) + 4]),
        south + 1,
        east + 1,
    )


def _set_time(record: Any, time: datetime) -> None:
    since = time - datetime(1958, 1, 1)
    record["Days"], record["Milliseconds"] = since.days, since.seconds * 1000


def _radiance(channel: str, values: np.ndarray, time: datetime) -> tuple[np.ndarray, float]:
    """In mW m-2 sr-1 (cm-1)-1, with the radiance of the highest count."""
    from pyorbital.astronomy import sun_earth_distance_correction
    from satpy.readers.core.seviri import C1, C2, CALIB

    table = CALIB[_METEOSAT_8][SENSORS["seviri"][channel].names[0]]
    if channel in SOLAR_CHANNELS:
        return values * table["F"] / np.pi / sun_earth_distance_correction(time) ** 2, table["F"] / np.pi
    both = (
        C1 * table["VC"] ** 3 / np.expm1(C2 * table["VC"] / (table["ALPHA"] * np.append(values, 335.6) + table["BETA"]))
    )
    return both[:-1].reshape(values.shape), both[-1]


def write_slot(folder: Path, time: datetime, grid: Grid, observe: Observer) -> Path:
    from satpy.readers import seviri_l1b_native_hdr as layout
    from satpy.readers.core.eum import time_cds_short
    from satpy.readers.core.seviri import CHANNEL_NAMES

    region, south, east = _region(grid)
    (rows, cols), channels = region.shape, observe(time, region.lon, region.lat, region.cell_area_km2)
    held = {band.names[0]: channel for channel, band in SENSORS["seviri"].items() if channel in channels}
    numbers = {held[name]: number for number, name in sorted(CHANNEL_NAMES.items()) if name in held}
    header, trailer = np.zeros((), layout.get_native_header(True)), np.zeros((), layout.native_trailer)
    data = header["15_DATA_HEADER"]
    packet = np.dtype([("a", layout.GSDTRecords.gp_pk_header), ("b", layout.GSDTRecords.gp_pk_sh1)]).itemsize
    lines = np.zeros(
        (rows, len(numbers)),
        np.dtype(
            [
                ("head", "u1", packet + 18),
                ("time", time_cds_short),
                ("quality", "u1", 3),
                ("data", "u1", cols * 5 // 4),
            ]
        ),
    )
    _set_time(lines["time"], time)
    for at, (channel, number) in enumerate(numbers.items()):
        radiance, highest = _radiance(channel, channels[channel], time)
        slope = highest / (1023 - _DARK_COUNT)
        calibration = data["RadiometricProcessing"]["Level15ImageCalibration"][number - 1]
        calibration["CalSlope"], calibration["CalOffset"] = slope, -_DARK_COUNT * slope
        counts = np.clip(np.round(radiance / slope) + _DARK_COUNT, 1, 1023).astype(int)
        lines["data"][:, at] = np.packbits((counts[..., None] >> np.arange(9, -1, -1) & 1).reshape(rows, -1), axis=1)
    header["15_MAIN_PRODUCT_HEADER"]["FormatName"] = (b"FormatName".ljust(28) + b": ", b"NATIVE")
    selection = {
        "SelectedBandIDs": "".join("X" if n in numbers.values() else "-" for n in CHANNEL_NAMES),
        "SouthLineSelectedRectangle": south, "NorthLineSelectedRectangle": south + rows - 1,
        "EastColumnSelectedRectangle": east, "WestColumnSelectedRectangle": east + cols - 1,
        "NumberLinesVISIR": rows, "NumberColumnsVISIR": cols, "NumberLinesHRV": 0, "NumberColumnsHRV": 0,
    }  # fmt: skip
    for key, value in selection.items():
        header["15_SECONDARY_PRODUCT_HEADER"][key] = (key.encode(), str(value).encode())
    _describe(data, trailer["15TRAILER"]["ImageProductionStats"]["ActualScanningSummary"], time)
    path = (
        folder / f"MSG1-SEVI-MSG15-0100-NA-{time + timedelta(minutes=12, seconds=40):%Y%m%d%H%M%S}.000000000Z-NA.nat.gz"
    )
    path.write_bytes(gzip.compress(header.tobytes() + lines.tobytes() + trailer.tobytes(), 1, mtime=0))
    return path


def _describe(data: Any, scanning: Any, time: datetime) -> None:
    data["SatelliteStatus"]["SatelliteDefinition"]["SatelliteId"] = _METEOSAT_8
    earth, image = data["GeometricProcessing"]["EarthModel"], data["ImageDescription"]
    (
        earth["TypeOfEarthModel"],
        earth["EquatorialRadius"],
        earth["NorthPolarRadius"],
        earth["SouthPolarRadius"],
    ) = 2, _EQUATOR_KM, _POLE_KM, _POLE_KM
    image["ReferenceGridVIS_IR"] = (_SIZE, _SIZE, _STEP_KM, _STEP_KM, 2)
    image["Level15ImageProduction"]["PlannedChanProcessing"] = 2  # effective radiance
    planned = data["ImageAcquisition"]["PlannedAcquisitionTime"]
    for record, minutes in (
        (planned["TrueRepeatCycleStart"], 0),
        (planned["PlannedRepeatCycleEnd"], 15),
        (scanning["ForwardScanStart"], 0),
        (scanning["ForwardScanEnd"], 12),
    ):
        _set_time(record, time + timedelta(minutes=minutes))
