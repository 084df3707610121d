"""Small scenes of ground, lava, cloud and sunlight, mixed by hand. They share no physics with the product."""

from datetime import datetime, timedelta

import numpy as np
from scipy import ndimage

from robustsat.methods.heat.measure.hotspots import find_hot_spots
from robustsat.methods.registry import choose
from robustsat.rst.clouds import cloud_flags
from robustsat.study.archive import Clouds
from robustsat.study.targets import Target
from tests.support import Place, make_scene, square_grid
from tests.trials.optics import glow, kelvin_of

SIDE = 40
GRID = square_grid(SIDE)
DOWN, ACROSS = np.indices(GRID.shape) - SIDE // 2
KM = np.hypot(DOWN, ACROSS)
VENT = Target(name="vent", lat=37.75, lon=15.0, radius_km=5)
DAY, NIGHT = 30.0, 120.0
WHITE = 3.2  # MIR radiance of a white surface under a Sun 30 degrees from the zenith


def texture(rng, cells=1.5):
    field = ndimage.gaussian_filter(rng.normal(size=GRID.shape), cells, mode="wrap")
    return field / field.std()


def scene(seed, zenith=NIGHT, ground_k=None, mw=0.0, lava_k=750.0, albedo=0.0, blur=0.0, avhrr=False, **layers):
    """`mw` is each 1 km2 pixel's power. `albedo` is added to the ground's own in MIR. `seed` also sets the date."""
    rng, day = np.random.default_rng(seed), zenith < 90
    if ground_k is None:
        ground_k = 299 if day else 284
    ground_k = ground_k + (1.5 if day else 0.7) * texture(rng)
    share = np.asarray(mw / (5.67e-8 * lava_k**4) + 0 * KM)
    sunlight = day * WHITE * (0.05 + 0.008 * texture(rng) + albedo)
    channels, quality = {}, 0
    for bit, (name, um, sun, limit) in enumerate((("mir", 3.74, sunlight, 320.7), ("tir11", 11.0, 0, 323.2))):
        light = ndimage.gaussian_filter((1 - share) * (glow(ground_k, um) + sun) + share * glow(lava_k, um), blur)
        channels[name] = kelvin_of(light, um) + rng.normal(0, 0.1, GRID.shape)
        if avhrr:
            quality, channels[name] = quality + 2**bit * (channels[name] >= limit), np.minimum(channels[name], limit)
    time = datetime(2020, 1, 1, 11 if day else 23) + timedelta(days=seed)
    return make_scene(GRID, time, zenith, quality=quality, **channels | layers)


def place(history=(), **more):
    return Place(GRID, history, [VENT], screen=lambda one: cloud_flags(one, Clouds(), None), **more)


def tables(one, where=None, method="hybrid"):
    return find_hot_spots((where or place()).observe(one), choose({method: {}}), "a", False).rows


def activity(one, where=None, method="hybrid"):
    return tables(one, where, method)["activity"][0]


def total_mw(one, where=None):
    return sum(row["power_mw"] for row in tables(one, where)["hotspots"])
