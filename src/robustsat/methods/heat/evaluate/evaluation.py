"""Measuring each hot-spot method on the study's own scenes: planted sources and stray flags."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime

import numpy as np

from robustsat.imagery.scene import Scene
from robustsat.methods.base import Chosen, Mask, judge
from robustsat.methods.heat.evaluate.footprints import Planter
from robustsat.methods.heat.evaluate.planting import Source, inject
from robustsat.methods.heat.evaluate.recovery import Judged, Outcome, recovered, summary
from robustsat.rst.observation import Observation
from robustsat.study.outputs import Evaluation
from robustsat.text.rows import Row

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
    "sources": (
        "archive",
        "method",
        "period",
        "shape",
        "place",
        "power_mw",
        "planted_mw",
        "trials",
        "detected",
        "unjudged",
        "already_flagged",
        "detection_rate",
        "saturated",
        "measured",
        "power_ratio",
        "power_ratio_p10",
        "power_ratio_p90",
        "nearest_km",
        "farthest_km",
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
_KEY = ("method", "period", "shape", "place", "power_mw")


def evenly(times: Sequence[datetime], most: int) -> list[datetime]:
    return [times[at] for at in np.unique(np.linspace(0, len(times) - 1, min(most, len(times))).round().astype(int))]


def evaluate(
    observations: Iterable[Observation],
    count: int,
    methods: Chosen,
    settings: Evaluation,
    saturation_k: Mapping[str, float],
) -> dict[str, list[Row]]:
    """The rows of each table, from `count` observations. A scene takes one source at a time; references and cloud
    masks stay as they are."""
    # At random, since every nth scene may always be of one time of day.
    with_lava = set(np.random.default_rng(settings.seed).permutation(count)[: settings.max_lava_scenes].tolist())
    outcomes: dict[tuple[str, str, str, str, float], list[Outcome]] = defaultdict(list)
    strays: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for number, observation in enumerate(observations):
        period = _period(observation.scene)
        before = {name: Judged(observation, judge(observation, *method)) for name, method in methods.items()}
        for name, judged in before.items():
            far = judged.verdict.mask[observation.site.nearest_target_km > settings.stray_distance_km]
            if looked := int(((far >= 0) | (far == Mask.CLOUDY)).sum()):
                stray = int((far == Mask.FLAGGED).sum())
                strays[name, period].update(scenes=1, scenes_with_stray=int(stray > 0), cells=looked, stray_cells=stray)
        for shape, place, source in _sources(observation, settings, number in with_lava):
            for power in settings.powers_mw:
                planted = observation.with_scene(inject(observation.scene, source, power, saturation_k))
                for name, method in methods.items():
                    after = Judged(planted, judge(planted, *method))
                    outcomes[name, period, shape, place, power].append(recovered(source, power, before[name], after))
    sources = [dict(zip(_KEY, key, strict=True)) | summary(outcomes[key]) for key in sorted(outcomes)]
    return {
        "detection": [
            {column: value for column, value in row.items() if column in COLUMNS["detection"]}
            for row in sources
            if (row["shape"], row["place"]) == ("point", "anywhere")
        ],
        "sources": sources,
        "stray_flags": [
            {**n, "method": name, "period": period, "flag_rate": n["stray_cells"] / n["cells"]}
            for (name, period), n in sorted(strays.items())
        ],
    }


def _sources(observation: Observation, settings: Evaluation, with_lava: bool) -> Iterator[tuple[str, str, Source]]:
    planter = Planter(observation, settings)
    for shape, place in settings.plantings:
        if (with_lava or shape == "point") and (source := planter.source(shape, place)):
            yield shape, place, source


def _period(scene: Scene) -> str:
    zenith = scene.get("solar_zenith")
    return "unknown" if np.isnan(zenith).all() else "day" if np.nanmedian(zenith) < 90 else "night"
