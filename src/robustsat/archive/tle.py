"""Choosing each AVHRR scene's orbital elements, since pygac takes a file of them on trust."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from robustsat.archive.source import Rejected, Source
from robustsat.errors import RobustsatError
from robustsat.imagery import sensors
from robustsat.store.files import digest
from robustsat.study.archive import Archive
from robustsat.text.tables import counted, read_text

# As in pyorbital's list of platforms.
CATALOGUE_NUMBERS = {
    "TIROS-N": 11060, "NOAA-6": 11416, "NOAA-7": 12553, "NOAA-8": 13923, "NOAA-9": 15427, "NOAA-10": 16969,
    "NOAA-11": 19531, "NOAA-12": 21263, "NOAA-14": 23455, "NOAA-15": 25338, "NOAA-16": 26536, "NOAA-17": 27453,
    "NOAA-18": 28654, "NOAA-19": 33591, "Metop-A": 29499, "Metop-B": 38771, "Metop-C": 43689,
}  # fmt: skip
_UNNUMBERED = 99999  # stands in for a catalogue number in elements that were fitted or simulated
_FIRST_LINE = re.compile(r"1 ([ \d]{4}\d).{11}(\d\d)([ \d]{2}\d\.\d{8})")
_WIDTH = 69
_CHECKSUM_VALUES = bytes(int(chr(c)) if chr(c) in "0123456789" else chr(c) == "-" for c in range(256))


class Elements(NamedTuple):
    epoch: datetime
    first: str
    second: str

    @property
    def lines(self) -> tuple[str, str]:
        return self.first[:_WIDTH], self.second[:_WIDTH]


@dataclass(frozen=True)
class _Contents:
    by_number: dict[int, list[Elements]]  # each in order of time
    damaged_lines: int


def with_tle_cover(sources: list[Source], archive: Archive) -> Iterator[Source]:
    """The sources, each marked with the elements it will use or with the lack of them."""
    folder = archive.reader_kwargs.get("tle_dir")
    if not folder or not Path(folder).is_dir():
        raise RobustsatError(
            f"reader_kwargs.tle_dir: {folder or 'is missing, and'} must be a folder of two-line elements. "
            "Write `reader_kwargs: {tle_dir: FOLDER}`, with one file such as TLE_noaa14.txt for each platform."
        )
    finder = Finder(archive)
    for source in sources:
        try:
            elements = finder.nearest(source)
            yield replace(source, depends_on=digest(elements.first + elements.second))
        except Rejected as reason:
            yield replace(source, problem=str(reason))


class Finder:
    """Looks at each platform's file once."""

    def __init__(self, archive: Archive) -> None:
        self._kwargs = {**sensors.READERS[archive.reader].kwargs, **archive.reader_kwargs}
        self._files: dict[str, tuple[str, _Contents | None]] = {}

    def file(self, platform: str) -> tuple[str, _Contents | None]:
        """Its name, and what it holds if it exists."""
        if platform not in self._files:
            name = self._kwargs["tle_name"] % {"satname": sensors.pygac_name(platform)}
            path = Path(self._kwargs["tle_dir"]) / name
            contents = _read(path, path.stat().st_mtime_ns, path.stat().st_size) if path.is_file() else None
            self._files[platform] = path.name, contents
        return self._files[platform]

    def nearest(self, source: Source) -> Elements:
        name, contents = self.file(source.platform)
        number, days = CATALOGUE_NUMBERS.get(source.platform), self._kwargs.get("tle_thresh", 7)
        if contents is None:
            raise Rejected(f"missing TLE: {name} does not exist. Add the elements of {source.platform}")
        known = contents.by_number.get(number or _UNNUMBERED) or contents.by_number.get(_UNNUMBERED, [])
        at = bisect_left(known, (source.start,))
        found = min(known[max(at - 1, 0) : at + 1], key=lambda one: abs(one.epoch - source.start), default=None)
        if found and abs(found.epoch - source.start) <= timedelta(days=days):
            return found
        cause = f"has none within {days:g} days of the scene"
        if not known:
            cause = f"has no elements of {source.platform} (catalogue number {number}){_others(contents)}"
        if contents.damaged_lines:
            cause += f", leaving out {counted(contents.damaged_lines, 'line')} with a bad checksum or no partner"
        raise Rejected(f"missing TLE: {name} {cause}. Add the elements of {source.platform}")


def _others(contents: _Contents) -> str:
    names = {number: name for name, number in CATALOGUE_NUMBERS.items()}
    held = [names.get(number, f"satellite {number}") for number in sorted(contents.by_number)]
    return f", only of {', '.join(held[:3])}{' and others' * (len(held) > 3)}" if held else ""


@lru_cache(maxsize=4)
def _read(path: Path, *_version: int) -> _Contents:
    """Names, comments and blank lines are passed over."""
    lines = [line.lstrip("\ufeff \t") for line in read_text(path).replace("\xa0", " ").splitlines()]
    lines = [line for line in lines if line.startswith(("1 ", "2 "))]
    if not lines and path.stat().st_size:
        raise RobustsatError(
            f"{path}: is not a list of two-line elements, for no line starts with '1 ' or '2 '. Get them in TLE format."
        )
    by_number: dict[int, list[Elements]] = {}
    for first, second in pairwise(lines):
        match = _FIRST_LINE.match(first)
        if match and second[:7] == f"2 {match[1]}" and _sound(first) and _sound(second):
            year = int(match[2])
            epoch = datetime(year + (1900 if year > 56 else 2000), 1, 1) + timedelta(days=float(match[3]) - 1)
            by_number.setdefault(int(match[1]), []).append(Elements(epoch, first, second))
    return _Contents(
        {number: sorted(sets) for number, sets in by_number.items()}, len(lines) - 2 * sum(map(len, by_number.values()))
    )


def _sound(line: str) -> bool:
    """The last column is the last figure of the sum of the digits, with 1 for each minus sign."""
    total = sum(line[: _WIDTH - 1].encode().translate(_CHECKSUM_VALUES))
    return line[_WIDTH - 1 : _WIDTH] == str(total % 10)
