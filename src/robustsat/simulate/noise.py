"""Seeded random fields that are smooth in space and time, and the same wherever they are sampled."""

import zlib
from datetime import datetime

import numpy as np
from scipy import ndimage

from robustsat.clock.times import to_seconds

_KNOTS = 64  # the pattern repeats after this many scales


def generator(seed: int, *keys: object) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(repr(keys).encode())])


def field(
    seed: int,
    name: str,
    x_km: np.ndarray,
    y_km: np.ndarray,
    scale_km: float,
    time: datetime | None = None,
    hours: float = 1.0,
) -> np.ndarray:
    """About standard normal, correlated over `scale_km` and, if a time is given, over `hours`."""
    step, part = divmod(to_seconds(time) / 3600 / hours, 1) if time else (0.0, 0.0)
    before, after = (generator(seed, name, step + ahead).standard_normal((_KNOTS, _KNOTS)) for ahead in (0, 1))
    knots = before * np.cos(part * np.pi / 2) + after * np.sin(part * np.pi / 2)
    # Unfiltered spline weights smooth the knots, which leaves about 0.48 of their deviation.
    return (
        ndimage.map_coordinates(knots, [y_km / scale_km, x_km / scale_km], order=3, prefilter=False, mode="grid-wrap")
        / 0.48
    )
