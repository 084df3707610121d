"""What agencies call their columns, and what their files leave unsaid."""

import re
from typing import NamedTuple

# In lower case, without accents or punctuation. Where a table has several, the earlier name is taken.
SCALES = ("mw", "mww", "mwc", "mwp", "xm", "m", "mj", "mjma", "ml", "mlv", "ms", "mb", "mblg", "md")
ANY_MAGNITUDE = (
    *("mwdef", "prefmag", "preferredmagnitude", "preferredmag", "prefmagnitude", "magnitudepreferred", "magpref"),
    *("magnitude", "mag", "magnitudo", "magnitud", "buyukluk", "magnitudevalue"),
)
NAMES = {
    "lat": ("latdef", "latitude", "lat", "latitudine", "latitud", "latit", "enlem", "lintang", "breite", "緯度"),
    "lon": (
        *("londef", "longitude", "lon", "long", "lng", "longitudine", "longitud"),
        *("boylam", "bujur", "lange", "経度"),
    ),
    "magnitude": (*ANY_MAGNITUDE, "マグニチュード", *SCALES),
    "depth": (
        *("depdef", "depth", "dep", "focaldepth", "profondita", "profundidad", "profundidade", "profondeur", "prof"),
        *("derinlik", "der", "kedalaman", "tiefe", "深さ"),
    ),
    "time": (
        *("timestring", "datetime", "origintime", "eventtime", "timestamp", "tempoorigine", "time", "ora", "hora"),
        *("dateandtime", "dataeora", "fechahora", "fechayhora", "oluszamani", "saat", "ot", "jam", "waktu"),
        *("heure", "zeit", "地震の発生時刻", "発生時刻", "時刻", "発生日時", "日時"),
    ),
    "date": (
        *("date", "origindate", "eventdate", "data", "fecha", "datum", "olustarihi", "tarih", "tgl", "tanggal"),
        *("地震の発生日", "発生日", "日付", "年月日"),
    ),
    "year": ("year", "yr", "yyyy", "anno", "ano", "yil", "年"),
    "month": ("month", "mo", "mon", "mese", "mes", "ay", "月"),
    "day": ("day", "da", "dy", "dd", "giorno", "dia", "gun", "日"),
    "hour": ("hour", "hours", "ho", "hr", "hh", "時"),
    "minute": ("minute", "minutes", "mi", "min", "minuto", "minuti", "dakika", "分"),
    "second": ("second", "seconds", "se", "sec", "ss", "secondi", "segundo", "saniye", "秒"),
    "type": ("eventtype", "evtype", "etype", "type", "tip"),
    "zone": ("timezone", "tz"),
}
PARTS = ("year", "month", "day", "hour", "minute", "second")
TIMES = ("time", "date", *PARTS)
# Times only if they name a zone, as in 'Origin (UTC)'. Without one, 'Origin' may be an agency.
TIMES_WITH_ZONE = ("origin", "origine", "origen", "origindatetime", "eventdatetime", "t0")
# In brackets after a time, any other word is taken for a zone or a place, as in 'Time (NST)' or 'Time (Athens)'.
NO_ZONE = re.compile(
    r"(?:[ymdhs\d]|(?<![^\W\d])[ftaegjnx]$|fff|([ftagjnx])\1|t(?=h))+z?"  # a format
    r"|iso\d*|origine?|event|format|string|text|utc|gmt|ad|ce|bce?|gregorian|calendar|clock|am|pm|number|decimal"
    r"|source|focal|earthquake|occurrence|of|the|in|and|(?:"
    + "|".join(name for role in TIMES for name in NAMES[role])
    + r"|millisecond)s?"
)
# Names that are parts of a time only in such a run. In 'Day, H, M' the M is no magnitude; in 'Lon, H, M' it is.
_Y, _M, _D, _H, _S = ("y", "yy"), ("m", "mm", "mn"), ("d",), ("h", "ora", "hora", "saat"), ("s", "sc")
RUNS: tuple[dict[str, tuple[str, ...]], ...] = (
    {"year": _Y, "month": _M, "day": _D},
    {"day": _D, "month": _M, "year": _Y},
    {"month": _M, "day": _D, "year": _Y},
    {"hour": _H, "minute": _M, "second": _S},
    {"day": (), "hour": ("h",), "minute": _M},
    {"date": (), "hour": ("h",), "minute": _M},
    {"hour": (), "minute": _M},
    {"hour": _H, "minute": ()},
    {"minute": (), "second": _S},
)
# Free text, which may hold the delimiter.
TEXTS = (
    *("place", "region", "regionname", "location", "locality", "area", "epicentralarea", "eventlocationname"),
    *("comment", "comments", "remark", "remarks", "note", "notes", "description", "yer", "localizacion", "震央地名"),
)
HEMISPHERES = {
    "lat": {"n": 1, "north": 1, "norte": 1, "nord": 1, "lu": 1, "s": -1, "south": -1, "sur": -1, "sud": -1, "ls": -1},
    "lon": {"e": 1, "east": 1, "este": 1, "est": 1, "bt": 1, "w": -1, "west": -1, "oeste": -1, "ovest": -1, "bb": -1},
}
KM_PER_UNIT = {"km": 1.0, "mi": 1.609344, "miles": 1.609344} | dict.fromkeys(("m", "meters", "metres"), 0.001)
# The codes are ISC's for known or suspected explosions, and for landslides. Kandilli's 'Sm' is one of them.
NOT_EARTHQUAKES = re.compile(
    r"blast|explosion|sonic|collapse|slide|not existing|nuclear|meteor|duplicate|^([ks][hmnx]|ls)$", re.I
)


class Layout(NamedTuple):
    name: str
    marks: tuple[str, ...]  # columns that tell it from others
    zone: str | None  # of times that state none; None is a local time that the study must name


LAYOUTS = (
    Layout("Kandilli's catalogue", ("depremkodu", "xm"), "UTC"),
    Layout("Kandilli's list", ("tarih", "saat", "enlem", "md", "ml"), "Europe/Istanbul"),
    Layout("Kandilli's list", ("date", "time", "latit", "long", "md", "ml"), "Europe/Istanbul"),
    Layout("JMA's intensity database", ("地震の発生日", "地震の発生時刻"), "JST"),
    Layout("JMA's daily list", ("年", "秒", "震央地名"), "JST"),
    Layout("SSN's catalogue", ("fecha", "hora", "referenciadelocalizacion"), None),
    Layout("BMKG's list of felt earthquakes", ("tanggal", "jam"), None),
)
OTHER_FORMATS = {
    "JSON": r'\A\s*(\{|\[\s*\{)\s*"',
    "an ISF bulletin": r"(?m)^DATA_TYPE (BULLETIN|EVENT) IMS",
    "a Global CMT file (NDK)": r"(?m)^CENTROID: ",
    "a Nordic (SEISAN) file": r"\A \d{4} [ \d]{4} [ \d]{4} [ \d.]{4}.[LRD].{57}1\n",
    "a PDF": r"\A%PDF",
}
