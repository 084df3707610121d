"""The watcher's memory. A scene's rows and alerts are committed together, and the CSV files are copies of them."""

import io
import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from robustsat.clock.times import iso
from robustsat.errors import RobustsatError
from robustsat.store.tables import TableWriter, cell, unescape
from robustsat.text.rows import Row

FORMAT_VERSION = 1
_SCHEMA = """
CREATE TABLE IF NOT EXISTS sources (archive TEXT, key TEXT, start TEXT, PRIMARY KEY (archive, key));
CREATE TABLE IF NOT EXISTS scenes (archive TEXT, time TEXT, platform TEXT, coverage REAL, PRIMARY KEY (archive, time));
CREATE TABLE IF NOT EXISTS rows (id INTEGER PRIMARY KEY, name TEXT, archive TEXT, time TEXT, data TEXT);
CREATE INDEX IF NOT EXISTS rows_by_name ON rows (name, id);
CREATE INDEX IF NOT EXISTS rows_by_time ON rows (name, archive, time);
CREATE TABLE IF NOT EXISTS alerts (id TEXT PRIMARY KEY, payload TEXT, picture BLOB);
CREATE TABLE IF NOT EXISTS outbox (alert TEXT, channel TEXT, attempts INTEGER DEFAULT 0, due REAL DEFAULT 0, PRIMARY
KEY (alert, channel));
CREATE TABLE IF NOT EXISTS notes (key TEXT PRIMARY KEY, value TEXT);
CREATE TABLE IF NOT EXISTS receipts (alert TEXT, address TEXT, PRIMARY KEY (alert, address));
CREATE TABLE IF NOT EXISTS sightings (kind TEXT, target TEXT, time TEXT, archive TEXT, present INTEGER, power_mw REAL,
lower_bound INTEGER, saturated INTEGER, hot_pixels INTEGER, whole INTEGER, area_km2 REAL, from_batch INTEGER,
PRIMARY KEY (kind, target, time, archive)) WITHOUT ROWID;
"""


class State:
    def __init__(self, folder: Path) -> None:
        self.folder, path = folder, folder / "state.sqlite"
        folder.mkdir(parents=True, exist_ok=True)
        self.db = sqlite3.connect(path, isolation_level=None)
        try:
            version = self.db.execute("PRAGMA user_version").fetchone()[0]
            if version > FORMAT_VERSION:
                raise RobustsatError(
                    f"{path}: has format version {version}, and this robustsat reads up to {FORMAT_VERSION}. "
                    "Upgrade robustsat."
                )
            self.db.executescript(f"{_SCHEMA} PRAGMA user_version = {FORMAT_VERSION};")
        except sqlite3.DatabaseError as error:
            raise RobustsatError(
                f"{path}: cannot be used ({error}). Restore it, or move the live folder away to start afresh."
            ) from error

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.db.execute("BEGIN IMMEDIATE")
        try:
            yield
        except BaseException:
            self.db.rollback()
            raise
        self.db.commit()

    def get(self, *key: str, default: Any = None) -> Any:
        found = self.db.execute("SELECT value FROM notes WHERE key = ?", [json.dumps(key)]).fetchone()
        return json.loads(found[0]) if found else default

    def put(self, *key: str, value: Any) -> None:
        if value != self.get(*key):
            self.db.execute("REPLACE INTO notes VALUES (?, ?)", [json.dumps(key), json.dumps(value)])

    def drop(self, *key: str) -> None:
        self.db.execute("DELETE FROM notes WHERE key = ?", [json.dumps(key)])

    def keys(self, first: str) -> list[list[str]]:
        """The notes' keys that start with this word."""
        return [key for (text,) in self.db.execute("SELECT key FROM notes") if (key := json.loads(text))[0] == first]

    def add_rows(self, name: str, rows: Iterable[Row]) -> None:
        """Numbers are kept as the tables print them, so that live and batch rows are the same text."""
        texts = ({key: cell(value) for key, value in row.items()} for row in rows)
        self.db.executemany(
            "INSERT INTO rows (name, archive, time, data) VALUES (?, ?, ?, ?)",
            ((name, row["archive"], row["time"], json.dumps(row)) for row in texts),
        )

    def rows(self, name: str, archive: str | None = None, first: str = "", last: str = "~") -> Iterator[Row]:
        """As text, in time order within each archive."""
        query = (
            "SELECT data FROM rows WHERE name = ?1 AND (archive = ?2 OR ?2 IS NULL) AND time BETWEEN ?3 AND ?4 "
            "ORDER BY archive, time, id"
        )
        for (data,) in self.db.execute(query, [name, archive and cell(archive), first, last]):
            yield {key: unescape(text) for key, text in json.loads(data).items()}

    def newest_scene(self, archive: str, until: datetime) -> str | None:
        query = "SELECT max(time) FROM scenes WHERE archive = ? AND time <= ?"
        return self.db.execute(query, [archive, iso(until)]).fetchone()[0]

    def picture_path(self, archive: str) -> Path:
        return self.folder / f"latest-{archive}.png"

    def publish(self, tables: Mapping[str, Sequence[str]]) -> None:
        """Bring each CSV file up to date. It is first cut back to its recorded length, which undoes any append
        that a kill left unrecorded; if it is shorter than that, or its columns are new, it is written afresh."""
        for name, columns in tables.items():
            path = self.folder / f"{name}.csv"
            last_id, length, known = self.get("published", name, default=(0, 0, []))
            size = path.stat().st_size if path.exists() else -1
            if size < length or known != list(columns):
                last_id, length = 0, 0
            newest = self.db.execute("SELECT coalesce(max(id), 0) FROM rows WHERE name = ?", [name]).fetchone()[0]
            if length and (newest, size) == (last_id, length):
                continue
            with (
                path.open("ab") as raw,
                io.TextIOWrapper(raw, "utf-8", "backslashreplace", newline="") as stream,
            ):
                raw.truncate(length)
                fresh = self.db.execute("SELECT data FROM rows WHERE name = ? AND id > ? ORDER BY id", [name, last_id])
                TableWriter(stream, columns, header=not length).write_cells(json.loads(data) for (data,) in fresh)
                stream.flush()
                os.fsync(raw.fileno())
            self.put("published", name, value=[newest, path.stat().st_size, list(columns)])
