"""Figures of the earthquake analysis."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from robustsat.imagery import geometry
from robustsat.report.figures import Gallery, legend, log_axis, panels, units_label
from robustsat.report.maps import BLUE, GREEN, NO_DATA, ORANGE, RED, YELLOW
from robustsat.report.run import ArchiveRun, Run
from robustsat.rst.signals import MIXED_LST
from robustsat.seismic.verdicts import Test, each
from robustsat.store import zarr_io

_ROLES = {"validation": RED, "control": BLUE}
_ASSUMED = "T12 is set to T11 in every year."
_MIXED = "MIXED TREATMENT, not a result:\nT12 = T11 only where there is no 12 um channel."


def figures(run: Run, gallery: Gallery) -> None:
    summary = run.seismic
    if "validation" in summary:
        with gallery.attempt("The maps of the mean index by year"):
            _year_maps(run, run.archives[summary["archive"]], gallery)
        if summary.get("mixed_treatment"):
            with gallery.attempt("The maps of the mixed treatment"):
                _year_maps(run, run.archives[summary["archive"]], gallery, mixed=True)
        main = summary["validation"]["year"]
        for test in sorted(each(summary["validation"]), key=lambda test: test["year"] != main):
            with gallery.attempt(f"The comparison of the years with {test['year']}"):
                _comparison(run, test, gallery)
    if summary.get("long_archive", {}).get("thresholds"):
        with gallery.attempt("The Molchan diagram"):
            _molchan(summary["long_archive"]["thresholds"], gallery)


def _year_maps(run: Run, archive: ArchiveRun, gallery: Gallery, mixed: bool = False) -> None:
    """Di Bello et al. 2004, figure 5: the validation years beside the first and the last control year."""
    summary, frame, quakes = run.seismic, archive.frame, run.table("seismic/earthquakes")
    validation, threshold = summary["validation"], summary["threshold"]
    signal, controls = MIXED_LST if mixed else summary["signal"], validation["control_years"]
    shocks = {test["year"]: test["main_shock"] for test in each(validation)}
    shown = list(dict.fromkeys([validation["year"], *shocks, *controls[:1], *controls[-1:]]))
    store = zarr_io.open_store(run.layout.root / "seismic" / f"{signal}.zarr")
    years = zarr_io.values(store, "year").tolist()
    figure, axes = panels(3 * len(shown), 3, frame.height_per_width)
    for row, year in enumerate(shown):
        mean, count = (zarr_io.values(store, name, years.index(year)) for name in ("mean_index", "clear_scenes"))
        left, middle, right = axes[3 * row : 3 * row + 3]
        frame.draw(
            left, mean, f"{year}: mean index" + ", MIXED" * mixed, "standard deviations", cmap="RdBu_r", vmin=-2, vmax=2
        )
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
        shock = shocks.get(year, validation["main_shock"])
        ring_row, ring_col = frame.grid.position(
            *geometry.destination(shock["lon"], shock["lat"], np.linspace(0, 360, 73), summary["radius_km"])
        )
        left.plot(ring_col, ring_row, color="black", linewidth=0.8, linestyle="--")
    legend(
        figure,
        {"above 0.6": YELLOW, f"above {threshold:g}": RED, "epicentres": GREEN, "no mean index": NO_DATA},
    )
    mark = _MIXED if mixed else _ASSUMED * summary["assume_tir12_equals_tir11"]
    if mark:
        axes[1].annotate(
            mark, (0.5, 1), (0, 20), xycoords="axes fraction", textcoords="offset points", ha="center", color=RED
        )
    caption = (
        f"Mean index of {summary['signal']} over the whole of month {summary['month']}"
        f"{', before the years are balanced' * (summary['protocol'] == 'fair')}. The dashed circle is the "
        f"radius around the main shock. {mark}"
    )
    gallery.save(figure, "seismic-years" + "-mixed" * mixed, caption.strip())


def _comparison(run: Run, test: Test, gallery: Gallery) -> None:
    summary, scenes, power = run.seismic, run.table("seismic/scenes"), test.get("power")
    figure, axes = panels(2 + bool(power), 3, 0.9)
    years = [int(year) for year in test["values"]]
    colours = [_ROLES["validation" if year == test["year"] else "control"] for year in years]
    axes[0].bar(years, list(test["values"].values()), color=colours)
    tested = (
        f"{summary['statistic']} ({summary['window']}), balanced"
        if summary["protocol"] == "fair"
        else f"Area above {summary['threshold']:g} (km²)"
    )
    place = f"ranks {test['rank']} of {test['years_compared']}" if test["rank"] else "cannot be ranked"
    axes[0].set(
        xlabel="Year", ylabel=tested, title=f"{test['year']} {place}" + ": no verdict" * (test["verdict"] == "withheld")
    )
    axes[0].set_xlim(min([test["year"], *years]) - 1, max([test["year"], *years]) + 1)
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
    gallery.save(
        figure,
        "seismic-comparison" + f"-{test['year']}" * (test["year"] != summary["validation"]["year"]),
        "The years compared, anomaly area against cloud, and the test's power where there is a test.",
    )


def _power(ax: Axes, power: dict[str, Any]) -> None:
    size, units = ("amplitude", units_label(power["units"])) if "units" in power else ("kelvin", "K")
    ax.plot(
        [row[size] for row in power["curve"]],
        [100 * row["power"] for row in power["curve"]],
        "o-",
        color=GREEN,
        markersize=3,
    )
    ax.axhline(80, color="0.5", linestyle=":")
    ax.set(
        xlabel=f"Planted anomaly ({units})",
        ylabel=f"Found, by {power['criterion']} (%)",
        title="Power",
        ylim=(-2, 102),
    )
    log_axis(ax, "x")


def _molchan(rows: list[dict[str, Any]], gallery: Gallery) -> None:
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
    gallery.save(
        figure,
        "molchan",
        "Molchan diagram. The diagonal is chance without season or trend; the p-value allows for both.",
    )
