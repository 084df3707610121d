"""A column's name taken apart: what it holds, and what it says of zone, hemisphere, unit or scale."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from robustsat.catalogue.names import (
    ANY_MAGNITUDE,
    HEMISPHERES,
    KM_PER_UNIT,
    NAMES,
    SCALES,
    TIMES,
    TIMES_WITH_ZONE,
)
from robustsat.clock.zones import is_seasonal, split_zone, zone_named

_BRACKETS = re.compile(r"[(\[](.*?)[)\]]")
_SEA_LEVEL = re.compile(r"\bm\.s\.l\b(?!\.m)", re.I)  # its m is no metre, unlike that of Italian m.s.l.m.
_JOINTS = re.compile(
    r"(?<=[a-z]{2})(?=[A-Z])|(?<=UTC)(?=[A-Z])|(?i:(?<=time|date)(?=utc|local|jst)|(?<=^local)(?=[td]))"
)
_ANGLES = ("deg", "degree", "degrees", "decimal", "dd", "dms", "wgs84", "o", "min", "minutes", "sec", "seconds")
# What may follow a name without brackets, as in 'Depth/Km' and 'lat_s'.
_ENDINGS = {
    "lat": (*HEMISPHERES["lat"], *_ANGLES, *(f"deg{letter}" for letter in "ns")),
    "lon": (*HEMISPHERES["lon"], *_ANGLES, *(f"deg{letter}" for letter in "ew")),
    "depth": tuple(KM_PER_UNIT),
    "magnitude": SCALES,
}
_NOT_THE_VALUE = re.compile(r"err|unc|sig|std|type|tipo|author|agency|source|updat|modif")


class Heading(NamedTuple):
    name: str  # as written
    key: str  # as in NAMES, if it is there
    role: str | None
    notes: tuple[str, ...]  # the words in brackets, and any ending
    zone: str  # as written, or empty


def fold(text: str) -> str:
    """In lower case and without accents."""
    plain = unicodedata.normalize("NFKD", text.replace("º", "°"))
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", plain)).lower().replace("ı", "i")


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", fold(text))


@lru_cache(maxsize=4096)
def heading(name: str) -> Heading:
    text = unicodedata.normalize("NFKC", name.replace("º", "°").replace("İ", "I"))
    text = re.sub(r"(?i)^((?:tarih|saat).*)\bTS\b", r"\1TSI", text)  # Türkiye saati; elsewhere TS may be a timestamp
    rest, zone = split_zone(_JOINTS.sub(" ", text))
    timed = _take_apart(name, rest, zone)
    if not timed.key and len(zone) > 2 and zone_named(zone) and not is_seasonal(zone):  # just 'UTC' or 'JST'
        return timed._replace(key="time", role="time")
    if timed.key in TIMES_WITH_ZONE and zone and not any(map(_NOT_THE_VALUE.match, timed.notes)):
        return timed._replace(role="time")
    if timed.key == "offset" and zone:
        return timed._replace(role="zone")
    return timed if timed.role in ("zone", *TIMES) else _take_apart(name, text, "")._replace(zone=zone)


def _take_apart(name: str, text: str, zone: str) -> Heading:
    words, notes = (
        _words(_BRACKETS.sub(" ", text)),
        tuple(_words(_SEA_LEVEL.sub("msl", " ".join(_BRACKETS.findall(text))))),
    )
    key = "".join(words)
    if any(_NOT_THE_VALUE.match(note) for note in notes):
        return Heading(name, key, None, notes, zone)
    if role := next((role for role, names in NAMES.items() if key in names), None):
        return Heading(name, key, role, notes, zone)
    for role, endings in _ENDINGS.items():
        for stem in ANY_MAGNITUDE if role == "magnitude" else NAMES[role]:
            rest = words[1:] if words[:1] == [stem] else [key[len(stem) :]]
            if key.startswith(stem) and all(word in endings for word in rest):
                return Heading(name, stem, role, (*rest, *notes), zone)
    return Heading(name, key, None, notes, zone)
