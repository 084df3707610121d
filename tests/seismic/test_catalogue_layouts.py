"""Agencies' layouts and people's own, typed from their descriptions. Expected values are worked out by hand."""

import bz2
import gzip
import io
import lzma
import tracemalloc
import zipfile
from datetime import datetime

import pytest

from robustsat.catalogue import read_catalogue, read_study_catalogue
from robustsat.errors import RobustsatError
from robustsat.study.base import parse
from robustsat.study.seismic import Seismic

MAULE = ("2010-02-27 06:34:08", -36.29, -73.24, 30.0, 8.8)
ELAZIG = ("2020-01-24 17:55:11", 38.3922, 39.0847, 5.0, 6.7)
TOHOKU = ("2011-03-11 05:46:18", 38.1033, 142.86, 24.0, 9.0)
PLAIN = "time,lat,lon,depth,mag\n2010-02-27 06:34:08,-36.29,-73.24,30,8.8\n"
ISC = """\
<HTML><BODY><pre>
International Seismological Centre
Search summary: start 1980-01-01 00:00:00, latitude 40.0 to 42.0
DATA_TYPE EVENT_CATALOGUE
--EVENT--|--------ORIGIN (PRIME HYPOCENTRE)--------|------MAGNITUDES-----...
  EVENTID,TYPE,AUTHOR   ,DATE      ,TIME       ,LAT     ,LON      ,DEPTH,DEPFIX,AUTHOR   ,TYPE  ,MAG
        1,  ke,ISC      ,1980-11-23,18:34:53.80, 40.8600,  15.3300, 10.0,TRUE  ,ISC ,mb , 6.0,ISC ,MS , 6.8,X ,MS , 7.2
        2,  se,ROM      ,1980-11-28,03:00:00.00, 40.8000,  15.3000,     ,      ,ROM ,ML , 3.1
        3,  ke,ISC      ,1990-05-05,07:21:17.00, 40.7000,  15.8000, 10.0,      ,ISC ,MS , 5.9,GCMT ,MW , 5.8
        4,  km,ROM      ,1991-01-01,12:00:00.00, 40.7000,  15.8000,  0.0,      ,ROM ,ML , 2.0

STOP
Agencies whose data contributed are listed <a href="x">here</a>
</pre><script>var a = [1.5, 2.5];</script></BODY></HTML>
"""
KANDILLI = """\
.....TÜRKİYE VE YAKIN ÇEVRESİNDEKİ SON DEPREMLER.....
                                                        Büyüklük
Tarih      Saat      Enlem(N)  Boylam(E) Derinlik(km)  MD   ML   Mw    Yer                  Çözüm Niteliği
---------- --------  --------  -------   ----------    ------------    --------------       --------------
2020.01.24 20:55:11  38.3922   39.0847        5.0      -.-  6.6  6.7   SIVRICE (ELAZIG)     REVIZE01 (2020.01.24 21:00)
"""
JMA = "地震の発生日,地震の発生時刻,震央地名,緯度,経度,深さ,Ｍ,最大震度\n"
JMA += "2011/03/11,14:46:18.1,三陸沖,38°06.2′N,142°51.6′E,24 km,9.0,震度７\n"
SSN = """\
"Catalogo de sismos"
"Fecha","Hora","Magnitud","Latitud","Longitud","Profundidad","Referencia de localizacion","Fecha UTC","Hora UTC"
2017-09-07,23:49:17,8.2,14.761,-94.103,45.9,"140 km al SUROESTE de PIJIJIAPAN, CHIS",2017-09-08,04:49:17
"Fecha y hora local en tiempo del centro de Mexico."
"Coordenadas en grados decimales, profundidad en km."
"""


