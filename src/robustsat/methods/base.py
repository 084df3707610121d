"""What a method is, what it returns, and how that becomes a mask."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any, Literal

import numpy as np

from robustsat.clock.times import iso
from robustsat.rst.contrast import Doubt
from robustsat.rst.observation import Observation
from robustsat.study.base import Section
from robustsat.text.rows import ColumnRows, Columns, Row


class CloudType(IntEnum):
    """What a plume is taken for."""

    ASH = 1
    AEROSOL = 2  # brighter than clean air, which ash, dust, sulphate and smoke all are
    CANDIDATE = 3  # opaque, so that only its place and shape point to an eruption
    WEATHER = 4  # flagged only because the cloud screen is off


@dataclass(frozen=True)
class Detection:
    """What a method's function returns. `registry` explains the fields."""

    flagged: np.ndarray
    score: np.ndarray
    level: np.ndarray | None = None
    note: str = ""
    rejected: bool = False
    blind: np.ndarray | None = None
    doubt: np.ndarray | None = None
    persistent: np.ndarray | None = None
    cloud_type: np.ndarray | None = None
    scene_alone: bool = False

    def __post_init__(self) -> None:
        for name, cells in (("flagged", self.flagged), ("blind", self.blind)):
            if cells is not None and cells.dtype != bool:  # whole numbers would be taken for row numbers
                raise TypeError(f"A detection's `{name}` must be an array of bool, not of {cells.dtype}.")


@dataclass(frozen=True)
class Method:
    """An entry of the registry, which explains the fields."""

    kind: Literal["hotspot", "plume"]
    source: str
    detect: Callable[[Observation, Any], Detection]
    parameters: type[Section]
    channels: tuple[str, ...]
    signals: tuple[str, ...] = ()
    optional_signals: tuple[str, ...] = ()
    screen: Callable[[Observation, Detection], Detection] | None = None
    works_alone: bool = False
    looks_back: bool = False
    low_score: bool = False
    passing_level: int = 1
    new_heat_only: bool = False
    preference: int = 0

    def __post_init__(self) -> None:
        if self.kind == "hotspot" and ("mir" not in self.channels or self.low_score or self.looks_back):
            raise ValueError(
                f"{self.detect.__name__}: a method for heat needs `mir` among its channels, for its power is measured "
                "there, and takes neither `low_score` nor `looks_back`."
            )


Chosen = dict[str, tuple[Method, Section]]  # by name, with their parameters


class Mask(IntEnum):
    """Everything below zero is a way of not being observed."""

    FLAGGED = 1
    NOT_FLAGGED = 0
    NO_DATA = -1
    CLOUDY = -2
    NOT_JUDGED = -3


FLAG_COLUMNS = (
    "archive",
    "time",
    "method",
    "flagged_cells",
    "stray_cells",
    "judged_cells",
    "cloudy_cells",
    "unjudged_cells",
    "note",
)


@dataclass(frozen=True)
class Verdict:
    """A method's finding on one scene."""

    detection: Detection
    mask: np.ndarray

    @cached_property
    def flagged(self) -> np.ndarray:
        return self.mask == Mask.FLAGGED.value  # NumPy would widen the mask to compare it with the member itself

    def layers(self) -> dict[str, np.ndarray]:
        detection, layers = self.detection, {"mask": self.mask}
        if detection.level is not None:
            layers["level"] = np.where(np.isnan(detection.score), -1, detection.level)
        if detection.cloud_type is not None:
            layers["cloud_type"] = detection.cloud_type
        return layers

    def counts(self, observation: Observation) -> Row:
        """The method's part of a row of flags.csv."""
        flagged = self.flagged
        return {
            "flagged_cells": int(np.count_nonzero(flagged)),
            "stray_cells": int(np.count_nonzero(flagged & ~observation.in_target)) if flagged.any() else 0,
            "judged_cells": int(np.count_nonzero(self.mask >= 0)),
            "cloudy_cells": int(np.count_nonzero(self.mask == Mask.CLOUDY.value)),
            "unjudged_cells": int(np.count_nonzero(self.mask == Mask.NOT_JUDGED.value)),
            "note": self.detection.note,
            "scene_alone": self.detection.scene_alone,
        }


def judge(observation: Observation, method: Method, parameters: Section) -> Verdict:
    """Run a method. Cloud and doubt turn "not flagged" into "cloudy" or "not judged"."""
    scene = observation.scene
    mask = np.full(scene.shape, Mask.NO_DATA, np.int8)
    if missing := [name for name in method.channels if not scene.has(name)]:
        return Verdict(
            Detection(mask > 0, np.full(scene.shape, np.nan), note=f"no {', '.join(missing)} in this scene"),
            mask,
        )
    with np.errstate(invalid="ignore", divide="ignore"):
        detection = method.detect(observation, parameters)
        if method.screen:
            detection = method.screen(observation, detection)
    seen = np.logical_and.reduce([np.isfinite(scene[name]) for name in method.channels])
    judged = seen & ~np.isnan(detection.score) & (not detection.rejected)

    def put(cells: np.ndarray, value: Mask) -> None:
        np.add(mask, (value.value - mask) * cells, out=mask)  # far quicker than assigning to scattered cells

    put(seen, Mask.NOT_JUDGED)
    put(judged, Mask.NOT_FLAGGED)
    if detection.doubt is not None:
        put(judged & (detection.doubt > 0), Mask.NOT_JUDGED)
        put(judged & (detection.doubt == Doubt.CLOUD.value), Mask.CLOUDY)
    put(judged & ~observation.clear, Mask.CLOUDY)
    if detection.blind is not None:
        put(seen & detection.blind, Mask.CLOUDY)
    put(judged & detection.flagged, Mask.FLAGGED)
    return Verdict(detection, mask)


@dataclass
class Findings:
    """Everything that a set of methods says about one scene."""

    verdicts: dict[str, Verdict] = field(default_factory=dict)
    rows: dict[str, Any] = field(default_factory=dict)  # by table: a list, or `ColumnRows`

    def judge(
        self, observation: Observation, name: str, method: Method, parameters: Section, archive: str, simulated: bool
    ) -> tuple[Verdict, Row]:
        """Run a method and keep its verdict. Returns that, and the columns that all its rows share."""
        verdict = self.verdicts[name] = judge(observation, method, parameters)
        return verdict, {
            "archive": archive,
            "time": iso(observation.scene.time),
            "method": name,
            "simulated": simulated,
        }

    def add(self, table: str, common: Row, rows: list[Row]) -> None:
        self.rows.setdefault(table, []).extend(common | row for row in rows)

    def add_columns(self, table: str, common: Row, columns: Columns) -> None:
        """For a table that may have thousands of rows in a scene."""
        blocks = self.rows.setdefault(table, ColumnRows()).blocks
        if count := len(next(iter(columns.values()), ())):
            blocks.append({name: [value] * count for name, value in common.items()} | columns)


def no_reference_note(*indices: np.ndarray) -> str:
    return "" if all(np.isfinite(index).any() for index in indices) else "no reference to judge by"
