"""The alerts in the index, together with those that still wait in memory to be written."""

import json
import sqlite3
import threading
from collections.abc import Sequence
from dataclasses import astuple
from functools import partial
from typing import Any

from ..archive.appending import Appender
from ..archive.video_store import Clip
from .events import Alert, Sighted


def _alert_of(row: Sequence[Any]) -> Alert:
    return Alert(*row[:3], tuple(json.loads(row[3])), *row[4:9], Clip(*row[9:12]), bool(row[12]), row[13])


def _write(alert: Alert, jpeg: bytes | None, connection: sqlite3.Connection) -> None:
    values = astuple(alert)
    row = (*values[:3], json.dumps(alert.keywords), *values[4:9], *alert.clip, alert.is_final, alert.repeats)
    connection.execute(f"INSERT OR REPLACE INTO alerts VALUES ({', '.join('?' * len(row))})", row)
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

    def unstored(self) -> list[Alert]:
        with self._lock:
            return [saved.alert for saved in self._unstored.values()]

    def _select(self, connection: sqlite3.Connection, condition: str, values: Sequence[object]) -> list[Alert]:
        return [_alert_of(row) for row in connection.execute(f"SELECT * FROM alerts WHERE {condition}", values)]

    def find(self, connection: sqlite3.Connection, alert_id: str) -> Alert | None:
        in_memory = [alert for alert in self.unstored() if alert.id == alert_id]
        return next(iter(in_memory or self._select(connection, "id = ?", [alert_id])), None)

    def jpeg_of(self, connection: sqlite3.Connection, alert_id: str) -> bytes | None:
        if (saved := self._unstored.get(alert_id)) and saved.jpeg:
            return saved.jpeg
        row = connection.execute("SELECT jpeg FROM alert_pictures WHERE id = ?", [alert_id]).fetchone()
        return row and row[0]

    def unfinished(self, connection: sqlite3.Connection) -> list[Alert]:
        return self._select(connection, "NOT is_final", [])

    def final_since(self, connection: sqlite3.Connection, since: float) -> list[Alert]:
        return self._select(connection, "is_final AND time > ? ORDER BY time", [since])

    def latest(self, connection: sqlite3.Connection, watchlist: str | None, limit: int) -> list[Alert]:
        """The final ones, of one watchlist or of all."""
        in_memory = [alert for alert in self.unstored() if alert.is_final and watchlist in (None, alert.watchlist)]
        condition, values = ("1", []) if watchlist is None else ("watchlist = ?", [watchlist])
        stored = self._select(connection, f"is_final AND {condition} ORDER BY time DESC LIMIT ?", [*values, limit])
        alerts = {alert.id: alert for alert in (*stored, *in_memory)}
        return sorted(alerts.values(), key=lambda alert: -alert.time)[:limit]
