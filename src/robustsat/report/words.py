"""Times and figures as a person would write them."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta

from markupsafe import Markup, escape

from robustsat.clock.times import iso, parse_iso
from robustsat.text.tables import counted, significant

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")  # in any locale
ISO_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ")
_MACHINE_MADE = re.compile(
    rf"`(?P<code>[^`]+)`|(?<![\w/-])(?:(?P<time>{ISO_TIME.pattern})|(?P<day>\d{{4}}-\d\d-\d\d)|(?P<unit>km2|MJ/m3|m3|um))"
    r"(?![\w-]|\.\w|/[^s])"
)
_UNITS = {"km2": "km²", "m3": "m³", "MJ/m3": "MJ/m³", "um": "µm"}


def day(time: datetime) -> str:
    return f"{time.day} {_MONTHS[time.month - 1]} {time.year}"


def when(time: datetime) -> str:
    return f"{day(time)}, {time:%H:%M}"


def period(first: datetime, last: datetime) -> str:
    """With its preposition. The hours are given if it is short."""
    if first == last:
        return f"on {when(first)}"
    if first.date() == last.date():
        return f"on {day(first)}, from {first:%H:%M} to {last:%H:%M}"
    if last - first < timedelta(days=3):
        return f"from {when(first)} to {when(last)}"
    return f"from {day(first).removesuffix(f' {last.year}')} to {day(last)}"


def duration(span: timedelta) -> str:
    minutes = max(span.total_seconds() / 60, 0)
    if minutes < 120:
        return counted(round(minutes), "minute")
    if minutes < 3 * 1440:
        return f"{minutes / 60:.1f} hours"
    return f"{minutes / 1440:,.0f} days" if minutes < 730 * 1440 else f"{minutes / 1440 / 365.25:.1f} years"


def amount(value: float) -> str:
    """Three figures."""
    return f"{value:.2g}" if 0 < abs(value) < 1e-4 or abs(value) >= 1e15 else significant(value)


def share(part: float) -> str:
    """Never 0% for some, nor 100% for not all."""
    return "under 1%" if 0 < part < 0.005 else "over 99%" if 0.995 <= part < 1 else f"{part:.0%}"


def power(megawatts: float, lower_bound: bool) -> str:
    return f"{'at least ' * bool(lower_bound)}{amount(megawatts)} MW" if megawatts > 0 else "power unknown"


def time_tag(time: datetime) -> Markup:
    return Markup('<time datetime="{}">{}</time>').format(iso(time), when(time))


class Prose:
    """Turns a line that was made for a terminal or a program into HTML. Users' `names` in it stay as they are."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        at_risk = sorted({name for name in names if "`" in name or _MACHINE_MADE.search(name)}, key=len, reverse=True)
        self._names = re.compile(f"({'|'.join(map(re.escape, at_risk)) or '(?!)'})")

    def __call__(self, line: str) -> Markup:
        parts = self._names.split(line)
        return Markup().join(part if at % 2 else _marked_up(part) for at, part in enumerate(parts))


def _marked_up(text: str) -> Markup:
    def replacement(match: re.Match[str]) -> str:
        if match["code"]:
            return f"<code>{match['code']}</code>"
        if match["unit"]:
            return _UNITS[match["unit"]]
        try:
            return time_tag(parse_iso(match["time"])) if match["time"] else day(parse_iso(match["day"]))
        except ValueError:  # a warning may quote a date that does not exist
            return match[0]

    return Markup(_MACHINE_MADE.sub(replacement, escape(text)))
