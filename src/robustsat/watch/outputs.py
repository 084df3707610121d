"""The files in `live/`: tables, plume outlines and the status page."""

import json

from robustsat.clock.times import iso, now
from robustsat.methods.heat.measure import hotspots
from robustsat.methods.plumes.measure import objects
from robustsat.report.html import render
from robustsat.stages import list_scenes
from robustsat.stages.track_plumes import write_geojson
from robustsat.store.files import replacing_file
from robustsat.text.rows import Row
from robustsat.text.tables import significant
from robustsat.watch.follower import Follower
from robustsat.watch.state import State

TABLES = {
    "scenes": list_scenes.COLUMNS,
    **hotspots.COLUMNS,
    "plumes": objects.PLUME_COLUMNS,
    "plume_flags": objects.COLUMNS["plume_flags"],
    "alerts": ("id", "time", "rule", "archive", "target", "subject", "simulated"),
}
_ROUNDED = ("power_mw", "effusion_min_m3_s", "effusion_max_m3_s", "cloud_fraction")
_SHOWN = ("archive", "time", "target", "method", "status", "hot_pixels", *_ROUNDED, "note")
_SHOWN_IF_SET = ("persistent", "doubt")


def publish_tables(state: State) -> None:
    state.publish(TABLES)
    path, newest = state.folder / "plumes.geojson", state.get("published", "plumes")[0]
    if state.get("outlined") != newest or not path.exists():
        write_geojson(path, (dict.fromkeys(objects.PLUME_COLUMNS, "") | row for row in state.rows("plumes")))
        state.put("outlined", value=newest)


def _age(follower: Follower) -> Row:
    newest = follower.arrivals.newest
    minutes = max((now() - newest).total_seconds() / 60, 0) if newest else 0
    age = (
        ""
        if not newest
        else f"{minutes:.0f} minutes"
        if minutes < 120
        else f"{minutes / 60:.1f} hours"
        if minutes < 4320
        else f"{minutes / 1440:,.0f} days"
    )
    return {
        "archive": follower.name,
        "newest scene": iso(newest) if newest else "none yet",
        "age": age,
        "scenes waiting": len(follower.arrivals.waiting),
    }


def _shown(row: Row, column: str) -> object:
    value = row.get(column, "")
    return significant(float(value)) if column in _ROUNDED and value not in ("", None) else value


def write_status(state: State, name: str, followers: list[Follower], problems: list[str]) -> None:
    newest = {f.name: time for f in followers if (time := state.newest_scene(f.name, f.arrivals.horizon))}
    rows = [row for archive, time in newest.items() for row in state.rows("activity", archive, time, time)]
    extra = [column for column in _SHOWN_IF_SET if any(row.get(column) not in (None, "", "false") for row in rows)]
    latest = [{column: _shown(row, column) for column in (*_SHOWN, *extra)} for row in rows]
    query = (
        "SELECT payload, (SELECT group_concat(channel, ', ') FROM outbox WHERE alert = id) FROM alerts ORDER BY "
        "rowid DESC LIMIT 10"
    )
    alerts = [
        {key: json.loads(payload)[key] for key in ("time", "rule", "archive", "target")} | {"not yet sent by": unsent}
        for payload, unsent in state.db.execute(query)
    ]
    page = render(
        "status.html",
        name=name,
        written=iso(now()),
        simulated=any(follower.arrivals.inventory.simulated for follower in followers),
        archives=[_age(follower) for follower in followers],
        problems=problems,
        latest=latest,
        pictures=[(f.picture_path.name, f"{f.name}: the latest scene") for f in followers if f.picture_path.exists()],
        alerts=alerts,
    )
    with replacing_file(state.folder / "index.html") as stream:
        stream.write(page)
