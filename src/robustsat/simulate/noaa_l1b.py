"""AVHRR as NOAA level 1b: POD or KLM, GAC or LAC, gzipped. The record layouts and calibration are pygac's own."""

import gzip
import importlib
import warnings
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.imagery import sensors
from robustsat.simulate import orbit

Observer = Callable[[datetime, np.ndarray, np.ndarray, np.ndarray], dict[str, np.ndarray]]
_MORNING = ((1979, "NOAA-6"), (1984, "NOAA-8"), (1987, "NOAA-10"), (1992, "NOAA-12"), (1999, "NOAA-15"))
_AFTERNOON = (
    (1978, "TIROS-N"),
    (1982, "NOAA-7"),
    (1985, "NOAA-9"),
    (1989, "NOAA-11"),
    (1995, "NOAA-14"),
    (2001, "NOAA-16"),
    (2006, "NOAA-18"),
    (2010, "NOAA-19"),
)
# Counts of cold space, of the warm target by channel, and of its thermometers. Count 0 is then 323 K in channel 3.
_SPACE, _TARGET, _THERMOMETER = 990, (740, 390, 390), 250


def platform_at(time: datetime, lon: float) -> str:
    """A satellite that flew in that year, in the orbit nearer to that local hour."""
    local = (time.hour + time.minute / 60 + lon / 15) % 12
    fleet = _MORNING if 4.75 < local < 10 and time.year >= 1979 else _AFTERNOON
    return next((name for year, name in reversed(fleet) if time.year >= year), fleet[0][1])


def write_pass(
    folder: Path,
    time: datetime,
    platform: str,
    gac: bool,
    over: tuple[float, float],
    length_km: float,
    observe: Observer,
    channel_3a: slice = slice(0),
) -> tuple[Path, tuple[str, str]]:
    """One file, and the orbital elements that go with it. The lines in `channel_3a` carry 1.6 um in place of MIR."""
    klm = platform.startswith("Metop") or (platform.startswith("NOAA") and int(platform[5:]) >= 15)
    family, mode = "klm" if klm else "pod", "gac" if gac else "lac"
    reader = getattr(importlib.import_module(f"pygac.{mode}_{family}"), f"{mode.upper()}{family.upper()}Reader")()
    line_s, name = 1 / reader.scan_freq / 1000, sensors.pygac_name(platform)
    times = orbit.line_times(time, max(length_km, 60 * 6.5 * line_s), line_s, multiple=2)
    elements = orbit.two_line_elements(time, *over, inclination=98.8, orbits_a_day=14.15)

    def angles(pixels: np.ndarray) -> np.ndarray:
        """AVHRR scans from right to left, as one faces along its track."""
        return (1 - pixels / (reader.scan_width - 1) * 2) * 55.37

    # The on-board clock of the POD satellites drifted. The file's positions have that error, which pygac removes.
    swath = orbit.scan(elements, times - _clock_error(name, time), angles(np.arange(reader.scan_width)))
    ties = orbit.scan(elements, times, angles(reader.lonlat_sample_points))
    counts = _counts(observe(time, swath.lon, swath.lat, swath.area_km2), name, time, channel_3a)
    start, end = times[0].item(), times[-1].item() + timedelta(minutes=1)
    code = next(code for code, known in sensors.AVHRR_CODES.items() if known == platform)
    title = f"NSS.{'GHRR' if gac else 'LHRR'}.{code}.D{start:%y%j.S%H%M}.E{end:%H%M}.B0000101.WI"
    scans = np.zeros(len(times), reader.scanline_type)
    scans["scan_line_number"] = np.arange(1, len(times) + 1)
    scans["sensor_data"] = _pack(counts.reshape(len(times), -1), scans["sensor_data"].shape[1])
    for axis, values in (("lats", ties.lat), ("lons", ties.lon)):
        scans["earth_location"][axis] = np.round(values * (1e4 if klm else 128))
    number = next(key for key, known in reader.spacecraft_names.items() if known == name)
    header = (_klm_records if klm else _pod_records)(scans, times, channel_3a)
    header["noaa_spacecraft_identification_code"], header["data_set_name"] = number, title.encode()
    path = folder / f"{title}.gz"
    path.write_bytes(gzip.compress(header.tobytes().ljust(reader.offset, b"\0") + scans.tobytes(), 1, mtime=0))
    return path, elements


