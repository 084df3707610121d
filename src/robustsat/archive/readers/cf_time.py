"""When a variable of a netCDF, HDF or Zarr file was observed."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from robustsat.archive.readers.variables import Variable
from robustsat.archive.source import Rejected
from robustsat.clock.times import naive_utc, to_seconds

_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")
_ABSOLUTE = "day as %Y%m%d.%f"  # CDO's
_SPANS = (("start_time", "end_time"), ("time_coverage_start", "time_coverage_end"))
_COMPOSITE = timedelta(hours=12)  # a file that covers more is of a day or longer, and has no hour


def clocks(variables: list[Variable]) -> list[Variable]:
    """Those that hold times, the likeliest to be the observation's first. A forecast's start comes last."""

    def rank(variable: Variable) -> tuple[bool, bool, bool]:
        standard = variable.text("standard_name")
        called_time = standard == "time" or variable.name.lower() == "time" or variable.text("axis") == "T"
        return standard == "forecast_reference_time", not called_time, not variable.dims

    return sorted((v for v in variables if " since " in v.units.lower() or v.units == _ABSOLUTE), key=rank)


def seconds(clock: Variable, numbers: np.ndarray, label: str) -> list[int]:
    """Some of a clock's numbers as seconds since 1970."""
    import cftime

    calendar = clock.text("calendar").lower() or "standard"
    if calendar not in _REAL_CALENDARS:
        raise Rejected(f"unknown calendar: {label} uses '{calendar}', which has no real dates")
    if not np.isfinite(numbers).all():
        raise Rejected(f"unreadable time: {clock.name} in {label} has gaps. Is the file still being written?")
    units = clock.units
    if units.startswith("nanosecond"):
        numbers, units = numbers / 1000, units.replace("nano", "micro")
    try:
        if units == _ABSOLUTE:
            days = (divmod(float(number), 1) for number in np.ravel(numbers))
            return [to_seconds(datetime.strptime(f"{day:.0f}", "%Y%m%d") + timedelta(part)) for day, part in days]
        dates = cftime.num2date(np.ravel(numbers), units, calendar)
        return [to_seconds(datetime(d.year, d.month, d.day, d.hour, d.minute, d.second, d.microsecond)) for d in dates]
    except (ValueError, OverflowError) as error:
        raise Rejected(f"unreadable time: {clock.name} in {label} is in '{clock.units}' ({error})") from None


def at_midnight(*times: int) -> bool:
    """Whether all these seconds since 1970 could be mere dates."""
    return all(time % 86400 == 0 for time in times)


def middle(clock: Variable, numbers: np.ndarray, label: str) -> int | None:
    """The median of the times of lines or pixels."""
    known = numbers[np.isfinite(numbers) & (numbers > np.iinfo(np.int64).min)]  # the least is xarray's "no time"
    return seconds(clock, np.median(known), label)[0] if known.size else None


def stated(*attributes: Mapping[str, Any]) -> tuple[int, bool] | None:
    """The time that the attributes give, and whether it is only a date."""
    for attrs in attributes:
        for keys in _SPANS:
            start, end = (_moment(attrs.get(key)) for key in keys)
            if start and end and end - start > _COMPOSITE:  # a day's orbits may begin on the evening before
                day = min(start + _COMPOSITE, start + (end - start) / 2).date()
                return to_seconds(datetime(day.year, day.month, day.day)), True
            if start:
                return to_seconds(start), end is None and at_midnight(to_seconds(start))
    return None


def _moment(text: Any) -> datetime | None:
    with suppress(ValueError):
        return naive_utc(datetime.fromisoformat(str(text).removesuffix("UTC").strip()))
    return None
