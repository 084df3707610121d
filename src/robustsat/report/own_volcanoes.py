"""A report's overview, and its page for each target."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.clock.times import from_seconds
from robustsat.report import glimpses
from robustsat.report.failures import Failure, guard
from robustsat.report.run import ArchiveRun, Run
from robustsat.report.volcanoes import atlas, chart, pages
from robustsat.report.volcanoes.traces import followed
from robustsat.report.volcanoes.volcano import Volcano


def write_volcanoes(
    run: Run, folder: Path, held: chart.Held, lead: Volcano | None, failures: list[Failure]
) -> dict[str, Any] | None:
    """Returns what the overview shows; None if there is nothing. The rows of `lead` go into a script, since the
    report's first page shows them too."""
    volcanoes = run.roster.volcanoes
    if not volcanoes or not any(archive.methods for archive in run.archives.values()):
        return None
    (folder / "targets").mkdir()
    with guard("The targets' latest scenes", failures.append):
        _write_pictures(run, folder)
    entries = [pages.Entry(volcano, run.roster, folder) for volcano in volcanoes]
    for entry in entries:
        if entry.volcano is lead:
            script = folder / f"{entry.file}.js"
            script.write_text(chart.as_script(lead.traces, held))
            pages.write_page(entry, chart.of_heat(lead, held, only={}), history=script.name)
        else:
            pages.write_page(entry, chart.of_heat(entry.volcano, held))
    ground = None
    with guard("The map of the targets", failures.append):
        frames = [archive.frame for archive in run.archives.values()]
        if len(volcanoes) > 1:
            ground = pages.atlas_of(volcanoes, atlas.land_of([(frame.grid, frame.land) for frame in frames]))
    return pages.overview(entries, ground)


def _latest_scene(run: Run, volcano: Volcano) -> tuple[str, int] | None:
    """The last that shows it. Without a method for heat that is not known, and the last of all is taken."""
    if volcano.traces:
        look = volcano.shown
        return (look.archive, look.seconds) if look else None
    newest = [
        (supply.newest, name)
        for name, supply in run.roster.supplies.items()
        if run.archives[name].methods and volcano.name in run.archives[name].targets
    ]
    return max(newest)[::-1] if newest else None


def _write_pictures(run: Run, folder: Path) -> None:
    by_scene, plume_methods = defaultdict(list), followed(run.plume_traces)
    for volcano in run.roster.volcanoes:
        if (scene := _latest_scene(run, volcano)) and volcano.name in run.archives[scene[0]].targets:
            by_scene[scene].append(volcano)
    for (name, seconds), volcanoes in sorted(by_scene.items()):
        archive, time = run.archives[name], from_seconds(seconds)
        observation, flagged = archive.viewer.at(time), _flagged(archive, seconds)
        for volcano in volcanoes:
            hot, plume = flagged.get(volcano.methods.get(name, "")), flagged.get(plume_methods.get(name, ""))
            target = archive.targets[volcano.name]
            picture = glimpses.glimpse(archive.frame, observation, target, hot, plume, name, run.simulated)
            (folder / f"{run.roster.file(volcano)}.png").write_bytes(picture)


def _flagged(archive: ArchiveRun, seconds: int) -> dict[str, np.ndarray]:
    return {method: archive.mask(method, from_seconds(seconds)) == 1 for method in archive.methods}
