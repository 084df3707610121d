"""Scoring single scenes against the stored references, with the batch run's own functions."""

from collections import OrderedDict
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from robustsat.archive.fetch.fetching import Fetching
from robustsat.archive.inventory import Inventory, resolve_grid, usual_interval
from robustsat.archive.land import land_fraction, read_land
from robustsat.archive.merge import merge, same_scene
from robustsat.archive.reading import SceneReader, Unusable, settled
from robustsat.archive.source import Source
from robustsat.errors import RobustsatError
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Scene
from robustsat.methods.base import Findings
from robustsat.methods.heat.measure.hotspots import find_hot_spots
from robustsat.methods.plumes.measure.objects import find_plumes
from robustsat.methods.registry import choose
from robustsat.report.maps import MapFrame
from robustsat.rst.observation import Observation
from robustsat.rst.signals import step_before
from robustsat.stages.mask_clouds import CloudScreen, find_user_masks
from robustsat.stages.setup import Setup, on_grid
from robustsat.stages.viewer import Viewer
from robustsat.store import zarr_io
from robustsat.store.layout import Layout
from robustsat.store.series import Series
from robustsat.study.model import Study
from robustsat.survey.needs import needs_of
from robustsat.watch import lacking
from robustsat.watch.feed import Feed

_KEPT_SCENES = 6


