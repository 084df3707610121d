"""Opening only the segments of an image that the grid needs, and naming those that are missing; satpy pads them."""

from collections.abc import Callable
from dataclasses import replace

from robustsat.archive.readers.satpy_names import Names, sector_of, segment_of
from robustsat.archive.regrid import MISSES
from robustsat.archive.source import File, Rejected, Skipped, Source
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Scene

Parts = list[tuple[str, File]]
_PROBES = 3


class Segments:
    """`locate` gives the segments under a grid as some files place them, and whether that is exact."""

    def __init__(self, reader: str, locate: Callable[[list[File], Grid], tuple[set[int], bool]]) -> None:
        self._reader, self._locate = reader, locate
        self._names: Names | None = None
        self._needed: dict[tuple[object, ...], set[int]] = {}

    def read(self, source: Source, grid: Grid, read: Callable[[list[File]], tuple[Scene, set[int]]]) -> Scene:
        """`read` gives the scene of some files, and the segments that it turned out to need."""
        parts, stream = list(zip(source.parts, source.files, strict=True)), (*self._stream(source), grid)
        for last in (False, True):  # again if the satellite has moved since the segments were chosen
            remembered = self._needed.pop(stream, None)
            needed = remembered or self._probe(parts, grid)
            try:
                scene, used = read(_files_of(parts, needed))
            except (Rejected, Skipped):
                if last or not remembered:
                    raise
                continue
            self._needed[stream] = used
            if used <= needed:
                break
        kinds = {part.split("#")[0] for part in source.parts if segment_of(part)}
        missing = sorted({f"{kind}#{number}" for kind in kinds for number in used} - set(source.parts))
        return replace(scene, notes=(*scene.notes, f"missing segment {', '.join(missing)}")) if missing else scene

    def _stream(self, source: Source) -> tuple[str, ...]:
        """Each sector numbers its segments in its own way."""
        self._names = self._names or Names(self._reader)
        match = self._names.match(source.files[0].name)
        return source.platform, *sector_of(match[1] if match else {})

    def _probe(self, parts: Parts, grid: Grid) -> set[int]:
        """Any one segment tells where all of them lie, or else roughly, and the nearest ones then tell exactly."""
        common = [file for part, file in parts if segment_of(part) is None]
        numbered = [(number, file) for part, file in parts if (number := segment_of(part))]
        failure: Exception = Rejected("missing file: the slot has no image segment of the archive's bands")
        for _, file in numbered[:_PROBES]:
            try:
                needed, exact = self._locate([*common, file], grid)
                break
            except Exception as error:  # a damaged segment; the next one may serve
                failure = error
        else:
            raise failure
        for _ in range(0 if exact else _PROBES):
            guess = needed
            needed, _ = self._locate(_files_of(parts, _with_nearest(guess, {n for n, _ in numbered})), grid)
            if needed <= guess:
                break
        if not needed:
            raise Skipped(MISSES)
        return needed


def _with_nearest(needed: set[int], held: set[int]) -> set[int]:
    """Where the first or last is absent, also the nearest one beyond it."""
    first, last = min(needed, default=0), max(needed, default=0)
    below, above = sorted(n for n in held if n <= first), sorted(n for n in held if n >= last)
    return needed | {*below[-1:], *above[:1]}


def _files_of(parts: Parts, needed: set[int]) -> list[File]:
    chosen = [(part, file) for part, file in parts if segment_of(part) in {None, *needed}]
    if not any(segment_of(part) for part, _ in chosen):
        numbers = ", ".join(map(str, sorted(needed)))
        raise Rejected(f"missing segment: the grid needs segment {numbers}, and the slot lacks it")
    return [file for _, file in chosen]
