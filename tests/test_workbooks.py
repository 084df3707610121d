"""Workbooks, written here from the formats' specifications, as catalogue, volcano list and labels."""

import struct
import zipfile
from datetime import date, datetime, time, timedelta

import pytest

from robustsat.catalogue import read_catalogue
from robustsat.errors import RobustsatError
from robustsat.stages.score_methods import read_labels
from robustsat.study.gvp import locate
from robustsat.study.targets import Target

OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
FORMATS = {date: 1, time: 2, datetime: 3}  # positions among the styles General, 14, 21 and 22
NOTES = [["Compiled in 2020"], ["time", "is UTC"]]
QUAKES = [
    ["Earthquakes of Irpinia"],
    [],
    ["Date", "Time", "Lat", "Lon", "Mw", "ML"],
    [date(1980, 11, 23), time(18, 34, 52), 40.842, 15.283, 6.81, 6.5],
    [date(1981, 2, 1), time(0, 0), 41, 14.6, None, 4.9],
    ["1982-02-30", "12:00", 41, 14.6, 5, 5],
]


def serial(value):
    if isinstance(value, time):
        return (value.hour * 3600 + value.minute * 60 + value.second) / 86400
    if isinstance(value, date):
        return (datetime(*value.timetuple()[:6]) - datetime(1899, 12, 30)) / timedelta(days=1)
    return value


def filled(row):
    return [(at, value) for at, value in enumerate(row) if value is not None]


def xlsx(path, sheets):
    def cell(place, value):
        if isinstance(value, str):
            return f'<c r="{place}" t="inlineStr"><is><t>{value}</t></is></c>'
        return f'<c r="{place}" s="{FORMATS.get(type(value), 0)}"><v>{serial(value)}</v></c>'

    def relation(name, kind, target):
        return f'<Relationship Id="{name}" Type="{OFFICE}/{kind}" Target="{target}"/>'

    names = "".join(f'<sheet name="{name}" sheetId="{n}" r:id="s{n}"/>' for n, name in enumerate(sheets, 1))
    links = "".join(relation(f"s{n}", "worksheet", f"worksheets/sheet{n}.xml") for n in range(1, len(sheets) + 1))
    styles = "".join(f'<xf numFmtId="{code}"/>' for code in (0, 14, 21, 22))
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("[Content_Types].xml", "<Types/>")
        book.writestr(
            "_rels/.rels", f"<Relationships>{relation('w', 'officeDocument', 'xl/workbook.xml')}</Relationships>"
        )
        book.writestr("xl/workbook.xml", f'<workbook xmlns:r="{OFFICE}"><sheets>{names}</sheets></workbook>')
        book.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
        book.writestr("xl/styles.xml", f"<styleSheet><cellXfs>{styles}</cellXfs></styleSheet>")
        for n, rows in enumerate(sheets.values(), 1):
            data = "".join(
                f'<row r="{r}">' + "".join(cell(f"{chr(65 + c)}{r}", value) for c, value in filled(row)) + "</row>"
                for r, row in enumerate(rows, 1)
            )
            book.writestr(f"xl/worksheets/sheet{n}.xml", f"<worksheet><sheetData>{data}</sheetData></worksheet>")
    return path


def biff(path, sheets):
    """BIFF8 records, as the one stream of a compound file."""

    def record(code, data=b""):
        return struct.pack("<HH", code, len(data)) + data

    def part(kind, body):
        return record(0x809, struct.pack("<HH12x", 0x600, kind)) + body + record(0xA)

    def cell(row, column, value):
        place = struct.pack("<HHH", row, column, FORMATS.get(type(value), 0))
        if isinstance(value, str):
            return record(0x204, place + struct.pack("<HB", len(value), 1) + value.encode("utf-16-le"))
        return record(0x203, place + struct.pack("<d", serial(value)))

    def workbook(starts):
        styles = b"".join(record(0xE0, struct.pack("<HH16x", 0, code)) for code in (0, 14, 21, 22))
        names = b"".join(
            record(0x85, struct.pack("<IHBB", start, 0, len(name), 1) + name.encode("utf-16-le"))
            for name, start in zip(sheets, starts, strict=True)
        )
        return part(5, styles + names)

    def entry(name, kind, child, start, size):
        links = struct.pack("<HBBiii", 2 * len(name) + 2, kind, 1, -1, -1, child)
        return name.encode("utf-16-le").ljust(64, b"\0") + links + struct.pack("<36xiQ", start, size)

    bodies = [
        part(0x10, b"".join(cell(r, c, value) for r, row in enumerate(rows) for c, value in filled(row)))
        for rows in sheets.values()
    ]
    starts = [len(workbook([0] * len(bodies))) + sum(map(len, bodies[:n])) for n in range(len(bodies))]
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H6x9i109i", 0x3E, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, -2, 0, -2, 0, 0, *[-1] * 108
    )
    chains = struct.pack("<128i", -3, -2, *range(3, 10), -2, *[-1] * 118)
    directory = (entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)).ljust(512, b"\0")
    path.write_bytes(header + chains + directory + (workbook(starts) + b"".join(bodies)).ljust(4096, b"\0"))
    return path


