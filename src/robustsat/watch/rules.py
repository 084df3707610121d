"""When a scene, or the lack of one, is worth an alert. Quiet periods are counted in the scenes' own time."""

from collections.abc import Iterator
from datetime import datetime
from itertools import takewhile
from typing import Any

from robustsat.clock.times import iso, now, parse_iso
from robustsat.methods.base import Findings
from robustsat.store.files import digest
from robustsat.study.watch import Alerts
from robustsat.text.rows import Row
from robustsat.watch import jumps
from robustsat.watch.history import History, Sighting, plume_key
from robustsat.watch.state import State

Alert = dict[str, Any]
_HEAT_FIELDS = (
    "method", "clusters", "hot_pixels", "power_mw", "power_is_lower_bound", "effusion_status", "effusion_min_m3_s",
    "effusion_max_m3_s", "cloud_fraction", "saturated_pixels", "note", "tadr_m3_s", "tadr_min_m3_s", "tadr_max_m3_s",
    "tadr_is_lower_bound",
)  # fmt: skip
_PLUME_FIELDS = ("method", "area_km2", "distance_km", "bearing_deg", "lat", "lon", "cloud_type")


class Rules:
    def __init__(self, study: str, settings: Alerts, state: State, history: History) -> None:
        self._study, self._settings, self._state, self._history = study, settings, state, history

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

    def _is_due(self, kind: str, target: str, time: datetime) -> bool:
        """Whether the last time noted is a quiet period before this one. A late scene is never due."""
        last = self._state.get(kind, target)
        if due := last is None or time - parse_iso(last) >= self._settings.quiet_period:
            self._state.put(kind, target, value=iso(time))
        return due

    def _is_history(self, one: Sighting) -> bool:
        """The batch run alerts nobody. What it finds in scenes since the watcher's first start is still news."""
        return one.from_batch and one.time <= parse_iso(self._state.get("started"))

    def _history_before(self, seen: Sighting) -> Iterator[Sighting]:
        """The batch run's sightings in the quiet period before this one."""
        earlier = self._history.before(seen, seen.time)
        period = takewhile(lambda one: seen.time - one.time < self._settings.quiet_period, earlier)
        return filter(self._is_history, period)

    def for_scene(self, archive: str, time: datetime, findings: Findings, cloud_fraction: float) -> Iterator[Alert]:
        """Also adds the scene to the history."""
        history = self._history
        sightings = {(one.kind, one.target): one for one in history.add(findings.rows) if one.present}
        activity = findings.rows.get("activity")
        for target, rows in history.heat_rows(activity or findings.rows.get("clusters", []), not activity).items():
            if seen := sightings.get(("heat", target)):
                row = rows[0] if activity else _whole_grid(rows, seen, cloud_fraction)
                details = {name: row.get(name) for name in _HEAT_FIELDS} | {"persistent": bool(row.get("persistent"))}
                for rule, more in self._for_heat(seen).items():
                    yield self._alert(rule, archive, target, time, details | more)
        plumes = [row for row in findings.rows.get("plumes", []) if row.get("touches_target", True)]
        for row in sorted(plumes if self._settings.plume else [], key=lambda row: -row["area_km2"]):
            if seen := sightings.pop(plume_key(row), None):
                details = {name: row.get(name) for name in _PLUME_FIELDS} | {"cloud_fraction": cloud_fraction}
                for rule, more in self._for_plume(seen).items():
                    yield self._alert(rule, archive, seen.target, time, details | more)

    def _last(self, kind: str, target: str) -> datetime:
        return parse_iso(text) if (text := self._state.get(kind, target)) else datetime.min

    def _for_plume(self, seen: Sighting) -> dict[str, Row]:
        """The rules are named after the sighting's kind."""
        note = f"last_{seen.kind}"
        if not any(self._history_before(seen)) and self._is_due(note, seen.target, seen.time):
            return {seen.kind: {}}
        period, last = self._settings.quiet_period, self._last(note, seen.target)
        newest = max(last, seen.time)
        lately = takewhile(lambda one: newest - one.time < period, self._history.before(seen, newest))
        before = max((one.area_km2 for one in lately if one.time <= last or self._is_history(one)), default=0.0)
        if self._settings.jump and last - seen.time < period and jumps.has_spread(seen, before, self._settings):
            self._state.put(note, seen.target, value=iso(newest))
            return {f"{seen.kind}_growth": {"previous_area_km2": before}}
        return {}

    def _for_heat(self, seen: Sighting) -> dict[str, Row]:
        """The rules that are due, each with the fields that it adds."""
        settings, state, due = self._settings, self._state, {}
        last = self._last("last_hot", seen.target)
        jump: Row = {}
        if since := self._new_since(seen, last):
            self._set_level(seen.target, jumps.peak([seen]), onset=seen.time)
            if settings.onset:
                due["onset"] = {"hot_since": iso(since)}
        elif last - seen.time < settings.quiet_period:
            jump = self._jump(seen, last)
        state.put("last_hot", seen.target, value=iso(max(last, seen.time)))
        if self._power_is_due(seen):
            due["power"] = jump  # one message tells both
            level, onset = self._level(seen.target) or (jumps.Level(), None)
            self._set_level(seen.target, jumps.raised(level, seen), onset)
        elif jump:
            due["jump"] = jump
        return due

    def _power_is_due(self, seen: Sighting) -> bool:
        limit = self._settings.power_mw
        return (
            limit is not None
            and (seen.power_mw or 0) >= limit
            and all((one.power_mw or 0) < limit for one in self._history_before(seen))
            and self._is_due("last_power", seen.target, seen.time)
        )

    def _new_since(self, seen: Sighting, last: datetime) -> datetime | None:
        """When this spell of heat began, if none of it is known. `last` is the newest heat that the rules have met."""
        if seen.time - last < self._settings.quiet_period:
            return None
        since = seen.time
        for one in self._history.spell(seen, seen.time, self._settings.quiet_period):
            if one.present:
                if one.time <= last or self._is_history(one):
                    return None
                since = one.time
        return since

    def _level(self, target: str) -> tuple[jumps.Level, datetime | None] | None:
        stored = self._state.get("level", target)
        return stored and (jumps.Level(*stored[0]), stored[1] and parse_iso(stored[1]))

    def _set_level(self, target: str, level: jumps.Level, onset: datetime | None) -> None:
        """`onset` is the time of the alert that set the level, if that was an onset."""
        self._state.put("level", target, value=[list(level), onset and iso(onset)])

    def _jump(self, seen: Sighting, last: datetime) -> Row:
        """The fields of a jump, or none. Moves the target's level."""
        period, newest = self._settings.quiet_period, max(last, seen.time)
        spell = list(
            takewhile(lambda one: newest - one.time < jumps.MEMORY * period, self._history.spell(seen, newest, period))
        )
        lately = list(jumps.recent(spell, newest, period))
        known = [one for one in lately if one.time <= last or self._is_history(one)]
        stored = self._level(seen.target)
        if stored and all(one.time <= last for one in known):
            level, onset = jumps.sunk(stored[0], jumps.peak(lately)), stored[1]
        else:
            level, onset = jumps.peak(known or lately), None
        short_lived = self._settings.onset and onset and last - onset < period and jumps.has_gone(spell)
        before = jumps.Level(0.0) if short_lived else level  # the onset may have been false, and this the real one
        sign = jumps.sign_of_jump(seen, before, known or lately, self._settings) if self._settings.jump else None
        if not sign:
            self._set_level(seen.target, level, onset)
            return {}
        self._set_level(seen.target, jumps.raised(before, seen), None)
        return {"jump_in": sign, "previous_power_mw": before.power_mw, "previous_is_lower_bound": before.lower_bound}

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


def _whole_grid(clusters: list[Row], seen: Sighting, cloud_fraction: float) -> Row:
    """With no targets, a method's clusters stand for one."""
    return {
        "method": clusters[0]["method"],
        "clusters": len(clusters),
        "cloud_fraction": cloud_fraction,
        "hot_pixels": seen.hot_pixels,
        "power_mw": seen.power_mw,
        "power_is_lower_bound": seen.lower_bound,
        "saturated_pixels": sum(row["saturated_pixels"] or 0 for row in clusters),
        "persistent": all(row.get("persistent") for row in clusters),
    }
