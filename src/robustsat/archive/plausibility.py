"""Whether decoded values can be what they are said to be."""

from typing import NamedTuple

import numpy as np

from robustsat.archive.source import Rejected
from robustsat.imagery import sensors

DOUBTFUL = "doubtful"  # starts a note on a scene that is used, and that the user should look at


class _Limits(NamedTuple):
    possible: tuple[float, float]  # for one pixel
    typical: tuple[float, float]  # for most of a scene, or it is rejected
    usual: tuple[float, float]  # for a scene's median, or it is doubtful


_SOLAR = _Limits((-0.1, 3.0), (-0.05, 1.5), (-0.05, 1.5))
_MIR = _Limits((150.0, 700.0), (170.0, 400.0), (195.0, 350.0))
_TIR = _Limits((150.0, 450.0), (170.0, 350.0), (195.0, 338.0))
_LOW_FILLS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -32767, -32768)
_COMMON_FILLS = np.array([*_LOW_FILLS, 9999, 99999, 32767, 65535, 1e15, 1e20], np.float32)


def _limits(channel: str) -> _Limits:
    return _SOLAR if channel in sensors.SOLAR_CHANNELS else _MIR if channel == "mir" else _TIR


def impossible(channel: str, values: np.ndarray) -> np.ndarray:
    """The values that no pixel can have."""
    low, high = _limits(channel).possible
    return (values < low) | (values > high)


def check(channel: str, values: np.ndarray, units: str) -> list[str]:
    """Reject a channel that cannot be; give notes on one that is doubtful. `values` are in kelvin, or from 0 to 1."""
    sample = values[np.isfinite(values)]
    sample = sample[:: max(sample.size // 2000, 1) | 1]
    if not sample.size:
        return []
    limits = _limits(channel)
    odd = sample[(sample < limits.typical[0]) | (sample > limits.typical[1])]
    share = odd.size / sample.size
    fill = odd.size > 0 and np.mean(odd == np.median(odd)) > 0.9
    if share > (0.9 if fill or channel == "mir" else 0.5):  # over very cold cloud MIR is mere noise
        raise Rejected(_wrong_units(channel, float(np.median(sample)), units))
    if share > 0.25:
        cause = "They look like a fill value: give it as `nodata`" if fill else "Check `units` and `scale`"
        return [f"{DOUBTFUL}: {share:.0%} of {channel} is implausible, around {np.median(odd):.4g}. {cause} in `bands`"]
    median = float(np.median(sample))
    if not limits.usual[0] <= median <= limits.usual[1]:
        return [f"{DOUBTFUL}: {channel} has a median of {median:.0f} K. Check `units` and `scale` in `bands`"]
    return []


def check_radiance(channel: str, radiance: np.ndarray) -> list[str]:
    """A note if most of it has no temperature."""
    lost, present = np.count_nonzero(radiance <= 0), np.count_nonzero(np.isfinite(radiance))
    if lost <= present / 2:
        return []
    return [f"{DOUBTFUL}: {lost / present:.0%} of {channel} is a radiance of zero or less. Check `units` and `nodata`"]


def _wrong_units(channel: str, median: float, units: str) -> str:
    seen, guess = f"{median:.4g} K", "kelvin already, or scaled counts"
    if channel in sensors.SOLAR_CHANNELS:
        seen, guess = f"a reflectance of {median:.4g}", "percent, or scaled counts"
    elif units == "K":
        guess = "Celsius or radiance" if median < 100 else "scaled counts, or a fill value"
    return (
        f"wrong units: {channel} read as '{units}' gives a median of {seen}, which cannot be. "
        f"The values may be {guess}. Check `units`, `scale` and `nodata` in `bands`"
    )


def drop_unmarked_fill(values: np.ndarray) -> list[str]:
    """Blank, in place, the fill values that a file does not declare, and give a note."""
    fill = _unmarked_fill(values.astype(np.float32))
    if not fill.any():
        return []
    note = f"{DOUBTFUL}: {values[fill][0]:g} is taken for no data. If it is, give it as `nodata` in `bands`"
    values[fill] = np.nan
    return [note]


def _unmarked_fill(values: np.ndarray) -> np.ndarray:
    """Where a quantity of unknown range holds a customary fill value that lies far from all the others."""
    suspect = np.isin(values, _COMMON_FILLS) | (np.abs(values) >= 1e30)
    others = values[np.isfinite(values) & ~suspect].astype(float)
    if not others.size:
        return suspect
    low, high = others.min(), others.max()
    return suspect & ((values < low - (high - low) / 2) | (values > high + (high - low) / 2))
