"""Earthquakes, and a catalogue of them as it has been read."""

import sys
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

from robustsat.clock.dates import Moment
from robustsat.text.rows import Row


class Quake(NamedTuple):
    time: datetime
    lat: float
    lon: float
    depth_km: float
    magnitude: float
    precision: str = "time"  # or day, month, year: how much of the time is known


class Doubt(NamedTuple):
    """What could be read of a dropped row that may be an earthquake."""

    line: int
    moment: Moment | None = None
    place: tuple[float, float] | None = None  # latitude and longitude
    magnitude: float | None = None

    def may_exceed(self, magnitude: float) -> bool:
        return self.magnitude is None or self.magnitude > magnitude

    def is_dated_in(self, year: int, month: int | None) -> bool:
        """A row that gives only its year is in each of its months."""
        if self.moment is None or self.moment.time.year != year:
            return False
        return month in (None, self.moment.time.month) or self.moment.precision == "year"


@dataclass
class Catalogue:
    quakes: list[Quake] = field(default_factory=list)
    unusable: list[Row] = field(default_factory=list)  # line and reason
    doubts: list[Doubt] = field(default_factory=list)
    remarks: int = 0  # unusable rows that are only words, such as a footer
    columns: dict[str, str] = field(default_factory=dict)  # where each quantity came from
    timezone: str = "UTC"  # of times that state none, and how that is known
    warnings: list[str] = field(default_factory=list)
    simulated: bool = False

    @property
    def reading(self) -> str:
        """Which columns and which time zone were used."""
        return "; ".join([*(f"{key} from {name}" for key, name in self.columns.items()), f"times in {self.timezone}"])

    def drop(self, line: int, reason: str) -> None:
        self.unusable.append({"line": line, "reason": sys.intern(reason)})


def month_span(year: int, month: int) -> tuple[datetime, datetime]:
    first = datetime(year, month, 1)
    return first, (first + timedelta(days=31)).replace(day=1)
