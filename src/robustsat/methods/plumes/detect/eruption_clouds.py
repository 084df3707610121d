"""Opaque clouds that may come from a volcano. Their spectrum is that of weather, so only their place, shape and
past can speak for them. All thresholds are ours."""

from typing import Literal

import numpy as np

from robustsat.methods.plumes.detect import weather
from robustsat.rst.areas import Areas
from robustsat.rst.neighbourhood import grow, quantile, widen
from robustsat.rst.observation import Observation

_OPAQUE_SPLIT_K = 1.5  # thin ice has more
_LEAST_COOLING_K = 10.0
_WIDEST_SOURCE_KM = 10.0
_LOOK_AROUND_KM = 50.0
_EMPTY_SKY, _CROWDED_SKY = 0.03, 0.2  # shares of that
_FASTEST_DRIFT_KM_H = 150.0
SCENES_BACK = 12  # as far as a cloud is followed back to a target

Shape = Literal["fan", "ribbon", "round"]
Past = Literal["born", "drifted", "unchanged", "unknown"]


def _streak(along: np.ndarray, across: np.ndarray, slack: float) -> Shape | None:
    """From the distances of a cloud's cells from the vent, along its axis and to one side of it."""
    length, width = np.ptp(along) + 1, np.ptp(across) + 1
    in_cone = (along >= -slack) & (np.abs(across) <= slack + 0.7 * np.maximum(along, 0))
    if along.max() < max(slack, -4 * along.min()) or in_cone.mean() < 0.98:
        return None
    quarters = np.histogram(along, 4)[0]
    if length >= 0.6 * width and quarters[0] < quarters[1] < quarters[2] and quarters[0] <= 0.6 * quarters[2:].min():
        return "fan"
    return "ribbon" if length >= 3 * width else None


def _slack(observation: Observation, target: int) -> float:
    """How many cells from the vent a streak may start."""
    site = observation.site
    return min(site.targets[target].radius_km, _WIDEST_SOURCE_KM) / site.grid.cell_km + observation.pixel_cells


def _shape(observation: Observation, own: np.ndarray, target: int) -> Shape | None:
    """A fan starts at the target and widens as it leads away; a ribbon stays narrow. A round cloud is compact and
    wholly in view. Decks and fronts are none of these."""
    pixel = observation.pixel_cells
    places = np.column_stack(np.divmod(np.flatnonzero(own), own.shape[1])) - observation.vent_cells[target]
    at_edge = widen(np.pad(np.isnan(observation.scene["tir11"]), 1, constant_values=True), 1)[1:-1, 1:-1][own]
    centre, radius = places.mean(axis=0), np.sqrt(len(places) / np.pi)
    if np.hypot(*centre) > max(radius / 2, pixel):
        south, east = centre / np.hypot(*centre)
        along, across = places @ (south, east), places @ (east, -south)
        slack = _slack(observation, target)
        if at_edge[along < along.max() / 2].sum() <= radius / 2 and (streak := _streak(along, across, slack)):
            return streak
    if at_edge.sum() <= radius and np.hypot(*(places - centre).T).max() <= 1.6 * radius + pixel:
        return "round"
    return None


def _origin(own: np.ndarray, others: np.ndarray, earlier_others: np.ndarray, reach: int) -> Past:
    """Of a cloud that was not at the target a scene before: whether one has gone from within `reach` cells of it."""
    near, enough = widen(own, reach), own.sum() / 2
    if grow(earlier_others & near, earlier_others).sum() - grow(others & near, others).sum() > enough:
        return "drifted"
    from_outside = own.sum() > own[1:-1, 1:-1].sum()
    return "unknown" if from_outside or (earlier_others & near & ~others).sum() > enough else "born"


