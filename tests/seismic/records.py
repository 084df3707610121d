"""Simulated Novembers with nothing to find, in which the earthquake's year differs as it does in real archives."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
from scipy.ndimage import gaussian_filter

from robustsat.imagery.grid import Grid
from robustsat.rst.clip import clipped_statistics, held_out_statistics
from robustsat.rst.signals import excess
from robustsat.seismic import fair, ranking
from robustsat.seismic.events import Quake
from robustsat.seismic.matching import Pass
from robustsat.study.seismic import Seismic
from tests.support import square_grid

SETTINGS = Seismic(catalogue="pretend", month=11, validation_years=[1980])
GRID = square_grid(24, 12)


@dataclass
class Record:
    """One calendar month of every year. `kelvin` is by scene, and NaN under cloud."""

    grid: Grid
    passes: list[Pass]
    kelvin: np.ndarray
    shock: Quake

    @property
    def year_of(self):
        return np.array([one.time.year for one in self.passes])

    def distance_km(self):
        return self.grid.distance_km(self.shock.lon, self.shock.lat)

    def with_patch(self, kelvin):
        own = (self.year_of == self.shock.time.year)[:, None, None]
        return replace(self, kelvin=self.kelvin + kelvin * own * (self.distance_km() <= SETTINGS.patch_radius_km))

    def signal(self):
        everywhere = np.ones(self.grid.shape, bool)
        return np.array([excess(scene, everywhere, ~everywhere) for scene in self.kelvin])

    def balanced(self, settings=SETTINGS):
        signal = self.signal()
        mean, std = clipped_statistics(signal)[:2]
        departure = {one.time: scene - mean for one, scene in zip(self.passes, signal, strict=True)}
        by_year = {year: [one for one in self.passes if one.time.year == year] for year in set(self.year_of.tolist())}
        land = np.zeros(self.grid.shape, bool)
        return fair.balance(by_year, lambda time: (departure[time], std), self.shock, self.grid, land, settings)

    def claims(self, settings=SETTINGS):
        """Whether the fair test calls the year unusual at the 5% level."""
        balanced = self.balanced(settings)
        values = balanced.values()
        return not balanced.confounded and ranking.rank(values, balanced.year, settings.detrend) <= 0.05 * len(values)

    def plain_values(self):
        """Without balancing: the warm part of each year's mean index, against a reference that leaves the year out."""
        signal, years = self.signal(), np.unique(self.year_of)
        mean, std = held_out_statistics(signal, self.year_of, years, 3, False)[:2]
        before = np.array([one.time.day < self.shock.time.day for one in self.passes])
        disc, values = self.distance_km() <= SETTINGS.radius_km, {}
        for at, year in enumerate(years.tolist()):
            index = np.ma.masked_invalid((signal[before & (self.year_of == year)] - mean[at]) / std[at])
            warm = np.ma.masked_where(index.count(axis=0) < 3, index.mean(axis=0))[disc].clip(0)
            values[year] = float(np.sqrt((warm**2).mean()))
        return values

    def paper_areas(self):
        """The paper's way: each year's area with a mean index above 1, against a reference of the control years."""
        signal, year_of = self.signal(), self.year_of
        mean, std = clipped_statistics(signal[year_of != self.shock.time.year])[:2]
        index = (signal - mean) / std
        return {
            year: self.grid.cell_area_km2[index[year_of == year].mean(axis=0) > 1].sum()
            for year in np.unique(year_of).tolist()
        }

    def plain_claims(self):
        values = self.plain_values()
        return sum(value >= values[self.shock.time.year] for value in values.values()) <= 0.05 * len(values)


