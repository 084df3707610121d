"""What one method saw of one target through one archive, as an array with a row for each scene, in time order."""

from bisect import bisect_left
from collections import defaultdict
from enum import IntEnum

import numpy as np
import pandas as pd

from robustsat.methods.heat.measure.activity import DISTANCES
from robustsat.methods.registry import METHODS, by_preference

WHOLE_GRID = "The whole grid"  # stands for the target in a study that has none


class Status(IntEnum):
    """series-data.js has the same numbers."""

    HOT = 0  # or a plume
    QUIET = 1
    CLOUDY = 2
    NOT_JUDGED = 3
    NOT_OBSERVED = 4
    CANDIDATE = 5  # eruption cloud


COLUMNS = ("archive", "time", "method", "target", "status", "power_mw", "power_is_lower_bound", *DISTANCES)
ROW = np.dtype([("seconds", "i8"), ("status", "u1"), ("size", "f4"), ("bound", "?"), *((km, "f4") for km in DISTANCES)])
_CODES = {status.name.lower(): status.value for status in Status}

Traces = dict[tuple[str, str], np.ndarray]  # by archive and method; `size` is in MW, or km2 for plumes


def seconds_of(times: pd.Series) -> np.ndarray:
    return np.asarray(times.to_numpy("datetime64[s]").astype(np.int64))


def by_target(activity: pd.DataFrame) -> dict[str, Traces]:
    """From rows of activity.csv. A scene that the method rejected was not judged."""
    if not len(activity):
        return {}
    rows = np.empty(len(activity), ROW)
    rows["seconds"] = seconds_of(activity["time"])
    rows["status"] = activity["status"].map(_CODES).fillna(Status.NOT_JUDGED.value)
    rows["bound"] = activity["power_is_lower_bound"].eq(True) if "power_is_lower_bound" in activity else False
    for field, column in {"size": "power_mw", **{km: km for km in DISTANCES}}.items():
        rows[field] = activity[column].astype(float) if column in activity else np.nan
    found: dict[str, Traces] = defaultdict(dict)
    for (target, *key), own in activity.groupby(["target", "archive", "method"], sort=False).indices.items():
        found[target][tuple(key)] = rows[own[rows["seconds"][own].argsort(kind="stable")]]
    return dict(found)


def _grid_status(flags: pd.DataFrame) -> np.ndarray:
    """As for a target, `quiet` needs over half of what was observed to be judged and clear."""
    judged, cloudy, unjudged = (flags[f"{kind}_cells"].to_numpy() for kind in ("judged", "cloudy", "unjudged"))
    cases = {"quiet": judged > cloudy + unjudged, "not_judged": unjudged > cloudy, "cloudy": cloudy > 0}
    return np.select(list(cases.values()), list(cases), "not_observed")


def _of_grid(flags: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    """`found` is indexed by archive, time and method, and has a `status`."""
    rows = flags[["archive", "time", "method"]].join(found, on=["archive", "time", "method"])
    status = rows["status"].astype(object)
    return rows.assign(target=WHOLE_GRID, status=status.where(status.notna(), _grid_status(flags)))


def heat_of_grid(flags: pd.DataFrame, clusters: pd.DataFrame) -> Traces:
    """From hot_flags.csv and clusters.csv."""
    power = clusters["power_mw"].astype(float)
    each = clusters.assign(mw=power, bound=clusters["power_is_lower_bound"].eq(True) | power.isna())
    found = each.groupby(["archive", "time", "method"]).agg(
        power_mw=("mw", "sum"), power_is_lower_bound=("bound", "any")
    )
    return by_target(_of_grid(flags, found.assign(status="hot")))[WHOLE_GRID]


def plume_kinds(plumes: pd.DataFrame) -> pd.Series:
    """'hot' for a plume, 'candidate', or 'weather'. Rows of earlier releases have no type."""
    types = plumes.get("cloud_type", pd.Series("", plumes.index))
    return types.where(types.isin(["candidate", "weather"]), "hot")


def plumes_of_grid(flags: pd.DataFrame, plumes: pd.DataFrame) -> Traces:
    """From plume_flags.csv and plumes.csv: the area of a scene's plumes, or else of its candidates."""
    if not len(flags):
        return {}
    each = plumes.assign(status=plume_kinds(plumes), power_mw=plumes["area_km2"].astype(float))
    areas = each[each["status"] != "weather"].groupby(["archive", "time", "method", "status"])["power_mw"].sum()
    found = areas.reset_index("status").groupby(level=[0, 1, 2]).last()
    return by_target(_of_grid(flags, found))[WHOLE_GRID]


def unknown_to(known: np.ndarray | None, trace: np.ndarray) -> np.ndarray:
    """The rows of `trace` at times that `known` lacks."""
    if known is None or not len(trace):
        return trace
    times = known["seconds"]
    later = times[bisect_left(times, trace["seconds"][0]) :]  # `searchsorted` would copy the whole column
    return np.asarray(trace[~np.isin(trace["seconds"], later)])


def joined(first: Traces, second: Traces) -> Traces:
    """Of a scene that both have, the first's row stands."""
    both = dict(first)
    for key, trace in second.items():
        rows = np.concatenate([first.get(key, trace[:0]), unknown_to(first.get(key), trace)])
        both[key] = rows[rows["seconds"].argsort(kind="stable")]
    return both


def preferred(names: list[str]) -> list[str]:
    """Methods in the order in which they are followed; last, those that this release does not know."""
    known = [name for name in names if name in METHODS]
    ranked = [*by_preference(known, "hotspot"), *by_preference(known, "plume")]
    return list(dict.fromkeys([*ranked, *names]))


def could_judge(trace: np.ndarray) -> bool:
    return bool(((trace["status"] <= Status.QUIET) | (trace["status"] == Status.CANDIDATE)).any())


def followed(traces: Traces, wanted: str | None = None) -> dict[str, str]:
    """For each archive, the method that speaks for it: the most preferred of those that could judge a scene."""
    chosen = {}
    for archive in dict.fromkeys(archive for archive, _ in traces):
        names = preferred([method for own, method in traces if own == archive])
        names.sort(key=lambda name: name != wanted)
        able = (name for name in names if could_judge(traces[archive, name]))
        chosen[archive] = next(able, names[0])
    return chosen
