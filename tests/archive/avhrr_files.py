"""AVHRR files whose records a test can alter. Counts fall as heat rises, as on the instrument."""

import gzip
import importlib
import struct
from contextlib import contextmanager
from datetime import datetime

import numpy as np

from robustsat.imagery import geometry
from robustsat.simulate import orbit
from tests.archive.native_files import ramp, write_aapp

WAVENUMBERS, SPACE_COUNT = (2670, 928, 831), 990
TOP_K = {"mir": 316.0, "tir11": 321.0, "tir12": 326.0}  # of count 0; below the table's limits, as on some platforms
# Offsets within EPS's measurement record (AVHRR level 1b, format 6.5).
_EPS_FIELDS = {
    "header": ("u1", 4, 0),
    "size": (">u4", (), 4),
    "day": (">u2", (), 8),
    "millisecond": (">u4", (), 10),
    "radiance": (">i2", (5, 2048), 24),
    "end_angles": (">i2", (2, 4), 20522),
    "end_places": (">i4", (2, 2), 20538),
    "angles": (">i2", (103, 4), 20556),
    "places": (">i4", (103, 2), 21380),
    "quality": (">u4", (), 22204),
    "slope": (">i4", 3, 22412),
    "constant": (">i4", 3, 22424),
    "frame": (">u4", (), 26580),
}
_EPS_LINE = np.dtype(
    {
        "names": list(_EPS_FIELDS),
        "formats": [(kind, shape) for kind, shape, _ in _EPS_FIELDS.values()],
        "offsets": [offset for *_, offset in _EPS_FIELDS.values()],
        "itemsize": 26660,
    }
)


def planck(kelvin, wavenumber):
    """In mW m-2 sr-1 cm."""
    return 1.191042e-5 * wavenumber**3 / np.expm1(1.438777 * wavenumber / kelvin)


@contextmanager
def noaa_records(path):
    """The scan lines of a simulated level 1b file, as `records["scans"]`, and its counts."""
    mode, family = "gac" if "GHRR" in path.name else "lac", "pod" if ".NJ." in path.name else "klm"
    reader = getattr(importlib.import_module(f"pygac.{mode}_{family}"), f"{mode.upper()}{family.upper()}Reader")()
    raw = gzip.decompress(path.read_bytes())
    scans = np.frombuffer(raw[reader.offset :], reader.scanline_type).copy()
    tens = np.stack([scans["sensor_data"] >> shift & 1023 for shift in (20, 10, 0)], axis=-1)
    counts = tens.reshape(len(scans), -1)[:, : 5 * reader.scan_width].reshape(len(scans), -1, 5)
    records = {"scans": scans, "counts": counts, "kept": slice(None)}
    yield records
    scans["sensor_data"] = tens[..., 0] << 20 | tens[..., 1] << 10 | tens[..., 2]
    path.write_bytes(gzip.compress(raw[: reader.offset] + scans[records["kept"]].tobytes(), 1))


@contextmanager
def aapp_records(folder, time):
    """120 lines, with Etna at line 60 and column 1024."""
    from satpy.readers.aapp_l1b import _SCANTYPE

    write_aapp(folder, time)
    (path,) = folder.iterdir()
    raw = path.read_bytes()
    scans = np.frombuffer(raw[22016:], _SCANTYPE).copy()
    scans["hrpt"][..., :2] = 40
    for at, top in enumerate(map(planck, TOP_K.values(), WAVENUMBERS)):
        radiance = scans["hrpt"][..., 2 + at] * scans["calir"][:, at, 0, 1, None] / 1e6
        scans["calir"][:, at, 0, 1:] = round(-top / SPACE_COUNT * 1e6), round(top * 1e6)
        scans["hrpt"][..., 2 + at] = np.round(SPACE_COUNT * (1 - radiance / top))
    records = {"scans": scans, "counts": scans["hrpt"], "kept": slice(None)}
    yield records
    path.write_bytes(raw[:22016] + scans[records["kept"]].tobytes())


