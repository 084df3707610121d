"""The bytes of a Zarr 3 chunk, and of a shard's index.

Scenes are read, compared and copied one chunk at a time. zarr-python gives no access to a shard's chunks, and spends
more on each call than the codec does, so `arrays` and `array_writer` call the codecs themselves. The tests hold both
to zarr-python.
"""

from collections.abc import Sequence
from operator import floordiv, mod
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import Blosc, VLenUTF8, blosc

blosc.use_threads = False  # chunks are small, and a job may fork

BYTES, TEXT, BLOSC, CHECKSUM, SHARDING = "bytes", "vlen-utf8", "blosc", "crc32c", "sharding_indexed"
KNOWN = {BYTES, TEXT, BLOSC, CHECKSUM}
ABSENT = 2**64 - 1  # a shard's entry for a chunk that is all fill
SHUFFLES = (Blosc.SHUFFLE, Blosc.NOSHUFFLE, Blosc.BITSHUFFLE)  # best for noise, few distinct values, smooth fields
_LITTLE = {"name": BYTES, "configuration": {"endian": "little"}}
BLOCK_BYTES = 2**18  # Blosc's own are so small that the bytes of different significance get mixed
_BLOSC_HEADER = 16


def codecs_for(dtype: np.dtype, inner: Sequence[int] | None = None) -> list[dict[str, Any]]:
    """As the metadata lists them. With `inner`, for shards of such chunks."""
    settings = {"typesize": dtype.itemsize, "cname": "zstd", "clevel": 1, "shuffle": "shuffle"}
    numbers = [_LITTLE, {"name": BLOSC, "configuration": settings | {"blocksize": BLOCK_BYTES}}]
    codecs: list[Any] = [*([{"name": TEXT, "configuration": {}}] if dtype.kind == "U" else numbers), {"name": CHECKSUM}]
    index = {"index_codecs": [_LITTLE, {"name": CHECKSUM}], "index_location": "end"}
    shards = {"name": SHARDING, "configuration": {"chunk_shape": list(inner or ()), "codecs": codecs, **index}}
    return [shards] if inner else codecs


def checksum(data: bytes) -> bytes:
    return int(google_crc32c.value(data)).to_bytes(4, "little")


def checked(data: bytes) -> bytes:
    """Without the checksum at its end."""
    if checksum(body := data[:-4]) != data[-4:]:
        raise ValueError("its checksum is wrong")
    return body


def encode(values: np.ndarray, shuffle: int = Blosc.SHUFFLE) -> bytes:
    """Blosc notes the shuffle in each chunk, so any of them may be used."""
    if values.dtype.kind == "U":
        body = bytes(VLenUTF8().encode(values.astype(object).ravel()))
    else:
        body = Blosc("zstd", 1, shuffle, BLOCK_BYTES).encode(np.ascontiguousarray(values))
    return body + checksum(body)


def decode(data: bytes, codecs: Sequence[str], dtype: np.dtype, shape: tuple[int, ...]) -> np.ndarray:
    data = checked(data) if CHECKSUM in codecs else data
    if BLOSC in codecs:
        if len(data) < _BLOSC_HEADER or int.from_bytes(data[12:16], "little") != len(data):
            raise ValueError("it is cut short")  # Blosc would read on past its end
        data = Blosc().decode(data)
    return (VLenUTF8().decode(data).astype(str) if TEXT in codecs else np.frombuffer(data, dtype)).reshape(shape)


def shard_of(place: Sequence[int], per_shard: Sequence[int]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The place of a chunk's file, and of the chunk within that."""
    return tuple(map(floordiv, place, per_shard)), tuple(map(mod, place, per_shard))


def file_name(place: Sequence[int]) -> str:
    return ".".join(["c", *map(str, place)])
