"""Simulated nights for the ash methods, and counts of the weather that they take for an eruption cloud.

The benchmarks share them. Nothing here uses the product's simulator.
"""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np
from scipy import ndimage

from robustsat.methods.plumes.detect.ash import RstAsh2, large_regions
from robustsat.methods.plumes.detect.eruption_clouds import candidate_at
from robustsat.methods.plumes.detect.weather import cooling, weather_cloud
from robustsat.methods.plumes.measure.objects import find_plumes
from robustsat.methods.registry import choose
from robustsat.rst.clouds import cloud_flags, cold_limit
from robustsat.stages.viewer import Viewer
from robustsat.study.archive import Clouds
from robustsat.study.targets import Target
from tests import real_studies
from tests.support import WAVELENGTHS, Place, make_scene, read_archive, square_grid

ETNA = Target(name="Etna", lat=37.75, lon=15.0, radius_km=5)
NOW = datetime(2001, 7, 1, 1)
SPLIT_K, DEVIATION_K = 2.0, 0.6  # of 11 less 12 um on these moist nights


def smooth_noise(rng, shape, cells):
    """Of unit variance in the long run, not in each draw."""
    spectrum = ndimage.fourier_gaussian(np.fft.fft2(rng.normal(size=np.multiply(shape, 2))), cells)
    return np.fft.ifft2(spectrum).real[: shape[0], : shape[1]] * 2 * np.sqrt(np.pi) * cells


@dataclass(frozen=True)
class Nights:
    """Each channel varies by a shift of the whole scene, by smooth weather and by noise, to one deviation in all."""

    side: int = 48
    km: float = 1.0
    weather: float = 0.35
    weather_cells: float = 6.0
    noise: float = 0.15
    history: int = 60
    zenith: float = 120.0
    targets: tuple = (ETNA,)
    cloud_mask: bool = True

    @cached_property
    def grid(self):
        return square_grid(self.side, self.km)

    @cached_property
    def axes(self):
        """Cells south and east of the vent."""
        return np.indices(self.grid.shape) - self.side // 2

    def wedge(self, opening=0.2):
        south, east = self.axes
        return (np.abs(south) <= 1 + opening * east) & (east >= 0) & (east < 0.46 * self.side)

    def disc(self, radius, south=0, east=0):
        return np.hypot(self.axes[0] - south, self.axes[1] - east) <= radius

    def scene(self, seed, cooling=0.0, split=0.0, mir=0.0, shift=None, time=NOW):
        """The changes are in K. `shift` is that of the whole scene in deviations, in place of a random one."""
        rng, shape = np.random.default_rng(seed), self.grid.shape

        def vary(size):
            whole = np.sqrt(max(1 - self.weather**2 - self.noise**2, 0)) * rng.normal() if shift is None else shift
            patches = self.weather * smooth_noise(rng, shape, self.weather_cells)
            return size * (whole + patches + self.noise * rng.normal(size=shape))

        tir11 = 293 + vary(1.5) - cooling
        tir12 = tir11 - SPLIT_K - vary(DEVIATION_K) - split
        return make_scene(self.grid, time, self.zenith, tir11=tir11, tir12=tir12, mir=tir11 + 1 + vary(0.6) + mir)

    def ash(self, seed, cells, deviations, **more):
        return self.scene(
            seed, 5 * deviations * cells, -DEVIATION_K * deviations * cells, 1.6 * deviations * cells, **more
        )

    def opaque(self, seed, cells, **more):
        """40 K colder than the ground, with no difference between 11 and 12 um."""
        return self.scene(seed, 40 * cells, -SPLIT_K * cells, 6 * cells, **{"shift": 0} | more)

    @cached_property
    def place(self):
        history = [self.scene(10_000 + day, time=NOW - timedelta(days=day)) for day in range(self.history, 0, -1)]
        return _place(
            self.grid, history, self.targets, Clouds() if self.cloud_mask else Clouds(cold=False, spectral=False)
        )


def _place(grid, history, targets, clouds):
    limits = cold_limit(np.array([scene["tir11"] for scene in history]), clouds)
    return Place(grid, history, targets, screen=lambda scene: cloud_flags(scene, clouds, limits))


