"""What a cell's history says of its heat: new, persistent, or just ground that is always bright by day."""

from dataclasses import replace
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np

from robustsat.imagery import geometry, physics
from robustsat.imagery.grid import Grid
from robustsat.methods.base import Detection
from robustsat.methods.regions import RIM_PIXELS, Region, patches
from robustsat.rst.contrast import Doubt
from robustsat.rst.neighbourhood import grow, quantile
from robustsat.rst.observation import Fields, Observation

SIGNALS = ("mir_contrast", "tir11", "mir_minus_tir11")
_LASTING_CONTRAST = 3.5
_LASTING_K, _STEADY_DEVIATIONS = 1.0, 1.5  # of MIR over 11 um; heat in under 70% of the scenes varies more
_MARK_RADIANCE = 0.03  # about 3 K over ground at 285 K
_NEARLY_ALL = 0.75
_K_PER_E = 22.0  # of MIR temperature, for a factor of e in radiance
_MOST_FIXED_ALBEDO = 0.15  # in MIR, by which a patch of ground can outshine its surroundings


class _Usual:
    """The references of one time of day; NaN where there are none."""

    def __init__(self, observation: Observation, time: datetime) -> None:
        nothing = np.broadcast_to(np.nan, observation.scene.shape)
        contrast, ground, difference = (
            observation.find_reference(name, time) or Fields(*[nothing] * 6) for name in SIGNALS
        )
        self.contrast, self._samples = contrast.rough_mean, contrast.samples
        self._ground_k, self._difference_k = ground.rough_mean, difference.rough_mean
        self._deviation_k, self._transmittance = difference.rough_std, observation.mir_transmittance
        self._wavelength = observation.scene.wavelength_um["mir"]

    def step(self, region: Region) -> np.ndarray:
        """The usual excess above that of the rim, in clear scenes."""
        ground_k, difference_k = self._ground_k[region.box], self._difference_k[region.box]
        excess = physics.radiance(ground_k + difference_k, self._wavelength) - physics.radiance(
            ground_k, self._wavelength
        )
        return np.asarray(excess[region.inside] - quantile(excess[region.rim], 0.5))

    def often_hot(self, region: Region) -> bool:
        """Whether enough scenes had heat here to leave a mark, persistent or not."""
        return bool(((region.within(self.contrast) > _LASTING_CONTRAST) | (self.step(region) > _MARK_RADIANCE)).any())

    def lasting(self, region: Region) -> np.ndarray:
        """1 for the cells that stand out in nearly all scenes, 0 for the others, NaN without history.

        Clear scenes show it as a steady difference. But lava may saturate, or pass for cloud. The reference of the
        contrast keeps such scenes, and describes their majority.
        """
        clear_sky_k = _K_PER_E * np.log(region.within(self._transmittance))
        around_k = np.fmax(quantile(region.around(self._difference_k), 0.5), clear_sky_k)
        seldom_below_k = region.within(self._difference_k) - _STEADY_DEVIATIONS * region.within(self._deviation_k)
        steady_k, contrast = seldom_below_k - around_k, region.within(self.contrast)
        nearly_all = region.within(self._samples) >= _NEARLY_ALL * quantile(region.around(self._samples), 0.5)
        stands_out = (steady_k > _LASTING_K) | ((contrast > _LASTING_CONTRAST) & (nearly_all | np.isnan(steady_k)))
        return np.where(np.isnan(contrast) & np.isnan(steady_k), np.nan, stands_out)


@lru_cache(maxsize=8)
def _is_dark(grid: Grid, time: datetime) -> bool:
    """Whether the Sun is down in every cell. Its place over the centre mostly settles that."""
    below = float(geometry.Horizon(*map(np.array, grid.centre)).sun(time)[0]) - 90
    return below > 0 if abs(below) > 1 + grid.radius_km / 100 else bool(np.nanmin(grid.horizon.sun(time)[0]) > 90)


def _at_night(observation: Observation) -> _Usual | None:
    grid, date = observation.site.grid, observation.scene.time.replace(hour=0, minute=0, second=0)
    for hours in (0, 1.5, -1.5, 3, -3):
        time = date + timedelta(hours=(hours - grid.centre[0] / 15) % 24)
        if observation.find_reference("mir_contrast", time) and _is_dark(grid, time):
            return _Usual(observation, time)
    return None


def with_history(observation: Observation, found: Detection, threshold: float) -> Detection:
    """What has always stood out by night is persistent heat. By day it may be bright ground: then the nights decide,
    and without them it is in doubt, unless no ground is so bright."""
    assert found.doubt is not None
    light, flagged, doubt = observation.light, found.flagged, found.doubt.copy()
    saturated = observation.scene.saturated("mir")
    day, excess, sunlight = (observation.lattice.to_grid(one, 0) for one in (light.day, light.excess, light.sunlight))
    usual, persistent, bright = _Usual(observation, observation.scene.time), np.full(day.shape, np.nan), flagged & False
    night = _at_night(observation) if (flagged & day).any() else None
    for region in patches(flagged, np.isfinite(excess) & ~flagged, RIM_PIXELS * observation.pixel_cells):
        lasting = usual.lasting(region)
        if region.within(day).all():
            step = region.within(excess) - quantile(region.around(excess), 0.5)
            by_night = night.lasting(region) if night else lasting * np.nan
            contrast, score = region.within(usual.contrast), region.within(found.score)
            # A saturated cell's excess is no measure of its heat.
            as_ever = (lasting == 1) & ~region.within(saturated) & (usual.step(region) > step / 2)
            as_ever |= (contrast > _LASTING_CONTRAST) & (contrast > score / 2)
            as_ever &= ~region.within(observation.certain_heat)
            if np.isnan(by_night).all():
                lasting = np.where(
                    lasting == 1, (usual.step(region) > np.abs(step) / 2) | (contrast > _LASTING_CONTRAST), lasting
                )
                if not (step > _MOST_FIXED_ALBEDO * region.within(sunlight)).any():
                    region.put(bright, as_ever)
                    region.put(doubt, np.where(as_ever, Doubt.HISTORY, region.within(doubt)))
            else:
                lasting = by_night
                if night and not night.often_hot(region):
                    region.put(bright, as_ever)
                    region.put(doubt, np.where(as_ever, Doubt.NONE, region.within(doubt)))
        region.put(persistent, lasting)
    if bright.any():
        touched = grow(bright, flagged)
        flagged = grow(flagged & ~bright & (~touched | saturated | (found.score > threshold)), flagged & ~bright)
    return replace(found, flagged=flagged, doubt=doubt, persistent=persistent)
