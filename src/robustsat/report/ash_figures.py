"""Figures of volcanic clouds."""

from datetime import datetime

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from robustsat.clock.times import iso
from robustsat.imagery import geometry
from robustsat.imagery.scene import Scene
from robustsat.methods.base import CloudType
from robustsat.methods.registry import METHODS, by_preference
from robustsat.report.composites import PLUME_CHANNELS, Composite, composite, grey, split_window
from robustsat.report.figures import Gallery, legend, panels
from robustsat.report.maps import BLUE, COLOURS, NO_DATA, ORANGE, RED, SKY, YELLOW, MapFrame, stretch, swatch
from robustsat.report.run import ArchiveRun, Run
from robustsat.report.words import amount
from robustsat.rst.observation import Observation
from robustsat.store import zarr_io
from robustsat.study.targets import Target

_MOST_DAYS = 7
_ANSWER_IN, _PANEL_HEIGHT_PER_WIDTH = (8.4, 4.0), 0.9
_LEAST_CELLS, _MARGIN, _MOST_NAMES = 40, 1.6, 8
_BACKDROPS = {"tir11": "11 µm temperature (K)", "vis": "Visible reflectance"}


def figures(run: Run, archive: ArchiveRun, gallery: Gallery) -> None:
    methods = by_preference(archive.methods, "plume")
    if not methods:
        return
    main = next((name for name in methods if archive.flags(name)["flagged_cells"].any()), methods[0])
    with gallery.attempt(f"{archive.name}: the map of plumes by day"):
        _dispersion(archive, main, gallery)
    for time in archive.featured(main):
        with gallery.attempt(f"{archive.name}, {iso(time)}: the maps of plumes"):
            _side_by_side(archive, archive.viewer.at(time), methods, gallery)
        with gallery.attempt(f"{archive.name}, {iso(time)}: the line across the plume"):
            _transect(archive, archive.viewer.at(time), archive.mask(main, time) == 1, gallery)
    if at_sea := next((name for name in methods if "sea_vis" in METHODS[name].signals), None):
        with gallery.attempt(f"{archive.name}: the maps of SNAE's minimum field"):
            judged = archive.flags(at_sea).query("judged_cells > 0")["time"].dt.to_pydatetime()
            for time in [*archive.featured(at_sea), *judged][:1]:
                _minimum_fields(run, archive, time, gallery)


def largest_plume(archive: ArchiveRun, method: str, time: datetime, gallery: Gallery) -> None:
    """The first picture of a plume study: what this method found in this scene, on two views of it."""
    scene, grid = archive.viewer.at(time).scene, archive.viewer.grid
    plume = archive.mask(method, time) == 1
    candidate = plume & (archive.mask(method, time, "cloud_type") == CloudType.CANDIDATE)
    targets = _nearest_first(archive, plume)
    cells = _surroundings(archive.frame, plume, targets[:1])
    frame = archive.frame.cut(cells, targets[:_MOST_NAMES])
    pictures = _two_views(scene, cells, method, bool(candidate.any()))
    figure = Figure(figsize=_ANSWER_IN, layout="constrained")
    rows, cols = (len(pictures), 1) if frame.height_per_width < 0.3 else (1, len(pictures))
    axes, swatches = np.ravel(figure.subplots(rows, cols)), []
    for ax, picture in zip(axes, pictures, strict=True):
        swatches += picture.draw(frame, ax, picture.title)
    lines = frame.outline(axes[0], plume[cells], candidate[cells])  # the other view is left for the eye to judge
    if not all(np.isfinite(picture.values).all() for picture in pictures):
        swatches.append(swatch(NO_DATA, "not observed"))
    if entries := lines + swatches:
        figure.legend(handles=entries, loc="outside lower center", ncols=len(entries), frameon=False)
    found = [
        f"{amount(area)} km² of {words} in all ({line})"
        for words, part, line in (
            ("plume", plume & ~candidate, "outlined"),
            ("candidate eruption cloud", candidate, "dashed"),
        )
        if (area := np.nansum(grid.area_km2_at(*np.nonzero(part))))
    ]
    gallery.save(
        figure,
        f"answer-plume-{archive.name}",
        f"{archive.name}, {iso(time)}: {method} found {' and '.join(found) or 'no plume'}. {pictures[0].key}.",
    )


