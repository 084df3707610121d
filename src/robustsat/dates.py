"""Dates and times as they stand in people's tables."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from robustsat.errors import RobustsatError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:^|[\sT_,]+)(\d\d?):(\d\d?)(?::(\d\d?(?:[.,]\d*)?))?\s*([AP]M)?\s*(Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?)?$",
    re.I,
)
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.: ](\d\d?)(?:[-/.: ](\d\d?))?)?\.?|(\d{4})(\d\d)(\d\d)")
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


class DateReader:
    """Reads a column of dates. The order of day and month is settled by the whole column, or must be given."""

    def __init__(self, column: Iterable[str], order: str | None, source: str, remedy: str, zone: tzinfo = UTC) -> None:
        self._zone = zone
        pairs = {
            text: (int(m[1]), int(m[2])) for text in column if (m := _YEAR_LAST.fullmatch(_CLOCK.sub("", text.strip())))
        }
        seen = {"dmy" for a, _ in pairs.values() if a > 12} | {"mdy" for _, b in pairs.values() if b > 12}
        self._order = order or (seen.pop() if len(seen) == 1 else None)
        doubtful = next((text for text, (a, b) in pairs.items() if a != b), None)
        if self._order is None and doubtful:
            raise RobustsatError(
                f"{source}: in dates such as '{doubtful}' the order of day and month is ambiguous. {remedy}"
            )

    def read(self, text: str) -> Moment:
        text = " ".join(text.split())
        clock = _CLOCK.search(text)
        date = self._date(text[: clock.start()] if clock else text, text)
        if not clock:
            return from_parts(date)
        hour = int(clock[1]) if not clock[4] else int(clock[1]) % 12 + 12 * (clock[4].upper() == "PM")
        parts = [*date, hour, int(clock[2]), float((clock[3] or "0").replace(",", "."))]
        if not clock[5]:
            return from_parts(parts, self._zone)
        moment, offset = from_parts(parts), re.search(r"([-+])(\d\d?):?(\d\d)?$", clock[5])
        ahead = (
            timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)) * int(offset[1] + "1")
            if offset
            else timedelta(0)
        )
        return Moment(moment.time - ahead, moment.precision)

    def _date(self, text: str, whole: str) -> list[float | None]:
        if found := _YEAR_FIRST.fullmatch(text):
            return [int(part) if part else None for part in (found.groups()[:3] if found[1] else found.groups()[3:])]
        if found := _YEAR_LAST.fullmatch(text):
            year, (day, month) = (
                found[3],
                (int(found[2]), int(found[1])) if self._order == "mdy" else (int(found[1]), int(found[2])),
            )
        elif (found := _NAMED.fullmatch(text)) and (name := (found[2] or found[3]).lower()[:3]) in _MONTHS:
            year, day, month = found[5], int(found[1] or found[4]), _MONTHS.index(name) + 1
        else:
            raise ValueError(f"'{whole}' is not a date")
        if len(year) == 2:
            raise ValueError(f"'{whole}' has a two-digit year, which could be in any century")
        return [int(year), month, day]
