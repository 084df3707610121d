"""Navigation refinement in the spirit of SANA (Pergola et al. 2001, section 2).

The scene's edges are correlated with the coastline at every shift within reach. Unlike SANA, which
corrects the satellite's attitude, one translation serves the whole grid.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from robustsat.imagery.scene import Scene
from robustsat.store.stack import LAYERS
from robustsat.study.archive import Navigation

_MIN_COAST_CELLS = 30
_MIN_CLEAR_COAST = 0.4
_MIN_CURVATURE = 0.02  # of the peak in its flattest direction: a straight coast fixes only one axis


def refine(scene: Scene, land_fraction: np.ndarray, settings: Navigation) -> Scene:
    """The scene moved by whole cells onto the coastline, or unmoved with a note that says why."""
    found = find_shift(scene, land_fraction, settings)
    if isinstance(found, str):
        return replace(scene, notes=(*scene.notes, f"navigation left alone: {found}"))
    back = (-round(found[0]), -round(found[1]))
    layers = {name: ndimage.shift(layer, back, order=0, cval=LAYERS[name].fill) for name, layer in scene.layers.items()}
    return replace(scene, layers=layers, shift=found)


def find_shift(scene: Scene, land_fraction: np.ndarray, settings: Navigation) -> tuple[float, float] | str:
    """How many rows and columns the scene lies off the coastline, or the reason why that is unknown."""
    coast = _edges(land_fraction)
    cells = np.nonzero(np.abs(coast) > 0.05)
    if len(cells[0]) < _MIN_COAST_CELLS:
        return "too little coast on the grid"
    cloud = _cloud(scene, land_fraction)
    if np.mean(~cloud[cells]) < _MIN_CLEAR_COAST:
        return "the coast is cloudy or not observed"
    reach = settings.max_shift_cells + 1
    images = [scene.albedo("nir"), scene.get("tir11"), scene.get("mir")]
    surfaces = [
        _correlation(_edges(np.where(cloud, np.nan, image)), coast[cells], cells, reach)
        for image in images
        if np.isfinite(image).any()
    ]
    surface = max(surfaces, key=np.max, default=np.zeros((1, 1)))
    row, col = np.unravel_index(np.argmax(surface), surface.shape)
    if surface[row, col] < settings.min_correlation:
        return f"the coast matches poorly (correlation {surface[row, col]:.2f})"
    if not (0 < row < 2 * reach and 0 < col < 2 * reach):
        return "the shift exceeds `max_shift_cells`"
    offset = _peak(surface[row - 1 : row + 2, col - 1 : col + 2])
    if offset is None:
        return "the coast is too straight to fix both directions"
    return round(float(row - reach + offset[0]), 2), round(float(col - reach + offset[1]), 2)


def _edges(image: np.ndarray) -> np.ndarray:
    """The gradient as a complex number; NaN near any gap."""
    smooth = ndimage.gaussian_filter(image.astype(float), 0.8, radius=1, mode="nearest")
    down, across = np.gradient(smooth)
    return down + 1j * across


def _cloud(scene: Scene, land_fraction: np.ndarray) -> np.ndarray:
    """Cells that are bright, missing, or colder than both the land and the sea of this scene."""
    temperature = scene.get("tir11" if scene.has("tir11") else "mir")
    seen = np.isfinite(temperature)
    warm = [
        np.percentile(temperature[part], 75)
        for part in (seen & (land_fraction > 0.5), seen & (land_fraction < 0.5))
        if part.any()
    ]
    return ~scene.observed() | (temperature < min(warm, default=0) - 6) | (scene.albedo("vis") > 0.3)


def _correlation(edges: np.ndarray, coast: np.ndarray, cells: tuple[np.ndarray, ...], reach: int) -> np.ndarray:
    """Correlation at each shift, without its sign: land may be warmer or colder than the sea."""
    padded = np.pad(edges, reach, constant_values=np.nan)
    surface = np.zeros((2 * reach + 1, 2 * reach + 1))
    for row, col in np.ndindex(surface.shape):
        seen = padded[cells[0] + row, cells[1] + col]
        valid = np.isfinite(seen)
        norm = np.linalg.norm(seen[valid]) * np.linalg.norm(coast[valid])
        if valid.sum() >= max(_MIN_COAST_CELLS, valid.size / 4) and norm > 0:
            surface[row, col] = abs(np.vdot(coast[valid], seen[valid]).real) / norm
    return surface


def _peak(patch: np.ndarray) -> np.ndarray | None:
    """The top of the quadratic through a 3 x 3 patch, if it is a peak in every direction."""
    slope = np.array([patch[2, 1] - patch[0, 1], patch[1, 2] - patch[1, 0]]) / 2
    twist = (patch[2, 2] + patch[0, 0] - patch[0, 2] - patch[2, 0]) / 4
    bend = -np.array(
        [
            [patch[2, 1] + patch[0, 1] - 2 * patch[1, 1], twist],
            [twist, patch[1, 2] + patch[1, 0] - 2 * patch[1, 1]],
        ]
    )
    flattest, steepest = np.linalg.eigvalsh(bend)
    if flattest < max(_MIN_CURVATURE * patch[1, 1], 0.1 * steepest):
        return None
    return np.clip(np.linalg.solve(bend, slope), -1, 1)
