"""Finding the time in a name that no pattern describes, and a pattern for names that are alike."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from difflib import SequenceMatcher
from functools import cache, lru_cache
from itertools import takewhile
from typing import NamedTuple

from robustsat.archive import products
from robustsat.archive.containers import plain_name
from robustsat.archive.patterns import YEARS, TypedPattern

_DATES = [mark.join(("%Y", "%m", "%d")) for mark in ("", "-", "_", ".", "/")] + ["%Y%j", "%Y.%j", "%Y_%j", "%Y/%j"]
_DATES += ["%Ym%m%d"]
_CLOCKS = [mark.join(codes) for codes in (("%H", "%M", "%S"), ("%H", "%M")) for mark in ("", "-", ":", "_", ".")]
_MONTHS = ["%Y%m", "%Y-%m", "%Y_%m", "%Y.%m"]
# An hour alone is taken only where it cannot be a version or a tile.
_HOURS = ["%Y%m%d%H", "%Y.%m.%d.%H", *(date + hour for date in _DATES[:2] for hour in ("T%H", "_%HZ", "_%Hz", "_%Hh"))]
_FORMATS = [date + mark + clock for date in _DATES for clock in _CLOCKS for mark in ("_", "T", "t", "-", ".", " ", "")]
_FORMATS += _HOURS + _DATES
_TOKEN = re.compile(r"\d+|[^\W\d_]+|.", re.DOTALL)


class Stamp(NamedTuple):
    time: datetime
    spec: str
    span: tuple[int, int]


@cache
def _digits(spec: str) -> re.Pattern[str]:
    widths = {"Y": r"\d{4}", "j": r"\d{3}"}
    return re.compile(
        re.sub(r"%(.)", lambda m: widths.get(m[1], r"\d\d"), spec.replace(".", r"\.")) + r"(?!\d|k?m(?![a-z]))"
    )


@lru_cache(maxsize=1024)
def _formats_of(shape: str) -> list[tuple[str, int]]:
    """The formats that fit the start of a text whose digits are all 0, with their lengths."""
    return [(spec, found.end()) for spec in [*_FORMATS, *_MONTHS] if (found := _digits(spec).match(shape))]


def _readings(name: str, start: int) -> list[Stamp]:
    found = []
    for spec, length in _formats_of(re.sub(r"\d", "0", name[start : start + 21])):
        with suppress(ValueError):
            time = datetime.strptime(name[start : start + length], spec)
            found += [Stamp(time, spec, (start, start + length))] * (time.year in YEARS)
    return found


def stamps(name: str) -> list[Stamp]:
    """Every time in a name. Digits that begin another date are not an hour."""
    readings = [_readings(name, start.start()) for start in re.finditer(r"(?<!\d)(?:19|20)\d\d", name)]
    dates = [stamp.span[0] for some in readings for stamp in some if stamp.spec not in _MONTHS]
    found: list[Stamp] = []
    for some in readings:
        free = (s for s in some if not any(s.span[0] < other < s.span[1] for other in dates))
        if (stamp := next(free, None)) and not (found and stamp.span[0] < found[-1].span[1]):
            found.append(stamp)
    return [stamp for stamp in found if stamp.spec not in _MONTHS] or found


def observation(name: str) -> Stamp | None:
    """Of several dates the earliest, since processing and the end of a period come later."""
    if known := products.observation_time(name):
        return Stamp(*known)
    return min(stamps(name), key=lambda stamp: (stamp.time.date(), "%H" not in stamp.spec), default=None)


def band_name(description: str) -> str:
    """Without its time, or the image's id or number that Earth Engine puts first."""
    found = stamps(description)
    if not found:
        return description
    before, after = description[: found[0].span[0]], description[found[-1].span[1] :]
    return after.strip(" _-.:") or re.sub(r"^\d+_", "", before).strip(" _-.:")


def templates(names: Sequence[str]) -> list[list[str]]:
    """Each name in tokens, of which one is the field of its time. Folders are kept if only they hold a time."""
    bases = [plain_name(name).rsplit("/", 1)[-1] for name in names]
    chosen = [observation(base) for base in bases]
    if len({stamp and stamp.time for stamp in chosen}) == 1 and not products.observation_time(bases[0]):
        latest = [max(stamps(base), default=None) for base in bases]  # the earliest may be an epoch that all share
        chosen = latest if len({stamp and stamp.time.date() for stamp in latest}) > 2 else chosen
    result = []
    for name, text, stamp in zip(map(plain_name, names), bases, chosen, strict=True):
        if stamp is None and (last := stamps(name)[-1:]):
            cut = name.rfind("/", 0, last[0].span[0]) + 1
            text, stamp = name[cut:], last[0]._replace(span=(last[0].span[0] - cut, last[0].span[1] - cut))
        result.append(_tokens(re.sub(r"[{}%*\\]", "?", text), stamp))
    return result


