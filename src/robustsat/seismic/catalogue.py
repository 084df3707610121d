"""Earthquake catalogues as people download or save them."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from robustsat.dates import DateReader, Moment, from_parts
from robustsat.errors import RobustsatError
from robustsat.text import Table, parse_number, read_table, read_text

_NAMES = {
    "lat": ("latdef", "latitude", "lat", "latitudine", "latitud", "latn"),
    "lon": ("londef", "longitude", "lon", "long", "lng", "longitudine", "longitud", "lone"),
    "magnitude": ("mwdef", "magnitude", "mag", "mw", "m", "magnitudo", "magnitud", "ml", "ms", "mb", "md"),
    "depth": ("depdef", "depthkm", "depth", "dep", "profondità", "profondita"),
    "time": (
        "timestring",
        "datetime",
        "origintime",
        "timeutc",
        "datetimeutc",
        "eventtime",
        "timestamp",
        "tempoorigine",
        "time",
        "ora",
    ),
    "date": ("date", "origindate", "data", "fecha", "datum"),
    "type": ("eventtype", "type"),
}
_PARTS = (
    ("year", "yr", "anno"),
    ("month", "mo", "mon", "mese"),
    ("day", "da", "dy", "giorno"),
    ("hour", "ho", "hr", "hh"),
    ("minute", "mi", "min"),
    ("second", "se", "sec", "ss"),
)
_NOT_EARTHQUAKES = re.compile(r"blast|explosion|sonic|collapse|slide|not existing|nuclear|meteor", re.I)
_EMPTY = ("", "-", "--", "na", "n/a", "nan", "null", "none")


class Quake(NamedTuple):
    time: datetime
    lat: float
    lon: float
    depth_km: float
    magnitude: float
    precision: str = "time"  # or day, month, year: how much of the time is known


@dataclass
class Catalogue:
    quakes: list[Quake] = field(default_factory=list)
    unusable: list[dict[str, Any]] = field(default_factory=list)  # line and reason

    def add(self, line: int, read: Callable[[], Quake]) -> None:
        try:
            quake = read()
            if not (-90 <= quake.lat <= 90 and -180 <= quake.lon <= 360):
                raise ValueError(f"latitude {quake.lat:g} and longitude {quake.lon:g} are no place")
            if not -3 <= quake.magnitude <= 10:
                raise ValueError(f"magnitude {quake.magnitude:g} is impossible")
            self.quakes.append(quake._replace(lon=quake.lon - 360 * (quake.lon > 180)))
        except (ValueError, OverflowError) as error:
            self.unusable.append({"line": line, "reason": str(error)})


def read_catalogue(path: Path, timezone: str = "UTC", date_order: str | None = None) -> Catalogue:
    """Events in time order, and the rows that gave none. It is an error if most rows are unusable."""
    catalogue, text = Catalogue(), read_text(path)
    readers = _quakeml(text, path) if text.lstrip().startswith("<") else _table(path, timezone, date_order)
    for line, read in readers:
        catalogue.add(line, read)
    if len(catalogue.unusable) > len(catalogue.quakes) or not catalogue.quakes:
        first = "line {line}: {reason}".format(**catalogue.unusable[0]) if catalogue.unusable else "it has no rows"
        raise RobustsatError(
            f"{path}: {len(catalogue.unusable)} rows are unusable and {len(catalogue.quakes)} usable "
            f"({first}). Correct the file."
        )
    catalogue.quakes.sort()
    return catalogue


def _is_header(columns: list[str]) -> bool:
    def has(*names: str) -> bool:
        return any(name in columns for name in names)

    return all(has(*_NAMES[key]) for key in ("lat", "lon", "magnitude")) and has(
        *_NAMES["time"], *_NAMES["date"], *_PARTS[0]
    )


def _number(cell: str, what: str, hemispheres: str = "") -> float:
    if cell.lower() in _EMPTY:
        raise ValueError(f"no {what}")
    if hemispheres and cell[-1].upper() in hemispheres:
        return parse_number(cell[:-1].strip()) * (1 if cell[-1].upper() == hemispheres[0] else -1)
    return parse_number(cell)


def _depth(cell: str) -> float:
    try:
        return parse_number(cell.removesuffix("km"))
    except ValueError:
        return math.nan


def _table(path: Path, timezone: str, date_order: str | None) -> Iterator[tuple[int, Callable[[], Quake]]]:
    table = read_table(path, _is_header, "a time (or year), latitude, longitude and magnitude")
    at = {key: table.find(*names) for key, names in _NAMES.items()}
    moment_of = _clock(table, at, path, ZoneInfo(timezone), date_order)

    def quake(cells: list[str]) -> Quake:
        value = {key: "" if column is None else cells[column] for key, column in at.items()}
        if any(cells[len(table.columns) :]) and not set(cells[len(table.columns) :]) <= {"*", "x", ""}:
            raise ValueError("more cells than the header has; is a decimal comma unquoted?")
        if _NOT_EARTHQUAKES.search(value["type"]):
            raise ValueError(f"not an earthquake: {value['type']}")
        time, precision = moment_of(cells)
        lat, lon = _number(value["lat"], "latitude", "NS"), _number(value["lon"], "longitude", "EW")
        return Quake(time, lat, lon, _depth(value["depth"]), _number(value["magnitude"], "magnitude"), precision)

    for line, cells in table.rows:
        yield line, lambda cells=cells: quake(cells)  # type: ignore[misc]


def _clock(
    table: Table, at: dict[str, int | None], path: Path, zone: ZoneInfo, date_order: str | None
) -> Callable[[list[str]], Moment]:
    """How a row gives its time: in one column, as a date and a time, or in parts."""
    parts = [table.find(*names) for names in _PARTS]
    columns = [column for column in (at["date"], at["time"]) if column is not None]

    def in_parts(cells: list[str]) -> Moment:
        values = [
            None if column is None or cells[column].lower() in _EMPTY else parse_number(cells[column])
            for column in parts
        ]
        if parts[3] is None and at["time"] is not None and ":" in cells[at["time"]]:
            values[3:] = [parse_number(part) for part in cells[at["time"]].rstrip("Z").split(":")][:3]
        return from_parts(values, zone)

    def joined(cells: list[str]) -> str:
        texts = [cells[column] for column in columns if cells[column]]
        return (
            texts[-1]
            if texts and re.search(r"\d{4}\D", texts[-1][:11]) and ":" in texts[-1][8:] and len(texts[-1]) > 15
            else " ".join(texts)
        )

    whole = any(re.search(r"\d{4}", joined(cells).split(":")[0]) for _, cells in table.rows[:20])
    if parts[0] is not None and not whole:
        return in_parts
    dates = DateReader(
        (joined(cells) for _, cells in table.rows),
        date_order,
        str(path),
        "Set `seismic.date_order` to dmy or mdy.",
        zone,
    )
    return lambda cells: dates.read(joined(cells))


def _quakeml(text: str, path: Path) -> Iterator[tuple[int, Callable[[], Quake]]]:
    """The "line" of an event is its number. QuakeML times are UTC, and its depths are in metres."""
    from defusedxml import ElementTree

    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))
    except (ElementTree.ParseError, ValueError) as error:
        raise RobustsatError(f"{path}: is not well-formed QuakeML ({error}). Download it again.") from error
    dates = DateReader((), None, str(path), "")

    def preferred(event: Any, kind: str) -> Any:
        options, wanted = (
            event.findall(f"{{*}}{kind}"),
            (event.findtext(f"{{*}}preferred{kind.title()}ID") or "").strip(),
        )
        if not options:
            raise ValueError(f"no {kind}")
        return next((option for option in options if option.get("publicID") == wanted), options[0])

    def quake(event: Any) -> Quake:
        if _NOT_EARTHQUAKES.search(kind := event.findtext("{*}type") or ""):
            raise ValueError(f"not an earthquake: {kind}")
        origin = preferred(event, "origin")
        time, lat, lon, depth = (
            (origin.findtext(f"{{*}}{name}/{{*}}value") or "").strip()
            for name in ("time", "latitude", "longitude", "depth")
        )
        magnitude = (preferred(event, "magnitude").findtext("{*}mag/{*}value") or "").strip()
        return Quake(
            dates.read(time).time,
            _number(lat, "latitude"),
            _number(lon, "longitude"),
            _depth(depth) / 1000,
            _number(magnitude, "magnitude"),
        )

    for number, event in enumerate(root.iterfind(".//{*}event"), 1):
        yield number, lambda event=event: quake(event)  # type: ignore[misc]


def month_span(year: int, month: int) -> tuple[datetime, datetime]:
    first = datetime(year, month, 1)
    return first, (first + timedelta(days=31)).replace(day=1)
