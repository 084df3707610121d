"""Which band an array says that it is of, and whether two are of one kind."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from robustsat.imagery.sensors import TYPICAL_WAVELENGTH_UM

# Where a band must be centred, in um, to be taken for each channel.
WINDOWS = {
    "vis": (0.58, 0.70),
    "nir": (0.80, 0.92),
    "swir16": (1.55, 1.70),
    "mir": (3.5, 4.1),
    "tir11": (10.3, 11.5),
    "tir12": (11.8, 12.5),
}
_SISTERS, _STAND_IN = 1.05, 1.2  # outside the windows: the ratio of two like bands, and of a band to a named channel
Band = float | str | None  # a wavelength in um, or else a channel's name


def wavelength_of(attrs: Mapping[Any, Any]) -> float | None:
    """satpy's is a range, which comes back from a file as numbers or as text."""
    stated = attrs.get("wavelength_um", attrs.get("wavelength"))
    stated = stated.split()[:1] if isinstance(stated, str) else stated
    try:
        centre = float(stated[len(stated) > 1] if isinstance(stated, Iterable) else stated)  # type: ignore[index,arg-type]
    except (TypeError, ValueError, IndexError):
        return None
    return centre / 1000 if centre > 100 else centre if centre > 0 else None  # some are in nm


def band_of(attrs: Mapping[Any, Any], name: Hashable) -> Band:
    return wavelength_of(attrs) or (str(name) if name in WINDOWS else None)


def differ(one: Band, other: Band) -> bool:
    """Whether they clearly do. The bands that serve as one channel on different instruments do not."""
    if one is None or other is None:
        return False
    centres = [TYPICAL_WAVELENGTH_UM[band] if isinstance(band, str) else band for band in (one, other)]
    channels = [name for centre in centres for name, (low, high) in WINDOWS.items() if low <= centre <= high]
    if len(channels) == 2:
        return channels[0] != channels[1]
    return max(centres) / min(centres) > (_STAND_IN if {one, other} & set(WINDOWS) else _SISTERS)


def words(band: Band) -> str:
    return band if isinstance(band, str) else f"{band:.4g} um"
