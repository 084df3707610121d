"""Writing files and folders so that a reader sees the old one or the new one, whole."""

import errno
import fcntl
import hashlib
import json
import logging
import math
import os
import shutil
import socket
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from robustsat.errors import RobustsatError
from robustsat.store import integrity

log = logging.getLogger(__name__)


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.new")


def _retired(path: Path) -> Path:
    return path.with_name(f".{path.name}.old")


def _sync(*paths: Path) -> None:
    """Wait until these files and folders are on the disk. A network file system may only now say that it is full."""
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot
                raise
        finally:
            os.close(descriptor)


@contextmanager
def replacing_file(path: Path, mode: str = "w", durable: bool = False) -> Iterator[IO[Any]]:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = _draft(path)
    text = {} if "b" in mode else {"encoding": "utf-8", "newline": "", "errors": "backslashreplace"}
    try:
        with draft.open(mode, **text) as stream:  # type: ignore[call-overload]
            yield stream
        _sync(*[draft] * durable)
        draft.replace(path)
        _sync(*[path.parent] * durable)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def replacing_folder(path: Path, durable: bool = False) -> Iterator[Path]:
    """A folder to fill, which takes the place of `path` only if the block ends without an error.

    What it then holds is recorded in it. If `durable`, the old folder goes only when the new one is on the disk.
    """
    recover(path)
    draft = _draft(path)
    draft.mkdir(parents=True)
    try:
        yield draft
        write_record(draft, integrity.measure_folder(draft), durable=False)
        _sync(*[*draft.rglob("*"), draft] * durable)
        if path.exists():
            path.rename(_retired(path))
        draft.rename(path)
        _sync(*[path.parent] * durable)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        recover(path)


def current(path: Path) -> Path:
    """Where a folder's contents are, even if a swap was cut short. An empty folder made since does not count."""
    old = _retired(path)
    return old if old.exists() and not (path.exists() and any(path.iterdir())) else path


def recover(path: Path) -> None:
    """Finish or undo a swap of folders that was cut short, and clear what it left."""
    if current(path) != path:
        _retired(path).replace(path)
    elif _retired(path).exists():
        _retired(path).rename(_draft(path))  # half deleted, it must never be taken back
    for leftover in path.parent.glob(".*.new"):
        if leftover.name.startswith(f".{path.name}."):
            leftover.unlink() if leftover.is_symlink() else shutil.rmtree(leftover, ignore_errors=True)


def remove_folder(path: Path) -> None:
    """A kill leaves all of it or none."""
    recover(path)
    if path.exists():
        path.rename(_draft(path))
        recover(path)


def write_record(folder: Path, files: integrity.Record, durable: bool = True) -> None:
    with replacing_file(folder / integrity.RECORD, durable=durable) as stream:
        stream.write(integrity.record_text(files))


def amend(folder: Path, name: str, text: str) -> None:
    """Replace one file of a folder that was swapped in. It is off the record meanwhile, so a kill is no damage."""
    record = integrity.read_record(folder)
    if record is not None:
        write_record(folder, {other: written for other, written in record.items() if other != name})
    with replacing_file(folder / name, durable=True) as stream:
        stream.write(text)
    if record is not None:
        write_record(folder, record | {name: integrity.measure(folder / name)})


def _plain(value: Any) -> Any:
    """Strict JSON: NumPy values become Python's, and NaN becomes null."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(data: Any, indent: int | None = None) -> str:
    return json.dumps(_plain(data), indent=indent, allow_nan=False)


def write_json(path: Path, data: Any, indent: int | None = 1) -> None:
    with replacing_file(path) as stream:
        stream.write(to_json(data, indent) + "\n")


def read_json(path: Path, default: Any = None) -> Any:
    """The content, or `default` if the file is missing or damaged."""
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return default


def write_if_changed(path: Path, text: str) -> None:
    """Leave the file and its time stamp alone if it already holds this text."""
    if not path.is_file() or path.read_bytes() != text.encode():
        with replacing_file(path) as stream:
            stream.write(text)


def digest(data: Any) -> str:
    raw = data if isinstance(data, bytes) else json.dumps(data, sort_keys=True, default=str).encode()
    return hashlib.blake2b(raw, digest_size=10).hexdigest()


def lock(path: Path, holder: str) -> IO[str]:
    """Hold a lock until the returned file is closed. The system frees it when the process dies."""
    path.parent.mkdir(parents=True, exist_ok=True)
    stream = path.open("a+")
    try:
        fcntl.lockf(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):
            stream.seek(0)
            with stream:
                raise RobustsatError(
                    f"Another {holder} is already running on {path.parent.parent} ({stream.read().strip()}). "
                    "Wait for it to finish, or stop it."
                ) from None
        log.warning("%s cannot be locked on this file system. Start only one %s at a time.", path, holder)
    stream.truncate(0)
    stream.write(f"process {os.getpid()} on {socket.gethostname()}\n")
    stream.flush()
    return stream
