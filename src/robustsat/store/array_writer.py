"""Writing the arrays of a Zarr store. Chunks go to the disk as they come, in any order."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.store import chunks
from robustsat.store.arrays import METADATA, Array, Place
from robustsat.store.files import to_json

SHARD_CELLS = 2**25  # of a stack's file, which is what one accident can cost: 128 MiB of float32, unpacked
_LARGER = 8  # times, the file of a store that can be made again
_MOST_CHUNKS = 4096  # in a file, along the first axis
_CHOOSING_EVERY = 128  # chunks, at which each shuffle is tried


def maps_per_shard(cells: int, per_chunk: int, larger: int = 1) -> int:
    return per_chunk * int(np.clip(larger * SHARD_CELLS // (cells * per_chunk), 1, _MOST_CHUNKS))


class GroupWriter:
    def __init__(self, folder: Path, attrs: Mapping[str, Any]) -> None:
        folder.mkdir(exist_ok=True)
        self.folder, self._own = folder, {"attributes": dict(attrs), "zarr_format": 3, "node_type": "group"}
        self._nodes: dict[str, dict[str, Any]] = {}
        self._groups: dict[str, GroupWriter] = {}
        self.map_attrs: dict[str, str] = {}  # of every map, once the group has its grid

    def group(self, name: str, attrs: Mapping[str, Any]) -> "GroupWriter":
        self._groups[name] = GroupWriter(self.folder / name, attrs)
        return self._groups[name]

    def put(self, name: str, dims: Sequence[str], values: Any, attrs: Mapping[str, Any]) -> None:
        """Write a small array whole."""
        data = np.asarray(values)
        (self.folder / name).mkdir()
        fill = "" if data.dtype.kind == "U" else np.nan if data.dtype.kind == "f" else 0
        if data.size and not _all_fill(data, fill):
            shuffles = chunks.SHUFFLES[: 1 if data.ndim < 2 else None]
            encoded = min((chunks.encode(data, shuffle) for shuffle in shuffles), key=len)
            (self.folder / name / chunks.file_name([0] * data.ndim)).write_bytes(encoded)
        self.describe(name, dims, data.shape, data.dtype, fill, attrs, [max(size, 1) for size in data.shape])

    def describe(
        self,
        name: str,
        dims: Sequence[str],
        shape: Sequence[int],
        dtype: np.dtype,
        fill: Any,
        attrs: Mapping[str, Any],
        file_shape: Sequence[int],
        inner: Sequence[int] | None = None,
    ) -> None:
        self._nodes[name] = {
            "shape": list(shape),
            "data_type": "string" if dtype.kind == "U" else dtype.name,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(file_shape)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},  # no folder for each
            "fill_value": "NaN" if fill != fill else fill,
            "codecs": chunks.codecs_for(dtype, inner),
            "attributes": {**attrs, **(self.map_attrs if "x" in dims else {})},
            "dimension_names": list(dims),
            "zarr_format": 3,
            "node_type": "array",
        }
        (self.folder / name / METADATA).write_text(to_json(self._nodes[name]))

    def close(self) -> None:
        """The metadata of all nodes is repeated at the top, where xarray expects it."""
        nodes = dict(self._nodes)
        for name, group in self._groups.items():
            (group.folder / METADATA).write_text(to_json(group._own))
            nodes[name] = group._own | _consolidated({})
            nodes |= {f"{name}/{path}": node for path, node in group._nodes.items()}
        (self.folder / METADATA).write_text(to_json(self._own | _consolidated(nodes)))


def _consolidated(nodes: Mapping[str, Any]) -> dict[str, Any]:
    return {"consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": nodes}}


def _all_fill(values: np.ndarray, fill: Any) -> bool:
    def blank(part: np.ndarray) -> bool:
        return bool((np.isnan(part) if fill != fill else part == fill).all())

    return blank(values.flat[:1]) and blank(values)


class ArrayWriter:
    """An array of (`dim`, y, x), whose length is told when it is closed. What is not put reads as `fill`."""

    def __init__(
        self,
        group: GroupWriter,
        name: str,
        dim: str,
        shape: tuple[int, int],
        dtype: Any,
        fill: Any,
        chunk: tuple[int, int] | None = None,
        per_shard: int | None = None,
    ) -> None:
        """`chunk` counts the maps and the rows in one; a whole map by default. `per_shard` counts maps."""
        self._group, self._name, self._dim, self._shape = group, name, dim, shape
        self.dtype, self.fill, self.chunks = np.dtype(dtype), fill, (*(chunk or (1, shape[0])), shape[1])
        per_shard = per_shard or maps_per_shard(math.prod(shape), self.chunks[0], _LARGER)
        self._per_file = (per_shard // self.chunks[0], -(-shape[0] // self.chunks[1]), 1)
        self._entries: dict[Place, dict[Place, tuple[int, int]]] = defaultdict(dict)
        self._shuffle, self._count = chunks.SHUFFLES[0], 0
        self._last = b"", b""
        (group.folder / name).mkdir()

    def put(self, at: int, values: np.ndarray, row: int = 0) -> None:
        """Maps from `at` on, which must start a chunk, and rows likewise. Less than a chunk is filled up."""
        values = np.asarray(values, self.dtype).reshape(-1, *values.shape[-2:])
        maps, rows, _ = self.chunks
        for first in range(0, len(values), maps):
            for top in range(0, values.shape[1], rows):
                block = values[first : first + maps, top : top + rows]
                if not _all_fill(block, self.fill):
                    self._add(((at + first) // maps, (row + top) // rows, 0), self._encode(block))

    def _encode(self, block: np.ndarray) -> bytes:
        if block.shape != self.chunks:
            lacking = [(0, whole - part) for whole, part in zip(self.chunks, block.shape, strict=True)]
            block = np.pad(block, lacking, constant_values=self.fill)
        if (raw := block.tobytes()) != self._last[0]:  # a fixed view repeats its geometry
            tried = chunks.SHUFFLES if self._count % _CHOOSING_EVERY == 0 else [self._shuffle]
            made = {shuffle: chunks.encode(block, shuffle) for shuffle in tried}
            self._shuffle, self._count = min(made, key=lambda shuffle: len(made[shuffle])), self._count + 1
            self._last = raw, made[self._shuffle]
        return self._last[1]

    def can_copy(self, source: Array) -> bool:
        same_fill = np.array_equal(source.fill, self.fill, equal_nan=True)
        return source.is_copyable and (source.chunks, source.dtype) == (self.chunks, self.dtype) and same_fill

    def copy(self, at: int, source: Array, source_at: int) -> None:
        """One map of another array; without decoding it, if the two have the same chunks."""
        if not self.can_copy(source):
            return self.put(at, source[source_at])
        for place in source.places(source_at):
            if (data := source.encoded(place)) is not None:
                self._add((at, *place[1:]), data)

    def _append(self, file: Place, data: bytes) -> int:
        """Returns where the data start."""
        path = f"{self._group.folder}/{self._name}/{chunks.file_name(file)}"
        with open(path, "ab") as stream:  # noqa: PTH123 - making a Path for each chunk takes as long as writing it
            start = stream.tell()
            stream.write(data)
        return start

    def _add(self, place: Place, data: bytes) -> None:
        file, inside = chunks.shard_of(place, self._per_file)
        self._entries[file][inside] = self._append(file, data), len(data)

    def close(self, length: int, attrs: Mapping[str, Any]) -> None:
        """An array that is shorter than a file gets a file of its own length."""
        per_file = (min(self._per_file[0], max(-(-length // self.chunks[0]), 1)), *self._per_file[1:])
        sharded = math.prod(per_file) > 1
        for file, entries in self._entries.items() if sharded else ():
            index = np.full((*per_file, 2), chunks.ABSENT, "<u8")
            for inside, entry in entries.items():
                index[inside] = entry
            self._append(file, index.tobytes() + chunks.checksum(index.tobytes()))
        self._group.describe(
            self._name,
            (self._dim, "y", "x"),
            (length, *self._shape),
            self.dtype,
            self.fill,
            attrs,
            [count * size for count, size in zip(per_file, self.chunks, strict=True)],
            self.chunks if sharded else None,
        )
