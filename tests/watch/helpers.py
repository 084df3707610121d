"""Another time, and an earlier release."""

import json
import sqlite3
from contextlib import closing
from datetime import datetime

from robustsat.clock import times


def set_clock(monkeypatch, time):
    class Clock(datetime):
        @classmethod
        def now(cls, tz=None):
            return time.replace(tzinfo=tz)

    monkeypatch.setattr(times, "datetime", Clock)


def as_released(station):
    """Leaves only the tables and notes that version 0.1.0 writes."""
    notes = {"started", "backlog", "published", "outlined", "waiting", "parts", "silent_since"}
    with closing(sqlite3.connect(station.root / "live" / "state.sqlite")) as db, db:
        for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
            if name not in ("sources", "scenes", "rows", "alerts", "outbox", "notes"):
                db.execute(f"DROP TABLE {name}")
        for (key,) in db.execute("SELECT key FROM notes").fetchall():
            if json.loads(key)[0] not in notes | {"last_hot", "last_power", "last_plume", "last_silence"}:
                db.execute("DELETE FROM notes WHERE key = ?", [key])
