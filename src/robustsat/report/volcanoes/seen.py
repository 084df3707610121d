"""A set of tables as traces, and a file of them that is far quicker to read."""

import json
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from robustsat.report.volcanoes import traces as tracing
from robustsat.report.volcanoes.roster import used_times
from robustsat.report.volcanoes.traces import WHOLE_GRID, Traces
from robustsat.report.volcanoes.volcano import Look, last_plumes
from robustsat.store.files import replacing_file, to_json

Tables = Callable[[str], pd.DataFrame]  # by name; empty if there is none


class Seen(NamedTuple):
    traces: dict[str, Traces]  # by target
    plumes: dict[str, list[Look]]
    times: dict[str, np.ndarray]  # by archive

    @classmethod
    def of(cls, table: Tables) -> "Seen":
        """The flags are read first, since a watcher writes them after the scene's other rows."""
        flags, plume_flags, activity = table("hot_flags"), table("plume_flags"), table("activity")
        traces = tracing.by_target(activity)
        if (
            len(flags)
            and "archive" in activity
            and len(untargeted := flags[~flags["archive"].isin(activity["archive"])])
        ):
            traces[WHOLE_GRID] = tracing.heat_of_grid(untargeted, table("clusters"))
        plumes = last_plumes(plume_flags, table("plumes")) if len(plume_flags) else {}
        return cls(traces, plumes, used_times(table("scenes")))

    def save(self, path: Path, source: str) -> None:
        """`source` tells what it was made from."""
        parts = {(target, *key): rows for target, own in self.traces.items() for key, rows in own.items()}
        keys = [[*key, len(rows)] for key, rows in parts.items()]
        index = to_json({"source": source, "traces": keys, "plumes": self.plumes, "archives": list(self.times)})
        rows = np.concatenate([np.empty(0, tracing.ROW), *parts.values()])
        with replacing_file(path, "wb") as stream:
            np.savez(stream, *self.times.values(), rows=rows, index=np.array(index.encode()))

    @classmethod
    def load(cls, path: Path, source: str) -> "Seen | None":
        """None unless the file is whole, and of this source."""
        try:
            with np.load(path) as saved:
                index = json.loads(saved["index"].item())
                if index["source"] != source:
                    return None
                rows, times = saved["rows"], {name: saved[f"arr_{at}"] for at, name in enumerate(index["archives"])}
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None
        traces: dict[str, Traces] = {}
        for target, archive, method, count in index["traces"]:
            traces.setdefault(target, {})[archive, method], rows = rows[:count], rows[count:]
        return cls(traces, {name: [Look(*look) for look in own] for name, own in index["plumes"].items()}, times)
