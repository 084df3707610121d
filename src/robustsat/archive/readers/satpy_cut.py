"""Swaths that are cut to the grid before they are calibrated and located. satpy would do both for a whole file."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from robustsat.archive.readers.satpy_files import Pixels, SatpyFiles, window_values
from robustsat.archive.regrid import Window
from robustsat.archive.source import Skipped
from robustsat.archive.strips import Strip
from robustsat.imagery.grid import Grid

WHOLE = slice(None), slice(None)
Result = TypeVar("Result")


class UnusualError(Exception):
    """The files or the dataset are not of the kind that can be cut."""


def _attempt(work: Callable[[], Result]) -> Result | None:
    try:
        return work()
    except (Skipped, MemoryError):
        raise
    except Exception:  # of any kind for a damaged file; satpy then reads it whole, and says what is wrong
        return None


class CutFiles(SatpyFiles, ABC):
    """Whatever a subclass fails to cut is left to satpy. Rows and columns always count in the whole swath."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._parts: dict[Any, Any] = {}

    @abstractmethod
    def _strip(self, key: Any, grid: Grid) -> Strip:
        """As `locate`."""

    @abstractmethod
    def _part(self, key: Any, window: Window) -> Any:
        """A window of a dataset, with the attributes that satpy's file handler gives it."""

    @abstractmethod
    def _shape(self, key: Any) -> tuple[int, int]:
        """Of a whole dataset."""

    def _only_handler(self, key: Any) -> Any:
        (handler,) = self._reader._get_file_handlers(key)
        return handler

    def _info(self, key: Any) -> dict[str, Any]:
        return dict(self._reader.all_ids[key])

    def _cut(self, key: Any, window: Window) -> Any:
        """`_part`, or None."""
        cache = key, *((axis.start, axis.stop) for axis in window)
        if cache not in self._parts:
            self._parts[cache] = _attempt(lambda: self._part(key, window).compute())
        return self._parts[cache]

    def locate(self, key: Any, grid: Grid) -> Strip:
        return _attempt(lambda: self._strip(key, grid)) or super().locate(key, grid)

    def described(self, key: Any, window: Window) -> Any:
        import xarray as xr

        if (part := self._cut(key, window)) is None:
            return self._reader._load_dataset_with_area(key, [])  # as `load`, without the positions
        file = self.handler(key)
        attrs = part.attrs | {"start_time": file.start_time, "end_time": file.end_time}
        return xr.DataArray(np.broadcast_to(np.nan, self._shape(key)), dims=("y", "x"), attrs=attrs)

    def pixels(self, key: Any, window: Window) -> Pixels:
        part = self._cut(key, window)
        return super().pixels(key, window) if part is None else Pixels(window_values(part, WHOLE))
