"""report/index.html: a folder that works offline and can be mailed."""

from typing import Any

import pandas as pd
import yaml

from robustsat.methods.registry import by_preference
from robustsat.report import (
    archive_figures,
    ash_figures,
    browser,
    effusion_figures,
    evaluation_figures,
    heat_figures,
    seismic_figures,
)
from robustsat.report.failures import Failure
from robustsat.report.figures import Gallery, Picture
from robustsat.report.html import render
from robustsat.report.keeping import Kept
from robustsat.report.run import Run
from robustsat.report.volumes import volume_rows
from robustsat.stages.list_scenes import cause_of
from robustsat.store.files import replacing_folder
from robustsat.text.rows import Row

MOST_ROWS = 40


def write_report(run: Run) -> None:
    archives = list(run.archives.values())
    tables, others = _tables(run), {}
    for name in ("activity", "volumes"):  # the targets without figures are folded away
        others[name] = [row for row in tables[name] if row["target"] in run.other_targets]
        tables[name] = [row for row in tables[name] if row["target"] not in run.other_targets]
    kept = Kept(run.layout.root / "report" / "figures", run.layout.work / "figures.json")
    with replacing_folder(run.layout.root / "report") as folder:
        page = render(
            "report.html",
            summary=run.record,
            seismic=run.seismic,
            most_rows=MOST_ROWS,
            pictures=draw_figures(run, Gallery(folder, run.simulated, kept)),
            tables=tables,
            others=others,
            browser=browser.write_browsers(run, folder),
            settings=yaml.safe_dump(
                run.record["study"], sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
            ),
            parameters=yaml.safe_dump(
                {a.name: a.methods for a in archives if a.methods},
                sort_keys=False,
                allow_unicode=True,
                default_flow_style=None,
                width=110,
            ),
        )
        (folder / "index.html").write_text(page, encoding="utf-8", errors="backslashreplace")
    kept.save()


def draw_figures(run: Run, gallery: Gallery) -> dict[str, list[Picture | Failure]]:
    """The figures of each section of the page."""
    heat, ash = [], []
    for name, archive in run.archives.items():
        heat += gallery.collect(f"{name}: the maps of hot spots", heat_figures.scene_maps, archive)
        heat += gallery.collect(f"{name}: the daily curves", heat_figures.daily_curves, run, archive)
        ash += gallery.collect(f"{name}: the figures of plumes", ash_figures.figures, run, archive)
    heat += gallery.collect("The time series", heat_figures.series, run)
    heat += gallery.collect("The counts of scenes", heat_figures.summary_bars, run)
    return {
        "coverage": gallery.collect("The figures of the archives", archive_figures.coverage, run),
        "reference": gallery.collect("The maps of reference fields", archive_figures.references, run),
        "heat": heat,
        "effusion": gallery.collect("The figures of effusion", effusion_figures.figures, run),
        "evaluation": gallery.collect("The figures of detection limits", evaluation_figures.detection_limits, run),
        "ash": ash,
        "seismic": gallery.collect("The figures of earthquakes", seismic_figures.figures, run),
    }


def _records(table: pd.DataFrame, *columns: str) -> list[Row]:
    if not len(table):
        return []
    return list(
        (table[list(columns)] if columns else table.drop(columns="simulated", errors="ignore")).to_dict("records")
    )


def _tables(run: Run) -> dict[str, Any]:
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
    rates["flagged (%)"] = (
        100 * rates["flagged_cells"] / (rates["judged_cells"] + rates["cloudy_cells"]).where(lambda cells: cells > 0)
    )
    largest = plumes
    if len(plumes):
        largest = plumes.sort_values("area_km2", ascending=False).groupby("method").head(5)
        order = by_preference(plumes["method"].unique(), "plume")
        largest = largest.sort_values("method", key=lambda names: names.map(order.index), kind="stable")
    return {
        "causes": _records(causes),
        "rejected": _records(unused[unused["status"] == "rejected"], "archive", "time", "reason", "files"),
        "reference": archive_figures.reference_rows(run),
        "rates": _records(rates),
        "activity": _records(
            run.table("activity_summary"),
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
            "track",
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
