"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import logging
import sys

import typer

from robustsat import __version__
from robustsat.cli import check, export, init, overview, run, simulate, source, verify, watch
from robustsat.errors import RobustsatError, about_file

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command(context_settings={"allow_extra_args": True})(run.run)
for command in (
    check.check,
    verify.verify,
    init.init,
    simulate.demo,
    simulate.simulate,
    export.export,
    overview.overview,
    watch.watch,
    watch.test_alert,
    source.test_source,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"robustsat {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_print_version, is_eager=True, help="Print the version."),
) -> None:
    """Robust Satellite Techniques: from raw scenes to reference fields, anomaly maps and alerts."""


def main() -> None:
    handler = logging.StreamHandler()
    handler.setLevel(logging.WARNING)
    handler.setFormatter(logging.Formatter("Warning: %(message)s"))
    logging.getLogger("robustsat").addHandler(handler)
    logging.getLogger().addHandler(logging.NullHandler())  # other libraries' logs are not for users
    try:
        app(prog_name="robustsat")
    except RobustsatError as error:
        sys.exit(f"Error: {error}")
    except OSError as error:
        sys.exit(f"Error: {about_file(error)}")
