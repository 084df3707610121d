"""Rates through time as a volume, and whether lava is known to be missing from it."""

from datetime import timedelta
from typing import NamedTuple

import numpy as np


class Scenes(NamedTuple):
    """What one method saw of one target, in time order."""

    seconds: np.ndarray
    archive: np.ndarray
    hot: np.ndarray
    quiet: np.ndarray
    power_mw: np.ndarray


def integrate(
    scenes: Scenes, rates: np.ndarray, partial: np.ndarray, max_gap: timedelta
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The running trapezoid integral of each column of `rates`, the gaps in hours, and where it is a lower bound.

    `partial` marks the scenes whose rates are lower bounds. A scene counts if it has the first of the rates, or is
    quiet, which is zero. Nothing is added across a longer gap than `max_gap` between scenes that count; its length
    stands on the row that ends it.
    """
    seconds, limit = scenes.seconds - scenes.seconds[0], max_gap.total_seconds()
    hot, rates = scenes.hot, np.where(scenes.quiet[:, None], 0.0, rates)
    counts = ~np.isnan(rates[:, 0])
    before, after = _last(seconds, counts), _next(seconds, counts)
    unrated = hot & ~counts
    bridged = unrated & (after - before <= limit)
    if bridged.any():
        with np.errstate(invalid="ignore", divide="ignore"):
            along = _or_zero((seconds - before) / (after - before))
            rates = np.where(bridged[:, None], _bridge(rates, scenes.power_mw, counts, along), rates)
    nodes = counts | bridged
    step = np.where(nodes, _or_zero(seconds - _shifted(_last(seconds, nodes))), 0)
    gap, volumes = step > limit, np.full(rates.shape, np.nan)
    if (hot & counts).any() or not hot.any():  # heat that was never given a rate has an unknown volume, not zero
        for volume, rate in zip(volumes.T, rates[nodes].T, strict=True):
            added = (rate + _or_zero(_shifted(rate))) / 2 * np.where(gap, 0, step)[nodes]
            volume[nodes] = np.where(np.isnan(added), np.nan, np.nancumsum(added))
            volume[:] = _last(volume, nodes)

    # Activity borders on a stretch too long to bridge. The stretch may be at either end of the record.
    unseen = (seconds - _or_zero(_shifted(before)) > limit) & (hot | (_shifted(_last(hot, counts)) == 1))
    missing = (hot & partial) | unrated | unseen | (scenes.quiet & _hot_in_any_archive(scenes, limit))
    return volumes, np.where(gap, step / 3600, np.nan), np.logical_or.accumulate(missing)


def _bridge(rates: np.ndarray, power: np.ndarray, counts: np.ndarray, along: np.ndarray) -> np.ndarray:
    """Rates for hot scenes without one: on the line between the scenes that count, but lowered as far as the power
    lies below its own line. Such scenes are mostly weak, and a plain bridge would fill a lull with lava."""

    def line(values: np.ndarray) -> np.ndarray:
        return np.asarray(_last(values, counts) * (1 - along) + _next(values, counts) * along)

    share = _or_zero(np.minimum(power / line(_or_zero(power)), 1))
    return np.column_stack([line(rate) * share for rate in rates.T])


def _hot_in_any_archive(scenes: Scenes, limit: float) -> np.ndarray:
    """Scenes between two hot ones of an archive that has no quiet one between them.

    A quiet scene there is of another instrument, and most likely of one too coarse to see that heat.
    """
    seconds, hot, found = scenes.seconds, scenes.hot, np.zeros(len(scenes.hot), bool)
    for archive in np.unique(scenes.archive[hot]):
        own = (scenes.archive == archive) & (hot | scenes.quiet)
        found |= (_last(hot, own) == 1) & (_next(hot, own) == 1) & (_next(seconds, own) - _last(seconds, own) <= limit)
    return found


def _last(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """For each scene, the latest known value of those marked, up to its own; NaN before the first."""
    at = np.maximum.accumulate(np.where(among & ~np.isnan(values), np.arange(len(values)), -1))
    return np.where(at >= 0, values[at], np.nan)


def _next(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    return _last(values[::-1], among[::-1])[::-1]


def _shifted(values: np.ndarray) -> np.ndarray:
    """The value of the scene before."""
    return np.concatenate([[np.nan], values])[:-1]


def _or_zero(values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), 0, values)
