"""Holding a month's maps on scratch disk, to read them back as tiles through time in bounded memory."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.errors import RobustsatError

TILE_BYTES = 2**27
Compute = Callable[[list[Callable[[], Any]]], list[Any]]


@dataclass
class History:
    """Maps of one signal and slot, one after another in a file."""

    path: Path
    shape: tuple[int, int]
    times: list[datetime] = field(default_factory=list)

    def append(self, time: datetime, values: np.ndarray) -> None:
        with self.path.open("ab") as stream:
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


class Spool:
    def __init__(self, folder: Path, shape: tuple[int, int]) -> None:
        self._folder, self._shape = folder, shape
        self.histories: dict[Hashable, History] = {}

    def append(self, key: Hashable, time: datetime, values: np.ndarray) -> None:
        if key not in self.histories:
            self.histories[key] = History(self._folder / f"{len(self.histories)}.f32", self._shape)
        self.histories[key].append(time, values)


def tile_rows(shape: tuple[int, int], maps: int) -> int:
    """Rows of a tile that holds this many maps."""
    return int(np.clip(TILE_BYTES // (4 * shape[1] * max(maps, 1)), 1, shape[0]))


def bands(rows: slice, height: int) -> list[slice]:
    return [slice(start, min(start + height, rows.stop)) for start in range(rows.start, rows.stop, height)]


@contextmanager
def tile_pool(threads: int, scheduler: str | None = None) -> Iterator[Compute]:
    """A function that runs tile computations with dask, on threads or on a dask.distributed cluster."""
    import dask

    if scheduler is None:
        yield lambda calls: list(
            dask.compute(
                *(dask.delayed(call, pure=False)() for call in calls),
                scheduler="threads",
                num_workers=threads,
            )
        )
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
