"""The small picture of one target in one scene. A scene may need 1,500, so no figure is laid out, and only the cells
around the target are touched."""

import io
from functools import cache
from pathlib import Path

import matplotlib as mpl
import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont
from PIL.PngImagePlugin import PngInfo

from robustsat.clock.times import iso
from robustsat.imagery import geometry
from robustsat.imagery.grid import Grid
from robustsat.report.composites import composite, grey
from robustsat.report.maps import GREEN, NO_DATA, RED, YELLOW, MapFrame, block_max, rim, surround
from robustsat.rst.observation import Observation
from robustsat.study.targets import Target

SIDE = 320
_HEAT_KM, _PLUME_KM, _LEAST_CELLS, _LEAST_RADII = 25.0, 100.0, 12, 1.5  # from the target to the picture's edge
_STEP_KM = 0.01
_LEAST_RING = 9  # pixels
_INKS = ("black", "white", GREEN, RED, YELLOW)
_BLACK, _WHITE, _GREEN, _RED, _YELLOW = range(256 - len(_INKS), 256)
_GREYS, _COLOURS = 64, 240
_TEXTS = ("time", "archive", "caption")


class _View:
    """A square of ground around a place, north up. Within it the grid is taken as flat."""

    def __init__(self, grid: Grid, centre: np.ndarray, per_km: np.ndarray, km: float, least_km: float) -> None:
        """`centre` is (column, row), and the columns of `per_km` are the steps in both for a km east and south."""
        size, per_cell = np.array(grid.shape[::-1]), np.linalg.inv(per_km)
        corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * size - 0.5 - centre
        km = max(km, _LEAST_CELLS * np.sqrt(abs(np.linalg.det(per_cell))))
        self.km = float(max(min(km, np.abs(corners @ per_cell.T).max()), least_km))  # no wider than the grid needs
        per_pixel = per_km * 2 * self.km / SIDE
        reach = np.abs(per_km).sum(axis=1) * self.km + 1
        low = np.clip(centre - reach, 0, size - 1).astype(int)
        high = np.clip(centre + reach + 2, low + 1, size).astype(int)
        self._step = max(1, int(np.ceil(1.5 * np.abs(per_pixel).max())))  # so that no block falls between pixels
        self._window = np.s_[low[1] : high[1], low[0] : high[0]]
        self.cells = np.s_[low[1] : high[1] : self._step, low[0] : high[0] : self._step]
        self._affine = np.column_stack([per_pixel, centre + 0.5 - low - per_pixel.sum(axis=1) * SIDE / 2]) / self._step

    def flagged(self, cells: np.ndarray | None) -> np.ndarray | None:
        """As `self.cells` would pick them, but losing none. None if there is none."""
        return block_max(cells[self._window], self._step) if cells is not None and cells[self._window].any() else None

    def pixels(self, levels: np.ndarray, finer: int = 1) -> np.ndarray:
        """0 beyond the grid."""
        image, affine = Image.fromarray(levels.astype(np.uint8)), (self._affine * finer).ravel().tolist()
        return np.array(image.transform((SIDE, SIDE), Image.Transform.AFFINE, affine))

    def marked(self, cells: np.ndarray | None) -> np.ndarray | None:
        """The pixels of flagged cells; None if the picture shows none."""
        flagged = self.flagged(cells)
        return shown if flagged is not None and (shown := self.pixels(flagged) > 0).any() else None

    def coast(self, land: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The pixels on either side of it."""
        share = land[self.cells]
        if not share.min() < 0.5 < share.max():
            return None
        finer = max(1, SIDE // max(share.shape))
        image = Image.fromarray((1 + 254 * share).astype(np.uint8))
        smooth = image.resize((finer * image.width, finer * image.height), Image.Resampling.BILINEAR)
        levels = self.pixels(np.asarray(smooth), finer)
        ashore, at_sea = levels >= 128, (levels > 0) & (levels < 128)
        return rim(at_sea) & ashore, rim(ashore) & at_sea


def _place(grid: Grid, observation: Observation, target: Target) -> tuple[np.ndarray, np.ndarray]:
    """`centre` and `per_km` of a view of the target, where the satellite sees it."""
    numbers = observation.once("target numbers", lambda: {t.name: n for n, t in enumerate(observation.site.targets)})
    number = numbers[target.name]

    def around(lon: float, lat: float) -> np.ndarray:
        return np.array(grid.position(*geometry.destination(lon, lat, [0, 90, 180], [0, _STEP_KM, _STEP_KM]))[::-1])

    points = around(*observation.areas.lonlat[number])
    if not np.isfinite(points).all():  # behind the limb
        points = around(*map(float, grid.lonlat_at(*observation.vent_cells[number])))
    return points[:, 0], (points[:, 1:] - points[:, :1]) / _STEP_KM


def glimpse(
    frame: MapFrame,
    observation: Observation,
    target: Target,
    hot: np.ndarray | None,
    plume: np.ndarray | None,
    archive: str,
    simulated: bool,
) -> bytes:
    """A PNG of the surroundings of one of the observation's targets. `hot` and `plume` are the flagged cells."""
    scene, place = observation.scene, _place(frame.grid, observation, target)
    least_km, cloud = _LEAST_RADII * target.radius_km, None
    if plume is not None:
        view = _View(frame.grid, *place, _PLUME_KM, least_km)
        cloud = view.marked(plume)
    if cloud is None:
        view = _View(frame.grid, *place, _HEAT_KM, least_km)
        picture = grey(scene, cells=view.cells, hot=view.flagged(hot))
    else:
        picture = composite(scene, view.cells)
    levels, palette = picture.indexed(_GREYS if picture.style else _COLOURS)
    pixels, key = view.pixels(levels), [picture.key]
    if coast := view.coast(frame.land):
        pixels[coast[0]], pixels[coast[1]] = _BLACK, _WHITE
    if cloud is not None:
        surround(pixels, cloud, (_BLACK, _WHITE, _WHITE, _BLACK))
        key.append("The plume is outlined in white")
    _ring(pixels, max(round(target.radius_km / view.km * SIDE / 2), _LEAST_RING))
    if (heat := view.marked(hot)) is not None:
        pixels[heat] = _RED
        surround(pixels, heat, (_YELLOW, _BLACK))
        key.append("Hot cells are red with a yellow edge")
    key.append("The ring marks the target" + "; beige is not observed" * (not pixels.all()))
    image = Image.fromarray(pixels)
    _annotate(image, view.km, simulated)
    caption = "Simulated data. " * simulated + ". ".join(key) + "."
    return _png(image, palette, (iso(scene.time), archive, caption))


def _ring(pixels: np.ndarray, radius: int) -> None:
    flat = pixels.reshape(-1)
    casing, line = _ring_pixels(radius)
    flat[casing], flat[line] = _BLACK, _GREEN


@cache
def _ring_pixels(radius: int) -> tuple[np.ndarray, np.ndarray]:
    along = np.arange(SIDE) - (SIDE - 1) / 2
    off = np.hypot(along[:, None], along) - radius
    return np.flatnonzero((off >= 0) & (off < 3)), np.flatnonzero((off >= 0) & (off < 2))


@cache
def _label(text: str, ink: int, ground: int) -> Image.Image:
    font = ImageFont.truetype(Path(mpl.get_data_path(), "fonts", "ttf", "DejaVuSans-Bold.ttf"), 13)
    image = Image.new("L", (round(font.getlength(text)) + 8, 18), ground)
    draw = ImageDraw.Draw(image)
    draw.fontmode = "1"  # the levels are a palette's, so they cannot be blended
    draw.text((4, 1), text, ink, font)
    return image


def _annotate(image: Image.Image, km: float, simulated: bool) -> None:
    """The scale bar and the stamp."""
    decade = 10 ** np.floor(np.log10(0.7 * km))
    length_km = max(step * decade for step in (1, 2, 5) if step == 1 or step * decade <= 0.7 * km)
    end = 8 + round(length_km / km * SIDE / 2)
    image.paste(_BLACK, (7, SIDE - 13, end + 1, SIDE - 7))
    image.paste(_WHITE, (8, SIDE - 12, end, SIDE - 8))
    image.paste(_label(f"{length_km:,g} km", _WHITE, _BLACK), (7, SIDE - 31))
    if simulated:
        image.paste(_label("SIMULATED", _BLACK, _YELLOW), (7, 7))


def _png(image: Image.Image, palette: np.ndarray, texts: tuple[str, ...]) -> bytes:
    colours = np.zeros((256, 3), np.uint8)
    colours[1 : 1 + len(palette)] = palette
    colours[[0, *range(_BLACK, 256)]] = [ImageColor.getrgb(name) for name in (NO_DATA, *_INKS)]
    image.putpalette(colours.tobytes())
    chunks, buffer = PngInfo(), io.BytesIO()
    for name, text in zip(_TEXTS, texts, strict=True):
        chunks.add_itxt(name, text)
    image.save(buffer, "PNG", pnginfo=chunks, compress_level=1)
    return buffer.getvalue()


def about(path: Path) -> dict[str, str] | None:
    """A glimpse's `time`, `archive` and `caption`; None if the file is missing or damaged."""
    try:
        with Image.open(path, formats=["PNG"]) as image:
            texts = {name: str(image.info[name]) for name in _TEXTS}
            image.verify()  # the checksums, without decoding
    except (OSError, SyntaxError, ValueError, LookupError, Image.DecompressionBombError):
        return None
    return texts
