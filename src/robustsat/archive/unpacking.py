"""Copying compressed files and the members of packs to scratch."""

import fcntl
import os
import re
import shutil
import tarfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

from robustsat.archive import containers, packs
from robustsat.archive.source import File, Rejected
from robustsat.store.files import digest

_SPARE_PACKS, _SPARE_BYTES = 8, 2**31  # kept open beyond those in use, since scenes may alternate between packs
# Files that readers open by path, beside the one that they are given. The group is how that one's name starts.
_COMPANION = re.compile(
    r"(.*\.SEN3/)[^/]+"  # all of an SLSTR product
    r"|(.*_)MTL\.\w+"  # Landsat's metadata
    r"|(.*)\.(?:aux\.xml|tfw|tifw|wld|prj|msk|hdr)",  # GDAL's sidecars
    re.IGNORECASE,
)


@contextmanager
def _rejecting(name: str, kind: str, target: Path) -> Iterator[None]:
    try:
        yield
    except packs.DAMAGE as error:
        with suppress(OSError):
            target.unlink()
        if getattr(error, "errno", None):
            raise
        raise Rejected(f"unreadable file: {name} is a truncated or damaged {kind}") from error


def decompress(packed: Path, plain: Path, name: str) -> Path:
    compression = containers.compression_of(name)
    assert compression is not None
    plain.parent.mkdir(parents=True, exist_ok=True)
    with (
        _rejecting(name, f"{compression.name} file", plain),
        compression.open(packed) as source,
        plain.open("wb") as target,
    ):
        shutil.copyfileobj(source, target)
    return plain


class _Open(NamedTuple):
    pack: packs.Pack
    folder: Path  # of the members that have been copied out
    inflated: Path | None
    size: int  # of `inflated`
    companions: dict[str, list[str]]  # by the start of the names that they go with


class Unpacker:
    """One process's open packs. A compressed tar is inflated once, to a file that all processes share."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._open: dict[tuple[Path, float], _Open] = {}  # the last used comes last
        self._copies: dict[File, set[Path]] = {}
        self._pack_of: dict[File, tuple[Path, float]] = {}

    def keep_only(self, files: Iterable[File]) -> None:
        unwanted = {path for file in set(self._copies) - set(files) for path in self._copies.pop(file)}
        for path in unwanted.difference(*self._copies.values()):
            path.unlink(missing_ok=True)
        self._pack_of = {file: key for file, key in self._pack_of.items() if file in self._copies}

    def _holding(self, path: Path, name: str, file: File) -> _Open:
        key = self._pack_of[file] = path, file.modified
        opened = self._open[key] = self._open.pop(key) if key in self._open else self._open_pack(path, digest(key))
        self._close_spare()
        if opened.pack.contents.members.get(name, (None,))[0] != file.size:
            raise Rejected(f"unreadable file: {file.name} has changed since its pack was listed")
        return opened

    def offset(self, path: Path, name: str, file: File) -> int | None:
        """Where a member starts, if it lies as it is in a plain tar."""
        opened = self._holding(path, name, file)
        record = opened.pack.contents.members[name][1]
        plain = isinstance(record, tarfile.TarInfo) and not (opened.inflated or containers.compression_of(name))
        return record.offset_data if plain and not record.issparse() else None

    def member(self, path: Path, name: str, file: File) -> Path:
        """The member `name` of the pack at `path`, in a folder named as the pack, and with what belongs beside it."""
        opened, copies = self._holding(path, name, file), self._copies.setdefault(file, set())
        whole = f"{opened.folder.name}/{name}"
        for other in (name, *(one for end in range(len(whole)) for one in opened.companions.get(whole[: end + 1], ()))):
            target = opened.folder / containers.plain_name(other)
            if not any(target in paths for paths in self._copies.values()):
                _extract(opened.pack, other, target, file.name.removesuffix(name) + other)
            copies.add(target)
        return opened.folder / containers.plain_name(name)

    def _open_pack(self, path: Path, label: str) -> _Open:
        folder = self._scratch / str(os.getpid()) / label / containers.plain_name(f"{path.name}/")
        compression = containers.compression_in(path)
        inflated = self._scratch / f"{label}.tar" if compression else None
        stream = self._inflated(path, compression, inflated) if compression and inflated else path.open("rb")
        pack, companions = packs.Pack(stream, path.name), defaultdict(list)
        for member in pack.contents.members:
            if found := _COMPANION.fullmatch(f"{folder.name}/{member}"):
                companions[found[found.lastindex or 0]].append(member)
        return _Open(pack, folder, inflated, os.fstat(stream.fileno()).st_size if inflated else 0, companions)

    def _inflated(self, path: Path, compression: containers.Compression, inflated: Path) -> IO[bytes]:
        self._scratch.mkdir(parents=True, exist_ok=True)
        with inflated.with_suffix(".lock").open("w") as lock:
            with suppress(OSError):  # without locks, each process inflates its own
                fcntl.flock(lock, fcntl.LOCK_EX)
            try:
                stream = inflated.open("rb")
            except FileNotFoundError:
                draft = inflated.with_suffix(f".{os.getpid()}")
                _inflate(path, compression, draft)
                stream = draft.open("rb")
                draft.replace(inflated)
        return stream

    def _close_spare(self) -> None:
        spare = [key for key in self._open if key not in self._pack_of.values()]
        while len(spare) > _SPARE_PACKS or (len(spare) > 1 and sum(self._open[k].size for k in spare) > _SPARE_BYTES):
            opened = self._open.pop(spare.pop(0))
            opened.pack.stream.close()
            shutil.rmtree(opened.folder.parent, ignore_errors=True)
            for path in (opened.inflated, opened.inflated.with_suffix(".lock")) if opened.inflated else ():
                path.unlink(missing_ok=True)  # a process that has it open goes on reading it


def _inflate(path: Path, compression: containers.Compression, target: Path) -> None:
    with (
        _rejecting(path.name, "pack", target),
        compression.open(path) as source,
        target.open("wb") as stream,
        suppress(EOFError),  # the listing has named the cut, and offers only what comes before it
    ):
        stream.writelines(packs.blocks(source))


def _extract(pack: packs.Pack, member: str, target: Path, name: str) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    compression = containers.compression_of(member)
    with _rejecting(name, "member of its pack", target), pack.open(member) as source, target.open("wb") as stream:
        shutil.copyfileobj(compression.open(source) if compression else source, stream)
