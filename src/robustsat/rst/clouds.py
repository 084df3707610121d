"""Cloud tests. They are of the kind that the papers use, with thresholds of our own.

A cloud flag keeps a cell out of the references, and turns "quiet" into "cloudy". It does not by itself remove a
detection, because lava passes the MIR tests and ash passes the cold test. The tests expect MIR without the absorption
of CO2.
"""

from datetime import datetime
from enum import IntFlag

import numpy as np

from robustsat.imagery.scene import Scene
from robustsat.study.archive import Clouds

MIN_HISTORY = 8
_COLDEST_GROUND_K = 230.0


class Cloud(IntFlag):
    COLD = 1
    SPECTRAL = 2
    USER = 4


def at_night(scene: Scene) -> np.ndarray:
    return scene.get("solar_zenith") > 95


def fog(scene: Scene) -> np.ndarray:
    t11 = scene.get("tir11")
    return at_night(scene) & (scene.get("mir") - t11 < -2.5) & (t11 < 295)


def spectral_cloud(scene: Scene, settings: Clouds) -> np.ndarray:
    """Whichever of these tests the scene has the channels for."""
    t11, zenith = scene.get("tir11"), scene.get("solar_zenith")
    mir_excess, split = scene.get("mir") - t11, t11 - scene.get("tir12")
    night = at_night(scene)
    cloud = (split > 3.5) & (t11 < 280)  # thin ice
    if night.any():
        cloud |= fog(scene) | (night & (mir_excess > 6) & (t11 < 275))
    if (sunlit := zenith < 85).any():
        cloud |= sunlit & (mir_excess > 18) & (t11 < 285)  # droplets
    if scene.has("vis") and sunlit.any():
        vis, swir = scene.albedo("vis"), scene.albedo("swir16") if scene.has("swir16") else np.nan
        snow = (vis - swir > 0.4 * (vis + swir)) | (np.isnan(swir) & (mir_excess < 6) & (t11 > 255) & (t11 < 278))
        cloud |= (vis > settings.bright_albedo) & ~snow & ~(t11 > 295)
    return np.asarray(cloud)


def cold_limit(history: np.ndarray, settings: Clouds) -> np.ndarray:
    """The temperature below which a cell is cloud, and its usual one, stacked; from its history along the first axis.

    Cloud only cools, so the level and the spread are taken from the warm half, which it reaches last.
    For Gaussian weather the limit lies 2.8 deviations below the mean, within the two bounds of the settings.
    """
    ordered, count = np.moveaxis(history, 0, -1).copy(), np.isfinite(history).sum(axis=0)
    ordered.sort()  # several times faster along the last axis

    def quantile(share: float) -> np.ndarray:
        at = np.round(share * np.maximum(count - 1, 0)).astype(int)
        return np.take_along_axis(ordered, at[..., None], axis=-1)[..., 0]

    spread = (quantile(0.9) - quantile(0.5)) / 1.2816
    drop = np.clip(3.5 * spread, settings.cold_min_k, max(settings.cold_min_k, settings.cold_max_k))
    return np.where(count >= MIN_HISTORY, [quantile(0.75) - drop, quantile(0.75)], np.nan)


def coldest_ground_k(lat: float, time: datetime) -> float:
    """For cells without history: 250 K, which few summits fall below, sinking towards the poles and in winter."""
    winter = (1 - np.cos(2 * np.pi * (time.timetuple().tm_yday - 205) / 365.25) * np.sign(lat)) / 2
    polar = winter * np.clip((abs(lat) - 20) / 20, 0, 1) + np.clip((abs(lat) - 60) / 10, 0, 1)
    return float(max(250 - 20 * polar, _COLDEST_GROUND_K))


def cold_cloud(temperature: np.ndarray, limits: np.ndarray | None, settings: Clouds, coldest_k: float) -> np.ndarray:
    """`limits` is what `cold_limit` gives."""
    if limits is None:
        return temperature < coldest_k
    limit, usual = limits
    cold = temperature < np.where(np.isnan(limit), coldest_k, limit)
    doubtful = cold & (temperature > usual - settings.cold_max_k)
    if not doubtful.any():
        return cold
    from robustsat.rst.ground_pattern import ground_shows

    return np.asarray(cold & ~ground_shows(temperature, usual, doubtful))


def cloud_flags(
    scene: Scene,
    settings: Clouds,
    limits: np.ndarray | None,
    user: np.ndarray | None = None,
    coldest_k: float = _COLDEST_GROUND_K,
) -> np.ndarray:
    flags = np.zeros(scene.shape, np.uint8)
    if settings.spectral:
        flags |= spectral_cloud(scene, settings) * np.uint8(Cloud.SPECTRAL)
    if settings.cold:
        flags |= cold_cloud(scene.get("tir11"), limits, settings, coldest_k) * np.uint8(Cloud.COLD)
    if user is not None:
        flags |= user * np.uint8(Cloud.USER)
    return flags
