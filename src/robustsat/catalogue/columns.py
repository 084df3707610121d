"""Which column of a table holds what."""

import re

from robustsat.catalogue.headings import Heading, fold, heading
from robustsat.catalogue.names import NAMES, PARTS, RUNS
from robustsat.errors import RobustsatError, suggestion
from robustsat.study.seismic import Columns
from robustsat.text.tables import column_key

_NEEDED = {
    "a time (or date, or year)": ("time", "date", "year"),
    "a latitude": ("lat",),
    "a longitude": ("lon",),
    "a magnitude": ("magnitude",),
}
_ARC = {"minute": ("min", "minutes", "m"), "second": ("sec", "seconds", "s")}


class Header:
    """The roles of a row of names. The study's choices come first, then runs such as H, M, S, then the names.
    Without a sample of rows, an M that may be the only magnitude is taken for it."""

    def __init__(self, names: list[str], chosen: Columns, sample: list[list[str]] | None = None) -> None:
        self.headings = [heading(name) for name in names]
        self.roles = [one.role for one in self.headings]
        self.arcs: dict[int, list[int]] = {}  # a column of degrees, and those of its minutes and seconds
        self.absent: list[tuple[str, str]] = []  # what the study names in vain
        self.named: dict[str, list[int]] = {}
        for role, given in chosen.model_dump(exclude_defaults=True).items():
            self._name(role, [given] if isinstance(given, str) else given)
        self._find_arcs()
        self._find_runs(sample)

    def _name(self, role: str, wanted: list[str]) -> None:
        self.roles = [None if one == role else one for one in self.roles]
        names = [one.name for one in self.headings]
        for name in wanted:
            # As written, then in any case, then without its brackets: 'M' and 'm' may both be there.
            matches = (
                [at for at, other in enumerate(names) if tidy(other) == tidy(name)]
                for tidy in (str, lambda text: "".join(fold(text).split()), column_key)
            )
            if found := next(filter(None, matches), None):
                taken = {at for columns in self.named.values() for at in columns}
                self.named.setdefault(role, []).extend([at for at in found if at not in taken] or found)
            else:
                self.absent.append((role, name))
        if role != "magnitude" and role in self.named:
            del self.named[role][1:]
        for at in self.named.get(role, ()):
            self.roles[at] = role

    def _free(self, at: int) -> bool:
        return at < len(self.roles) and not any(at in columns for columns in self.named.values())

    def _find_arcs(self) -> None:
        """'Lat deg, Lat min', or 'Lat, Min, Lon, Min'."""
        bare = self.headings + [heading("")] * 2
        paired = all(
            any(role == axis and bare[at + 1].key in _ARC["minute"] for at, role in enumerate(self.roles))
            for axis in ("lat", "lon")
        )
        for at in range(len(self.roles)):
            if (axis := self.roles[at]) in ("lat", "lon"):
                for after, words in enumerate(_ARC.values(), at + 1):
                    one = bare[after]
                    if not ((one.role == axis and set(words) & set(one.notes)) or (paired and one.key in words)):
                        break
                    self.arcs.setdefault(at, []).append(after)
                    self.roles[after] = "arc"

    def _find_runs(self, sample: list[list[str]] | None) -> None:
        for run in RUNS:
            for start in range(len(self.roles) - len(run) + 1):
                places = list(enumerate(run, start))
                if all(
                    self.roles[at] == part
                    or (self.headings[at].key in run[part] and self._free(at) and self.roles[at] != "arc")
                    for at, part in places
                ) and not (places[-1][1] == "minute" and self._is_magnitude(places[-1][0], sample)):
                    for at, part in places:
                        self.roles[at] = part

    def _is_magnitude(self, at: int, sample: list[list[str]] | None) -> bool:
        """The M of 'Date, H, M' is one if it has decimals and stays under 10."""
        if self.roles[at] != "magnitude":
            return False
        if sample is None:
            return self.roles.count("magnitude") == 1
        cells = [row[at] for row in sample]
        return any(re.match(r"\d[.,]\d*[1-9]", cell) for cell in cells) and not any(
            re.match(r"[1-5]\d", cell) for cell in cells
        )

    @property
    def lacking(self) -> list[str]:
        """A column that the study names need not be there, so that the error can say just that."""
        there = {*self.roles, *self.named}
        if len(self.absent) == 1 or (self.absent and there & {"lat", "lon"}):
            there |= {role for role, _ in self.absent}
        return [what for what, roles in _NEEDED.items() if there.isdisjoint(roles)]

    def require_named(self, source: str) -> None:
        for role, name in self.absent:
            hint = suggestion(name, (one.name for one in self.headings if one.name))
            raise RobustsatError(f"seismic.columns.{role}: {source} has no column '{name}'. {hint}")

    def all_of(self, role: str) -> list[int]:
        """In order of preference."""
        return self.named.get(role) or sorted(
            (at for at, one in enumerate(self.roles) if one == role), key=lambda at: _rank(self.headings[at], role)
        )

    def first(self, role: str) -> int | None:
        return next(iter(self.all_of(role)), None)

    def magnitudes(self, sample: list[list[str]]) -> list[int]:
        """Without an M or ms of whole numbers, which counts minutes or milliseconds, if there is any other."""
        found = self.all_of("magnitude")
        counts = [
            at
            for at in found
            if self.headings[at].name.strip() in ("M", "m", "ms", "MS")
            and any(row[at] for row in sample)
            and all(re.fullmatch(r"\d*", row[at]) for row in sample)
            and (self.roles[at - 1] in PARTS or any(int(row[at] or 0) > 9 for row in sample))
        ]
        return found if "magnitude" in self.named else [at for at in found if at not in counts] or found

    def triples_from(self) -> int | None:
        """Where ISC's AUTHOR, TYPE, MAG begins, if nothing else that is read comes after it."""
        keys = ",".join(one.key.rstrip("0123456789") for one in self.headings)
        if not (found := re.search(r",author,type,mag(,|$)", keys)):
            return None
        start = keys[: found.start()].count(",") + 1
        later = zip(self.roles[start:], self.headings[start:], strict=True)
        return start if all(role in (None, "type") or one.key == "mag" for role, one in later) else None


def _rank(one: Heading, role: str) -> int:
    """'Magnitude (ML)' ranks as ML."""
    names = NAMES[role]
    key = next((note for note in one.notes if role == "magnitude" and note in names), one.key)
    return names.index(key) if key in names else len(names)
