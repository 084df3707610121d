"""Handing each scene's contrast from the job that computes it to the others of the run, through the scratch disk.

The reference, the index and the hot-spot methods all need it, and it costs more than all other signals together. It
is too large to keep. A job that finds none, as on another node of a cluster, computes its own, with the same result.
"""

import atexit
import os
import shutil
import struct
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from robustsat.rst.contrast import Contrast
from robustsat.store import chunks

VARIABLE = "ROBUSTSAT_HANDOVER"  # names the run's folder
MOST_BYTES = 2**34
_MOST_SHARE = 0.2  # of the free space
_KINDS = (np.float32, np.float32, np.uint8)  # of a contrast's maps
_CELL_BYTES = 9
_HEADER = struct.Struct("<20sII")  # the scene's digest, and the rows and columns of its maps
_USERS = ("indices", "hotspots")


def open_handover(folder: Path) -> None:
    """For the jobs that this process starts. What a killed run has left is cleared."""
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        folder.mkdir(parents=True, mode=0o700)
        os.environ[VARIABLE] = str(folder)
        atexit.register(shutil.rmtree, folder, ignore_errors=True)


class Handover:
    """One month's. Each scene has its own place in one file, and a checksum tells whether that is filled."""

    def __init__(self, archive: str, month: str, cells: int, scenes: int) -> None:
        self._size = _HEADER.size + _CELL_BYTES * cells + 4
        self._path = _path(archive, month)
        with suppress(OSError):
            if self._path and not self._path.exists() and not any(mark.exists() for mark in _marks(self._path)):
                held = sum(file.stat().st_size for file in self._path.parent.iterdir())
                if held + scenes * self._size < min(
                    MOST_BYTES, _MOST_SHARE * shutil.disk_usage(self._path.parent).free
                ):
                    with self._path.open("ab") as stream:
                        stream.truncate(scenes * self._size)

    def contrast(self, at: int, scene: str, compute: Callable[[], Contrast]) -> Contrast:
        """`scene` is a digest of what it is computed from."""
        if found := self._read(at, scene.encode()):
            return found
        made = compute()
        with suppress(OSError):
            self._write(at, scene.encode(), (made.score, made.plain, made.doubt))
        return made

    def _read(self, at: int, scene: bytes) -> Contrast | None:
        with suppress(OSError, ValueError, struct.error):
            with Path(self._path or os.devnull).open("rb", buffering=0) as stream:
                found, rows, cols = _HEADER.unpack(os.pread(stream.fileno(), _HEADER.size, at * self._size))
                if found != scene:
                    return None
                size = _CELL_BYTES * rows * cols + 4
                data = chunks.checked(os.pread(stream.fileno(), min(size, self._size), at * self._size + _HEADER.size))
            maps = (np.frombuffer(data, kind, rows * cols, 4 * n * rows * cols) for n, kind in enumerate(_KINDS))
            return Contrast(*(values.reshape(rows, cols) for values in maps))
        return None

    def _write(self, at: int, scene: bytes, maps: Sequence[np.ndarray]) -> None:
        fits = _HEADER.size + _CELL_BYTES * maps[0].size + 4 <= self._size
        if self._path and fits and tuple(values.dtype for values in maps) == _KINDS:
            with self._path.open("r+b") as stream:
                data = b"".join(values.tobytes() for values in maps)
                stream.seek(at * self._size)
                stream.writelines([_HEADER.pack(scene, *maps[0].shape), data, chunks.checksum(data)])


def done_with(archive: str, month: str, user: str) -> None:
    """`user` is one of `_USERS`. When both are done, the month's file goes."""
    with suppress(OSError):
        if path := _path(archive, month):
            _marks(path)[_USERS.index(user)].touch()
            if all(mark.exists() for mark in _marks(path)):
                path.unlink()


def _path(archive: str, month: str) -> Path | None:
    return Path(os.environ[VARIABLE], f"{archive}-{month}") if VARIABLE in os.environ else None


def _marks(path: Path) -> list[Path]:
    return [path.with_name(f"{path.name}.{user}") for user in _USERS]
