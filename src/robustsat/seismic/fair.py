"""The fair test of one shock: its year's rank among years that have been made comparable."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from robustsat.imagery.grid import Grid
from robustsat.seismic import drift, ranking
from robustsat.seismic.events import Quake
from robustsat.seismic.matching import Load, Pass, Pattern, Sample, centred
from robustsat.seismic.years import cells_within
from robustsat.study.seismic import Seismic

PLANTED = (0.1, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0)  # in steps
_NEAR_DAYS = 5
_LEAST_VARIANCE = 1e-4  # in those of the reference; rounding errors must not be blown up
_MOST_GAIN = 1.5
_COLD_SIGMA, _COLD_SHARE = 2.5, 0.25


@dataclass(frozen=True)
class Step:
    """What patches of `value` are planted in: its usual deviation near the shock. For a temperature it is 1 K."""

    size: float
    units: str


@dataclass
class Balanced:
    """The years' maps within the radius, ready to be ranked."""

    year: int
    settings: Seismic
    area_km2: np.ndarray
    maps: dict[int, np.ndarray] = field(default_factory=dict)
    handicaps: dict[int, float] = field(default_factory=dict)  # at least 1, for years less noisy than the tested one
    dampings: dict[int, float] = field(default_factory=dict)  # at most 1, for noisier years; only for the power
    gain: np.ndarray = field(default_factory=lambda: np.empty(0))  # the tested year's change for one planted step
    corrected: list[str] = field(default_factory=list)
    confounded: list[str] = field(default_factory=list)
    scenes: dict[int, int] = field(default_factory=dict)  # in the window, before matching
    left_out: list[Pass] = field(default_factory=list)  # scenes of the tested year that have no counterpart
    step: Step | None = None
    patch_cells: int = 0

    def _statistic(self, values: np.ndarray) -> float:
        return ranking.statistic(values, self.area_km2, self.settings)

    def values(self) -> dict[int, float]:
        """Each year's statistic, for the years that have one."""
        found = {year: self._statistic(self.handicaps.get(year, 1) * values) for year, values in self.maps.items()}
        return {year: value for year, value in found.items() if np.isfinite(value)}

    def power_curve(self, rank_needed: int) -> list[dict[str, Any]]:
        """How often a planted patch would be found in the tested year, with each year's map in turn as its weather."""
        values, curve = self.values(), []
        for steps in PLANTED:
            found = {}
            for year in values:
                rivals = {other: value for other, value in values.items() if other != year}
                weather = self.dampings.get(year, 1) * self.maps[year]
                planted = {self.year: self._statistic(weather + steps * self.gain)}
                found[year] = ranking.rank(rivals | planted, self.year, self.settings.detrend) <= rank_needed
            power = float(np.mean(list(found.values())))
            size = {"deviations": steps, "amplitude": steps * self.step.size} if self.step else {"kelvin": steps}
            curve.append({**size, "power": power, "found_in_validation_year": found[self.year]})
        return curve


def balance(
    passes: Mapping[int, list[Pass]], load: Load, shock: Quake, grid: Grid, land: np.ndarray, settings: Seismic
) -> Balanced:
    """`passes` are the usable scenes of the month, in order, for the shock's year and for each control year."""
    year = shock.time.year
    disc, patch = (cells_within(grid, shock, km).ravel() for km in (settings.radius_km, settings.patch_radius_km))
    result = Balanced(year, settings, grid.cell_area_km2.ravel()[disc], patch_cells=int(patch.sum()))
    passes = {
        other: [one for one in own if settings.window == "month" or one.time.day < shock.time.day]
        for other, own in sorted(passes.items())
    }
    result.scenes = {other: len(own) for other, own in passes.items()}
    tested = _comparable(passes, year, settings.min_scenes)
    result.left_out = sorted(set(passes[year]) - set(tested))
    pattern = Pattern(tested, load, land, patch, settings.min_scenes)
    samples = {other: pattern.own if other == year else pattern.match(own) for other, own in passes.items()}
    samples = {other: one for other, one in samples.items() if ranking.covered(one.mean[disc])}
    if year not in samples or len(samples) < 2:
        result.maps = {other: one.mean[disc] for other, one in samples.items()}
        return result
    columns, result.corrected, result.confounded = drift.design(samples, year)
    maps, gain, usual = _index_maps(samples, pattern.gain, columns, land.ravel(), year)
    result.maps, result.gain = {other: values[disc] for other, values in maps.items()}, gain[disc]
    excess = {other: (samples[year].noise - one.noise) / (usual + _LEAST_VARIANCE) for other, one in samples.items()}
    result.dampings = {other: float(np.sqrt(1 + np.clip(np.fmin(one, 0), -1, 0))) for other, one in excess.items()}
    noise, unrest = _for_noise(samples, excess, year), _for_unrest(maps, year)
    result.handicaps = {other: max(noise[other], unrest[other]) for other in maps}
    return result


