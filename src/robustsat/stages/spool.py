"""Holding the maps of a few slots on scratch disk, to read them back as tiles through time in bounded memory."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.errors import RobustsatError

TILE_BYTES = 2**27
SPOOL_BYTES = 2**27  # on scratch at a time, unless one slot alone has more
Compute = Callable[[list[Callable[[], Any]]], list[Any]]


@dataclass
class History:
    """Maps of one signal and slot, one after another in a file."""

    path: Path
    shape: tuple[int, int]
    times: list[datetime] = field(default_factory=list)

    def append(self, time: datetime, values: np.ndarray) -> None:
        """Over what the file held before, which is several times quicker than making it anew."""
        self.path.touch()
        with self.path.open("r+b") as stream:
            stream.seek(4 * values.size * len(self.times))
            stream.write(np.ascontiguousarray(values, np.float32).data)
        self.times.append(time)

    def read(self, rows: slice) -> np.ndarray:
        """Shape (time, rows, x)."""
        tile = np.empty((len(self.times), rows.stop - rows.start, self.shape[1]), np.float32)
        with self.path.open("rb", buffering=0) as stream:
            for at, target in enumerate(tile):
                stream.seek(4 * self.shape[1] * (at * self.shape[0] + rows.start))
                if stream.readinto(target.data) != target.nbytes:
                    raise OSError(f"{self.path} is cut short")
        return tile


def spooled(
    folder: Path,
    shape: tuple[int, int],
    slots: Mapping[str, Sequence[datetime]],
    samples: Callable[[str, datetime], Iterable[tuple[str, np.ndarray]]],
    signals: int,
    progress: Callable[[int, int], None],
) -> Iterator[dict[str, History]]:
    """The histories of each slot in turn, by signal; they last until the next are asked for. `samples` gives what
    a scene adds to those of a slot."""
    done, total = 0, sum(map(len, slots.values()))
    for batch in _batches(slots, SPOOL_BYTES // (4 * shape[0] * shape[1] * max(signals, 1))):
        histories: dict[str, dict[str, History]] = {slot: {} for slot in batch}
        for time, slot in sorted((when, one) for one in batch for when in slots[one]):
            progress(done := done + 1, total)
            for name, values in samples(slot, time):
                if name not in histories[slot]:
                    histories[slot][name] = History(folder / f"{batch.index(slot)}-{name}.f32", shape)
                histories[slot][name].append(time, values)
        yield from histories.values()


def _batches(slots: Mapping[str, Sequence[datetime]], most_scenes: int) -> list[list[str]]:
    batches: list[list[str]] = []
    room = 0
    for slot, times in slots.items():
        if len(times) > room:
            batches.append([])
            room = most_scenes
        batches[-1].append(slot)
        room -= len(times)
    return batches


def tile_rows(shape: tuple[int, int], maps: int) -> int:
    """Rows of a tile that holds this many maps. A power of two, so that a few more maps seldom change it."""
    return min(2 ** (max(TILE_BYTES // (4 * shape[1] * max(maps, 1)), 1).bit_length() - 1), shape[0])


def bands(rows: slice, height: int) -> list[slice]:
    return [slice(start, min(start + height, rows.stop)) for start in range(rows.start, rows.stop, height)]


@contextmanager
def tile_pool(threads: int, scheduler: str | None = None) -> Iterator[Compute]:
    """A function that runs tile computations, on threads or on a dask.distributed cluster."""
    if scheduler is None:
        with ThreadPoolExecutor(threads) as pool:
            yield lambda calls: list(pool.map(lambda call: call(), calls))
        return
    try:
        from distributed import Client

        client = Client(scheduler, timeout=20)
    except (ImportError, OSError, ValueError) as error:
        raise RobustsatError(
            f"compute.scheduler: {scheduler} cannot be used ({error}). Start it, or remove the key. "
            "It needs robustsat's `distributed` extra."
        ) from error
    with client:
        yield lambda calls: list(client.gather([client.submit(call, pure=False) for call in calls]))
