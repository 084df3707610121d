"""What the earthquake tests need of an archive."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from robustsat.imagery.grid import Grid
from robustsat.imagery.sensors import VALUE
from robustsat.rst.observation import Fields, Observation, Site
from robustsat.study.reference import Reference


@dataclass(frozen=True)
class Record:
    """Scenes come one at a time, since decades of them do not fit in memory."""

    site: Site
    times: Mapping[str, list[datetime]]  # by YYYY-MM, in order; a month may have none
    at: Callable[[datetime], Observation]
    signals: Mapping[str, Reference]  # those that have a reference, with its settings
    whole_reference: Callable[[str, datetime], Fields | None]  # of a signal, with no year left out
    units: str  # of the tested signal

    @property
    def grid(self) -> Grid:
        return self.site.grid

    @property
    def years(self) -> set[int]:
        return {int(month[:4]) for month in self.times}

    def month(self, month: str) -> Iterator[Observation]:
        return map(self.at, self.times[month])

    def surfaces(self, signal: str) -> np.ndarray:
        """True and False for the two classes of cell that are centred apart: land and sea, for a temperature. Another
        quantity has one class, or the lone land cell of a coarse grid would be centred on itself."""
        return np.zeros(self.grid.shape, bool) if signal == VALUE else self.site.land
