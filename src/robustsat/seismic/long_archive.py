"""Persistent anomalies against a declustered catalogue, over a whole archive."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from scipy import ndimage

from robustsat.imagery import geometry
from robustsat.imagery.grid import Grid
from robustsat.rst.neighbourhood import EIGHT
from robustsat.seismic.events import Quake
from robustsat.seismic.ranking import ALPHA
from robustsat.study.seismic import LongArchive

_POINTS = 48  # cells kept of each anomaly, for its distance to earthquakes
_BLOCK_YEARS = 5


@dataclass(frozen=True)
class Anomaly:
    day: int  # proleptic ordinal
    area_km2: float
    lon: np.ndarray
    lat: np.ndarray


def persistent_anomalies(
    days: Iterable[tuple[date, np.ndarray]], grid: Grid, settings: LongArchive
) -> tuple[dict[float, list[Anomaly]], np.ndarray]:
    """From daily index maps in order: the anomalies at each threshold, and the days that were observed.

    An anomaly is dated by the day on which it repeats, so that nothing is known before it could have been.
    """
    found: dict[float, list[Anomaly]] = {threshold: [] for threshold in sorted(settings.thresholds)}
    last_seen = {threshold: np.full(grid.shape, -(10**6), np.int32) for threshold in found}
    observed = []
    for when, index in days:
        day = when.toordinal()
        observed += [day] * bool(np.isfinite(index).any())
        for threshold, anomalies in found.items():
            if not (above := index > threshold).any():
                break
            for cells in ndimage.value_indices(ndimage.label(above, EIGHT)[0], ignore_value=0).values():
                area = float(grid.cell_area_km2[cells].sum())
                if area < settings.min_area_km2:
                    continue
                if day - last_seen[threshold][cells].max() <= settings.persistence_days:
                    # Coarse cells are all kept, since the next one may be out of an earthquake's reach.
                    stride = min(-(-len(cells[0]) // _POINTS), settings.min_distance_km**2 * len(cells[0]) // area)
                    kept = tuple(axis[:: max(int(stride), 1)] for axis in cells)
                    anomalies.append(Anomaly(day, area, grid.lon[kept], grid.lat[kept]))
                last_seen[threshold][cells] = day
    return found, np.array(observed, int)


def decluster(quakes: list[Quake]) -> list[Quake]:
    """Main shocks, by the usual fits to Gardner and Knopoff's 1974 windows, applied before and after each."""
    if not quakes:
        return []
    days = np.array([q.time.toordinal() + (q.time.hour * 60 + q.time.minute) / 1440 for q in quakes])
    lon, lat, magnitude = (np.array([getattr(q, name) for q in quakes]) for name in ("lon", "lat", "magnitude"))
    dependent, main = np.zeros(len(quakes), bool), []
    for at in np.argsort(-magnitude, kind="stable"):
        if not dependent[at]:
            m = magnitude[at]
            close = np.flatnonzero(
                np.abs(days - days[at]) <= 10 ** (0.032 * m + 2.7389 if m >= 6.5 else 0.5409 * m - 0.547)
            )
            dependent[
                close[geometry.distance_km(lon[close], lat[close], lon[at], lat[at]) <= 10 ** (0.1238 * m + 0.983)]
            ] = True
            main.append(at)
    return [quakes[at] for at in sorted(main)]


def reach_km(magnitude: float, settings: LongArchive) -> float:
    return max(settings.min_distance_km, 10 ** (0.43 * magnitude))


def for_grid(settings: LongArchive, quakes: list[Quake], grid: Grid) -> LongArchive:
    """With a matching distance at which each earthquake on the grid reaches the centre of its own cell."""
    lon, lat = np.array([(q.lon, q.lat) for q in quakes]).reshape(-1, 2).T
    own_km = geometry.distance_km(lon, lat, *grid.lonlat_at(*np.round(grid.position(lon, lat))))
    needed = np.nanmax(np.ceil(own_km[grid.contains(lon, lat)]), initial=settings.min_distance_km)
    return settings.model_copy(update={"min_distance_km": float(needed)})


