"""Rates through time as a volume, and whether lava is known to be missing from it."""

from datetime import timedelta

import numpy as np
import pandas as pd


def integrate(series: pd.DataFrame, columns: list[str], partial: pd.Series, max_gap: timedelta) -> pd.DataFrame:
    """The running trapezoid integral of each of these rates, with `gap_hours` and `is_lower_bound`.

    `series` is in time order, and `partial` marks its scenes whose rates are lower bounds. A scene counts if it has
    the first of the rates, or is quiet, which is zero. Nothing is added across a longer gap than `max_gap` between
    scenes that count; `gap_hours` gives its length on the row that ends it.
    """
    seconds, limit = (series["time"] - series["time"].min()).dt.total_seconds(), max_gap.total_seconds()
    hot, quiet = series["status"] == "hot", series["status"] == "quiet"
    rates = series[columns].astype(float).mask(quiet, 0.0)
    counts = rates[columns[0]].notna()
    before, after = seconds.where(counts).ffill(), seconds.where(counts).bfill()
    unrated = hot & ~counts
    bridged = unrated & (after - before <= limit)
    if bridged.any():
        along = ((seconds - before) / (after - before)).fillna(0)
        rates = rates.mask(bridged, _bridge(rates, series["power_mw"].astype(float), counts, along))
    nodes = rates[counts | bridged]
    step = seconds[nodes.index].diff().fillna(0)
    gap = step > limit
    added = ((nodes + nodes.shift(1).fillna(0)) / 2).mul(step.mask(gap, 0), axis=0)
    volumes = added.cumsum().reindex(series.index).ffill()
    if hot.any() and not (hot & counts).any():
        volumes[:] = np.nan  # heat was seen but never given a rate: the volume is unknown, not zero

    # Activity borders on a stretch too long to bridge. The stretch may be at either end of the record.
    was_hot = hot.astype(float).where(counts).ffill().shift(1).eq(1)
    unseen = (seconds - before.shift(1).fillna(0) > limit) & (was_hot | hot)
    missing = (hot & partial) | unrated | unseen | (quiet & _hot_in_any_archive(series, seconds, limit))
    return volumes.assign(gap_hours=(step / 3600).where(gap), is_lower_bound=missing.cummax())


def _bridge(rates: pd.DataFrame, power: pd.Series, counts: pd.Series, along: pd.Series) -> pd.DataFrame:
    """Rates for hot scenes without one: on the line between the scenes that count, but lowered as far as the power
    lies below its own line. Such scenes are mostly weak, and a plain bridge would fill a lull with lava."""

    def line(values: pd.Series) -> pd.Series:
        known = values.where(counts)
        return known.ffill() * (1 - along) + known.bfill() * along

    return rates.apply(line).mul((power / line(power.fillna(0))).clip(upper=1).fillna(0), axis=0)


def _hot_in_any_archive(series: pd.DataFrame, seconds: pd.Series, limit: float) -> pd.Series:
    """Scenes between two hot ones of an archive that has no quiet one between them.

    A quiet scene there is of another instrument, and most likely of one too coarse to see that heat.
    """
    found = pd.Series(False, series.index)
    for archive in series["archive"].unique():
        own = (series["archive"] == archive) & series["status"].isin(["hot", "quiet"])
        hot, times = (series["status"] == "hot").astype(float).where(own), seconds.where(own)
        found |= hot.ffill().eq(1) & hot.bfill().eq(1) & (times.bfill() - times.ffill() <= limit)
    return found
