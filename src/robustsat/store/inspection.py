"""Finding damage in a Zarr store, with or without a record of what was written, and reading what is left."""

import errno
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import LocalStore, StorePath

from robustsat.errors import RobustsatError
from robustsat.imagery.sensors import CHANNELS
from robustsat.store import integrity
from robustsat.store.files import read_json

METADATA, LEDGER = "zarr.json", ".sources.json"
HIDDEN = ".hidden/scenes.zarr"  # in a stack; `.hidden` is no group, so Zarr does not look inside
_UNREADABLE = "cannot be read"
_NEVER_ALL_FILL = ("x", "y", "lat", "lon", "time", "layers", "source_columns", "shift_rows", "shift_cols")
_VIEW = ("view_zenith", "view_azimuth")
_FEW_SCENES = 2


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


def decode(array: zarr.Array, selection: Any = ...) -> np.ndarray:
    assert isinstance(array.store, LocalStore)
    with decoding(array.store.root, f"a chunk of {array.path}"):
        return np.asarray(array[selection])


def attributes(path: Path) -> dict[str, Any]:
    """Empty if the store's metadata cannot be read."""
    return _dict(_dict(read_json(path / METADATA)).get("attributes"))


def _nodes(path: Path) -> dict[str, Any]:
    """The store's consolidated metadata."""
    return _dict(_dict(_dict(read_json(path / METADATA)).get("consolidated_metadata")).get("metadata"))


def arrays_of(path: Path, unsound: Collection[str] = ()) -> dict[str, zarr.Array]:
    """Each array by its own metadata, or else by the store's copy of that. Files that are `unsound` are not used."""
    copies = {} if METADATA in unsound else _nodes(path)
    names = {file.parent.name for file in path.glob(f"[!.]*/{METADATA}")} | copies.keys()
    arrays, store = {}, LocalStore(path, read_only=True)
    for name in sorted(names):
        own = None if f"{name}/{METADATA}" in unsound else read_json(path / name / METADATA)
        for metadata in map(_dict, (own, copies.get(name))):
            with suppress(ValueError, TypeError, LookupError):
                if name not in arrays and metadata["node_type"] == "array":
                    arrays[name] = zarr.Array.from_dict(StorePath(store, name), metadata)
    return arrays


def file_of(array: zarr.Array, corner: tuple[int, ...]) -> str:
    """The file that holds a cell."""
    place = tuple(at // size for at, size in zip(corner, array.shards or array.chunks, strict=True))
    return f"{array.path}/{array.metadata.encode_chunk_key(place)}"


def decodes(array: zarr.Array, corner: tuple[int, ...]) -> bool:
    """Whether the chunk that starts at this cell does."""
    try:
        decode(array, tuple(slice(at, at + size) for at, size in zip(corner, array.chunks, strict=True)))
    except RobustsatError:
        return False
    return True


def faults(path: Path, thorough: bool = False) -> dict[str, str]:
    """What is wrong, by file. Without a record, that is what can be told from the store itself."""
    found = integrity.faults(path, thorough)
    if (record := integrity.read_record(path)) is not None:
        if METADATA in record and (fault := integrity.fault_of(path / METADATA, record[METADATA], thorough=True)):
            found[METADATA] = fault  # it is small, and says how all the rest is read
        return found
    arrays, nodes = arrays_of(path), _nodes(path)
    for name in [METADATA, *(f"{node}/{METADATA}" for node in nodes), *[LEDGER] * _has_sources(path, arrays)]:
        if not isinstance(read_json(path / name), dict):
            found[name] = _UNREADABLE if (path / name).exists() else integrity.MISSING
    found |= {f"{name}/{METADATA}": _UNREADABLE for name in _folders(path) - arrays.keys() - nodes.keys()}
    found |= {name: integrity.MISSING for name in sorted(_expected(path, arrays)) if not (path / name).exists()}
    for name, array in arrays.items():
        found |= {f"{name}/{file.name}": "is empty" for file in (path / name).glob("c*") if not file.stat().st_size}
        if thorough or name == "layers":
            corners = product(*(range(0, *steps) for steps in zip(array.shape, array.chunks, strict=True)))
            found |= {file_of(array, corner): "does not decode" for corner in corners if not decodes(array, corner)}
    if (path / HIDDEN).exists():
        found |= {f"{HIDDEN}/{name}": words for name, words in faults(path / HIDDEN, thorough).items()}
    return found


def _has_sources(path: Path, arrays: dict[str, zarr.Array]) -> bool:
    return "layers" in arrays and not path.match(HIDDEN)


def _folders(path: Path) -> set[str]:
    return {file.parent.name for file in path.glob("[!.]*/c.*")}


def _expected(path: Path, arrays: dict[str, zarr.Array]) -> Iterator[str]:
    """Zarr writes no file for a chunk that is all fill, so these are the files that must hold something else."""
    for name, array in arrays.items():
        if array.size and (name in _NEVER_ALL_FILL or name.endswith("_wavelength_um")):
            yield file_of(array, (0,) * array.ndim)
    try:
        scenes = [names.split() for names in decode(arrays["layers"]).tolist()]
    except (KeyError, RobustsatError):
        return
    rows = _dict(read_json(path / LEDGER)).get("rows", ())
    if "platform" in arrays and any(row.get("status") == "used" and row.get("platform") for row in rows):
        yield file_of(arrays["platform"], (0,))
    settings = attributes(path).get("settings", {})
    for name in set().union(*scenes):
        if name not in arrays:
            yield f"{name}/{METADATA}"
            continue
        length = (arrays[name].shards or arrays[name].chunks)[0]
        for start in range(0, len(scenes), length):
            having = [names for names in scenes[start : start + length] if name in names]
            if having and not _may_be_blank(path, arrays, name, start, having, "max_view_zenith" in settings):
                yield file_of(arrays[name], (start, 0, 0))


def _may_be_blank(
    path: Path, arrays: dict[str, zarr.Array], name: str, start: int, scenes: list[list[str]], cut: bool
) -> bool:
    """Whether a file's scenes may name this layer and yet have no value in it."""
    if name == "quality" or len(scenes) > _FEW_SCENES:
        return name == "quality"  # no flag may have been set
    if name in _VIEW:  # a product may leave its angles blank
        return not _written(path, arrays, _VIEW, start)
    return cut and name in CHANNELS and _written(path, arrays, CHANNELS, start)  # all its values were oblique


def _written(path: Path, arrays: dict[str, zarr.Array], names: Collection[str], start: int) -> bool:
    return any((path / file_of(arrays[name], (start, 0, 0))).exists() for name in names if name in arrays)


def _dict(data: Any) -> dict[str, Any]:
    return data if isinstance(data, dict) else {}


def require_sound(path: Path) -> None:
    """The quick check. A lost chunk would otherwise read as "not observed"."""
    if found := integrity.in_words(faults(path)):
        raise damaged(path, found[0] + f", and {len(found) - 1} more files are wrong" * (len(found) > 1))