def _nearest_first(archive: ArchiveRun, plume: np.ndarray) -> list[Target]:
    targets, (rows, cols) = list(archive.viewer.setup.targets), np.nonzero(plume)
    if not len(rows):
        return targets
    some = slice(None, None, 1 + len(rows) // 500)
    lon, lat = archive.viewer.grid.lonlat_at(rows[some], cols[some])
    places = geometry.unit_vectors(*np.reshape([target.lonlat for target in targets], (-1, 2)).T)
    nearness = np.fmax.reduce(places @ geometry.unit_vectors(lon, lat).T, axis=1)
    return [targets[at] for at in np.argsort(-nearness, kind="stable")]


def _surroundings(frame: MapFrame, plume: np.ndarray, targets: list[Target]) -> tuple[slice, slice]:
    """The rows and columns that hold the plume and these targets with a margin, in the shape of a panel. All of them,
    unless that is much more."""
    shape, points = np.array(plume.shape), np.argwhere(plume).astype(float)
    if not len(points):
        return np.s_[:, :]
    for target in targets:
        ring = geometry.destination(*target.lonlat, [0, 90, 180, 270], target.radius_km)
        points = np.vstack([points, np.column_stack(frame.grid.position(*ring)).clip(0, shape - 1)])
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    panel = np.array([_PANEL_HEIGHT_PER_WIDTH / frame.aspect, 1])
    size = np.ceil(panel * max(_LEAST_CELLS, (_MARGIN * (high - low + 1) / panel).max())).clip(2, shape).astype(int)
    if size.prod() > shape.prod() / 1.5:
        return np.s_[:, :]
    start = np.round((low + high + 1 - size) / 2).clip(0, shape - size).astype(int)
    return np.s_[start[0] : start[0] + size[0], start[1] : start[1] + size[1]]


def _two_views(scene: Scene, cells: tuple[slice, slice], method: str, opaque: bool) -> list[Composite]:
    """The composite, and beside it the channel that the method looks at. The Ash RGB of a plume that is not opaque
    gets the split window, which has a scale, and which colour-blind readers can read."""
    own = [name for name in PLUME_CHANNELS if name in METHODS[method].channels]
    first = composite(scene, cells)
    split = split_window(scene, cells) if "tir11" in own and not (opaque or first.style) else None
    second = split or grey(scene, (*own, *PLUME_CHANNELS), cells)
    return [first] if second.title == first.title else [first, second]


def _dispersion(archive: ArchiveRun, method: str, gallery: Gallery) -> None:
    """Pergola et al. 2008, figure 1."""
    flags = archive.flags(method)
    flagged = flags[flags["flagged_cells"] > 0]
    dates = flagged["time"].dt.date
    largest = flagged["flagged_cells"].groupby(dates).max()
    days = sorted(largest.nlargest(_MOST_DAYS).index)
    if not days:
        return
    figure, (ax,) = panels(1, 1, archive.frame.height_per_width * 1.3)
    archive.frame.draw(ax, archive.frame.land, f"Plumes by day ({method})", cmap="Greys", vmin=0, vmax=5)
    with_ash = set(dates[flagged["flagged_cells"] > flagged["candidate_cells"].fillna(0)])
    names = [f"{day}{' (candidate)' * (day not in with_ash)}" for day in days]
    colours = dict(zip(names, [c for c in COLOURS if c != "#000000"], strict=False))
    for day, colour in zip(days, colours.values(), strict=True):
        cells = np.zeros(archive.viewer.grid.shape, bool)
        for time in flagged.loc[dates == day, "time"].dt.to_pydatetime():
            cells |= archive.mask(method, time) == 1
        archive.frame.overlay(ax, cells, colour, alpha=0.7)
    legend(figure, colours, columns=4 if with_ash.issuperset(days) else 2)
    part = f" The {_MOST_DAYS} largest of {len(largest)} days are shown." if len(largest) > _MOST_DAYS else ""
    gallery.save(
        figure,
        f"dispersion-{archive.name}",
        f"{archive.name}: where {method} found a plume, or a candidate eruption cloud, on each day.{part}",
    )


def _applies(method: str, observation: Observation) -> bool:
    """Not if the scene has none of its signals, as a night has none of reflected light."""
    signals = METHODS[method].signals
    return not signals or any(observation.signal(name) is not None for name in signals)


def _side_by_side(archive: ArchiveRun, observation: Observation, methods: list[str], gallery: Gallery) -> None:
    scene = observation.scene
    methods = [name for name in methods if _applies(name, observation)] or methods
    figure, axes = panels(len(methods), 2 if len(methods) == 4 else 3, archive.frame.height_per_width)
    entries = {"plume": RED, "passes the per-pixel test only": YELLOW}
    for ax, method in zip(axes, methods, strict=True):
        channels = METHODS[method].channels
        channel = next(name for name in (*_BACKDROPS, *channels) if name in channels)
        image = scene.get(channel)
        mask, level = archive.mask(method, scene.time), archive.mask(method, scene.time, "level")
        area = archive.viewer.grid.cell_area_km2[mask == 1].sum()
        archive.frame.draw(
            ax,
            image,
            f"{method}: {area:,.0f} km²" if (mask >= 0).any() else f"{method}: not judged",
            _BACKDROPS.get(channel, channel),
            cmap="gray",
            **stretch(image),
        )
        if level is not None:
            archive.frame.overlay(ax, level >= METHODS[method].passing_level, YELLOW, alpha=0.5)
        archive.frame.overlay(ax, mask == 1, RED)
        if np.any(candidate := archive.mask(method, scene.time, "cloud_type") == CloudType.CANDIDATE):
            entries["candidate eruption cloud"] = SKY
            archive.frame.overlay(ax, candidate, SKY)
    legend(figure, entries, columns=2 if len(methods) == 1 else 3)
    gallery.save(
        figure,
        f"plume-{archive.name}-{scene.time:%Y%m%d-%H%M}",
        f"{archive.name}, {iso(scene.time)}: plumes by method.",
    )


def _transect(archive: ArchiveRun, observation: Observation, plume: np.ndarray, gallery: Gallery) -> None:
    """Di Bello et al. 2004, figures 1b, 2b and 2c. The line is the row or column across the plume's strongest part."""
    signals = {
        name: sign
        for name, sign in (("tir11_minus_tir12", -1), ("mir_minus_tir11", 1))
        if observation.reference(name) and observation.signal(name) is not None
    }
    if not plume.any() or "tir11_minus_tir12" not in signals:
        return
    grid = archive.viewer.grid
    # Every cell weighs a little, so that the line also meets a plume that has no index.
    strength = np.where(plume, np.fmax(-observation.index("tir11_minus_tir12"), 1e-3), 0)
    rows, cols = np.nonzero(plume)
    direction, axis = ("row", 1) if np.ptp(rows) >= np.ptp(cols) else ("column", 0)
    along = np.indices(grid.shape, sparse=True)[1 - axis] == strength.sum(axis=axis).argmax()
    line = np.nonzero(along & np.isfinite(grid.lat))  # a full disc has cells in space
    km = geometry.distance_km(grid.lon[line][0], grid.lat[line][0], grid.lon[line], grid.lat[line])
    figure, axes = panels(len(signals), 1, 0.25, sharex=True)
    for ax, (name, sign) in zip(axes, signals.items(), strict=True):
        _draw_transect(ax, km, observation, name, sign, line, plume[line])
    axes[-1].set_xlabel(f"Distance along the {direction} from {grid.lat[line][0]:.2f}, {grid.lon[line][0]:.2f} (km)")
    time = observation.scene.time
    gallery.save(
        figure,
        f"transect-{archive.name}-{time:%Y%m%d-%H%M}",
        f"{archive.name}, {iso(time)}: a line across the plume, with the reference's mean and its 1, 2 and 3 "
        "deviations.",
    )


def _draw_transect(
    ax: Axes,
    km: np.ndarray,
    observation: Observation,
    signal: str,
    sign: int,
    line: tuple[np.ndarray, ...],
    inside: np.ndarray,
) -> None:
    fields, values = observation.reference(signal), observation.signal(signal)
    assert fields is not None and values is not None
    for count in (1, 2, 3):
        ax.fill_between(
            km,
            fields.mean[line],
            fields.mean[line] + sign * count * fields.std[line],
            color=BLUE,
            alpha=0.15,
            linewidth=0,
        )
    ax.plot(km, fields.mean[line], color=BLUE, label="reference mean")
    ax.plot(km, values[line], color="black", linewidth=1, label="this scene")
    ax.plot(km[inside], values[line][inside], ".", color=RED, label="flagged")
    if sign < 0:
        ax.axhline(0, color=ORANGE, linestyle="--", label="Prata's threshold")
    ax.set_ylabel(f"{signal} (K)")
    ax.legend(fontsize=7, loc="upper left", bbox_to_anchor=(1, 1))


def _minimum_fields(run: Run, archive: ArchiveRun, time: datetime, gallery: Gallery) -> None:
    """Pergola et al. 2001, figure 3."""
    store = zarr_io.open_store(run.layout.reference(archive.name, "sea_vis", f"{time.month:02d}"))
    slots, slot = (
        zarr_io.values(store, "slot").tolist(),
        archive.viewer.setup.signals["sea_vis"].reference.slot_of(time),
    )
    if slot not in slots:
        return
    rough, refined = (zarr_io.values(store, name, slots.index(slot)) for name in ("rough_min", "min"))
    figure, axes = panels(2, 2, archive.frame.height_per_width)
    for ax, field, title in zip(
        axes, (rough, refined), ("Rough minimum", "Refined minimum, after clipping"), strict=True
    ):
        archive.frame.draw(
            ax, field, title, "Visible reflectance", cmap="viridis", **stretch(np.stack([rough, refined]))
        )
    gallery.save(
        figure,
        f"minimum-{archive.name}",
        f"{archive.name}, month {time.month:02d}: clipping removes cloud shadows from SNAE's minimum field.",
    )
