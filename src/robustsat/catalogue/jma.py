"""The 96-character hypocentre records of JMA's bulletin, as a table."""

import re
from functools import partial
from pathlib import Path

from robustsat.text.decoding import open_text
from robustsat.text.tables import Listing, Rows

RECORD = re.compile(r"[JUI]\d{12}[\d ]{8}[-\d ]{11}[-\d ]{12}")
# First and last column, counted from 1 as in JMA's "Hypocenter record format", and the implied decimals.
_FIELDS = {
    "Year (JST)": (2, 5, 0),
    "Month": (6, 7, 0),
    "Day": (8, 9, 0),
    "Hour": (10, 11, 0),
    "Minute": (12, 13, 0),
    "Second": (14, 17, 2),
    "Latitude (deg)": (22, 24, 0),
    "Latitude (min)": (25, 28, 2),
    "Longitude (deg)": (33, 36, 0),
    "Longitude (min)": (37, 40, 2),
    "Depth (km)": (45, 49, 2),
    "Magnitude (1)": (53, 54, 1),
    "Magnitude (2)": (56, 57, 1),
}
_BELOW_MINUS_ONE = {"A": "-1", "B": "-2", "C": "-3"}


def listing(path: Path, encoding: str) -> Listing:
    return Listing(list(_FIELDS), partial(_rows, path, encoding))


def _rows(path: Path, encoding: str) -> Rows:
    with open_text(path, encoding) as text:
        for number, line in enumerate(text, 1):
            if record := line.rstrip():
                yield number, [_number(record.ljust(96)[a - 1 : b], decimals) for a, b, decimals in _FIELDS.values()]


def _number(field: str, decimals: int) -> str:
    """Blanks after the implied point are zeros."""
    if not decimals or not field.strip():
        return field.replace(" ", "")
    whole = field[:-decimals].replace(" ", "")
    whole = _BELOW_MINUS_ONE.get(whole, whole if whole.strip("-") else whole + "0")
    return f"{whole}.{field[-decimals:].replace(' ', '0')}"
