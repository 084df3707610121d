"""Finding damage in a Zarr store, with or without a record of what was written, and reading what is left."""

import math
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from robustsat.errors import RobustsatError
from robustsat.imagery.sensors import CHANNELS
from robustsat.store import integrity
from robustsat.store.arrays import METADATA, Array, Place, damaged
from robustsat.store.cf import as_given
from robustsat.store.files import read_json

LEDGER = ".sources.json"
HIDDEN = ".hidden/scenes.zarr"  # in a stack; `.hidden` is no group, so Zarr does not look inside
_UNREADABLE = "cannot be read"
_NEVER_ALL_FILL = ("x", "y", "lat", "lon", "time", "layers", "source_columns", "shift_rows", "shift_cols")
_VIEW = ("view_zenith", "view_azimuth")
_FEW_SCENES = 2


def attributes(path: Path) -> dict[str, Any]:
    """Empty if the store's metadata cannot be read."""
    return as_given(_dict(_dict(read_json(path / METADATA)).get("attributes")))


def _nodes(path: Path) -> dict[str, Any]:
    """The store's consolidated metadata."""
    return _dict(_dict(_dict(read_json(path / METADATA)).get("consolidated_metadata")).get("metadata"))


def arrays_of(path: Path, unsound: Collection[str] = ()) -> dict[str, Array]:
    """Each array by its own metadata, or else by the store's copy of that. Files that are `unsound` are not used."""
    copies = {} if METADATA in unsound else _nodes(path)
    names = {file.parent.name for file in path.glob(f"[!.]*/{METADATA}")} | copies.keys()
    arrays = {}
    for name in sorted(names):
        own = None if f"{name}/{METADATA}" in unsound else read_json(path / name / METADATA)
        for metadata in map(_dict, (own, copies.get(name))):
            with suppress(ValueError, TypeError, LookupError):
                if name not in arrays and metadata["node_type"] == "array":
                    arrays[name] = Array(path, name, metadata)
    return arrays


def decodes(array: Array, place: Place) -> bool:
    try:
        array.chunk(place)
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
            bad = (place for place in array.places() if not decodes(array, place))
            corners = (tuple(at * size for at, size in zip(place, array.chunks, strict=True)) for place in bad)
            found |= dict.fromkeys(map(array.file_of, corners), "does not decode")
    if (path / HIDDEN).exists():
        found |= {f"{HIDDEN}/{name}": words for name, words in faults(path / HIDDEN, thorough).items()}
    return found


def _has_sources(path: Path, arrays: dict[str, Array]) -> bool:
    return "layers" in arrays and not path.match(HIDDEN)


def _folders(path: Path) -> set[str]:
    return {file.parent.name for file in path.glob("[!.]*/c.*")}


def _expected(path: Path, arrays: dict[str, Array]) -> Iterator[str]:
    """Zarr writes no file for a chunk that is all fill, so these are the files that must hold something else."""
    for name, array in arrays.items():
        if math.prod(array.shape) and (name in _NEVER_ALL_FILL or name.endswith("_wavelength_um")):
            yield array.file_of((0,) * len(array.shape))
    try:
        scenes = [names.split() for names in arrays["layers"].whole().tolist()]
    except (KeyError, RobustsatError):
        return
    rows = _dict(read_json(path / LEDGER)).get("rows", ())
    if "platform" in arrays and any(row.get("status") == "used" and row.get("platform") for row in rows):
        yield arrays["platform"].file_of((0,))
    settings = attributes(path).get("settings", {})
    for name in set().union(*scenes):
        if name not in arrays:
            yield f"{name}/{METADATA}"
            continue
        length = arrays[name].file_shape[0]
        for start in range(0, len(scenes), length):
            having = [names for names in scenes[start : start + length] if name in names]
            if having and not _may_be_blank(path, arrays, name, start, having, "max_view_zenith" in settings):
                yield arrays[name].file_of((start, 0, 0))


def _may_be_blank(
    path: Path, arrays: dict[str, Array], name: str, start: int, scenes: list[list[str]], cut: bool
) -> bool:
    """Whether a file's scenes may name this layer and yet have no value in it."""
    if name == "quality" or len(scenes) > _FEW_SCENES:
        return name == "quality"  # no flag may have been set
    if name in _VIEW:  # a product may leave its angles blank
        return not _written(path, arrays, _VIEW, start)
    return cut and name in CHANNELS and _written(path, arrays, CHANNELS, start)  # all its values were oblique


def _written(path: Path, arrays: dict[str, Array], names: Collection[str], start: int) -> bool:
    return any((path / arrays[name].file_of((start, 0, 0))).exists() for name in names if name in arrays)


def _dict(data: Any) -> dict[str, Any]:
    return data if isinstance(data, dict) else {}


def require_sound(path: Path) -> None:
    """The quick check. A lost chunk would otherwise read as "not observed"."""
    if found := integrity.in_words(faults(path)):
        raise damaged(path, found[0] + f", and {len(found) - 1} more files are wrong" * (len(found) > 1))
