"""What earlier runs recorded about an archive's stacks. It is not in `.work`, which may be deleted."""

import csv
from collections import Counter
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any

from robustsat.archive.ledger import Stacked
from robustsat.archive.limits import Limits
from robustsat.clock.times import iso, parse_iso
from robustsat.store.files import read_json, to_json, write_if_changed
from robustsat.store.layout import Layout
from robustsat.study.archive import Archive, GridSettings


@dataclass
class History:
    """The settings of the last run, the stacks that it found, and the scenes that a widening must bring back."""

    missing_files: str = "check"
    native_grid: bool = True
    limits: dict[str, Any] = field(default_factory=dict)
    months: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)  # those of them that are wholly outside the limits
    spared: list[str] = field(default_factory=list)  # times of scenes whose files were gone while they were hidden
    version: int = 1  # of this record

    def __post_init__(self) -> None:
        self._spared = set(self.spared)
        start, end = (_time(self.limits.get(key)) for key in ("start", "end"))
        self._limits = Limits(start, end, self.limits.get("months"), self.limits.get("hours"))

    @classmethod
    def of(
        cls, archive: Archive, grid: GridSettings, months: list[str], unused: list[str], spared: list[Stacked]
    ) -> "History":
        limits = archive.model_dump(mode="json", include={"start", "end", "months", "hours"}, exclude_none=True)
        return cls(
            archive.missing_files, not grid.bounds, limits, months, unused, [iso(scene.time) for scene in spared]
        )

    @classmethod
    def read(cls, layout: Layout, name: str) -> "History":
        """Earlier releases left only the study in summary.json."""
        with suppress(TypeError, ValueError, AttributeError):
            return cls(**read_json(layout.history(name)))
        with suppress(TypeError, ValueError, LookupError, AttributeError):
            study = read_json(layout.summary)["study"]
            archive = study["archives"][name]
            grid = archive.get("grid") or study.get("grid") or {}
            return cls(archive.get("missing_files", "check"), not grid.get("bounds"), archive)
        return cls()

    def write(self, layout: Layout, name: str) -> None:
        write_if_changed(layout.history(name), to_json(asdict(self)))

    def spares(self, scene: Stacked, swath: bool) -> bool:
        return scene.hidden or iso(scene.time) in self._spared or bool(scene.outside(self._limits, swath))


def _time(text: str | None) -> datetime | None:
    return parse_iso(text) if text else None


def recorded_stacks(layout: Layout, name: str) -> dict[str, int]:
    """The months that should have a stack, each with the scenes that scenes.csv says it has."""
    counts = Counter(dict.fromkeys(History.read(layout, name).months, 0))
    with suppress(OSError, ValueError, csv.Error), (layout.root / "scenes.csv").open(encoding="utf-8") as stream:
        rows = csv.DictReader(stream)
        counts.update(row["time"][:7] for row in rows if (row.get("archive"), row.get("status")) == (name, "used"))
    return dict(sorted(counts.items()))