def read(tmp_path, content, **settings):
    (tmp_path / "c.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    given = {"catalogue": str(tmp_path / "c.txt"), "long_archive": True} | settings
    return read_study_catalogue(parse(Seismic, given, "seismic"))


def events(catalogue):
    return [(str(q.time)[:19], round(q.lat, 4), round(q.lon, 4), q.depth_km, q.magnitude) for q in catalogue.quakes]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (KANDILLI.encode("cp1254"), ELAZIG),
        (f"<html>\n<body><pre>{KANDILLI}</pre></body></html>", ELAZIG),
        (
            "Date       Time      Latit(N)  Long(E)   Depth(km)     MD   ML   Mw    Region\n"
            "2020.01.24 20:55:11  38.3922   39.0847        5.0      -.-  6.7  -.-   SIVRICE (ELAZIG)   Quick\n",
            ELAZIG,
        ),
        (
            "No\tDeprem Kodu\tOluş tarihi\tOluş zamanı\tEnlem\tBoylam\tDer(km)\txM\tMD\tML\tMw\tMs\tMb\tTip\tYer\n"
            "1\t2020\t2020.01.24\t17:55:11.00\t38.3922\t39.0847\t005.0\t6.7\t0.0\t6.7\t0.0\t0.0\t0.0\tKe\tELAZIĞ\n"
            "2\t2020\t2020.01.25\t10:00:00.00\t38.0\t39.0\t000.0\t1.7\t0.0\t1.7\t\t0.0\t0.0\tSm\tX\n".encode("cp1254"),
            ELAZIG,
        ),
        ("Date,Longitude,Latitude,Depth,Rms,Type,Magnitude\n24/01/2020 17:55:11,39.0847,38.3922,5,0.3,MW,6.7", ELAZIG),
        (JMA, TOHOKU),
        (JMA.encode("cp932"), TOHOKU),
        ("Date,Time (JST),Lat,Lon,Depth,M\n2011/03/11,14:46:18,38°06.2′N,142°51.6′E,24km,M9.0".encode("cp932"), TOHOKU),
        (
            "  年 月 日 時 分 秒    緯度       経度     深さ(km)  Ｍ   震央地名\n-----------------\n"
            "2011  3 11 14:46 18.1  38° 6.2'N 142°51.6'E   24     9.0  三陸沖\n",
            TOHOKU,
        ),
        ("J2011031114461812 026 380620 056 1425160 087 24     90W84D5117662 64FAR E OFF MIYAGI PREF    39K\n", TOHOKU),
        (
            "      DATE         TIME     LAT.   LONG.  DEPTH    MAGNITUDE\n"
            "                   (GMT)    (N)    (E)    (km)       (Local)\n"
            " 2021 MAR  3   10 16 08.3 39.7591 22.2102    8         6.0\n",
            ("2021-03-03 10:16:08", 39.7591, 22.2102, 8, 6.0),
        ),
        (SSN, ("2017-09-08 04:49:17", 14.761, -94.103, 45.9, 8.2)),
        (
            "Evento;Fecha;Hora;Latitud;Longitud;Prof. (Km);Inten.;Mag.;Tipo Mag.;Localización\n"
            "1; 27/02/2010; 06:34:08; -36.29; -73.24; 30.0; IX; 8.8; 6; CHILE\n",
            MAULE,
        ),
        (
            "Date;Time UTC;Latitude;Longitude;Depth;Depth Type;Magnitude Type;Magnitude;Region Name;Last Update;Eqid;\n"
            "2010-02-27;06:34:08;-36.29;-73.24;30; ;Mw;8.8;CHILE;2010-03-01 05:27;1;\n",
            MAULE,
        ),
        (
            "publicid,eventtype,origintime,modificationtime,longitude, latitude, magnitude, depth,magnitudetype\n"
            "1,earthquake,2010-02-27T06:34:08.000Z,2012-01-01T00:00:00.000Z,-73.24,-36.29,8.8,30,Mw\n",
            MAULE,
        ),
        ("tgl,ot,lat,lon,depth,mag,remark\n2010/02/27,06:34:08.1,-36.29,-73.24,30,8.8,Maule, Chile\n", MAULE),
        ("Tanggal,Jam,Lintang,Bujur,Magnitude,Kedalaman\n27 Feb 2010,13:34:08 WIB,36.29 LS,73.24 BB,8.8,30 km", MAULE),
        ("FECHA_UTC,HORA_UTC,LATITUD,LONGITUD,PROFUNDIDAD,MAGNITUD\n20100227,63408,-36.29,-73.24,30,8.8\n", MAULE),
        (
            "#  date , lat , lon , q , depth , unc , mw , s , mo\n2010-02-27 06:34:08,-36.29,-73.24,A,30,2,8.8,d,2",
            MAULE,
        ),
    ],
)
def test_agencies(tmp_path, content, expected):
    catalogue = read(tmp_path, content)
    assert (events(catalogue), catalogue.doubts, catalogue.warnings) == ([expected], [], [])