def _any_between(days: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    return np.searchsorted(days, last, "right") > np.searchsorted(days, first, "left")


def _blocks(count: int) -> np.ndarray:
    """Each year's block of neighbours. Earthquakes move only within it, so a trend of the catalogue stays in place."""
    return np.arange(count) * -(-count // _BLOCK_YEARS) // count


def _shuffles(block: np.ndarray, settings: LongArchive) -> np.ndarray:
    """The year to which each year's earthquakes go, by draw; the truth comes first."""
    keys = block + np.random.default_rng(settings.seed).random((settings.shifts, len(block)))
    return np.vstack([np.arange(len(block)), np.argsort(keys, axis=1)])


def _turns(block: np.ndarray) -> np.ndarray:
    """Likewise, but to each other year of the block equally often, and never to its own."""
    own, first, size = np.arange(len(block)), np.searchsorted(block, block), np.bincount(block)[block]
    steps = 1 + np.arange(math.lcm(*range(1, _BLOCK_YEARS)))[:, None] % (size - 1)
    return np.vstack([own, first + (own - first + steps) % size])


def match(
    anomalies: dict[float, list[Anomaly]],
    observed: np.ndarray,
    quakes: list[Quake],
    years: list[int],
    settings: LongArchive,
) -> dict[str, Any]:
    """Hits and false alarms beside their chance values, for main shocks in `years`.

    Chance is the same count with the catalogue's years shuffled among their neighbours, which keeps the seasons and
    the autocorrelation of both series. A hit counts for less in a year in which any of the earthquakes would be hit,
    so that a year rich in both earthquakes and anomalies proves nothing. The p-value ranks the true catalogue among
    the shuffles, by its best standardised count over the thresholds; that corrects for having tried several.
    """
    new_year = np.array([date(year, 1, 1).toordinal() for year in years])
    at, each = np.array([years.index(q.time.year) for q in quakes]), np.arange(len(quakes))
    days = (np.array([q.time.toordinal() for q in quakes]) - new_year[at])[:, None] + new_year  # (quake, year)
    shuffled, turned = _shuffles(_blocks(len(years)), settings)[:, at], _turns(_blocks(len(years)))[:, at]
    lead, lag = settings.lead_days, settings.lag_days or -1  # an anomaly matches from day - lead to day + lag
    observable = _any_between(observed, days - lead, days + lag)
    watched, seen = np.unique(observed[:, None] + np.arange(-lag, lead + 1)), observable[each, turned].sum(axis=1)
    rows, scores = [], []
    for threshold, found in anomalies.items():
        found = [anomaly for anomaly in found if date.fromordinal(anomaly.day).year in years]
        hit, followed, alarm = _count(found, quakes, days, turned, watched, settings)
        worth = (hit - hit.sum(axis=0) / np.maximum(observable.sum(axis=0), 1)) * observable
        scores.append(score := worth[each, shuffled].sum(axis=1).round(9))
        hits = hit[each, turned].sum(axis=1)
        hit_rate = hits[0] / seen[0] if seen[0] else np.nan
        rows.append(
            {
                "threshold": threshold,
                "anomalies": len(found),
                "earthquakes": int(seen[0]),
                "hits": int(hits[0]),
                "hit_rate": hit_rate,
                "chance_hit_rate": hits[1:].sum() / max(seen[1:].sum(), 1),
                "false_alarm_rate": 1 - followed[0],
                "chance_false_alarm_rate": 1 - followed[1:].mean(),
                "alarm_fraction": alarm,
                "miss_rate": 1 - hit_rate,
                "probability_gain": hit_rate / alarm if alarm else np.nan,
                "uncorrected_p_value": float(np.mean(score >= score[0])),
            }
        )
    varied = [(score - score.mean()) / score.std() for score in scores if np.ptp(score)]
    best = np.max(varied, axis=0) if varied else np.zeros(1)
    p_value, smallest = (float(np.mean(best >= level - 1e-9)) for level in (best[0], best.max()))
    return {
        "p_value": p_value,
        "smallest_p_value": smallest,
        "verdict": "unusual" if p_value <= ALPHA else "no_power" if smallest > ALPHA else "no_evidence",
        "years": len(years),
        "main_shocks": len(quakes),
        "thresholds": rows,
    }


def _count(
    found: list[Anomaly],
    quakes: list[Quake],
    days: np.ndarray,
    turned: np.ndarray,
    watched: np.ndarray,
    settings: LongArchive,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Whether each earthquake would be hit in each year; by turn, the share of anomalies matched; and the share of
    time under alarm, averaged over the epicentres, which weights the Molchan diagram by seismicity."""
    hit = np.zeros(days.shape, bool)
    if not found:
        return hit, np.full(len(turned), np.nan), 0.0
    lead, lag = settings.lead_days, settings.lag_days or -1
    points = geometry.unit_vectors(np.concatenate([a.lon for a in found]), np.concatenate([a.lat for a in found]))
    epicentres = geometry.unit_vectors(np.array([q.lon for q in quakes]), np.array([q.lat for q in quakes]))
    starts, when = np.cumsum([0] + [len(a.lon) for a in found[:-1]]), np.array([a.day for a in found])
    followed, alarm = np.zeros((len(turned), len(found)), bool), []
    for at, quake in enumerate(quakes):
        nearness = np.maximum.reduceat(points @ epicentres[at], starts)
        near = np.flatnonzero(
            nearness >= np.cos(min(reach_km(quake.magnitude, settings) / geometry.EARTH_RADIUS_KM, np.pi))
        )
        hit[at], day = _any_between(when[near], days[at] - lead, days[at] + lag), days[at, turned[:, at], None]
        followed[:, near] |= (when[near] >= day - lead) & (when[near] <= day + lag)
        first, last = np.searchsorted(watched, when[near] - lag), np.searchsorted(watched, when[near] + lead, "right")
        alarm.append((last - np.maximum(first, np.r_[0, last[:-1]])).sum() / len(watched))
    return hit, followed.mean(axis=1), float(np.mean(alarm))
