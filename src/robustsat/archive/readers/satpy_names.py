"""Grouping the files of a satpy reader into scenes, from the reader's own patterns and without importing satpy."""

import importlib.util
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml

from robustsat.archive.containers import plain_name
from robustsat.archive.patterns import Pattern
from robustsat.archive.readers.base import Found
from robustsat.archive.source import File, Source, versions
from robustsat.clock.times import EPOCH, floor_time
from robustsat.errors import RobustsatError, suggestion
from robustsat.imagery import sensors
from robustsat.study.archive import Archive
from robustsat.study.bands import GRIDDED_READERS

ANGLE_DATASETS = {
    "view_zenith": ("sensor_zenith_angle", "satellite_zenith_angle"),
    "view_azimuth": ("sensor_azimuth_angle", "satellite_azimuth_angle"),
}
_PLATFORM_FIELDS = (
    "platform_shortname",
    "platform_short_name",
    "platform_id",
    "platform_indicator",
    "platform",
    "platform_name",
    "satid",
    "mission_id",
    "spacecraft_id",
)
_SECTOR_FIELDS = ("scene_abbr", "area", "service", "station", "transfer_mode", "coverage")
_VERSION_FIELDS = ("collection", "collection_number", "version_int", "creation_time", "processing_time")
_SAME_SCENE = timedelta(seconds=10)
_GRANULE = timedelta(minutes=15)  # assumed when a name gives only one end
SIDE_FILE = "side"  # the type of a file that fits none of satpy's patterns
_ALIASES = {"t": "O", "a": "Y"}  # MODIS names spell Terra and Aqua in two ways


class _Untagged(yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader):  # type: ignore[misc]
    """Reads satpy's YAML with each Python tag left as its name."""


_Untagged.add_multi_constructor("tag:yaml.org,2002:python", lambda _loader, suffix, _node: suffix)


def _config_folders() -> list[Path]:
    spec = importlib.util.find_spec("satpy")
    own = [Path(folder) for folder in os.environ.get("SATPY_CONFIG_PATH", "").split(os.pathsep) if folder]
    return [folder / "readers" for folder in (Path(str(spec and spec.origin)).parent / "etc", *own)]


def reader_names() -> list[str]:
    return sorted({path.stem for folder in _config_folders() for path in folder.glob("*.yaml")})


@lru_cache
def reader_config(name: str) -> dict[str, Any]:
    paths = [path for folder in _config_folders() if (path := folder / f"{name}.yaml").is_file()]
    if not paths:
        from satpy.readers.core.config import configs_for_reader

        try:  # a plug-in
            paths = [Path(path) for path in next(iter(configs_for_reader([name])))]
        except (ValueError, StopIteration):
            hint = suggestion(name, [*GRIDDED_READERS, *reader_names()])
            hint = hint if hint.startswith("Did") else "Use geotiff, netcdf or the name of a satpy reader."
            raise RobustsatError(f"reader: '{name}' is not known. {hint}") from None
    config: dict[str, Any] = {"reader": {}, "file_types": {}, "datasets": {}}
    for path in paths:
        for key, section in yaml.load(path.read_bytes(), _Untagged).items():
            config[key] = config.get(key, {}) | (section or {})
    return config


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | dict) else [] if value is None else [value]


def file_types_of(config: dict[str, Any], names: set[str]) -> set[str]:
    """The types of file that hold these datasets or their coordinates, with the types that they require."""
    types: set[str] = set()
    for key, dataset in config["datasets"].items():
        if str(dataset.get("name", key)) in names:
            resolutions = dataset.get("resolution")
            for variant in [dataset, *(resolutions.values() if isinstance(resolutions, dict) else [])]:
                types.update(_listed(variant.get("file_type")))
            if coordinates := set(map(str, _listed(dataset.get("coordinates")))) - names:
                types |= file_types_of(config, coordinates)
    return types | {other for name in types for other in config["file_types"].get(name, {}).get("requires", ())}


def _bands(archive: Archive) -> list[sensors.Band]:
    return [b for band in archive.table.values() for b in (band, band.fallback) if b]


def types_of(parts: Iterable[str]) -> set[str]:
    return {part.split("#")[0].split(":")[0] for part in parts}


def segment_of(part: str) -> int | None:
    return int(part.split("#")[1]) if "#" in part else None


def needed_types(archive: Archive) -> set[str]:
    config, bands = reader_config(archive.reader), _bands(archive)
    if not all(file_types_of(config, set(band.names)) for band in bands):
        return set(config["file_types"])  # the reader learns its datasets from the files
    return file_types_of(
        config, {name for names in [*(b.names for b in bands), *ANGLE_DATASETS.values()] for name in names}
    )


class Names:
    """Tells which file type of a reader a name belongs to."""

    def __init__(self, reader: str) -> None:
        types = reader_config(reader)["file_types"]
        self._patterns = [(kind, Pattern(text)) for kind, info in types.items() for text in info["file_patterns"]]

    def match(self, name: str) -> tuple[str, dict[str, Any]] | None:
        name = plain_name(name)
        for at, (kind, pattern) in enumerate(self._patterns):
            fields = pattern.match(name)
            if fields is not None:
                self._patterns.insert(0, self._patterns.pop(at))  # the next name is probably alike
                return kind, fields
        return None


def sector_of(fields: dict[str, Any]) -> tuple[str, ...]:
    return tuple(fields.get(name, "") for name in _SECTOR_FIELDS)


