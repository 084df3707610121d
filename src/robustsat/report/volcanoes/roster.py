"""A study's volcanoes, and how recent its scenes are."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robustsat.report.volcanoes.chart import DAY_S
from robustsat.report.volcanoes.limits import Limit
from robustsat.report.volcanoes.traces import WHOLE_GRID, Traces, seconds_of
from robustsat.report.volcanoes.volcano import Look, Volcano, slug

RECENT_S = 30 * DAY_S  # what a watched volcano's sparkline and series open on


class Supply(NamedTuple):
    """An archive's scenes. Times are in seconds."""

    first: int
    newest: int
    patience: int  # for the next scene, after which the data are stale

    @property
    def stale_at(self) -> int:
        return self.newest + self.patience


def usual_wait(seconds: np.ndarray) -> int:
    """Half as much again as the longest wait for a scene in the last week, and at least an hour. Outages do not count:
    waits of over two days, and the longest of many. A sparser archive goes by its median wait, and one scene lasts a
    day."""
    waits = np.diff(seconds[seconds >= seconds[-1] - 7 * DAY_S])
    if len(usual := np.sort(waits[waits <= 2 * DAY_S])):
        return max(int(1.5 * usual[-2 if len(usual) > 10 else -1]), 3600)
    return int(1.5 * np.median(np.diff(seconds[-10:]))) if len(seconds) > 1 else DAY_S


def used_times(scenes: pd.DataFrame) -> dict[str, np.ndarray]:
    """From scenes.csv: by archive, in seconds and in order."""
    used = scenes[scenes["status"] == "used"].groupby("archive", sort=False)["time"] if len(scenes) else ()
    return {archive: np.unique(seconds_of(times)) for archive, times in used}


def supplies(times: Mapping[str, np.ndarray], silence_s: float | None = None) -> dict[str, Supply]:
    return {
        archive: Supply(int(own[0]), int(own[-1]), int(silence_s or usual_wait(own)))
        for archive, own in times.items()
        if len(own)
    }


def shown_names(targets: Iterable[Mapping[str, Any]], *tabled: Iterable[str]) -> list[str]:
    """The study's targets, and the whole grid if its tables have that. A target that was renamed or removed stays in
    the watcher's tables, and must not pass for present."""
    listed = [target["name"] for target in targets]
    others = (name for names in tabled for name in names if name == WHOLE_GRID or not listed)
    return list(dict.fromkeys([*listed, *others]))


def volcanoes(
    names: Iterable[str],
    targets: Iterable[Mapping[str, Any]],
    traces: Mapping[str, Traces],
    plumes: Mapping[str, list[Look]],
    limits: list[Limit],
    method: str | None = None,
) -> list[Volcano]:
    """In the order of `names`."""
    listed = {target["name"]: target for target in targets}
    return [
        Volcano(
            name,
            **{key: listed[name].get(key) for key in ("lat", "lon", "radius_km") if name in listed},
            traces=traces.get(name, {}),
            plumes=plumes.get(name, []),
            limits=limits,
            wanted_method=method,
        )
        for name in names
    ]


@dataclass
class Roster:
    name: str
    simulated: bool
    volcanoes: list[Volcano]
    supplies: dict[str, Supply]  # by archive
    watched: bool = False
    warnings: list[str] = field(default_factory=list)
    key: str = ""  # keeps its files apart from those of other studies in the same folder

    def file(self, volcano: Volcano) -> str:
        """Of its page and picture, without the ending."""
        return f"targets/{slug(volcano.name, self.key)}"

    @property
    def span(self) -> tuple[int, int] | None:
        """Of the sparklines."""
        if not self.supplies:
            return None
        last = max(supply.newest for supply in self.supplies.values())
        return last - RECENT_S if self.watched else min(supply.first for supply in self.supplies.values()), last

    def last_seen(self, volcano: Volcano) -> dict[str, int]:
        """By archive, the last scene that showed it. Only methods for heat tell that; else it is the newest of all."""
        newest = {archive: supply.newest for archive, supply in self.supplies.items()}
        return {look.archive: look.seconds for look in volcano.covering} if volcano.traces else newest

    def stale_at(self, volcano: Volcano) -> int | None:
        """When what is known of it is too old to stand for the present."""
        seen = self.last_seen(volcano).items()
        return max((time + self.supplies[name].patience for name, time in seen if name in self.supplies), default=None)
