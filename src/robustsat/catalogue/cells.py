"""Positions, depths and magnitudes as they are written in cells."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

from robustsat.catalogue.headings import fold
from robustsat.catalogue.names import HEMISPHERES, KM_PER_UNIT
from robustsat.text.tables import parse_number

AXES = {"lat": "latitude", "lon": "longitude"}
_JAPANESE = {"北緯": "n", "南緯": "s", "東経": "e", "西経": "w"}
_PART = r"(\d+(?:[.,]\d*)?)"
_ANGLE = re.compile(
    rf"'?([a-z]*) ?([-+]?) ?{_PART}(?:(?: ?[°度:] ?| |([nsew]) ?){_PART}(?:(?: ?['′’分:] ?| ){_PART})?)?"
    r"[ °度'′’\"”分秒]*([a-z]*)"
)
_SCALED = re.compile(r"(?:M[A-Za-z]{0,4} ?[:=]? ?)?([-+−]?[\d.,]+)(?: ?\(?(?:M[A-Za-z_]{0,5}|SR)\)?)?", re.I)
_SCALE = re.compile(r"(m\w*|uk)?", re.I)
_NO_MAGNITUDE = (9.9, 9.99)  # fillers that lie within the possible range


def is_empty(cell: str) -> bool:
    """Agencies have many ways to say so: '-.-', 'NaN', 'no calculable', '不明'."""
    return not any(map(str.isdigit, cell))


def angle(cell: str, axis: str) -> tuple[float, bool]:
    """Degrees, and whether the cell names its hemisphere: '-36.29', '36.29 S', '38°06.2 N', '38N06.2'."""
    try:
        if math.isfinite(value := float(cell)):
            return value, False
    except ValueError:
        pass
    if is_empty(cell):
        raise ValueError(f"no {AXES[axis]}")
    text = re.sub("|".join(_JAPANESE), lambda word: _JAPANESE[word[0]], " ".join(fold(cell).split()))
    found = _ANGLE.fullmatch(text.replace("−", "-").replace("–", "-"))
    side = found[1] + (found[4] or "") + found[7] if found else ""
    parts = [parse_number(part) for part in found.group(3, 5, 6) if part] if found else []
    whole = all(part.is_integer() for part in parts[:-1]) and all(part <= 60 for part in parts[1:])
    if not found or not whole or (side and side not in HEMISPHERES[axis]):
        raise ValueError(f"'{cell}' is not a {AXES[axis]}")
    degrees = sum(part / 60**at for at, part in enumerate(parts))
    return -degrees if found[2] == "-" or HEMISPHERES[axis].get(side) == -1 else degrees, bool(side)


def place(lat: float, lon: float) -> tuple[float, float]:
    if not (-90 <= lat <= 90 and -180 <= lon <= 360):
        raise ValueError(f"latitude {lat:g} and longitude {lon:g} are no place")
    return lat, lon - 360 if lon > 180 else lon


@lru_cache(maxsize=2**16)  # equal values share one object, which saves a large catalogue much memory
def depth_km(cell: str, km_per_unit: float = 1.0) -> float:
    number = cell.lower().rstrip("abcdefghijklmnopqrstuvwxyz* ")
    try:
        scale = KM_PER_UNIT.get(cell[len(number) :].strip().lower(), km_per_unit)
        return parse_number(number) / 1000 if scale == 0.001 else parse_number(number) * scale
    except ValueError:
        return math.nan


@lru_cache(maxsize=2**12)
def _magnitude(cell: str) -> float | None:
    """'5.4', 'M5.4' or '5.4 Mw'."""
    if is_empty(cell):
        return None
    found = _SCALED.fullmatch(cell)
    try:
        return parse_number(found[1] if found else cell)
    except ValueError:
        raise ValueError(f"'{cell}' is not a magnitude") from None


def first_magnitude(cells: Iterable[str]) -> float:
    """The first that is filled. Zero and below often stand for 'none', so they count only when no other does."""
    others = []
    for cell in cells:
        if (value := _magnitude(cell)) is not None:
            if 0 < value <= 10 and value not in _NO_MAGNITUDE:
                return value
            others.append(value)
    small = [value for value in others if -3 <= value <= 0]
    if small and not (len(small) > 1 and not any(small)):
        return next(filter(None, small), small[0])
    raise ValueError(f"magnitude {others[0]:g} is impossible" if others and not small else "no magnitude")


def best_of_scales(scales: list[str], cells: list[str]) -> float:
    """Of ISC's magnitudes the first Mw, or else the largest among each scale's first, since scales saturate.
    Mwp, a quick estimate from P waves, counts as Mw only if there is no other."""
    by_scale: dict[str, float] = {}
    for scale, cell in zip(scales, cells, strict=False):
        if _SCALE.fullmatch(scale) and (value := _magnitude(cell)) and -3 <= value <= 10 and value not in _NO_MAGNITUDE:
            key = scale.lower()
            by_scale.setdefault("mwp" if "mwp" in key else "mw" if key.startswith("mw") else key, value)
    return by_scale.get("mw") or by_scale.get("mwp") or max(by_scale.values(), default=0) or first_magnitude(cells[:1])
