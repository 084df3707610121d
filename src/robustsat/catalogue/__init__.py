"""Reading earthquake catalogues as people download or save them."""

import logging
import re
from pathlib import Path

from robustsat.catalogue import jma
from robustsat.catalogue.names import OTHER_FORMATS
from robustsat.catalogue.quakeml import read_quakeml
from robustsat.catalogue.records import Options
from robustsat.catalogue.table import find_listing, read_listing
from robustsat.errors import RobustsatError
from robustsat.seismic.events import Catalogue
from robustsat.study.seismic import Columns, Seismic
from robustsat.text import decoding, workbook
from robustsat.text.tables import WEB_PAGE, counted

log = logging.getLogger(__name__)

_LARGE = 4.0  # without a study, the default of `seismic.min_magnitude`


def read_catalogue(
    path: Path,
    timezone: str | None = None,
    date_order: str | None = None,
    columns: Columns | None = None,
    sheet: str | None = None,
) -> Catalogue:
    """Events in time order, and the rows that gave none. It is an error if most rows are unusable.
    The arguments are those of a study's `seismic` block. Warnings are logged."""
    catalogue = _read(Options(path, timezone, date_order, columns or Columns(), sheet))
    for warning in catalogue.warnings:
        log.warning("%s: %s", path, warning)
    if large := [doubt.line for doubt in catalogue.doubts if doubt.may_exceed(_LARGE)]:
        rows = counted(len(large), "dropped row")
        log.warning("%s: %s could hold a large event (M > %g), the first at line %d.", path, rows, _LARGE, large[0])
    return catalogue


def read_study_catalogue(settings: Seismic) -> Catalogue:
    """The warnings are left to the caller, who knows which places and years matter."""
    path = Path(settings.catalogue)
    return _read(Options(path, settings.timezone, settings.date_order, settings.columns, settings.sheet))


def _read(options: Options) -> Catalogue:
    catalogue = _by_format(options)
    if len(catalogue.unusable) - catalogue.remarks > len(catalogue.quakes) or not catalogue.quakes:
        first = "line {line}: {reason}".format(**catalogue.unusable[0]) if catalogue.unusable else "it has no rows"
        raise RobustsatError(
            f"{options.path}: {len(catalogue.unusable)} rows are unusable and {len(catalogue.quakes)} usable "
            f"({first}). It was read with {catalogue.reading}. Correct the file, or name other columns in "
            "`seismic.columns`."
        )
    catalogue.quakes.sort()
    return catalogue


def _by_format(options: Options) -> Catalogue:
    path = options.path
    if not decoding.is_binary_workbook(path):
        head = decoding.head_of(path, encoding := decoding.encoding_of(path))
        if head.lstrip().startswith("<") and not (workbook.XML_SPREADSHEET in head or WEB_PAGE.search(head)):
            return read_quakeml(path, encoding)
        if jma.RECORD.match(head):
            return read_listing(jma.listing(path, encoding), options)
        if other := next((name for name, mark in OTHER_FORMATS.items() if re.search(mark, head[:4000])), None):
            raise RobustsatError(f"{path}: is {other}, which is not read. Download the events as CSV or QuakeML.")
    return read_listing(find_listing(options), options)
