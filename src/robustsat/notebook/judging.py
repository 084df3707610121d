"""One scene judged, from plain arrays to plain arrays: what each of `detect`'s tasks does."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from typing import Any

import numpy as np

from robustsat.archive import plausibility
from robustsat.archive.source import Rejected
from robustsat.errors import RobustsatError
from robustsat.imagery.sensors import THERMAL_CHANNELS
from robustsat.methods.base import CloudType, Mask, Method, judge
from robustsat.methods.heat.measure.clusters import measure
from robustsat.notebook.lookup import Calendar
from robustsat.notebook.scenes import Ground, Recipe
from robustsat.rst.atmosphere import without_co2
from robustsat.rst.clouds import cloud_flags, coldest_ground_k
from robustsat.rst.observation import Observation
from robustsat.rst.reference import Fields
from robustsat.rst.signals import compute_signal
from robustsat.study.archive import Clouds
from robustsat.study.base import Section

USER_CLOUD = "clouds"
Layers = dict[str, tuple[Any, Any, dict[str, Any]]]  # type, value where nothing was observed, attributes


def _codes(long_name: str, kinds: Any) -> dict[str, Any]:
    meanings = " ".join(kind.name.lower() for kind in kinds)
    return {"long_name": long_name, "flag_values": [int(kind) for kind in kinds], "flag_meanings": meanings}


def layers_of(kind: str, placed: bool) -> Layers:
    """What `detect` returns. Without a place there is no area, and so no power."""
    layers: Layers = {
        "mask": (np.int8, Mask.NO_DATA, _codes("detections", Mask)),
        "score": (np.float32, np.nan, {"long_name": "the method's score"}),
    }
    if kind == "plume":
        layers["cloud_type"] = np.int8, 0, _codes("what a flagged cell is taken for; 0 where none is", CloudType)
    elif placed:
        layers["power_mw"] = np.float32, np.nan, {"long_name": "radiative power", "units": "MW"}
        layers["power_is_lower_bound"] = bool, False, {"long_name": "a flagged pixel is saturated or amid cloud"}
    return layers | {"note": (object, "", {"long_name": "what the method and the reading have to say"})}


@dataclass(frozen=True)
class Judge:
    method: Method
    parameters: Section
    recipe: Recipe
    clouds: Clouds
    calendars: Mapping[str, Calendar]
    layers: Layers

    def run(self, ground: Ground, scenes: list[Any], references: list[Any]) -> dict[str, np.ndarray]:
        """`scenes` holds the time and layers of the scene, and then of those before it. `references` holds a signal,
        a key of its calendar and those fields."""
        shape, maps = ground.shape, {(name, tuple(key)): fields for name, key, fields in references}

        @cache
        def reference(name: str, time: datetime) -> Fields | None:
            if (calendar := self.calendars.get(name)) is None:
                return None
            if (found := maps.get((name, calendar.key(time if scenes[0][0] else None) or ()))) is None:
                return None
            mean, std, minimum, count = (ground.pixels.take(one) for one in found.reshape(4, *shape))
            try:
                if name in THERMAL_CHANNELS:
                    plausibility.check(name, mean, "K")
            except Rejected:
                raise RobustsatError(f"reference of {name}: cannot be in kelvin. Convert its values first.") from None
            return Fields.trusted(mean, std, minimum, count, calendar.settings.min_samples)

        def observe(back: int) -> Observation | None:
            if back == len(scenes):
                return None
            time, given = scenes[back][0], {name: np.squeeze(one) for name, one in scenes[back][1].items()}
            user = ground.pixels.take(given.pop(USER_CLOUD)) if USER_CLOUD in given else None
            if (scene := self.recipe.scene(ground, time, given)) is None:
                return None
            site = ground.site
            cloud = cloud_flags(
                without_co2(scene, site.sensor, site.grid),
                self.clouds,
                None,
                None if user is None else np.nan_to_num(user) != 0,
                coldest_ground_k(site.grid.centre[1], scene.time),
            )
            return Observation(scene, site, cloud, compute_signal, reference, lambda: observe(back + 1))

        found = {name: np.full(shape, fill, dtype) for name, (dtype, fill, _) in self.layers.items() if name != "note"}
        with np.errstate(invalid="ignore"):
            observation = observe(0)
            part = {name: layer[ground.box] for name, layer in found.items()}
            note = "nothing was observed" if observation is None else self._fill(part, observation, ground.own)
        return found | {"note": np.array(note, object)}

    def _fill(self, found: dict[str, np.ndarray], observation: Observation, own: np.ndarray) -> str:
        """A cell that is not its `own` pixel was judged by another's values, so nothing is said of it."""
        verdict = judge(observation, self.method, self.parameters)
        detection, flagged = verdict.detection, verdict.flagged & own
        found["mask"][own], found["score"][own] = verdict.mask[own], detection.score[own]
        if "cloud_type" in found:
            found["cloud_type"][flagged] = (
                CloudType.ASH if detection.cloud_type is None else detection.cloud_type[flagged]
            )
        if "power_mw" in found:
            found["power_mw"][found["mask"] == Mask.NOT_FLAGGED] = 0
            if flagged.any():
                hot = measure(observation, flagged)
                found["power_mw"][hot.cells] = (hot.power_mw / np.bincount(hot.pixel))[hot.pixel]
                found["power_is_lower_bound"][hot.cells] = (hot.saturated | hot.veiled)[hot.pixel]
        return "; ".join(filter(None, [*observation.scene.notes, detection.note]))
