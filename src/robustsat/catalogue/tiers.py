"""Headers of two rows: units under the names, or a merged cell over several of them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, zip_longest

from robustsat.catalogue.headings import heading
from robustsat.catalogue.names import NO_ZONE, TIMES
from robustsat.text.tables import Lacking, Listing, is_unit, with_units

_VALUE = re.compile(r"[-+−]?\d|[NSEW] ?\d+[.,°]")
_TIME_OF_PLACE = re.compile(r"(\w+ ){1,2}time", re.I)


def with_both_rows(listing: Listing, lacking: Lacking) -> Listing:
    """The row under the header, or else the one over it, joins the names if it is part of them."""
    if listing.spaced:
        return with_units(listing)
    below = _words(next(listing.rows(), (0, []))[1])
    known = sum(is_unit(cell) or bool(heading(cell).role or heading(cell).zone) for cell in below)
    if known and lacking(below) and (sum(map(bool, below)) > 1 or not below[0] or is_unit(below[0])):
        names = [name for group in _groups(listing.names, below) for name in _under_name(*group)]
        return replace(listing, names=names, rows=lambda: islice(listing.rows(), 1, None))
    above = _words(listing.above)
    if any(above[1:]) or (above[1:] and heading(above[0]).role in TIMES):  # else it is a title
        names = [name for group in _groups(above, listing.names) for name in _under_group(*group)]
        return replace(listing, names=names)
    return listing


def _words(cells: Sequence[str]) -> list[str]:
    return [] if any(map(_VALUE.match, cells)) else list(cells)


def _groups(upper: list[str], lower: list[str]) -> Iterator[tuple[str, list[str]]]:
    """Each upper cell with those under it. A merged cell has its text in its first column."""
    top, under = "", list[str]()
    for over, cell in zip_longest(upper, lower, fillvalue=""):
        if under and (over or not cell or not under[-1]):
            yield top, under
            under = []
        top = top if under else over
        under.append(cell)
    yield top, under


def _under_name(top: str, cells: list[str]) -> list[str]:
    """'Depth' over 'm' is one name, but 'Magnitude' over 'mb', 'Mw' and 'Time' over 'h', 'm', 's' are several."""
    role, own = heading(top).role, [heading(cell) for cell in cells]
    if len(cells) > 1 and role == "magnitude" and any(one.role == role for one in own):
        return cells
    if len(cells) > 1 and role in TIMES and any(len(one.key) == 1 or (one.role and not one.zone) for one in own):
        return [_noted(cell, _zone_of(top)) for cell in cells]
    return [_noted(top, cell) for cell in cells]


def _under_group(top: str, cells: list[str]) -> Iterator[str]:
    """The lower row has the names. The upper gives its zone to times, and a name to what has none."""
    for at, cell in enumerate(cells):
        one, role = heading(cell), heading(top).role
        only_zone = bool(one.zone) and one.zone == cell.strip("()[]")
        if not cell or (role in TIMES and only_zone) or (role and not at and is_unit(cell) and cell != "M"):
            yield _noted(top, cell)
        else:
            yield _noted(cell, _zone_of(top)) if one.role in TIMES and not one.zone else cell


def _zone_of(top: str) -> str:
    """Of 'UTC', 'Origin time (JST)' or 'Chilean time', but not of 'Local earthquakes'."""
    one = heading(top)
    words = top.split() if _TIME_OF_PLACE.fullmatch(top) else one.notes
    if one.key and one.role not in TIMES and not re.search(r"time|date|hora", one.key):
        return ""
    return one.zone or " ".join(word for word in words if not NO_ZONE.fullmatch(word.lower()))


def _noted(name: str, note: str) -> str:
    return f"{name} ({note.strip('()[]')})" if name and note else name or note
