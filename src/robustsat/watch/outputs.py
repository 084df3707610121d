"""The files in `live/`: tables, plume outlines and the status page."""

import json

from robustsat.clock.times import now, to_seconds
from robustsat.methods.heat.measure import hotspots
from robustsat.methods.plumes.measure import objects
from robustsat.report import words
from robustsat.report.html import render
from robustsat.stages import list_scenes
from robustsat.stages.track_plumes import write_geojson
from robustsat.store.files import replacing_file
from robustsat.text.rows import Row
from robustsat.watch.board import Board
from robustsat.watch.follower import Follower
from robustsat.watch.state import State

TABLES = {
    "scenes": list_scenes.COLUMNS,
    **hotspots.COLUMNS,
    "plumes": objects.PLUME_COLUMNS,
    "plume_flags": objects.COLUMNS["plume_flags"],
    "alerts": ("id", "time", "rule", "archive", "target", "subject", "simulated"),
}
_SHOWN = (
    "archive", "time", "target", "method", "status", "hot_pixels", "power_mw", "effusion_min_m3_s", "effusion_max_m3_s",
    "cloud_fraction", "note",
)  # fmt: skip
_NUMBERS = _SHOWN[5:10]
_SHOWN_IF_SET = ("persistent", "doubt")
_SILENT_S = 600  # a page that has not been written for so long says that the watcher may have stopped


def publish_tables(state: State) -> None:
    state.publish(TABLES)
    path, newest = state.folder / "plumes.geojson", state.get("published", "plumes")[0]
    if state.get("outlined") != newest or not path.exists():
        write_geojson(path, (dict.fromkeys(objects.PLUME_COLUMNS, "") | row for row in state.rows("plumes")))
        state.put("outlined", value=newest)


def _shown(row: Row, column: str) -> object:
    value = row.get(column, "")
    if column == "power_mw" and value and row.get("power_is_lower_bound") == "true":
        return f"at least {words.amount(float(value))}"
    if column == "persistent" and value:
        return value == "true"
    return float(value) if column in _NUMBERS and value else value


def _latest(state: State, followers: list[Follower]) -> list[Row]:
    """Each method's row for the newest scene of each archive, the hot ones first."""
    newest = {f.name: time for f in followers if (time := state.newest_scene(f.name, f.arrivals.horizon))}
    rows = [row for archive, time in newest.items() for row in state.rows("activity", archive, time, time)]
    extra = [column for column in _SHOWN_IF_SET if any(row.get(column) not in (None, "", "false") for row in rows)]
    rows.sort(key=lambda row: row["status"] != "hot")
    return [{column: _shown(row, column) for column in (*_SHOWN, *extra)} for row in rows]


def _alerts(state: State) -> list[Row]:
    query = (
        "SELECT payload, (SELECT group_concat(channel, ', ') FROM outbox WHERE alert = id) FROM alerts ORDER BY "
        "rowid DESC LIMIT 10"
    )
    return [
        {key: json.loads(payload)[key] for key in ("time", "rule", "archive", "target")} | {"not yet sent by": unsent}
        for payload, unsent in state.db.execute(query)
    ]


def write_status(state: State, board: Board, followers: list[Follower], problems: list[str], poll_s: float) -> None:
    """The alerts and the age of the data are shown even if the volcanoes cannot be."""
    seconds = to_seconds(now())
    simulated = any(follower.arrivals.inventory.simulated for follower in followers)
    view = board.view(seconds, followers[0].arrivals.horizon, simulated)
    newest = {f.name: to_seconds(time) for f in followers if (time := f.arrivals.newest)}
    running = [f for f in followers if not (f.arrivals.archive.end and f.arrivals.archive.end < now())]
    page = render(
        "status.html",
        roster=board.roster,
        view=view,
        now=seconds,
        silent_s=round(_SILENT_S + 2 * poll_s),
        supplies=board.supplies(newest),
        waiting={follower.name: len(follower.arrivals.waiting) for follower in followers},
        running=[one.name for one in running or followers],
        problems=[*problems, *filter(None, [board.problem])],
        prose=board.prose,
        latest=_latest(state, followers),
        pictures=[(f.picture_path.name, f"{f.name}: the latest scene") for f in followers if f.picture_path.exists()],
        alerts=_alerts(state),
    )
    with replacing_file(state.folder / "index.html") as stream:
        stream.write(page)
