"""Effusion rates and volumes through time. A lower bound is drawn without an upper end."""

from datetime import timedelta

import pandas as pd
from matplotlib.axes import Axes

from robustsat.methods.heat.measure.series import PARTIAL_STATUSES
from robustsat.report.maps import BLUE, ORANGE

_BUDGET, _RADIANT = "heat budget", "radiant density"


def budget_rates(ax: Axes, rows: pd.DataFrame) -> None:
    bound = rows["effusion_status"].isin(PARTIAL_STATUSES)
    _rates(ax, rows["time"], rows["effusion_min_m3_s"], rows["effusion_max_m3_s"], bound, _BUDGET, BLUE)


def radiant_rates(ax: Axes, rows: pd.DataFrame) -> None:
    bound = rows["tadr_is_lower_bound"].eq(True)
    _rates(ax, rows["time"], rows["tadr_min_m3_s"], rows["tadr_max_m3_s"], bound, _RADIANT, ORANGE)


def _rates(
    ax: Axes, time: pd.Series, least: pd.Series, most: pd.Series, bound: pd.Series, name: str, colour: str
) -> None:
    whole, bound = least.notna() & ~bound, least.notna() & bound
    if whole.any():
        ax.vlines(time[whole], least[whole], most[whole], colour, linewidth=2, label="least to most", rasterized=True)
        ax.plot(time[whole], least[whole], ".", color=colour, markersize=3, rasterized=True)
    if bound.any():
        ax.plot(time[bound], least[bound], "^", color=colour, markersize=4, label="at least", rasterized=True)
    ax.set_ylabel(f"Effusion rate by\n{name} (m³/s)")
    ax.set_ylim(0, 1.1 * ax.dataLim.y1 or None)
    ax.legend(fontsize=7, loc="upper left", bbox_to_anchor=(1, 1))


def volumes(ax: Axes, rows: pd.DataFrame) -> None:
    for prefix, name, colour, shade in (("", _BUDGET, BLUE, "0.94"), ("tadr_", _RADIANT, ORANGE, "0.85")):
        least, most = (rows[f"{prefix}volume_{end}_m3"] / 1e6 for end in ("min", "max"))
        if not (least > 0).any():
            continue
        bound = rows[f"{prefix}volume_is_lower_bound"].astype(bool)
        if (most[~bound] > 0).any():
            ax.fill_between(rows["time"], least, most.mask(bound), color=colour, alpha=0.4, linewidth=0, label=name)
        if bound.any():
            onward = bound | bound.shift(-1, fill_value=False)
            ax.plot(rows["time"][onward], least[onward], "--", color=colour, label=f"{name}: at least")
        gaps = rows.iloc[1:].dropna(subset=f"{prefix}gap_hours")
        for at, (end, hours) in enumerate(zip(gaps["time"], gaps[f"{prefix}gap_hours"], strict=True)):
            start = max(end - timedelta(hours=hours), rows["time"].min())
            ax.axvspan(start, end, color=shade, zorder=0, label=None if at else f"{name}: gap")
    ax.set_ylabel("Volume (million m³)")
    ax.legend(fontsize=7, loc="upper left", bbox_to_anchor=(1, 1))
