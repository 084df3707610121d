"""Figures of hot spots, power and effusion."""

from datetime import datetime, timedelta
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from robustsat.clock.times import iso
from robustsat.report import rate_panels
from robustsat.report.figures import Gallery, legend, log_axis, panels, time_axis
from robustsat.report.maps import (
    BLUE,
    COLOURS,
    GREEN,
    INDEX_SCALE,
    NO_DATA,
    ORANGE,
    RED,
    SKY,
    YELLOW,
    stretch,
)
from robustsat.report.run import ArchiveRun, Run
from robustsat.report.volcanoes.chart import eventful
from robustsat.report.volcanoes.traces import seconds_of
from robustsat.report.volumes import followed_series

_STATUS = {
    "hot": RED,
    "quiet": BLUE,
    "cloudy": SKY,
    "not_judged": ORANGE,
    "not_observed": "#999999",
    "rejected": "#000000",
}
_MIN_CURVE_SCENES = 8
_CURVE_COLUMNS = ("time", "target", "status", "mir_max_k", "mir_step_k", "cloud_fraction")
_FEW_CELLS, _WIDE_GRID = 6, 100  # so few on so wide a grid are ringed, or they would be missed


def scene_maps(archive: ArchiveRun, gallery: Gallery) -> None:
    for time in archive.featured(archive.main_method) if archive.main_method else ():
        with gallery.attempt(f"{archive.name}, {iso(time)}: the maps of hot spots"):
            _scene_map(archive, time, gallery)


def _scene_map(archive: ArchiveRun, time: datetime, gallery: Gallery) -> None:
    """The methods side by side, as in Di Bello et al. 2004, figures 3 and 4."""
    observation, methods = archive.viewer.at(time), archive.of_kind("hotspot")
    with_index = "mir" in archive.viewer.setup.signals
    mir, count = observation.scene.get("mir"), len(methods) + with_index
    figure, axes = panels(count, 2 if count == 4 else 3, archive.frame.height_per_width)
    entries = {"flagged": RED, "not observed": NO_DATA}
    for ax, method in zip(axes, methods, strict=False):
        mask, level = archive.mask(method, time), archive.mask(method, time, "level")
        title = f"{method}: {(mask == 1).sum()} flagged" if (mask >= 0).any() else f"{method}: not judged"
        archive.frame.draw(ax, mir, title, "MIR temperature (K)", cmap="gray", **stretch(mir))
        if level is not None:
            archive.frame.overlay(ax, level == 1, YELLOW)
            entries["lower class"] = YELLOW
        archive.frame.overlay(ax, mask == 1, RED)
        if (mask == 1).sum() <= _FEW_CELLS and mask.shape[1] > _WIDE_GRID:
            rows, cols = np.nonzero(mask == 1)
            ax.scatter(cols, rows, s=90, facecolors="none", edgecolors=RED, linewidths=0.7)
    if with_index:
        archive.frame.draw(axes[-1], observation.index("mir"), "Index of mir", "standard deviations", **INDEX_SCALE)
    legend(figure, entries)
    gallery.save(
        figure,
        f"hotspots-{archive.name}-{time:%Y%m%d-%H%M}",
        f"{archive.name}, {iso(time)}: hot spots by method.",
    )


def series(run: Run, gallery: Gallery) -> None:
    for target, rows in followed_series(run):
        with gallery.attempt(f"{target}: the time series"):
            _series(target, rows, gallery)


def _series(target: str, whole: pd.DataFrame, gallery: Gallery) -> None:
    rows = whole[eventful(seconds_of(whole["time"]), whole["power_mw"].to_numpy(float))]
    drawn = [
        draw
        for draw, wanted in (
            (_power, True),
            (rate_panels.budget_rates, rows["effusion_min_m3_s"].notna().any()),
            (rate_panels.radiant_rates, rows["tadr_min_m3_s"].notna().any()),
            (rate_panels.volumes, (rows[["volume_min_m3", "tadr_volume_min_m3"]] > 0).any(axis=None)),
        )
        if wanted
    ]
    figure, axes = panels(len(drawn) + 1, 1, 0.2, sharex=True)
    for draw, ax in zip(drawn, axes, strict=False):
        draw(ax, rows)
    for at, (status, colour) in enumerate(_STATUS.items()):
        times = rows.loc[rows["status"] == status, "time"]
        axes[-1].plot(times, np.full(len(times), -at), "|", color=colour, rasterized=True)
    axes[-1].set_yticks(-np.arange(len(_STATUS)), list(_STATUS))
    axes[-1].set_ylim(0.5 - len(_STATUS), 0.5)
    time_axis(axes[-1])
    part = "" if len(rows) == len(whole) else " Only the period with heat is shown."
    gallery.save(
        figure,
        f"series-{target}",
        f"{target}, by {rows['method'].iloc[0]}: radiative power, effusion and what each scene allowed.{part}",
    )