def test_isc_keeps_its_large_events(tmp_path):
    catalogue = read(tmp_path, ISC)
    assert [quake.magnitude for quake in catalogue.quakes] == [6.8, 3.1, 5.8]
    assert (catalogue.unusable, catalogue.warnings) == ([{"line": 10, "reason": "not an earthquake: km"}], [])
    assert "cut short" in read(tmp_path, ISC.partition("STOP")[0]).warnings[0]
    assert len(read(tmp_path, ISC + ISC).quakes) == 6


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("Time (local),Time (UTC)", "2010-02-27 03:34:08,2010-02-27 06:34:08"),
        ("time,time_utc", "2010-02-27 03:34:08,2010-02-27 06:34:08"),
        ("LocalTime,time", "2010-02-27 03:34:08,2010-02-27 06:34:08"),
        ("Local date,Local time,UTC date,UTC time", "2010-02-26,22:34:08,2010-02-27,06:34:08"),
        ("Date,Time,Date (GMT),Time (GMT)", "2010-02-26,22:34:08,2010-02-27,06:34:08"),
        ("Date,Local time,UTC time", "2010-02-26,22:34:08,06:34:08"),
        ("Date,Hora UTC,Hora local", "2010-02-27,06:34:08,22:34:08"),
        ("Fecha local,Fecha UTC", "2010-02-27 03:34:08,2010-02-27 06:34:08"),
        ("Local time,UTC", "2010-02-27 03:34:08,2010-02-27 06:34:08"),
        ("Time (JST)", "2010-02-27 15:34:08"),
        ("time_jst", "2010-02-27 15:34:08"),
        ("Date,Time (UTC+3)", "2010-02-27,09:34:08"),
        ("Date (UTC-8),Time", "2010-02-26,22:34:08"),
        ("Local time (GMT +05:30)", "2010-02-27 12:04:08"),
        ("Time [America/Santiago]", "2010-02-27 03:34:08"),
        ("Time (local)", "2010-02-27T03:34:08-03:00"),
        ("Time,UTC offset", "2010-02-27 15:34:08,9"),
        ("Time,tz", "2010-02-27 06:34:08,-240"),
        ("Time,Time zone", "2010-02-27 03:34:08,UTC-3"),
        ("Date (dd/mm/yyyy),Time (hh:mm:ss)", "27/02/2010,06:34:08"),
        ("Year,Month,Day,H,M,S", "2010,2,27,6,34,8"),
        ("Y,M,D,h,m,s,ms", "2010,2,27,6,34,8,5"),
        ("yyyy,mm,dd,hh (JST),mm,ss", "2010,2,27,15,34,8"),
        ("Año,Mes,Día,Hora,Minuto,Segundo", "2010,Feb,27,6,34,8"),
        ("Date,Hour,Min,Sec", "2010-02-27,6,34,8"),
        ("Date,Hour", "2010-02-27 00:00:00,06:34:08"),
        ("Year,Month,Day,Time", "2010,2,27,6:34:08 AM"),
    ],
)
def test_times(tmp_path, names, cells):
    assert events(read(tmp_path, f"{names},lat,lon,depth,ML\n{cells},-36.29,-73.24,30,8.8\n")) == [MAULE]


@pytest.mark.parametrize("name", ["Time (local)", "Local time", "Time (CST)", "Time (Santiago)"])
def test_a_local_time_needs_its_zone(tmp_path, name):
    text = PLAIN.replace("time", name).replace("06:34", "03:34")
    with pytest.raises(RobustsatError, match=r"zone is not known.*seismic\.timezone"):
        read(tmp_path, text)
    assert events(read(tmp_path, text, timezone="America/Santiago")) == [MAULE]
    assert events(read(tmp_path, text, timezone="UTC-3")) == [MAULE]