def _comparable(passes: Mapping[int, list[Pass]], year: int, min_scenes: int) -> list[Pass]:
    """The year's scenes whose platform, and part of the month, the control years have too; or all, if those are few."""
    controls = [own for other, own in passes.items() if other != year and own]
    platforms = {one.platform for own in controls for one in own}
    days = [{one.time.day for one in own} for own in controls]
    near = {
        day: 2 * sum(any(abs(day - other) <= _NEAR_DAYS for other in own) for own in days) >= len(days)
        for day in range(1, 32)
    }
    kept = passes[year]
    for wanted in (lambda one: one.platform in platforms, lambda one: near[one.time.day]):
        kept = fewer if len(fewer := list(filter(wanted, kept))) >= min_scenes else kept
    return kept


def _index_maps(
    samples: Mapping[int, Sample], gain: np.ndarray, columns: np.ndarray, land: np.ndarray, year: int
) -> tuple[dict[int, np.ndarray], np.ndarray, float]:
    """Each year's error of prediction, in deviations of the other years' days; the tested year's `gain` likewise; and
    the usual mean square of an error. The reference's own deviation would not do: it holds the drift, and leans
    towards the years with most scenes."""
    cells, years, at = np.isfinite(samples[year].mean), np.array(list(samples)), list(samples).index(year)
    means = np.column_stack([one.mean[cells] for one in samples.values()])
    daily = np.column_stack([one.variance[cells] for one in samples.values()])
    found = drift.errors(means, columns, years)
    others = np.maximum(np.isfinite(daily).sum(axis=1, keepdims=True) - 1, 1)
    scale = np.sqrt(found.others + (np.nansum(daily, axis=1, keepdims=True) - daily) / others + _LEAST_VARIANCE)
    index, gain = found.error / scale, gain[cells] * found.shown[:, at] / scale[:, at]
    if (slow := drift.slow_pattern(np.delete(means, at, 1), np.delete(years, at))) is not None:
        shape = centred(slow / scale[:, at], land[cells])
        index[:, at], gain = _without(index[:, at], shape), _without(gain, shape)
    whole = np.full((len(samples) + 1, len(cells)), np.nan, np.float32)
    whole[:, cells] = [*index.T, gain]
    maps = {other: centred(whole[row], land, _mean_without_cold) for row, other in enumerate(samples)}
    return maps, whole[-1], float(np.median([_mean_square(column) for column in found.error.T]))


def _without(values: np.ndarray, shape: np.ndarray) -> np.ndarray:
    return values - shape * np.nansum(values * shape) / max(np.nansum(shape**2), _LEAST_VARIANCE)


def _mean_without_cold(values: np.ndarray) -> float:
    """Without cold outliers: missed cloud or snow must not make the rest warm."""
    middle = np.median(values)
    cold = min(middle - _COLD_SIGMA * 1.4826 * np.median(np.abs(values - middle)), np.quantile(values, _COLD_SHARE))
    return float(values[values >= cold].mean())


def _for_noise(samples: Mapping[int, Sample], excess: Mapping[int, float], year: int) -> dict[int, float]:
    """Factors that raise each quieter year to the tested year's noise, as from an older instrument or missed cloud.
    `excess` is the tested year's noise less another's, as a share of the usual variance.

    More scatter from day to day is either fresh noise, which averaging damps, or a gain on everything, which it does
    not. The worse is taken. Fresh noise counts double, because that of missed cloud is lopsided: a little of it hardly
    shows on the warm side, and much does. The gain has a limit, since an anomaly that comes and goes adds scatter.
    """
    own, factors = samples[year], {}
    for other, one in samples.items():
        scaled = min(own.scatter / (one.scatter + _LEAST_VARIANCE), _MOST_GAIN**2)
        factors[other] = float(np.sqrt(np.nanmax([1, 1 + 2 * excess[other], scaled])))
    return factors


def _for_unrest(maps: Mapping[int, np.ndarray], year: int) -> dict[int, float]:
    """Likewise if the control years' anomalies grow towards the tested year, as in a climate that grows wilder."""
    sizes = {other: np.log(size) / 2 for other, one in maps.items() if other != year and (size := _mean_square(one))}
    slope = ranking.slope(sizes)
    return {other: np.exp(max(slope * (year - other), 0)) for other in maps}


def _mean_square(values: np.ndarray) -> float:
    return float(np.nansum(values**2) / max(np.isfinite(values).sum(), 1))
