"""Persistent anomalies against a declustered catalogue, over a whole archive."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from scipy import ndimage

from robustsat import geometry
from robustsat.grid import Grid
from robustsat.rst.neighbourhood import EIGHT
from robustsat.seismic.catalogue import Quake
from robustsat.study.seismic import LongArchive

_POINTS = 48  # cells kept of each anomaly, for its distance to earthquakes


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
                    kept = tuple(axis[:: -(-len(axis) // _POINTS)] for axis in cells)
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


def _any_between(days: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    return np.searchsorted(days, last, "right") > np.searchsorted(days, first, "left")


def match(
    anomalies: dict[float, list[Anomaly]],
    observed: np.ndarray,
    quakes: list[Quake],
    years: list[int],
    settings: LongArchive,
) -> dict[str, Any]:
    """Hits and false alarms beside their chance values, for main shocks in `years`.

    Chance is the same count with the catalogue moved round by whole years, which keeps the seasons and the
    autocorrelation of both series. The p-value ranks the true catalogue among these shifts, by its best
    standardised hit count over the thresholds; that corrects for having tried several.
    """
    others = np.arange(1, len(years))
    if len(others) > settings.shifts:
        others = np.sort(np.random.default_rng(settings.seed).choice(others, settings.shifts, replace=False))
    new_year = np.array([date(year, 1, 1).toordinal() for year in years])
    at = np.array([years.index(q.time.year) for q in quakes])
    into_year = np.array([q.time.toordinal() for q in quakes]) - new_year[at]
    days = new_year[(at + np.r_[0, others][:, None]) % len(years)] + into_year  # (shift, quake)
    lead, lag = settings.lead_days, settings.lag_days or -1  # an anomaly matches from day - lead to day + lag
    observable = _any_between(observed, days - lead, days + lag).sum(axis=1)
    watched = np.unique(observed[:, None] + np.arange(-lag, lead + 1))
    rows, counts = [], []
    for threshold, found in anomalies.items():
        found = [anomaly for anomaly in found if date.fromordinal(anomaly.day).year in years]
        hits, followed, alarm = _count(found, quakes, days, watched, settings)
        counts.append(hits)
        hit_rate = hits[0] / observable[0] if observable[0] else np.nan
        rows.append(
            {
                "threshold": threshold,
                "anomalies": len(found),
                "earthquakes": int(observable[0]),
                "hits": int(hits[0]),
                "hit_rate": hit_rate,
                "chance_hit_rate": hits[1:].sum() / max(observable[1:].sum(), 1),
                "false_alarm_rate": 1 - followed[0],
                "chance_false_alarm_rate": 1 - followed[1:].mean(),
                "alarm_fraction": alarm,
                "miss_rate": 1 - hit_rate,
                "probability_gain": hit_rate / alarm if alarm else np.nan,
                "uncorrected_p_value": float(np.mean(hits >= hits[0])),
            }
        )
    table = np.array(counts, float)
    best = ((table - table.mean(axis=1, keepdims=True)) / np.maximum(table.std(axis=1, keepdims=True), 1e-9)).max(
        axis=0
    )
    return {
        "p_value": float(np.mean(best >= best[0] - 1e-9)),
        "smallest_p_value": 1 / len(days),
        "years": len(years),
        "main_shocks": len(quakes),
        "thresholds": rows,
    }


def _count(
    found: list[Anomaly], quakes: list[Quake], days: np.ndarray, watched: np.ndarray, settings: LongArchive
) -> tuple[np.ndarray, np.ndarray, float]:
    """By shift, the earthquakes hit and the share of anomalies matched; and the share of time under alarm,
    averaged over the epicentres, which weights the Molchan diagram by seismicity."""
    if not found:
        return np.zeros(len(days), int), np.full(len(days), np.nan), 0.0
    lead, lag = settings.lead_days, settings.lag_days or -1
    points = geometry.unit_vectors(np.concatenate([a.lon for a in found]), np.concatenate([a.lat for a in found]))
    starts, when = np.cumsum([0] + [len(a.lon) for a in found[:-1]]), np.array([a.day for a in found])
    hits, followed, alarm = np.zeros(len(days), int), np.zeros((len(days), len(found)), bool), []
    for quake, day in zip(quakes, days.T, strict=True):
        nearness = np.maximum.reduceat(points @ geometry.unit_vectors(quake.lon, quake.lat), starts)
        near = np.flatnonzero(
            nearness >= np.cos(min(reach_km(quake.magnitude, settings) / geometry.EARTH_RADIUS_KM, np.pi))
        )
        hits += _any_between(when[near], day - lead, day + lag)
        followed[:, near] |= (when[near] >= day[:, None] - lead) & (when[near] <= day[:, None] + lag)
        alarm.append(_any_between(when[near], watched - lead, watched + lag).mean())
    return hits, followed.mean(axis=1), float(np.mean(alarm))
