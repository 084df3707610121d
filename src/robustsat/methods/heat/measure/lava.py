"""The effusion rates of a scene's hot pixels, as columns of the hot-spot tables."""

import numpy as np
from scipy import ndimage

from robustsat.imagery import physics
from robustsat.methods.heat.measure import effusion, radiant_density
from robustsat.methods.heat.measure.clusters import HotPixels
from robustsat.methods.heat.measure.surroundings import Surroundings, window_of
from robustsat.rst.neighbourhood import EIGHT, widen
from robustsat.rst.observation import Observation
from robustsat.study.targets import Lava
from robustsat.text.rows import Row

PIXEL_COLUMNS = ("effusion_status", "lava_k", "lava_fraction", "effusion_min_m3_s", "effusion_max_m3_s")
TOTAL_COLUMNS = ("effusion_status", *effusion.SUMMED)
# These follow `simulated`, so that every released column keeps its place.
LAST_TOTAL_COLUMNS: tuple[str, ...] = (*radiant_density.RATES, "tadr_is_lower_bound")
LAST_PIXEL_COLUMNS: tuple[str, ...] = (*LAST_TOTAL_COLUMNS, "ground_k", "ground_error_k")
_NEGLIGIBLE = 0.1  # of the heat that is counted: this much may be left out before a rate is a lower bound


def surface_radiances(observation: Observation, window: tuple[slice, slice], lava: Lava) -> effusion.Pair:
    """MIR and 11 um in a part of the grid, as a black surface would give them with no air above it."""
    scene = observation.corrected
    mir, tir = (physics.radiance(scene[name][window], scene.wavelength_um[name]) for name in ("mir", "tir11"))
    return mir / (lava.emissivity * lava.transmittance_mir), tir / (lava.emissivity * lava.transmittance_tir)


def neighbouring(observation: Observation, hot: HotPixels, pixels: np.ndarray) -> list[np.ndarray]:
    """These pixels in groups, each of clusters so close that one fit of the ground serves them all."""
    if not pixels.size:
        return []
    cells = tuple(axis[np.isin(hot.pixel, pixels)] for axis in hot.cells)
    corner = np.min(cells, axis=1, keepdims=True)
    flagged = np.zeros(np.ptp(cells, axis=1) + 1, bool)
    flagged[tuple(cells - corner)] = True
    labels, _ = ndimage.label(widen(flagged, observation.pixel_cells), EIGHT)
    group = labels[tuple(np.array(hot.first)[:, pixels] - corner)]
    return [pixels[group == number] for number in np.unique(group)]


class Flow:
    """Neighbouring hot pixels of one target, with all that the two-component equations need of them."""

    def __init__(self, observation: Observation, hot: HotPixels, pixels: np.ndarray, lava: Lava) -> None:
        scene = observation.scene
        self.around = around = Surroundings(observation, hot, pixels)
        bands = scene.wavelength_um["mir"], scene.wavelength_um["tir11"]
        mir, tir = surface_radiances(observation, around.window, lava)
        self.surface_k = physics.brightness_temperature(tir, bands[1])
        self.ground, self.ground_cells, spilt = around.ground((mir, tir), bands)
        saturated = scene.saturated("mir", "tir11")[around.window][around.cells] | hot.saturated[pixels]
        observed, area_m2 = (mir[around.cells], tir[around.cells]), hot.radiating_km2[pixels] * 1e6
        self.mixture = effusion.Mixture(observed, self.ground, bands, area_m2, saturated, lava)
        excess = mir[around.cells] - self.ground.sunlight - physics.radiance(self.ground.kelvin, bands[0])
        self.spills = bool(spilt > _NEGLIGIBLE * np.nansum(np.maximum(excess, 0)))

    def findings(self) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """For each pixel: whether heat may be missed, the status of its solution, and its quantities."""
        ground = {"ground_k": self.ground.kelvin, "ground_error_k": self.ground.error_k}
        return self.around.clouded() | self.spills, self.mixture.status, self.mixture.quantities() | ground


