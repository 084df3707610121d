"""Going through an archive's stacked scenes as observations."""

from collections.abc import Callable, Iterator
from datetime import datetime
from functools import cache, lru_cache, partial

import numpy as np

from robustsat.archive.land import read_land
from robustsat.clock.times import month_of
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Scene
from robustsat.rst.observation import Observation, Site
from robustsat.rst.signals import SIGNALS, compute_signal, step_before
from robustsat.stages.references import References
from robustsat.stages.setup import Setup
from robustsat.store import zarr_io
from robustsat.store.layout import Layout
from robustsat.store.series import Series
from robustsat.store.stack import Stack, value_units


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
        # The scene before is read through stores of its own, so that neither reader loses its chunk.
        self._open = lru_cache(maxsize=4)(self._open_month)

    def _open_month(self, month: str, _for_previous: bool = False) -> tuple[Stack, Series | None]:
        clouds = Series(self.layout.clouds(self.setup.archive, month)) if self.setup.clouds else None
        return Stack(self.layout.stack(self.setup.archive, month)), clouds

    def units(self, signal: str) -> str:
        """Empty if the archive's own are not stated. Months that disagree are an error."""
        stacks = (self.layout.stack(self.setup.archive, month) for month in self.setup.months)
        return SIGNALS[signal].units or value_units(stacks)

    def times(self, month: str) -> list[datetime]:
        return self._open(month, False)[0].times

    def month(self, month: str) -> Iterator[Observation]:
        return (self.at(time) for time in self.times(month))

    def at(self, time: datetime, for_previous: bool = False) -> Observation:
        stack, clouds = self._open(month_of(time), for_previous)
        at = stack.position[time]
        cloud = clouds.read("cloud", at) if clouds else np.zeros(self.grid.shape, np.uint8)
        return self.observe(stack.scene(at), cloud, lambda: self.previous(time))

    def previous(self, time: datetime) -> Observation | None:
        step = self.setup.step
        if step is None:
            return None
        months = sorted({month_of(time - step * share) for share in (0.8, 1.2)} & set(self.setup.months))
        found = next(
            filter(None, (step_before(self._open(month, True)[0].times, time, step) for month in months)),
            None,
        )
        return self.at(found, for_previous=True) if found else None

    def observe(self, scene: Scene, cloud: np.ndarray, previous: Callable[[], Observation | None]) -> Observation:
        return Observation(scene, self.site, cloud, self._signal, self.references, previous)
