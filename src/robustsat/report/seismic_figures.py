"""Figures of the earthquake analysis."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from robustsat import geometry
from robustsat.report.figures import Gallery, Picture, legend, log_axis, panels
from robustsat.report.maps import BLUE, GREEN, NO_DATA, ORANGE, RED, YELLOW
from robustsat.report.run import ArchiveRun, Run
from robustsat.store import zarr_io

_ROLES = {"validation": RED, "control": BLUE, "other years": "#999999"}


def figures(run: Run, gallery: Gallery) -> None:
    summary = run.seismic
    if "validation" in summary:
        with gallery.attempt("The maps of the mean index by year"):
            _year_maps(run, run.archives[summary["archive"]], gallery)
        with gallery.attempt("The comparison of the years"):
            _comparison(run, gallery)
    if summary.get("long_archive", {}).get("thresholds"):
        with gallery.attempt("The Molchan diagram"):
            _molchan(summary["long_archive"]["thresholds"], gallery)


def _year_maps(run: Run, archive: ArchiveRun, gallery: Gallery) -> Picture:
    """Di Bello et al. 2004, figure 5: the validation year beside the first and the last control year."""
    summary, frame, quakes = run.seismic, archive.frame, run.table("seismic/earthquakes")
    validation, threshold = summary["validation"], summary["threshold"]
    shown = list(
        dict.fromkeys([validation["year"], *validation["control_years"][:1], *validation["control_years"][-1:]])
    )
    store = zarr_io.open_store(run.layout.root / "seismic" / f"{summary['signal']}.zarr")
    years, shock = zarr_io.values(store, "year").tolist(), validation["main_shock"]
    figure, axes = panels(3 * len(shown), 3, frame.height_per_width)
    for row, year in enumerate(shown):
        mean, count = (zarr_io.values(store, name, years.index(year)) for name in ("mean_index", "clear_scenes"))
        left, middle, right = axes[3 * row : 3 * row + 3]
        frame.draw(left, mean, f"{year}: mean index", "standard deviations", cmap="RdBu_r", vmin=-2, vmax=2)
        frame.draw(
            middle,
            np.where(np.isfinite(mean), frame.land, np.nan),
            f"{year}: above 0.6 and {threshold:g}",
            cmap="Greys",
            vmin=0,
            vmax=6,
        )
        frame.overlay(middle, mean > 0.6, YELLOW)
        frame.overlay(middle, mean > threshold, RED)
        frame.draw(
            right,
            count,
            f"{year}: clear scenes",
            "scenes",
            cmap="cividis",
            vmin=0,
            vmax=max(int(count.max()), 1),
        )
        own = quakes[(quakes["time"].dt.year == year) & (quakes["time"].dt.month == summary["month"])]
        frame.points(
            middle,
            own["lon"].to_numpy(float),
            own["lat"].to_numpy(float),
            s=np.maximum(own["magnitude"].to_numpy(float), 1) ** 2,
            facecolors=GREEN,
            edgecolors="black",
            linewidths=0.4,
        )
        ring_row, ring_col = frame.grid.position(
            *geometry.destination(shock["lon"], shock["lat"], np.linspace(0, 360, 73), summary["radius_km"])
        )
        left.plot(ring_col, ring_row, color="black", linewidth=0.8, linestyle="--")
    legend(
        figure,
        {"above 0.6": YELLOW, f"above {threshold:g}": RED, "epicentres": GREEN, "no mean index": NO_DATA},
    )
    mark = " T12 is set to T11 where there is no 12 um channel." * summary["assume_tir12_equals_tir11"]
    if mark:
        figure.supxlabel(mark, fontsize=8, y=0.025)
    caption = (
        f"Mean index of {summary['signal']} over the whole of month {summary['month']}. The dashed circle is the "
        f"radius around the main shock.{mark}"
    )
    return gallery.save(figure, "seismic-years", caption)


def _comparison(run: Run, gallery: Gallery) -> Picture:
    summary, years, scenes = run.seismic, run.table("seismic/years"), run.table("seismic/scenes")
    power = summary["validation"].get("power")
    figure, axes = panels(2 + bool(power), 3, 0.9)
    axes[0].bar(years["year"], years["statistic"], color=[_ROLES.get(role, "#999999") for role in years["role"]])
    tested = (
        f"{summary['statistic']} ({summary['window']})"
        if summary["protocol"] == "fair"
        else f"Area above {summary['threshold']:g} (km²)"
    )
    axes[0].set(xlabel="Year", ylabel=tested, title="The statistic, by year")
    axes[0].xaxis.set_major_locator(MaxNLocator(5, integer=True))
    screened = scenes["screened"].notna()
    axes[1].plot(
        100 * scenes.loc[~screened, "cloud_fraction"],
        scenes.loc[~screened, "area_above_km2"],
        ".",
        color="black",
        markersize=3,
        rasterized=True,
    )
    axes[1].plot(
        100 * scenes.loc[screened, "cloud_fraction"],
        scenes.loc[screened, "area_above_km2"],
        "x",
        color=ORANGE,
        markersize=4,
        rasterized=True,
    )
    axes[1].set(
        xlabel="Cloudy or missing (%)",
        ylabel=f"Area above {summary['threshold']:g} (km²)",
        title="Each scene's anomaly area",
        xlim=(-2, 102),
    )
    if power:
        _power(axes[2], power)
    legend(figure, _ROLES | {"screened scenes": ORANGE})
    return gallery.save(
        figure,
        "seismic-comparison",
        "The years compared, anomaly area against cloud, and the test's power where there is a test.",
    )


def _power(ax: Axes, power: dict[str, Any]) -> None:
    ax.plot(
        [row["kelvin"] for row in power["curve"]],
        [100 * row["power"] for row in power["curve"]],
        "o-",
        color=GREEN,
        markersize=3,
    )
    ax.axhline(80, color="0.5", linestyle=":")
    ax.set(
        xlabel="Planted anomaly (K)",
        ylabel=f"Years found, by {power['criterion']} (%)",
        title="Power",
        ylim=(-2, 102),
    )
    log_axis(ax, "x")


def _molchan(rows: list[dict[str, Any]], gallery: Gallery) -> Picture:
    figure, (ax,) = panels(1, 1, 1.0)
    ax.plot([0, 1], [1, 0], color="0.5", linestyle="--", label="chance")
    for row in (row for row in rows if row["miss_rate"] is not None):
        gain = "no alarm" if row["probability_gain"] is None else f"gain {row['probability_gain']:.2f}"
        ax.plot(
            row["alarm_fraction"],
            row["miss_rate"],
            "o",
            label=f"index above {row['threshold']:g}: {gain}",
            clip_on=False,
        )
    ax.set(
        xlabel="Share of time under alarm, weighted by seismicity",
        ylabel="Share of main shocks missed",
        xlim=(0, 1),
        ylim=(0, 1),
    )
    ax.legend()
    return gallery.save(
        figure,
        "molchan",
        "Molchan diagram. Points below the diagonal beat chance; the p-value says whether by enough.",
    )
