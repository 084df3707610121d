"""The lava volumes of a run, in plain words."""

from collections.abc import Iterator

import pandas as pd

from robustsat.methods.heat.measure.radiant_density import densities_j_m3
from robustsat.methods.heat.measure.series import PARTIAL_STATUSES
from robustsat.methods.registry import main_hot_method
from robustsat.report.run import Run
from robustsat.study.targets import Lava
from robustsat.text.rows import Row
from robustsat.text.tables import significant

_NONE = "no volume can be given"


def followed_series(run: Run) -> Iterator[tuple[str, pd.DataFrame]]:
    """For each target that is shown, the merged series of the method that summaries follow."""
    series = run.table("series")
    for target, methods in series.groupby("target", sort=False)["method"]:
        method = main_hot_method(methods.unique())
        yield str(target), series[series["target"].isin([target]) & series["method"].isin([method])]


def budget_volume(row: pd.Series) -> str:
    """The heat budget's volume in a row of series.csv or activity_summary.csv; empty if there is none."""
    if not row["volume_min_m3"] > 0:
        return ""
    least = significant(row["volume_min_m3"])
    return (
        f"at least {least} m3" if row["volume_is_lower_bound"] else f"{least} to {significant(row['volume_max_m3'])} m3"
    )


def radiant_volume(row: pd.Series) -> str:
    """Likewise by the radiant density."""
    if not row["tadr_volume_min_m3"] > 0:
        return ""
    least = significant(row["tadr_volume_min_m3"])
    if row["tadr_volume_is_lower_bound"]:
        return f"at least {least} m3"
    return f"{significant(row['tadr_volume_m3'])} m3 ({least} to {significant(row['tadr_volume_max_m3'])})"


def volume_rows(run: Run) -> list[Row]:
    return [
        {
            **row[["target", "method", "hot"]],
            "with a heat budget": row["hot_with_effusion"],
            "volume by heat budget": budget_volume(row),
            "with a power": row["hot_with_tadr"],
            "volume by radiant density": radiant_volume(row),
        }
        for _, row in run.table("activity_summary").iterrows()
        if row["hot"]
    ]


def volumes(run: Run) -> Iterator[str]:
    constants = {target.name: target.lava for target in run.study.targets}
    for target, rows in followed_series(run):
        if (rows["status"] == "hot").any():
            yield f"{target}: {_budget(rows)}"
            yield f"{target}: {_radiant(rows, constants.get(target, Lava()))}"
            if _disagree(rows.iloc[-1]):
                yield f"{target}: the two volumes disagree, so at least one model does not fit this heat."


def _budget(rows: pd.DataFrame) -> str:
    hot, volume = rows[rows["status"] == "hot"], budget_volume(rows.iloc[-1])
    outcome = f"if the heat is lava, {volume} were erupted," if volume else _NONE
    return (
        f"{outcome} by the heat budget. {_basis(hot['effusion_min_m3_s'], rows['gap_hours'])}"
        f"{_partial(hot['effusion_status'].isin(PARTIAL_STATUSES) & hot['effusion_min_m3_s'].notna())}"
    )


def _radiant(rows: pd.DataFrame, lava: Lava) -> str:
    hot, volume = rows[rows["status"] == "hot"], radiant_volume(rows.iloc[-1])
    least, _, greatest = (significant(density / 1e6) for density in densities_j_m3(lava))
    assumed = "" if lava.radiant_density_j_m3 or lava.silica_percent else " (basic lava is assumed)"
    outcome = f"if the heat is lava, {volume} were erupted," if volume else _NONE
    return (
        f"{outcome} by power over a radiant density of {least} to {greatest} MJ/m3{assumed}. "
        f"{_basis(hot['tadr_m3_s'], rows['tadr_gap_hours'])}{_partial(hot['tadr_is_lower_bound'].eq(True))}"
    )


def _basis(rates: pd.Series, gap_hours: pd.Series) -> str:
    return (
        f"Gaps in the record, which add no volume: {gap_hours.notna().sum():,}. "
        f"Hot scenes with this rate: {rates.notna().sum():,} of {len(rates):,}"
    )


def _partial(bounds: pd.Series) -> str:
    return f", {bounds.sum():,} of them partial or saturated." if bounds.any() else "."


def _disagree(row: pd.Series) -> bool:
    """Whether one volume's lower end is above a true upper end of the other."""
    return bool(
        row["volume_min_m3"] > row["tadr_volume_max_m3"]
        or (not row["volume_is_lower_bound"] and row["tadr_volume_min_m3"] > row["volume_max_m3"])
    )
