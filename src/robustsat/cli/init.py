"""robustsat init."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from robustsat.cli.common import say, warn
from robustsat.errors import RobustsatError


def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The archive. It is only read.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The study to write.")] = Path(
        "study.yaml"
    ),
) -> None:
    """Recognise the files in an archive and write a starting study."""
    from robustsat.cli.starter import starting_study

    if output.exists():
        raise RobustsatError(f"{output} exists already. Name another file with --output, or remove it.")
    text, notes = starting_study(folder.absolute(), output.absolute().parent)
    output.parent.mkdir(parents=True, exist_ok=True)
    output.write_text(text, encoding="utf-8")
    say(text)
    for note in notes:
        warn(note)
    say(f"Wrote {output}. Confirm the first scene's time, place and values above.")
    say(f"Next: robustsat check {shlex.quote(str(output))}")
