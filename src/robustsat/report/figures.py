"""Making and saving figures: PNG for the page, PDF for a paper, and a stamp on both if the data are simulated."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from robustsat.imagery.scene import Scene
from robustsat.imagery.sensors import THERMAL_CHANNELS, VALUE
from robustsat.report.failures import Failure, guard
from robustsat.report.fonts import small_fonts
from robustsat.report.keeping import Files, Kept, fingerprint
from robustsat.report.maps import RED, swatch
from robustsat.store.files import replacing_file

# Names come from users, so a dollar sign must not start a formula.
mpl.rcParams.update(
    {
        "font.size": 8,
        "text.parse_math": False,
        "pdf.fonttype": 42,
        "pdf.compression": 3,
        "image.composite_image": False,
        "axes.formatter.useoffset": False,
        "figure.autolayout": False,
        "figure.constrained_layout.use": False,
    }
)
WIDTH_IN = 10.0
_PAGE_DPI, _PAPER_DPI = 130, 300
_MOST_VECTOR_MARKS = 1500  # so few are quicker to list in a PDF than to rasterise


def panels(count: int, columns: int, height_per_width: float = 0.6, sharex: bool = False) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows, width = -(-count // columns), WIDTH_IN / max(columns, 1 if height_per_width < 0.5 else 2)
    figure = Figure(
        figsize=(
            width * columns,
            rows * (0.8 * width * float(np.clip(height_per_width, 0.2, 1.8)) + 0.5) + 0.4,
        ),
        layout="constrained",
    )
    axes = list(np.ravel(figure.subplots(rows, columns, sharex=sharex)))
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def time_axis(ax: Axes) -> None:
    locator = AutoDateLocator()
    ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    ax.set_xlabel("Time (UTC)")
    if ax.dataLim.x0 == ax.dataLim.x1:  # Matplotlib would put four years around a single time
        ax.set_xlim(ax.dataLim.x0 - 0.5, ax.dataLim.x0 + 0.5)


def log_axis(ax: Axes, axis: str = "y") -> None:
    ticks = ax.yaxis if axis == "y" else ax.xaxis
    if not ticks.get_data_interval()[1] > 0 and ticks.get_view_interval()[0] <= 0:  # nothing gives it a range
        ax.set(**{f"{axis}lim": (1, 10)})
    ax.set(**{f"{axis}scale": "log"})
    ticks.set_major_formatter("{x:g}")
    low, high = ticks.get_view_interval()
    ticks.set_minor_formatter("{x:g}" if high < 8 * low else "")


def legend(figure: Figure, entries: dict[str, str], columns: int = 6) -> None:
    handles = [swatch(colour, label) for label, colour in entries.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), columns), frameon=False)


def units_label(units: str) -> str:
    return {"1": "no unit", "": "units not stated"}.get(units, units)


def channel_units(scene: Scene, channel: str) -> str:
    """Empty for a reflectance."""
    return scene.value_units if channel == VALUE else "K" * (channel in THERMAL_CHANNELS)


def stamp(figure: Figure, simulated: bool) -> None:
    if simulated:
        figure.suptitle("SIMULATED DATA: not observations", color=RED, fontsize=9, fontweight="bold")


def _rendered(figure: Figure) -> Files:
    """It is laid out once. With a layout engine, even a spent one, `savefig` would draw each file twice."""
    figure.set_dpi(_PAGE_DPI)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    png, pdf = io.BytesIO(), io.BytesIO()
    figure.set_layout_engine(None)
    figure.savefig(png, format="png", dpi=_PAGE_DPI, pil_kwargs={"compress_level": 3})
    for ax in figure.axes:
        for line in ax.lines:
            line.set_rasterized(line.get_rasterized() and np.size(line.get_xdata()) > _MOST_VECTOR_MARKS)
        for bars in (shapes for shapes in ax.collections if isinstance(shapes, LineCollection)):
            bars.set_rasterized(bars.get_rasterized() and len(bars.get_paths()) > _MOST_VECTOR_MARKS)
    with small_fonts(figure):
        figure.savefig(pdf, format="pdf", dpi=_PAPER_DPI, metadata={"CreationDate": None})
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str


class Gallery:
    """A report's figures. Each is drawn and saved in an `attempt` of its own, so that it can fail alone."""

    def __init__(self, folder: Path, simulated: bool, kept: Kept | None = None) -> None:
        self._folder, self._simulated, self._kept = folder / "figures", simulated, kept
        self._folder.mkdir()
        self._names: set[str] = set()
        self._made: list[Picture | Failure] = []
        self._may_save = False

    def collect(self, title: str, draw: Callable[..., None], *arguments: object) -> list[Picture | Failure]:
        """What `draw(*arguments, gallery)` makes, in order. `title` names a failure between its attempts."""
        self._made = []
        with guard(title, self._made.append):
            draw(*arguments, self)
        return self._made

    @contextmanager
    def attempt(self, title: str) -> Iterator[None]:
        """A block that saves one figure or none. If it fails, a line that starts with `title` takes its place."""
        self._may_save = True
        with guard(title, self._made.append):
            yield
        self._may_save = False

    def save(self, figure: Figure, name: str, caption: str) -> None:
        if not self._may_save:
            raise RuntimeError(f"figure '{name}' needs a `with gallery.attempt(title)` of its own")
        self._may_save = False
        name = re.sub(r"[^a-z0-9_]+", "-", name.lower()).strip("-")
        while name in self._names:
            name += "-2"
        self._names.add(name)
        stamp(figure, self._simulated)
        self._write(figure, name)
        self._made.append(Picture(name, caption))

    def _write(self, figure: Figure, name: str) -> None:
        """Both files or neither."""
        if self._kept and (source := fingerprint(figure)):
            files = self._kept.files(name, source) or _rendered(figure)
            self._kept.add(name, source, files)
        else:
            files = _rendered(figure)
        with (
            replacing_file(self._folder / f"{name}.png", "wb") as png_file,
            replacing_file(self._folder / f"{name}.pdf", "wb") as pdf_file,
        ):
            for file, content in ((png_file, files["png"]), (pdf_file, files["pdf"])):
                file.write(content)
                file.flush()
