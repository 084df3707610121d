"""Scoring a rehearsal against the truth file that came with its simulated archive."""

from pathlib import Path

import numpy as np
import pandas as pd

from robustsat.methods.registry import METHODS
from robustsat.report.run import ArchiveRun, Run
from robustsat.store.tables import read_frame
from robustsat.text.rows import Row

TRUTH_FILE = "truth.csv"
_VISIBLE = 0.5  # of the event's signal gets through the cloud


def scores(run: Run) -> list[Row]:
    rows = []
    for archive in run.archives.values():
        path = Path(run.study.archives[archive.name].path) / TRUTH_FILE
        if archive.viewer.setup.simulated and path.is_file():
            truth = read_frame(path)
            scored = (name for name in archive.methods if not METHODS[name].new_heat_only)
            rows += [_score(archive, method, truth) for method in scored]
    return rows


def _score(archive: ArchiveRun, method: str, truth: pd.DataFrame) -> Row:
    """Lava counts as found if a cell in a target is flagged; a plume, if any cell is."""
    hot = METHODS[method].kind == "hotspot"
    flags = archive.flags(method).sort_values("time")
    events = (
        truth[truth["kind"] == ("lava" if hot else "plume")]
        .groupby("time", as_index=False)[["visibility", "size"]]
        .agg({"visibility": "max", "size": "sum"})
    )
    events = events.astype({"time": flags["time"].dtype, "visibility": float, "size": float})
    joined = pd.merge_asof(flags, events, on="time", direction="nearest", tolerance=pd.Timedelta(minutes=3))
    counted = joined["flagged_cells"] - (joined["stray_cells"] if hot and archive.viewer.setup.targets else 0)
    judged = joined["judged_cells"] > 0
    visible, quiet = judged & (joined["visibility"] >= _VISIBLE), judged & joined["visibility"].isna()
    row = {
        "archive": archive.name,
        "method": method,
        "scenes_with_event": int(visible.sum()),
        "found": int((visible & (counted > 0)).sum()),
        "scenes_without": int(quiet.sum()),
        "false_alarms": int((quiet & (counted > 0)).sum()),
    }
    if hot:
        power = archive.activity(method).groupby("time")["power_mw"].sum()
        measured = joined["time"].map(power.astype(float)).astype(float)
    else:
        measured = joined["flagged_cells"] * archive.viewer.grid.cell_km**2
    ratios = (measured / joined["size"])[visible & (counted > 0)].dropna()
    return row | {"measured_over_true": float(np.median(ratios)) if len(ratios) else None}
