"""A finished run, as the report's sections see it."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import pandas as pd

from robustsat.archive.land import read_land
from robustsat.clock.times import month_of
from robustsat.methods.registry import METHODS, main_hot_method
from robustsat.report.maps import MapFrame
from robustsat.report.volcanoes import roster, traces
from robustsat.report.volcanoes.limits import detection_limits
from robustsat.report.volcanoes.seen import Seen
from robustsat.stages.setup import Setup
from robustsat.stages.viewer import Viewer
from robustsat.store.files import read_json
from robustsat.store.layout import Layout
from robustsat.store.series import Series
from robustsat.store.tables import read_frame
from robustsat.study.model import Study

_ACTIVITY_COLUMNS = (
    "archive", "time", "method", "target", "status", "power_mw", "power_is_lower_bound", "effusion_status",
    "effusion_min_m3_s", "effusion_max_m3_s", "cloud_fraction", "mir_max_k", "mir_step_k", "persistent", "doubt",
    *traces.DISTANCES,
)  # fmt: skip


class Run:
    def __init__(self, layout: Layout, record: dict[str, Any]) -> None:
        self.layout, self.record = layout, record
        self.study = Study.model_validate(record["study"])
        self.archives = {name: ArchiveRun(self, name, entry) for name, entry in record["archives"].items()}
        self.simulated = any(archive.viewer.setup.simulated for archive in self.archives.values())
        self._tables: dict[str, pd.DataFrame] = {}

    def table(self, name: str) -> pd.DataFrame:
        """Empty, without columns, if the run does not make it. The two longest are cut to what is shown: `series` in
        its targets, and `activity` in its columns."""
        if name not in self._tables:
            path = self.layout.table(name)
            wanted = _ACTIVITY_COLUMNS.__contains__ if name == "activity" else None
            table = read_frame(path, wanted) if path.exists() else pd.DataFrame()
            self._tables[name] = self._shown(table) if name == "series" else table
        return self._tables[name]

    @cached_property
    def other_targets(self) -> set[str]:
        """Those that get no figures: all but the most active `report.max_targets`, by hot scenes under any one method,
        then by power, then as listed."""
        names, table = [target.name for target in self.study.targets], self.table("activity_summary")
        if len(table):
            activity = table.groupby("target")[["hot", "max_power_mw"]].max().reindex(names).astype(float)
            names = list(activity.sort_values(["hot", "max_power_mw"], ascending=False, kind="stable").index)
        return set(names[self.study.report.drawn(len(names)) :])

    def _shown(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[~table["target"].isin(self.other_targets)] if len(table) and self.other_targets else table

    def by_target(self, table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
        """The rows of each target that is shown."""
        for target, rows in self._shown(table).groupby("target", sort=False):
            yield str(target), rows

    @cached_property
    def flags(self) -> pd.DataFrame:
        return pd.concat(
            [table for table in map(self.table, ("hot_flags", "plume_flags")) if len(table)]
            or [self.table("hot_flags")]
        )

    @cached_property
    def roster(self) -> roster.Roster:
        seen, limits = Seen.of(self.table), detection_limits(self.table("evaluation/sources"))
        targets = list(map(dict, self.study.targets))
        volcanoes = roster.volcanoes(
            roster.shown_names(targets, seen.traces, seen.plumes), targets, seen.traces, seen.plumes, limits
        )
        supplies, warnings = roster.supplies(seen.times), self.record["warnings"]
        return roster.Roster(self.study.name, self.simulated, volcanoes, supplies, warnings=warnings)

    @cached_property
    def plume_traces(self) -> traces.Traces:
        return traces.plumes_of_grid(self.table("plume_flags"), self.table("plumes"))

    @cached_property
    def seismic(self) -> dict[str, Any]:
        return dict(read_json(self.layout.root / "seismic" / "summary.json", {})) if self.study.seismic else {}


class ArchiveRun:
    def __init__(self, run: Run, name: str, entry: dict[str, Any]) -> None:
        self._run, self.name = run, name
        self.viewer = Viewer(run.layout, Setup(**entry["setup"]))
        self.methods: dict[str, dict[str, Any]] = entry["methods"]
        self.targets = {target.name: target for target in self.viewer.setup.targets}
        self.main_method = main_hot_method(self.methods)
        self._masks: dict[str, Series] = {}
        self._flags: dict[str, pd.DataFrame] = {}
        self._ranked: dict[str, pd.Series] = {}

    def of_kind(self, kind: str) -> list[str]:
        return [name for name in self.methods if METHODS[name].kind == kind]

    @cached_property
    def frame(self) -> MapFrame:
        targets = [target for target in self.viewer.setup.targets if target.name not in self._run.other_targets]
        return MapFrame(self.viewer.grid, read_land(self._run.layout.land(self.name)), targets)

    @cached_property
    def times(self) -> list[datetime]:
        """Of the scenes that were judged; none if the study asks only for stacks."""
        scenes = self._run.table("scenes")
        used = scenes.loc[(scenes["archive"] == self.name) & (scenes["status"] == "used"), "time"]
        months = set(self.viewer.setup.months) if self.methods or self.viewer.setup.signals else set()
        return [time for time in used.dt.to_pydatetime() if month_of(time) in months]

    def flags(self, method: str) -> pd.DataFrame:
        if method not in self._flags:
            self._flags[method] = self._own(self._run.flags, method)
        return self._flags[method]

    def activity(self, method: str) -> pd.DataFrame:
        return self._own(self._run.table("activity"), method)

    def _own(self, table: pd.DataFrame, method: str) -> pd.DataFrame:
        return table[table["archive"].isin([self.name]) & table["method"].isin([method])]

    def mask(self, method: str, time: datetime, layer: str = "mask") -> Any:
        """None if the method has no such layer."""
        path = self._run.layout.mask(self.name, method, month_of(time))
        if method not in self._masks or self._masks[method].path != path:
            self._masks[method] = Series(path)
        series = self._masks[method]
        return series.read(layer, series.position[time]) if layer in series else None

    def strongest(self, method: str, count: int, among: list[datetime] | None = None) -> list[datetime]:
        """Flagged scenes, strongest first: by power in the targets, then by the number of cells."""
        if method not in self._ranked:
            flags, power = self.flags(method), self.activity(method).groupby("time")["power_mw"].sum().astype(float)
            ranked = flags.loc[flags["flagged_cells"] > 0, ["time", "flagged_cells"]]
            ranked = ranked.assign(power=ranked["time"].map(power).astype(float).fillna(0))
            self._ranked[method] = ranked.sort_values(["power", "flagged_cells"], ascending=False, kind="stable")[
                "time"
            ]
        times = self._ranked[method]
        return list((times if among is None else times[times.isin(among)]).head(count).dt.to_pydatetime())

    def featured(self, method: str) -> list[datetime]:
        """The scenes that get figures: those nearest to `report.dates`, or else the strongest."""
        chosen = []
        for date in self._run.study.report.dates:
            whole_day = date.time() == datetime.min.time()
            near = [
                t for t in self.times if (t.date() == date.date() if whole_day else abs(t - date) <= timedelta(hours=2))
            ]
            chosen += (
                (self.strongest(method, 1, near) or near[:1])
                if whole_day
                else sorted(near, key=lambda t: abs(t - date))[:1]
            )
        return list(dict.fromkeys(chosen)) or self.strongest(method, 1)
