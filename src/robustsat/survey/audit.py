"""Checking all of a study's stores against what was written, one file or chunk at a time."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from robustsat.archive.inventory import take_inventory
from robustsat.archive.limits import Limits, with_needed_hours
from robustsat.archive.missing import Presence, Raw
from robustsat.archive.old_stack import OldStack, named
from robustsat.archive.stacking import forcing
from robustsat.errors import RobustsatError
from robustsat.store import inspection, integrity
from robustsat.store.files import current, read_json
from robustsat.store.layout import DERIVED_STORES, Layout
from robustsat.store.stack import contents_of, stacks_in
from robustsat.store.work import Work
from robustsat.study.model import Study
from robustsat.survey.archives import memory_path
from robustsat.survey.stack_history import History, absent_scenes

_FOLDERS = ("seismic", "report")
_GIVE_UP = "`damaged_scenes: drop` in the archive gives up just those scenes."
_WIDEN = "A run leaves this month alone, so first widen the archive's limits to take it in. "


class Finding(NamedTuple):
    path: Path
    faults: list[str]
    remedy: str = ""
    caveat: str = ""  # how far a store without a record could be checked


def audit(study: Study, layout: Layout) -> Iterator[Finding]:
    folders = (path for path in layout.root.glob("stacks/[!.]*") if path.is_dir())
    for name in sorted({*study.archives, *(folder.name for folder in folders)}):
        yield from _stacks(study, layout, name)
    stores = [path for pattern in DERIVED_STORES for path in sorted(layout.root.glob(pattern)) if path.name[0] != "."]
    yield from (
        _derived(path) for path in [*stores, *(current(layout.root / name) for name in _FOLDERS)] if path.is_dir()
    )


def _derived(path: Path) -> Finding:
    faults, caveat = integrity.faults(path, thorough=True), ""
    remedy = "Run the study again, which makes it anew."
    if integrity.read_record(path) is None:
        if not any(file.is_file() for file in path.rglob("[!.]*")):
            return Finding(path, ["it is empty"], remedy)
        stores = [path] if path.suffix == ".zarr" else sorted(path.glob("*.zarr"))
        for store in stores:
            inside = store.relative_to(path)
            faults |= {str(inside / name): words for name, words in inspection.faults(store, thorough=True).items()}
        caveat = (
            "Its chunks decode; a lost chunk or a changed value would not show." if stores else "It was not checked."
        )
    elif not integrity.damage(path):  # the run's quick look would miss it
        remedy = "Delete this folder, and run the study again."
    return Finding(path, integrity.in_words(faults), remedy, caveat)


def _stacks(study: Study, layout: Layout, name: str) -> Iterator[Finding]:
    paths, presence = stacks_in(layout.stack(name, "").parent), cache(partial(_presence, study, layout, name))
    absent = absent_scenes(layout, name, {month: OldStack(path) for month, path in paths.items()})
    archive, unused = study.archives.get(name), History.read(layout, name).unused
    limits = archive and Limits.of(with_needed_hours(archive, study.reference_of(name)))
    for month in sorted({*paths, *absent}):
        stack = OldStack(paths.get(month, layout.stack(name, month)), thorough=True)
        found = _stack(stack, absent.get(month, {}), read_json(Work(layout).manifest(name, month)), presence)
        outside = all(limits and scene.outside(limits, False) for scene in stack.scenes)
        yield found._replace(remedy=_WIDEN * (outside if stack.scenes else month in unused) + found.remedy)


def _stack(
    stack: OldStack, absent: dict[datetime, str], manifest: Any, presence: Callable[[], Presence | None]
) -> Finding:
    if not stack.exists:
        remedy = "Restore it from a backup. A run builds it again from the raw files that are left, if any are."
        remedy = _remedy(stack, absent, presence) if absent else remedy
        return Finding(stack.path, ["it is empty" if stack.path.exists() else "the whole stack is missing"], remedy)
    faults = integrity.in_words(stack.faults)
    if absent:
        faults.append(f"it lacks {named(list(absent))} that it had")
    elif not faults and manifest and manifest.get("contents") != contents_of(stack.path):
        faults.append("it is not the stack that the last run left")
    caveat = (
        "It agrees with its ledger, has the chunks that its scenes need, and all of them decode; a changed value, or "
        "lost quality flags, would not show."
    )
    remedy = _remedy(stack, absent, presence) if faults else ""
    return Finding(stack.path, faults, remedy, caveat * (not stack.recorded))


def _remedy(stack: OldStack, absent: dict[datetime, str], presence: Callable[[], Presence | None]) -> str:
    damaged = [scene for scene in stack.scenes if scene.damaged]
    scenes = [*(scene.time for scene in damaged), *absent]
    run = "run the study again"
    if stack.faults and not OldStack(stack.path).faults:  # the run's quick look would miss it
        run = f"run the study {forcing(stack.path)}"
    if stack.nameless:
        return f"Its scenes cannot be told. Restore it from a backup, or else delete it and {run}."
    if not scenes:
        return "No scene's values are touched. " * bool(stack.faults) + f"To mend it, {run}."
    if (files := presence()) is None:
        return (
            f"This touches {named(scenes)}, whose raw files could not be looked for. If they are there, {run}. If "
            f"not, restore the store from a backup; {_GIVE_UP}"
        )
    lost = [scene.time for scene in damaged if files.of(scene) in (Raw.SPOILT, Raw.GONE)] + files.lacks(absent)
    if not lost:
        return (
            f"This touches {named(scenes)}, whose raw files are there: {run}."
            + " Do not delete the store." * stack.exists
        )
    return (
        f"This touches {named(scenes)}. The raw files of {named(lost)} have gone. Restore the store from a backup, or "
        f"restore those files and {run}. Failing that, {_GIVE_UP}"
    )


def _presence(study: Study, layout: Layout, name: str) -> Presence | None:
    """None for an archive that is not in the study, not mounted, or behind a URL."""
    archive = study.archives.get(name)
    with suppress(RobustsatError):
        if archive and not archive.remote and Path(archive.path).exists():
            return Presence(take_inventory(archive, read_json(memory_path(layout, name), {}), ignore=(layout.root,)))
    return None
