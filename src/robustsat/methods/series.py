"""Each target's activity through time, all archives together: lava volume, gaps, and a summary."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from robustsat.store.tables import Row, read_frame, write_table

SERIES_COLUMNS = (
    "target", "method", "time", "archive", "status", "power_mw", "power_is_lower_bound", "effusion_status",
    "effusion_min_m3_s", "effusion_max_m3_s", "volume_min_m3", "volume_max_m3", "gap_hours", "simulated",
)  # fmt: skip
SUMMARY_COLUMNS = (
    "target", "method", "scenes", "hot", "quiet", "cloudy", "not_observed", "not_judged", "rejected",
    "hot_cloud_free", "hot_some_cloud", "hot_very_cloudy", "hot_saturated", "hot_solved", "hot_lower_bound",
    "max_power_mw", "volume_min_m3", "volume_max_m3", "gaps", "gap_hours", "simulated",
)  # fmt: skip
_RATES = ["effusion_min_m3_s", "effusion_max_m3_s"]


def with_volume(series: pd.DataFrame, max_gap: timedelta) -> pd.DataFrame:
    """One target and method in time order, with the trapezoid integral of its effusion rates.

    A quiet scene counts as zero. A scene without a rate does not count. Nothing is added across a longer gap than
    `max_gap` between scenes that count; `gap_hours` gives its length on the row that ends it.
    """
    series = series.sort_values(["time", "archive"]).reset_index(drop=True)
    rates = series[_RATES].astype(float).where(series["status"] != "quiet", 0.0).dropna()
    seconds = series.loc[rates.index, "time"].diff().dt.total_seconds().fillna(0)
    gap = seconds > max_gap.total_seconds()
    volumes = (
        ((rates + rates.shift(1).fillna(0)) / 2)
        .mul(seconds.where(~gap, 0), axis=0)
        .cumsum()
        .reindex(series.index)
        .ffill()
    )
    if not (series["effusion_max_m3_s"].notna().any() or (series["status"] != "hot").all()):
        volumes[:] = np.nan  # heat was seen but never solved for: the volume is unknown, not zero
    return series.assign(
        volume_min_m3=volumes[_RATES[0]],
        volume_max_m3=volumes[_RATES[1]],
        gap_hours=(seconds / 3600).where(gap),
    )


def write_series_tables(folder: Path, max_gap: timedelta) -> None:
    """series.csv and activity_summary.csv, from activity.csv."""
    columns = [*SERIES_COLUMNS[:10], "simulated", "cloud_fraction", "saturated_pixels"]
    summaries = []

    def rows() -> Iterator[Row]:
        for _, part in read_frame(folder / "activity.csv", columns).groupby(["target", "method"], sort=False):
            series = with_volume(part, max_gap)
            summaries.append(summarise(series))
            yield from (
                dict(zip(SERIES_COLUMNS, row, strict=True))
                for row in series[list(SERIES_COLUMNS)].itertuples(index=False)
            )

    write_table(folder / "series.csv", SERIES_COLUMNS, rows())
    write_table(folder / "activity_summary.csv", SUMMARY_COLUMNS, summaries)


def summarise(series: pd.DataFrame) -> Row:
    """The counts of Lombardo et al. 2011, figure 13: detections, their cloudiness and their saturation."""
    hot, last = series[series["status"] == "hot"], series.iloc[-1]
    cloud = hot["cloud_fraction"]
    return {
        **{name: last[name] for name in ("target", "method", "volume_min_m3", "volume_max_m3")},
        **{status: int((series["status"] == status).sum()) for status in SUMMARY_COLUMNS[3:9]},
        "scenes": len(series),
        "hot_cloud_free": int((cloud <= 0.1).sum()),
        "hot_some_cloud": int(((cloud > 0.1) & (cloud <= 0.5)).sum()),
        "hot_very_cloudy": int((cloud > 0.5).sum()),
        "hot_saturated": int((hot["saturated_pixels"] > 0).sum()),
        "hot_solved": int((hot["effusion_status"] == "solved").sum()),
        "hot_lower_bound": int((hot["effusion_status"] == "lower_bound").sum()),
        "max_power_mw": series["power_mw"].max(),
        "gaps": int(series["gap_hours"].notna().sum()),
        "gap_hours": series["gap_hours"].sum(),
        "simulated": bool(series["simulated"].any()),
    }
