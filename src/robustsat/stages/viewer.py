"""Going through an archive's stacked scenes as observations."""

from collections.abc import Callable
from datetime import datetime, timedelta
from functools import cache, lru_cache, partial

import numpy as np

from robustsat.archive.land import read_land
from robustsat.clock.times import month_of
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Scene
from robustsat.rst.observation import Observation, Site
from robustsat.rst.reference import Fields
from robustsat.rst.signals import SIGNALS, compute_signal, step_before
from robustsat.stages.basis import Questions
from robustsat.stages.handover import Handover
from robustsat.stages.references import References
from robustsat.stages.setup import Setup
from robustsat.store import zarr_io
from robustsat.store.files import digest
from robustsat.store.layout import Layout
from robustsat.store.series import Series
from robustsat.store.stack import Stack, value_units

BEFORE = "<"  # the question for the scene before; any other is a signal's name, and asks for its reference


class Viewer:
    def __init__(self, layout: Layout, setup: Setup, ground: tuple[Grid, np.ndarray] | None = None) -> None:
        """`ground` is the grid and its land fraction, where no batch run may have stored them."""
        self.layout, self.setup = layout, setup
        land = layout.land(setup.archive)
        self.grid = ground[0] if ground else zarr_io.grid_of(land)
        self.site = Site(
            self.grid, cache(lambda: ground[1] if ground else read_land(land)), setup.targets, setup.sensor
        )
        self.references = References(layout, setup)
        parameters = {name: SIGNALS[name].parameters(**use.parameters) for name, use in setup.signals.items()}
        self._signal = partial(compute_signal, parameters=parameters)
        self._open = lru_cache(maxsize=4)(self._open_month)
        self._read = lru_cache(maxsize=3)(self._read_scene)  # a scene is soon the one before
        self._mark = lru_cache(maxsize=3)(self._mark_of)
        self._handover = cache(Handover)

    def _open_month(self, month: str) -> tuple[Stack, Series | None]:
        clouds = Series(self.layout.clouds(self.setup.archive, month)) if self.setup.clouds else None
        return Stack(self.layout.stack(self.setup.archive, month)), clouds

    def _read_scene(self, time: datetime) -> tuple[Scene, np.ndarray]:
        stack, clouds = self._open(month_of(time))
        at = stack.position[time]
        return stack.scene(at), clouds.read("cloud", at) if clouds else np.zeros(self.grid.shape, np.uint8)

    def units(self, signal: str) -> str:
        """Empty if the archive's own are not stated. Months that disagree are an error."""
        stacks = (self.layout.stack(self.setup.archive, month) for month in self.setup.months)
        return SIGNALS[signal].units or value_units(stacks)

    def times(self, month: str) -> list[datetime]:
        return self._open(month)[0].times

    def at(self, time: datetime) -> Observation:
        return self._traced(time, set())

    def for_job(self, time: datetime, asked: set[tuple[str, datetime]]) -> Observation:
        """Its contrast is shared with the run's other jobs. `asked` gathers all that is looked up through it, and
        through the observations before it."""
        observation, month = self._traced(time, asked), month_of(time)
        if "mir_contrast" in self.setup.signals:
            stack = self._open(month)[0]
            at, handover = (
                stack.position[time],
                self._handover(self.setup.archive, month, self.grid.size, len(stack.times)),
            )
            observation.find_contrast = partial(
                handover.contrast, at, digest(f"{self.layout.root} {self._mark(time)}".encode())
            )
        return observation

    def _traced(self, time: datetime, asked: set[tuple[str, datetime]]) -> Observation:
        def reference(signal: str, when: datetime) -> Fields | None:
            asked.add((signal, when))
            return self.references(signal, when)

        def previous() -> Observation | None:
            asked.add((BEFORE, time))
            return self._traced(found, asked) if (found := self._before(time)) else None

        scene, cloud = self._read(time)
        return Observation(scene, self.site, cloud, self._signal, reference, previous)

    def _before(self, time: datetime) -> datetime | None:
        step = self.setup.step
        if step is None:
            return None
        months = sorted({month_of(time - step * share) for share in (0.8, 1.2)} & set(self.setup.months))
        return next(filter(None, (step_before(self.times(month), time, step) for month in months)), None)

    def previous(self, time: datetime) -> Observation | None:
        return self.at(found) if (found := self._before(time)) else None

    def observe(self, scene: Scene, cloud: np.ndarray, previous: Callable[[], Observation | None]) -> Observation:
        return Observation(scene, self.site, cloud, self._signal, self.references, previous)

    def answers(self, time: datetime, asked: Questions) -> str:
        """A digest of a scene, and of what these questions find. Each has its time in seconds from the scene's."""
        marks = [self._mark(time)]
        for question, seconds in asked:
            when = time + timedelta(seconds=seconds)
            if question == BEFORE:
                marks.append(self._mark(found) if (found := self._before(when)) else "")
            else:
                marks.append(self.references.mark(question, when))
        return digest(marks)

    def _mark_of(self, time: datetime) -> str:
        stack, clouds = self._open(month_of(time))
        return " ".join(store.mark(stack.position[time]) for store in (stack, clouds) if store)
