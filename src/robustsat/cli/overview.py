"""robustsat overview."""

from pathlib import Path
from typing import Annotated

import typer

from robustsat.cli.common import say


def overview(
    results: Annotated[
        list[Path],
        typer.Argument(metavar="RESULTS...", help="Studies' folders, such as results/etna; or a folder of them."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where the pages are written.")],
) -> None:
    """Join the volcanoes of several studies in one page, with what their watchers have seen."""
    from robustsat.report.volcanoes.joining import write_overview

    rosters, sentence = write_overview(results, output)
    for roster in rosters:
        say(f"{roster.name}: {len(roster.volcanoes):,} in the overview{' (simulated)' * roster.simulated}")
    say(sentence)
    say(f"Overview: {(output / 'index.html').absolute()}")
