"""Going through a month's scenes, of which those that would come out the same are kept."""

import math
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any

from robustsat.clock.times import iso
from robustsat.rst.observation import Observation
from robustsat.stages.basis import Basis, Entry
from robustsat.stages.references import fields_in_cache
from robustsat.stages.viewer import Viewer

_OTHER_SLOTS = 4  # that a scene may ask for: the one before, and the night's


class Review:
    def __init__(self, viewer: Viewer, month: str, basis: Basis) -> None:
        self._viewer, self._basis, self.times = viewer, basis, viewer.times(month)
        self._kept = {time for time in self.times if basis.keep(iso(time), partial(viewer.answers, time))}
        self.is_unchanged = basis.is_unchanged(self.times)

    def run(
        self,
        judge: Callable[[Observation], Any],
        keep: Callable[[datetime], None],
        progress: Callable[[int, int], None],
    ) -> None:
        """What `judge` returns is entered as the scene's facts."""
        for number, time in enumerate(self._order()):
            progress(number, len(self.times))
            if time in self._kept:
                keep(time)
                continue
            seen: set[tuple[str, datetime]] = set()
            facts = judge(self._viewer.for_job(time, seen))
            asked = tuple(sorted((what, math.floor((when - time).total_seconds())) for what, when in seen))
            self._basis.entries[iso(time)] = Entry(self._viewer.answers(time, asked), facts, asked)

    def _order(self) -> list[datetime]:
        """As many slots at a time as the cache holds references of, so that each reference is read once."""
        uses = list(self._viewer.setup.signals.values())
        if not uses:
            return self.times
        slots = {time: uses[0].reference.slot_of(time) or "" for time in self.times}
        together = max(fields_in_cache(self._viewer.grid.size) // len(uses) - _OTHER_SLOTS, 1)
        turn = {slot: at // together for at, slot in enumerate(sorted(set(slots.values())))}
        return sorted(self.times, key=lambda time: turn[slots[time]])
