"""AM and PM in a column of their own."""

import re
from typing import NamedTuple

from robustsat.catalogue.columns import Header

_HOUR = re.compile(r"(?<![\d:])\d\d?(?=:)|^\d\d?(?=(\d{4})?(\.\d*)?$)")  # of 6:34, 6 or 63408
_ADDED = {"am": 0, "pm": 12}


class Meridiem(NamedTuple):
    at: int
    clock: int  # the column whose hours it belongs to

    def applied(self, cells: list[str]) -> list[str]:
        """The row with hours from 0 to 23."""
        if not cells[self.at]:
            return cells
        if (added := _ADDED.get(_word(cells[self.at]))) is None:
            raise ValueError(f"'{cells[self.at]}' is neither AM nor PM")
        text = _HOUR.sub(
            lambda hour: hour[0] if int(hour[0]) > 12 else f"{int(hour[0]) % 12 + added:02}", cells[self.clock], 1
        )
        return [*cells[: self.clock], text, *cells[self.clock + 1 :]]


def find_meridiem(header: Header, sample: list[list[str]]) -> Meridiem | None:
    """It goes with the last time of day before it, which need not be the one that is read."""
    clocks = [
        at
        for at, role in enumerate(header.roles)
        if role in ("time", "date", "hour") and any(_HOUR.search(row[at]) for row in sample)
    ]
    for at, one in enumerate(header.headings if clocks else ()):
        words = {_word(row[at]) for row in sample} - {""}
        if one.key in ("ampm", "meridiem") or words == set(_ADDED) or (not one.key and words in ({"am"}, {"pm"})):
            return Meridiem(at, max((clock for clock in clocks if clock < at), default=clocks[0]))
    return None


def _word(cell: str) -> str:
    return cell.lower().replace(".", "").replace(" ", "")
