"""Reading the arrays of a Zarr store, chunk by chunk."""

import errno
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from itertools import groupby, product
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.errors import RobustsatError
from robustsat.store import chunks
from robustsat.store.cf import as_given

METADATA = "zarr.json"
Place = tuple[int, ...]  # of a chunk, counted in chunks


def damaged(path: Path, what: str) -> RobustsatError:
    return RobustsatError(
        f"{path}: is damaged: {what}. `robustsat verify` names each damaged file and says how to have it made again."
    )


@contextmanager
def decoding(path: Path, what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # each codec has errors of its own
        if isinstance(error, MemoryError) or getattr(error, "errno", None) not in (None, errno.EIO, errno.EINVAL):
            raise  # no fault of the store's
        raise damaged(path, f"{what} does not decode ({' '.join(str(error).split())[:60]})") from error


class Array:
    """An array as any release has written it. What it returns may be shared, and cannot be changed."""

    def __init__(self, store: Path, name: str, metadata: Mapping[str, Any]) -> None:
        self.store, self.name, self.attrs = store, name, as_given(metadata.get("attributes", {}))
        self.shape = tuple(map(int, metadata["shape"]))
        self.dtype = np.dtype(str if metadata["data_type"] == "string" else metadata["data_type"])
        self.fill = np.array(metadata["fill_value"], self.dtype)
        self.file_shape = tuple(map(int, metadata["chunk_grid"]["configuration"]["chunk_shape"]))
        self.sharded = metadata["codecs"][0]["name"] == chunks.SHARDING
        inner = metadata["codecs"][0]["configuration"] if self.sharded else metadata
        self.chunks = tuple(map(int, inner["chunk_shape"])) if self.sharded else self.file_shape
        self.codecs = [codec["name"] for codec in inner["codecs"]]
        dotted = metadata["chunk_key_encoding"] == {"name": "default", "configuration": {"separator": "."}}
        if not (dotted and chunks.KNOWN.issuperset(self.codecs) and all(self.chunks)):
            raise ValueError(f"{name} is not stored as robustsat stores arrays")
        self._per_file = tuple(whole // part for whole, part in zip(self.file_shape, self.chunks, strict=True))
        self._counts = [-(-size // part) for size, part in zip(self.shape, self.chunks, strict=True)]
        self._bands = list(product(*map(range, self._counts[1:])))
        self._folder = f"{store}/{name}/"
        self._indices: dict[Place, np.ndarray] = {}
        self._last_block: tuple[int, np.ndarray] | None = None
        self._last_chunk: tuple[bytes, np.ndarray] | None = None

    def places(self, first: int | None = None) -> Iterator[Place]:
        """Of all chunks, or of those at one place of the first axis."""
        return product(*map(range, self._counts)) if first is None else ((first, *rest) for rest in self._bands)

    def file_of(self, corner: tuple[int, ...]) -> str:
        """The file that holds a cell."""
        return f"{self.name}/{chunks.file_name([at // n for at, n in zip(corner, self.file_shape, strict=True)])}"

    def _spans(self, places: list[Place], tail: int = 0) -> Iterator[bytes | None]:
        """The bytes of these chunks, or only their last `tail`. None for one that is all fill."""
        for file, group in groupby((chunks.shard_of(place, self._per_file) for place in places), lambda pair: pair[0]):
            try:
                stream = os.open(self._folder + chunks.file_name(file), os.O_RDONLY)
            except FileNotFoundError:
                yield from (None for _ in group)
                continue
            try:
                for _, inside in group:
                    start, size = self._index(file, stream)[inside].tolist()
                    skip = size - tail if tail else 0
                    yield None if start == chunks.ABSENT else os.pread(stream, size - skip, start + skip)
            finally:
                os.close(stream)

    def _index(self, file: Place, stream: int) -> np.ndarray:
        """The start and size of each chunk in a file."""
        if file not in self._indices:
            end, size = os.fstat(stream).st_size, 16 * math.prod(self._per_file) + 4
            if self.sharded:
                index = np.frombuffer(chunks.checked(os.pread(stream, size, max(end - size, 0))), "<u8")
            else:
                index = np.array([0, end])
            self._indices[file] = index.reshape(*self._per_file, 2)
        return self._indices[file]

    def encoded(self, place: Place) -> bytes | None:
        """A chunk as it is stored, for copying. It must carry a checksum, which is checked."""
        with decoding(self.store, f"a chunk of {self.name}"):
            (data,) = self._spans([place])
            if data is not None:
                chunks.checked(data)
            return data

    def chunk(self, place: Place) -> np.ndarray:
        with decoding(self.store, f"a chunk of {self.name}"):
            (data,) = self._spans([place])
            if data is None:
                return _frozen(np.full(self.chunks, self.fill))
            if self._last_chunk is None or self._last_chunk[0] != data:  # a fixed view repeats its geometry
                self._last_chunk = data, _frozen(chunks.decode(data, self.codecs, self.dtype, self.chunks))
            return self._last_chunk[1]

    def _joined(self, places: list[Place]) -> np.ndarray:
        """The chunks at one place of the first axis, which differ in their rows alone."""
        parts = [self.chunk(place) for place in places]
        return parts[0] if len(parts) == 1 else _frozen(np.concatenate(parts, axis=1)[:, : self.shape[1]])

    def __getitem__(self, at: int) -> np.ndarray:
        """One map. The last chunks are kept, so reading in order is cheap."""
        first, within = divmod(range(self.shape[0])[at], self.chunks[0])
        if self._last_block is None or self._last_block[0] != first:
            self._last_block = first, self._joined(list(self.places(first)))
        return self._last_block[1][within, : self.shape[1]]

    def whole(self) -> np.ndarray:
        """A copy."""
        if not self.shape or 0 in self.shape:
            return np.empty(self.shape, self.dtype) if self.shape else self.chunk(()).copy()
        blocks = [self._joined(list(self.places(first))) for first in range(self._counts[0])]
        return np.concatenate(blocks)[tuple(map(slice, self.shape))]

    @property
    def is_copyable(self) -> bool:
        """Whether each map has chunks of its own, with checksums."""
        return self.chunks[0] == 1 and self.codecs == [chunks.BYTES, chunks.BLOSC, chunks.CHECKSUM]

    @cached_property
    def marks(self) -> list[bytes]:
        """A checksum of each map. The stored ones serve where they can, which spares reading the maps."""
        if not self.is_copyable:
            return [chunks.checksum(self[at].tobytes()) for at in range(self.shape[0])]
        with decoding(self.store, f"a chunk of {self.name}"):
            sums, bands = [data or b"fill" for data in self._spans(list(self.places()), 4)], self._counts[1]
        return [b"".join(sums[at : at + bands]) for at in range(0, len(sums), bands)]


class Group:
    """A store, or a group in one, from its consolidated metadata."""

    def __init__(self, store: Path, root: Mapping[str, Any], name: str = "") -> None:
        self._store, self._root = store, root
        nodes, prefix = root["consolidated_metadata"]["metadata"], f"{name}/" * bool(name)
        self.attrs = as_given((nodes[name] if name else root)["attributes"])
        inside = {path.removeprefix(prefix): path for path in nodes if path.startswith(prefix)}
        self._paths = {key: path for key, path in inside.items() if "/" not in key}
        self.arrays = {
            key: Array(store, path, nodes[path])
            for key, path in self._paths.items()
            if nodes[path]["node_type"] == "array"
        }

    def __contains__(self, name: str) -> bool:
        return name in self._paths

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name]

    def group(self, name: str) -> "Group":
        return Group(self._store, self._root, self._paths[name])


def _frozen(values: np.ndarray) -> np.ndarray:
    values.flags.writeable = False
    return values
