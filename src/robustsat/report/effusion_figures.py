"""From a hot pixel to its effusion rate, as in Lombardo et al. 2011, figures 8 to 11."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cache

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from robustsat.clock.times import iso
from robustsat.imagery.physics import ZERO_CELSIUS
from robustsat.methods.heat.measure.clusters import measure
from robustsat.methods.heat.measure.lava import Flow, neighbouring
from robustsat.methods.heat.measure.series import PARTIAL_STATUSES
from robustsat.report.figures import Gallery, legend, panels
from robustsat.report.maps import BLUE, GREEN, NO_DATA, RED, SKY
from robustsat.report.run import Run
from robustsat.report.volumes import followed_series
from robustsat.rst.observation import Observation
from robustsat.study.targets import Lava

_MOST_SCENES, _MOST_FLOWS = 6, 5  # that are searched for an example
_REMARKS = {
    "no_solution": " Most backgrounds admit no solution.",
    "saturated": " It is saturated, so its true temperature and fraction are not these.",
}
_GROUND_LABEL = "Background temperature (°C)"


@dataclass(frozen=True)
class _Example:
    observation: Observation
    lava: Lava
    flow: Flow
    at: int  # one of the flow's pixels
    label: str

    @property
    def cell(self) -> tuple[int, int]:
        rows, cols = self.flow.around.window
        return int(rows.start + self.flow.around.cells[0][self.at]), int(
            cols.start + self.flow.around.cells[1][self.at]
        )

    @property
    def pixel(self) -> str:
        return f"{self.label}, row {self.cell[0]}, column {self.cell[1]}"

    @property
    def status(self) -> str:
        return str(self.flow.mixture.status[self.at])

    def curve(self, values: np.ndarray) -> np.ndarray:
        """This pixel's values over the backgrounds, with the expected sunlight."""
        return values[1, :, self.at]


def figures(run: Run, gallery: Gallery) -> None:
    for target, rows in followed_series(run):
        _of_target(run, target, rows[rows["status"] == "hot"], gallery)


def _of_target(run: Run, target: str, hot: pd.DataFrame, gallery: Gallery) -> None:
    """The examples are looked for inside the attempts, so a search that fails costs only the figures that need it."""

    @cache
    def solved() -> _Example | None:
        whole = _find(run, target, hot, ("solved", "lower_bound"), ("solved",))
        return whole or _find(run, target, hot, ("saturated",), ("solved", "saturated"))

    @cache
    def rejected() -> _Example | None:
        return _find(run, target, hot, ("rejected_spread", *PARTIAL_STATUSES), ("rejected_spread", "no_solution"))

    with gallery.attempt(f"{target}: the maps of the ground around the lava"):
        if example := solved() or rejected():
            _ground(example, target, gallery)
    with gallery.attempt(f"{target}: the solutions of an accepted pixel"):
        if example := solved():
            _trends(example, f"lava-solved-{target}", "an accepted pixel (Lombardo's figure 9)", gallery)
    with gallery.attempt(f"{target}: the solutions of a rejected pixel"):
        if example := rejected():
            _trends(example, f"lava-rejected-{target}", "a rejected pixel (Lombardo's figure 10)", gallery)
    with gallery.attempt(f"{target}: the effusion rate of one pixel"):
        if example := solved():
            _rate(example, target, gallery)


def _find(
    run: Run, target: str, hot: pd.DataFrame, scene_statuses: tuple[str, ...], statuses: tuple[str, ...]
) -> _Example | None:
    """The strongest pixel with the first of `statuses` that any has, in the first scenes that may hold one."""
    hot = hot.sort_values("power_mw", ascending=False, kind="stable")
    asked = hot["time"].dt.date.isin([date.date() for date in run.study.report.dates])
    hot = pd.concat([hot[asked], hot[~asked]])
    found: dict[str, _Example] = {}
    for row in hot[hot["effusion_status"].isin(scene_statuses)].head(_MOST_SCENES).itertuples():
        for example in _pixels(run, target, row.archive, row.method, row.time.to_pydatetime()):
            if example.curve(example.flow.mixture.exact).any():
                found.setdefault(example.status, example)
            if statuses[0] in found:
                return found[statuses[0]]
    return next((found[status] for status in statuses if status in found), None)


def _pixels(run: Run, target: str, name: str, method: str, time: datetime) -> Iterator[_Example]:
    archive = run.archives[name]
    observation = archive.viewer.at(time)
    number = [known.name for known in observation.site.targets].index(target)
    hot, lava = measure(observation, archive.mask(method, time) == 1), observation.site.targets[number].lava
    inside = np.unique(hot.pixel[observation.areas.map(number)[hot.cells]])
    groups = sorted(neighbouring(observation, hot, inside), key=lambda pixels: -np.nansum(hot.power_mw[pixels]))
    for pixels in groups[:_MOST_FLOWS]:
        flow = Flow(observation, hot, pixels, lava)
        for at in np.argsort(-hot.power_mw[pixels], kind="stable"):
            yield _Example(observation, lava, flow, int(at), f"{target}, {iso(time)}")