def test_the_header_comes_before_the_study_and_the_study_before_an_agencys_custom(tmp_path):
    assert events(read(tmp_path, PLAIN.replace("time", "time (UTC)"), timezone="Asia/Tokyo")) == [MAULE]
    catalogue = read(tmp_path, JMA, timezone="UTC")
    assert catalogue.quakes[0].time.hour == 14
    assert "JST" in catalogue.warnings[0]
    assert "JST" in read(tmp_path, "All times are JST\n" + PLAIN).warnings[0]
    summer = "Time (CET),lat,lon,mag\n2016-08-24 03:36:32,42.7,13.2,6\n"
    assert "summer" in read(tmp_path, summer).warnings[0]
    assert read(tmp_path, summer, timezone="Europe/Rome").quakes[0].time.hour == 1


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("Lat (S),Lon (W)", "36.29,73.24"),
        ("Lat (S),Lon (W)", "-36.29,-73.24"),
        ("Latitude °S,Longitude [deg W]", "36.29,73.24"),
        ("lat_s,LonW", "36.29,73.24"),
        ("Lat (N/S),Lon (E/W)", "S 36.29,73.24°w"),
        ("Lat (S),Lon (W)", "36.29S,73.24W"),
        ("Lat,N/S,Lon,E/W", "36.29,S,73.24,W"),
        ("Lat,,Lon,", "36.29,South,73.24,West"),
        ("Lat,Lon,lat_hem,lon_hem", "36.29,73.24,S,W"),
        ("Lat,Lon", "36°17'24\"S,73 14.4 W"),
        ("Lat,Lon", "-36:17.4,73W14.4"),
        ("Lat deg,Lat min,Lon deg,Lon min", "-36,17.4,-73,14.4"),
        ("Lat,Min,NS,Lon,Min,EW", "36,17.4,S,73,14.4,W"),
        ("Lat,Lon", "-36.29,286.76"),
        ("Lat,Lon,A,B", "36.29,73.24,S,W"),
        ("Local,Offset,Lat,Lon,Stations", "Maule,-3,-36.29,-73.24,N"),
    ],
)
def test_places(tmp_path, names, cells):
    assert events(read(tmp_path, f"time,{names},Depth (m),mag\n2010-02-27 06:34:08,{cells},30000,8.8\n")) == [MAULE]


@pytest.mark.parametrize(
    ("names", "cells", "expected"),
    [
        ("Mw,ML", ["6.9,6.5", ",4.6", "0.0,4.7", "-.-,4.8", "-9.99,4.9", "NaN,-0.3"], [6.9, 4.6, 4.7, 4.8, 4.9, -0.3]),
        ("Magnitude (error),Magnitude (ML),Magnitude (Mw)", ["0.1,5.0,5.2", "0.1,4.0,"], [5.2, 4.0]),
        ("mag", ["0.0", "5.4 Mw", "ML 3.1"], [0.0, 5.4, 3.1]),
        ("H,M", ["10,5.5"], [5.5]),
    ],
)
def test_magnitudes(tmp_path, names, cells, expected):
    rows = "".join(f"200{at}-01-01,40,15,{cell}\n" for at, cell in enumerate(cells))
    assert [quake.magnitude for quake in read(tmp_path, f"time,lat,lon,{names}\n{rows}").quakes] == expected


def test_cells_parted_by_blanks_do_not_slip(tmp_path):
    catalogue = read(
        tmp_path,
        "Time                 Lat      Lon      Mag  Depth (km)  Region\n"
        "2010-02-27 06:34:08  36.29 S  73.24 W  8.8  30          OFF MAULE\n"
        "2010-02-28           -36.0    -73.0    5.0              MAULE\n"
        "2010-02-28 07:00:00 -36.0 -73.0 7 OFF MAULE\n",
    )
    assert (events(catalogue)[0], catalogue.quakes[1].magnitude) == (MAULE, 5.0)
    assert [doubt.line for doubt in catalogue.doubts] == [4]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Year,Month,Day,H,M,S,Lat,Lon\n1980,11,23,18,4,52,40.8,15.3\n", "with a magnitude.*Line 1 has: Year"),
        ("time,lat (S),lon,mag\n2001-01-01,1.5,280,5\n2002-01-01,-0.5,280,5\n", "both signs"),
        ("time,lat (ddmm),lon,mag\n2001-01-01,38.06,20,5\n", "packs degrees and minutes"),
        ("time,lat,lon (O),mag\n2001-01-01,38,20,5\n", "east or west"),
        ("yr,mo,dy,lat,lon,mag\n80,11,23,40,15,6\n", "two digits"),
        ("date,lat,lon,mag\n29548,40,15,6\n", "count of days"),
        ("time,lat,lon,mag\n1980.11,40,15,6\n", "decimal year"),
        (PLAIN + "time,lon,lat,depth,mag\n2011-01-01,15,40,5,6\n", "line 3: a header with other columns"),
        ('time,lat,lon,mag,place\n2001-01-01,40,15,3,"Forli\n2002-01-01,40,15,6,x\n', "line 2.*unclosed quote"),
        ("time,lat,lon,mag,place\n2001-01-01,40,5,15,3,Forli\n", "more cells"),
        ("Fecha,Hora,Magnitud,Latitud,Longitud,Referencia de localizacion\n2017-09-07,23:49:17,8,14,-94,x", "SSN"),
        ('{"type":"FeatureCollection"}', "is JSON"),
        ("<html><table><tr><td>time</td></tr></table></html>", "web page"),
        ("<kml></kml>", "without QuakeML's events"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-12], "cannot be read"),
    ],
)
def test_what_cannot_be_told_is_refused_by_name(tmp_path, content, message):
    with pytest.raises(RobustsatError, match=message):
        read(tmp_path, content)


