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
    from robustsat.clock.times import from_seconds
    from robustsat.report.volcanoes.joining import write_overview
    from robustsat.report.words import when
    from robustsat.text.tables import counted

    rosters, sentence = write_overview(results, output)
    for roster in rosters:
        newest = f"the newest scene is of {when(from_seconds(roster.span[1]))}" if roster.span else "no scene"
        say(f"{roster.name}{' (simulated)' * roster.simulated}: {counted(len(roster.volcanoes), 'target')}; {newest}")
    say(sentence)
    say(f"Overview: {(output / 'index.html').absolute()}")
