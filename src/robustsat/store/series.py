"""Stores of shape (time, y, x), written and read one scene at a time in bounded memory."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from robustsat.clock.times import from_seconds, to_seconds
from robustsat.imagery.grid import Grid
from robustsat.store import zarr_io
from robustsat.store.inspection import decode

CHUNK_CELLS = 2**18  # read at once: 1 MiB of float32
SHARD_CELLS = 2**23  # one file, and what a writer holds of each layer: 32 MiB of float32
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
    chunk = scenes_per_chunk(cells)
    return chunk * int(np.clip(SHARD_CELLS // (cells * chunk), 1, 64))


class SeriesWriter:
    """Appends scenes in time order. A layer is created when a scene first has it."""

    def __init__(self, group: zarr.Group, folder: Path, grid: Grid, layers: Mapping[str, Layer]) -> None:
        self.group, self.folder = group, folder
        self._shape, self._layers = grid.shape, dict(layers)
        self._chunk, self._shard = scenes_per_chunk(grid.size), scenes_per_shard(grid.size)
        self._times: list[int] = []
        self._written = 0
        self._blocks: dict[str, dict[int, np.ndarray]] = {}
        self._arrays: dict[str, zarr.Array] = {}

    def declare(self, *names: str) -> None:
        """Have these layers in the store even if no scene has them."""
        for name in names:
            self._blocks.setdefault(name, {})

    def describe(self, name: str, attrs: Mapping[str, Any]) -> None:
        """Give a layer attributes that only its scenes could tell."""
        self._layers[name] = replace(self._layers[name], attrs={**self._layers[name].attrs, **attrs})
        if name in self._arrays:
            self._arrays[name].attrs.update(attrs)

    def append(self, time: datetime, layers: Mapping[str, np.ndarray]) -> None:
        if self._times and to_seconds(time) <= self._times[-1]:
            raise ValueError(f"scene of {time} is not later than the one before it")
        for name, data in layers.items():
            self._blocks.setdefault(name, {})[len(self._times) - self._written] = data
        self._times.append(to_seconds(time))
        if len(self._times) - self._written == self._shard:
            self._flush()

    def _flush(self) -> None:
        start, stop = self._written, len(self._times)
        for name, scenes in self._blocks.items():
            layer, shape = self._layers[name], (stop, *self._shape)
            if name in self._arrays:
                self._arrays[name].resize(shape)
            else:  # a month shorter than a shard gets a shard of its own length
                chunk = min(self._chunk, max(stop, 1))
                shard = min(self._shard, max(-(-stop // chunk), 1) * chunk)
                self._arrays[name] = zarr_io.create_array(
                    self.group, name, ("time", "y", "x"), shape, layer.dtype, layer.attrs, layer.fill,
                    chunks=(chunk, *self._shape), shards=(shard, *self._shape) if shard > chunk else None,
                )  # fmt: skip
            if scenes:
                block = np.full((stop - start, *self._shape), layer.fill, layer.dtype)
                while scenes:
                    at, data = scenes.popitem()
                    block[at] = data
                self._arrays[name][start:stop] = block
        self._written = stop

    def put_per_scene(self, name: str, data: Any, attrs: Mapping[str, Any]) -> None:
        zarr_io.put(self.group, name, ["time"], data, attrs)

    def close(self) -> None:
        self._flush()
        self.put_per_scene("time", np.array(self._times, np.int64), TIME_ATTRS)


@contextmanager
def write_series(
    path: Path, grid: Grid, layers: Mapping[str, Layer], attrs: Mapping[str, Any], durable: bool = False
) -> Iterator[SeriesWriter]:
    with zarr_io.new_store(path, grid, attrs, durable) as (group, folder):
        writer = SeriesWriter(group, folder, grid, layers)
        yield writer
        writer.close()


class Series:
    """A store opened for reading. It keeps the last chunk of each layer, so reading in order is cheap."""

    def __init__(self, path: Path, arrays: Mapping[str, zarr.Array] | None = None) -> None:
        """`arrays` is for salvage: the store is then not checked."""
        self.path = path
        self._arrays = arrays or dict(zarr_io.open_store(path).arrays())
        self.times = [from_seconds(seconds) for seconds in self.per_scene("time")]
        self.position = {time: at for at, time in enumerate(self.times)}
        self._cached: dict[str, tuple[int, np.ndarray]] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def per_scene(self, name: str) -> np.ndarray:
        return decode(self._arrays[name])

    def read(self, name: str, at: int) -> np.ndarray:
        array = self._arrays[name]
        start = at - at % array.chunks[0]
        if name not in self._cached or self._cached[name][0] != start:
            chunk = decode(array, slice(start, start + array.chunks[0]))
            chunk.flags.writeable = False
            self._cached[name] = start, chunk
        return self._cached[name][1][at - start]
