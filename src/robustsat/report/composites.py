"""The colours of a scene: the Ash RGB, the split-window picture, or one channel in grey."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from PIL import Image

from robustsat.imagery.scene import Scene
from robustsat.imagery.sensors import VALUE
from robustsat.report.figures import channel_units
from robustsat.report.maps import MapFrame, stretch, swatch

# In the order in which they serve as the grey picture.
CHANNEL_WORDS = {
    "mir": "Mid-infrared",
    "tir11": "11 µm temperature",
    "vis": "Visible reflectance",
    "nir": "Near-infrared reflectance",
    "tir12": "12 µm temperature",
    "tir87": "8.7 µm temperature",
    "swir16": "1.6 µm reflectance",
    VALUE: "Value",
}
PLUME_CHANNELS = ("tir11", "vis")
# EUMETSAT's recipe: red is T12 - T11, green is T11 - T8.7 and blue is T11, each linear between these.
_ASH_LOW_K, _ASH_HIGH_K = np.array([-4, -4, 243], np.float32), np.array([2, 5, 303], np.float32)
_ASH_SWATCHES = {"ash": (2, -1, 262), "SO₂": (-2, 5, 258), "thick ice cloud": (-0.5, -0.5, 230)}  # typical values
_SPLIT_K = 4.0
# A richer picture is shown only if it covers this share of what the next would show.
_LEAST_ASH_SHARE, _LEAST_SPLIT_SHARE = 0.9, 0.25
_MOST_PIXELS = 1200
_ALL = np.s_[:, :]


@dataclass(frozen=True)
class Composite:
    """`values` are (y, x) on the scale `style`, or (y, x, 3) from 0 to 1 without one. NaN is not observed."""

    title: str
    key: str
    values: np.ndarray
    label: str | None = None  # of a colour bar
    style: dict[str, Any] = field(default_factory=dict)

    def indexed(self, colours: int) -> tuple[np.ndarray, np.ndarray]:
        """Levels, 0 where not observed, and a palette of at most `colours` rows for the levels from 1."""
        if self.style:
            return indexed(self.values, colours, **self.style)
        rgb = Image.fromarray(np.round(255 * np.fmax(self.values, 0)).astype(np.uint8))
        reduced = rgb.quantize(colours, Image.Quantize.FASTOCTREE)
        palette = np.array(reduced.getpalette(), np.uint8).reshape(-1, 3)[:colours]
        return (np.asarray(reduced) + 1) * np.isfinite(self.values[..., 0]), palette

    def draw(self, frame: MapFrame, ax: Axes, title: str) -> list[Artist]:
        """Returns the legend's entries, which stand in for a colour bar."""
        if self.style:
            frame.draw(ax, self.values, title, self.label, **self.style)
            return []
        rows, cols = frame.grid.shape
        step = -(-max(rows, cols) // _MOST_PIXELS)  # Matplotlib makes several copies of a colour image
        rgb = self.values[::step, ::step]
        extent = (-0.5, step * rgb.shape[1] - 0.5, step * rgb.shape[0] - 0.5, -0.5)
        frame.draw(ax, np.dstack([np.fmax(rgb, 0), np.isfinite(rgb[..., 0])]), title, extent=extent)
        return [swatch(tuple(_ash_colours(np.array(typical))), words) for words, typical in _ASH_SWATCHES.items()]


@cache
def _palette(cmap: str, colours: int) -> np.ndarray:
    return np.asarray(mpl.colormaps[cmap](np.linspace(0, 1, colours), bytes=True)[:, :3])


def indexed(values: np.ndarray, colours: int, cmap: str, vmin: float, vmax: float) -> tuple[np.ndarray, np.ndarray]:
    """As `Composite.indexed`."""
    scaled = np.clip((values - vmin) / (vmax - vmin), 0, 1)
    return np.fmax(1 + np.round((colours - 1) * scaled), 0).astype(np.uint8), _palette(cmap, colours)


def _ash_colours(kelvin: np.ndarray) -> np.ndarray:
    return np.asarray(np.clip((kelvin - _ASH_LOW_K) / (_ASH_HIGH_K - _ASH_LOW_K), 0, 1))


def _covers(values: np.ndarray, plainer: np.ndarray, share: float) -> bool:
    return bool(np.count_nonzero(np.isfinite(values)) > share * np.count_nonzero(np.isfinite(plainer)))


def composite(scene: Scene, cells: Any = _ALL) -> Composite:
    """The best picture of a plume that the scene's values allow in these cells, which are an index of the grid."""
    split = split_window(scene, cells)
    if split and scene.has("tir87"):
        tir11 = scene["tir11"][cells]
        kelvin = np.stack([-split.values, tir11 - scene["tir87"][cells], tir11], axis=-1)
        if _covers(whole := kelvin[..., 0] + kelvin[..., 1], split.values, _LEAST_ASH_SHARE):
            kelvin[~np.isfinite(whole)] = np.nan
            key = "Ash RGB: ash is red to pink, SO₂ bright green, both together yellow, and thick ice cloud brown"
            return Composite("Ash RGB", key, _ash_colours(kelvin))
    return split or grey(scene, PLUME_CHANNELS, cells)


def split_window(scene: Scene, cells: Any = _ALL) -> Composite | None:
    if not scene.has("tir11", "tir12"):
        return None
    tir11 = scene["tir11"][cells]
    if not _covers(difference := tir11 - scene["tir12"][cells], tir11, _LEAST_SPLIT_SHARE):
        return None
    return Composite(
        "Split window",
        f"Split window, 11 µm minus 12 µm: red \N{MINUS SIGN}{_SPLIT_K:g} K, white 0, blue +{_SPLIT_K:g} K. "
        "Ash is red, or pale in moist air; ice cloud and moist air are blue",
        difference,
        "11 µm minus 12 µm (K); ash lowers it",
        {"cmap": "RdBu", "vmin": -_SPLIT_K, "vmax": _SPLIT_K},
    )


def grey(scene: Scene, first: Sequence[str] = (), cells: Any = _ALL, hot: np.ndarray | None = None) -> Composite:
    """The first channel with values in these cells. Those of them that are `hot` do not count for its scale."""
    held = [name for name in (*first, *CHANNEL_WORDS) if scene.has(name)]
    channel = next((name for name in held if np.isfinite(scene[name][cells]).any()), held[0])
    values, words, units = scene[channel][cells], CHANNEL_WORDS[channel], channel_units(scene, channel)
    seen = np.isfinite(values)
    limits = stretch(values[~hot] if hot is not None and (seen & ~hot).any() else values)
    units = f" {units}" * (units not in ("", "1"))
    black, white = (text + units for text in _rounded(*limits.values()))
    return Composite(
        words,
        f"{words}: black {black} to white {white}" if seen.any() else "Not observed",
        values,
        f"{words} ({units.strip()})" if units else words,
        {"cmap": "gray", **limits},
    )


def _rounded(low: float, high: float) -> list[str]:
    """To the digit that gives their difference within a tenth or so."""
    digits = -int(np.floor(np.log10((high - low) / 5)))
    return [f"{round(value, digits) + 0.0:.8g}" for value in (low, high)]
