"""The tables that a desk adds to an index. They have a format of their own, so the index's format stays as it is."""

import secrets
import sqlite3
from pathlib import Path

from ...zoo.errors import SurkhiError
from .video_store import Clip

#: It also stands for the layout of the video folder. Format 2 adds two tables, and more causes of gaps.
FORMAT = 2
_FORMAT_1 = (
    "CREATE TABLE desk (format INTEGER NOT NULL, session_salt BLOB NOT NULL)",
    """CREATE TABLE alerts (
        id TEXT PRIMARY KEY, watchlist TEXT NOT NULL, channel TEXT NOT NULL, keywords TEXT NOT NULL,
        text TEXT NOT NULL, language TEXT NOT NULL, confidence REAL NOT NULL, kind TEXT NOT NULL, time REAL NOT NULL,
        clip_ends_at REAL NOT NULL, recording TEXT NOT NULL, clip_start REAL NOT NULL, clip_end REAL NOT NULL,
        is_final INTEGER NOT NULL, repeats INTEGER NOT NULL)""",
    "CREATE INDEX alerts_in_order ON alerts (time)",
    "CREATE INDEX alerts_of_watchlist ON alerts (watchlist, time)",
    "CREATE INDEX alerts_unfinished ON alerts (id) WHERE NOT is_final",
    "CREATE INDEX alerts_of_recording ON alerts (recording, clip_end)",
    "CREATE TABLE alert_pictures (id TEXT PRIMARY KEY, jpeg BLOB NOT NULL)",
    """CREATE TRIGGER alert_removed AFTER DELETE ON alerts BEGIN
        DELETE FROM alert_pictures WHERE id = old.id;
    END""",
    """CREATE TABLE outbox (
        id TEXT PRIMARY KEY, watchlist TEXT, created REAL NOT NULL, title TEXT NOT NULL, body TEXT NOT NULL,
        attachment_name TEXT NOT NULL, delivered_to TEXT NOT NULL, attachment BLOB)""",
    """CREATE TABLE coverage (
        id TEXT PRIMARY KEY, channel TEXT NOT NULL, start REAL NOT NULL, "end" REAL NOT NULL,
        cause TEXT NOT NULL, detail TEXT NOT NULL)""",
    'CREATE INDEX coverage_in_order ON coverage (channel, "end")',
    "CREATE TABLE reports (watchlist TEXT PRIMARY KEY, reported_until REAL NOT NULL)",
)
_SINCE_FORMAT_1 = (
    """CREATE TABLE watched (
        id TEXT PRIMARY KEY, watchlist TEXT NOT NULL, file TEXT NOT NULL, keywords TEXT NOT NULL,
        channels TEXT NOT NULL, fuzzy INTEGER NOT NULL, until REAL NOT NULL)""",
    "CREATE TABLE ended_logins (id TEXT PRIMARY KEY, expires REAL NOT NULL)",
)
#: What an index lacks, by the format of its desk's tables.
_MISSING = {0: (*_FORMAT_1, *_SINCE_FORMAT_1), 1: _SINCE_FORMAT_1, FORMAT: ()}


def _format_of(connection: sqlite3.Connection, path: Path) -> int:
    """It is 0 if there are no such tables. Those of a newer release are an error."""
    if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'desk'").fetchone():
        return 0
    [version] = connection.execute("SELECT format FROM desk").fetchone()
    if version not in range(1, FORMAT + 1):
        raise SurkhiError(f"{path}: desk format {version} is unknown to this release, which reads up to {FORMAT}")
    return version


def has_desk_tables(connection: sqlite3.Connection, path: Path) -> bool:
    return _format_of(connection, path) > 0


def create_desk_tables(connection: sqlite3.Connection, path: Path) -> None:
    """Or upgrade them, in one transaction."""
    version = _format_of(connection, path)
    if version == FORMAT:
        return
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        for statement in _MISSING[version]:
            connection.execute(statement)
        if not version:
            connection.execute("INSERT INTO desk VALUES (0, ?)", [secrets.token_bytes(32)])
        connection.execute("UPDATE desk SET format = ?", [FORMAT])


def add_stand_ins(connection: sqlite3.Connection, path: Path) -> None:
    """Give one connection an empty table, in memory, for each that the index lacks."""
    connection.execute("PRAGMA temp_store = MEMORY")
    for statement in _MISSING[_format_of(connection, path)]:
        if statement.startswith("CREATE TABLE"):
            connection.execute(statement.replace("CREATE TABLE", "CREATE TEMP TABLE"))


def is_in_an_alert(connection: sqlite3.Connection, span: Clip) -> bool:
    statement = "SELECT 1 FROM alerts WHERE recording = ? AND clip_end > ? AND clip_start < ? LIMIT 1"
    return bool(connection.execute(statement, span).fetchone())
