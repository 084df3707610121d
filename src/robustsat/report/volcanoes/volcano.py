"""A target, and how it stands at the end of its record."""

import json
import math
import re
import unicodedata
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from robustsat.methods.registry import METHODS
from robustsat.report import words
from robustsat.report.volcanoes import traces as tracing
from robustsat.report.volcanoes.limits import Limit
from robustsat.report.volcanoes.traces import Status, Traces
from robustsat.store.files import digest

TOGETHER_S = 3600  # sensors that looked within this time of each other saw the same activity
_ORBITS_S = 3 * 3600
CLASSES = ("under 1 MW", "1 to 10 MW", "10 to 100 MW", "100 to 1,000 MW", "1,000 to 10,000 MW", "10,000 MW or more")
SLUG = re.compile(r"[a-z0-9-]*-[0-9a-f]{10}")


def slug(name: str, study: str = "") -> str:
    """A file name that is safe everywhere, and differs for names that differ only in case or in other letters."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return f"{re.sub('[^a-z0-9]+', '-', plain)[:40].strip('-') or 'target'}-{digest([study, name])[:10]}"


class Look(NamedTuple):
    """One scene."""

    seconds: int
    archive: str
    status: int
    size: float
    bound: bool

    @property
    def power(self) -> str:
        return words.power(self.size, self.bound)

    @property
    def power_class(self) -> int | None:
        """Its place in `CLASSES`, by the figure that is shown."""
        if self.status != Status.HOT or not self.size > 0:
            return None
        return min(max(math.floor(math.log10(float(f"{self.size:.3g}"))) + 1, 0), len(CLASSES) - 1)


def last_plumes(flags: pd.DataFrame, plumes: pd.DataFrame) -> dict[str, list[Look]]:
    """By target, the last plume and the last candidate that touched it. Each scene is judged by the most preferred
    method that could."""
    if not len(plumes):
        return {}
    order = {name: at for at, name in enumerate(tracing.preferred(list(flags["method"].unique())))}
    judged = flags.loc[flags["judged_cells"] > 0, ["archive", "time", "method"]]
    best = judged.sort_values("method", key=lambda names: names.map(order)).drop_duplicates(["archive", "time"])
    rows = plumes.assign(kind=tracing.plume_kinds(plumes)).merge(best)
    rows = rows[(rows["kind"] != "weather") & (rows["touches_target"].eq(True) | (rows["target"] == ""))]
    if "also_touches" in rows:
        pairs = zip(rows["target"], rows["also_touches"].fillna(""), strict=True)
        names = [[first, *json.loads(others or "[]")] for first, others in pairs]
        rows = rows.assign(target=pd.Series(names, rows.index, object)).explode("target")
    rows = rows.sort_values(["time", "area_km2"]).drop_duplicates(["target", "kind"], keep="last")
    found: dict[str, list[Look]] = {}
    for seconds, row in zip(tracing.seconds_of(rows["time"]), rows.itertuples(), strict=True):
        look = Look(int(seconds), row.archive, Status[row.kind.upper()], row.area_km2, False)
        found.setdefault(row.target or tracing.WHOLE_GRID, []).append(look)
    return found


@dataclass
class Volcano:
    name: str
    lat: float | None = None
    lon: float | None = None
    radius_km: float | None = None
    traces: Traces = field(default_factory=dict)
    plumes: list[Look] = field(default_factory=list)
    limits: list[Limit] = field(default_factory=list)  # of all the study's methods
    wanted_method: str | None = None

    @cached_property
    def methods(self) -> dict[str, str]:
        return tracing.followed(self.traces, self.wanted_method)

    @cached_property
    def own_limits(self) -> list[Limit]:
        return [limit for limit in self.limits if self.methods.get(limit.archive) == limit.method]

    @cached_property
    def record(self) -> dict[str, np.ndarray]:
        """By archive, the followed trace. As for alerts, heat that only a method for new heat sees counts too."""
        found = {archive: self.traces[archive, method] for archive, method in self.methods.items()}
        for (archive, method), trace in self.traces.items():
            if method in METHODS and METHODS[method].new_heat_only:
                main, key = found[archive], (archive, method)
                hot = tracing.joined(*({key: rows[rows["status"] == Status.HOT]} for rows in (main, trace)))
                found[archive] = tracing.joined(hot, {key: main})[key]
        return found

    def _looks(self, worst: Status) -> list[Look]:
        """Each archive's last scene with this status or a more telling one."""
        last = {archive: rows[rows["status"] <= worst][-1:] for archive, rows in self.record.items()}
        return [look_at(archive, rows[0]) for archive, rows in last.items() if len(rows)]

    @cached_property
    def counts(self) -> np.ndarray:
        """Of the scenes with each status."""
        codes = [np.zeros(0, np.uint8), *(rows["status"] for rows in self.record.values())]
        return np.bincount(np.concatenate(codes), minlength=len(Status))

    @cached_property
    def covering(self) -> list[Look]:
        """Each archive's last scene that shows it."""
        return self._looks(Status.NOT_JUDGED)

    def _newest(self, worst: Status) -> Look | None:
        """A sensor that is too coarse for the heat, or meets a cloud, does not undo what another has just seen."""
        looks = self._looks(worst)
        newest = max((look.seconds for look in looks), default=0)
        recent = [look for look in looks if look.seconds >= newest - TOGETHER_S]
        return max(recent, key=lambda look: (look.status == Status.HOT, look.seconds, -look.status), default=None)

    @cached_property
    def shown(self) -> Look | None:
        """The last scene that shows it."""
        return self._newest(Status.NOT_JUDGED)

    @cached_property
    def latest(self) -> Look | None:
        """The last scene. One that misses the target does not count while another of the same few orbits shows it."""
        last = max(self._looks(Status.NOT_OBSERVED), default=None)
        return self.shown if last and self.shown and last.seconds - self.shown.seconds <= _ORBITS_S else last

    @cached_property
    def last_clear(self) -> Look | None:
        """The last in which it was hot or quiet."""
        return self._newest(Status.QUIET)

    @cached_property
    def last_heat(self) -> Look | None:
        return self._newest(Status.HOT)

    @cached_property
    def peak(self) -> Look | None:
        measured = {
            name: rows[(rows["status"] == Status.HOT) & (rows["size"] > 0)] for name, rows in self.record.items()
        }
        peaks = [look_at(name, rows[rows["size"].argmax()]) for name, rows in measured.items() if len(rows)]
        return max(peaks, key=lambda look: look.size, default=None)

    @property
    def onset_alone(self) -> list[str]:
        """The methods for new heat that saw some which the followed method did not."""
        hot = sum(int((self.traces[key]["status"] == Status.HOT).sum()) for key in self.methods.items())
        onsets = {method for _, method in self.traces if method in METHODS and METHODS[method].new_heat_only}
        return sorted(onsets) if self.counts[Status.HOT] > hot else []

    @property
    def last_plume(self) -> Look | None:
        return max(self.plumes, key=lambda look: (look.seconds, -look.status), default=None)


def look_at(archive: str, row: np.void) -> Look:
    return Look(int(row["seconds"]), archive, int(row["status"]), float(row["size"]), bool(row["bound"]))
