"""robustsat run."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from robustsat.cli.common import DEFAULT_RESULTS, Cores, ResultsFolder, StudyFile, open_study, say, warn

_MOST_WARNINGS = 12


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
    from robustsat.pipeline.flow import take_run_lock, tasks_until
    from robustsat.pipeline.plan import job_warnings, make_plan, stamp_path
    from robustsat.store.files import read_json

    study, layout = open_study(path, results)
    report = layout.root / "report" / "index.html"
    with take_run_lock(layout):
        say(f"{study.name}: looking through the archives")
        plan = make_plan(study, layout)
        for text in plan["warnings"]:
            warn(text)
        ran = launch.run_snakemake(
            launch.command(layout, cores, until, profile, extra), layout, say, verbose=bool(extra)
        )
    tasks = tasks_until(plan, until)
    if (extra and not ran) or not all(stamp_path(layout, task).exists() for task in tasks):
        return report  # a dry run, or a part that the user chose
    if not ran:
        say("Nothing has changed, so nothing was done.")
    # The report's warnings name the figures that failed. They are counted apart, so that no others crowd them out.
    for of_report in (False, True):
        own = [task for task in tasks if (task == "write_report") == of_report]
        warnings = list(dict.fromkeys(job_warnings(layout, own)))
        for text in warnings[:_MOST_WARNINGS]:
            warn(text)
        if len(warnings) > _MOST_WARNINGS:
            warn(f"there are {len(warnings) - _MOST_WARNINGS} more, in the report and in {layout.root / 'logs'}.")
    if until:
        for name, counts in read_json(stamp_path(layout, "list_scenes"))["scenes"].items():
            say("{}: {used} scenes used, {skipped} skipped, {rejected} rejected.".format(name, **counts))
        say(f"Stopped after {until}. Results: {layout.root}")
        return report
    for line in read_json(layout.summary)["findings"]:
        say(line)
    say(f"Report: {report}")
    return report
