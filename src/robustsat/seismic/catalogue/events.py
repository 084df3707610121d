"""What is asked of a catalogue, and what comes back."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeVar

from robustsat.clock.dates import Moment
from robustsat.seismic.catalogue.names import NOT_EARTHQUAKES
from robustsat.study.seismic import Columns

T = TypeVar("T")


class Options(NamedTuple):
    path: Path
    timezone: str | None
    date_order: str | None
    columns: Columns
    sheet: str | None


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


class Fields(Protocol):
    """Reads a format's records, one field at a time. A field that cannot be read raises ValueError."""

    def kind(self, record: Any) -> str: ...
    def moment(self, record: Any) -> Moment: ...
    def rough_moment(self, record: Any) -> Moment: ...
    def place(self, record: Any) -> tuple[float, float]: ...
    def depth_km(self, record: Any) -> float: ...
    def magnitude(self, record: Any) -> float: ...


@dataclass
class Catalogue:
    quakes: list[Quake] = field(default_factory=list)
    unusable: list[dict[str, Any]] = field(default_factory=list)  # line and reason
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

    def add(self, line: int, fields: Fields, record: Any) -> None:
        if NOT_EARTHQUAKES.search(kind := fields.kind(record)):
            return self.drop(line, f"not an earthquake: {kind}")
        try:
            time, precision = fields.moment(record)
            lat, lon = fields.place(record)
            self.quakes.append(Quake(time, lat, lon, fields.depth_km(record), fields.magnitude(record), precision))
        except (ValueError, OverflowError) as error:
            self.drop(line, str(error))
            moment = attempt(fields.moment, record) or attempt(fields.rough_moment, record)
            self.doubts.append(Doubt(line, moment, attempt(fields.place, record), attempt(fields.magnitude, record)))

    def drop(self, line: int, reason: str) -> None:
        self.unusable.append({"line": line, "reason": sys.intern(reason)})


def attempt(read: Callable[[Any], T], record: Any) -> T | None:
    try:
        return read(record)
    except (ValueError, OverflowError):
        return None
