"""Results that are only tables, with whatever history a test wants."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from robustsat.report.volcanoes.traces import by_target
from robustsat.report.volcanoes.volcano import Volcano
from robustsat.store.files import write_json
from robustsat.store.tables import write_frame

START = datetime(2020, 7, 1)


def activity(*looks, target="Etna", archive="a", method="hybrid", **columns):
    """A look is the hours since `START`, and a status or the power of a hot scene."""
    rows = [
        {"time": START + timedelta(hours=hours)}
        | ({"status": what, "power_mw": np.nan} if isinstance(what, str) else {"status": "hot", "power_mw": what})
        for hours, what in looks
    ]
    return pd.DataFrame(rows).assign(target=target, archive=archive, method=method, **columns)


def volcano(*tables, **fields):
    ((name, traces),) = by_target(pd.concat(tables)).items()
    return Volcano(name, traces=traces, **fields)


def write_tables(folder, rows):
    scenes = rows[["archive", "time"]].drop_duplicates().assign(status="used")
    flags = rows[["archive", "time", "method"]].drop_duplicates().assign(judged_cells=1)
    for name, table in {"activity": rows, "scenes": scenes, "hot_flags": flags}.items():
        write_frame(folder / f"{name}.csv", list(table), table)


def results(root, *tables, places=(), **summary):
    """`places` has latitude and longitude by name."""
    write_tables(root, rows := pd.concat(tables))
    targets = [{"name": name, "lat": lat, "lon": lon} for name, (lat, lon) in dict(places).items()]
    archives = {name: {"methods": {"hybrid": {}}} for name in rows["archive"].unique()}
    about = {"name": root.name, "simulated": False, "study": {"targets": targets}, "archives": archives}
    write_json(root / "summary.json", about | summary)
    return root


def decade(hot_share=0.5, methods=("hybrid", "rst_mir", "harris")):
    """Ten years of 15-minute scenes, with nothing in them that packs well."""
    times, rng = pd.date_range(START - timedelta(days=3653), START, freq="15min"), np.random.default_rng(0)
    tables, count = [], len(times)
    for method in methods:
        hot = rng.random(count) < hot_share
        status = np.where(hot, "hot", rng.choice(["quiet", "cloudy", "not_judged", "not_observed"], count))
        near, outside = rng.uniform(0, 2.5, count), np.where(rng.random(count) < 0.1, rng.uniform(5, 20, count), np.nan)
        measures = {
            "power_mw": 10 ** rng.uniform(0, 4, count),
            "nearest_km": near,
            "farthest_km": near + rng.uniform(0, 2.5, count),
        }
        table = pd.DataFrame(measures).where(pd.Series(hot), axis=0)
        table = table.assign(outside_nearest_km=outside, outside_farthest_km=outside + 2, time=times, status=status)
        tables.append(
            table.assign(archive="seviri", target="Etna", method=method, power_is_lower_bound=rng.random(count) < 0.2)
        )
    return pd.concat(tables)