class Scorer:
    def __init__(
        self,
        study: Study,
        name: str,
        inventory: Inventory,
        absent: set[str],
        layout: Layout,
        scratch: Path,
        feed: Feed | None = None,
    ) -> None:
        """`absent` are the channels that no file holds. A default method that needs one is left out, as in the batch
        run. One that the study lists is not refused, or the others would stop too; its rows name the channel."""
        self._study, self._name, self._layout, self.inventory = study, name, layout, inventory
        stacked = layout.stacked_months(name)
        self.grid, self._land = self._ground()
        years = {int(month[:4]) for month in stacked} | {source.start.year for source in inventory.sources}
        interval = inventory.usual_interval() or self._stacked_interval(stacked)
        needs = needs_of(study, name, set(), years, interval, absent if study.listed_methods(name) is None else ())
        targets = on_grid(study.targets, self.grid)
        if study.targets and not targets and len(study.archives) == 1:
            raise RobustsatError("targets: none is on the grid. `robustsat check` says more.")
        self.setup = Setup(
            archive=name,
            sensor=inventory.archive.sensor_name,
            step=needs.step,
            signals=needs.signals,
            targets=targets,
            simulated=inventory.simulated,
        )
        self._plume_step = needs.plume_step
        self.methods = {kind: choose(needs.methods, kind) for kind in ("hotspot", "plume")}
        self._frame = MapFrame(self.grid, self._land, targets)
        reader = SceneReader(inventory.archive, self.grid, scratch, self._land)
        self._workers = Fetching(reader, feed.items, feed.settings, scratch) if feed else reader.workers(1)
        self._recent: OrderedDict[datetime, Scene] = OrderedDict()
        self._stores: object = None
        self.lacking = ""  # the batch run's stores that the last scene was scored without, in words

    def _ground(self) -> tuple[Grid, np.ndarray]:
        """The grid and its land fraction. The grid is the batch run's, which its stacks tell if its land has gone."""
        layout, name, settings = self._layout, self._name, self._study.grid_of(self._name)
        land, stacked = layout.land(name), lacking.used_months(self._study, layout, name)
        paths = [land] if land.exists() else [layout.stack(name, month) for month in stacked[-1:]]
        stored = zarr_io.grid_of(paths[0]) if paths else None
        grid = stored if stored and not settings.bounds else resolve_grid(self.inventory, settings)
        if stored and stored != grid:
            raise RobustsatError(
                f"archives.{name}: the grid has changed since the references were made. Run `robustsat run` first."
            )
        return grid, read_land(land) if land in paths else land_fraction(grid)

    def _stacked_interval(self, months: list[str]) -> timedelta | None:
        return (
            usual_interval(Series(self._layout.stack(self._name, max(months))).times)
            if months and not self.inventory.swath
            else None
        )

    def frame(self, findings: Findings) -> MapFrame:
        """The map, with the targets that are hot in this scene and then others, up to `report.max_targets`."""
        hot = {row["target"] for row in findings.rows.get("activity", ()) if row["status"] == "hot"}
        ranked = sorted(self.setup.targets, key=lambda target: target.name not in hot)
        self._frame.targets = ranked[: self._study.report.drawn(len(ranked))]
        return self._frame

    def close(self) -> None:
        self._workers.close()

    def read(self, source: Source) -> Scene | Unusable:
        if isinstance(self._workers, Fetching):
            self._workers.try_anew()
        return settled(self._workers.call(source))

    def read_pass(self, source: Source, others: list[Source]) -> tuple[Scene | Unusable, list[Source]]:
        """The scene, merged with any other granules or copies of it among `others`; and the sources that it settles."""
        scene = self.read(source)
        if isinstance(scene, Unusable):
            return scene, [source]
        parts = [(source, scene)]
        for other in (other for other in others if other.start <= source.end + (source.end - source.start) * 2):
            if isinstance(part := self.read(other), Scene) and same_scene(scene, part):
                parts.append((other, part))
        return merge(parts)[0], [part for part, _ in parts]

    def _store_versions(self) -> object:
        """Changes when a batch run replaces or deletes any store that scoring reads."""
        layout, name, versions = self._layout, self._name, {}
        paths = [layout.stack(name, month) for month in layout.stacked_months(name)]
        for month in (f"{number:02d}" for number in range(1, 13)):
            paths += [layout.clear_sky(name, month), *(layout.reference(name, s, month) for s in self.setup.signals)]
        for path in paths:
            with suppress(FileNotFoundError):
                status = path.stat()
                versions[path] = status.st_mtime_ns, status.st_ino
        return versions

    def score(self, scene: Scene) -> tuple[Observation, Findings]:
        """A batch run may swap a store at any moment. The scene is then scored again, so that it meets one version."""
        for _ in range(5):
            try:
                if (versions := self._store_versions()) != self._stores:
                    self._open(versions)
                result = self._score(scene)
                if self._store_versions() == versions:
                    self._recent[scene.time] = scene
                    while len(self._recent) > _KEPT_SCENES:
                        self._recent.popitem(last=False)
                    return result
            except (FileNotFoundError, KeyError, IndexError, ValueError, RobustsatError):
                if self._store_versions() == self._stores:
                    raise
        raise RobustsatError(f"archives.{self._name}: the references keep changing. The scene will be tried again.")

    def _open(self, versions: object) -> None:
        self._stores = versions
        months = tuple(self._layout.stacked_months(self._name))
        setup = self.setup.model_copy(update={"months": months, "step": self.setup.step or self._plume_step})
        self._viewer = Viewer(self._layout, setup, (self.grid, self._land))

    def _score(self, scene: Scene) -> tuple[Observation, Findings]:
        clouds = self._study.clouds_of(self._name)
        screen = CloudScreen(
            self._layout,
            self.setup,
            self.grid,
            clouds,
            self._study.reference_of(self._name),
            find_user_masks(clouds.mask) if clouds.mask else [],
        )

        def observe(one: Scene) -> Observation:
            return self._viewer.observe(one, screen(one), lambda: previous(one.time))

        def previous(time: datetime) -> Observation | None:
            earlier = self._previous(time)
            return observe(earlier) if earlier else None

        observation = observe(scene)
        for_heat = observation if self.setup.step else replace(observation, find_previous=lambda: None)
        findings = find_hot_spots(for_heat, self.methods["hotspot"], self._name, self.setup.simulated)
        plumes = find_plumes(observation, self.methods["plume"], self._name, self.setup.simulated)
        findings = Findings(findings.verdicts | plumes.verdicts, findings.rows | plumes.rows)
        methods = [method for chosen in self.methods.values() for method, _ in chosen.values()]
        self.lacking = lacking.stores(self._study, self._layout, self.setup, methods, scene.time.month)
        for row in (row for rows in findings.rows.values() for row in rows if "note" in row):
            row["note"] = "; ".join(filter(None, [row["note"], self.lacking]))
        return observation, findings

    def _previous(self, time: datetime) -> Scene | None:
        """From memory, else from the stacks, else from the archive."""
        if (step := self._viewer.setup.step) is None:
            return None
        if found := step_before(sorted(self._recent), time, step):
            return self._recent[found]
        if stacked := self._viewer.previous(time):
            return stacked.scene
        sources = {
            source.start: source
            for source in self.inventory.sources
            if source.copy == 0 and time - 2 * step <= source.start < time
        }
        found = step_before(sorted(sources), time, step)
        scene = self.read(sources[found]) if found else None
        return scene if isinstance(scene, Scene) else None
