"""Sending each watchlist's report at its time of day."""

import datetime
import sqlite3
import time
from urllib.parse import urlencode

from ..archive.appending import Appender
from ..archive.local_time import local_time, moment
from .events import new_id
from .outbox import Message, Outbox
from .reports import Reporter, Scope
from .settings import Watchlist

#: A report waits this long after its time, since an item of a ticker is stored only when it has passed.
_DELAY_SECONDS = 75.0
#: A report that lies further ahead than this was sent while the clock was wrong.
_MAX_AHEAD_SECONDS = 86400.0


def last_due(time_of_day: datetime.time, now: float) -> float:
    """The latest moment up to `now` at which the local clock showed this time."""
    today = datetime.date.fromtimestamp(now)
    moments = (datetime.datetime.combine(today - datetime.timedelta(days), time_of_day) for days in (0, 1))
    return max(moment.timestamp() for moment in moments if moment.timestamp() <= now)


class DailyReports:
    """A report that fell due while the desk was not running is sent at its next start, for the whole time since."""

    def __init__(self, connection: sqlite3.Connection, reporter: Reporter, appender: Appender, outbox: Outbox) -> None:
        self._reporter = reporter
        self._appender = appender
        self._outbox = outbox
        self._reported_until: dict[str, float] = dict(connection.execute("SELECT * FROM reports").fetchall())

    def rename(self, old: str, new: str) -> None:
        if old in self._reported_until:
            self._note(new, self._reported_until.pop(old))

    def _note(self, name: str, until: float) -> None:
        self._reported_until[name] = until
        statement = "INSERT OR REPLACE INTO reports VALUES (?, ?)"
        self._appender.change(("report", name), lambda connection: connection.execute(statement, (name, until)))

    def send_if_due(self, connection: sqlite3.Connection, watchlist: Watchlist, page_url: str) -> None:
        if watchlist.report_time is None:
            return
        now = time.time()
        if self._reported_until.get(watchlist.name, float("inf")) > now + _MAX_AHEAD_SECONDS:
            self._note(watchlist.name, now)
        reported_until = self._reported_until[watchlist.name]
        until = last_due(watchlist.report_time, now - _DELAY_SECONDS)
        if until <= reported_until:
            return
        since = min(reported_until, last_due(watchlist.report_time, until - 1))
        report = self._reporter.report(connection, Scope(watchlist.name, since, until))
        period = {"since": moment(since).isoformat(), "until": moment(until).isoformat()}
        link = f"{page_url}report.xlsx?{urlencode({'watchlist': watchlist.name, **period})}"
        text = (report.title, f"{report.as_text()}\n\nAll airings: {link}", f"report-{local_time(until)[:10]}.html")
        self._outbox.post(Message(new_id(), watchlist.name, now, *text, attachment=report.as_html().encode()))
        self._note(watchlist.name, until)
