"""Checking, before any job runs, that pygac will find orbital elements for each AVHRR scene."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from robustsat import sensors
from robustsat.archive.source import Source
from robustsat.errors import RobustsatError
from robustsat.store.files import digest
from robustsat.study.archive import Archive


def with_tle_cover(sources: list[Source], archive: Archive) -> Iterator[Source]:
    """The sources, each marked with the elements it will use or with the lack of them."""
    kwargs = {**sensors.READERS[archive.reader].kwargs, **archive.reader_kwargs}
    if not Path(kwargs.get("tle_dir") or "/nonexistent").is_dir():
        raise RobustsatError(
            f"reader_kwargs.tle_dir: {kwargs.get('tle_dir') or 'is missing, and'} must be a folder of two-line "
            "elements. "
            "Write `reader_kwargs: {tle_dir: FOLDER}`, with one file such as TLE_noaa14.txt for each platform."
        )
    limit = timedelta(days=kwargs.get("tle_thresh", 7))
    paths = {
        p: Path(kwargs["tle_dir"]) / (kwargs["tle_name"] % {"satname": sensors.pygac_name(p)})
        for p in {s.platform for s in sources}
    }
    elements = {platform: _elements(path) for platform, path in paths.items()}
    for source in sources:
        known, path = elements[source.platform], paths[source.platform]
        at = bisect_left(known, (source.start, ""))
        nearest = min(known[max(at - 1, 0) : at + 1], key=lambda item: abs(item[0] - source.start), default=None)
        if nearest and abs(nearest[0] - source.start) <= limit:
            yield replace(source, depends_on=digest(nearest[1]))
        else:
            cause = f"has none within {limit.days} days of the scene" if path.is_file() else "does not exist"
            yield replace(source, problem=f"missing TLE: {path.name} {cause}. Add the elements of {source.platform}")


def _elements(path: Path) -> list[tuple[datetime, str]]:
    if not path.is_file():
        return []
    lines = [line for line in path.read_text(errors="replace").splitlines() if line.strip()]
    try:
        if len(lines) % 2:
            raise ValueError("a line is unpaired")
        return sorted((_epoch(first), first + second) for first, second in zip(lines[::2], lines[1::2], strict=True))
    except ValueError as error:
        raise RobustsatError(
            f"{path}: is not a list of two-line elements ({error}). pygac needs plain ASCII pairs of lines, "
            "without names."
        ) from error


def _epoch(line: str) -> datetime:
    year = int(line[18:20])
    return datetime(year + (1900 if year > 50 else 2000), 1, 1) + timedelta(days=float(line[20:32]) - 1)