def simulate(
    rng,
    at=0,
    years=20,
    scenes=14,
    own_scenes=None,
    scattered=False,
    memory=0.0,
    blur=1.0,
    drift=None,
    cloud=0.0,
    own_cloud=None,
    lingering=False,
    fringe_k=0.0,
    masked=True,
    old_years=0,
    old_bias_k=0.0,
    old_noise_k=0.0,
    overpass=None,
    gap=0,
    grid=GRID,
):
    """Weather is 1 K, smooth over `blur` cells, with a correlation of `memory` from day to day, on relief of 3 K.

    The shock is in year number `at`. `drift` gives, for times from 0 to 1, the kelvin of a pattern that grows. The
    first `old_years` are from another platform. `overpass` gives the hours of delay by year number; an hour changes
    the ground by a pattern of 1 K. `lingering` cloud keeps its place, and `fringe_k` is missed cloud at its edge.
    Cloud that is not `masked` is 6 K cold.
    """

    def smooth(cells, count=1):
        fields = gaussian_filter(rng.normal(size=(count, *grid.shape)), (0, cells, cells), mode="wrap")
        return fields / fields.std()

    relief, growing, bias, diurnal = smooth(3, 4)
    walk = smooth(2, years).cumsum(axis=0)
    passes, kelvin = [], []
    for number in range(years):
        year, own, old = 1980 + number + gap * (number > 0), number == at, number < old_years
        count = own_scenes if own and own_scenes else scenes
        days = np.sort(rng.choice(22, count, replace=False)) if scattered else np.arange(count)
        weather, hours = smooth(blur, 22), overpass(number) if overpass else 0
        for day in range(1, 22):
            weather[day] = memory * weather[day - 1] + np.sqrt(1 - memory**2) * weather[day]
        ground = 283 + 3 * relief + hours * diurnal + old * old_bias_k * bias + weather[days]
        ground += old * old_noise_k * smooth(blur, count)
        if drift:
            ground += 0.2 * walk[number] if drift == "walk" else drift(number / (years - 1)) * growing
        if share := own_cloud if own and own_cloud else cloud:
            sky = smooth(3, count) + 2 * lingering * smooth(5)
            ground -= fringe_k * (sky > np.quantile(sky, 0.9 - share))
            ground[sky > np.quantile(sky, 1 - share)] -= np.nan if masked else 6
        start = datetime(year, 11, 1, 18) + timedelta(hours=hours)
        passes += [Pass(start + timedelta(days=int(day)), "old" if old else "new", "evening") for day in days]
        kelvin.append(ground)
    shock = Quake(datetime(1980 + at + gap * (at > 0), 11, 23, 18), 37.75, 15.0, 10, 6.8)
    return Record(grid, passes, np.concatenate(kelvin).astype(np.float32), shock)


# The year's position is fixed in each: a year drawn at random is first 1 time in n whatever the test does.
AWKWARD = {
    "5 scenes, the others 14": {"own_scenes": 5},
    "5 scenes in a row, with lasting weather": {"own_scenes": 5, "scenes": 22, "memory": 0.7},
    "First year, the ground drifts": {"drift": lambda time: 0.7 * time},
    "Last year, the drift gathers pace": {"at": 19, "drift": lambda time: 1.5 * time**3},
    "Last year, the ground wanders": {"at": 19, "drift": "walk"},
    "60% cloud, the others 15%": {"at": 9, "cloud": 0.15, "own_cloud": 0.6},
    "25% unmasked cloud, the others 5%": {"at": 9, "cloud": 0.05, "own_cloud": 0.25, "masked": False},
    "Lingering cloud with a missed edge": {"at": 9, "cloud": 0.1, "own_cloud": 0.4, "lingering": True, "fringe_k": 3},
    "One of 3 years on a biased platform": {"old_years": 3, "old_bias_k": 0.5},
    "One of 3 years on a noisier platform": {"old_years": 3, "old_noise_k": 1.0},
    "The overpass drifts by 2 hours on each platform": {
        "at": 7,
        "old_years": 8,
        "overpass": lambda number: 2 * (number / 7 if number < 8 else (number - 8) / 22) ** 2,
    },
    "First year, with 6 scenes, an older platform, more cloud and drift": {
        "own_scenes": 6,
        "scattered": True,
        "memory": 0.4,
        "drift": lambda time: 0.7 * time,
        "cloud": 0.15,
        "own_cloud": 0.3,
        "old_years": 4,
        "old_bias_k": 0.5,
        "old_noise_k": 0.5,
    },
}
