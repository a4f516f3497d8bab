"""Deleting what is older than a time. SQLite uses the freed pages again, so the index stops growing."""

import sqlite3
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from . import catalogue
from .database import SOURCE_COLUMNS, Index, Source
from .desk_tables import has_desk_tables, is_in_an_alert
from .stories import channels_of
from .video_store import VideoStore

#: Rows that one transaction deletes. It is short, so that other writers do not wait long.
_BATCH_ROWS = 1000
#: The pages of each text index that one round may write again, to drop the entries of deleted captions.
_MERGE_PAGES = 500
_TEXT_INDEXES = ("trigrams", "reading_trigrams")
_OLD_AIRINGS = "airings WHERE channel = :channel AND appeared < :cutoff AND gone < :cutoff"


@dataclass
class Pruned:
    captions: int = 0
    alerts: int = 0
    video_bytes: int = 0


def count_old_captions(connection: sqlite3.Connection, cutoff: float) -> int:
    statement = 'SELECT count(*) FROM captions c JOIN sources s ON s.id = c.source WHERE began + "end" < ?'
    return connection.execute(statement, [cutoff]).fetchone()[0]


def count_undated_captions(connection: sqlite3.Connection) -> int:
    statement = "SELECT count(*) FROM sources s CROSS JOIN captions c ON s.id = c.source WHERE began IS NULL"
    return connection.execute(statement).fetchone()[0]


def _in_batches(connection: sqlite3.Connection, delete: Callable[[], int], is_cancelled: Callable[[], bool]) -> int:
    total = 0
    while not is_cancelled():
        with Index(connection).transaction():
            deleted = delete()
        total += deleted
        if deleted < _BATCH_ROWS:
            break
    return total


def _delete_captions(connection: sqlite3.Connection, channel: str, cutoff: float) -> int:
    statement = f"SELECT json_group_array(caption) FROM (SELECT caption FROM {_OLD_AIRINGS} LIMIT {_BATCH_ROWS})"
    [ids] = connection.execute(statement, {"channel": channel, "cutoff": cutoff}).fetchone()
    catalogue.withdraw(connection, "c.id IN (SELECT value FROM json_each(?))", [ids])
    return connection.execute("DELETE FROM captions WHERE id IN (SELECT value FROM json_each(?))", [ids]).rowcount


def _delete_sources(connection: sqlite3.Connection, cutoff: float) -> None:
    """A file that is still there stays listed, or `surkhi index` would read it again."""
    statement = f"""SELECT s.id, {SOURCE_COLUMNS} FROM sources s
        WHERE began < ? AND NOT EXISTS (SELECT 1 FROM captions WHERE source = s.id)"""
    with Index(connection).transaction():
        for number, *columns in connection.execute(statement, [cutoff]).fetchall():
            source = Source(*columns)
            if not (source.opening and Path(source.source).exists()):
                connection.execute("DELETE FROM sources WHERE id = ?", [number])


def _delete_alerts(connection: sqlite3.Connection, cutoff: float) -> int:
    statement = f"DELETE FROM alerts WHERE id IN (SELECT id FROM alerts WHERE time < ? LIMIT {_BATCH_ROWS})"
    return connection.execute(statement, [cutoff]).rowcount


def prune(
    connection: sqlite3.Connection, path: Path, cutoff: float, is_cancelled: Callable[[], bool] = lambda: False
) -> Pruned:
    """Delete the captions, alerts and clips from before a Unix time. Captions without a date stay."""
    is_a_desk = has_desk_tables(connection, path)
    pruned = Pruned()
    for channel in channels_of(connection):
        pruned.captions += _in_batches(connection, partial(_delete_captions, connection, channel, cutoff), is_cancelled)
    _delete_sources(connection, cutoff)
    if pruned.captions:
        _in_batches(connection, partial(catalogue.delete_unused, connection, _BATCH_ROWS), is_cancelled)
        for table in _TEXT_INDEXES:
            connection.execute(f"INSERT INTO {table} ({table}, rank) VALUES ('merge', ?)", [-_MERGE_PAGES])
    if is_a_desk:
        pruned.alerts = _in_batches(connection, partial(_delete_alerts, connection, cutoff), is_cancelled)
        connection.execute('DELETE FROM coverage WHERE "end" < ?', [cutoff])
        pruned.video_bytes = VideoStore(path).delete_clips(cutoff, partial(is_in_an_alert, connection))
    return pruned


def compact(connection: sqlite3.Connection) -> None:
    """Give the free pages back to the disk."""
    for table in _TEXT_INDEXES:
        connection.execute(f"INSERT INTO {table} ({table}) VALUES ('optimize')")
    connection.execute("VACUUM")
    connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
