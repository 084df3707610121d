"""What a job loads on its way, noted so that the server can load it for the jobs after it. None of it is data."""

import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from io import BytesIO
from typing import Any


class Needs:
    """Writes to a file that the job's workers share. As a finder of modules it only takes note of their names."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor

    def _note(self, *call: Any) -> None:
        with suppress(OSError, pickle.PicklingError):
            os.write(self._descriptor, pickle.dumps(call))

    def find_spec(self, name: str, *_: Any) -> None:
        if sys._getframe(2).f_code.co_name == "_find_and_load_unlocked":  # not a mere look at what is installed
            self._note(import_module, name)

    def note_rest(self) -> None:
        """At the job's end: the kernels that numba has taken from its cache, and the models that pydantic built."""
        kernel_type = getattr(sys.modules.get("numba.core.dispatcher"), "Dispatcher", ())
        for module in [name for name in sys.modules if name.startswith("robustsat.")]:
            for name, value in list(vars(sys.modules[module]).items()):
                if isinstance(value, kernel_type):
                    for signature in value.stats.cache_hits:
                        self._note(_call, module, name, "compile", signature)
                elif isinstance(value, type) and vars(value).get("__pydantic_complete__"):
                    self._note(_call, module, name, "model_rebuild")
        if "pyproj" in sys.modules:
            self._note(_look_up_wgs84)


def _call(module: str, name: str, method: str, *arguments: Any) -> None:
    getattr(getattr(import_module(module), name), method)(*arguments)


def _look_up_wgs84() -> None:
    """PROJ keeps what it has found in its database, which takes as long to open as a small job to work."""
    import pyproj

    for crs in ("EPSG:4326", pyproj.CRS("+proj=laea +datum=WGS84").to_wkt()):
        pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)


class Warmer:
    def __init__(self) -> None:
        self._done: set[bytes] = set()

    def load(self, needs: bytes) -> None:
        stream, start = BytesIO(needs), 0
        with suppress(Exception):  # the end, which may be cut short
            while call := pickle.load(stream):
                need, start = needs[start : stream.tell()], stream.tell()
                if need not in self._done:
                    self._done.add(need)
                    attempt(*call)


def attempt(function: Callable[..., Any], *arguments: Any) -> None:
    """An optional library may be missing. Any other fault the job will meet too, and tell."""
    with suppress(Exception):
        function(*arguments)
