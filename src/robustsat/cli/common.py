"""What several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from robustsat.store.layout import Layout
    from robustsat.study.model import Study

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY.yaml", help="The study file.")]
ResultsFolder = Annotated[Path, typer.Option("--results", metavar="DIR", help="Results go to DIR/<name>.")]
Cores = Annotated[int | None, typer.Option(min=1, metavar="N", help="Cores to use. Default: all.")]
DEFAULT_RESULTS = Path("results")


def say(text: str = "") -> None:
    typer.echo(text.encode(errors="backslashreplace").decode())


def warn(text: str) -> None:
    typer.echo(f"Warning: {text}".encode(errors="backslashreplace").decode(), err=True)


def open_study(path: Path, results: Path) -> tuple["Study", "Layout"]:
    from robustsat.store.layout import Layout
    from robustsat.study.load import load_study

    study = load_study(path)
    return study, Layout(results.absolute() / study.name)
