"""report/index.html: a folder that works offline and can be mailed."""

import numpy as np
import yaml

from robustsat.report import (
    answer,
    answer_figures,
    archive_figures,
    ash_figures,
    browser,
    effusion_figures,
    evaluation_figures,
    heat_figures,
    seismic_figures,
)
from robustsat.report.caveats import caveats
from robustsat.report.failures import Failure
from robustsat.report.figures import Gallery, Picture
from robustsat.report.html import render, write_assets
from robustsat.report.keeping import Kept
from robustsat.report.own_volcanoes import write_volcanoes
from robustsat.report.page_tables import tables_of
from robustsat.report.run import Run
from robustsat.report.volcanoes import chart
from robustsat.report.words import Prose
from robustsat.store.files import replacing_folder

MOST_ROWS = 40


def write_report(run: Run) -> None:
    tables, others = tables_of(run), {}
    for name in ("activity", "volumes"):  # the targets without figures are folded away
        others[name] = [row for row in tables[name] if row["target"] in run.other_targets]
        tables[name] = [row for row in tables[name] if row["target"] not in run.other_targets]
    kept = Kept(run.layout.root / "report" / "figures", run.layout.work / "figures.json")
    answers, failures = answer.answers(run), list[Failure]()
    volcano = next((one.volcano for one in answers if one.volcano), None)
    with replacing_folder(run.layout.root / "report") as folder:
        gallery, browsers = Gallery(folder, run.simulated, kept), browser.write_browsers(run, folder)
        held = {
            one["name"]: np.array(one["times"], "U19").astype("M8[s]").astype(int)
            for one in browsers
            if isinstance(one, dict)
        }
        pictures = draw_figures(run, gallery)
        lead = gallery.collect("The picture of the answer", answer_figures.figure, run, answers[0])
        page = render(
            "report.html",
            summary=run.record,
            seismic=run.seismic,
            most_rows=MOST_ROWS,
            prose=Prose([*run.archives, *(target.name for target in run.study.targets)]),
            answers=answers,
            caveats=caveats(run, answers),
            lead=lead or _stand_in(answers[0], pictures),
            charts={
                "heat": volcano and chart.of_heat(volcano, held, only={}),
                "plume": chart.of_plumes(run.plume_traces, held),
            },
            history=volcano and f"{run.roster.file(volcano)}.js",
            view=write_volcanoes(run, folder, held, volcano, failures),
            failures=failures,
            pictures=pictures,
            tables=tables,
            others=others,
            browser=browsers,
            settings=_as_yaml({key: value for key, value in run.record["study"].items() if key != "watch"}),
            parameters=_as_yaml({name: one.methods for name, one in run.archives.items() if one.methods}),
        )
        write_assets(folder)
        (folder / "index.html").write_text(page, encoding="utf-8", errors="backslashreplace")
    kept.save()


def _as_yaml(data: object) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return yaml.dump(data, Dumper=dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)


def _stand_in(first: answer.Answer, pictures: dict[str, list[Picture | Failure]]) -> list[Picture]:
    """For an answer that has neither a series nor a figure of its own."""
    sections = {"seismic": ["seismic", "coverage"], "maps": ["reference", "coverage"]}.get(first.kind, [])
    drawn = [one for name in sections for one in pictures[name] if isinstance(one, Picture)]
    return sorted(drawn, key=lambda one: one.name != "molchan")[:1]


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
