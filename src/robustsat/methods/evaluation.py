"""Measuring each hot-spot method on the study's own scenes: injected sources, stray flags and labelled times."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from robustsat import physics
from robustsat.methods.base import Mask, judge
from robustsat.methods.registry import Chosen
from robustsat.rst.observation import Observation
from robustsat.rst.viewer import Viewer
from robustsat.scene import SATURATED, Scene
from robustsat.sensors import THERMAL_CHANNELS
from robustsat.store.tables import Row
from robustsat.study.outputs import Evaluation
from robustsat.times import to_seconds

COLUMNS = {
    "detection": (
        "archive",
        "method",
        "period",
        "power_mw",
        "trials",
        "detected",
        "unjudged",
        "detection_rate",
        "simulated",
    ),
    "stray_flags": (
        "archive",
        "method",
        "period",
        "scenes",
        "scenes_with_stray",
        "cells",
        "stray_cells",
        "flag_rate",
        "simulated",
    ),
}


def source_cells(observation: Observation, cell: tuple[int, int], count: int) -> list[np.ndarray]:
    """The cells of the instrument pixel at `cell`, of the next one across, and of the next one down."""
    ids, (row, col) = observation.scene["pixel_id"], cell
    own = ids[cell]
    beside = [
        next((other for other in line if other != own and other >= 0), own) for line in (ids[row, col:], ids[row:, col])
    ]
    return [ids == one for one in [own, *beside][:count]]


def inject(
    scene: Scene,
    pixels: Sequence[np.ndarray],
    power_mw: float,
    settings: Evaluation,
    saturation_k: dict[str, float],
) -> Scene:
    """The scene with a black-body source mixed into these pixels by Planck's law, clipped at saturation."""
    source_km2 = power_mw / (physics.STEFAN_BOLTZMANN * settings.temperature_k**4)
    fraction = sum(cells * share / sum(settings.split) for cells, share in zip(pixels, settings.split, strict=True))
    cells = np.asarray(fraction) > 0
    covered = np.minimum(np.asarray(fraction)[cells] * source_km2 / scene["pixel_area_km2"][cells], 1)
    layers = {**scene.layers, "quality": scene["quality"].copy()}
    for channel in filter(scene.has, THERMAL_CHANNELS):
        values, limit = scene[channel].copy(), saturation_k.get(channel, np.inf)
        values[cells] = np.minimum(
            physics.mix(values[cells], settings.temperature_k, covered, scene.wavelength_um[channel]),
            np.maximum(limit, values[cells]),
        )
        layers["quality"][cells & (values >= limit)] |= np.uint8(SATURATED[channel])
        layers[channel] = values
    return replace(scene, layers=layers)


def evenly(times: Sequence[datetime], most: int) -> list[datetime]:
    return [times[at] for at in np.unique(np.linspace(0, len(times) - 1, min(most, len(times))).round().astype(int))]


def evaluate(
    viewer: Viewer,
    methods: Chosen,
    settings: Evaluation,
    saturation_k: dict[str, float],
    progress: Callable[[int, int], None],
) -> dict[str, list[Row]]:
    """One source a scene and power, at a seeded random place. It is detected if one of its cells is newly flagged.
    References and cloud masks stay as they are."""
    times = evenly([time for month in viewer.setup.months for time in viewer.times(month)], settings.max_scenes)
    distance = viewer.site.nearest_target_km
    hits: dict[tuple[str, str, float], Counter[str]] = defaultdict(Counter)
    strays: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for number, time in enumerate(times):
        progress(number, len(times))
        observation = viewer.at(time)
        period = _period(observation.scene)
        before = {name: judge(observation, *method) for name, method in methods.items()}
        for name, verdict in before.items():
            far = verdict.mask[distance > settings.stray_distance_km]
            if looked := int(((far >= 0) | (far == Mask.CLOUDY)).sum()):
                stray = int((far == Mask.FLAGGED).sum())
                strays[name, period].update(scenes=1, scenes_with_stray=int(stray > 0), cells=looked, stray_cells=stray)
        places = np.argwhere(
            (np.isfinite(observation.scene.get("mir")) & (distance > settings.min_distance_km))[:-1, :-1]
        )
        if not len(places):
            continue
        row, col = places[np.random.default_rng([settings.seed, abs(to_seconds(time))]).integers(len(places))]
        pixels = source_cells(observation, (row, col), len(settings.split))
        cells = np.logical_or.reduce(pixels)
        for power in settings.powers_mw:
            injected = observation.with_scene(inject(observation.scene, pixels, power, settings, saturation_k))
            for name, method in methods.items():
                after = judge(injected, *method)
                detected = (after.flagged & ~before[name].flagged)[cells].any()
                hits[name, period, power].update(
                    trials=1,
                    detected=int(detected),
                    unjudged=int(after.mask[row, col] in (Mask.NOT_JUDGED, Mask.NO_DATA)),
                )
    common = {"archive": viewer.setup.archive, "simulated": viewer.setup.simulated}
    return {
        "detection": [
            {
                **common,
                **n,
                "method": name,
                "period": period,
                "power_mw": power,
                "detection_rate": n["detected"] / n["trials"] if n["unjudged"] < n["trials"] else None,
            }
            for (name, period, power), n in sorted(hits.items())
        ],
        "stray_flags": [
            {**common, **n, "method": name, "period": period, "flag_rate": n["stray_cells"] / n["cells"]}
            for (name, period), n in sorted(strays.items())
        ],
    }


def _period(scene: Scene) -> str:
    zenith = scene.get("solar_zenith")
    return "unknown" if np.isnan(zenith).all() else "day" if np.nanmedian(zenith) < 90 else "night"
