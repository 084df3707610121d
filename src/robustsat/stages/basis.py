"""What each scene or slot of a job's results was made from, so that the job need only redo those that would differ.

The earlier results are trusted only if the settings, the code and the land mask are the same, and every file still
has the checksum that it was written with.
"""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from robustsat.store import integrity
from robustsat.store.files import digest, read_json, write_json
from robustsat.store.stack import contents_of
from robustsat.store.work import Work

if TYPE_CHECKING:
    from robustsat.stages.job import Job

Questions = tuple[tuple[str, int], ...]  # what judging a scene looked up; see `Viewer.answers`
_FOLLOWED_BY_ITEM = ("job", "masks")  # params that change no result, or only some scenes'


class Entry(NamedTuple):
    sources: str  # a digest
    facts: Any = None  # what the job must remember of the item
    asked: Questions = ()


class Basis:
    """An item is a scene's time or a slot's name."""

    def __init__(self, earlier: dict[str, Entry] | None = None) -> None:
        self.earlier = earlier or {}
        self.entries: dict[str, Entry] = {}
        self.kept: set[str] = set()

    def keep(self, item: str, sources: Callable[[Questions], str] | str) -> bool:
        """Whether an item would come out as it did, in which case it is entered as it was."""
        entry = self.earlier.get(item)
        if entry and entry.sources == (sources if isinstance(sources, str) else sources(entry.asked)):
            self.entries[item] = entry
            self.kept.add(item)
        return item in self.kept

    def is_unchanged(self, items: Collection[object]) -> bool:
        """Whether, of all these items, none is to be made, and none to be removed."""
        return 0 < len(items) == len(self.kept) == len(self.earlier)

    @property
    def facts(self) -> list[Any]:
        """In the order of the items."""
        return [self.entries[item].facts for item in sorted(self.entries)]


@contextmanager
def basis_of(job: "Job", outputs: Iterable[str]) -> Iterator[Basis]:
    folders = list(map(Path, outputs))
    names = [os.path.relpath(folder, job.layout.root) for folder in folders]
    path = Work(job.layout).basis(names[0])
    params = {key: value for key, value in job.params.items() if key not in _FOLLOWED_BY_ITEM}
    params["view"] = params["view"] | {"months": None}
    recipe = digest([params, list(params["view"]["signals"]), contents_of(job.layout.land(job.view.archive))])
    basis = Basis(_load(path, recipe, folders))
    yield basis
    job.note |= {"kept": len(basis.kept), "made": len(basis.entries) - len(basis.kept)}
    asked = {questions: at for at, questions in enumerate({entry.asked for entry in basis.entries.values()})}
    items = {item: [*entry[:2], asked[entry.asked]] for item, entry in basis.entries.items()}
    content = {"names": names, "recipe": recipe, "results": _identity(folders), "asked": list(asked), "items": items}
    write_json(path, content | {"digest": digest(content)}, indent=None)


def forget_bases(work: Work, results: Collection[Path]) -> None:
    """Have the jobs of these results keep nothing."""
    for path in work.bases.glob("*.json") if results else ():
        content = read_json(path)
        if not isinstance(content, dict) or any(Path(name) in results for name in content.get("names", ())):
            path.unlink()


def _identity(folders: Sequence[Path]) -> str:
    return digest([integrity.read_record(folder) for folder in folders])


def _load(path: Path, recipe: str, folders: Sequence[Path]) -> dict[str, Entry]:
    content = read_json(path)
    if not isinstance(content, dict) or content.pop("digest", None) != digest(content):
        return {}
    if (content["recipe"], content["results"]) != (recipe, _identity(folders)):
        return {}
    if any(integrity.faults(folder, thorough=True) for folder in folders):
        return {}
    asked = [tuple(map(tuple, questions)) for questions in content["asked"]]
    return {item: Entry(sources, facts, asked[at]) for item, (sources, facts, at) in content["items"].items()}
