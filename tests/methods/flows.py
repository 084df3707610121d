"""Lava on a mountain, by a forward model that shares nothing with the product."""

import numpy as np
from scipy.ndimage import gaussian_filter

from robustsat.methods.heat.measure.clusters import measure
from robustsat.methods.heat.measure.lava import LavaRates
from robustsat.study.targets import Target
from tests.support import Place, make_scene, square_grid

SIDE, EMISSIVITY = 40, 0.98
Y, X = np.mgrid[:SIDE, :SIDE] - SIDE // 2  # pixels of 1 km, from the target

GROUNDS = {
    "plain": 280 + 0 * X,
    "slope": 280 + 1.5 * X - 1.0 * Y,
    "cone": 270 + 2 * np.minimum(np.hypot(X, Y), 8),
    "steep cone": 262 + 4 * np.minimum(np.hypot(X, Y), 9),
    "cone beside the target": 270 + 2.5 * np.minimum(np.hypot(X - 2.4, Y + 1.3), 9),
    "concave cone": 290 - 22 * np.exp(-np.hypot(X, Y) / 5),
    "inversion": 285 - 1.5 * np.minimum(np.hypot(X, Y), 8),
}
SHAPES = {
    "vent": (X == 0) & (Y == 0),
    "tongue": (Y == 0) & (X >= 0) & (X < 4),
    "diagonal": (X == Y) & (X >= -1) & (X < 5),
    "fan": (np.abs(Y) <= X / 2) & (X < 5),
    "cap": np.hypot(X, Y) < 2,
}


def planck(kelvin, microns):
    return 1.191043e8 / microns**5 / np.expm1(14387.77 / (microns * np.asarray(kelvin, float)))


def kelvin_of(radiance, microns):
    return 14387.77 / microns / np.log1p(1.191043e8 / microns**5 / radiance)


def true_rates(area_m2, kelvin):
    """Lombardo's equations 6 to 9 with Etna's constants, by the cold and the hot model."""
    surface = EMISSIVITY * 5.6704e-8 * kelvin**4 + 10 * (kelvin - 283.15)
    return tuple(area_m2 * (surface + base) / 877.5e6 for base in (2.5 * 520 / 3, 3.2 * 520 / 0.2))


def rough(rng, kelvin):
    field = gaussian_filter(rng.normal(size=X.shape), 1.5, mode="wrap")
    return kelvin * field / field.std()


def channels(ground, fraction, lava_k, seed=0, sunlight=0.0):
    rng = np.random.default_rng(seed)
    ground = ground + rough(rng, 0.5)
    return {
        name: kelvin_of(
            EMISSIVITY * ((1 - fraction) * planck(ground, microns) + fraction * planck(lava_k, microns)) + sun, microns
        )
        + rng.normal(0, 0.1, X.shape)
        for name, microns, sun in (("mir", 3.74, sunlight), ("tir11", 11.0, 0))
    }


def rates(layers, flagged, cloud=0, cells=1, radius_km=12, zenith=120.0, **lava):
    """The target's totals and its pixels' columns, on a grid with `cells` x `cells` to a pixel."""

    def fine(values):
        return np.kron(np.broadcast_to(values, X.shape), np.ones((cells, cells)))

    grid = square_grid(SIDE * cells, 1 / cells)
    layers = layers | {"pixel_id": np.arange(X.size).reshape(X.shape), "pixel_area_km2": 1.0}
    scene = make_scene(grid, zenith=zenith, **{name: fine(values) for name, values in layers.items()})
    target = Target(name="v", lat=37.75, lon=15, radius_km=radius_km, lava=lava)
    observation = Place(grid, targets=[target], screen=lambda _: fine(cloud).astype(np.uint8)).observe(scene)
    hot = measure(observation, fine(flagged) > 0)
    inside = observation.areas.map(0)[hot.first]
    found = LavaRates(observation, hot, np.where(inside, 0, -1))
    totals = found.totals(np.flatnonzero(inside), bool(hot.saturated.any()))
    return totals | {"power_mw": hot.power_mw[inside].sum()}, found.by_pixel(np.ones(len(inside)))
