"""Mixing a simulated source of known power into a scene."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robustsat.imagery import physics
from robustsat.imagery.scene import SATURATED, Scene
from robustsat.imagery.sensors import Band
from robustsat.methods.heat.measure import sampling


@dataclass(frozen=True)
class Source:
    """A black body's place in a scene. `share` and `total` are multiples of the power that it is planted with."""

    share: np.ndarray  # a map: what each cell's whole instrument pixel gets
    total: float  # of all its pixels, with those that a coarse grid does not hold
    temperature_k: float
    start: tuple[int, int]  # the cell of a point, of a flow's vent, or of a field's middle
    distance_km: float  # from there to the nearest target
    sampled: float = 1.0  # it lies within this part of its pixels' ground, which is all that the instrument sees

    @cached_property
    def cells(self) -> np.ndarray:
        return self.share > 0


def saturation_limits(bands: Mapping[str, Band]) -> dict[str, float]:
    """The highest temperature of each channel that has one. A low-gain band takes over from a saturated one."""
    return {name: limit for name, band in bands.items() if (limit := (band.fallback or band).saturation_k)}


def inject(scene: Scene, source: Source, power_mw: float, saturation_k: Mapping[str, float]) -> Scene:
    """The scene with the source mixed into its pixels by Planck's law, clipped at saturation."""
    cells, source_km2 = source.cells, power_mw / (physics.STEFAN_BOLTZMANN * source.temperature_k**4)
    pixel = np.unique(scene["pixel_id"][cells], return_inverse=True)[1]
    footprint, ground = sampling.footprint_and_ground_km2(pixel, scene["pixel_area_km2"][cells])
    seen_km2 = (ground if source.total > 1 else footprint)[pixel] * source.sampled  # a point is within one footprint
    covered = np.minimum(source.share[cells] * source_km2 / seen_km2, 1)
    layers = {**scene.layers, "quality": scene["quality"].copy()}
    for channel in filter(scene.has, SATURATED):
        values, limit = scene[channel].copy(), saturation_k.get(channel, np.inf)
        values[cells] = np.minimum(
            physics.mix(values[cells], source.temperature_k, covered, scene.wavelength_um[channel]),
            np.maximum(limit, values[cells]),
        )
        layers["quality"][cells & (values >= limit)] |= np.uint8(SATURATED[channel])
        layers[channel] = values
    return replace(scene, layers=layers)
