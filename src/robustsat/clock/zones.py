"""Time zones as they are written in headers, cells and studies."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

DASHES = "\u2010-\u2015\u2212"  # what word processors make of a minus, for use in a pattern's []
_UTC_NAMES = ("UTC", "UT", "GMT", "TU", "Z", "ZULU", "UNIVERSAL", "GREENWICH")
# Hours ahead of UTC. People also write the seasonal names for the civil time of the whole year.
_STEADY = {
    **{"JST": 9, "KST": 9, "WIB": 7, "WITA": 8, "WIT": 9, "PHT": 8, "HST": -10, "TRT": 3, "NPT": 5.75, "PKT": 5},
    **{"EAT": 3, "SAST": 2, "MYT": 8, "SGT": 8, "HKT": 8},
}
_SEASONAL = {
    **{"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"NZST": 12, "NZDT": 13, "AEST": 10, "AEDT": 11, "AKST": -9, "AKDT": -8, "PDT": -7, "MDT": -6, "EDT": -4},
}
_CIVIL = {"TSI": "Europe/Istanbul"}
_UNCLEAR = (  # local, or the name of several zones
    *("LOCAL", "LOCALE", "LOKAL", "LT", "LST", "YEREL", "ORTSZEIT", "ITALIANA", "ITALIA"),
    *("PST", "MST", "CST", "CDT", "EST", "IST", "BST", "AST", "MSD"),
)
_OFFSET = rf"(?:(?:UTC|GMT|UT)\s*)?([-+{DASHES}])\s*(\d\d?)(?::?(\d\d)|(\.\d+))?\s*h?"
_NAME = "|".join([*_UTC_NAMES, *_STEADY, *_SEASONAL, *_CIVIL, *_UNCLEAR])
_MENTION = re.compile(
    rf"(?<![a-z])(?:(?:UTC|GMT|UT)\s*|(?<=[(\[]))[-+{DASHES}]\s*\d\d?(?::?\d\d|\.\d+)?h?"
    rf"|(?<![a-z])(?:{_NAME})(?![a-z])"
    r"|(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific)/[\w/-]+|日本時間",
    re.I,
)


@lru_cache(maxsize=256)
def zone_named(name: str) -> tzinfo | None:
    """'Europe/Rome', 'JST' or 'UTC+3'. Nothing for a name that is unknown or that several zones share."""
    word = "JST" if name == "日本時間" else name.strip().upper()
    if offset := re.fullmatch(_OFFSET, word, re.I):
        hours = (int(offset[2]) + int(offset[3] or 0) / 60 + float(offset[4] or 0)) * (1 if offset[1] == "+" else -1)
        return timezone(timedelta(hours=hours)) if abs(hours) <= 14 else None
    if word in _UTC_NAMES:
        return UTC
    if word in _STEADY or word in _SEASONAL:
        return timezone(timedelta(hours=(_STEADY | _SEASONAL)[word]), word)
    return None if word in _UNCLEAR else _from_database(_CIVIL.get(word, name.strip()))


def study_zone(name: str) -> tzinfo | None:
    """In a study the time zone database comes first, in which CET has summer time."""
    return _from_database(name) or zone_named(name)


def _from_database(name: str) -> tzinfo | None:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def is_seasonal(name: str) -> bool:
    return name.upper() in _SEASONAL


def split_zone(text: str) -> tuple[str, str]:
    """The text without its words for a zone, and the most telling of them: 'Local time (UTC+3)' gives 'UTC+3'."""
    found = _MENTION.findall(text)
    best = max(found, key=lambda name: (zone_named(name) is not None, bool(re.search(r"\d", name))), default="")
    return _MENTION.sub(" ", text), best