def _cycle_start(start: datetime, fields: dict[str, Any], row: sensors.ReaderRow) -> datetime | None:
    """The nominal time of a repeat cycle, where the names give another.

    FCI's chunks give their own start and the cycle's number in the day. AHI's sectors give the full disc's start,
    and their number within it, as in JP03.
    """
    sector = "".join(sector_of(fields))
    period = next((timedelta(seconds=n) for name, n in row.cycle_seconds.items() if sector.startswith(name)), None)
    if period is None:
        return None
    if "repeat_cycle_in_day" not in fields:
        return start + period * (int(sector[2:]) - 1)
    day = timedelta(days=1)
    into_cycle = (start - EPOCH - period * (int(fields["repeat_cycle_in_day"]) - 1) + day / 2) % day - day / 2
    return start - (into_cycle if -_SAME_SCENE <= into_cycle < period + _SAME_SCENE else (start - EPOCH) % period)


def _span(fields: dict[str, Any], row: sensors.ReaderRow | None) -> tuple[datetime, datetime, datetime]:
    """The time that the scene's files share, and the earliest and latest time that the scene can have."""
    times = {name: value for name, value in fields.items() if isinstance(value, datetime)}
    start, end = times.get("start_time") or times.get("nominal_time"), times.get("end_time")
    if start is None and end is not None:
        return end, floor_time(end, 15) if row and row.geostationary else end - _GRANULE, end
    start = start or next(iter(times.values()), None)
    if start is None:
        raise ValueError("the name holds no time")
    if row and row.geostationary:
        cycle = _cycle_start(start, fields, row)
        return (cycle, cycle, cycle) if cycle else (start, floor_time(start, 1), floor_time(start, 1))
    if end is not None and end.year == 1900:  # only the hour is given
        end = start + (datetime.combine(start.date(), end.time()) - start) % timedelta(days=1)
    return start, start.replace(microsecond=0), end if end and end >= start else start + _GRANULE


def find(archive: Archive, files: list[File]) -> Found:
    names, needed, row = Names(archive.reader), needed_types(archive), sensors.READERS.get(archive.reader)
    found, datasets = Found(), {name for band in _bands(archive) for name in band.names}
    streams: dict[tuple[str, ...], list[tuple[Any, ...]]] = defaultdict(list)
    for file in files:
        try:
            match = names.match(file.name)
            if match is None:
                continue
            kind, fields = match
            span = _span(fields, row)
        except ValueError as error:
            found.undated[file.name] = f"impossible time: {error}"
            continue
        if kind not in needed or (row and _unwanted(fields, row, datasets)):
            found.other_bands.add(file.name)
            continue
        platform = next((fields[name].strip("_ ") for name in _PLATFORM_FIELDS if name in fields), "")
        stream = (_ALIASES.get(platform, platform), *sector_of(fields))
        version = (*(str(fields.get(name, "")) for name in _VERSION_FIELDS), file.name.rsplit("/", 1)[-1])
        streams[stream].append((span, _part(kind, fields), version, file))
    for stream, entries in streams.items():
        platform = sensors.avhrr_platform(stream[0]) if archive.sensor_name == "avhrr" else stream[0]
        found.sources += _scenes(sorted(entries), platform)
    if row and row.side_files:
        _add_side_files(found, files, row.side_files)
    return found


def _unwanted(fields: dict[str, Any], row: sensors.ReaderRow, datasets: set[str]) -> bool:
    """For a product that has a file for each dataset, view and stripe, all of one type."""
    return bool(row.name_fields) and (
        any(fields.get(name, "") not in letters for name, letters in row.name_fields.items())
        or ("dataset_name" in fields and fields["dataset_name"] not in datasets)
    )


def _add_side_files(found: Found, files: list[File], wanted: tuple[str, ...]) -> None:
    """They join their scenes, so that they are fetched or unpacked too. The rest of the folder is no stray."""
    folders: dict[str, dict[str, File]] = defaultdict(dict)
    for file in files:
        folder, _, name = file.name.rpartition("/")
        folders[folder][name] = file
    for at, source in enumerate(found.sources):
        own = [folders[folder] for folder in sorted({name.rpartition("/")[0] for name in source.names})]
        sides = [(f"{SIDE_FILE}:{name}", folder[name]) for folder in own for name in wanted if name in folder]
        found.sources[at] = replace(
            source,
            files=(*source.files, *(file for _, file in sides)),
            parts=(*source.parts, *(part for part, _ in sides)),
        )
        found.other_bands.update(file.name for folder in own for file in folder.values())


def _part(kind: str, fields: dict[str, Any]) -> str:
    """`type#segment` for a segment; other fields that tell a scene's files apart follow a colon."""
    segment = fields.get("segment") or fields.get("count_in_repeat_cycle")
    detail = "".join(fields.get(name, "") for name in ("datasets", "dataset_name", "stripe", "view", "channel", "band"))
    return (
        kind + (f":{detail}" if detail else "") + (f"#{int(segment)}" if segment and segment.strip().isdigit() else "")
    )


def _scenes(entries: list[tuple[Any, ...]], platform: str) -> Iterator[Source]:
    at = 0
    while at < len(entries):
        shared, start, end = entries[at][0]
        parts: dict[str, list[tuple[Any, File]]] = defaultdict(list)
        while at < len(entries) and entries[at][0][0] - shared <= _SAME_SCENE:
            _, part, version, file = entries[at]
            parts[part].append((version, file))
            at += 1
        for copy, (files, names) in enumerate(versions(parts)):
            yield Source(start, end, files, names, platform, copy)
