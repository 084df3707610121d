"""Whole tables from the parts of each method and month."""

import json
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from robustsat.errors import RobustsatError
from robustsat.methods.heat.measure import hotspots
from robustsat.methods.plumes.measure import objects
from robustsat.stages.gather_hotspots import gather_hotspots
from robustsat.stages.track_plumes import track_plumes
from robustsat.store.tables import write_frame, write_table
from tests.support import table

HEAT = (*hotspots.COLUMNS, "series", "activity_summary")


def part(folder, columns, **tables):
    for name in columns:
        write_table(folder / f"{name}.csv", columns[name], tables.get(name, []))
    return folder


def row(method, month, hour, target, rate):
    return {
        "archive": "a",
        "time": f"2020-{month:02d}-01T{hour:02d}:00:00Z",
        "method": method,
        "target": target,
        "status": "hot" if rate else "quiet",
        "effusion_min_m3_s": rate,
        "simulated": False,
    }


def gather(root, parts):
    gather_hotspots(parts, {name: root / f"{name}.csv" for name in HEAT}, timedelta(days=2))


def test_rows_go_by_month_time_and_the_study_s_order_and_each_target_has_its_own_volume(tmp_path):
    rates = {'=odd, "name"\non two lines': 2.0, "calm": 0.0}
    parts = [
        [
            part(
                tmp_path / f"{month}{method}",
                hotspots.COLUMNS,
                activity=[row(method, month, hour, *target) for hour in hours for target in rates.items()],
            )
            for method, hours in (("z", (1, 3)), ("b", (1, 2)))
        ]
        for month in (7, 8)
    ]
    gather(tmp_path, parts)
    activity = table(tmp_path, "activity")
    order = [(time[6], time[12], method) for time, method in activity[["time", "method"]].values[::2]]
    assert order == [(month, *rest) for month in "78" for rest in (("1", "z"), ("1", "b"), ("2", "b"), ("3", "z"))]
    assert activity["target"].tolist() == ['\'=odd, "name"\non two lines', "calm"] * 8
    summary = table(tmp_path, "activity_summary")
    assert summary[["method", "scenes", "hot", "gaps", "volume_min_m3"]].values.tolist() == [
        ["z", 4, 4, 1, 2 * 4 * 3600],
        ["z", 4, 0, 1, 0],
        ["b", 4, 4, 1, 2 * 2 * 3600],
        ["b", 4, 0, 1, 0],
    ]


def test_a_frame_is_written_cell_by_cell_as_rows_are(tmp_path, monkeypatch):
    monkeypatch.setattr("robustsat.store.tables._ROWS_AT_ONCE", 2)
    frame = pd.DataFrame(
        {
            "time": pd.to_datetime(["2020-07-01 01:00"] * 2 + ["2020-07-02 00:00"]),
            "name": ["=a,b", "", "=a,b"],
            "power": [1 / 3, np.nan, np.inf],
            "bound": [True, np.nan, False],
            "count": [12345678, 0, 0],
        }
    )
    write_frame(tmp_path / "t.csv", ["time", "power", "name", "bound", "count"], frame)
    assert (tmp_path / "t.csv").read_text().splitlines() == [
        "time,power,name,bound,count",
        """2020-07-01T01:00:00Z,0.3333333,"'=a,b",true,12345678""",
        "2020-07-01T01:00:00Z,,,,0",
        """2020-07-02T00:00:00Z,,"'=a,b",false,0""",
    ]


def test_no_parts_give_headers(tmp_path):
    gather(tmp_path, [])
    assert [len(table(tmp_path, name)) for name in HEAT] == [0] * 7


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:-20],
        lambda text: "",
        lambda text: "x" + text,
        lambda text: text[:-1],
        lambda text: text[:-1] + '"\n',
        lambda text: text[:-1] + ',"a"\n',
    ],
)
def test_a_damaged_part_is_named(tmp_path, damage):
    path = part(tmp_path / "p", hotspots.COLUMNS, activity=[row("z", 7, 1, "t", 1.0)]) / "activity.csv"
    path.write_text(damage(path.read_text()))
    with pytest.raises(RobustsatError, match=r"p/activity\.csv: is damaged"):
        gather(tmp_path, [[path.parent]])


def test_a_plume_with_a_very_long_outline_is_tracked(tmp_path):
    turn = np.linspace(0, 2 * np.pi, 8000)
    shape = {"type": "Polygon", "coordinates": [np.column_stack([np.cos(turn), np.sin(turn)]).round(9).tolist()]}
    plumes = [
        row("z", 7, hour, "t", 0) | {"plume": 1, "lat": 0, "lon": 0, "geometry": json.dumps(shape)} for hour in (1, 2)
    ]
    folder = part(tmp_path / "p", objects.COLUMNS, plumes=plumes)
    track_plumes([[folder]], tmp_path / "plumes.csv", tmp_path / "plumes.geojson", tmp_path / "plume_flags.csv")
    assert table(tmp_path, "plumes")["track"].tolist() == ["a-z-20200701T010000-1"] * 2
    assert json.loads((tmp_path / "plumes.geojson").read_text())["features"][1]["geometry"] == shape
