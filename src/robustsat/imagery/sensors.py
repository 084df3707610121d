"""The sensor table: which band of which instrument serves as which channel, and each reader's habits."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

SOLAR_CHANNELS = ("vis", "nir", "swir16")
THERMAL_CHANNELS = ("mir", "tir11", "tir12", "tir87")
ON_REQUEST = ("tir87",)  # for pictures alone, and so read only if an archive's `bands` names them
SPECTRAL_CHANNELS = SOLAR_CHANNELS + THERMAL_CHANNELS
VALUE = "value"  # any other quantity, in units of its own
CHANNELS = (*SPECTRAL_CHANNELS, VALUE)
TYPICAL_WAVELENGTH_UM = dict(zip(SPECTRAL_CHANNELS, (0.63, 0.86, 1.61, 3.8, 11.0, 12.0, 8.7), strict=True))


@dataclass(frozen=True)
class Band:
    """One band. `names` are satpy's names for it, of which a file has one."""

    names: tuple[str, ...]
    wavelength_um: float | None = None
    saturation_k: float | None = None
    fallback: "Band | None" = None  # a low-gain band, used where this one is saturated or missing


def _row(*bands: tuple[Any, ...] | None) -> dict[str, Band]:
    return {
        channel: Band(tuple(band[0].split("|")), *band[1:])
        for channel, band in zip(SPECTRAL_CHANNELS, bands, strict=True)
        if band
    }


# A saturated pixel reaches `saturation_k` on every platform. Where the source gives the top of a product's scale,
# the figure is about 0.5 K under the lowest such top, for rounding and recalibration. "Unconfirmed" marks a design
# limit that was not checked against a document or a file. docs/instruments.md has the details.
SENSORS: dict[str, dict[str, Band]] = {
    "avhrr": _row(
        ("1|reflectance_channel_1", 0.63),
        ("2|reflectance_channel_2", 0.86),
        ("3a|reflectance_channel_3a", 1.61),
        # Lombardo et al. 2011, section 2: 47.5, 50 and 60 C
        ("3b|3|brightness_temperature_channel_3b|brightness_temperature_channel_3", 3.74, 320.65),
        ("4|brightness_temperature_channel_4", 10.8, 323.15),
        ("5|brightness_temperature_channel_5", 12.0, 333.15),
        None,
    ),
    "seviri": _row(
        ("VIS006", 0.635), ("VIS008", 0.81), ("IR_016", 1.64),
        ("IR_039", 3.92, 335.0),  # count 1023 is 335.57 K in Meteosat-10's prologue, and 335.74 K in Meteosat-9's
        ("IR_108", 10.8, 335.0), ("IR_120", 12.0, 335.0),  # unconfirmed; count 1023 is 343.4 K or more
        ("IR_087", 8.7),
    ),
    "modis": _row(
        ("1", 0.645), ("2", 0.858), ("6", 1.64),
        ("22", 3.959, 328.0, Band(("21",), 3.959, 475.0)),  # unconfirmed; band 21's scale ends at 506 K
        ("31", 11.03, 340.0), ("32", 12.02, 340.0),  # unconfirmed, for Aqua; Terra's scale ends at 388 K (MCST)
        ("29", 8.55),
    ),
    "viirs": _row(
        ("I01", 0.64), ("I02", 0.865), ("I03", 1.61),
        ("I04", 3.74, 361.3),  # count 65527 is 361.8 K by NASA's table, 362.5 K by its radiance and 367 K in an SDR
        ("I05", 11.45, 379.5),  # unconfirmed: 380 K; NASA's radiance ends at 390 K
        None, None,
    ),
    "viirs-m": _row(
        ("M05", 0.672), ("M07", 0.865), ("M10", 1.61),
        ("M13", 4.05, 633.5), ("M15", 10.763, 343.0), ("M16", 12.013, 340.0),  # unconfirmed: 634, 343 and 340 K
        ("M14", 8.55),
    ),
    "abi": _row(
        ("C02", 0.64), ("C03", 0.865), ("C05", 1.61),
        ("C07", 3.9, 411.76), ("C14", 11.2, 339.9),  # NOAA's ABI fire algorithm, version 2.7 (Schmidt et al. 2020)
        ("C15", 12.3, 340.75),  # count 4094 is 341.25 K in GOES-17's files
        ("C11", 8.5),
    ),
    "ahi": _row(
        ("B03", 0.64), ("B04", 0.86), ("B05", 1.61),
        # Unconfirmed. A file whose scale ends lower is saturated there.
        ("B07", 3.89, 400.0), ("B14", 11.24, 330.0), ("B15", 12.38, 330.0),
        ("B11", 8.6),
    ),
    "fci": _row(
        ("vis_06", 0.64), ("vis_08", 0.865), ("nir_16", 1.61),
        ("ir_38", 3.8, 450.0), ("ir_105", 10.5, 340.0), ("ir_123", 12.3, 340.0),  # unconfirmed
        ("ir_87", 8.7),
    ),
    "slstr": _row(
        ("S2", 0.659), ("S3", 0.865), ("S5", 1.61),
        # ESA's SLSTR User Guide: S7 is saturated above 311 K, and S8 and S9 reach 320 K. F1's is unconfirmed.
        ("S7", 3.74, 310.5, Band(("F1",), 3.74, 450.0)), ("S8", 10.85, 319.5), ("S9", 12.02, 319.5),
        None,
    ),
}  # fmt: skip

