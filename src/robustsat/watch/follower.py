"""Following one archive: from ready files to committed rows and alerts."""

import logging
from collections.abc import Callable
from datetime import datetime
from functools import cache
from itertools import groupby
from pathlib import Path

import numpy as np

from robustsat.archive.ledger import row_of, used_row
from robustsat.archive.limits import Limits, with_needed_hours
from robustsat.archive.merge import PASS_GAP
from robustsat.archive.reading import UNFETCHED, Unusable
from robustsat.archive.source import Source
from robustsat.clock.times import iso, now, parse_iso
from robustsat.imagery.scene import Scene
from robustsat.methods.base import Findings
from robustsat.methods.plumes.measure.tracks import MAX_GAP, Tracker
from robustsat.methods.registry import METHODS
from robustsat.report.failures import NOT_DRAWN, cause
from robustsat.rst.observation import Observation
from robustsat.store.files import replacing_file
from robustsat.store.layout import Layout
from robustsat.store.tables import cell, unescape
from robustsat.study.model import Study
from robustsat.text.rows import Row
from robustsat.watch import lacking, picture
from robustsat.watch.arrivals import Arrivals
from robustsat.watch.choice import alerting_method
from robustsat.watch.delivery import Outbox
from robustsat.watch.feed import Feed
from robustsat.watch.history import History
from robustsat.watch.portraits import Portraits
from robustsat.watch.rules import Rules
from robustsat.watch.scoring import Scorer
from robustsat.watch.state import State

log = logging.getLogger(__name__)


