"""The logins that have been ended. Their cookies are still signed, so the server itself must refuse them."""

import sqlite3
import time

from ..desk import Desk


class EndedLogins:
    def __init__(self, desk: Desk, lifetime_seconds: float) -> None:
        self._appender = desk.appender
        self._lifetime_seconds = lifetime_seconds
        with desk.reading() as connection:
            self._ids = {login for [login] in connection.execute("SELECT id FROM ended_logins")}

    def __contains__(self, login: str) -> bool:
        return login in self._ids

    def add(self, login: str) -> None:
        def write(connection: sqlite3.Connection) -> None:
            connection.execute("DELETE FROM ended_logins WHERE expires < ?", [time.time()])
            connection.execute("REPLACE INTO ended_logins VALUES (?, ?)", (login, time.time() + self._lifetime_seconds))

        self._ids.add(login)
        self._appender.change(("logout", login), write)