class LavaRates:
    """Rates are worked out only for pixels in a target, whose lava constants they need."""

    def __init__(self, observation: Observation, hot: HotPixels, owner: np.ndarray) -> None:
        """`owner` is each pixel's target, or -1."""
        self._observation, self._hot = observation, hot
        count = len(hot.cluster)
        self._status = np.full(count, "", object)
        self._partial = np.zeros(count, bool)  # cloud is on or beside it, or heat beside it was not flagged
        names = *effusion.QUANTITIES, *radiant_density.RATES, "ground_k", "ground_error_k"
        self._values = {name: np.full(count, np.nan) for name in names}
        for number in np.unique(owner[owner >= 0]):
            for pixels in neighbouring(observation, hot, np.flatnonzero(owner == number)):
                self._solve(pixels, observation.site.targets[number].lava)

    def _solve(self, pixels: np.ndarray, lava: Lava) -> None:
        observation, hot = self._observation, self._hot
        values = radiant_density.discharge_m3_s(hot.power_mw[pixels], lava)
        if observation.scene.has("tir11"):
            window = window_of(observation, hot, pixels)
            given = *(part[pixels] for part in (*hot.first, hot.area_km2, hot.radiating_km2)), hot.labels[window] > 0
            key = "flow", id(lava), *(part.tobytes() for part in given)  # methods often flag the same pixels
            partial, status, found = observation.once(key, lambda: Flow(observation, hot, pixels, lava).findings())
            self._partial[pixels] = partial
            self._status[pixels] = np.where((status == "solved") & partial, "lower_bound", status)
            values |= found
        else:
            self._partial[pixels], self._status[pixels] = Surroundings(observation, hot, pixels).clouded(), "no_tir11"
        for name, value in values.items():
            self._values[name][pixels] = value

    def by_pixel(self, share: np.ndarray) -> dict[str, np.ndarray]:
        """`share` is the part of each pixel that one of its cells stands for."""
        values, bound = self._values, self._partial | self._hot.saturated
        return {
            "effusion_status": self._status,
            **{name: values[name] for name in ("lava_k", "lava_fraction", "ground_k", "ground_error_k")},
            **{name: values[name] * share for name in (*effusion.SUMMED[:2], "tadr_m3_s", "tadr_min_m3_s")},
            "tadr_max_m3_s": np.where(bound, np.nan, values["tadr_max_m3_s"] * share),
            "tadr_is_lower_bound": np.where(np.isfinite(values["tadr_m3_s"]), bound, np.array(None)),
        }

    def totals(self, pixels: np.ndarray, power_is_lower_bound: bool) -> Row:
        partial = bool(power_is_lower_bound or self._partial[pixels].any() or self._goes_on(pixels))
        return self._heat_budget(pixels, partial) | self._discharge(pixels, partial)

    def _goes_on(self, pixels: np.ndarray) -> bool:
        """Whether the clusters of these pixels have heat outside them, as a flow has that leaves its target."""
        hot, counted = self._hot, pixels[self._status[pixels] != ""]
        if not counted.size:
            return False
        whole = np.nansum(hot.power_mw[np.isin(hot.cluster, hot.cluster[counted])])
        return bool(whole > (1 + _NEGLIGIBLE) * np.nansum(hot.power_mw[counted]))

    def _heat_budget(self, pixels: np.ndarray, partial: bool) -> Row:
        statuses = [status for status in self._status[pixels] if status]
        solved = pixels[np.isfinite(self._values["effusion_min_m3_s"][pixels])]
        if not solved.size:
            return {"effusion_status": max(sorted(set(statuses)), key=statuses.count, default="")}
        saturated = "saturated" in statuses or self._hot.saturated[pixels].any()
        whole = len(solved) == len(pixels) and not partial
        return {name: self._values[name][solved].sum() for name in effusion.SUMMED} | {
            "effusion_status": "saturated" if saturated else "solved" if whole else "lower_bound"
        }

    def _discharge(self, pixels: np.ndarray, partial: bool) -> Row:
        rated = pixels[np.isfinite(self._values["tadr_m3_s"][pixels])]
        if not rated.size:
            return {}
        row: Row = {name: self._values[name][rated].sum() for name in radiant_density.RATES}
        return row | {"tadr_is_lower_bound": partial} | ({"tadr_max_m3_s": None} if partial else {})
