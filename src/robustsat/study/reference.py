"""Settings of reference fields, and the time slots that they are kept by."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from itertools import combinations
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, TypeAdapter, field_validator

from robustsat.study.base import Duration, Listed, Lower, Period, Section, Years

DAY_MINUTES = 1440


def _minute(value: Any) -> int:
    if isinstance(value, int) and value > 24:  # YAML 1.1 reads an unquoted 18:00 as 1080
        value = f"{value // 60}:{value % 60:02d}"
    match = re.fullmatch(r"(\d\d?)(?:[:.h]?([0-5]\d))?(?::00)?\s*(?:utc|z)?", str(value).strip().lower())
    if not match or isinstance(value, float) or (minute := int(match[1]) * 60 + int(match[2] or 0)) > DAY_MINUTES:
        raise ValueError(f"'{value}' is not a time of day. Write hours as \"10:00-16:00\", in UTC.")
    return minute


def clock(minute: int) -> str:
    return f"{minute // 60:02d}:{minute % 60:02d}"


def _hours(value: Any) -> str:
    ends = re.split(r"\s*(?:[-–—]|\bto\b)\s*", value.strip()) if isinstance(value, str) else value
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise ValueError(f"'{value}' needs a start and an end. Write hours as \"10:00-16:00\", in UTC.")
    start, end = _minute(ends[0]), _minute(ends[1])
    if start == end:
        raise ValueError(f"'{value}' starts when it ends. For the whole day write \"00:00-24:00\".")
    return f"{clock(start % DAY_MINUTES)}-{clock(end or DAY_MINUTES)}"


Hours = Annotated[str, BeforeValidator(_hours)]
ClockTime = Annotated[str, BeforeValidator(lambda value: clock(_minute(value) % DAY_MINUTES))]


def span_minutes(hours: str) -> tuple[int, int]:
    """Start and end of validated hours, in minutes after midnight."""
    return int(hours[:2]) * 60 + int(hours[3:5]), int(hours[6:8]) * 60 + int(hours[9:11])


def within(hours: str, minute: int) -> bool:
    """Whether a minute of the day is in the hours: start included, end not, across midnight too."""
    start, end = span_minutes(hours)
    return start <= minute < end if start < end else minute >= start or minute < end


def minute_of(time: datetime) -> int:
    return time.hour * 60 + time.minute


class Reference(Section):
    """How the history of each cell is summarised."""

    slots: dict[str, str] = {"every": "180min"}
    """Named UTC hours, as in `{night: "10:00-16:00"}` (start included, end not), or `{every: 15min}`."""
    years: Years | None = None
    """Years that make the reference, as in `[1994-1998, 2001]`. Default: all."""
    exclude: Annotated[tuple[Period, ...], Listed] = ()
    """Periods kept out of the reference, such as eruptions: `[{start: 2001-07-17, end: 2001-08-09}]`."""
    leave_out: Annotated[Literal["year", "day", "none"], Lower] = "year"
    """A scene is not judged against its own UTC year or date."""
    estimator: Annotated[Literal["classic", "robust"], Lower] = "classic"
    """Clip on mean and standard deviation, or on median and MAD, which bears more unmasked cloud."""
    clip_sigma: float = Field(3.0, gt=1)
    """Values farther than this many deviations are dropped, repeatedly."""
    min_samples: int = Field(30, ge=2)
    """With fewer surviving values the index is NaN."""
    step: Duration | None = None
    """Interval of `mir_step`. Default: `slots.every` if an hour or less, else the archive's usual interval."""

    @field_validator("slots", mode="before")
    @classmethod
    def _slots(cls, value: Any) -> Any:
        if not isinstance(value, Mapping) or not value:
            raise ValueError('should be named hours, as in {night: "10:00-16:00"}, or {every: 15min}.')
        every = [span for name, span in value.items() if str(name).lower() == "every"]
        if every:
            minutes = TypeAdapter(Duration).validate_python(every[0]).total_seconds() / 60
            if len(value) > 1:
                raise ValueError("`every` cannot stand beside named slots. Keep one kind.")
            if minutes < 1 or minutes % 1 or DAY_MINUTES % minutes:
                raise ValueError(f"every: {every[0]} must be whole minutes that divide a day, such as 15min.")
            return {"every": f"{minutes:.0f}min"}
        slots = {str(name): _hours(hours) for name, hours in value.items()}
        for (one, a), (other, b) in combinations(slots.items(), 2):
            if within(a, span_minutes(b)[0]) or within(b, span_minutes(a)[0]):
                raise ValueError(f"'{one}' and '{other}' overlap. A scene belongs to one slot: part them.")
        return slots

    @property
    def every(self) -> timedelta | None:
        return timedelta(minutes=int(self.slots["every"][:-3])) if "every" in self.slots else None

    def slot_of(self, time: datetime) -> str | None:
        """The slot's name; `every` slots are named by their start, as in '21:45'."""
        minute = minute_of(time)
        if "every" in self.slots:
            return clock(minute - minute % int(self.slots["every"][:-3]))
        return next((name for name, hours in self.slots.items() if within(hours, minute)), None)

    def admits(self, time: datetime) -> bool:
        """Whether a scene at this time may enter the reference."""
        in_years = self.years is None or time.year in self.years
        return in_years and not any(time in period for period in self.exclude)

    def fold_of(self, time: datetime) -> int:
        """What is left out when a scene of this time is judged: YYYY, YYYYMMDD, or 0 for nothing."""
        day = time.year * 10000 + time.month * 100 + time.day
        return {"year": time.year, "day": day, "none": 0}[self.leave_out]
