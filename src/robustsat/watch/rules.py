"""When a scene, or the lack of one, is worth an alert. Quiet periods are counted in the scenes' own time."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np

from robustsat.methods.base import Findings
from robustsat.store.files import digest
from robustsat.store.tables import Row
from robustsat.study.watch import Alerts
from robustsat.times import iso, now, parse_iso
from robustsat.watch.state import State

Alert = dict[str, Any]
WHOLE_GRID = "the grid"
_HEAT_FIELDS = (
    "method", "clusters", "hot_pixels", "power_mw", "power_is_lower_bound", "effusion_status", "effusion_min_m3_s",
    "effusion_max_m3_s", "cloud_fraction", "saturated_pixels", "note",
)  # fmt: skip
_PLUME_FIELDS = ("method", "area_km2", "distance_km", "bearing_deg", "lat", "lon")


class Rules:
    def __init__(self, study: str, settings: Alerts, state: State) -> None:
        self._study, self._settings, self._state = study, settings, state

    def _alert(self, rule: str, archive: str, target: str, time: datetime, details: Row) -> Alert:
        """The id is the same however often the alert is sent, and wherever it is worked out."""
        identity = {
            "study": self._study,
            "rule": rule,
            "archive": archive,
            "target": target,
            "time": iso(time),
        }
        return {"id": digest(identity), **identity, **details}

    def _is_due(self, kind: str, target: str, time: datetime, always_note: bool = False) -> bool:
        """Whether the last time noted is a quiet period before this one. A late scene is never due."""
        last = self._state.get(kind, target)
        due = last is None or time - parse_iso(last) >= self._settings.quiet_period
        if due or (always_note and time > parse_iso(last)):
            self._state.put(kind, target, value=iso(time))
        return due

    def for_scene(
        self,
        archive: str,
        time: datetime,
        findings: Findings,
        method: str | None,
        has_targets: bool,
        cloud_fraction: float,
    ) -> Iterator[Alert]:
        settings = self._settings
        rows = findings.rows.get("activity", []) if has_targets else _whole_grid(findings, cloud_fraction)
        hot = [row for row in rows if row["status"] == "hot" and row["method"] in (method, "rst_onset")]
        for target in dict.fromkeys(row["target"] for row in hot):
            row = min((row for row in hot if row["target"] == target), key=lambda row: row["method"] != method)
            details = {name: row.get(name) for name in _HEAT_FIELDS}
            if self._is_due("last_hot", target, time, always_note=True) and settings.onset:
                yield self._alert("onset", archive, target, time, details)
            if (
                settings.power_mw
                and (row["power_mw"] or 0) >= settings.power_mw
                and self._is_due("last_power", target, time)
            ):
                yield self._alert("power", archive, target, time, details)
        plumes = [
            row
            for row in findings.rows.get("plumes", [])
            if settings.plume and row.get("touches_target", not has_targets)
        ]
        for row in sorted(plumes, key=lambda row: -row["area_km2"]):
            if self._is_due("last_plume", target := row.get("target", WHOLE_GRID), time):
                yield self._alert(
                    "plume",
                    archive,
                    target,
                    time,
                    {name: row.get(name) for name in _PLUME_FIELDS} | {"cloud_fraction": cloud_fraction},
                )

    def for_silence(self, archive: str, newest: datetime) -> Iterator[Alert]:
        """Once for each silence, and not twice within the quiet period."""
        silence = self._settings.silence
        if (
            silence
            and now() - newest > silence
            and self._state.get("silent_since", archive) != iso(newest)
            and self._is_due("last_silence", archive, now())
        ):
            self._state.put("silent_since", archive, value=iso(newest))
            yield self._alert("silence", archive, "", newest, {"silent_hours": (now() - newest).total_seconds() / 3600})


def _whole_grid(findings: Findings, cloud_fraction: float) -> list[Row]:
    """With no targets, each method's clusters stand for one."""
    rows = []
    for method in findings.verdicts:
        if clusters := [row for row in findings.rows.get("clusters", []) if row["method"] == method]:
            sums = {
                name: np.nansum([row[name] or 0 for row in clusters])
                for name in ("hot_pixels", "power_mw", "saturated_pixels")
            }
            bound = any(row["power_is_lower_bound"] for row in clusters)
            rows.append(
                {
                    "target": WHOLE_GRID,
                    "status": "hot",
                    "method": method,
                    "clusters": len(clusters),
                    "cloud_fraction": cloud_fraction,
                    "power_is_lower_bound": bound,
                    **sums,
                }
            )
    return rows
