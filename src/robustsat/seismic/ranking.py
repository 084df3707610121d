"""One statistic for each year, and the validation year's rank among them."""

from collections.abc import Mapping

import numpy as np

from robustsat.study.seismic import Seismic

ALPHA = 0.05
WANTED_POWER = 0.8
_MIN_COVER = 0.2


def covered(mean_index: np.ndarray) -> bool:
    """Whether at least a fifth of the cells has a mean index."""
    return bool(mean_index.size and np.isfinite(mean_index).mean() >= _MIN_COVER)


def statistic(mean_index: np.ndarray, area_km2: np.ndarray, settings: Seismic) -> float:
    """Of the cells within the radius. NaN if too few of them have a mean index."""
    if not covered(mean_index):
        return np.nan
    seen = np.isfinite(mean_index)
    values, weights = mean_index[seen].astype(float), area_km2[seen]
    if settings.statistic == "warm_rms":
        return float(np.sqrt(np.average(np.maximum(values, 0) ** 2, weights=weights)))
    return float(
        np.average(values if settings.statistic == "mean_index" else values > settings.threshold, weights=weights)
    )


def slope(values: Mapping[int, float]) -> float:
    """Theil and Sen's, which one outlying year does not tilt."""
    years, data = np.array(list(values), float), np.array(list(values.values()))
    first, second = np.triu_indices(len(years), 1)
    return float(np.median((data[second] - data[first]) / (years[second] - years[first]))) if len(years) > 2 else 0.0


def levelled(values: Mapping[int, float], year: int, detrend: bool) -> dict[int, float]:
    """The values that are ranked: if `detrend`, as they would be in `year`."""
    tilt = slope(values) if detrend else 0.0
    return {other: value - tilt * (other - year) for other, value in values.items()}


def rank(values: Mapping[int, float], year: int, detrend: bool = False) -> int:
    """1 for the highest. Ties count against the year, so that rank / count is a valid p-value."""
    return sum(value >= values[year] - 1e-12 for value in levelled(values, year, detrend).values())
