"""One scene on the grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import IntFlag

import numpy as np

from robustsat.imagery.physics import radiance
from robustsat.imagery.sensors import CHANNELS

ANGLES = ("solar_zenith", "solar_azimuth", "view_zenith", "view_azimuth")
NO_PIXEL = -1


class Flag(IntFlag):
    """Bits of a stack's `quality` layer."""

    MIR_SATURATED = 1
    TIR11_SATURATED = 2
    TIR12_SATURATED = 4
    DEGRADED = 8  # the provider calls a value usable with care; it is kept
    BAD_QUALITY = 16  # the provider calls a value unusable; it is NaN
    OUT_OF_RANGE = 32  # a value was not physical; it is NaN
    LOW_GAIN_BAND = 64  # a value comes from the fall-back band


SATURATED = {"mir": Flag.MIR_SATURATED, "tir11": Flag.TIR11_SATURATED, "tir12": Flag.TIR12_SATURATED}


@dataclass(frozen=True)
class Scene:
    """Layers of shape (y, x): some channels, `quality`, `pixel_id`, `pixel_area_km2`, and angles where known.

    `pixel_id` is equal for cells that came from one instrument pixel, or from two that overlap where scans meet,
    and is `NO_PIXEL` outside the swath.
    """

    time: datetime
    platform: str
    layers: Mapping[str, np.ndarray]
    wavelength_um: Mapping[str, float]
    notes: tuple[str, ...] = ()
    shift: tuple[float, float] | None = None  # navigation error found, in rows and columns
    source_columns: int = 0  # `pixel_id` is the instrument's row times this, plus its column
    granule: bool = False  # part of a polar pass, of which other files may hold more
    value_units: str = ""  # of the channel `value`

    def __getitem__(self, name: str) -> np.ndarray:
        return self.layers[name]

    def has(self, *names: str) -> bool:
        return all(name in self.layers for name in names)

    @property
    def channels(self) -> list[str]:
        return [name for name in CHANNELS if name in self.layers]

    @property
    def shape(self) -> tuple[int, ...]:
        return self["quality"].shape

    def get(self, name: str) -> np.ndarray:
        """A layer, or NaN everywhere if the scene lacks it."""
        return self.layers[name] if name in self.layers else np.full(self.shape, np.nan, np.float32)

    def observed(self) -> np.ndarray:
        """Cells with a value in any channel."""
        return np.logical_or.reduce([np.isfinite(self[name]) for name in self.channels])

    def saturated(self, *channels: str) -> np.ndarray:
        return self["quality"] & sum(int(SATURATED.get(name, 0)) for name in channels) != 0

    def radiance(self, channel: str) -> np.ndarray:
        return radiance(self[channel], self.wavelength_um[channel])

    def sunlit(self, max_zenith: float = 90.0) -> np.ndarray:
        """Cells where the Sun is known to be up."""
        return self.get("solar_zenith") < max_zenith

    def albedo(self, channel: str) -> np.ndarray:
        """Reflectance divided by the cosine of the solar zenith angle; NaN under a Sun below 10 degrees."""
        zenith = self.get("solar_zenith")
        return np.where(zenith < 80, self.get(channel) / np.cos(np.radians(zenith)), np.nan)
