"""Dates and times as they stand in people's tables."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property
from typing import NamedTuple

from robustsat.clock.zones import DASHES, split_zone, zone_named
from robustsat.errors import RobustsatError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:^|[\sT_,]+)(\d\d?):(\d\d?)(?::(\d\d?(?:[.,]\d*)?))?\s*([AP]M)?"
    rf"\s*\(?([A-Z]{{1,5}}|(?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?|(?:UTC|GMT) ?[{DASHES}]\d\d?(?::?\d\d)?)?\)?$",
    re.I,
)
_ISO = re.compile(r"[12]\d{3}-\d\d-\d\d[T ](?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,6})?(Z?)", re.A)
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.: ](\d\d?)(?:[-/.: ](\d\d?))?)?\.?|(\d{4})(\d\d)(\d\d)")
_YEAR_FIRST_NAMED = re.compile(r"(\d{4})[-/. ]+([a-z]{3,})[-/. ]+(\d\d?)", re.I)
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4}|\d\d)")
_NAMED = re.compile(
    r"(?:\w+day,? )?(?:(\d\d?)(?:st|nd|rd|th)?[-. ]+([a-z]{3,})\.?|([a-z]{3,})\.? (\d\d?)(?:st|nd|rd|th)?)[-, "
    r"]+(\d{4}|\d\d)",
    re.I,
)


class Moment(NamedTuple):
    time: datetime  # UTC; the start of the span, if the date is partial
    precision: str  # year, month, day or time


def from_parts(parts: list[float | None], zone: tzinfo = UTC) -> Moment:
    """Year, month, day, hour, minute and second, of which the last may be missing. Hour 24, minute 60 and
    seconds from 60 roll over. A date without an hour is not moved between time zones."""
    year, month, day, hour, minute, second = parts + [None] * (6 - len(parts))
    if year is None or not 1 <= year <= 9998:
        raise ValueError("no usable year")
    date = datetime(int(year), int(month or 1), int(day or 1) if month else 1)
    if not month or not day or hour is None:
        return Moment(date, "year" if not month else "month" if not day else "day")
    if not (0 <= hour <= 24 and 0 <= (minute or 0) <= 60 and 0 <= (second or 0) < 120):
        raise ValueError(f"impossible time of day {hour:g}:{minute or 0:g}:{second or 0:g}")
    local = date + timedelta(hours=hour, minutes=minute or 0, seconds=second or 0)
    return Moment(local - (zone.utcoffset(local) or timedelta(0)), "time")


def month_number(name: str) -> int | None:
    return _MONTHS.index(short) + 1 if (short := name.lower()[:3]) in _MONTHS else None


def zone_of_column(name: str, source: str) -> tzinfo:
    """The zone that a header such as 'time (JST)' names, or else UTC."""
    if not (zone := zone_named(split_zone(name)[1] or "UTC")):
        raise RobustsatError(f"{source}: the time zone of '{name}' is not known. Write it there, as in 'time (UTC+3)'.")
    return zone


def has_clock(text: str) -> bool:
    return bool(_CLOCK.search(text))


def without_clock(text: str) -> str:
    return _CLOCK.sub("", text.strip())


class DateReader:
    """Reads a column of dates. The order of day and month is settled by the whole column, or must be given.
    The column is gone through only when a date needs that."""

    def __init__(self, column: Iterable[str], order: str | None, source: str, remedy: str, zone: tzinfo = UTC) -> None:
        self._column, self._given, self._source, self._remedy, self._zone = column, order, source, remedy, zone

    @cached_property
    def _order(self) -> str | None:
        if self._given:
            return self._given
        seen, doubtful = set(), None
        for text in self._column:
            if (found := _YEAR_LAST.fullmatch(without_clock(text))) and (a := int(found[1])) != (b := int(found[2])):
                seen |= {order for order, day in (("dmy", a), ("mdy", b)) if day > 12}
                doubtful = doubtful or text
        if len(seen) != 1 and doubtful:
            raise RobustsatError(
                f"{self._source}: in dates such as '{doubtful}' the order of day and month is ambiguous. {self._remedy}"
            )
        return next(iter(seen), None)

    def read(self, text: str, zone: tzinfo | None = None) -> Moment:
        """A zone in the text comes before `zone`, and that before the column's."""
        zone = zone or self._zone
        if usual := _ISO.fullmatch(text):
            time = datetime.fromisoformat(text.removesuffix("Z"))
            return Moment(time if usual[1] else time - (zone.utcoffset(time) or timedelta(0)), "time")
        text = " ".join(text.split())
        clock = _CLOCK.search(text)
        date = self._date(text[: clock.start()] if clock else text, text)
        if not clock:
            return from_parts(date)
        hour = int(clock[1]) if not clock[4] else int(clock[1]) % 12 + 12 * (clock[4].upper() == "PM")
        if not (stated := zone_named(clock[5]) if clock[5] else zone):
            raise ValueError(f"the time zone '{clock[5]}' is unknown or ambiguous; write it as UTC+3, or leave it out")
        return from_parts([*date, hour, int(clock[2]), float((clock[3] or "0").replace(",", "."))], stated)

    def _date(self, text: str, whole: str) -> list[float | None]:
        if re.fullmatch(r"\d{4}\.\d+", text):
            raise ValueError(f"'{whole}' could be a decimal year or a month")
        if re.fullmatch(r"(\d{5}|\d{9,})([.,]\d*)?", text):
            raise ValueError(f"'{text}' is a count of days or seconds, or has no separators; format it as a date")
        if found := _YEAR_FIRST.fullmatch(text):
            return [int(part) if part else None for part in (found.groups()[:3] if found[1] else found.groups()[3:])]
        if (found := _YEAR_FIRST_NAMED.fullmatch(text)) and (month := month_number(found[2])):
            return [int(found[1]), month, int(found[3])]
        if found := _YEAR_LAST.fullmatch(text):
            year, (day, month) = (
                found[3],
                (int(found[2]), int(found[1])) if self._order == "mdy" else (int(found[1]), int(found[2])),
            )
        elif (found := _NAMED.fullmatch(text)) and (month := month_number(found[2] or found[3])):
            year, day = found[5], int(found[1] or found[4])
        else:
            raise ValueError(f"'{whole}' is not a date")
        if len(year) == 2:
            raise ValueError(f"'{whole}' has a two-digit year, which could be in any century")
        return [int(year), month, day]
