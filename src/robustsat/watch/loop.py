"""The watcher's rounds."""

import logging
import shutil
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager

from robustsat.clock.times import iso, now, parse_iso
from robustsat.errors import RobustsatError, suggestion
from robustsat.imagery.sensors import VALUE
from robustsat.store.files import lock
from robustsat.store.layout import Layout
from robustsat.study.model import Study
from robustsat.survey.needs import check_names
from robustsat.watch import lacking
from robustsat.watch.board import Board
from robustsat.watch.choice import alerting_method, methods_of
from robustsat.watch.delivery import Outbox
from robustsat.watch.follower import Follower
from robustsat.watch.future import forget_the_future
from robustsat.watch.history import History
from robustsat.watch.outputs import publish_tables, write_status
from robustsat.watch.state import State

log = logging.getLogger(__name__)
_ROUND_S = 30.0  # most time on one archive's backlog before the others, and new scenes, get a turn
_STATUS_EVERY_S = 30.0


class Watcher:
    def __init__(self, study: Study, layout: Layout, state: State, say: Callable[[str], None]) -> None:
        self._study, self._state, self.outbox = study, state, Outbox(state, study.watch.alerts)
        scratch = layout.live / ".scratch"
        shutil.rmtree(scratch, ignore_errors=True)
        forget_the_future(state, study.watch.clock_skew)
        self._layout = layout
        self._lacking: list[str] = []
        self._history = History(state, {name: alerting_method(study, name) for name in study.archives})
        self._board = Board(study, layout)
        self.followers = [
            Follower(study, name, layout, state, self.outbox, self._history, self._board.portraits, scratch, say)
            for name in study.archives
        ]
        state.put("started", value=state.get("started") or iso(now()))
        self._status_written = -_STATUS_EVERY_S

    def close(self) -> None:
        for follower in self.followers:
            follower.close()

    @contextmanager
    def _surviving(self, follower: Follower) -> Iterator[None]:
        """An archive that cannot be reached now may come back, and must not stop the others or the alerts."""
        try:
            yield
        except (RobustsatError, OSError) as error:
            problem = f"{follower.name}: {error}"
            if problem != follower.problem:
                log.warning(problem)
            follower.problem = problem

    def look(self) -> None:
        for follower in self.followers:
            with self._surviving(follower):
                follower.look()
                follower.problem = "" if not follower.arrivals.waiting else follower.problem
        self._history.read_batch(self._layout)
        known, self._lacking = self._lacking, list(lacking.tables(self._study, self._layout))
        for line in self._lacking:
            if line not in known:
                log.warning(line)

    def work(self, limit_s: float) -> bool:
        """Score what is ready. Returns whether anything was."""
        worked = False
        for follower in self.followers:
            with self._surviving(follower):
                ready, started = follower.ready(), time.monotonic()
                while ready and time.monotonic() - started < limit_s:
                    done = follower.handle(ready[0], ready[1:12])
                    ready, worked, follower.problem = (
                        [source for source in ready[:12] if source not in done] + ready[12:],
                        True,
                        "",
                    )
                    self.outbox.send()
                    publish_tables(self._state)
                if ready:
                    continue  # not silent, only behind
            follower.check_silence(parse_iso(self._state.get("started")))
        self.outbox.send()
        publish_tables(self._state)
        if worked or time.monotonic() - self._status_written > _STATUS_EVERY_S:
            for follower in self.followers:
                follower.save_picture()
            poll_s = self._study.watch.poll.total_seconds()
            write_status(self._state, self._board, self.followers, self.problems, poll_s)
            self._status_written = time.monotonic()
        return worked

    @property
    def problems(self) -> list[str]:
        undated = [
            f"{f.name}: {name} is not scored: {reason}"
            for f in self.followers
            for name, reason in list(f.arrivals.inventory.undated.items())[:5]
        ]
        return [
            *filter(None, (follower.problem for follower in self.followers)),
            *filter(None, (follower.unfetched for follower in self.followers)),
            *filter(None, (follower.lacking for follower in self.followers)),
            *self._lacking,
            *self.outbox.problems,
            *(line for follower in self.followers for line in follower.arrivals.refusals),
            *undated,
        ]

    @property
    def settling(self) -> bool:
        settle_s = self._study.watch.settle.total_seconds()
        return any(f.arrivals.unchanged_s(source) < settle_s for f in self.followers for source in f.arrivals.waiting)


def follow(study: Study, layout: Layout, once: bool, say: Callable[[str], None]) -> None:
    _check(study)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    settle_s, poll_s = study.watch.settle.total_seconds(), study.watch.poll.total_seconds()
    with ExitStack() as stack:
        stack.enter_context(lock(layout.work / "watch.lock", "watcher"))
        state = State(layout.live)
        stack.enter_context(closing(state.db))
        watcher = stack.enter_context(closing(Watcher(study, layout, state, say)))
        watcher.outbox.send(at_once=True)
        say(f"{study.name}: watching. Status: {layout.live / 'index.html'}")
        of_value = (name for name, archive in study.archives.items() if archive.channels == [VALUE])
        for name in (name for name in of_value if not study.listed_methods(name)):
            say(
                f"{name}: no method detects anything in `value`, so new scenes are only listed and drawn, and only "
                "silence can alert. `robustsat run` gives their index."
            )
        for name, archive in study.archives.items():
            if archive.source and archive.end and archive.end < now():
                say(f"{name}: the archive's `end` has passed, so no newer scene is fetched. Remove it to follow on.")
        while True:
            started = time.monotonic()
            watcher.look()
            listing_s = time.monotonic() - started
            if watcher.settling:
                time.sleep(settle_s)
                watcher.look()
            worked = watcher.work(float("inf") if once else _ROUND_S)
            if once:
                break
            time.sleep(0 if worked else max(poll_s, 4 * listing_s))
        if waiting := sum(len(follower.arrivals.waiting) for follower in watcher.followers):
            say(f"{waiting} scenes are left for the next call, since their files are incomplete or did not come.")
        if faults := [
            *filter(None, (follower.problem for follower in watcher.followers)),
            *filter(None, (follower.unfetched for follower in watcher.followers)),
            *watcher.outbox.faults,
        ]:
            raise RobustsatError("\n".join(faults))


def _check(study: Study) -> None:
    check_names(study)
    hot = {method for name in study.archives for method in methods_of(study, name, "hotspot")}
    if (method := study.watch.alerts.method) and method not in hot:
        raise RobustsatError(
            f"watch.alerts.method: '{method}' is not one of the study's hot-spot methods. {suggestion(method, hot)}"
        )
