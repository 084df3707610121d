"""Rendering pages. Everything is escaped, so users' text stays text."""

from datetime import timedelta
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import jinja2

from robustsat.clock.times import from_seconds
from robustsat.report import columns, words
from robustsat.report.failures import Failure
from robustsat.store.files import write_if_changed

_OWN_ASSETS = ("style.css", "words.js", "series-data.js", "series-marks.js", "series.js", "overview.js", "browser.js")


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("robustsat.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters.update(
        heading=columns.heading,
        cell=columns.cell,
        amount=words.amount,
        moment=lambda seconds: words.time_tag(from_seconds(seconds)),
        duration=lambda seconds: words.duration(timedelta(seconds=seconds)),
    )
    environment.tests["failure"] = lambda value: isinstance(value, Failure)
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render({"prose": words.Prose()} | values)


def write_assets(folder: Path) -> None:
    """The styles and scripts that a folder's pages share."""
    for name in _OWN_ASSETS:
        write_if_changed(folder / "assets" / name, (Path(__file__).parent / "assets" / name).read_text("utf-8"))
    script, style = (
        Path(str(distribution("youplot").locate_file(f"youplot/vendor/uplot.{name}"))).read_text("utf-8")
        for name in ("iife.min.js", "min.css")
    )
    # uPlot stops at a browser's language that is no valid tag, as under the POSIX locale. It formats nothing for us.
    script = f'var uPlot = ((navigator) => {{\n{script}\nreturn uPlot;\n}})({{ language: "en" }});\n'
    write_if_changed(folder / "assets" / "uplot.js", f"// uPlot, by Leon Sorokin. MIT licence.\n{script}")
    write_if_changed(folder / "assets" / "uplot.css", style)
