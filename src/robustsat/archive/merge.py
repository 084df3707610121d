"""Making one scene of a pass that comes as several granules, or of several copies of it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Protocol

import numpy as np

from robustsat.archive.source import Source
from robustsat.imagery.scene import NO_PIXEL, Scene
from robustsat.imagery.sensors import VALUE
from robustsat.store.stack import LAYERS
from robustsat.store.units import common_units

PASS_GAP = timedelta(minutes=20)  # passes of one satellite over a place are some 100 minutes apart


class Timed(Protocol):
    @property
    def time(self) -> datetime: ...
    @property
    def platform(self) -> str: ...
    @property
    def granule(self) -> bool: ...


def same_scene(one: Timed, other: Timed) -> bool:
    one_pass = (
        one.granule and other.granule and one.platform == other.platform and abs(one.time - other.time) <= PASS_GAP
    )
    return one_pass or one.time == other.time


def merge(parts: Sequence[tuple[Source, Scene]]) -> tuple[Scene, list[Source], list[Source]]:
    """The scene, the sources that went into it, and those that only repeat it.

    The newest version with the widest cover is the base and gives the time; others fill cells outside it.
    """
    ranked = sorted(parts, key=lambda part: (part[0].copy, -int(part[1].observed().sum()), part[1].time, part[0].names))
    (first, scene), used, repeats = ranked[0], [], []
    units = common_units((source.names[0], one.value_units) for source, one in ranked if one.has(VALUE))
    for source, other in ranked[1:]:
        new = (scene["pixel_id"] == NO_PIXEL) & other.observed()
        if other.platform == scene.platform and new.any():
            scene = _fill(scene, other, new)
            used.append(source)
        else:
            repeats.append(source)
    return replace(scene, value_units=units), [first, *used], repeats


def _fill(scene: Scene, other: Scene, cells: np.ndarray) -> Scene:
    """The other granule's pixels are numbered on from the next whole row."""
    width = max(scene.source_columns, 1)
    ids = (
        other["pixel_id"]
        - other["pixel_id"][cells].min() // width * width
        + (scene["pixel_id"].max() // width + 2) * width
    )
    theirs = {**other.layers, "pixel_id": ids}
    layers = {
        name: np.where(cells, theirs.get(name, layer.fill), scene.layers.get(name, layer.fill)).astype(layer.dtype)
        for name, layer in LAYERS.items()
        if name in theirs or name in scene.layers
    }
    wavelengths = {**other.wavelength_um, **scene.wavelength_um}
    notes = tuple(dict.fromkeys(scene.notes + other.notes))
    return replace(scene, layers=layers, wavelength_um=wavelengths, notes=notes)