def _past(observation: Observation, own: np.ndarray, level_k: float, target: int) -> Past:
    """Follows a cloud, which is what has cooled by more than `level_k`, back through the scenes before. They are
    read afresh, since `previous` would keep them all in memory."""
    area, size, pixel = widen(observation.areas.map(target), 1), own.sum(), observation.pixel_cells
    cold, steps = weather.cooling(observation) > level_k, 0
    while steps < SCENES_BACK and (earlier := observation.find_previous()) and earlier.scene.has("tir11"):
        colder = weather.cooling(earlier)
        if np.isfinite(colder[own]).mean() < 0.5:
            break
        was_cold = colder > level_k
        before = grow(was_cold & area, was_cold)
        if before.sum() < min(own.sum() / 2, 9 * pixel**2):
            drift_km = _FASTEST_DRIFT_KM_H * (observation.scene.time - earlier.scene.time).total_seconds() / 3600
            return _origin(own, cold & ~own, was_cold & ~before, round(drift_km / earlier.site.grid.cell_km) + pixel)
        if not _shape(earlier, before, target):
            return "drifted"
        observation, own, cold, steps = earlier, before, was_cold, steps + 1
    return "unchanged" if steps and own.sum() > 0.9 * size else "unknown"


def _crowding(observation: Observation, own: np.ndarray, colder: np.ndarray, level_k: float, target: int) -> float:
    """The share of the target's surroundings that other cloud as cold covers."""
    site = observation.site
    reach_km = np.array([max(_LOOK_AROUND_KM, 2 * site.targets[target].radius_km)])
    near = Areas(site.cell_finder, site.level_areas.lonlat[[target]], reach_km).map()
    around = ~widen(own, 2 * observation.pixel_cells) & np.isfinite(colder)
    around &= near if (around & near).sum() > 0.1 * near.sum() else True  # the cloud itself may fill them
    return float((colder[around] > level_k).mean()) if around.any() else 1.0


def _is_candidate(observation: Observation, own: np.ndarray, colder: np.ndarray, level_k: float, target: int) -> bool:
    """The less its shape and past say for a cloud, the emptier the sky around it must be."""
    shape, very_cold = _shape(observation, own, target), quantile(colder[own], 0.75) > weather.VERY_COLD_K
    if shape is None or (shape == "round" and not very_cold):
        return False
    if (crowding := _crowding(observation, own, colder, level_k, target)) > _CROWDED_SKY:
        return False
    past = _past(observation, own, level_k, target)
    if past in ("born", "drifted"):
        return past == "born"
    if shape == "round":
        return past == "unknown" and crowding <= _EMPTY_SKY and bool(own[observation.vent_cells[target]])
    return very_cold or crowding <= _EMPTY_SKY


def _may_have_shape(
    observation: Observation, colder: np.ndarray, seeds: np.ndarray, level_k: float, target: int
) -> bool:
    from robustsat.methods.plumes.detect.anchoring import may_have_shape

    level = float(colder.dtype.type(level_k))  # as NumPy compares it
    vent, slack = int(observation.areas.vents[target]), _slack(observation, target)
    return may_have_shape(colder, seeds, level, vent, slack, observation.pixel_cells, weather.VERY_COLD_K)


def candidate_at(observation: Observation, cloud: np.ndarray, colder: np.ndarray, target: int) -> np.ndarray | None:
    """The cells of a cloud that is opaque, anchored at this target and not seen to have drifted there. `cloud` is
    what the ash methods take for weather, and `colder` is the cooling at 11 um."""
    cells = observation.areas.of(target)
    cells = cells[cloud.take(cells) | (colder.take(cells) > weather.VERY_COLD_K)]
    if not cells.size or not (top := quantile(colder.take(cells), 0.9)) > _LEAST_COOLING_K:
        return None
    cells = cells[colder.take(cells) >= top]
    if not (cells.size and _may_have_shape(observation, colder, cells, top / 2, target)):
        return None
    seeds = np.zeros(colder.shape, bool)
    seeds.put(cells, True)
    own = grow(seeds, colder > top / 2)
    opaque = quantile(weather.split_window(observation)[own], 0.25) < _OPAQUE_SPLIT_K
    if not (opaque and _is_candidate(observation, own, colder, top / 2, target)):
        return None
    fringe = cloud & widen(own, 3 * observation.pixel_cells) & (colder > max(top / 5, 5))
    return grow(own, fringe)  # the fringe joins it to any thinner ash
