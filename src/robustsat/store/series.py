"""Stores of shape (time, y, x), written and read one scene at a time in bounded memory."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.clock.times import from_seconds, to_seconds
from robustsat.imagery.grid import Grid
from robustsat.imagery.layers import LazyLayers
from robustsat.store import zarr_io
from robustsat.store.array_writer import ArrayWriter, GroupWriter, maps_per_shard
from robustsat.store.arrays import Array

CHUNK_CELLS = 2**15  # only on a smaller grid do scenes share a chunk
TIME_ATTRS = {
    "standard_name": "time",
    "units": "seconds since 1970-01-01 00:00:00",
    "calendar": "proleptic_gregorian",
}


@dataclass(frozen=True)
class Layer:
    """How a variable is stored. `fill` stands where a scene lacks it."""

    dtype: Any = np.float32
    fill: Any = np.nan
    attrs: Mapping[str, Any] = field(default_factory=dict)


def scenes_per_chunk(cells: int) -> int:
    return int(np.clip(CHUNK_CELLS // cells, 1, 64))


def scenes_per_shard(cells: int) -> int:
    return maps_per_shard(cells, scenes_per_chunk(cells))


class StoredLayers(LazyLayers):
    """One scene of a store. A layer is read when it is first used, and a writer copies it unread."""

    def __init__(self, arrays: Mapping[str, Array], at: int) -> None:
        super().__init__(arrays, lambda name: arrays[name][at])
        self.arrays, self.at = arrays, at


class SeriesWriter:
    """Takes scenes in time order, or in any order if it is told their `times`. A layer is created when a scene first
    has it."""

    def __init__(
        self, group: GroupWriter, grid: Grid, layers: Mapping[str, Layer], durable: bool, times: Sequence[datetime]
    ) -> None:
        self.folder, self._group, self._grid, self._layers = group.folder, group, grid, dict(layers)
        self._position, self._told = {time: at for at, time in enumerate(times)}, bool(times)
        self._chunk, self._shard = scenes_per_chunk(grid.size), scenes_per_shard(grid.size) if durable else None
        self._arrays: dict[str, ArrayWriter] = {}
        self._blocks: dict[int, dict[str, np.ndarray]] = {}  # chunks that still lack a scene, by their first
        self._added: Counter[int] = Counter()

    def declare(self, *names: str) -> None:
        """Have these layers in the store even if no scene has them."""
        for name in (name for name in names if name not in self._arrays):
            layer, shape = self._layers[name], self._grid.shape
            self._arrays[name] = ArrayWriter(
                self._group, name, "time", shape, layer.dtype, layer.fill, (self._chunk, shape[0]), self._shard
            )

    def describe(self, name: str, attrs: Mapping[str, Any]) -> None:
        """Give a layer attributes that only its scenes could tell."""
        self._layers[name] = replace(self._layers[name], attrs={**self._layers[name].attrs, **attrs})

    def add(self, time: datetime, layers: Mapping[str, np.ndarray]) -> None:
        if not self._told:
            if self._position and to_seconds(time) <= to_seconds(next(reversed(self._position))):
                raise ValueError(f"scene of {time} is not later than the one before it")
            self._position[time] = len(self._position)
        at = self._position[time]
        first = at - at % self._chunk
        self.declare(*layers)
        for name in layers:
            array = self._arrays[name]
            if self._chunk > 1:
                blocks = self._blocks.setdefault(first, {})
                if name not in blocks:
                    blocks[name] = np.full(array.chunks, array.fill, array.dtype)
                blocks[name][at - first] = layers[name]
            elif isinstance(layers, StoredLayers):
                array.copy(at, layers.arrays[name], layers.at)
            else:
                array.put(at, layers[name])
        self._added[first] += 1
        if self._added[first] == self._chunk:
            self._flush(first)

    def _flush(self, first: int) -> None:
        for name, block in self._blocks.pop(first, {}).items():
            self._arrays[name].put(first, block)

    def put_per_scene(self, name: str, data: Any, attrs: Mapping[str, Any]) -> None:
        self._group.put(name, ["time"], data, attrs)

    def close(self) -> None:
        for first in list(self._blocks):
            self._flush(first)
        for name, array in self._arrays.items():
            array.close(len(self._position), self._layers[name].attrs)
        self.put_per_scene("time", np.array(list(map(to_seconds, self._position)), np.int64), TIME_ATTRS)


@contextmanager
def write_series(
    path: Path,
    grid: Grid,
    layers: Mapping[str, Layer],
    attrs: Mapping[str, Any],
    durable: bool = False,
    times: Sequence[datetime] = (),
) -> Iterator[SeriesWriter]:
    with zarr_io.new_store(path, grid, attrs, durable) as group:
        writer = SeriesWriter(group, grid, layers, durable, times)
        yield writer
        writer.close()


class Series:
    """A store opened for reading."""

    def __init__(self, path: Path, arrays: Mapping[str, Array] | None = None) -> None:
        """`arrays` is for salvage: the store is then not checked."""
        self.path = path
        self._arrays = arrays or zarr_io.open_store(path).arrays
        self._maps = [name for name, array in self._arrays.items() if len(array.shape) == 3]
        self.times = [from_seconds(seconds) for seconds in self.per_scene("time").tolist()]
        self.position = {time: at for at, time in enumerate(self.times)}

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def per_scene(self, name: str) -> np.ndarray:
        return self._arrays[name].whole()

    def read(self, name: str, at: int) -> np.ndarray:
        return self._arrays[name][at]

    def layers(self, at: int, names: Sequence[str] = ()) -> StoredLayers:
        """These, or all that the scene has."""
        return StoredLayers({name: self._arrays[name] for name in names or self._names(at)}, at)

    def _names(self, at: int) -> list[str]:
        return self._maps

    def mark(self, at: int) -> str:
        """Changes when anything in a scene does."""
        return " ".join(f"{name} {array.marks[at].hex()}" for name, array in self.layers(at).arrays.items())