def test_the_study_names_the_columns(tmp_path):
    text = "Tag,Uhr (UTC+1),Y (S),X,Z,Size,Old size,mag\n2010-02-27,07:34:08,36.29,-73.24,30,,8.8,1\n"
    names = {"time": ["tag", "Uhr"], "Latitude": "Y (S)", "lng": "X", "depth": "Z", "mag": ["Size", "Old size"]}
    catalogue = read(tmp_path, text, columns=names)
    assert events(catalogue) == [MAULE]
    assert catalogue.reading == (
        "time from 'Tag' + 'Uhr (UTC+1)'; lat from 'Y (S)'; lon from 'X'; magnitude from 'Size', else 'Old size'; "
        "depth from 'Z'; times in UTC+1, as the header says"
    )
    with pytest.raises(RobustsatError, match=r"seismic\.columns\.magnitude: .* no column 'Sise'. Did you mean 'Size'"):
        read(tmp_path, text, columns=names | {"mag": "Sise"})


def zipped(data):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("list/c.csv", data)
    return stream.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compressed_files(tmp_path, pack):
    assert events(read(tmp_path, pack(PLAIN.encode("utf-16")))) == [MAULE]


def test_dropped_rows_keep_what_can_be_read_and_are_logged(tmp_path, caplog):
    rows = "1995-11-10 15:67:00,40,15,,5.2\n1996-11-31,40,15,,2\n1997-11-01,40,15,,\n#N/A,40,15,,6\n?,,,,6.5\n"
    (tmp_path / "c.csv").write_text(PLAIN + PLAIN.splitlines(True)[1] * 4 + rows)
    assert read_catalogue(tmp_path / "c.csv").doubts == [
        (7, (datetime(1995, 11, 10), "day"), (40, 15), 5.2),
        (8, (datetime(1996, 11, 1), "month"), (40, 15), 2),
        (9, (datetime(1997, 11, 1), "day"), (40, 15), None),
        (10, None, (40, 15), 6),
        (11, None, None, 6.5),
    ]
    assert "4 dropped rows could hold a large event" in caplog.text


QUAKEML_EVENT = (
    "<event><preferredMagnitudeID>b</preferredMagnitudeID><origin><time><value>2010-02-27T06:34:08Z</value></time>"
    "<latitude><value>-36.29</value></latitude><longitude><value>-73.24</value></longitude>"
    "<depth><value>30000</value></depth></origin><magnitude publicID='a'><mag><value>8.8</value></mag></magnitude>"
    "<magnitude publicID='b'><mag><value/></mag></magnitude></event>"
)


@pytest.mark.parametrize(
    ("head", "row", "tail", "count"),
    [
        ("time,lat,lon,depth,mag" + ",c" * 17 + "\n", PLAIN.split("\n")[1] + ",0.123" * 17 + "\n", "", 10_000),
        ("\n<?xml version='1.0'?><quakeml><eventParameters>", QUAKEML_EVENT, "</eventParameters></quakeml>", 1_500),
    ],
    ids=["csv", "quakeml"],
)
def test_only_the_events_are_held(tmp_path, head, row, tail, count):
    """500 bytes a row, as the estimate allows, make 1 GB for two million. 3 MB are for buffers."""
    content = (head + row * count + tail).encode()
    read(tmp_path, head + row + tail)
    tracemalloc.start()
    catalogue = read(tmp_path, content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(catalogue.quakes), events(catalogue)[-1]) == (count, MAULE)
    assert peak < 3e6 + 500 * count
