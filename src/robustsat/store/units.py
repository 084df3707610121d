"""The units of the channel `value`: when two spellings are one unit, and how CF spells it. Nothing is converted."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from robustsat.errors import RobustsatError
from robustsat.store.cf import STATED

# Other names of a symbol, in lower case. Symbols themselves keep their case, since mW is not MW.
_NAMES = {
    "W": "w watt watts",
    "mW": "milliwatt milliwatts",
    "m": "meter meters metre metres",
    "cm": "centimeter centimeters centimetre centimetres",
    "mm": "millimeter millimeters millimetre millimetres",
    "um": "μm micron microns micrometer micrometers micrometre micrometres",
    "g": "gram grams",
    "kg": "kg kilogram kilograms",
    "mol": "mol mole moles",
    "molec": "molec molecule molecules",
    "DU": "du dobson dobsons dobson_unit dobson_units",
    "K": "kelvin kelvins degk",
    "s": "sec second seconds",
    "d": "day days",
    "sr": "steradian steradians",
    "%": "percent",
    "1": "none unitless dimensionless",
}
_SYMBOLS = {name: symbol for symbol, names in _NAMES.items() for name in names.split()}
_REWRITES = (
    (r"\*\*|\^|[{}]", ""),
    ("\u2212", "-"),
    (r"(?i)\bdobson units?\b", "DU"),
    (r"(?i)\bper\b", "/"),
    (r"(?i)\bsquare (\w+)", r"\g<1>2"),
    (r"\b(m?W|kg|mol|molec)(c?m-\d)", r"\1 \2"),  # Wm-2
    (r"(?<=[^\W\d])\(([+-]?\d+)\)", r"\1"),  # m^(-2)
)
_TERM = r"(?:(?P<name>[^\W\d]+|%)(?P<power>[+-]?\d+)?|(?P<number>\d+(?:\.\d+)?(?:[eE][+-]?\d+)?))[\s.*·]*"


def _powers(text: str) -> dict[str, int] | None:
    """Each symbol's power. None unless the text is a plain product and quotient."""
    text = unicodedata.normalize("NFKC", text)
    if re.search(r"\d\s*(\^|\*\*)", text):  # a power of a number
        return None
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    powers: Counter[str] = Counter()
    for at, part in enumerate(part.strip().removeprefix("(").removesuffix(")") for part in text.split("/")):
        terms = list(re.finditer(_TERM, part))
        if not terms or "".join(term[0] for term in terms) != part:
            return None
        for term in terms:
            name = term["name"] or f"{float(term['number']):.12g}"
            powers[_SYMBOLS.get(name.lower(), name)] += int(term["power"] or 1) * (-1 if at else 1)
    return {symbol: power for symbol, power in powers.items() if power and symbol != "1"}


def same_units(one: str, other: str) -> bool:
    """Whether these are known to be one unit, as 'W m-2' and 'W/m^2' are. Unstated units match no stated ones."""
    return one.split() == other.split() or (_powers(one) is not None and _powers(one) == _powers(other))


def plainly_differ(one: str, other: str) -> bool:
    """Whether both are made of known symbols, and are not one unit."""
    known = [_powers(text) for text in (one, other)]
    return all(powers and powers.keys() <= _NAMES.keys() for powers in known) and known[0] != known[1]


def common_units(found: Iterable[tuple[str, str]]) -> str:
    """The units that all share, as the first spells them. `found` holds pairs of a place and its units."""
    (first, units), *others = list(found) or [("", "")]
    for place, other in others:
        if not same_units(units, other):
            raise RobustsatError(
                f"`value` {_stated(units)} in {first}, but {_stated(other)} in {place}, so they cannot be pooled. "
                "Convert the files to one unit, or give each kind its own archive. If they are one unit already, "
                "write it as `units` in `bands.value`."
            )
    return units


def units_attrs(text: str) -> dict[str, str]:
    """`units` must be known to UDUNITS. Another spelling is kept apart, and respelt if all its symbols are known."""
    if not text or _is_udunits(text):
        return {"units": text} if text else {}
    if (powers := _powers(text)) is not None and powers.keys() <= _NAMES.keys():
        respelt = " ".join(symbol + str(power) * (power != 1) for symbol, power in powers.items()) or "1"
        if _is_udunits(respelt):
            return {"units": respelt, STATED["units"]: text}
    return {STATED["units"]: text}


def _is_udunits(text: str) -> bool:
    import cf_units

    try:
        with cf_units.suppress_errors():
            return bool(cf_units.Unit(text).is_udunits())
    except ValueError:
        return False


def _stated(units: str) -> str:
    return f"is in '{units}'" if units else "has no units"
