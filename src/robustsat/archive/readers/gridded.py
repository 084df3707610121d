"""What the readers of gridded products share: patterns, tiles, units, and the way from files to a scene."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from datetime import datetime
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

from robustsat.archive import naming, plausibility, products, tiles
from robustsat.archive.assemble import Assembly
from robustsat.archive.containers import is_member, plain_name
from robustsat.archive.isolate import Failure, Workers
from robustsat.archive.patterns import TwoTimes, TypedPattern
from robustsat.archive.readers.base import Found, Reader
from robustsat.archive.readers.image import Image, on_grid
from robustsat.archive.readers.satpy_reader import geostationary_view
from robustsat.archive.source import File, Rejected, Source
from robustsat.errors import RobustsatError
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Scene
from robustsat.imagery.sensors import VALUE
from robustsat.store.files import digest
from robustsat.store.units import plainly_differ
from robustsat.study.bands import OTHER_QUANTITY, canonical_units

_MENDABLE = ("no time", "two times", "impossible time")  # by another pattern
Item = tuple[File, str]  # a file, and the channel that is read from it


class Named(NamedTuple):
    """What a file's name says."""

    file: File
    channel: str
    platform: str
    time: datetime | None
    date_only: bool
    fault: str  # why it gives no time, if it should


def channel_of(part: str) -> str:
    return part.split("#")[0]


class GriddedReader(Reader):
    """A reader whose files are named by the patterns in `bands`. Further tiles of a channel are `channel#2` and on."""

    @abstractmethod
    def open(self, file: File, channel: str) -> AbstractContextManager[Image]: ...

    @abstractmethod
    def dated(self, named: list[Named], memory: dict[str, Any]) -> Iterator[Named]:
        """One item for each scene in each file, with its time or else its fault."""

    def find(self, files: list[File], memory: dict[str, Any]) -> Found:
        found = Found()
        scenes: dict[datetime, list[Named]] = defaultdict(list)
        for one in self.dated(list(self._named(files)), memory):
            if one.time is None:
                hint = naming.hint([one.file.name]) if one.fault.startswith(_MENDABLE) else ""
                found.undated[one.file.name] = one.fault + hint * ("{time" in hint)
            else:
                scenes[one.time].append(one)
        crowded = [group for group in scenes.values() if len({one.channel for one in group}) < len(group)]
        places = self.remembered(
            memory, "places", attrgetter("footprint"), (one[:2] for group in crowded for one in group)
        )
        found.sources = [source for time in sorted(scenes) for source in _sources(time, scenes[time], places)]
        return found

    def _named(self, files: list[File]) -> Iterator[Named]:
        for channel in self.archive.channels:
            pattern = TypedPattern(plain_name(self.archive.band(channel).pattern or "*"))
            for file in files:
                name = plain_name(file.name)
                if pattern.fits(name) or name == ".":  # the archive's path is itself the file
                    yield Named(file, channel, *_name_says(pattern, name))

    def remembered(
        self, memory: dict[str, Any], topic: str, ask: Callable[[Image], Any], items: Iterable[Item]
    ) -> dict[Item, Any]:
        """What `ask` says of each file, or as text why it cannot. Files are opened in another process, and once."""
        settings = {channel: self.archive.band(channel).model_dump(mode="json") for channel in self.archive.channels}
        keys = {item: digest([item[0], settings[item[1]]]) for item in sorted(set(items))}
        known = memory.get(topic, {})
        unknown = [item for item, key in keys.items() if key not in known]
        with Workers(partial(self._answer, ask), 1, self.archive.read_timeout.total_seconds()) as workers:
            for item, result in zip(unknown, workers.map(unknown), strict=True):
                known[keys[item]] = result.reason if isinstance(result, Failure) else result
        memory[topic] = {key: known[key] for key in keys.values()}
        return {item: known[key] for item, key in keys.items()}

    def _answer(self, ask: Callable[[Image], Any], item: Item) -> Any:
        self.keep_only(item[:1])
        try:
            with self.open(*item) as image:
                return ask(image)
        except Rejected as error:
            return str(error)
        except (RobustsatError, MemoryError):
            raise
        except Exception as error:  # libraries raise all kinds for a damaged file
            return f"unreadable file: truncated or damaged ({type(error).__name__}: {error})"

    def keep_only(self, files: tuple[File, ...]) -> None:
        self.fetch.keep_only(files)

    @contextmanager
    def _images(self, source: Source, channel: str) -> Iterator[list[Image]]:
        files = [file for part, file in zip(source.parts, source.files, strict=True) if channel_of(part) == channel]
        self.keep_only(source.files)
        with ExitStack() as stack:
            yield [stack.enter_context(self.open(file, channel)) for file in files]

    def channels_named(self, source: Source) -> list[str]:
        return [channel for channel in self.archive.channels if channel in source.parts]

    def native_grid(self, source: Source) -> Grid:
        with self._images(source, source.parts[0]) as images:
            whole = tiles.mosaic([image.grid for image in images if image.grid]) if images[0].grid else None
        if whole is None:
            raise RobustsatError(
                "grid: these files have no regular grid, so `native` cannot be. Give `bounds` and `resolution_km`."
            )
        return whole[0]

    def read(self, source: Source, grid: Grid) -> Scene:
        assembly, platform, scanned = Assembly(self.archive, grid), source.platform, None
        for channel in self.channels_named(source):
            with self._images(source, channel) as images:
                values, neighbours, units, notes = on_grid(images, source.start, grid)
                image = images[0]
                notes += image.remarks(len(self.archive.channels))
                notes += plausibility.drop_unmarked_fill(values) if channel == VALUE else []
                assembly.add(channel, values, neighbours, self._units(channel, units, notes))
                platform, scanned = platform or image.platform, scanned or image.scanned(neighbours)
                if (longitude := image.satellite_longitude) is not None:
                    view = geostationary_view(grid, longitude)
                    assembly.layers["view_zenith"], assembly.layers["view_azimuth"] = view
            assembly.notes += notes
        assembly.notes += [f"no file for {name}" for name in self.archive.channels if name not in source.parts]
        if not source.date_only:
            assembly.add_sun(scanned or source.start)
        return assembly.finish(source.start, platform)

    def _units(self, channel: str, in_file: str, notes: list[str]) -> str:
        band = self.archive.band(channel)
        if channel == VALUE:
            if band.scale is None and plainly_differ(band.units or "", in_file):
                raise Rejected(
                    f"wrong units: the file gives value in '{in_file}', and the study in '{band.units}'. `units` "
                    "converts nothing: remove it, or give the `scale` between them, times the file's own"
                )
            return band.units or in_file
        try:
            stated = canonical_units(in_file)
        except ValueError:
            if band.units:
                return band.units
            cause = f"says '{in_file}'. {OTHER_QUANTITY}. Or else give" if in_file else "states none. Give"
            raise Rejected(f"unknown units: for {channel} the file {cause} `units` in `bands`") from None
        if band.units not in (None, stated) and stated != "1" and band.scale is None and band.offset is None:
            notes.append(f"{plausibility.DOUBTFUL}: {channel} is read as {band.units}, but the file says {stated}")
        return band.units or stated