def _clock_error(name: str, time: datetime) -> np.timedelta64:
    from pygac.clock_offsets_converter import get_offsets

    try:
        times, errors = get_offsets(name)
    except KeyError:
        return np.timedelta64(0, "ms")
    return np.timedelta64(
        round(
            1000 * np.interp((time - times[0]).total_seconds(), [(t - times[0]).total_seconds() for t in times], errors)
        ),
        "ms",
    )


def _counts(channels: dict[str, np.ndarray], name: str, time: datetime, channel_3a: slice) -> np.ndarray:
    """Shape (line, pixel, 5), by inverting pygac's calibration of every possible count."""
    from pygac.calibration.noaa import Calibrator, calibrate_solar, calibrate_thermal
    from pygac.utils import calculate_sun_earth_distance_correction

    every, day, lines = np.arange(1024.0), time.timetuple().tm_yday, np.arange(10)

    def invert(curve: np.ndarray, values: np.ndarray) -> np.ndarray:
        order = np.argsort(curve)[: np.isfinite(curve).sum()]
        return np.round(np.interp(values, curve[order], every[order]))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        table = Calibrator(name)
        solar = [
            calibrate_solar(every, at, time.year, day, table) * calculate_sun_earth_distance_correction(day) / 100
            for at in range(3)
        ]
        thermal = [
            calibrate_thermal(
                np.tile(every, (10, 1)),
                np.where(lines % 5, _THERMOMETER, 0.0),
                np.full(10, float(target)),
                np.full(10, float(_SPACE)),
                lines + 1,
                3 + at,
                table,
            )[5]
            for at, target in enumerate(_TARGET)
        ]
    last = "tir11" if sensors.avhrr_platform(name) in sensors.PLATFORMS_WITHOUT_TIR12 else "tir12"
    counts = np.stack(
        [
            invert(curve, channels[c])
            for curve, c in zip([*solar[:2], *thermal], ("vis", "nir", "mir", "tir11", last), strict=True)
        ],
        axis=-1,
    )
    if counts[channel_3a].size:
        counts[channel_3a, :, 2] = invert(solar[2], channels["swir16"][channel_3a])
    return counts


def _pack(values: np.ndarray, words: int) -> np.ndarray:
    """Three ten-bit values to a word."""
    threes = np.pad(values.astype(np.uint32), [(0, 0), (0, 3 * words - values.shape[1])]).reshape(len(values), words, 3)
    return threes[..., 0] << 20 | threes[..., 1] << 10 | threes[..., 2]


def _clock(times: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Year, day of the year, and millisecond of the day."""
    years, days = times.astype("datetime64[Y]"), times.astype("datetime64[D]")
    return years.astype(int) + 1970, (days - years).astype(int) + 1, (times - days).astype(int)


def _thermometers(count: int) -> np.ndarray:
    """Every fifth line reads zero, to mark the start of the cycle of four thermometers."""
    return np.where(np.arange(count) % 5, _THERMOMETER, 0)[:, None]


def _pod_records(scans: np.ndarray, times: np.ndarray, _: slice) -> Any:
    from pygac import pod_reader

    year, day, millisecond = _clock(times)
    scans["time_code"] = np.column_stack([year % 100 << 9 | day, millisecond >> 16, millisecond & 0xFFFF])
    telemetry = np.zeros((len(scans), 105))
    telemetry[:, 17:20], telemetry[:, 22:52], telemetry[:, 52:102] = (
        _thermometers(len(scans)),
        np.tile(_TARGET, 10),
        _SPACE,
    )
    scans["telemetry"] = _pack(telemetry, 35)
    header = np.zeros((), pod_reader.PODReader.choose_header_based_on_timestamp(times[0].item().date(), None))
    header["start_time"], header["end_time"], header["number_of_scans"] = (
        scans["time_code"][0],
        scans["time_code"][-1],
        len(scans),
    )
    return header


def _klm_records(scans: np.ndarray, times: np.ndarray, channel_3a: slice) -> Any:
    from pygac import klm_reader

    header = np.zeros((), klm_reader.header)
    for part, values in zip(("year", "day_of_year", "utc_time_of_day"), _clock(times), strict=True):
        scans[f"scan_line_{part}"], header[f"start_of_data_set_{part}"] = values, values[0]
    scans["telemetry"]["PRT"], scans["back_scan"], scans["space_data"] = (
        _thermometers(len(scans)),
        np.tile(_TARGET, 10),
        _SPACE,
    )
    scans["scan_line_bit_field"][channel_3a] = 1
    header["noaa_level_1b_format_version_number"], header["count_of_data_records"] = 5, len(scans)
    return header
