"""Pretend earthquakes in 35 years of real sea temperature, where there is nothing to find."""

from dataclasses import replace
from datetime import datetime
from functools import cached_property
from itertools import product

import numpy as np
import xarray as xr

from robustsat.imagery.grid import Grid
from robustsat.rst.clip import held_out_statistics
from robustsat.seismic import long_archive
from robustsat.seismic.events import Quake
from robustsat.seismic.matching import Pass
from robustsat.study.seismic import LongArchive
from tests.seismic.records import Record


class SeaRecord:
    def __init__(self, samples):
        data = xr.concat(
            [xr.load_dataarray(path) for path in sorted((samples / "oisst-tasmania-1982-2016").glob("*.nc"))],
            "time",
        )
        self.grid = Grid.from_axes("EPSG:4326", data["lon"], data["lat"])
        self.kelvin, self.times = data.values + np.float32(273.15), data["time"].to_index()
        self.years = sorted(set(self.times.year))
        self.sea = np.argwhere(np.isfinite(self.kelvin[0]))

    def quake(self, rng, time, magnitude=6.0):
        cell = tuple(rng.choice(self.sea))
        return Quake(time, float(self.grid.lat[cell]), float(self.grid.lon[cell]), 10, magnitude)

    def month(self, month, years, shock=None):
        chosen = (self.times.month == month) & self.times.year.isin(years)
        passes = [Pass(time, "sea", "day") for time in self.times[chosen].to_pydatetime()]
        return Record(self.grid, passes, self.kelvin[chosen], shock)

    def records(self, rng, count, year, years=None, own_scenes=None):
        """Shocks in a fixed year, in each month in turn, on random days and at random places."""
        for case in range(count):
            month, day = case % 12 + 1, int(rng.integers(15 if own_scenes else 6, 29))
            record = self.month(month, years or self.years, self.quake(rng, datetime(year, month, day)))
            if own_scenes:
                days = rng.choice(np.arange(1, day), own_scenes, replace=False)
                kept = [at for at, one in enumerate(record.passes) if one.time.year != year or one.time.day in days]
                record = replace(record, passes=[record.passes[at] for at in kept], kelvin=record.kelvin[kept])
            yield record

    @cached_property
    def index(self):
        index = np.empty_like(self.kelvin)
        for month in range(1, 13):
            record = self.month(month, self.years)
            signal, year = record.signal(), record.year_of
            mean, std = held_out_statistics(signal, year, np.array(self.years), 3, False)[:2, year - self.years[0]]
            index[self.times.month == month] = (signal - mean) / std
        return index

    def beats_two_controls(self, rng):
        """For 12 months and 6 periods: a year five years before a run of five, against that run's first and last.
        Chance is a third. Gives the outcomes by the paper's protocol, and by the fair one."""
        paper, fair = [], []
        for month, first in product(range(1, 13), range(1987, 2013, 5)):
            year, run = first - 5, range(first, first + 5)
            record = self.month(month, [year, *run], self.quake(rng, datetime(year, month, 23)))
            for outcomes, values in ((paper, record.paper_areas()), (fair, record.balanced().values())):
                outcomes.append(values[year] > max(values[first], values[first + 4]))
        return paper, fair

    def first_of_twenty(self, rng):
        """For 12 months and 16 periods: the first of 20 years against the others. Chance is 5%. Likewise."""
        records = [one for year in self.years[:16] for one in self.records(rng, 12, year, range(year, year + 20))]
        areas = [list(record.paper_areas().values()) for record in records]
        return [own > max(others) for own, *others in areas], [record.claims() for record in records]

    def long_archive_p_values(self, rng, catalogues, growth=None, precursors=0.0):
        """Each catalogue has 60 random main shocks. `growth` gives, for times from 0 to 1, both the rate of shocks
        and a lift of the index. A share of the shocks, `precursors`, follows an anomaly."""
        settings, time = LongArchive(thresholds=(3, 3.5), shifts=199), np.linspace(0, 1, len(self.times))
        rate = growth(time) if growth else np.zeros(len(time))
        index = self.index + np.float32(rate)[:, None, None]
        anomalies, observed = long_archive.persistent_anomalies(
            zip(self.times.date, index, strict=True), self.grid, settings
        )
        anomalies = {level: found[:: len(found) // 300 + 1] for level, found in anomalies.items()}  # for speed
        chance, p_values = (0.1 + rate) / (0.1 + rate).sum(), []
        for _ in range(catalogues):
            days = rng.choice(len(time), 60, p=chance)
            quakes = [self.quake(rng, self.times[day].to_pydatetime(), 4 + rng.exponential(0.43)) for day in days]
            for at, one in enumerate(rng.choice(anomalies[3.5], round(60 * precursors))):
                day = datetime.fromordinal(min(one.day + 10, int(observed[-1])))
                quakes[at] = quakes[at]._replace(time=day, lon=float(one.lon[0]), lat=float(one.lat[0]))
            result = long_archive.match(anomalies, observed, long_archive.decluster(quakes), self.years, settings)
            p_values.append(result["p_value"])
        return np.array(p_values)


GROWTHS = {"a steady rise": lambda time: time, "a step": lambda time: 1.0 * (time > 0.65)}
