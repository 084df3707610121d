"""Figures of the sources planted in a study's own scenes."""

from itertools import cycle, product
from typing import Any, get_args

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from robustsat.report.figures import Gallery, legend, log_axis, panels
from robustsat.report.maps import COLOURS, RED
from robustsat.report.run import Run
from robustsat.study.outputs import Shape

_LEAST_MEASURED = 5  # a median of fewer says little
_PLACES: dict[str, dict[str, Any]] = {
    "flank": {"linestyle": "-", "marker": "o", "markersize": 3.5},
    "anywhere": {"linestyle": "--", "marker": "o", "markersize": 5.5, "markerfacecolor": "none", "linewidth": 1},
}


def detection_limits(run: Run, gallery: Gallery) -> None:
    sources = run.table("evaluation/sources")
    if not len(sources):
        return
    colours = dict(zip(sources["method"].unique(), cycle(COLOURS)))
    with gallery.attempt("The detection rates of point sources"):
        if len(detection := run.table("evaluation/detection")):
            gallery.save(
                _points_anywhere(detection, colours),
                "detection-limits",
                "Detection rate for simulated point sources, planted anywhere in the study's own scenes.",
            )
    for archive, rows in sources.groupby("archive"):
        with gallery.attempt(f"{archive}: the detection rates of planted sources"):
            _found(archive, rows, colours, gallery)
        with gallery.attempt(f"{archive}: the measured power of planted sources"):
            _power(archive, rows, colours, gallery)


def _found(archive: str, rows: pd.DataFrame, colours: dict[str, str], gallery: Gallery) -> None:
    figure, axes = _by_shape(rows.assign(value=100 * rows["detection_rate"]), colours)
    for ax in axes:
        ax.set(ylabel="Detected (%)", ylim=(-4, 104))
    gallery.save(
        figure,
        f"sources-found-{archive}",
        f"{archive}: detection rate for simulated sources planted in its own scenes, on top of any cloud. "
        "One newly flagged cell finds a source. The figures are in evaluation/sources.csv.",
    )


def _power(archive: str, rows: pd.DataFrame, colours: dict[str, str], gallery: Gallery) -> None:
    ratios = rows["power_ratio"].where(rows["measured"] >= _LEAST_MEASURED)
    if ratios.isna().all():
        return
    figure, axes = _by_shape(rows.assign(value=ratios), colours)
    limits = min(0, ratios.min()) - 0.04, max(1.4, 1.08 * ratios.max())
    for ax in axes:
        ax.axhline(1, color="0.6", linewidth=0.6, zorder=0)
        ax.set(ylabel="Measured / planted power", ylim=limits)
    gallery.save(
        figure,
        f"sources-power-{archive}",
        f"{archive}: median of measured over planted power, for the simulated sources that were found and "
        f"did not saturate, where there are at least {_LEAST_MEASURED}. A low value means that much of a "
        "source was missed, or taken for background.",
    )


def _points_anywhere(detection: pd.DataFrame, colours: dict[str, str]) -> Figure:
    groups = list(detection.groupby(["archive", "period"]))
    figure, axes = panels(len(groups), 2, 0.7)
    for ax, ((archive, period), rows) in zip(axes, groups, strict=True):
        for method, own in rows.groupby("method"):
            ax.plot(own["power_mw"], 100 * own["detection_rate"], "o-", color=colours[method], markersize=3)
        ax.set(title=f"{archive}, {period}", xlabel="Planted power (MW)", ylabel="Detected (%)", ylim=(-2, 102))
        _power_axis(ax, rows["power_mw"])
    legend(figure, colours)
    _label(figure)
    return figure


def _by_shape(sources: pd.DataFrame, colours: dict[str, str]) -> tuple[Figure, list[Axes]]:
    """The column `value` against power: a row of panels for each period, and a column for each shape."""
    shapes = [shape for shape in get_args(Shape) if shape in set(sources["shape"])]
    cases = list(product(sorted(set(sources["period"])), shapes))
    figure, axes = panels(len(cases), len(shapes), 0.8)
    for ax, (period, shape) in zip(axes, cases, strict=True):
        rows = sources[(sources["period"] == period) & (sources["shape"] == shape)]
        for (method, place), own in rows.groupby(["method", "place"]):
            ax.plot(own["power_mw"], own["value"], color=colours[method], **_PLACES[place])
        ax.set(
            title=f"{shape.capitalize()}, {period}: {max(rows['trials'], default=0)} scenes",
            xlabel="Planted power (MW)" if shape == "point" else "Planted power (MW in each pixel)",
        )
        _power_axis(ax, sources["power_mw"])
    handles = [Line2D([], [], color=colours[name], linewidth=4, label=name) for name in sources["method"].unique()]
    for place, rows in sources.groupby("place"):
        ring = f"on the flanks, {rows['nearest_km'].min():.1f} to {rows['farthest_km'].max():.1f} km out"
        handles.append(Line2D([], [], color="0.2", label=ring if place == "flank" else place, **_PLACES[place]))
    figure.legend(handles=handles, loc="outside lower center", ncols=2 * len(shapes), frameon=False, handlelength=3)
    _label(figure)
    return figure, axes


def _power_axis(ax: Axes, powers: pd.Series) -> None:
    """All that was planted, whether or not it has a value to show."""
    ax.set_xlim(powers.min() / 1.4, powers.max() * 1.4)
    log_axis(ax, "x")


def _label(figure: Figure) -> None:
    """Where the scenes are simulated too, the gallery's own stamp replaces this."""
    figure.suptitle("SIMULATED SOURCES in observed scenes", color=RED, fontsize=9, fontweight="bold")
