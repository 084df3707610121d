"""Figures as objects to look into."""

import json
import tempfile
import warnings
from pathlib import Path

from robustsat.report.failures import Failure
from robustsat.report.figures import Gallery


class _Easel(Gallery):
    """Lays each figure out and keeps it, in place of writing two files."""

    def __init__(self, folder):
        super().__init__(folder, simulated=False)
        self.figures = {}

    def _write(self, figure, name):
        figure.draw_without_rendering()
        self.figures[name] = figure


def drawn(draw, *arguments):
    """The figures by name. None may fail, or make Matplotlib or NumPy warn."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        easel = _Easel(Path(folder))
        made = easel.collect("The figures", draw, *arguments)
    failures = [part.text for part in made if isinstance(part, Failure)]
    assert not failures, failures
    return easel.figures


def titles(figure):
    return [ax.get_title() for ax in figure.axes if ax.get_title()]


def keys(holder):
    """The entries in the legend of a figure or a panel."""
    legend = holder.legends[0] if hasattr(holder, "legends") else holder.get_legend()
    return [text.get_text() for text in legend.get_texts()]


def notes(ax):
    return [text.get_text() for text in ax.texts]


def points(ax):
    return sum(len(line.get_xdata()) for line in ax.lines)


def overlaid(ax):
    """The number of cells in each layer on top of a map."""
    return [int(image.get_array().count()) for image in ax.images[1:]]


def frames(folder, number):
    """The scene browser's frames of one archive."""
    texts = [path.read_text() for path in sorted(folder.glob(f"scenes/{number}-*.js"))]
    return [frame for text in texts for frame in json.loads(text[text.index("[") : text.rindex(")")])]
