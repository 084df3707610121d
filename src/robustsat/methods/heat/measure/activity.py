"""A hot-spot verdict as each target's row of activity.csv, for all targets at once."""

import numpy as np

from robustsat.methods.base import Mask, Verdict
from robustsat.methods.heat.measure import doubtful
from robustsat.rst.contrast import Doubt
from robustsat.rst.observation import Observation
from robustsat.text.rows import Columns

DISTANCES = ("nearest_km", "farthest_km", "outside_nearest_km", "outside_farthest_km")
_LEAST_REACH_KM = 25.0  # heat outside a target is listed up to here, or to twice its radius
_OBSTACLES = {Mask.NO_DATA: "not_observed", Mask.NOT_JUDGED: "not_judged", Mask.CLOUDY: "cloudy"}
_LOST_TO_THE_GRID = {"hot": "some power is lost", "quiet": "a hot pixel may be missed"}
_IF_QUIET = {
    "hot_pixels": 0,
    "hot_cells": 0,
    "clusters": 0,
    "saturated_pixels": 0,
    "power_mw": 0.0,
    "power_is_lower_bound": False,
}


def statuses(counts: dict[Mask, np.ndarray], vent: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """From each target's cells by their mask, its vent's mask and its commonest doubt. `quiet` needs the vent and over
    half of the target judged and clear, and nothing in doubt. Otherwise the obstacle is named: the vent's, the
    doubt's, or the commonest."""
    commonest = np.array(list(_OBSTACLES.values()))[np.argmax([counts[value] for value in _OBSTACLES], axis=0)]
    cases = [
        (counts[Mask.FLAGGED] > 0, "hot"),
        *((vent == value.value, name) for value, name in _OBSTACLES.items()),
        (2 * counts[Mask.NOT_FLAGGED] <= sum(counts.values()), commonest),
        (doubt == Doubt.CLOUD.value, "cloudy"),
        (doubt > 0, "not_judged"),
    ]
    return np.select([holds for holds, _ in cases], [name for _, name in cases], "quiet")


def _of_scene(observation: Observation) -> Columns:
    """What is the same for every method."""
    scene, site, areas = observation.scene, observation.site, observation.areas
    step = observation.signal("mir_step") if observation.previous else None
    return {
        "target": [target.name for target in site.targets],
        "mir_max_k": areas.highest(scene.get("mir")).tolist(),
        "mir_step_k": [None] * len(site.targets) if step is None else areas.highest(step).tolist(),
        "solar_zenith": scene.get("solar_zenith").take(site.level_areas.vents).tolist(),
    }


def _saturated_pixels(observation: Observation) -> list[int | None]:
    scene, areas = observation.scene, observation.areas
    counts = np.zeros(len(areas.sizes), int)
    if (saturated := scene.saturated("mir").take(areas.cells)).any():
        pairs = np.unique([areas.owner[saturated], scene["pixel_id"].take(areas.cells[saturated])], axis=1)
        np.add.at(counts, pairs[0], 1)
    return [count or None for count in counts.tolist()]


def target_columns(observation: Observation, verdict: Verdict, coarse: bool) -> Columns:
    """All but what is measured of a hot target's pixels. `coarse` says that the grid drops pixels."""
    detection, areas = verdict.detection, observation.areas
    mask, doubt = verdict.mask.take(areas.cells), doubtful.commonest(detection, areas)
    counts = {value: areas.count(mask == value.value) for value in Mask}
    seen = areas.sizes - counts[Mask.NO_DATA]
    cloudy = areas.count((mask != Mask.NO_DATA.value) & ~observation.clear.take(areas.cells))
    found = statuses(counts, verdict.mask.take(areas.vents), doubt)
    status = (np.where(seen > 0, "rejected", found) if detection.rejected else found).tolist()
    notes = {
        name: "; ".join(filter(None, [detection.note, f"the grid is coarser than the pixels, so {loss}"]))
        for name, loss in _LOST_TO_THE_GRID.items()
        if coarse
    }
    otherwise = {
        "saturated_pixels": observation.once("saturated in targets", lambda: _saturated_pixels(observation)),
        "hot_cells": [count or None for count in counts[Mask.FLAGGED].tolist()],
    }
    columns = observation.once("targets", lambda: _of_scene(observation)) | {
        "status": status,
        "cloud_fraction": [
            part / whole if whole else None for part, whole in zip(cloudy.tolist(), seen.tolist(), strict=True)
        ],
        "max_score": areas.highest(detection.score).tolist(),
        "note": [notes.get(name, detection.note) for name in status],
        "doubt": [doubtful.NAMES[number] for number in doubt.tolist()],
    }
    for name, value in _IF_QUIET.items():
        others = otherwise.get(name, [None] * len(status))
        columns[name] = [value if own == "quiet" else other for own, other in zip(status, others, strict=True)]
    if verdict.flagged.any():
        spans = areas.spans_km(np.flatnonzero(verdict.flagged), np.maximum(2 * areas.radii_km, _LEAST_REACH_KM))
        columns |= dict(zip(DISTANCES, spans.astype(float).round(2).tolist(), strict=True))
    return columns
