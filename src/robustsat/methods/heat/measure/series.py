"""Each target's activity through time, all archives together: lava volume, gaps, and a summary."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import pandas as pd

from robustsat.methods.heat.measure.volume import integrate
from robustsat.store.tables import Row, read_frame, write_table

PARTIAL_STATUSES = ("lower_bound", "saturated")
_TADR = ("tadr_m3_s", "tadr_min_m3_s", "tadr_max_m3_s", "tadr_is_lower_bound")
_TADR_VOLUMES = ("tadr_volume_m3", "tadr_volume_min_m3", "tadr_volume_max_m3", "tadr_volume_is_lower_bound")
_MEASURED = ["power_mw", "effusion_status", "effusion_min_m3_s", "effusion_max_m3_s", *_TADR]
SERIES_COLUMNS = (
    "target", "method", "time", "archive", "status", "power_mw", "power_is_lower_bound", "effusion_status",
    "effusion_min_m3_s", "effusion_max_m3_s", "volume_min_m3", "volume_max_m3", "gap_hours", "simulated",
    "volume_is_lower_bound", *_TADR, *_TADR_VOLUMES, "tadr_gap_hours",
)  # fmt: skip
SUMMARY_COLUMNS = (
    "target", "method", "scenes", "hot", "quiet", "cloudy", "not_observed", "not_judged", "rejected",
    "hot_cloud_free", "hot_some_cloud", "hot_very_cloudy", "hot_saturated", "hot_solved", "hot_lower_bound",
    "max_power_mw", "volume_min_m3", "volume_max_m3", "gaps", "gap_hours", "simulated",
    "volume_is_lower_bound", "hot_with_effusion", "hot_with_tadr", *_TADR_VOLUMES,
)  # fmt: skip


def with_volume(series: pd.DataFrame, max_gap: timedelta) -> pd.DataFrame:
    """One target and method in time order, with the volume by each kind of rate."""
    series = series.sort_values(["time", "archive"]).reset_index(drop=True)
    series = series.reindex(columns=series.columns.union(_MEASURED, sort=False))
    budget = integrate(
        series,
        ["effusion_min_m3_s", "effusion_max_m3_s"],
        series["effusion_status"].isin(PARTIAL_STATUSES),
        max_gap,
    )
    radiant = integrate(
        series, ["tadr_min_m3_s", "tadr_m3_s", "tadr_max_m3_s"], series["tadr_is_lower_bound"].eq(True), max_gap
    )
    return series.assign(
        volume_min_m3=budget["effusion_min_m3_s"],
        volume_max_m3=budget["effusion_max_m3_s"],
        gap_hours=budget["gap_hours"],
        volume_is_lower_bound=budget["is_lower_bound"],
        tadr_volume_m3=radiant["tadr_m3_s"],
        tadr_volume_min_m3=radiant["tadr_min_m3_s"],
        tadr_volume_max_m3=radiant["tadr_max_m3_s"].mask(radiant["is_lower_bound"]),
        tadr_volume_is_lower_bound=radiant["is_lower_bound"],
        tadr_gap_hours=radiant["gap_hours"],
    )


def write_series_tables(folder: Path, max_gap: timedelta) -> None:
    """series.csv and activity_summary.csv, from activity.csv."""
    columns = [*SERIES_COLUMNS[:10], *_TADR, "simulated", "cloud_fraction", "saturated_pixels"]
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
        **{
            name: last[name] for name in ("target", "method", "volume_min_m3", "volume_max_m3", "volume_is_lower_bound")
        },
        **{name: last[name] for name in _TADR_VOLUMES},
        **{status: int((series["status"] == status).sum()) for status in SUMMARY_COLUMNS[3:9]},
        "scenes": len(series),
        "hot_cloud_free": int((cloud <= 0.1).sum()),
        "hot_some_cloud": int(((cloud > 0.1) & (cloud <= 0.5)).sum()),
        "hot_very_cloudy": int((cloud > 0.5).sum()),
        "hot_saturated": int((hot["saturated_pixels"] > 0).sum()),
        "hot_solved": int((hot["effusion_status"] == "solved").sum()),
        "hot_lower_bound": int((hot["effusion_status"] == "lower_bound").sum()),
        "hot_with_effusion": int(hot["effusion_min_m3_s"].notna().sum()),
        "hot_with_tadr": int(hot["tadr_m3_s"].notna().sum()),
        "max_power_mw": series["power_mw"].max(),
        "gaps": int(series["gap_hours"].notna().sum()),
        "gap_hours": series["gap_hours"].sum(),
        "simulated": bool(series["simulated"].any()),
    }
