"""The papers' stated findings beside what this run found."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

import pandas as pd

from robustsat.clock.times import iso
from robustsat.report.claims import Claim, claims
from robustsat.report.run import Run
from robustsat.report.volumes import budget_volume
from robustsat.text.rows import Row
from robustsat.text.tables import significant

_POINTS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


def comparison(run: Run) -> list[Row]:
    case = run.study.report.case
    return (
        [
            {
                "source": claim["source"],
                "published": claim["finding"],
                "this run": _MEASURES[claim["measure"]](run, claim),
            }
            for claim in claims(case)
        ]
        if case
        else []
    )


def _select(table: pd.DataFrame, claim: Claim) -> pd.DataFrame:
    if not len(table):
        return table
    keep = (table["method"] == claim["method"]) & table["time"].between(
        datetime.fromisoformat(claim["start"]), datetime.fromisoformat(claim["end"])
    )
    return table[keep & (table["archive"] == claim["archive"])] if claim["archive"] else table[keep]


def _unjudged(run: Run, claim: Claim) -> str | None:
    flags = _select(run.flags, claim)
    if not len(flags):
        return f"No scene of that time was run through {claim['method']}."
    return (
        None
        if (flags["judged_cells"] > 0).any()
        else f"{claim['method']} could not judge the {len(flags)} scenes of that time."
    )


def _hot(run: Run, claim: Claim) -> str:
    flags = _select(run.flags, claim)
    return _unjudged(run, claim) or (
        f"{claim['method']} flags {(flags['flagged_cells'] - flags['stray_cells']).sum():,} cells in the "
        f"target and {flags['stray_cells'].sum():,} outside it, in {len(flags)} scenes."
    )


def _first_hot(run: Run, claim: Claim) -> str:
    if reason := _unjudged(run, claim):
        return reason
    activity = _select(run.table("activity"), claim)
    hot = activity.loc[activity["status"] == "hot", "time"]
    return (
        f"{claim['method']} first flags the target at {iso(hot.min())}."
        if len(hot)
        else f"{claim['method']} does not flag the target."
    )


def _plume(run: Run, claim: Claim) -> str:
    if reason := _unjudged(run, claim):
        return reason
    plumes = _select(run.table("plumes"), claim)
    largest = (
        [rows.loc[rows["area_km2"].idxmax()] for _, rows in plumes.groupby(plumes["time"].dt.date)]
        if len(plumes)
        else []
    )
    days = [
        f"{row['time']:%d %b}: {row['area_km2']:,.0f} km2"
        + (f" to the {_POINTS[round(row['bearing_deg'] / 45) % 8]} of {row['target']}" if row["target"] else "")
        + " (a candidate eruption cloud, not confirmed as ash)" * (row["cloud_type"] == "candidate")
        for row in largest
    ]
    return f"{claim['method']}, largest plume. {'; '.join(days)}." if days else f"{claim['method']} finds no plume."


def _shares(run: Run, claim: Claim) -> str:
    if reason := _unjudged(run, claim):
        return reason
    shares = _select(run.table("activity"), claim)["status"].value_counts(normalize=True)
    return ", ".join(f"{share:.0%} {status}" for status, share in shares.items()) + "."


def _effusion(run: Run, claim: Claim) -> str:
    if reason := _unjudged(run, claim):
        return reason
    hot = _select(run.table("activity"), claim).query("status == 'hot'")
    solved = hot.dropna(subset="effusion_max_m3_s")
    if not len(solved):
        return f"None of {len(hot)} hot scenes has an effusion rate."
    whole = solved[solved["effusion_status"] == "solved"]
    parts = [
        f"{len(solved)} of {len(hot)} hot scenes have a rate, {len(solved) - len(whole)} of them partial or saturated."
    ]
    if len(whole):
        spread = (1 - whole["effusion_min_m3_s"] / whole["effusion_max_m3_s"]).mean()
        parts.append(f"In the {len(whole)} whole ones the least is on average {spread:.0%} below the greatest.")
    last = _select(run.table("series"), claim).groupby("target", sort=False).tail(1)
    parts += [f"Volume at {row['target']}: {budget_volume(row)}." for _, row in last.iterrows() if budget_volume(row)]
    return " ".join(parts)


def _power(run: Run, claim: Claim) -> str:
    if reason := _unjudged(run, claim):
        return reason
    hot = _select(run.table("activity"), claim).query("status == 'hot'").dropna(subset="power_mw")
    return (
        "; ".join(
            f"{name}: {len(rows)} hot scenes, median {significant(rows['power_mw'].median())} MW"
            for name, rows in hot.groupby("archive")
        )
        or "No hot scene."
    )


def _areas(run: Run, claim: Claim) -> str:
    years = run.table("seismic/years")
    own = (
        years[
            years["year"].between(int(claim["start"][:4]), int(claim["end"][:4]))
            & years["role"].isin(["validation", "control"])
        ]
        if len(years)
        else years
    )
    return (
        "; ".join(
            f"{row.year}: {row.area_above_1_km2:,.0f} km2 above 1, {row.area_above_0_6_km2:,.0f} above 0.6"
            for row in own.itertuples()
        )
        or "These years were not compared."
    )


def _deviation(row: dict[str, Any]) -> str:
    if "reference_std_k" in row:
        return f"{row['reference_std_k']:.2f} K"
    return f"{row['reference_std']:.3g} {row['units']}".strip()


def _signal_to_noise(run: Run, _: Claim) -> str:
    signals = run.seismic.get("signal_to_noise", {})
    found = [
        f"{name}: reference deviation {_deviation(row)}, peak mean index {row['validation_peak']:.2f}"
        for name, row in signals.items()
        if row["validation_peak"] is not None
    ]
    if run.seismic.get("assume_tir12_equals_tir11"):
        return "Cannot be tested: with T12 = T11 the two signals have the same index. " + "; ".join(found)
    return (
        "; ".join(found) + (". Only one signal could be had." if len(found) == 1 else ".") if found else "Not computed."
    )


_MEASURES: dict[str, Callable[[Run, Claim], str]] = {
    "hot": _hot,
    "first_hot": _first_hot,
    "plume": _plume,
    "shares": _shares,
    "effusion": _effusion,
    "power": _power,
    "areas": _areas,
    "signal_to_noise": _signal_to_noise,
    "outcome": lambda run, _: " ".join(run.seismic.get("outcome", ["Not computed."])),
}
