"""Each target's activity through time, all archives together: lava volume, gaps, and a summary."""

from datetime import timedelta

import numpy as np
import pandas as pd

from robustsat.methods.heat.measure.volume import Scenes, integrate

PARTIAL_STATUSES = ("lower_bound", "saturated")
_TADR = ("tadr_m3_s", "tadr_min_m3_s", "tadr_max_m3_s", "tadr_is_lower_bound")
_TADR_VOLUMES = ("tadr_volume_m3", "tadr_volume_min_m3", "tadr_volume_max_m3", "tadr_volume_is_lower_bound")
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
ACTIVITY_COLUMNS = (*SERIES_COLUMNS[:10], *_TADR, "simulated", "cloud_fraction", "saturated_pixels")
_KEY = ["target", "method"]


def with_volume(activity: pd.DataFrame, max_gap: timedelta) -> pd.DataFrame:
    """Each target and method in time order, one after another, with the volume by each kind of rate.

    `activity` has `ACTIVITY_COLUMNS`; one that it lacks is taken as unknown.
    """
    series = activity.reindex(columns=ACTIVITY_COLUMNS)
    series.index = pd.Index(series.groupby(_KEY, sort=False, dropna=False).ngroup(), name="group")
    series = series.sort_values(["group", "time", "archive"])
    scenes = Scenes(
        (series["time"] - series["time"].min()).dt.total_seconds().to_numpy(),
        pd.factorize(series["archive"])[0],
        series["status"].eq("hot").to_numpy(),
        series["status"].eq("quiet").to_numpy(),
        series["power_mw"].to_numpy(float),
    )
    groups = series.groupby("group").indices.values()

    def add(rate_columns: list[str], partial: pd.Series, volume_columns: list[str], gap: str, bound: str) -> None:
        rates, is_partial = series[rate_columns].to_numpy(float), partial.to_numpy()
        volumes, hours, is_bound = np.empty(rates.shape), np.empty(len(rates)), np.empty(len(rates), bool)
        for own in groups:
            one = Scenes(*(column[own] for column in scenes))
            volumes[own], hours[own], is_bound[own] = integrate(one, rates[own], is_partial[own], max_gap)
        series[volume_columns], series[gap], series[bound] = volumes, hours, is_bound

    add(
        ["effusion_min_m3_s", "effusion_max_m3_s"],
        series["effusion_status"].isin(PARTIAL_STATUSES),
        ["volume_min_m3", "volume_max_m3"],
        "gap_hours",
        "volume_is_lower_bound",
    )
    add(
        ["tadr_min_m3_s", "tadr_m3_s", "tadr_max_m3_s"],
        series["tadr_is_lower_bound"].eq(True),
        ["tadr_volume_min_m3", "tadr_volume_m3", "tadr_volume_max_m3"],
        "tadr_gap_hours",
        "tadr_volume_is_lower_bound",
    )
    series["tadr_volume_max_m3"] = series["tadr_volume_max_m3"].mask(series["tadr_volume_is_lower_bound"])
    return series.reset_index(drop=True)


def summarise(series: pd.DataFrame) -> pd.DataFrame:
    """A row for each target and method of `with_volume`. The counts are those of Lombardo et al. 2011, figure 13:
    detections, their cloudiness and their saturation."""
    status, cloud, effusion = series["status"], series["cloud_fraction"], series["effusion_status"]
    if_hot = {
        "hot_cloud_free": cloud <= 0.1,
        "hot_some_cloud": (cloud > 0.1) & (cloud <= 0.5),
        "hot_very_cloudy": cloud > 0.5,
        "hot_saturated": series["saturated_pixels"] > 0,
        "hot_solved": effusion == "solved",
        "hot_lower_bound": effusion == "lower_bound",
        "hot_with_effusion": series["effusion_min_m3_s"].notna(),
        "hot_with_tadr": series["tadr_m3_s"].notna(),
    }
    summed = series[[*_KEY, "gap_hours"]].assign(
        scenes=1,
        gaps=series["gap_hours"].notna(),
        **{name: status == name for name in SUMMARY_COLUMNS[3:9]},
        **{name: holds & (status == "hot") for name, holds in if_hot.items()},
    )
    each = series.groupby(_KEY, sort=False)
    last = each.tail(1).set_index(_KEY)[["volume_min_m3", "volume_max_m3", "volume_is_lower_bound", *_TADR_VOLUMES]]
    summary = summed.groupby(_KEY, sort=False).sum().join(last)
    return summary.assign(max_power_mw=each["power_mw"].max(), simulated=each["simulated"].any()).reset_index()
