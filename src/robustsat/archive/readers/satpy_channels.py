"""satpy's datasets as an archive's channels: which of them a scene has, and their units, scale and saturation."""

from typing import Any

import numpy as np

from robustsat.archive.assemble import Assembly
from robustsat.archive.readers import satpy_names
from robustsat.archive.readers.satpy_gridder import Gridded, Gridder
from robustsat.archive.source import Rejected, Skipped, Source
from robustsat.imagery import sensors
from robustsat.study.archive import Archive
from robustsat.study.bands import BandSettings, canonical_units


def of_platform(archive: Archive, platform: str) -> dict[str, sensors.Band]:
    """The archive's bands, without those that an early AVHRR lacks."""
    lacking = {"tir12": sensors.PLATFORMS_WITHOUT_TIR12, "swir16": sensors.PLATFORMS_WITHOUT_SWIR16}
    return {channel: band for channel, band in archive.table.items() if platform not in lacking.get(channel, ())}


def held_by_name(archive: Archive, source: Source) -> list[str]:
    """The channels of which the scene has a type of file, and those that the reader learns from the files."""
    config = satpy_names.reader_config(archive.reader)
    shared = {name for kind in config["file_types"].values() for name in kind.get("requires", ())}
    types = satpy_names.types_of(source.parts) - shared
    bands = of_platform(archive, source.platform)
    kinds = {channel: satpy_names.file_types_of(config, set(band.names)) for channel, band in bands.items()}
    return [channel for channel, own in kinds.items() if not own or own & types]


def add(archive: Archive, assembly: Assembly, channel: str, result: Gridded, gridder: Gridder) -> None:
    attrs, band = result.dataset.attrs, archive.band(channel)
    values = _rescaled(result.values, band)
    if channel == sensors.VALUE:
        assembly.add(channel, values, result.neighbours, band.units or str(attrs.get("units") or "").strip())
    else:
        if any("sunz_corrected" in modifier for modifier in attrs.get("modifiers") or ()):
            values = values * np.maximum(np.cos(np.radians(assembly.layers["solar_zenith"])), 0)
        wavelength = getattr(attrs.get("wavelength"), "central", None)
        assembly.add(channel, values, result.neighbours, band.units or _units(attrs), wavelength)
    if result.saturated is not None:
        assembly.saturate(channel, result.saturated)
    if result.off_scale is not None:
        assembly.off_scale(channel, result.off_scale)
    _fall_back(archive, assembly, channel, result, gridder)


def _fall_back(archive: Archive, assembly: Assembly, channel: str, result: Gridded, gridder: Gridder) -> None:
    band = archive.table[channel]
    if not band.fallback or not (key := gridder.files.key(band.fallback.names)):
        return
    try:
        own_pixels = gridder.has_own_pixels(key, result)
        low_gain = gridder.through(key, result, band.saturation_k or np.inf) if own_pixels else gridder(key)
    except (Rejected, Skipped) as reason:
        assembly.notes.append(f"{key['name']} not used ({reason})")
        return
    if low_gain:
        values = _rescaled(low_gain.values, archive.band(channel))
        assembly.fall_back(channel, values, low_gain.saturated, own_pixels)


def _units(attrs: dict[str, Any]) -> str:
    try:
        return canonical_units(str(attrs.get("units")))
    except ValueError:
        raise Rejected(
            f"unknown units: satpy gives {attrs['name']} in '{attrs.get('units')}'. "
            "Choose another in `bands`, or read it as the channel `value`"
        ) from None


def _rescaled(values: np.ndarray, band: BandSettings) -> np.ndarray:
    """What satpy gives counts as the stored value."""
    if band.nodata is not None:
        values = np.where(values == np.float32(band.nodata), np.nan, values)
    return values * (1 if band.scale is None else band.scale) + (band.offset or 0)
