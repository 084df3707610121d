"""Figures of what an archive holds, and of its reference fields."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from robustsat.report.figures import Gallery, Picture, legend, panels, time_axis
from robustsat.report.maps import BLUE, RED, stretch
from robustsat.report.run import ArchiveRun, Run
from robustsat.rst.signals import SIGNALS
from robustsat.store import zarr_io
from robustsat.store.tables import Row

_STATUS = {"used": BLUE, "skipped": "#999999", "rejected": RED}


def coverage(run: Run, gallery: Gallery) -> Picture:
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
    return gallery.save(figure, "coverage", "Every scene found, by date and hour.")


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


def references(run: Run, archive: ArchiveRun, gallery: Gallery) -> Iterator[Picture]:
    """For each signal, the month and slot of the featured scene, or else the fullest."""
    featured = [time for method in archive.methods for time in archive.featured(method)]
    for signal, use in archive.viewer.setup.signals.items():
        places = pd.Series(
            [(t.month, slot) for t in archive.times if (slot := use.reference.slot_of(t)) and use.reference.admits(t)]
        ).value_counts()
        wanted = [(t.month, use.reference.slot_of(t)) for t in featured] + sorted(
            places.index, key=lambda place: (-places[place], place)
        )
        for month, slot in dict.fromkeys(wanted):
            store = zarr_io.open_store(run.layout.reference(archive.name, signal, f"{month:02d}"))
            if slot in (slots := zarr_io.values(store, "slot").tolist()):
                break
        else:
            continue
        figure, axes = panels(3, 3, archive.frame.height_per_width)
        units = SIGNALS[signal].units.replace("1", "no unit")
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
        caption = (
            f"{archive.name}: reference of {signal} ({SIGNALS[signal].description}), month {month:02d}, slot {slot}."
        )
        yield gallery.save(figure, f"reference-{archive.name}-{signal}", caption)
