"""SEVIRI slots as HRIT and as native files, from made-up headers or from those of a real slot."""

import struct
from datetime import datetime, timedelta

import numpy as np
from satpy.readers import seviri_l1b_native_hdr as layout
from satpy.readers.core.hrit import decompress_buffer
from satpy.readers.core.seviri import CHANNEL_NAMES

NUMBERS = {name: number for number, name in CHANNEL_NAMES.items()}
USUAL = ("VIS006", "VIS008", "IR_016", "IR_039", "IR_108", "IR_120")
_SLOPES = (0.021, 0.028, 0.023, 0.0037, 0.0083, 0.039, 0.127, 0.104, 0.205, 0.222, 0.158, 0.03)


def _cds(time):
    since = time - datetime(1958, 1, 1)
    return since.days, since.seconds * 1000 + since.microseconds // 1000


class Cycle:
    """The header and trailer of a repeat cycle. In HRIT they are the prologue and the epilogue."""

    def __init__(self, time, satellite=323, longitude=0.0, earth_model=2, radiance=2, minutes=15):
        self.header, self.trailer = np.zeros((), layout.hrit_prologue), np.zeros((), layout.hrit_epilogue)
        self.minutes, image = minutes, self.header["ImageDescription"]
        self.header["SatelliteStatus"]["SatelliteDefinition"] = satellite, longitude - 0.3, 1
        self.header["GeometricProcessing"]["EarthModel"] = earth_model, 6378.169, 6356.5838, 6356.5838
        image["ProjectionDescription"]["LongitudeOfSSP"] = longitude
        image["ReferenceGridVIS_IR"] = 3712, 3712, 3.0004031658, 3.0004031658, 2
        image["Level15ImageProduction"] = 1, 1, radiance
        self.calibration[:] = [(slope, -51 * slope) for slope in _SLOPES]
        gsics = self.header["RadiometricProcessing"]["MPEFCalFeedback"][3:9]  # none for IR_120
        gsics["GSICSCalCoeff"], gsics["GSICSOffsetCount"] = 1.02 * np.array(_SLOPES[3:9]), -49.5
        self.set_time(time)

    @classmethod
    def real(cls, folder, time):
        cycle = cls(time)
        cycle.header, cycle.trailer = (
            np.fromfile(next(folder.glob(f"*{name}*")), kind, 1, offset=90).reshape(())
            for name, kind in (("PRO", layout.hrit_prologue), ("EPI", layout.hrit_epilogue))
        )
        return cycle

    @property
    def calibration(self):
        return self.header["RadiometricProcessing"]["Level15ImageCalibration"]

    @property
    def satellite(self):
        return f"MSG{self.header['SatelliteStatus']['SatelliteDefinition']['SatelliteId'] - 320}"

    def set_time(self, time):
        self.time, start = time, time + timedelta(seconds=9.4)
        self.end = start + timedelta(minutes=self.minutes) * 0.83
        planned = self.header["ImageAcquisition"]["PlannedAcquisitionTime"]
        planned["TrueRepeatCycleStart"] = *_cds(start), 0, 0
        planned["PlannedRepeatCycleEnd"] = *_cds(start + timedelta(minutes=self.minutes)), 0, 0
        scan = 1, self.minutes == 5, _cds(start), _cds(self.end)
        self.trailer["ImageProductionStats"]["ActualScanningSummary"] = scan

    def line_time(self, line):
        return _cds(self.time + (self.end - self.time) * line / 3712)

    def hrit_name(self, band, part, compressed=False):
        service = {5: "RSS", 15: ""}[self.minutes]
        fields = f"{self.satellite}__", f"{self.satellite}_{service:_<7}", f"{band:_<9}", f"{part:_<9}"
        return f"H-000-{'-'.join(fields)}-{self.time:%Y%m%d%H%M}-{'C' if compressed else '_'}_"


def speckle(band, lines, columns):
    """Counts that differ between bands and between neighbours. A few are missing, have no radiance or are full."""
    noise = (lines[:, None] * 7919 + columns * 104729 + NUMBERS[band] * 131) % 401
    return np.select([noise == 0, noise == 1, noise == 2], [0, 20, 1023], 200 + noise)


def packed(counts):
    words = np.asarray(counts, np.uint64).reshape(-1, 4) @ np.array([2**30, 2**20, 2**10, 1], np.uint64)
    return words.astype(">u8").view(np.uint8).reshape(-1, 8)[:, 3:].reshape(len(counts), -1)


