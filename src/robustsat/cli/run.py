"""robustsat run."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from robustsat.cli.common import DEFAULT_RESULTS, Cores, ResultsFolder, StudyFile, open_study, say, warn

_MOST_WARNINGS = 12
_STACKS = ("mask_land", "build_stack", "fetch_stack", "list_scenes")
_RULES = (*_STACKS, "find_cold_limits", "mask_clouds", "build_reference")
_RULES_UNTIL = {"stacks": _STACKS, "reference": _RULES, "indices": (*_RULES, "compute_indices")}


class Stage(StrEnum):
    stacks = "stacks"
    reference = "reference"
    indices = "indices"


def run(
    context: typer.Context,
    study: StudyFile,
    results: ResultsFolder = DEFAULT_RESULTS,
    cores: Cores = None,
    until: Annotated[Stage | None, typer.Option(help="Stop after this stage.")] = None,
    profile: Annotated[str | None, typer.Option(metavar="NAME", help="`slurm`, or any Snakemake profile.")] = None,
) -> None:
    """Run a study, doing only what has changed. Options after `--` go to Snakemake."""
    run_study(study, results, cores, until and until.value, profile, context.args)


def run_study(
    path: Path,
    results: Path,
    cores: int | None,
    until: str | None = None,
    profile: str | None = None,
    extra: Sequence[str] = (),
) -> Path:
    """Returns the path of the report."""
    from robustsat.cli import launch
    from robustsat.stages.notes import read_notes, warnings_of
    from robustsat.store.files import read_json

    study, layout = open_study(path, results)
    report, before = layout.root / "report" / "index.html", read_notes(layout)
    say(f"{study.name}: looking through the archives")
    launch.run_snakemake(launch.command(layout, cores, until, profile, extra), path, layout, verbose=bool(extra))
    notes = read_notes(layout)
    ran = {job for job, note in notes.items() if note != before.get(job)}
    if extra and not (ran and "list_scenes" in notes if until else "write_report" in ran):
        return report  # a dry run, or a part that the user chose
    if not ran:
        say("Nothing has changed, so nothing was done.")
    if until:
        notes = {job: note for job, note in notes.items() if job.split("/")[0] in _RULES_UNTIL[until]}
    # The report's warnings name the figures that failed. They are counted apart, so that no others crowd them out.
    of_report = notes.pop("write_report", {}).get("warnings", [])
    for warnings in (warnings_of(notes), list(dict.fromkeys(of_report))):
        for text in warnings[:_MOST_WARNINGS]:
            warn(text)
        if len(warnings) > _MOST_WARNINGS:
            warn(f"there are {len(warnings) - _MOST_WARNINGS} more, in the report and in {layout.root / 'logs'}.")
    if until:
        for name, counts in notes["list_scenes"]["scenes"].items():
            say("{}: {used} scenes used, {skipped} skipped, {rejected} rejected.".format(name, **counts))
        say(f"Stopped after {until}. Results: {layout.root}")
        return report
    summary = read_json(layout.summary)
    for line in summary["findings"]:
        say(line)
    if "answer" in summary:
        say(f"Answer: {summary['answer']}")
    say(f"Report: {report}")
    return report