def _eps_record(kind, subclass, size, items, group=0):
    record = bytearray(struct.pack(">4BI", kind, group, subclass, 1, size).ljust(size, b"\0"))
    for offset, value in items.items():
        record[offset : offset + len(value)] = value
    return bytes(record)


def _eps_head(lines):
    def text(name, value):
        return f"{name:<30}= {value}\n".encode()

    main = {520: text("INSTRUMENT_ID", "AVHR"), 664: text("SPACECRAFT_ID", "M01")}
    main[2955] = text("TOTAL_MDR", f"{lines:6d}")
    second = {69: text("EARTH_VIEWS_PER_SCANLINE", " 2048"), 107: text("NAV_SAMPLE_RATE", " 20")}
    constants = {82: struct.pack(">6h", 1400, 0, 2300, 0, 140, 0)}  # sunlight in tenths of W m-2
    for at, wavenumber in enumerate(WAVENUMBERS):
        constants[94 + 12 * at] = struct.pack(">3i", wavenumber * (1000 if at else 100), 0, 10**6)
    return _eps_record(1, 0, 3307, main) + _eps_record(2, 0, 143, second) + _eps_record(5, 1, 130, constants, 4)


@contextmanager
def eps_records(folder, time, over=(15, 37.75)):
    """120 lines of Metop-B. Lines that are not kept give way to one dummy record."""
    times = np.datetime64(time, "ms") + ((np.arange(120) - 60) * 1000 // 6).astype("timedelta64[ms]")
    swath = orbit.scan(orbit.two_line_elements(time, *over, 98.7, 14.21), times, np.linspace(55.37, -55.37, 2048))
    scans, channels = np.zeros(120, _EPS_LINE), ramp(time, swath.lon, swath.lat, None)
    scans["header"], scans["size"] = (8, 4, 2, 4), _EPS_LINE.itemsize
    scans["day"], scans["millisecond"] = np.divmod(
        (times - np.datetime64(datetime(2000, 1, 1), "ms")).astype(int), 86_400_000
    )
    azimuth = geometry.bearing_deg(swath.lon, swath.lat, swath.lon[:, 1024, None], swath.lat[:, 1024, None])
    angles = np.stack([azimuth * 0 + 30, swath.view_zenith, azimuth * 0, geometry.wrap_longitude(azimuth)], axis=-1)
    for name, values in (("angles", angles * 100), ("places", np.stack([swath.lat, swath.lon], axis=-1) * 1e4)):
        scans[name], scans[f"end_{name}"] = np.round(values[:, 4::20]), np.round(values[:, [0, -1]])
    for at, (name, sunlight) in enumerate((("vis", 140), ("nir", 230))):
        scans["radiance"][:, at] = np.round(channels[name] * sunlight / np.pi * 100)
    tops, counts = list(map(planck, TOP_K.values(), WAVENUMBERS)), np.zeros((120, 2048, 5))
    for at, name in enumerate(TOP_K):
        scans["slope"][:, at], scans["constant"][:, at] = round(-tops[at] / SPACE_COUNT * 1e6), round(tops[at] * 1e6)
        counts[..., 2 + at] = np.round(SPACE_COUNT * (1 - planck(channels[name], WAVENUMBERS[at]) / tops[at]))
    records = {"scans": scans, "counts": counts, "kept": slice(None)}
    yield records
    for at, top in enumerate(tops):
        scans["radiance"][:, 2 + at] = np.round(top * (1 - counts[..., 2 + at] / SPACE_COUNT) * (100 if at else 1e4))
    kept = np.arange(120)[records["kept"]]
    parts = [scans[part[0] : part[-1] + 1].tobytes() for part in np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1)]
    start, end = (f"{times[at].item():%Y%m%d%H%M%S}Z" for at in (0, -1))
    path = folder / f"AVHR_xxx_1B_M01_{start}_{end}_N_O_{end}.nat"
    path.write_bytes(_eps_head(len(kept)) + _eps_record(8, 1, 21, {}, 13).join(parts))
