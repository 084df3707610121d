"""The rows of the report's tables."""

from typing import Any

import pandas as pd

from robustsat.methods.registry import by_preference
from robustsat.report import archive_figures
from robustsat.report.run import Run
from robustsat.report.volumes import volume_rows
from robustsat.report.words import amount
from robustsat.stages.list_scenes import cause_of
from robustsat.text.rows import Row


def _records(table: pd.DataFrame, *columns: str) -> list[Row]:
    if not len(table):
        return []
    return list(
        (table[list(columns)] if columns else table.drop(columns="simulated", errors="ignore")).to_dict("records")
    )


def _with_bounds(run: Run) -> pd.DataFrame:
    """activity_summary.csv, with "at least" before a highest power that is a lower bound."""
    summary, scenes = run.table("activity_summary"), run.table("activity")
    if not len(summary):
        return summary
    peaks = scenes[scenes["power_mw"] > 0].sort_values("power_mw").drop_duplicates(["target", "method"], keep="last")
    bounds = peaks[peaks["power_is_lower_bound"].eq(True)]
    texts = {(row.target, row.method): f"at least {amount(row.power_mw)}" for row in bounds.itertuples()}
    rows = summary[["target", "method", "max_power_mw"]].itertuples(index=False)
    return summary.assign(max_power_mw=[texts.get((target, method), power) for target, method, power in rows])


def tables_of(run: Run) -> dict[str, Any]:
    scenes, flags, plumes = run.table("scenes"), run.flags, run.table("plumes")
    unused = scenes[scenes["status"] != "used"]
    causes = (
        unused.assign(cause=unused["reason"].map(cause_of))
        .groupby(["archive", "status", "cause"])
        .size()
        .reset_index(name="scenes")
    )
    rates = (
        flags.groupby(["archive", "method"], sort=False)[["flagged_cells", "judged_cells", "cloudy_cells"]]
        .sum()
        .reset_index()
    )
    looked = rates["judged_cells"] + rates["cloudy_cells"]
    rates["flagged_share"] = rates["flagged_cells"] / looked.where(looked > 0)
    largest = plumes
    if len(plumes):
        largest = plumes.astype({"area_km2": float}).sort_values("area_km2", ascending=False).groupby("method").head(5)
        order = by_preference(plumes["method"].unique(), "plume")
        largest = largest.sort_values("method", key=lambda names: names.map(order.index), kind="stable")
    return {
        "causes": _records(causes),
        "rejected": _records(unused[unused["status"] == "rejected"], "archive", "time", "reason", "files"),
        "reference": archive_figures.reference_rows(run),
        "rates": _records(rates),
        "activity": _records(
            _with_bounds(run),
            "target",
            "method",
            "scenes",
            "hot",
            "quiet",
            "cloudy",
            "not_observed",
            "not_judged",
            "rejected",
            "max_power_mw",
        ),
        "volumes": volume_rows(run),
        "plumes": _records(
            largest,
            "archive",
            "time",
            "method",
            "cloud_type",
            "area_km2",
            "target",
            "distance_km",
            "bearing_deg",
            "touches_target",
            "peak_index",
        ),
        "stray": _records(run.table("evaluation/stray_flags")),
        "labels": _records(run.table("evaluation/labels")),
        "years": _records(
            run.table("seismic/years"),
            "year",
            "role",
            "reason",
            "scenes",
            "screened",
            "platforms",
            "overpass_utc",
            "statistic",
            "statistic_before",
            "statistic_after",
            "area_above_0_6_km2",
            "area_above_1_km2",
        ),
        "noise": [{"signal": name, **row} for name, row in run.seismic.get("signal_to_noise", {}).items()],
        "long": run.seismic.get("long_archive", {}).get("thresholds", []),
    }