class Follower:
    def __init__(
        self,
        study: Study,
        name: str,
        layout: Layout,
        state: State,
        outbox: Outbox,
        history: History,
        portraits: Portraits,
        scratch: Path,
        say: Callable[[str], None],
    ) -> None:
        self.name, self._study, self._layout, self._state, self._outbox = name, study, layout, state, outbox
        self._scratch, self._say, self._history, self._portraits = scratch, say, history, portraits
        self._rules = Rules(study.name, study.watch.alerts, state, history)
        archive = with_needed_hours(study.archives[name], study.reference_of(name))
        self._feed = Feed(study, name, archive) if archive.source else None
        self.arrivals = Arrivals(name, archive, layout, state, study.watch, self._feed)
        self._scorer: Scorer | None = None
        self._unreadable: dict[str, str] = {}  # by source key: not read again until its files change or its time is up
        self._redraw: Callable[[], bytes | None] | None = None
        self._absent: set[str] = set()
        self.problem = ""
        self.lacking = ""  # what the latest scene was scored without

    def close(self) -> None:
        if self._scorer:
            self._scorer.close()

    def look(self) -> None:
        self.arrivals.look()
        waiting = self.arrivals.waiting
        if waiting and (absent := self.arrivals.absent()) != self._absent:
            self.close()
            self._absent, self._scorer = absent, None
            self._history.methods[self.name] = alerting_method(self._study, self.name, absent)
        if self._state.get("backlog", self.name) is None:  # of a first start's backlog, only the newest part may alert
            cutoff = waiting[-1].start - self._study.watch.alerts.quiet_period if waiting else datetime.min
            self._state.put("backlog", self.name, value=cutoff.isoformat())
        self._unreadable = {
            source.key: self._unreadable[source.key] for source in waiting if source.key in self._unreadable
        }

    @property
    def scorer(self) -> Scorer:
        if self._scorer is None:
            self._scorer = Scorer(
                self._study, self.name, self.arrivals.inventory, self._absent, self._layout, self._scratch, self._feed
            )
        self._scorer.inventory = self.arrivals.inventory
        return self._scorer

    def ready(self) -> list[Source]:
        return [
            source
            for source in self.arrivals.ready()
            if (source.key not in self._unreadable or self.arrivals.timed_out(source))
            and not (self._feed and self._feed.is_paused(source))
        ]

    @property
    def unfetched(self) -> str:
        text = self._feed and (self._feed.outage or self._feed.lacking(self.arrivals.waiting))
        return f"{self.name}: {text}" if text and f"{self.name}: {text}" != self.problem else ""

    def handle(self, source: Source, others: list[Source]) -> list[Source]:
        """Returns the sources that need no further look in this round."""
        scene, sources = self.scorer.read_pass(source, others)
        if self._feed and isinstance(scene, Unusable) and scene.status == UNFETCHED:
            self._feed.pause(source, scene.reason)
            self._say(f"{self.name} {iso(source.start)}: {scene.reason}. It is tried again.")
            return sources
        if isinstance(scene, Unusable) and scene.status == "rejected" and not self.arrivals.timed_out(source):
            self._unreadable[source.key] = scene.reason
            self._say(f"{self.name} {iso(source.start)}: waiting, since it may still be arriving ({scene.reason})")
            return sources
        if isinstance(scene, Scene) and scene.time > self.arrivals.horizon:
            self.arrivals.refuse(sources, scene.time)
            return sources
        if isinstance(scene, Scene) and (reason := self._unwanted(scene)):
            scene = Unusable("skipped", reason)
        result = scene if isinstance(scene, Unusable) else self._score(scene)
        if isinstance(result, Unusable):
            with self._state.transaction():
                self.arrivals.mark(sources, scored=False)
                self._state.add_rows("scenes", [self._scene_row(row_of(source, result.status, result.reason))])
            self._say(f"{self.name} {iso(source.start)}: {result.status} ({result.reason})")
        else:
            self._commit(sources, *result)
        self.arrivals.waiting = [waiting for waiting in self.arrivals.waiting if waiting not in sources]
        return sources

    def _score(self, scene: Scene) -> tuple[Observation, Findings] | Unusable:
        try:
            return self.scorer.score(scene)
        except (ArithmeticError, ValueError, IndexError) as error:  # or one odd scene would stop the watcher for good
            return Unusable("rejected", f"scoring failed: {type(error).__name__}: {error}")

    def _unwanted(self, scene: Scene) -> str:
        gap = PASS_GAP * scene.granule
        query = (
            "SELECT 1 FROM scenes WHERE archive = ? AND (time = ? OR (time BETWEEN ? AND ? AND platform = ? AND "
            "coverage >= 0.99))"
        )
        repeat = self._state.db.execute(
            query, [self.name, iso(scene.time), iso(scene.time - gap), iso(scene.time + gap), scene.platform]
        ).fetchone()
        return (
            "repeat of a scene already scored"
            if repeat
            else Limits.of(self.arrivals.archive).excludes(scene.time, scene.time)
        )

    def _scene_row(self, row: Row) -> Row:
        slot = self._study.reference_of(self.name).slot_of(parse_iso(row["time"]))
        return row | {"archive": self.name, "slot": slot, "simulated": self.arrivals.inventory.simulated}

    def _commit(self, sources: list[Source], observation: Observation, findings: Findings) -> None:
        scene, scorer, state = observation.scene, self.scorer, self._state
        alerting = (self._history.methods[self.name], *scorer.methods["plume"])
        shown = [name for name in findings.verdicts if name in alerting or METHODS[name].new_heat_only]
        known, self.lacking = self.lacking, scorer.lacking and f"{self.name}: {scorer.lacking}. {lacking.REMEDY}"
        if self.lacking not in ("", known):
            log.warning(self.lacking)

        @cache
        def drawing() -> bytes | None:
            """An alert is worth more than its picture."""
            title = f"{self._study.name}, {self.name}"
            try:
                return picture.draw(scorer.frame(findings), observation, findings, shown, title, scorer.setup.simulated)
            except Exception as error:
                log.warning("%s %s: the picture %s (%s).", self.name, iso(scene.time), NOT_DRAWN, cause(error))
                return None

        row, newest = used_row(scene, sources), state.newest_scene(self.name, self.arrivals.horizon) or ""
        notes = [
            f"{name}: {verdict.detection.note}" for name, verdict in findings.verdicts.items() if verdict.detection.note
        ]
        with state.transaction():
            self.arrivals.mark(sources, scored=True)
            state.put("last_scored", value=max(iso(now()), state.get("last_scored", default="")))
            state.db.execute(
                "INSERT INTO scenes VALUES (?, ?, ?, ?)",
                [self.name, iso(scene.time), scene.platform, row["coverage"]],
            )
            state.add_rows("scenes", [self._scene_row(row)])
            for table, rows in findings.rows.items():
                state.add_rows(table, self._tracked(rows, scene.time) if table == "plumes" else rows)
            if scene.time >= datetime.fromisoformat(state.get("backlog", self.name)):
                cloud = float(np.mean(~observation.clear[scene.observed()]))
                for alert in self._rules.for_scene(self.name, scene.time, findings, cloud):
                    self._outbox.add(alert | {"simulated": scorer.setup.simulated}, drawing())
                    notes.append(f"ALERT {alert['rule']} at {alert['target']}")
            else:
                self._history.add(findings.rows)
        if iso(scene.time) > newest:
            self._redraw = drawing
        self._portraits.add(self.name, scorer.frame(findings), observation, findings, shown, scorer.setup.simulated)
        flagged = ", ".join(
            f"{name} {int(verdict.flagged.sum())}"
            for name, verdict in findings.verdicts.items()
            if (verdict.mask >= 0).any()
        )
        self._say(
            "; ".join(
                [
                    f"{self.name} {iso(scene.time)}: cells flagged: {flagged or 'nothing could be judged'}",
                    *notes,
                ]
            )
        )

    def _tracked(self, rows: list[Row], time: datetime) -> list[Row]:
        """Tracks go on from the live plumes of the day before this scene."""
        tracker, linked = Tracker(), []
        earlier = self._state.rows("plumes", self.name, iso(time - MAX_GAP), iso(time)) if rows else ()
        for _, scene in groupby(earlier, lambda row: (row["time"], row["method"])):
            tracker.link([dict.fromkeys(("target", "touches_target"), "") | row for row in scene])
        for _, group in groupby(rows, lambda row: row["method"]):
            own = list(group)
            texts = [
                dict.fromkeys(("target", "touches_target"), "")
                | {key: unescape(cell(value)) for key, value in row.items()}
                for row in own
            ]
            linked += [row | {"track": text["track"]} for row, text in zip(own, tracker.link(texts), strict=True)]
        return linked

    def check_silence(self, started: datetime) -> None:
        with self._state.transaction():
            for alert in self._rules.for_silence(self.name, self.arrivals.newest or started):
                self._outbox.add(alert | {"simulated": self.arrivals.inventory.simulated}, None)

    @property
    def picture_path(self) -> Path:
        return self._state.picture_path(self.name)

    def save_picture(self) -> None:
        if self._redraw and (drawn := self._redraw()):
            with replacing_file(self.picture_path, "wb") as stream:
                stream.write(drawn)
        elif self._redraw:
            self.picture_path.unlink(missing_ok=True)
        self._redraw = None