def _tokens(text: str, time: Stamp | None) -> list[str]:
    """Words, numbers and marks. Any further time is one token."""
    others = [one for one in stamps(text) if time and not time.span[0] <= one.span[0] < time.span[1]]
    tokens, at = [], 0
    for stamp in sorted([*others, *filter(None, [time])], key=lambda stamp: stamp.span):
        start, end = stamp.span
        tokens += [*_TOKEN.findall(text[at:start]), f"{{time:{stamp.spec}}}" if stamp == time else text[start:end]]
        at = end
    return tokens + _TOKEN.findall(text[at:])


def changeable(tokens: Sequence[str]) -> list[bool]:
    """Which tokens will differ in files to come: long numbers, further times, and digits that go on from the time."""
    return [
        token[:1].isdigit() and (len(token) > 4 or before.startswith("{"))
        for before, token in zip(["", *tokens], tokens, strict=False)
    ]


def _shared(names: Sequence[Sequence[str]]) -> int:
    """How many tokens they all begin with."""
    return sum(1 for _ in takewhile(lambda column: len(set(column)) == 1, zip(*names, strict=False)))


def _aligned(names: Sequence[Sequence[str]]) -> Sequence[Sequence[str]]:
    """Names of different shapes, with the part in which they differ as one token; on each side of a common time."""
    fields = [[token for token in tokens if token.startswith("{")] for tokens in names]
    places = [tokens.index(own[0]) if own else -1 for tokens, own in zip(names, fields, strict=True)]
    if len(set(zip(map(len, names), places, strict=True))) == 1:
        return names
    if fields[0] and all(own == fields[0] for own in fields):
        before = _aligned([tokens[:at] for tokens, at in zip(names, places, strict=True)])
        after = _aligned([tokens[at + 1 :] for tokens, at in zip(names, places, strict=True)])
        return [[*one, *fields[0], *other] for one, other in zip(before, after, strict=True)]
    head = _shared(names)
    tail = _shared([tokens[head:][::-1] for tokens in names])
    return [[*t[:head], "".join(t[head : len(t) - tail]), *t[len(t) - tail :]] for t in names]


def pattern_for(tokens: Sequence[Sequence[str]], names: Sequence[str], others: Iterable[str] = ()) -> str:
    """The loosest pattern for these names that reads each in one way and fits none of the others."""
    tokens = _aligned(tokens)
    columns = [set(column) for column in zip(*tokens, strict=True)]
    varied = [len(column) > 1 for column in columns]
    wanted = [any(pair) for pair in zip(varied, changeable(tokens[0]), strict=True)]
    time_at = next((at for at, column in enumerate(columns) if min(column).startswith("{")), 0)

    def written(free: list[bool], exact_until: int) -> str:
        def token(at: int) -> str:
            widths = set(map(len, columns[at]))
            if not free[at]:
                return min(columns[at])
            return "?" * min(widths) if at < exact_until and len(widths) == 1 else "*"

        return re.sub(r"\*+", "*", "".join(map(token, range(len(columns)))))

    choices = [written(free, until) for free in (wanted, varied) for until in (0, time_at, len(columns))]
    others = [plain_name(name) for name in others]
    return next((text for text in choices if _serves(TypedPattern(text), names, others)), choices[-1])


def _serves(pattern: TypedPattern, names: Sequence[str], others: Sequence[str]) -> bool:
    try:
        return all(pattern.match(plain_name(name)) is not None for name in names[:: len(names) // 200 + 1]) and not any(
            map(pattern.fits, others)
        )
    except ValueError:
        return False


def hint(names: Sequence[str], like: str = "") -> str:
    """A sentence with a pattern that fits one of the names, the likest to `like`, to end a message with."""
    sample = names[:: len(names) // 300 + 1]
    shapes = {re.sub(r"\d{4,}", "0", "".join(t)): (t, name) for t, name in zip(templates(sample), sample, strict=True)}
    if not shapes:
        return ""
    tokens, name = max(shapes.values(), key=lambda item: SequenceMatcher(None, like, "".join(item[0])).ratio())
    return f""". The pattern "{pattern_for([tokens], [name])}" would fit '{name}'"""
