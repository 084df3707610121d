"""The map of an overview: plain longitude and latitude, true to scale at its middle."""

import base64
import io
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from PIL import Image

from robustsat.imagery import geometry
from robustsat.imagery.grid import Grid
from robustsat.report.maps import degrees

WIDTH, HEIGHT = 1000, 300
_SEA, _LAND, _UNKNOWN = (226, 237, 245), (200, 198, 184), (250, 250, 250)
_MOST_LABELS, _LETTER, _LINE, _GAP = 30, 8, 18, 13
_LONGEST_LABEL = 24

Land = Callable[[np.ndarray, np.ndarray], np.ndarray]  # the share of land at longitudes and latitudes, or NaN


def land_of(grounds: Iterable[tuple[Grid, np.ndarray]]) -> Land:
    """From grids and their land fractions, which is quicker than loading the world's."""

    def land(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        from scipy.ndimage import map_coordinates

        shares = np.full(lon.shape, np.nan)
        for grid, fraction in grounds:
            row, col = grid.position(lon, lat)
            inside = (np.fmin(row, col) >= -0.5) & (row < grid.shape[0] - 0.5) & (col < grid.shape[1] - 0.5)
            shares[inside] = map_coordinates(fraction, [row[inside], col[inside]], order=1, mode="nearest")
        return shares

    return land


class Atlas:
    def __init__(self, places: Sequence[tuple[float, float]], land: Land, least_degrees: float) -> None:
        """`places` are longitudes and latitudes. The map is cut where they leave the widest gap, and is at least
        `least_degrees` tall."""
        lon, lat = np.sort(np.array(places)[:, 0] % 360), np.array(places)[:, 1]
        gaps = np.diff(lon, append=lon[0] + 360)
        across = 360 - gaps.max()
        self._lon, self._lat = lon[(gaps.argmax() + 1) % len(lon)] + across / 2, (lat.min() + lat.max()) / 2
        squeeze = max(np.cos(np.radians(self._lat)), 0.1)
        self._down = max(1.25 * np.ptp(lat) / HEIGHT, 1.2 * across * squeeze / WIDTH, least_degrees / HEIGHT)
        self._across = min(self._down / squeeze, 360 / WIDTH)  # both in degrees a pixel
        self.image = self._picture(land)

    def place(self, lon: float, lat: float) -> tuple[float, float]:
        east = (lon - self._lon + 180) % 360 - 180
        return round(WIDTH / 2 + east / self._across, 1), round(HEIGHT / 2 - (lat - self._lat) / self._down, 1)

    def _picture(self, land: Land) -> str:
        x, y = np.meshgrid(np.arange(WIDTH) + 0.5 - WIDTH / 2, np.arange(HEIGHT) + 0.5 - HEIGHT / 2)
        lat = self._lat - y * self._down
        shares = land(geometry.wrap_longitude(self._lon + x * self._across), lat.clip(-90, 90)).astype(float)
        image = Image.fromarray(np.where(np.isnan(shares) | (abs(lat) > 90), 2, shares >= 0.5).astype(np.uint8))
        image.putpalette([*_SEA, *_LAND, *_UNKNOWN])
        buffer = io.BytesIO()
        image.save(buffer, "PNG")
        return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()

    def graticule(self) -> tuple[list[tuple[float, str]], list[tuple[float, str]]]:
        """Where the meridians and the parallels lie, with their labels."""
        return (
            [(self.place(at, 0)[0], degrees(at, "E", "W")) for at in _round(self._lon, self._across * WIDTH, 8)],
            [
                (self.place(0, at)[1], degrees(at, "N", "S"))
                for at in _round(self._lat, self._down * HEIGHT, 4)
                if abs(at) < 90
            ],
        )


def _round(middle: float, span: float, most: int) -> list[float]:
    step = next(step for step in (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 90) if span / step <= most)
    counts = range(int(np.ceil((middle - 0.47 * span) / step)), int(np.floor((middle + 0.42 * span) / step)) + 1)
    return [round(step * count, 6) for count in counts]


def labels(marks: Sequence[tuple[str, tuple[float, float], bool]]) -> list[tuple[float, float, str, str]]:
    """Those of the first names that find room beside their marks, with the end that each is anchored at. A mark has a
    name, a place, and whether it matters enough for its name to cover other marks."""
    places = np.array([place for _, place, _ in marks]).reshape(-1, 2)
    found, taken = [], list[tuple[float, float, float]]()
    for name, (x, y), matters in marks[:_MOST_LABELS]:
        text = name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"
        width, row, options = _LETTER * len(text), places[abs(places[:, 1] - y) < 0.7 * _LINE, 0], []
        for anchor, left in (("start", x + _GAP), ("end", x - _GAP - width)):
            crossed = any(abs(y - at) < _LINE and left < end and start < left + width for start, end, at in taken)
            covered = int(((row > left - _GAP / 2) & (row < left + width + _GAP / 2)).sum())
            if 0 <= left <= WIDTH - width and not crossed and (matters or not covered):
                options.append((covered, anchor, left))
        for _, anchor, left in sorted(options, key=lambda option: option[0])[:1]:
            found.append((round(left + width * (anchor == "end"), 1), y, anchor, text))
            taken.append((left - _GAP, left + width + _GAP, y))
    return found