def real_counts(path):
    """Of a compressed segment, decompressed whole."""
    bits = np.unpackbits(np.frombuffer(decompress_buffer(path.read_bytes()), np.uint8)[-464 * 4640 :])
    return (bits.reshape(-1, 10) @ (1 << np.arange(9, -1, -1, dtype=np.uint16))).reshape(464, 3712)


def _hrit(kind, records, data):
    headers = b"".join(struct.pack(">BH", number, len(record) + 3) + record for number, record in records.items())
    return struct.pack(">BHBIQ", 0, 16, kind, 16 + len(headers), 8 * len(data)) + headers + data


def write_ends(folder, cycle):
    for kind, name, record in ((128, "PRO", cycle.header), (129, "EPI", cycle.trailer)):
        (folder / cycle.hrit_name("", name)).write_bytes(_hrit(kind, {}, record.tobytes()))


def write_segment(folder, cycle, band, number, quality=None, timed=True):
    """Uncompressed. `quality` maps lines to their validity, and their radiometric and geometric quality."""
    lines = np.arange(1, 465) + 464 * (number - 1)
    records = {
        1: struct.pack(">BHHB", 10, 3712, 464, 0),
        2: struct.pack(">32s4i", b"GEOS", -13642337, -13642337, 1856, 1856 - 464 * (number - 1)),
        128: struct.pack(">hbHHHb", 320 + int(cycle.satellite[3]), NUMBERS[band], number, 1, 8, 0),
        129: b"".join(
            struct.pack(">iHI3B", n, *(cycle.line_time(n) if timed else (0, 0)), *(quality or {}).get(n, (1, 1, 0)))
            for n in lines.tolist()
        ),
    }
    data = np.tile(packed(speckle(band, lines, np.arange(116))), 32)
    path = folder / cycle.hrit_name(band, f"{number:06d}")
    path.write_bytes(_hrit(0, records, data.tobytes()))
    return path


def write_native(folder, cycle, box=(1, 3712, 1, 3712), bands=USUAL, counts=speckle, archived=True, only=None):
    """`box` is the south and north line and the east and west column. Lines outside `only` are left as holes."""
    south, north, east, west = box
    columns = np.arange(east, east + -(-(west - east + 1) // 4) * 4)
    hrv_columns = 3 * len(columns) * ("HRV" in bands)
    hrv_bytes = 3 * (65 + hrv_columns // (2 if len(columns) == 3712 else 1) * 5 // 4) * ("HRV" in bands)
    order = {
        "SelectedBandIDs": "".join("X" if name in bands else "-" for name in NUMBERS),
        "SouthLineSelectedRectangle": south, "NorthLineSelectedRectangle": north,
        "EastColumnSelectedRectangle": east, "WestColumnSelectedRectangle": west,
        "NumberLinesVISIR": north - south + 1, "NumberColumnsVISIR": len(columns),
        "NumberLinesHRV": 3 * (north - south + 1) * ("HRV" in bands), "NumberColumnsHRV": hrv_columns,
    }  # fmt: skip
    text = [f"{key:<28}: {value!s:<49}\n".encode() for key, value in ({"FormatName": "NATIVE"} | order).items()]
    archive_header = text[0].ljust(5114 - 9 * 80) + b"".join(text[1:])
    header = archive_header * archived + (bytes(39) + cycle.header.tobytes()).ljust(445286, b"\0")
    names = [name for name in NUMBERS if name in bands and name != "HRV"]
    lines = np.arange(south, north + 1) if only is None else np.array(only)
    data = [packed(counts(name, lines, columns)) for name in names]
    row_bytes = len(names) * (65 + len(columns) * 5 // 4) + hrv_bytes
    path = folder / f"{cycle.satellite}-SEVI-MSG15-0100-NA-{cycle.end:%Y%m%d%H%M%S.%f}000Z-NA.nat"
    with path.open("wb") as file:
        file.write(header)
        for at, line in enumerate(lines.tolist()):
            file.seek(len(header) + (line - south) * row_bytes)
            quality = (3, 4, 4) if line == 3080 else (1, 1, 0)  # one is marked as bad
            for name, band in zip(names, data, strict=True):
                file.write(struct.pack(">51xiBHI3B", line, NUMBERS[name], *cycle.line_time(line), *quality))
                file.write(band[at].tobytes())
            file.write(b"\xaa" * hrv_bytes)
        file.seek(len(header) + (north - south + 1) * row_bytes)
        file.write(bytes(38) + cycle.trailer.tobytes())
    return path
