"""What every format has in common: the options, and how a record becomes an event."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeVar

from robustsat.catalogue.names import NOT_EARTHQUAKES
from robustsat.clock.dates import Moment
from robustsat.seismic.events import Catalogue, Doubt, Quake
from robustsat.study.seismic import Columns

T = TypeVar("T")


class Options(NamedTuple):
    path: Path
    timezone: str | None
    date_order: str | None
    columns: Columns
    sheet: str | None


class Fields(Protocol):
    """Reads a format's records, one field at a time. A field that cannot be read raises ValueError."""

    def kind(self, record: Any) -> str: ...
    def moment(self, record: Any) -> Moment: ...
    def rough_moment(self, record: Any) -> Moment: ...
    def place(self, record: Any) -> tuple[float, float]: ...
    def depth_km(self, record: Any) -> float: ...
    def magnitude(self, record: Any) -> float: ...


def add(catalogue: Catalogue, line: int, fields: Fields, record: Any) -> None:
    """As an event, or else as a dropped row with what could be read of it."""
    if NOT_EARTHQUAKES.search(kind := fields.kind(record)):
        return catalogue.drop(line, f"not an earthquake: {kind}")
    try:
        time, precision = fields.moment(record)
        lat, lon = fields.place(record)
        catalogue.quakes.append(Quake(time, lat, lon, fields.depth_km(record), fields.magnitude(record), precision))
    except (ValueError, OverflowError) as error:
        catalogue.drop(line, str(error))
        moment = attempt(fields.moment, record) or attempt(fields.rough_moment, record)
        catalogue.doubts.append(Doubt(line, moment, attempt(fields.place, record), attempt(fields.magnitude, record)))


def attempt(read: Callable[[Any], T], record: Any) -> T | None:
    try:
        return read(record)
    except (ValueError, OverflowError):
        return None
