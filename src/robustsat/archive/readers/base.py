"""What every reader does."""

import importlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.archive.listing import Fetcher
from robustsat.archive.source import File, Source
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Scene
from robustsat.study.archive import Archive

# Longitudes and latitudes of a central pixel and of the next ones down and across; the count of pixels; whether on a
# grid.
Middle = tuple[np.ndarray, np.ndarray, int, bool]


def middle_pixels(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns of the pixels that `Middle` is of."""
    return (shape[0] - 1) // 2 + np.array([0, 1, 0]), (shape[1] - 1) // 2 + np.array([0, 0, 1])


@dataclass
class Found:
    """What a list of files turned out to be."""

    sources: list[Source] = field(default_factory=list)
    undated: dict[str, str] = field(default_factory=dict)  # file name -> why its time is unknown
    other_bands: set[str] = field(default_factory=set)  # files of this reader that the study does not need


class Reader(ABC):
    libraries: tuple[str, ...] = ()
    swath = False  # a scene's time is known only after reading, and granules of one pass merge

    def __init__(self, archive: Archive, scratch: Path) -> None:
        self.archive = archive
        self.fetch = Fetcher(archive, scratch)

    def import_libraries(self) -> None:
        """Import now what `read` needs, so that forked workers share it."""
        for name in self.libraries:
            importlib.import_module(name)

    @abstractmethod
    def find(self, files: list[File], memory: dict[str, Any]) -> Found:
        """Group files into scenes. `memory` is kept between runs, for what is costly to find out."""

    @abstractmethod
    def read(self, source: Source, grid: Grid) -> Scene:
        """The scene on the grid. Raises `Rejected` or `Skipped`."""

    @abstractmethod
    def native_grid(self, source: Source) -> Grid:
        """The grid that this scene is stored on."""

    @abstractmethod
    def channels_named(self, source: Source) -> list[str]:
        """The archive's channels that this scene may hold, to judge by the names of its files."""

    def channels_held(self, source: Source) -> list[str]:
        """Those that it does hold. Its files may be opened for this."""
        return self.channels_named(source)

    def middle(self, source: Source) -> Middle:
        """Where a scene is, for a starting study."""
        grid = self.native_grid(source)
        return *grid.lonlat_at(*middle_pixels(grid.shape)), grid.size, True
