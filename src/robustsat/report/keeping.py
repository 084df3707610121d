"""Telling that a figure would come out as it did in the earlier report, whose files can then be kept."""

import io
import logging
import pickle
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.transforms import TransformNode

from robustsat import __version__
from robustsat.store.files import digest, read_json, write_json

log = logging.getLogger(__name__)

FORMATS = ("png", "pdf")
Files = dict[str, bytes]  # by format


class _Describer(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """A transform lists those that depend on it by their addresses, which differ from run to run."""
        if isinstance(value, TransformNode):
            return type(value), (), vars(value) | {"_parents": None}
        return NotImplemented


@cache
def _code() -> list[str]:
    return [__version__, *(digest(path.read_bytes()) for path in sorted(Path(__file__).parent.glob("*.py")))]


def fingerprint(figure: Figure) -> str | None:
    """Of the whole figure as Matplotlib holds it, data and all, and of the code, settings and font that would draw
    it. None for a figure that cannot be pickled."""
    content = io.BytesIO()
    try:
        _Describer(content).dump(figure)
    except (pickle.PicklingError, AttributeError, TypeError, RecursionError):
        return None
    settings = {key: mpl.rcParams[key] for key in mpl.rcParams if key != "backend"}
    return digest([digest(content.getvalue()), mpl.__version__, settings, findfont(FontProperties()), _code()])


class Kept:
    """The figures in the folder of the earlier report. The file `seals` says what each was drawn from."""

    def __init__(self, folder: Path, seals: Path) -> None:
        self._folder, self._path = folder, seals
        self._earlier: dict[str, str] = read_json(seals, {})
        self._seals: dict[str, str] = {}

    def files(self, name: str, source: str) -> Files | None:
        """If they were drawn from a figure with this fingerprint, and have not changed since."""
        try:
            files = {kind: (self._folder / f"{name}.{kind}").read_bytes() for kind in FORMATS}
        except OSError:
            return None
        if _seal(source, files) != self._earlier.get(name):
            return None
        log.info("%s is unchanged, and is kept", name)
        return files

    def add(self, name: str, source: str, files: Files) -> None:
        self._seals[name] = _seal(source, files)

    def save(self) -> None:
        write_json(self._path, self._seals)


def _seal(source: str, files: Files) -> str:
    return digest([source, *map(digest, files.values())])