def _power(ax: Axes, rows: pd.DataFrame) -> None:
    hot = rows[(rows["status"] == "hot") & (rows["power_mw"] > 0)]
    ax.set_ylabel("Radiative power (MW)")
    if not len(hot):
        ax.text(0.5, 0.5, "no scene with a measured power", transform=ax.transAxes, ha="center")
        return
    for colour, (archive, own) in zip(cycle(COLOURS), hot.groupby("archive"), strict=False):
        for bound, part in own.groupby(own["power_is_lower_bound"].astype(bool)):
            ax.plot(
                part["time"],
                part["power_mw"],
                "^" if bound else "o",
                color=colour,
                markersize=4,
                label=f"{archive}{' (lower bound)' * bool(bound)}",
                rasterized=True,
            )
    log_axis(ax)
    ax.legend(fontsize=7, loc="upper left", bbox_to_anchor=(1, 1))


def summary_bars(run: Run, gallery: Gallery) -> None:
    for target, rows in run.by_target(run.table("activity_summary")):
        with gallery.attempt(f"{target}: the counts of scenes"):
            _summary_bars(target, rows, gallery)


def _summary_bars(target: str, rows: pd.DataFrame, gallery: Gallery) -> None:
    """The three counts of Lombardo et al. 2011, figure 13."""
    rows = rows.assign(hot_unsaturated=rows["hot"] - rows["hot_saturated"])
    groups = {
        "Scenes": _STATUS,
        "Hot scenes, by cloud over the target": {
            "hot_cloud_free": BLUE,
            "hot_some_cloud": SKY,
            "hot_very_cloudy": "#999999",
        },
        "Hot scenes, by saturation": {"hot_unsaturated": BLUE, "hot_saturated": ORANGE},
    }
    figure, axes = panels(3, 3, 0.5 + 0.05 * len(rows))
    for ax, (title, parts) in zip(axes, groups.items(), strict=True):
        left = np.zeros(len(rows))
        for column, colour in parts.items():
            ax.barh(
                rows["method"],
                rows[column],
                left=left,
                color=colour,
                label=column.removeprefix("hot_").replace("_", " "),
            )
            left = left + rows[column].to_numpy()
        ax.set(title=title, xlim=(0, max(left.max(), 1)))
        ax.locator_params("x", integer=True)
        ax.legend(fontsize=7, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.15), frameon=False)
    gallery.save(figure, f"summary-{target}", f"{target}: what became of the scenes, by method.")


def daily_curves(run: Run, archive: ArchiveRun, gallery: Gallery) -> None:
    activity = run.table("activity")
    for target, rows in run.by_target(activity.loc[activity["archive"] == archive.name, list(_CURVE_COLUMNS)]):
        with gallery.attempt(f"{target} in {archive.name}: the daily curves"):
            _daily_curves(run, archive, target, rows, gallery)


def _daily_curves(run: Run, archive: ArchiveRun, target: str, rows: pd.DataFrame, gallery: Gallery) -> None:
    """The day of the onset beside two quiet days, and its steps (Pergola et al. 2008, figures 4 and 6)."""
    scenes = (
        rows.assign(hot=rows["status"] == "hot")
        .groupby("time")
        .agg(
            mir=("mir_max_k", "max"),
            step=("mir_step_k", "max"),
            hot=("hot", "any"),
            cloud=("cloud_fraction", "max"),
        )
    )
    dates = scenes.index.normalize()
    changes = scenes.assign(time=scenes.index)[["time", "mir"]].groupby(dates).diff()
    days = (
        scenes.assign(interval=changes["time"], rise=changes["mir"].fillna(-np.inf))
        .groupby(dates)
        .agg(
            scenes=("hot", "size"),
            interval=("interval", "median"),
            hot=("hot", "any"),
            rise=("rise", "max"),
            cloud=("cloud", "mean"),
        )
    )
    dense = days[(days["scenes"] >= _MIN_CURVE_SCENES) & (days["interval"] <= timedelta(minutes=30))]
    days = {day.Index.date(): day for day in dense.itertuples()}
    asked = [date.date() for date in run.study.report.dates if date.date() in days]
    event = next(iter(asked), None) or max(
        (day for day in days if days[day].hot), key=lambda day: days[day].rise, default=None
    )
    if event is None:
        return
    quiet = sorted(
        (day for day in days if day != event),
        key=lambda day: (day not in asked, days[day].hot, np.round(days[day].cloud, 1), abs(day - event)),
    )[:2]
    figure, (upper, lower) = panels(2, 1, 0.25, sharex=True)
    for day, colour in zip([event, *quiet], (RED, BLUE, GREEN), strict=False):
        part = scenes[dates == days[day].Index]
        hours = (part.index - datetime.combine(day, datetime.min.time())) / timedelta(hours=1)
        upper.plot(hours, part["mir"], ".-", color=colour, label=str(day))
        lower.plot(hours, part["step"] if part["step"].notna().any() else part["mir"].diff(), ".-", color=colour)
    upper.set_ylabel("Highest MIR temperature (K)")
    upper.legend()
    lower.set(ylabel="Step from the scene before (K)", xlabel="Hour (UTC)")
    gallery.save(
        figure,
        f"daily-{archive.name}-{target}",
        f"{target} in {archive.name}: daily curves of {event} and of other days.",
    )
