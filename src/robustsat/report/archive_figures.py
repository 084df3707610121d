"""Figures of what an archive holds, and of its reference fields."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from robustsat.report.figures import Gallery, legend, panels, time_axis, units_label
from robustsat.report.maps import BLUE, RED, stretch
from robustsat.report.run import ArchiveRun, Run
from robustsat.rst.signals import SIGNALS
from robustsat.store import zarr_io
from robustsat.text.rows import Row

_STATUS = {"used": BLUE, "skipped": "#999999", "rejected": RED}


def coverage(run: Run, gallery: Gallery) -> None:
    with gallery.attempt("The chart of scenes by date and hour"):
        _coverage(run, gallery)


def _coverage(run: Run, gallery: Gallery) -> None:
    scenes = run.table("scenes").dropna(subset="time")
    figure, axes = panels(len(run.archives), 1, 0.22)
    for ax, name in zip(axes, run.archives, strict=True):
        for status, colour in _STATUS.items():
            times = scenes.loc[(scenes["archive"] == name) & (scenes["status"] == status), "time"]
            size = 4 if len(times) < 2000 or status == "rejected" else 1
            ax.plot(
                times,
                times.dt.hour + times.dt.minute / 60,
                "x" if status == "rejected" else ".",
                color=colour,
                markersize=size,
                rasterized=True,
            )
        ax.set(ylim=(-0.5, 24.5), yticks=range(0, 25, 6), ylabel="Hour (UTC)", title=name)
        time_axis(ax)
    legend(figure, _STATUS)
    gallery.save(figure, "coverage", "Every scene found, by date and hour.")


def reference_rows(run: Run) -> list[Row]:
    """One row for each signal and calendar month."""
    rows = []
    for archive in run.archives.values():
        for signal in archive.viewer.setup.signals:
            for month in sorted({month[5:] for month in archive.viewer.setup.months}):
                store = zarr_io.open_store(run.layout.reference(archive.name, signal, month))
                scenes, days = zarr_io.values(store, "scenes"), zarr_io.values(store, "days")
                cells = run.record["index_cells"].get(f"{archive.name}/{month}", {}).get(signal, {})
                rows.append(
                    {
                        "archive": archive.name,
                        "signal": signal,
                        "month": month,
                        "slots": len(scenes),
                        "scenes in a slot": _span(scenes),
                        "days": _span(days),
                        "observed cells judged": f"{cells.get('judged', 0) / cells['observed']:.1%}"
                        if cells.get("observed")
                        else "none observed",
                    }
                )
    return rows


def _span(counts: np.ndarray) -> str:
    return "0" if not counts.size else str(counts[0]) if np.ptp(counts) == 0 else f"{counts.min()} to {counts.max()}"


def references(run: Run, gallery: Gallery) -> None:
    for archive in run.archives.values():
        for signal in archive.viewer.setup.signals:
            with gallery.attempt(f"{archive.name}: the maps of the reference of {signal}"):
                _reference(run, archive, signal, gallery)


def _places(archive: ArchiveRun, signal: str) -> Iterator[tuple[int, str | None]]:
    """The months and slots of the featured scenes, and then all from the fullest down."""
    settings = archive.viewer.setup.signals[signal].reference
    for method in archive.methods:
        yield from ((time.month, settings.slot_of(time)) for time in archive.featured(method))
    places = Counter((t.month, slot) for t in archive.times if (slot := settings.slot_of(t)) and settings.admits(t))
    yield from sorted(places, key=lambda place: (-places[place], place))


def _reference(run: Run, archive: ArchiveRun, signal: str, gallery: Gallery) -> None:
    for month, slot in _places(archive, signal):
        store = zarr_io.open_store(run.layout.reference(archive.name, signal, f"{month:02d}"))
        if slot in (slots := zarr_io.values(store, "slot").tolist()):
            break
    else:
        return
    figure, axes = panels(3, 3, archive.frame.height_per_width)
    units = units_label(archive.viewer.units(signal))
    for ax, name, title, scale in zip(
        axes,
        ("mean", "std", "count"),
        ("Mean", "Standard deviation", "Samples"),
        ("viridis", "magma", "cividis"),
        strict=True,
    ):
        field = zarr_io.values(store, name, slots.index(slot))
        limits = {"vmin": 0, "vmax": max(int(field.max()), 1)} if name == "count" else stretch(field)
        archive.frame.draw(
            ax, field, title, "values after clipping" if name == "count" else units, cmap=scale, **limits
        )
    caption = f"{archive.name}: reference of {signal} ({SIGNALS[signal].description}), month {month:02d}, slot {slot}."
    gallery.save(figure, f"reference-{archive.name}-{signal}", caption)
