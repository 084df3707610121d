"""Maps in the grid's own rows and columns, with coastline, graticule and targets."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import contourpy
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from robustsat.imagery import geometry
from robustsat.imagery.grid import Grid
from robustsat.rst.neighbourhood import widen
from robustsat.study.targets import Target

# Okabe and Ito's colours, which stay distinct with every common colour blindness.
ORANGE, SKY, GREEN, YELLOW, BLUE, RED, PINK = (
    "#E69F00",
    "#56B4E9",
    "#009E73",
    "#F0E442",
    "#0072B2",
    "#D55E00",
    "#CC79A7",
)
COLOURS = (BLUE, RED, GREEN, ORANGE, PINK, SKY, "#000000", YELLOW, "#999999", "#882255")
INDEX_SCALE = {"cmap": "RdBu_r", "vmin": -6, "vmax": 6}
NO_DATA = "#d9d2c0"
_SOLID = {"dash_offset": 0, "dash_list": None}
_HALO = [withStroke(linewidth=2, foreground="white")]


def degrees(value: float, positive: str, negative: str) -> str:
    value = float(geometry.wrap_longitude(value))
    return f"{abs(value):.5g}°{'' if abs(value) in (0, 180) else positive if value > 0 else negative}"


def stretch(values: np.ndarray) -> dict[str, float]:
    """Colour limits that a few hot cells do not spoil."""
    finite = np.sort(values[np.isfinite(values)])  # `percentile` alone takes longer than both
    low, high = np.percentile(finite, [1, 99.5]) if finite.size else (0, 1)
    if high == low:  # nearly all are equal; the margin is relative, since a quantity may be of any size
        high = max(finite.max(), low + (1e-3 * abs(low) or np.abs(finite).max() or 1))
    return {"vmin": float(low), "vmax": float(high)}


def swatch(colour: Any, label: str, edge: str | None = None) -> Patch:
    """An entry of a legend."""
    return Patch(facecolor=colour, edgecolor=edge or "0.3", linewidth=1.2 if edge else 0.4, label=label)


def block_max(values: np.ndarray, step: int) -> np.ndarray:
    """The highest of each block of cells, so that one hot cell survives."""
    for axis in (0, 1) if step > 1 else ():
        values = np.fmax.reduceat(values, np.arange(0, values.shape[axis], step), axis=axis)
    return values


def rim(cells: np.ndarray) -> np.ndarray:
    """The cells that share a side with these, and are not among them."""
    near = np.zeros_like(cells)
    near[1:] |= cells[:-1]
    near[:-1] |= cells[1:]
    near[:, 1:] |= cells[:, :-1]
    near[:, :-1] |= cells[:, 1:]
    return np.asarray(near & ~cells)


def surround(pixels: np.ndarray, inside: np.ndarray, inks: tuple[int, ...]) -> None:
    """Draw a line of each ink around some pixels, from the inside outwards."""
    for ink in inks:
        pixels[edge := rim(inside)] = ink
        inside = inside | edge


class MapFrame:
    def __init__(self, grid: Grid, land_fraction: np.ndarray, targets: Sequence[Target]) -> None:
        self.grid, self.land, self.targets = grid, land_fraction, targets
        rows, cols = grid.shape
        lon, lat = grid.lonlat_at(rows // 2 + np.array([0, 1, 0]), cols // 2 + np.array([0, 0, 1]))
        down_km, across_km = geometry.distance_km(lon[0], lat[0], lon[1:], lat[1:])
        self.aspect = float(np.nan_to_num(down_km / across_km, nan=1))
        self.south_up, self.east_left = (
            bool(lat[1] > lat[0]),
            bool(geometry.wrap_longitude(lon[2] - lon[0]) < 0),
        )
        self.height_per_width = self.aspect * rows / cols

    @cached_property
    def coast(self) -> list[Any]:
        """Lines of (column, row)."""
        return list(contourpy.contour_generator(z=self.land, line_type="Separate").lines(0.5))

    @cached_property
    def graticule(self) -> list[tuple[str, str, list[Any]]]:
        """For each meridian ('x') and parallel ('y'): its label and its lines."""
        rows, cols = (np.linspace(-0.5, n - 0.5, 40) for n in self.grid.shape)
        lon, lat = self.grid.lonlat_at(rows[:, None], cols)
        lon = self.grid.centre[0] + geometry.wrap_longitude(lon - self.grid.centre[0])
        found = []
        for axis, field, names in (("x", lon, "EW"), ("y", lat, "NS")):
            lines = contourpy.contour_generator(cols, rows, np.ma.masked_invalid(field), line_type="Separate")
            for level in MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(np.nanmin(field), np.nanmax(field)):
                if parts := list(lines.lines(level)):
                    found.append((axis, degrees(round(level, 6), *names), parts))
        return found

    def ticks(self, axis: str) -> dict[float, str]:
        """Where the graticule meets the bottom ('x') or the left edge ('y')."""
        rows, cols = self.grid.shape
        along, edge = (
            (0, -0.5 if self.south_up else rows - 0.5) if axis == "x" else (1, cols - 0.5 if self.east_left else -0.5)
        )
        ends = (
            (label, point)
            for kind, label, parts in self.graticule
            if kind == axis
            for part in parts
            for point in part[[0, -1]]
        )
        return {float(point[along]): label for label, point in ends if abs(point[1 - along] - edge) < 1e-6}

    def draw(self, ax: Axes, values: np.ndarray, title: str, label: str | None = None, **style: Any) -> None:
        """`label` asks for a colour bar, which a map without values does not get."""
        image = ax.imshow(values, interpolation="none", aspect=self.aspect, **style)
        ax.set_facecolor(NO_DATA)
        ax.add_collection(
            LineCollection(
                [part for *_, parts in self.graticule for part in parts],
                colors="0.5",
                linewidths=0.3,
                linestyles=":",
            )
        )
        ax.add_collection(
            LineCollection(
                self.coast,
                colors="black",
                linewidths=0.6,
                path_effects=[withStroke(linewidth=1.4, foreground="white", alpha=0.6)],
            )
        )
        rows, cols = self.grid.shape
        for axis, setter in (("x", ax.set_xticks), ("y", ax.set_yticks)):
            setter(list(self.ticks(axis)), list(self.ticks(axis).values()), fontsize=7)
        ax.set_xlim(*(-0.5, cols - 0.5)[:: -1 if self.east_left else 1])
        ax.set_ylim(*(rows - 0.5, -0.5)[:: -1 if self.south_up else 1])
        for target in self.targets:
            _, col = self.grid.position(*target.lonlat)
            ring_row, ring_col = self.ring(target)
            ax.plot(ring_col, ring_row, color=GREEN, linewidth=0.8)
            ax.annotate(
                target.name,
                (float(col), float(ring_row.max() if self.south_up else ring_row.min())),
                xytext=(0, 3),
                textcoords="offset points",
                ha="center",
                fontsize=7,
                path_effects=_HALO,
            )
        ax.set_title(title, fontsize=9)
        if not np.isfinite(values).any():
            ax.text(0.5, 0.1, "no values", transform=ax.transAxes, ha="center", path_effects=_HALO)
        elif label:
            ax.figure.colorbar(image, ax=ax, label=label, shrink=0.8, pad=0.02)

    def ring(self, target: Target) -> tuple[np.ndarray, np.ndarray]:
        """Rows and columns of a target's radius, but at least wide enough not to hide its cells.

        Only what the projection can show, and the target itself if that is nothing."""
        radius = max(target.radius_km, self.grid.cell_km * max(self.grid.shape) / 40)
        row, col = self.grid.position(*geometry.destination(*target.lonlat, np.linspace(0, 360, 37), radius))
        shown = np.isfinite(row)
        return (row[shown], col[shown]) if shown.any() else np.atleast_1d(*self.grid.position(*target.lonlat))

    def overlay(self, ax: Axes, cells: np.ndarray, colour: str, alpha: float = 1.0) -> None:
        """On a large grid the cells are widened, or a single one would fall between the picture's pixels."""
        shown = widen(cells, max(self.grid.shape) // 300)
        limits = ax.get_xlim(), ax.get_ylim()
        ax.imshow(
            np.where(shown, 1.0, np.nan),
            cmap=ListedColormap([colour]),
            interpolation="none",
            aspect=self.aspect,
            alpha=alpha,
            zorder=1.5,
        )
        ax.set(xlim=limits[0], ylim=limits[1])

    def edge(self, ax: Axes, cells: np.ndarray, colour: str, dashes: Any = "-", label: str = "") -> Line2D:
        """A line around these cells, which leaves their colours to be seen, and the legend's entry for it.

        It is cased in black, and so shows on any colour and to any eye."""
        shown = np.pad(widen(cells, max(self.grid.shape) // 300), 1)
        lines: list[Any] = list(contourpy.contour_generator(z=shown, line_type="Separate").lines(0.5))
        style: dict[str, Any] = {"color": colour, "linewidth": 1.0, "linestyle": dashes, "label": label}
        style["path_effects"] = [withStroke(linewidth=2.2, foreground="black", dashes=_SOLID)]
        ax.add_collection(LineCollection([line - 1 for line in lines], zorder=2.5, **style), autolim=False)
        return Line2D([], [], **style)

    def outline(self, ax: Axes, plume: np.ndarray, candidate: np.ndarray) -> list[Artist]:
        """The edges of a plume and of the part of it that is only a candidate."""
        kinds = (("detected plume", plume & ~candidate, "-"), ("candidate eruption cloud", candidate, (0, (3, 2.5))))
        return [self.edge(ax, cells, "white", dashes, label) for label, cells, dashes in kinds if cells.any()]

    def cut(self, cells: tuple[slice, slice], targets: Sequence[Target]) -> "MapFrame":
        grid = Grid(self.grid.crs, self.grid.x[cells[1]], self.grid.y[cells[0]])
        return MapFrame(grid, self.land[cells], targets)

    def points(self, ax: Axes, lon: Any, lat: Any, **style: Any) -> None:
        row, col = self.grid.position(lon, lat)
        ax.scatter(col, row, zorder=4, **style)