def observe(place, *scenes):
    """The last of these scenes, with the others before it."""
    observation = place.observe(scenes[-1])
    return replace(observation, find_previous=lambda: observe(place, *scenes[:-1]) if scenes[:-1] else None)


def plumes(observation, method="rst_ash3", **parameters):
    return find_plumes(observation, choose({method: parameters}), "a", False).rows["plumes"]


def pretend_targets(grid, every):
    rows, cols = (range(every // 2 + 1, n - 1, every) for n in grid.shape)
    return tuple(
        Target(name=f"{row} {col}", lat=float(grid.lat[row, col]), lon=float(grid.lon[row, col]), radius_km=5)
        for row in rows
        for col in cols
    )


def count_candidates(observations):
    """Looks at a target; those with cloud on it, by the study's mask; and those in which it has a candidate.

    Each target is asked apart, since one cloud may touch several.
    """
    counts = Counter(looks=0, cloudy=0, candidates=0)
    for one in observations:
        cloud = weather_cloud(one) & np.isfinite(one.index("tir11_minus_tir12"))
        for target, area in enumerate(map(one.areas.map, range(len(one.site.targets)))):
            cells = candidate_at(one, cloud, cooling(one), target)
            found = cells is not None and large_regions(cells, one, RstAsh2()).any()
            counts.update(looks=1, cloudy=int(not one.clear[area].all()), candidates=int(found))
    return counts


def goes_weather(run, with_past, every=8):
    archive = run.archives["abi"]
    changes = {
        "targets": pretend_targets(archive.viewer.grid, every),
        "step": timedelta(minutes=5) if with_past else None,
    }
    viewer = Viewer(run.layout, archive.viewer.setup.model_copy(update=changes))
    return map(viewer.at, viewer.times("2020-09"))


def shishaldin_weather(samples):
    """These scenes have no 12 um. It is made up so that every cloud is opaque, which is the worst case."""
    archive = real_studies.shishaldin(samples)["archives"]["viirs"]
    _, grid, scenes = read_archive("native", **archive)
    rng = np.random.default_rng(0)
    scenes = [
        replace(one, layers=dict(one.layers) | {"tir12": one["tir11"] - rng.normal(0.5, 0.1, grid.shape)})
        for one in scenes
        if hasattr(one, "layers") and one.has("mir", "tir11")
    ]
    for night in (True, False):
        own = [one for one in scenes if (10 <= one.time.hour < 16) == night]
        yield from map(_place(grid, own, pretend_targets(grid, 20), Clouds()).observe, own)


def _under_cloud(scene, depth, top_k):
    """Ice that absorbs half as much in MIR as at 11 um, and a fifth more at 12 um."""
    layers = dict(scene.layers)
    for name, share in (("mir", 0.5), ("tir11", 1.0), ("tir12", 1.2)):
        scale, through = 14387.77 / WAVELENGTHS[name], np.exp(-share * depth)
        radiance = through / np.expm1(scale / scene[name]) + (1 - through) / np.expm1(scale / top_k)
        layers[name] = np.float32(scale / np.log1p(1 / radiance))
    return replace(scene, layers=layers)


def simulated_weather(with_past, skies, seed=1):
    """Cold cloud in patches, bands and decks over 3 to 60% of the sky, which drifts at 16 to 64 km/h and does not
    change. With a past, each sky has scenes 15 minutes apart in the three hours before."""
    nights, rng = Nights(side=64, km=2.0), np.random.default_rng(seed)
    place = replace(nights, targets=pretend_targets(nights.grid, 12)).place
    for sky in range(skies):
        size, speed = rng.choice([2, 4, 10]), rng.integers(2, 9)
        pattern = ndimage.gaussian_filter(rng.normal(size=(64, 168)), (size, size * rng.choice([1, 3])), mode="wrap")
        pattern = pattern / pattern.std() + 0.3 * smooth_noise(rng, pattern.shape, 1.5)
        depth = 12 * np.maximum(pattern - np.quantile(pattern, 1 - rng.choice([0.03, 0.1, 0.3, 0.6])), 0)
        top_k, ground = rng.uniform(220, 260), nights.scene(sky)
        yield observe(
            place,
            *(
                _under_cloud(
                    replace(ground, time=NOW - back * timedelta(minutes=15)), depth[:, back * speed :][:, :64], top_k
                )
                for back in range(12 * with_past, -1, -1)
            ),
        )