def _ground(example: _Example, target: str, gallery: Gallery) -> None:
    scene, flow = example.observation.scene, example.flow
    window, ids = flow.around.window, scene["pixel_id"][flow.around.window]
    tir, own = scene["tir11"][window], np.isin(ids, ids[flow.around.cells])
    under = pd.Series(flow.ground.kelvin, ids[flow.around.cells]).reindex(ids.ravel()).to_numpy().reshape(ids.shape)
    ground = np.where(flow.ground_cells, flow.surface_k, under)
    figure, axes = panels(3, 3, 1.05)
    maps = {"11 µm": tir, "MIR": scene["mir"][window], "Ground, seen and inferred": ground}
    top, left = window[0].start - 0.5, window[1].start - 0.5
    for ax, (title, values) in zip(axes, maps.items(), strict=True):
        extent = left, left + tir.shape[1], top + tir.shape[0], top
        image = ax.imshow(values, cmap="gray" if ax is not axes[2] else "cividis", extent=extent, interpolation="none")
        figure.colorbar(image, ax=ax, label="K", shrink=0.7, pad=0.02)
        ax.set(title=title, xlabel="Column", facecolor=NO_DATA)
        ax.locator_params(integer=True, nbins=5)
        _outline(ax, own, top, left, RED)
        ax.plot(*example.cell[::-1], "+", color=GREEN)
    axes[0].set_ylabel("Row")
    _outline(axes[1], flow.ground_cells, top, left, SKY)
    _outline(axes[1], own, top, left, RED)
    legend(figure, {"hot pixels": RED, "clear ground used": SKY, "the pixel followed": GREEN, "not used": NO_DATA})
    caption = (
        f"{example.label}: the anomaly, and the ground that gives its background (Lombardo's figure 8). "
        "The third map is corrected for emissivity and the air."
    )
    gallery.save(figure, f"lava-ground-{target}", caption)


def _outline(ax: Axes, cells: np.ndarray, top: float, left: float, colour: str) -> None:
    padded = np.pad(cells, 1)
    upright = [[(x, y), (x, y + 1)] for y, x in np.argwhere(padded[1:-1, 1:] != padded[1:-1, :-1])]
    level = [[(x, y), (x + 1, y)] for y, x in np.argwhere(padded[1:, 1:-1] != padded[:-1, 1:-1])]
    ax.add_collection(
        LineCollection(list(np.reshape(upright + level, (-1, 2, 2)) + np.array([left, top])), colors=colour)
    )


def _solutions(axes: list[Axes], example: _Example, fits: bool) -> None:
    mixture = example.flow.mixture
    ground_k, exact = example.curve(mixture.background_k), example.curve(mixture.exact)
    curves = (
        ("Lava temperature (°C)", example.curve(mixture.lava_k) - ZERO_CELSIUS, np.log(ground_k), "logarithmic fit"),
        ("Lava fraction", example.curve(mixture.fraction), ground_k, "linear fit"),
    )
    ground_c = ground_k - ZERO_CELSIUS
    for ax, (label, values, abscissa, kind) in zip(axes, curves, strict=False):
        ax.plot(ground_c[exact], values[exact], "k.-", label="solution")
        if not exact.all():
            ax.plot(ground_c[~exact], values[~exact], "x", color=RED, label="none: the nearest allowed")
        if fits and exact.sum() > 2:
            fit = np.polynomial.Polynomial.fit(abscissa[exact], values[exact], 1)
            ax.plot(ground_c[exact], fit(abscissa[exact]), "--", color=BLUE, label=kind)
        ax.set(xlabel=_GROUND_LABEL, ylabel=label, title="Saturated: apparent values" * (example.status == "saturated"))
        if fits or not exact.all():
            ax.legend(fontsize=7)


def _trends(example: _Example, name: str, what: str, gallery: Gallery) -> None:
    mixture, lava = example.flow.mixture, example.lava
    figure, axes = panels(2, 2, 0.55)
    _solutions(axes, example, fits=True)
    if example.status != "saturated":
        spreads = example.curve(mixture.lava_k).std(), example.curve(mixture.fraction).std()
        axes[0].set_title(f"Deviation {spreads[0]:.3g} K; limit {lava.max_spread_k:g} K")
        axes[1].set_title(f"Deviation {spreads[1]:.2g}; limit {mixture.fraction_limit[example.at]:.2g}")
    caption = f"{example.pixel}: lava temperature and fraction of {what}.{_REMARKS.get(example.status, '')}"
    gallery.save(figure, name, caption)


def _rate(example: _Example, target: str, gallery: Gallery) -> None:
    mixture = example.flow.mixture
    figure, axes = panels(3, 3, 0.8)
    _solutions(axes, example, fits=False)
    ground_c, (least, most) = example.curve(mixture.background_k) - ZERO_CELSIUS, mixture.rates_m3_s()
    clouded = bool(example.flow.around.clouded()[example.at])
    whole = example.status == "solved" and not clouded
    ends = (
        [(most, RED, "most: hot model"), (least, BLUE, "least: cold model")] if whole else [(least, BLUE, "at least")]
    )
    for rates, colour, model in ends:
        own = rates[:, :, example.at]
        axes[2].fill_between(ground_c, own.min(axis=0), own.max(axis=0), color=colour, alpha=0.25, linewidth=0)
        axes[2].plot(ground_c, own[1], ".-", color=colour, label=model)
    axes[2].set(xlabel=_GROUND_LABEL, ylabel="Effusion rate (m³/s)", ylim=(0, 1.1 * axes[2].dataLim.y1))
    axes[2].legend(fontsize=7)
    caption = (
        f"{example.pixel}: this one pixel's solutions and effusion rate (Lombardo's figure 11). Any shading is the "
        f"doubt about reflected sunlight.{_REMARKS.get(example.status, '')}{' Cloud is on or beside it.' * clouded}"
    )
    gallery.save(figure, f"lava-rate-{target}", caption)