# The centroid of AVHRR's channel 3 or 3b in cm-1, from pygac's calibration table.
AVHRR_MIR_WAVENUMBERS = {
    "TIROS-N": 2655.7409, "NOAA-6": 2671.5433, "NOAA-7": 2684.5233, "NOAA-8": 2651.3776, "NOAA-9": 2690.0451,
    "NOAA-10": 2672.6164, "NOAA-11": 2680.05, "NOAA-12": 2651.7708, "NOAA-14": 2654.25, "NOAA-15": 2695.9743,
    "NOAA-16": 2681.254, "NOAA-17": 2669.1414, "NOAA-18": 2660.6468, "NOAA-19": 2670.2425,
    "Metop-A": 2687.0392, "Metop-B": 2664.3384, "Metop-C": 2707.6457,
}  # fmt: skip


@dataclass(frozen=True)
class FoldOver:
    """A MIR band whose count falls back towards its floor when a pixel is far too hot."""

    floor_k: float
    ceiling_k: float
    night_tir11_k: float  # a pixel can have folded if it is warmer than this at 11 um
    day_tir11_k: float


# The ends of NASA's packing of I4, and the thresholds of Schroeder et al. 2014.
MIR_FOLD_OVER = {"viirs": FoldOver(208.0, 362.5, 310.0, 325.0)}


@dataclass(frozen=True)
class Absorption:
    """Carbon dioxide in a geostationary sensor's MIR band."""

    depth: float  # optical, straight down
    stations_lon: tuple[float, ...]  # where its satellites stand, the main one first


# SEVIRI's depth is set so that ground at 288 K reads 4 K too cold at Etna's view angle.
MIR_CO2 = {"seviri": Absorption(0.145, (0.0, 45.5))}


@dataclass(frozen=True)
class ReaderRow:
    """What a satpy reader needs beyond its sensor's bands."""

    sensor: str
    geostationary: bool = False
    kwargs: Mapping[str, Any] = field(default_factory=dict)
    query: Mapping[str, Any] = field(default_factory=dict)  # further keys of satpy's data query
    cycle_seconds: Mapping[str, int] = field(default_factory=dict)  # by the start of the sector's name
    segments: bool = False  # the image can come in row segments, one file each
    deleted_pixels: bool = False  # overlapping bow-tie pixels are blanked on board
    files: str = "satpy_files.SatpyFiles"  # the class in `archive.readers` that opens a scene
    name_fields: Mapping[str, str] = field(default_factory=dict)  # the letters that a wanted file has in a field
    side_files: tuple[str, ...] = ()  # needed from a scene's folder, although they fit none of satpy's patterns


