"""Checking all of a study's stores against what was written, one file or chunk at a time."""

import shlex
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from robustsat.archive.inventory import take_inventory
from robustsat.archive.missing import Presence, Raw
from robustsat.archive.old_stack import OldStack, named
from robustsat.errors import RobustsatError
from robustsat.store import inspection, integrity
from robustsat.store.files import current, read_json
from robustsat.store.layout import DERIVED_STORES, Layout
from robustsat.store.stack import stacks_in
from robustsat.store.work import Work
from robustsat.study.model import Study
from robustsat.survey.archives import memory_path
from robustsat.survey.stack_history import recorded_stacks

_FOLDERS = ("seismic", "report")
_GIVE_UP = "`damaged_scenes: drop` in the archive gives up just those scenes."


class Finding(NamedTuple):
    path: Path
    faults: list[str]
    remedy: str = ""
    caveat: str = ""  # how far a store without a record could be checked


def audit(study: Study, layout: Layout) -> Iterator[Finding]:
    folders = (path for path in layout.root.glob("stacks/[!.]*") if path.is_dir())
    for name in sorted({*study.archives, *(folder.name for folder in folders)}):
        stacks, presence = stacks_in(layout.stack(name, "").parent), cache(partial(_presence, study, layout, name))
        yield from (_stack(path, presence) for path in stacks.values())
        for month in sorted(recorded_stacks(layout, name).keys() - stacks.keys()):
            remedy = "Restore it from a backup. A run builds it again from the raw files that are left, if any are."
            yield Finding(layout.stack(name, month), ["the whole stack is missing"], remedy)
    stores = [path for pattern in DERIVED_STORES for path in sorted(layout.root.glob(pattern)) if path.name[0] != "."]
    yield from (
        _derived(path) for path in [*stores, *(current(layout.root / name) for name in _FOLDERS)] if path.is_dir()
    )


def _derived(path: Path) -> Finding:
    faults, caveat = integrity.faults(path, thorough=True), ""
    if integrity.read_record(path) is None:
        stores = [path] if path.suffix == ".zarr" else sorted(path.glob("*.zarr"))
        for store in stores:
            inside = store.relative_to(path)
            faults |= {str(inside / name): words for name, words in inspection.faults(store, thorough=True).items()}
        caveat = (
            "Its chunks decode; a lost chunk or a changed value would not show." if stores else "It was not checked."
        )
    quick = "Run the study again, which makes it anew." if integrity.damage(path) else ""
    return Finding(path, integrity.in_words(faults), quick or "Delete this folder, and run the study again.", caveat)


def _stack(path: Path, presence: Callable[[], Presence | None]) -> Finding:
    stack = OldStack(path, thorough=True)
    if not stack.exists:
        return Finding(path, ["it is empty"], "Restore it from a backup, or run the study to build it from raw files.")
    caveat = (
        "It agrees with its ledger, has the chunks that its scenes need, and all of them decode; a changed value, or "
        "lost quality flags, would not show."
    )
    remedy = _remedy(stack, presence) if stack.faults else ""
    return Finding(path, integrity.in_words(stack.faults), remedy, caveat * (not stack.recorded))


def _remedy(stack: OldStack, presence: Callable[[], Presence | None]) -> str:
    scenes = [scene for scene in stack.scenes if scene.damaged]
    run = "run the study again"
    if not OldStack(stack.path).faults:  # the run's quick look would miss it
        manifest = Work(Layout(Path())).manifest(stack.path.parent.name, stack.path.name.lstrip(".")[:7])
        run = f"run the study with `-- --forcerun {shlex.quote(str(manifest))}`"
    if stack.nameless:
        return f"Its scenes cannot be told. Restore it from a backup, or else delete it and {run}."
    if not scenes:
        return f"No scene's values are touched. To mend it, {run}."
    if (files := presence()) is None:
        return (
            f"This touches {named(scenes)}, whose raw files could not be looked for. If they are there, {run}. If "
            f"not, restore the store from a backup; {_GIVE_UP}"
        )
    lost = [scene for scene in scenes if files.of(scene) in (Raw.SPOILT, Raw.GONE)]
    if not lost:
        return f"This touches {named(scenes)}, whose raw files are there: {run}. Do not delete the store."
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
