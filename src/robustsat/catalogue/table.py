"""A catalogue in rows and columns, read one row at a time."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice

from robustsat.catalogue.clock import Cells, Clock
from robustsat.catalogue.columns import Header
from robustsat.catalogue.fields import TableFields
from robustsat.catalogue.records import Options, add, attempt
from robustsat.catalogue.shape import Shape
from robustsat.catalogue.tiers import with_both_rows
from robustsat.errors import RobustsatError
from robustsat.seismic.events import Catalogue, Doubt
from robustsat.text.tables import Listing, Rows, find_table

_SAMPLE_ROWS = 200
_HOPELESS = 500_000  # with this many more unusable rows than events, a file is refused unread
_EVENT_LIKE = re.compile(r"\d[.,]\d.*\d[.,]\d|(?<!\d)\d{4}[-/.]\d\d?[-/.]\d.*\d[,;|\t ]+-?\d|^\W*\d{4}[-/.]\d|^\d+ \d")
_NAME_THEM = "Name the columns in `seismic.columns`, as in {time: Origin, lat: Y, lon: X, magnitude: Size}."
# Where only blanks part the cells, these are still one. \0 marks a blank that is kept.
_IN_ONE_CELL = (
    (re.compile(r"\b(\d{4} [A-Za-z]{3} \d\d?) (\d\d?) (\d\d?) (\d\d?(?:\.\d*)?) "), r"\1 \2:\3:\4 "),  # NOA
    (re.compile(r"\b(\d{4}|\d\d?) ([A-Z][A-Za-z]{2}) (\d{4}|\d\d?) (?=\d\d?:)"), "\\1\0\\2\0\\3 "),
    (re.compile(r"° (?=[\d.]+['′])"), "°"),
    (re.compile(r"(?<=\d) (?=(km|[AP]M|UTC|GMT|JST)\b)"), "\0"),
)
_LETTER = re.compile(r"(?<=[\d°'′]) (?=[NSEW] )")
_DATE_AND_TIME = re.compile(r"(?<=\d) (?=\d\d?:\d)")


def find_listing(options: Options) -> Listing:
    def lacking(names: list[str]) -> list[str]:
        return Header(names, options.columns).lacking

    sheet_remedy = "Name one in `seismic.sheet`, or join them in one."
    return with_both_rows(find_table(options.path, lacking, _NAME_THEM, options.sheet, sheet_remedy), lacking)


def read_listing(listing: Listing, options: Options) -> Catalogue:
    header, source = Header(listing.names, options.columns), str(options.path)
    header.require_named(source)
    width = len(listing.names)

    def events() -> Iterator[Cells]:
        return (cells for _, cells in _rows(listing, header) if not _is_remark(cells))

    def padded(rows: Iterable[Cells]) -> Iterator[Cells]:
        return (cells + [""] * (width - len(cells)) for cells in rows)

    sample = list(padded(first := list(islice(events(), _SAMPLE_ROWS))))
    header = Header(listing.names, options.columns, sample)
    if lacking := " and ".join(header.lacking):
        raise RobustsatError(f"{source}: no column with {lacking} is among {', '.join(listing.names)}. {_NAME_THEM}")
    clock = Clock(header, sample, lambda: padded(events()), listing.title, options)
    fields = TableFields(header, sample, clock, source)
    shape, stopped = Shape(header, fields, listing.spaced, first), False
    catalogue = Catalogue(
        columns=_used(listing, fields),
        timezone=clock.zone_note,
        warnings=clock.warnings + shape.warnings,
        simulated="SIMULATED" in listing.title,
    )
    for line, cells in _rows(listing, header):
        if len(catalogue.unusable) - len(catalogue.quakes) > _HOPELESS + catalogue.remarks:
            break
        catalogue.simulated |= "SIMULATED" in cells
        if _is_remark(cells):
            stopped |= cells[0] == "STOP"  # ISC's last word, before its credits
            if not _repeats_header(cells, header, options, line) and not stopped:
                catalogue.drop(line, "not a row of the table")
                catalogue.remarks += 1
            continue
        fault = shape.fault(cells) if len(cells) != width or listing.spaced else None
        cells += [""] * (width - len(cells))
        if fault:
            catalogue.drop(line, fault)
            catalogue.doubts.append(Doubt(line, attempt(clock.rough_moment, cells)))
        else:
            add(catalogue, line, fields, cells)
    if listing.names.count(name := listing.names[clock.columns[-1]]) > 1 and clock.columns[-1] in header.all_of("time"):
        catalogue.warnings.append(f"several columns are called '{name}', and the first is read. Add each one's zone.")
    if "DATA_TYPE EVENT_CATALOGUE" in listing.title and not stopped:
        catalogue.warnings.append("ISC's closing STOP is missing, so the download may be cut short. Fetch it again.")
    return catalogue


def _used(listing: Listing, fields: TableFields) -> dict[str, str]:
    used = {
        key: (", else " if key == "magnitude" else " + ").join(f"'{listing.names[at]}'" for at in columns)
        for key, columns in fields.columns.items()
        if columns
    }
    if fields.triples_from is not None:
        used["magnitude"] = "every 'MAG' of a row (Mw, else the largest scale)"
    return ({"rows": f"the sheet '{listing.sheet}'"} if listing.sheet else {}) | used


def _is_remark(cells: Cells) -> bool:
    """Whether a row is words, and cannot be an event: a footer, or a header again."""
    numbers = 0
    for cell in cells:
        numbers += cell[:1].isdigit() or (cell[:1] in "-+'" and cell[1:2].isdigit())
        if numbers == 2:
            return False
    return not (_EVENT_LIKE.search(" ".join(cells)) or any(re.fullmatch(r"\d[.,]\d+", cell) for cell in cells))


def _repeats_header(cells: Cells, header: Header, options: Options, line: int) -> bool:
    """Files that were joined must have the same columns."""
    again = Header(cells, options.columns)
    if again.lacking:
        return False
    if [one[1:] for one in again.headings if one.key] != [one[1:] for one in header.headings if one.key] and not all(
        one.name.startswith(cell) for one, cell in zip(header.headings, cells, strict=False)
    ):
        raise RobustsatError(f"{options.path}, line {line}: a header with other columns. Give all rows the same ones.")
    return True


def _rows(listing: Listing, header: Header) -> Rows:
    if not listing.spaced:
        yield from listing.rows()
        return
    joins = list(_IN_ONE_CELL)
    if not any(re.search(r"ns$|ew$|hem|dir$", one.key) for one in header.headings):
        joins.append((_LETTER, ""))
    if "hour" in header.roles and "time" not in header.roles:
        joins.append((re.compile(r"(?<= \d\d):(?=\d\d )"), " "))  # JMA's daily list has 14:46 under two names
    elif sum(role in ("date", "time", "day") for role in header.roles) == 1:
        joins.append((_DATE_AND_TIME, "\0"))
    for line, cells in listing.rows():
        if all(cells):  # else they were placed by their positions
            text = " ".join(cell.replace(" ", "\0") for cell in cells) + " "
            for pattern, joined in joins:
                text = pattern.sub(joined, text)
            cells = [cell.replace("\0", " ") for cell in text.split()]
        yield line, cells
