"""The fair test: one statistic for each year, and the validation year's rank among them."""

from collections.abc import Mapping

import numpy as np

from robustsat.study.seismic import Seismic

ALPHA = 0.05
WANTED_POWER = 0.8
PLANTED_K = (0.1, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0)
_MIN_COVER = 0.2


def statistic(mean_index: np.ndarray, area_km2: np.ndarray, settings: Seismic) -> float:
    """Of the cells within the radius. NaN if under a fifth of them has a mean index."""
    seen = np.isfinite(mean_index)
    if not seen.any() or seen.mean() < _MIN_COVER:
        return np.nan
    values, weights = mean_index[seen].astype(float), area_km2[seen]
    if settings.statistic == "warm_rms":
        return float(np.sqrt(np.average(np.maximum(values, 0) ** 2, weights=weights)))
    return float(
        np.average(values if settings.statistic == "mean_index" else values > settings.threshold, weights=weights)
    )


def detrended(values: Mapping[int, float]) -> dict[int, float]:
    """Less their Theil-Sen line, which one outlying year does not tilt."""
    years, data = np.array(list(values), float), np.array(list(values.values()))
    first, second = np.triu_indices(len(years), 1)
    slope = np.median((data[second] - data[first]) / (years[second] - years[first])) if len(years) > 2 else 0.0
    return dict(zip(values, (data - slope * (years - years.mean())).tolist(), strict=True))


def rank(values: Mapping[int, float], year: int, detrend: bool = False) -> int:
    """1 for the highest. Ties count against the year, so that rank / count is a valid p-value."""
    values = detrended(values) if detrend else values
    return sum(value >= values[year] - 1e-12 for value in values.values())


def power_curve(
    means: Mapping[int, np.ndarray],
    gains: Mapping[int, np.ndarray],
    area_km2: np.ndarray,
    settings: Seismic,
    year: int,
) -> list[dict[str, float]]:
    """Plant a patch in each year in turn, and count how often the test finds it.

    A mean index is linear in the planted kelvin; `gains` is its change for 1 K. The other years' references are
    left as they are. With too few years to reach 5%, "found" means ranking first.
    """
    plain = {other: statistic(mean, area_km2, settings) for other, mean in means.items()}
    needed = max(int(ALPHA * len(plain) + 1e-9), 1)
    curve = []
    for kelvin in PLANTED_K:
        found = {
            other: rank(
                plain | {other: statistic(mean + kelvin * gains[other], area_km2, settings)},
                other,
                settings.detrend,
            )
            <= needed
            for other, mean in means.items()
        }
        curve.append(
            {
                "kelvin": kelvin,
                "power": float(np.mean(list(found.values()))),
                "found_in_validation_year": found[year],
            }
        )
    return curve
