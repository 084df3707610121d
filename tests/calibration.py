"""Pretend earthquakes in 35 years of real sea temperature, where there is nothing to find."""

from datetime import datetime, timedelta

import numpy as np
import xarray as xr

from robustsat.grid import Grid
from robustsat.rst.clip import clipped_statistics, held_out_statistics
from robustsat.rst.signals import excess
from robustsat.seismic import long_archive, ranking
from robustsat.seismic.catalogue import Quake
from robustsat.study.seismic import LongArchive, Seismic

SETTINGS = Seismic(catalogue="pretend", month=1, validation_years=[2000])


class SeaRecord:
    def __init__(self, samples):
        data = xr.concat(
            [xr.load_dataarray(path) for path in sorted((samples / "oisst-tasmania-1982-2016").glob("*.nc"))],
            "time",
        )
        self.grid = Grid.from_axes("EPSG:4326", data["lon"], data["lat"])
        self.kelvin, self.times = data.values + np.float32(273.15), data["time"].to_index()
        self.years = sorted(set(self.times.year))
        self.signal = self._excess(self.kelvin)
        self.index = np.empty_like(self.signal)
        for month in range(1, 13):
            self.index[self.times.month == month] = self._fair_index(self.signal[self.times.month == month], month)
        self.sea = np.argwhere(np.isfinite(self.kelvin[0]))

    def _excess(self, kelvin):
        everywhere = np.ones(self.grid.shape, bool)
        return np.array([excess(scene, everywhere, ~everywhere) for scene in kelvin])

    def _fair_index(self, signal, month):
        year = self.times.year[self.times.month == month].to_numpy()
        mean, std = held_out_statistics(signal, year, np.array(self.years), 3, False)[:2, year - self.years[0]]
        return (signal - mean) / std

    def place(self, rng):
        cell = tuple(rng.choice(self.sea))
        return float(self.grid.lon[cell]), float(self.grid.lat[cell])

    def fair_p_value(self, rng, planted_k=0.0):
        """One shock at a random time and place, against all other years."""
        year, month, day = int(rng.choice(self.years)), int(rng.integers(1, 13)), int(rng.integers(6, 29))
        distance, chosen = self.grid.distance_km(*self.place(rng)), self.times.month == month
        times, index = self.times[chosen], self.index[chosen]
        if planted_k:
            signal = self.signal[chosen]
            signal[times.year == year] = self._excess(
                self.kelvin[chosen][times.year == year] + planted_k * (distance <= SETTINGS.patch_radius_km)
            )
            index = self._fair_index(signal, month)
        disc = distance <= SETTINGS.radius_km
        means = {other: index[(times.year == other) & (times.day < day)].mean(axis=0)[disc] for other in self.years}
        values = {
            other: ranking.statistic(mean, self.grid.cell_area_km2[disc], SETTINGS) for other, mean in means.items()
        }
        return ranking.rank(values, year) / len(values)

    def paper_validates(self):
        """For 12 months and 6 periods: has a year five years before a five-year reference more area above 1 than
        both of that reference's end years?"""
        outcomes = []
        for month in range(1, 13):
            signal, year = self.signal[self.times.month == month], self.times.year[self.times.month == month]
            for first in range(1987, 2013, 5):
                mean, std = clipped_statistics(signal[(year >= first) & (year < first + 5)])[:2]
                areas = [
                    self.grid.cell_area_km2[((signal[year == one] - mean) / std).mean(axis=0) > 1].sum()
                    for one in (first - 5, first, first + 4)
                ]
                outcomes.append(areas[0] > max(areas[1:]))
        return outcomes

    def long_archive_p_values(self, rng, catalogues, **changes):
        """Each catalogue has 40 random main shocks."""
        settings = LongArchive(**changes)
        anomalies, observed = long_archive.persistent_anomalies(
            zip(self.times.date, self.index, strict=True), self.grid, settings
        )

        def quake():
            lon, lat = self.place(rng)
            return Quake(
                datetime(1982, 1, 1) + timedelta(days=int(rng.integers(len(self.times)))),
                lat,
                lon,
                10,
                4 + rng.exponential(0.43),
            )

        return [
            long_archive.match(
                anomalies,
                observed,
                long_archive.decluster([quake() for _ in range(40)]),
                self.years,
                settings,
            )["p_value"]
            for _ in range(catalogues)
        ]