READERS: dict[str, ReaderRow] = {
    "avhrr_l1b_gaclac": ReaderRow("avhrr", kwargs={"tle_name": "TLE_%(satname)s.txt"}, files="satpy_avhrr.GacLacFiles"),
    "avhrr_l1b_aapp": ReaderRow("avhrr", files="satpy_avhrr.AappFiles"),
    "avhrr_l1b_eps": ReaderRow("avhrr", files="satpy_avhrr.EpsFiles"),
    "avhrr_l1c_eum_gac_fdr_nc": ReaderRow("avhrr"),
    "seviri_l1b_hrit": ReaderRow("seviri", geostationary=True, segments=True),
    "seviri_l1b_native": ReaderRow("seviri", geostationary=True),
    "seviri_l1b_nc": ReaderRow("seviri", geostationary=True, files="satpy_geostationary.SeviriNetcdfFiles"),
    "modis_l1b": ReaderRow(
        "modis", kwargs={"mask_saturated": False}, query={"resolution": 1000}, files="satpy_modis.ModisFiles"
    ),
    "viirs_l1b": ReaderRow("viirs", deleted_pixels=True, files="satpy_viirs.Level1bFiles"),
    "viirs_sdr": ReaderRow("viirs", deleted_pixels=True, files="satpy_viirs.SdrFiles"),
    "abi_l1b": ReaderRow("abi", geostationary=True),
    "ahi_hsd": ReaderRow(
        "ahi",
        geostationary=True,
        cycle_seconds={"JP": 150, "R3": 150, "R4": 30, "R5": 30},
        segments=True,
        files="satpy_geostationary.HsdFiles",
    ),
    "ahi_hrit": ReaderRow("ahi", geostationary=True, segments=True, files="satpy_geostationary.JmaHritFiles"),
    "fci_l1c_nc": ReaderRow(
        "fci", geostationary=True, cycle_seconds={"Q4": 150, "": 600}, segments=True, files="satpy_fci.FciFiles"
    ),
    "slstr_l1b": ReaderRow(
        "slstr",
        query={"view": "nadir"},
        files="satpy_slstr.SlstrFiles",
        name_fields={"view": "n", "stripe": "aif"},
        side_files=(
            "viscal.nc",
            "cartesian_tx.nc",
            *(f"{name}_{stripe}n.nc" for name in ("indices", "cartesian") for stripe in "aif"),
        ),
    ),
}

# The positions in their files come from a model of the terrain, so a summit shows no parallax.
TERRAIN_CORRECTED = frozenset({"modis", "viirs", "viirs-m"})

# AVHRR/1 has no 12 um channel, although its files repeat channel 4 in that place.
PLATFORMS_WITHOUT_TIR12 = frozenset({"TIROS-N", "NOAA-6", "NOAA-8", "NOAA-10"})
PLATFORMS_WITHOUT_SWIR16 = PLATFORMS_WITHOUT_TIR12 | {"NOAA-7", "NOAA-9", "NOAA-11", "NOAA-12", "NOAA-14"}

# The codes in NOAA level 1b file names.
AVHRR_CODES = {
    "TN": "TIROS-N", "NA": "NOAA-6", "NC": "NOAA-7", "NE": "NOAA-8", "NF": "NOAA-9", "NG": "NOAA-10",
    "NH": "NOAA-11", "ND": "NOAA-12", "NJ": "NOAA-14", "NK": "NOAA-15", "NL": "NOAA-16", "NM": "NOAA-17",
    "NN": "NOAA-18", "NP": "NOAA-19", "M2": "Metop-A", "M1": "Metop-B", "M3": "Metop-C",
}  # fmt: skip


def _squeeze(name: str) -> str:
    return "".join(filter(str.isalnum, name)).upper()


_AVHRR_SPELLINGS = {
    **AVHRR_CODES,
    **{_squeeze(name): name for name in AVHRR_CODES.values()},
    **{f"{prefix}{n:02d}": f"NOAA-{n}" for n in range(6, 20) for prefix in ("N", "NOAA")},
    **{"TSN": "TIROS-N", "M02": "Metop-A", "M01": "Metop-B", "M03": "Metop-C"},
    **{"MOA": "Metop-A", "MOB": "Metop-B", "MOC": "Metop-C"},
}


def avhrr_platform(spelling: str) -> str:
    """One name for each AVHRR platform, however a file or a reader spells it."""
    return _AVHRR_SPELLINGS.get(_squeeze(spelling.rsplit(">", 1)[-1]), spelling)


def mir_wavelength_um(sensor: str | None, platform: str) -> float | None:
    """The platform's own, where it differs from the sensor table's."""
    wavenumber = AVHRR_MIR_WAVENUMBERS.get(avhrr_platform(platform)) if sensor == "avhrr" else None
    return round(1e4 / wavenumber, 4) if wavenumber else None


def pygac_name(platform: str) -> str:
    """The platform as pygac names it in calibration tables and TLE files."""
    return _squeeze(platform).lower()
