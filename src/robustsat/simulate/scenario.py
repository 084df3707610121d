"""Filling in what a study leaves unsaid about its rehearsal: when scenes are taken, and what happens."""

from calendar import monthrange
from datetime import datetime, timedelta

import numpy as np

from robustsat.imagery.grid import Grid
from robustsat.simulate.noise import generator
from robustsat.study.model import Study
from robustsat.study.reference import clock, span_minutes
from robustsat.study.simulation import Earthquake, LavaFlow, Simulation
from robustsat.text.rows import Row

_DEFAULT_YEARS = (2001, 2002, 2003, 2004)
_ETNA = (14.999, 37.748)


def grid_for(study: Study, archive: str) -> Grid:
    """A `native` grid is taken as 60 km around the first target, or around Etna."""
    settings = study.grid_of(archive)
    if settings.bounds and settings.resolution_km:
        return Grid.from_bounds(settings.bounds, settings.resolution_km, settings.crs)
    lon, lat = study.targets[0].lonlat if study.targets else _ETNA
    half = 0.27 / np.cos(np.radians(lat))
    return Grid.from_bounds((lon - half, lat - 0.27, lon + half, lat + 0.27), 1.0, None)


def complete(study: Study, archive: str, grid: Grid) -> Simulation:
    given, seismic = study.simulation, study.seismic
    events = [event.start for event in (*given.lava, *given.plumes, *given.warm_patches)]
    years = {*(study.reference_of(archive).years or ()), *(time.year for time in events)}
    years |= {*seismic.validation_years, *(seismic.control_years or ())} if seismic else set()
    if study.reference_of(archive).years is None and len(years) < 4:
        years |= {max(years) - back for back in range(6 if seismic else 4)} if years else set(_DEFAULT_YEARS)
    months = (
        given.months
        or tuple(sorted({time.month for time in events} | ({seismic.month} if seismic and seismic.month else set())))
        or (7,)
    )
    update: dict[str, object] = {"years": given.years or tuple(sorted(years)), "months": months}
    if study.targets and not events and not seismic:
        (lon, lat), start = study.targets[0].lonlat, datetime(max(given.years or years), months[-1], 15)
        update["lava"] = (LavaFlow(start=start, end=start + timedelta(days=10), lat=lat, lon=lon),)
    if seismic and seismic.month and not given.earthquakes:
        lon, lat = grid.centre
        update["earthquakes"] = tuple(
            Earthquake(time=datetime(year, seismic.month, 23, 18), lat=lat, lon=lon, magnitude=6.5)
            for year in seismic.validation_years
        )
    return given.model_copy(update=update)


def scene_times(study: Study, archive: str, settings: Simulation) -> list[datetime]:
    reference = study.reference_of(archive)
    middles = (
        [
            clock((start + (end - start) % 1440 // 2) % 1440)
            for start, end in map(span_minutes, reference.slots.values())
        ]
        if reference.every is None
        else ["01:00", "13:00"]
    )
    hours = [timedelta(hours=int(text[:2]), minutes=int(text[3:])) for text in settings.times.get(archive, middles)]
    days = {
        datetime(year, month, round(day))
        for year in settings.years or ()
        for month in settings.months or ()
        for day in np.linspace(1, monthrange(year, month)[1], settings.days_per_month)
    }
    special = [*study.report.dates, *(event.start for event in (*settings.lava, *settings.plumes))]
    days |= {datetime(time.year, time.month, time.day) for time in special if time.year in (settings.years or ())}
    times = {day + hour for day in days for hour in hours}
    return sorted(
        time
        for time in times
        if not (study.archives[archive].start or time) > time and time < (study.archives[archive].end or datetime.max)
    )


def catalogue_rows(settings: Simulation, grid: Grid) -> list[Row]:
    """The study's shocks with a few aftershocks, over small events in every month, which show what is covered."""
    rng, rows = generator(settings.seed, "catalogue"), []
    for year in settings.years or ():
        for month in range(1, 13):
            lon, lat = grid.lonlat_at(*(rng.uniform(0, n - 1) for n in grid.shape))
            rows.append(
                {
                    "time": datetime(year, month, int(rng.integers(1, 29)), 12),
                    "lat": float(lat),
                    "lon": float(lon),
                    "magnitude": round(rng.uniform(2, 3.5), 1),
                }
            )
    for shock in settings.earthquakes:
        rows.append(shock.model_dump() | {"time": shock.time})
        for hours in rng.exponential(30, 8):
            lat, lon = rng.normal((shock.lat, shock.lon), 0.1)
            rows.append(
                {
                    "time": shock.time + timedelta(minutes=round(60 * hours) + 1),
                    "lat": lat,
                    "lon": lon,
                    "magnitude": round(shock.magnitude - rng.uniform(1.5, 3), 1),
                }
            )
    return sorted((row | {"depth_km": 10.0, "comment": "SIMULATED"} for row in rows), key=lambda row: row["time"])
