import gzip
from datetime import datetime

import pytest

from robustsat.catalogue import read_catalogue
from robustsat.errors import RobustsatError

IRPINIA = (datetime(1980, 11, 23, 18, 34, 52), 40.842, 15.283, 10.0, 6.81, "time")
PLAIN = "time,lat,lon,depth,mag,place\n1980-11-23T18:34:52Z,40.842,15.283,10,6.81,Forlì\n"


def read(tmp_path, content, **options):
    (tmp_path / "c.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_catalogue(tmp_path / "c.csv", **options)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-16"),
        PLAIN.encode("cp1252"),
        "Earthquakes of Italy,,,\n\n" + PLAIN + ",,,\n",
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "\t").upper(),
        PLAIN.replace("T18:34:52Z", " 19:34:52+01:00"),
        PLAIN.replace("1980-11-23T18:34:52Z", "23/11/1980 18:34:52"),
        PLAIN.replace("1980-11-23T18:34:52Z", "11/23/1980 6:34:52 PM"),
        PLAIN.replace("1980-11-23T18:34:52Z", "23 Nov 1980 18:34:52"),
        "Date,Time,Latitude (deg),Longitude (deg),Depth (km),Magnitude\n23.11.1980,18:34:52,40.842N,15.283E,10,6.81\n",
        "year month day hour minute second lat lon depth Mw\n1980 11 23  18 34 52 40.842 15.283 10 6.81\n",
    ],
)
def test_a_plain_table_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content).quakes == [IRPINIA]


def test_hour_24_second_60_and_partial_dates(tmp_path):
    times = ["1979", "1980-02", "1980-03-04", "1980-12-31T23:59:60", "1981-01-31T24:00:00"]
    quakes = read(tmp_path, "time,lat,lon,mag\n" + "".join(f"{time},40,15,5\n" for time in times)).quakes
    assert [quake.precision for quake in quakes] == ["year", "month", "day", "time", "time"]
    assert [quake.time for quake in quakes[3:]] == [datetime(1981, 1, 1), datetime(1981, 2, 1)]


def test_local_time(tmp_path):
    assert read(tmp_path, PLAIN.replace("T18:34:52Z", " 19:34:52"), timezone="Europe/Rome").quakes == [IRPINIA]
    assert read(tmp_path, PLAIN, timezone="Europe/Rome").quakes == [IRPINIA]


def test_an_ambiguous_order_of_day_and_month_needs_the_setting(tmp_path):
    text = PLAIN.replace("1980-11-23T", "01/02/1980 ")
    with pytest.raises(RobustsatError, match=r"ambiguous.*date_order"):
        read(tmp_path, text)
    assert [read(tmp_path, text, date_order=order).quakes[0].time.month for order in ("dmy", "mdy")] == [2, 1]


def test_unusable_rows_are_listed(tmp_path):
    catalogue = read(
        tmp_path,
        PLAIN + PLAIN.splitlines(True)[1] * 2 + "1981-01-01,40,15,,\n1981-02-30,40,15,,5\n1981-01-01,140,15,,5\n",
    )
    assert [(row["line"], row["reason"][:12]) for row in catalogue.unusable] == [
        (5, "no magnitude"),
        (6, catalogue.unusable[1]["reason"][:12]),
        (7, "latitude 140"),
    ]
    with pytest.raises(RobustsatError, match="no header row"):
        read(tmp_path, "a,b\n1,2\n")


def test_cpti15_gives_the_irpinia_shock(samples):
    quakes = read_catalogue(samples / "catalogues" / "cpti15_1005-2014.csv").quakes
    shock = max((quake for quake in quakes if quake.time.year == 1980), key=lambda quake: quake.magnitude)
    assert (shock.time, shock.lat, shock.lon, shock.magnitude) == (*IRPINIA[:3], 6.81)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("comcat_puget_sound_1903-2025.csv", ("2025-03-18 06:10:50", 47.3795, 23.03, 3.23)),
        ("ingv_fdsn_text_3_events.txt", ("2023-05-14 08:11:58", 33.4055, 19.5, 5.7)),
        ("ingv_event.qml", ("2021-01-01 02:13:58", 40.827333, 1.64, 1.0)),
        ("horus_native_format_sample.txt", ("2020-09-22 11:01:04", 41.615, 6.1, 1.06)),
    ],
)
def test_downloaded_catalogues(samples, name, expected):
    last = read_catalogue(samples / "catalogues" / name).quakes[-1]
    assert (str(last.time)[:19], last.lat, last.depth_km, last.magnitude) == expected


def test_horus_saved_as_csv_loses_only_an_impossible_time(tmp_path, samples):
    lines = gzip.decompress((samples / "catalogues" / "horus_italy_1960-2019.csv.gz").read_bytes()).splitlines(True)
    catalogue = read(
        tmp_path,
        b"".join([*lines[:10_000], *(line for line in lines[10_000:] if b"T24:" in line or b":60" in line)]),
    )
    assert (catalogue.unusable, catalogue.quakes[0].magnitude) == (
        [{"line": 6857, "reason": "impossible time of day 15:67:33"}],
        6.34,
    )
