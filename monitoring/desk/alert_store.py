"""The alerts in the index, together with those that still wait in memory to be written."""

import json
import math
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from ...zoo.text.folding import searchable
from ..archive.appending import Appender
from ..archive.query_syntax import parse_query
from ..archive.video_store import Clip
from .events import Alert, Sighted

_CLIP_COLUMNS = ("recording", "clip_start", "clip_end")
_COLUMNS = (*(field.name for field in fields(Alert) if field.name != "clip"), *_CLIP_COLUMNS)


class AlertFilter(NamedTuple):
    """Times are Unix times, and what is empty or None does not narrow the list."""

    watchlist: str | None = None
    since: float = -math.inf
    until: float = math.inf
    channel: str | None = None
    query: str = ""


def _alert_of(row: Sequence[Any]) -> Alert:
    values = dict(zip(_COLUMNS, row, strict=True))
    clip = Clip(*(values.pop(name) for name in _CLIP_COLUMNS))
    values |= {"keywords": tuple(json.loads(values["keywords"])), "is_final": bool(values["is_final"])}
    return Alert(clip=clip, **values)


def _write(alert: Alert, jpeg: bytes | None, connection: sqlite3.Connection) -> None:
    values = vars(alert) | {"keywords": json.dumps(alert.keywords)} | dict(zip(_CLIP_COLUMNS, alert.clip, strict=True))
    statement = f"INSERT OR REPLACE INTO alerts ({', '.join(_COLUMNS)}) VALUES (:{', :'.join(_COLUMNS)})"
    connection.execute(statement, values)
    if jpeg:
        connection.execute("INSERT OR REPLACE INTO alert_pictures VALUES (?, ?)", (alert.id, jpeg))


class AlertStore:
    def __init__(self, appender: Appender) -> None:
        self._appender = appender
        self._lock = threading.Lock()
        self._unstored: dict[str, Sighted] = {}

    def save(self, alert: Alert, jpeg: bytes | None = None) -> None:
        """Without a picture, it keeps the one that it has."""
        with self._lock:
            earlier = self._unstored.get(alert.id)
            saved = self._unstored[alert.id] = Sighted(alert, jpeg or (earlier.jpeg if earlier else None))
        self._appender.change(("alert", alert.id), partial(_write, alert, saved.jpeg), partial(self._forget, saved))

    def _forget(self, saved: Sighted) -> None:
        with self._lock:
            if self._unstored.get(saved.alert.id) is saved:
                del self._unstored[saved.alert.id]

    def delete(self, alert_id: str) -> None:
        with self._lock:
            self._unstored.pop(alert_id, None)
        statement = "DELETE FROM alerts WHERE id = ?"
        self._appender.change(("alert", alert_id), lambda connection: connection.execute(statement, [alert_id]))

    def rename(self, old: str, new: str) -> None:
        """For those that are still in memory."""
        for alert in self.unstored():
            if alert.watchlist == old:
                self.save(replace(alert, watchlist=new))

    def unstored(self) -> list[Alert]:
        with self._lock:
            return [saved.alert for saved in self._unstored.values()]

    def _select(self, connection: sqlite3.Connection, condition: str, values: Sequence[object]) -> Iterator[Alert]:
        return map(_alert_of, connection.execute(f"SELECT {', '.join(_COLUMNS)} FROM alerts WHERE {condition}", values))

    def find(self, connection: sqlite3.Connection, alert_id: str) -> Alert | None:
        in_memory = [alert for alert in self.unstored() if alert.id == alert_id]
        return next(iter(in_memory or self._select(connection, "id = ?", [alert_id])), None)

    def jpeg_of(self, connection: sqlite3.Connection, alert_id: str) -> bytes | None:
        if (saved := self._unstored.get(alert_id)) and saved.jpeg:
            return saved.jpeg
        row = connection.execute("SELECT jpeg FROM alert_pictures WHERE id = ?", [alert_id]).fetchone()
        return row and row[0]

    def unfinished(self, connection: sqlite3.Connection) -> list[Alert]:
        return list(self._select(connection, "NOT is_final", []))

    def final_since(self, connection: sqlite3.Connection, since: float) -> list[Alert]:
        return list(self._select(connection, "is_final AND time > ? ORDER BY time", [since]))

    def latest(self, connection: sqlite3.Connection, wanted: AlertFilter, limit: int | None) -> list[Alert]:
        """The final ones that pass a filter, the latest first."""
        query = parse_query(wanted.query, boolean=True) if wanted.query else None

        def passes(alert: Alert) -> bool:
            if not (alert.is_final and wanted.since <= alert.time < wanted.until):
                return False
            if wanted.watchlist not in (None, alert.watchlist):
                return False
            if wanted.channel and wanted.channel.casefold() != alert.channel.casefold():
                return False
            return query is None or query.fit(searchable(alert.text), alert.language, False) is not None

        condition, values = "time >= ? AND time < ?", [wanted.since, wanted.until]
        if wanted.watchlist is not None:
            condition, values = f"watchlist = ? AND {condition}", [wanted.watchlist, *values]
        stored = islice(filter(passes, self._select(connection, f"{condition} ORDER BY time DESC", values)), limit)
        alerts = {alert.id: alert for alert in (*stored, *filter(passes, self.unstored()))}
        return sorted(alerts.values(), key=lambda alert: -alert.time)[:limit]