def xml_2003(path, sheets):
    def cell(at, value):
        kind = "String" if isinstance(value, str) else "DateTime" if type(value) in FORMATS else "Number"
        if kind == "DateTime":
            value = f"1899-12-31T{value}.000" if isinstance(value, time) else f"{value:%Y-%m-%dT%H:%M:%S}.000"
        return f'<Cell ss:Index="{at + 1}"><Data ss:Type="{kind}">{value}</Data></Cell>'

    body = "".join(
        f'<Worksheet ss:Name="{name}"><Table>'
        + "".join("<Row>" + "".join(cell(*one) for one in filled(row)) + "</Row>" for row in rows)
        + "</Table></Worksheet>"
        for name, rows in sheets.items()
    )
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    path.write_text(f'<?xml version="1.0"?><Workbook xmlns="{space}" xmlns:ss="{space}">{body}</Workbook>')
    return path


@pytest.fixture(params=[xlsx, biff, xml_2003])
def save(request, tmp_path):
    return lambda **sheets: request.param(tmp_path / "book.xls", sheets)


def test_a_catalogue_on_a_later_sheet_under_a_title(save):
    catalogue = read_catalogue(save(Notes=NOTES, Events=QUAKES))
    assert [(q.time, q.lat, q.magnitude, q.precision) for q in catalogue.quakes] == [
        (datetime(1980, 11, 23, 18, 34, 52), 40.842, 6.81, "time"),
        (datetime(1981, 2, 1), 41, 4.9, "time"),
    ]
    assert [row["line"] for row in catalogue.unusable] == [6]
    assert "sheet 'Events'" in catalogue.reading


def test_two_sheets_of_events_need_a_choice(save):
    path = save(Old=QUAKES, New=QUAKES[:4])
    with pytest.raises(RobustsatError, match=r"'Old', 'New'.*seismic\.sheet"):
        read_catalogue(path)
    assert len(read_catalogue(path, sheet="New").quakes) == 1
    with pytest.raises(RobustsatError, match="no sheet 'Neu'"):
        read_catalogue(path, sheet="Neu")


def test_labels_and_a_volcano_list(save):
    labels = [["time", "hot"], [datetime(2019, 7, 22, 12, 36), 1], [datetime(2019, 7, 23), "no"]]
    assert read_labels(save(Labels=labels)) == [(labels[1][0], "", True), (labels[2][0], "", False)]
    volcanoes = [
        ["Volcano Number", "Volcano Name", "Latitude", "Longitude", "Elevation (m)"],
        [211060, "Etna", 37.7, 15, 3357],
    ]
    [etna] = locate((Target(name="211060"),), str(save(List=volcanoes)))
    assert (etna.lat, etna.lon, etna.elevation_m) == (37.7, 15, 3357)


def test_a_cut_workbook_is_refused(save):
    path = save(Events=QUAKES)
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(RobustsatError, match=r"book\.xls: (cannot be read|is not a)"):
        read_catalogue(path)


def test_the_gvp_list_as_it_is_served(samples):
    path = samples / "catalogues" / "GVP_Volcano_List_Holocene.xls"
    found = locate((Target(name="Etna"), Target(name="390847")), str(path))
    assert [target.lonlat for target in found] == [(14.999, 37.748), (-57.67, -62.02)]
