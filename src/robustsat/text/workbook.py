"""The sheets of a workbook as rows of text: .xlsx, .xls, .ods, and Excel's XML Spreadsheet 2003."""

import io
import re
from collections import defaultdict
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from robustsat.errors import RobustsatError
from robustsat.text.decoding import open_bytes, open_text, xml_elements

XML_SPREADSHEET = "urn:schemas-microsoft-com:office:spreadsheet"
Sheets = dict[str, list[tuple[int, list[str]]]]  # rows with their numbers
_SS = f"{{{XML_SPREADSHEET}}}"
_MAX_COLUMNS = 2**14
_BARE_MARKUP = re.compile(r"<(?![A-Za-z_/?!])|&(?!#?\w+;)")  # the GVP list has '(< 15 km)' unescaped


def binary_sheets(path: Path) -> Sheets:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    with open_bytes(path) as stream:
        content = io.BytesIO(stream.read())
    try:
        book = CalamineWorkbook.from_filelike(content)
        return {
            sheet.name: [
                (number, [_text(value) for value in row])
                for number, row in enumerate(book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False), 1)
            ]
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }
    except CalamineError as error:
        raise RobustsatError(
            f"{path}: is not a readable workbook ({error}). Save it again without a password, or as CSV."
        ) from error


def _text(value: Any) -> str:
    if isinstance(value, timedelta):  # a time in the format [h]:mm:ss
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, date | time):
        return value.isoformat()
    return f"{value:.15g}" if isinstance(value, float) else str(value).strip()


def xml_sheets(path: Path, encoding: str) -> Sheets:
    with open_text(path, encoding) as text:
        mended = _BARE_MARKUP.sub(lambda found: f"&#{ord(found[0])};", text.read())
    fault = f"{path}: is not a well-formed XML spreadsheet ({{}}). Download it again, or save it as CSV."
    sheets: Sheets = defaultdict(list)
    for row, ancestors in xml_elements(io.StringIO(mended), "Row", fault):
        rows = sheets[next((name for above in ancestors if (name := above.get(f"{_SS}Name"))), "")]
        try:
            rows.append((int(row.get(f"{_SS}Index", rows[-1][0] + 1 if rows else 1)), _xml_cells(row)))
        except ValueError as error:
            raise RobustsatError(fault.replace("{}", str(error))) from error
    return sheets


def _xml_cells(row: Any) -> list[str]:
    """Empty cells are left out of the file, and the next one gives its position."""
    cells: list[str] = []
    for cell in row.iterfind("{*}Cell"):
        cells += [""] * (min(int(cell.get(f"{_SS}Index", 0)), _MAX_COLUMNS) - 1 - len(cells))
        data = cell.find("{*}Data")
        text = "" if data is None else "".join(data.itertext()).strip()
        if text and data.get(f"{_SS}Type") == "DateTime":
            moment = datetime.fromisoformat(text)
            text = _text(moment.time() if moment.date() == date(1899, 12, 31) else moment)
        cells += [text] + [""] * min(int(cell.get(f"{_SS}MergeAcross", 0)), _MAX_COLUMNS)
    return cells
