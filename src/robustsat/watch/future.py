"""Taking scenes dated in the future out of a state. Left in, one makes every real scene a late one."""

import json
import logging
from datetime import datetime, timedelta

from robustsat.clock.times import iso, now, parse_iso
from robustsat.watch.state import State

log = logging.getLogger(__name__)
_RULE_OF_NOTE = {"last_hot": "onset", "last_power": "power", "last_plume": "plume", "last_candidate": "candidate"}


def forget_the_future(state: State, skew: timedelta) -> None:
    """Rows are erased only if they are later than the clock has ever been, since it may be the clock that is wrong."""
    horizon = now() + skew
    clocks = [parse_iso(text) + skew for key in ("started", "last_scored") if (text := state.get(key))]
    with state.transaction():
        _erase_scenes(state, iso(max([horizon, *clocks])))
        _rewind_notes(state, horizon)


def _erase_scenes(state: State, after: str) -> None:
    db = state.db
    found = db.execute("SELECT archive, count(*), max(time) FROM scenes WHERE time > ? GROUP BY archive", [after])
    if not (archives := found.fetchall()):
        return
    for archive, count, last in archives:
        log.warning(
            "%s: scenes dated in the future had been scored (%d, up to %s). They and their alerts are forgotten.",
            archive,
            count,
            last,
        )
        state.picture_path(archive).unlink(missing_ok=True)
    for table in ("scenes", "rows", "sightings"):
        db.execute(f"DELETE FROM {table} WHERE time > ?", [after])
    db.execute("DELETE FROM sources WHERE start > ?", [after])
    db.execute("DELETE FROM alerts WHERE json_extract(payload, '$.time') > ?", [after])
    for table in ("outbox", "receipts"):
        db.execute(f"DELETE FROM {table} WHERE alert NOT IN (SELECT id FROM alerts)")
    for key in [*state.keys("published"), *state.keys("outlined")]:  # so that the files are written afresh
        state.drop(*key)


def _rewind_notes(state: State, horizon: datetime) -> None:
    """Each rule goes back to its last real alert, so that whatever was silenced since then is still news."""
    for key in [key for name in (*_RULE_OF_NOTE, "last_silence", "backlog") for key in state.keys(name)]:
        if parse_iso(state.get(*key)) <= horizon:
            continue
        state.drop(*key)
        if key[0] == "last_hot":
            state.drop("level", key[1])
        alerts = (json.loads(payload) for (payload,) in state.db.execute("SELECT payload FROM alerts"))
        times = [one["time"] for one in alerts if (one["rule"], one["target"]) == (_RULE_OF_NOTE.get(key[0]), key[1])]
        if real := [time for time in times if time <= iso(horizon)]:
            state.put(*key, value=max(real))