def _name_says(pattern: TypedPattern, name: str) -> tuple[str, datetime | None, bool, str]:
    """Platform, time, whether that is only a date, and fault. A known product's name gives its observation's date."""
    known = products.observation_time(name.rsplit("/", 1)[-1]) if pattern.dated else None
    try:
        fields = pattern.match(name) or {}
    except TwoTimes as times:
        if known:
            return "", known[0], "%H" not in known[1], ""
        return "", None, False, f"two times: the pattern fits this name as {times}. Make it more exact"
    except ValueError:
        return "", None, False, "impossible time: the name has a date or hour that does not exist"
    platform, time = fields.get("platform", ""), fields.get("time") if pattern.dated else None
    if known and time and (time.date() > known[0].date() or time == known[0]):
        return platform, known[0], "%H" not in known[1], ""
    remedy = "The time in `pattern` needs year, month and day" if pattern.time_format else "Put {time:...} in `pattern`"
    fault = "" if time else f"no time: none is found in the file. {remedy}"
    return platform, time, "%H" not in pattern.time_format, fault


def _sources(time: datetime, named: list[Named], places: dict[Item, Any]) -> Iterator[Source]:
    """Tiles whose cells line up make one source. Of two files for one place the later name wins."""
    channels = sorted({one.channel for one in named})
    choices = [_choices([one for one in named if one.channel == channel], places) for channel in channels]
    for copy in range(max(map(len, choices))):
        chosen = [one[min(copy, len(one) - 1)] for one in choices]
        parts = [
            channel + f"#{at + 1}" * (at > 0)
            for channel, files in zip(channels, chosen, strict=True)
            for at in range(len(files))
        ]
        files = tuple(file for files in chosen for file in files)
        yield Source(time, time, files, tuple(parts), named[-1].platform, copy, named[-1].date_only)


def _rank(one: Named) -> tuple[str, bool, File]:
    """Of two files of one name the loose one wins, since a pack may be a backup."""
    return one.file.name.rsplit("/", 1)[-1], not is_member(one.file.name), one.file


def _choices(named: list[Named], places: dict[Item, Any]) -> list[list[File]]:
    """The sets of one channel's files that each make a raster, the newest first."""
    choices: list[tuple[tiles.Footprint | None, dict[Any, File]]] = []
    for one in sorted(named, key=_rank, reverse=True):
        known = places.get(one[:2])
        footprint = tiles.Footprint.from_list(known) if isinstance(known, list | tuple) else None
        for base, files in choices if footprint else ():
            if base and footprint and (place := footprint.place_in(base)) and place not in files:
                files[place] = one.file
                break
        else:
            choices.append((footprint, {footprint and footprint.place_in(footprint): one.file}))
    return [list(files.values()) for _, files in choices]
