"""robustsat simulate and robustsat demo."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from robustsat.cli.common import DEFAULT_RESULTS, Cores, ResultsFolder, StudyFile, say
from robustsat.cli.run import run_study


def simulate(
    study: StudyFile,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="DIR",
            help="Write the archives and a copy of the study here, not at the study's own paths.",
        ),
    ] = None,
    gridded: Annotated[
        bool,
        typer.Option("--gridded", help="Write netCDF on the study's grid, which is quicker than the native format."),
    ] = False,
    cores: Cores = None,
) -> None:
    """Write a seeded, simulated archive for a study, to rehearse it before ordering data."""
    from robustsat.simulate.rehearsal import rehearse

    say(f"Next: robustsat run {shlex.quote(str(rehearse(study, output, gridded, cores, say)))}")


def demo(results: ResultsFolder = DEFAULT_RESULTS, cores: Cores = None) -> None:
    """Simulate an Etna and an Irpinia archive and run both studies, offline."""
    from robustsat.simulate.rehearsal import rehearse
    from robustsat.store.bundle import bundled

    reports = []
    for name, study, gridded in (("etna", "config.yaml", True), ("irpinia", "demo-irpinia.yaml", False)):
        copy = rehearse(bundled("config") / study, results / "simulated" / name, gridded, cores, say)
        reports.append(run_study(copy, results, cores))
        say()
    say("The data are SIMULATED. Open the reports:")
    for report in reports:
        say(f"  {report}")
