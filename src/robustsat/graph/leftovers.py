"""Results on disk that cannot stay as they are: those that the study no longer makes, and damaged ones.

Paths are relative to the study's folder. Stacks are not dealt with here.
"""

import logging
import shutil
from collections.abc import Iterator
from pathlib import Path

from robustsat.store.files import read_json
from robustsat.store.integrity import RECORD, damage
from robustsat.store.layout import DERIVED_STORES, Layout
from robustsat.store.work import Work
from robustsat.store.zarr_io import check_version

log = logging.getLogger(__name__)

_MADE_AGAIN = (
    *DERIVED_STORES, "plumes.csv", "plumes.geojson", "plume_flags.csv", "seismic", "evaluation/*.csv",
    ".work/stacks/*/*.json", ".work/rows/*/*/*", ".work/trials/*",
)  # fmt: skip
_OF_FORMER_RELEASES = ("done", "settings", "parts", "plan.json")


def damaged(layout: Layout, wanted: set[Path]) -> Iterator[Path]:
    for path in sorted(path for path in wanted if (layout.root / path).is_dir()):
        if read_json(layout.root / path / "zarr.json"):
            check_version(layout.root / path)  # a later release's store is not ours to replace
        if not (layout.root / path / RECORD).exists():  # an earlier release's, or emptied
            yield path
        elif faults := damage(layout.root / path):
            log.warning("%s is damaged (%s), so a run makes it again.", layout.root / path, faults[0])
            yield path


def remove(layout: Layout, wanted: set[Path]) -> None:
    work = Work(layout)
    unwanted = [layout.work / name for name in _OF_FORMER_RELEASES]
    unwanted += [work.records] * unwanted[0].exists()  # they do not describe what such a release has written since
    kept = {place(path) for path in wanted for place in (layout.root.joinpath, work.record, work.note, work.basis)}
    found = [path for pattern in _MADE_AGAIN for path in layout.root.glob(pattern) if not path.name.startswith(".")]
    unwanted += {
        *found,
        *(path for books in (work.records, work.notes, work.bases) for path in books.glob("*.json")),
    } - kept
    for path in (path for path in unwanted if path.exists()):
        shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
        while (path := path.parent) != layout.root and not path.is_symlink() and not any(path.iterdir()):
            path.rmdir()
