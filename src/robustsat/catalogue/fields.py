"""The fields of a table's rows."""

import math
import re

from robustsat.catalogue import cells as read
from robustsat.catalogue.clock import Cells, Clock
from robustsat.catalogue.columns import Header
from robustsat.catalogue.headings import fold
from robustsat.catalogue.names import HEMISPHERES, KM_PER_UNIT
from robustsat.errors import RobustsatError

_OF_HEMISPHERE = re.compile(r"hem|^(lat|lon)\w*(dir|ref|sign)|^(lat|lon\w?|l\w+itude)?(ns|sn|ew|we)$")
_PACKED = re.compile(r"d+m+(s*)|min|minutes")  # 3806.2 or 38.062, for 38° 6.2 minutes


class Coordinate:
    """Latitude or longitude. Its hemisphere may stand in the cell, in a column of its own or in the header."""

    def __init__(self, axis: str, header: Header, sample: list[Cells], source: str) -> None:
        self._axis, self._at, self._source = axis, header.all_of(axis)[0], source
        self._arcs, self._name = header.arcs.get(self._at, []), header.headings[self._at].name
        sides, notes = HEMISPHERES[axis], header.headings[self._at].notes
        signs = {sides[word] for note in notes if (word := re.sub(r"^(deg|o)(?=.$)", "", note)) in sides}
        self._reversed = signs == {-1} and not re.search(r"neg|[nsew] ?[-−]|[-−] ?[nsew]\b", fold(self._name))
        self._signs: set[bool] = set()
        if axis == "lon" and "o" in notes and not signs and not re.search(r"\(o\)", self._name):
            raise RobustsatError(f"{source}: the O of '{self._name}' could be east or west. Write E or W there.")
        if any(map(_PACKED.fullmatch, notes)) and all(re.fullmatch(r"[-+\d.,]*", row[self._at]) for row in sample):
            raise RobustsatError(
                f"{source}: '{self._name}' packs degrees and minutes in one number. Convert it to degrees."
            )
        self._letters = self._letter_column(header, sample)
        self.columns = [self._at, *self._arcs, *([] if self._letters is None else [self._letters])]

    def _letter_column(self, header: Header, sample: list[Cells]) -> int | None:
        """A column of hemispheres: named so, or next after the number, or one of two around both numbers."""

        def holds(axis: str, at: int, share: float = 0.9) -> bool:
            if not 0 <= at < len(header.roles) or header.roles[at] not in (None, axis):
                return False
            words = [fold(row[at]) for row in sample if row[at]]
            sides = {*HEMISPHERES[axis], *["o"] * (axis == "lon")}
            return bool(words) and sum(word in sides for word in words) >= share * len(words)

        named = [at for at, one in enumerate(header.headings) if _OF_HEMISPHERE.search(one.key)]
        after = (self._arcs or [self._at])[-1] + 1
        lat, lon = header.all_of("lat")[0], header.all_of("lon")[0]
        pairs = [(lat - 1, lon - 1), (lat + 2, lon + 2), (lat - 2, lon - 2)]
        found = [at for at in named if holds(self._axis, at, 0.5)] + [after] * holds(self._axis, after)
        found += [pair[self._axis == "lon"] for pair in pairs if holds("lat", pair[0]) and holds("lon", pair[1])]
        return next(iter(found), None)

    def __call__(self, cells: Cells) -> float:
        value, sided = read.angle(cells[self._at], self._axis)
        for power, at in enumerate(self._arcs, 1):
            part, side = read.angle(cells[at] or "0", self._axis)
            if abs(part) > 60 or (part and power == 1 and not value.is_integer()):
                raise ValueError(f"'{cells[self._at]}' and '{cells[at]}' are not degrees and minutes")
            south = math.copysign(1, value) < 0 or math.copysign(1, part) < 0
            value, sided = (abs(value) + abs(part) / 60**power) * (-1 if south else 1), sided or side
        if self._letters is not None and (letter := cells[self._letters]):
            if (sign := HEMISPHERES[self._axis].get(fold(letter))) is None:
                raise ValueError(f"'{letter}' is no clear hemisphere of a {read.AXES[self._axis]}")
            return -abs(value) if sign < 0 else value
        return self._reverse(value) if self._reversed and not sided and value else value

    def _reverse(self, value: float) -> float:
        """Under 'Lat (S)' all values are south, whether all have a minus or none has."""
        self._signs.add(value < 0)
        if len(self._signs) > 1:
            raise RobustsatError(
                f"{self._source}: '{self._name}' names a hemisphere but has values of both signs, so their meaning "
                "is unclear. Write south and west as negative, and take the letter out of the header."
            )
        return -abs(value)


class TableFields:
    def __init__(self, header: Header, sample: list[Cells], clock: Clock, source: str) -> None:
        self.moment, self.rough_moment = clock.moment, clock.rough_moment
        self._lat, self._lon = (Coordinate(axis, header, sample, source) for axis in read.AXES)
        self._magnitudes, self._depth = header.magnitudes(sample), header.first("depth")
        self.triples_from = header.triples_from()
        if self.triples_from is not None and self._magnitudes[0] < self.triples_from:
            self.triples_from = None
        self._type = header.first("type")
        if self._type is not None and self._type >= (self.triples_from or len(header.roles)):
            self._type = None
        notes = () if self._depth is None else header.headings[self._depth].notes
        self._km_per_unit = next((KM_PER_UNIT[note] for note in notes if note in KM_PER_UNIT), 1.0)
        self.columns = {
            "time": clock.columns,
            "lat": self._lat.columns,
            "lon": self._lon.columns,
            "magnitude": self._magnitudes,
            "depth": [] if self._depth is None else [self._depth],
            "type": [] if self._type is None else [self._type],
        }

    def kind(self, cells: Cells) -> str:
        return "" if self._type is None else cells[self._type]

    def place(self, cells: Cells) -> tuple[float, float]:
        return read.place(self._lat(cells), self._lon(cells))

    def depth_km(self, cells: Cells) -> float:
        return math.nan if self._depth is None else read.depth_km(cells[self._depth], self._km_per_unit)

    def magnitude(self, cells: Cells) -> float:
        if (at := self.triples_from) is not None:
            return read.best_of_scales(cells[at + 1 :: 3], cells[at + 2 :: 3])
        return read.first_magnitude([cells[at] for at in self._magnitudes])
