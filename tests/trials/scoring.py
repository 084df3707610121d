"""Where the trials meet the product: scenes go to a method, and its rows of hotspots.csv are held against the truth."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from robustsat.imagery.scene import SATURATED, Scene
from robustsat.methods.heat.measure.hotspots import find_hot_spots
from robustsat.methods.registry import choose
from robustsat.rst.atmosphere import without_co2
from robustsat.rst.clouds import cloud_flags, cold_limit, spectral_cloud
from robustsat.study.archive import Clouds
from robustsat.study.targets import Target
from tests.support import Place, make_scene, square_grid
from tests.trials.archives import Archive
from tests.trials.canvas import PIXELS, by_pixel
from tests.trials.kinds import KINDS
from tests.trials.render import Frame

LEAST_FOUND, MOST_FLAGGED, POWER_RANGE = 0.9, 0.1, (0.6, 1.3)
SUMMIT = Target(name="summit", lat=37.75, lon=15.0, radius_km=5)
_HOUR = {"night": 1, "day": 11, "twilight": 18}


def _stage(sensor, archive, withheld):
    """All that the product is told: a place with its history and cloud screen, and a maker of its scenes."""
    grid, settings = square_grid(PIXELS, archive.terrain.pixel_km), Clouds()
    microns = {"mir": archive.instrument.mir.um, "tir11": archive.instrument.tir11.um}

    def scene_of(frame, year, number):
        time = datetime(year + number // 31, 7, 1) + timedelta(number % 31, hours=_HOUR[archive.setting.period])
        quality = sum(int(SATURATED[name]) * cells for name, cells in frame.saturated.items())
        layers = {name: values for name, values in frame.layers.items() if name not in withheld}
        scene = make_scene(grid, time, platform=sensor, quality=quality, **layers)
        return replace(scene, wavelength_um=scene.wavelength_um | microns)

    history = [scene_of(frame, 2010, number) for number, frame in enumerate(archive.history)]
    screened = [np.where(spectral_cloud(without_co2(s, sensor, grid), settings), np.nan, s["tir11"]) for s in history]
    limits, land = cold_limit(np.array(screened), settings), 1 - by_pixel(archive.terrain.sea)

    def screen(scene):
        return cloud_flags(without_co2(scene, sensor, grid), settings, limits)

    return Place(grid, history, [SUMMIT], land, screen, sensor), scene_of


_archive = lru_cache(maxsize=16)(Archive)


@lru_cache(maxsize=16)
def _staged(archive, withheld):
    return _stage(archive.instrument.sensor, archive, withheld)


@dataclass
class Trial:
    scene: Scene
    place: Place
    frame: Frame  # the truth: `true_mw` by pixel, and the `moment` with its cloud, angles and wind

    @cached_property
    def observation(self):
        return self.place.observe(self.scene)

    def hotspots(self, method="hybrid"):
        return find_hot_spots(self.observation, choose({method: {}}), "trial", True).rows["hotspots"]

    def doubted(self, method="hybrid"):
        found = find_hot_spots(self.observation, choose({method: {}}), "trial", True).rows["doubtful"]
        near = ndimage.maximum_filter(self.frame.true_mw > 0, 3)
        return any(near[row["row"], row["col"]] for row in found)

    def outcome(self, method="hybrid"):
        """Whether it is flagged, and measured over true power. Of a source, only flags on or beside it count."""
        rows, true_mw = self.hotspots(method), self.frame.true_mw
        if not true_mw.any():
            return bool(rows), np.nan
        near = ndimage.maximum_filter(true_mw > 0, 3)
        powers = [row["power_mw"] for row in rows if near[row["row"], row["col"]]]
        measurable = powers and not self.frame.saturated["mir"][near].any()
        return bool(powers), np.nansum(powers) / true_mw.sum() if measurable else np.nan


class Score(NamedTuple):
    flagged: float  # share of the scenes
    power: float  # median of measured over true, where found and nothing saturates; else NaN
    doubted: float = 0.0  # share in which the source is only recorded as doubtful, where the kind allows that


def trials(kind, seed=1, repeats=20):
    """The scenes of a kind, given by name. More repeats only add scenes. Each seed has its own terrain and history."""
    kind = KINDS[kind]
    archive = _archive(kind.setting, seed)
    place, scene_of = _staged(archive, kind.withheld)
    frames = (kind.frame(archive, number) for number in range(repeats))
    return [Trial(scene_of(frame, 2020, number), place, frame) for number, frame in enumerate(frames)]


def score(kind, seed=1, repeats=20, method="hybrid"):
    scenes = trials(kind, seed, repeats)
    flagged, powers = np.transpose([trial.outcome(method) for trial in scenes])
    powers, missed = powers[np.isfinite(powers)], [one for one, hit in zip(scenes, flagged, strict=True) if not hit]
    doubted = sum(one.doubted(method) for one in missed) / repeats if KINDS[kind].may_doubt else 0.0
    return Score(float(flagged.mean()), float(np.median(powers)) if powers.size else np.nan, doubted)


def misses(kind, result):
    """The targets that a score falls short of, in words."""
    if not KINDS[kind].is_source:
        return [f"flagged in over {MOST_FLAGGED:.0%}"] * (result.flagged > MOST_FLAGGED)
    low, high = POWER_RANGE
    return [f"found in under {LEAST_FOUND:.0%}"] * (result.flagged + result.doubted < LEAST_FOUND) + [
        f"power outside {low} to {high}"
    ] * (result.power < low or result.power > high)
