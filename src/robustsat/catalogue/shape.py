"""Rows with more or fewer cells than the header has."""

import re
from functools import lru_cache

from robustsat.catalogue.clock import Cells
from robustsat.catalogue.columns import Header
from robustsat.catalogue.fields import TableFields
from robustsat.catalogue.names import TEXTS

_NAME_OF_PLACE = re.compile(r"(?!(nan|null|none)$)[^\W\d]{3}", re.I)
_FLAGS = {"", "*", "x"}  # HORUS has them beyond its header


class Shape:
    """Tells whether the cells of a row may have slipped out of their columns."""

    def __init__(self, header: Header, fields: TableFields, spaced: bool, sample: list[Cells]) -> None:
        self._width, self._spaced, self._triples_from = len(header.roles), spaced, fields.triples_from
        self._numbers = [*fields.columns["magnitude"], *fields.columns["depth"]]
        self._last = max(at for key, columns in fields.columns.items() for at in columns if key != "type")
        self._text = next(
            (at for at, one in enumerate(header.headings) if at > self._last and one.key in TEXTS), self._width
        )
        self.warnings: list[str] = []
        self._full, widest = self._text, max(map(len, sample), default=0)
        decimals = any(re.search(r"\d[.,]\d", cell) for row in sample for cell in row[self._numbers[0] :][:1])
        if spaced and self._last < widest < self._text and decimals:
            self._full, name = widest, header.headings[widest].name
            self.warnings.append(f"rows have fewer cells than the header, and are read as ending before '{name}'.")
        whole = [row for row in sample if len(row) >= self._full]
        self._forms = tuple(frozenset(_form(row[at]) for row in whole if row[at]) for at in range(self._full))

    def fault(self, cells: Cells) -> str | None:
        if self._spaced and (
            (len(cells) < self._full and not self._ends_early(cells))
            or any(_NAME_OF_PLACE.match(cells[at]) for at in self._numbers)
        ):
            return "fewer cells than the header has, and it is unclear which is empty"
        if _FLAGS.issuperset(cells[self._width :]):
            return None
        if self._triples_from is not None:
            authors = cells[self._triples_from :: 3]
            fits = not any(re.fullmatch(r"[-\d.]+", author) for author in authors)
        else:
            fits = self._text < self._width and not re.fullmatch(r"[-+\d.,:/TZ]*", cells[self._last + 1])
        return None if fits else "more cells than the header has; is a decimal comma unquoted?"

    def _ends_early(self, cells: Cells) -> bool:
        """Whether a short row lacks only columns at its end that are not read."""
        return len(cells) > self._last and _fits_best_unmoved(tuple(map(_form, cells)), self._forms, self._last)


def _form(cell: str) -> str:
    """'17.21' gives '.00', '80' nothing, and any word 'a'."""
    return re.sub(r"\d", "0", cell.lstrip("-+0123456789")) if cell.lstrip("-+.")[:1].isdigit() else "a"


@lru_cache(maxsize=1024)
def _fits_best_unmoved(row: tuple[str, ...], forms: tuple[frozenset[str], ...], last: int) -> bool:
    """Whether cells look more like those of their columns as they stand than with a gap at or before `last`."""

    def misfits(start: int, gap: int) -> int:
        return sum(form not in usual for form, usual in zip(row, forms[:start] + forms[start + gap :], strict=False))

    gaps = range(1, len(forms) - len(row) + 1)
    return all(misfits(0, 0) < misfits(start, gap) for start in range(last + 1) for gap in gaps)
