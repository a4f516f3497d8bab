"""A watchlist's report: its stories, each channel's count and airtime, and the times that were not covered."""

import datetime
import sqlite3
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from html import escape
from typing import NamedTuple

from ...serving.results import timecode
from ..archive import database
from ..archive.appending import Appender
from ..archive.filters import Filters
from ..archive.query import AnyOf
from ..archive.stories import Listing, Selection, Story
from ..archive.story_formats import StoryReport
from .alerts import local_time
from .coverage import Coverage, Gap, gaps_between
from .events import new_id
from .outbox import Message, Outbox
from .settings import Watchlist

#: The file lists this many stories with their pictures, so that mail servers accept it. All are counted.
_MAX_STORIES = 300
_MAX_STORIES_IN_TEXT = 10
#: A report waits this long after its time, since a caption is stored some seconds after it has left the screen.
_DELAY_SECONDS = 20.0


def _length(seconds: float) -> str:
    return timecode(round(seconds))[:-4]


class ChannelTotals(NamedTuple):
    channel: str
    stories: int
    airings: int
    airtime: float
    gaps: list[Gap]

    @property
    def uncovered(self) -> float:
        return sum(gap.end - gap.start for gap in self.gaps)


def _totals(channel: str, listings: list[Listing], gaps: list[Gap]) -> ChannelTotals:
    parts = [part for listing in listings for part in listing.coverage if part.channel.casefold() == channel.casefold()]
    airings, airtime = sum(part.airings for part in parts), sum(part.airtime for part in parts)
    return ChannelTotals(channel, len(parts), airings, airtime, gaps)


def _table(headings: tuple[str, ...], rows: Sequence[tuple[object, ...]]) -> str:
    head = "".join(f"<th>{heading}" for heading in headings)
    body = "".join("<tr>" + "".join(f"<td><bdi>{escape(str(cell))}</bdi>" for cell in row) for row in rows)
    return f"<table><tr>{head}{body}</table>\n"


@dataclass(frozen=True)
class Report:
    watchlist: Watchlist
    since: float
    until: float
    #: The most aired, with their pictures; and the number of all.
    stories: list[Story]
    story_count: int
    channels: list[ChannelTotals]

    @classmethod
    def of(
        cls, connection: sqlite3.Connection, coverage: Coverage, watchlist: Watchlist, since: float, until: float
    ) -> "Report":
        query = AnyOf([keyword.query for keyword in watchlist.keywords])
        bounds = (datetime.datetime.fromtimestamp(bound, datetime.UTC) for bound in (since, until))
        filters = Filters(watchlist.channels, None, *bounds)
        listings = Selection(connection, query, filters, watchlist.keywords[0].fuzzy).listings("count", None)
        stories = [
            replace(listing.story, picture=database.picture_of(connection, listing.caption))
            for listing in listings[:_MAX_STORIES]
        ]
        channels = [
            _totals(name, listings, gaps_between(coverage.stretches(connection, name, since), since, until))
            for name in watchlist.channels
        ]
        return cls(watchlist, since, until, stories, len(listings), channels)

    @property
    def title(self) -> str:
        return f"{self.watchlist.name}: report of {local_time(self.until)[:10]}"

    @property
    def period(self) -> str:
        return f"From {local_time(self.since)} to {local_time(self.until)}"

    def as_text(self) -> str:
        lines = [f"{self.period}. Stories: {self.story_count:,}.", ""]
        for totals in self.channels:
            counts = f"stories {totals.stories:,}, airings {totals.airings:,}, airtime {_length(totals.airtime)}"
            lines.append(f"{totals.channel}: {counts}, not covered {_length(totals.uncovered)}")
        most_aired = [f"{story.count:,} × {story.text}" for story in self.stories[:_MAX_STORIES_IN_TEXT]]
        return "\n".join([*lines, "", *most_aired]).strip()

    def as_html(self) -> str:
        form = StoryReport()
        form.title = escape(self.title)
        keywords = ", ".join(f"<bdi>{escape(keyword.text)}</bdi>" for keyword in self.watchlist.keywords)
        totals = [(t.channel, t.stories, t.airings, _length(t.airtime), _length(t.uncovered)) for t in self.channels]
        gaps = [
            (channel.channel, local_time(gap.start)[:19], _length(gap.end - gap.start), gap.cause.capitalize())
            for channel in self.channels
            for gap in channel.gaps
        ]
        is_partial = self.story_count > len(self.stories)
        heading = f"The {len(self.stories)} most aired of {self.story_count:,} stories" if is_partial else "Stories"
        parts = [
            form.header(),
            f"<dl><dt>Period<dd>{self.period}<dt>Keywords<dd>{keywords}</dl>\n",
            _table(("Channel", "Stories", "Airings", "Airtime", "Not covered"), totals),
            f"<h2>{heading}</h2>\n",
            *(form.record(story, number) for number, story in enumerate(self.stories, 1)),
            "" if self.stories else "<p>No caption matched the keywords.</p>\n",
            "<h2>Times that were not covered</h2>\n",
            _table(("Channel", "From", "Length", "Cause"), gaps) if gaps else "<p>None.</p>\n",
        ]
        return "".join(parts)


def last_due(time_of_day: datetime.time, now: float) -> float:
    """The latest moment up to `now` at which the local clock showed this time."""
    today = datetime.date.fromtimestamp(now)
    moments = (datetime.datetime.combine(today - datetime.timedelta(days), time_of_day) for days in (0, 1))
    return max(moment.timestamp() for moment in moments if moment.timestamp() <= now)


class DailyReports:
    """A report that fell due while the desk was not running is sent at its next start, for the whole time since."""

    def __init__(self, connection: sqlite3.Connection, coverage: Coverage, appender: Appender, outbox: Outbox) -> None:
        self._coverage = coverage
        self._appender = appender
        self._outbox = outbox
        self._reported_until: dict[str, float] = dict(connection.execute("SELECT * FROM reports").fetchall())

    def _note(self, name: str, until: float) -> None:
        self._reported_until[name] = until
        statement = "INSERT OR REPLACE INTO reports VALUES (?, ?)"
        self._appender.change(("report", name), lambda connection: connection.execute(statement, (name, until)))

    def send_if_due(self, connection: sqlite3.Connection, watchlist: Watchlist) -> None:
        if watchlist.report_time is None:
            return
        if watchlist.name not in self._reported_until:
            self._note(watchlist.name, time.time())
        reported_until = self._reported_until[watchlist.name]
        until = last_due(watchlist.report_time, time.time() - _DELAY_SECONDS)
        if until <= reported_until:
            return
        since = min(reported_until, last_due(watchlist.report_time, until - 1))
        with connection:
            connection.execute("BEGIN")  # one state of the index, while the writer goes on
            report = Report.of(connection, self._coverage, watchlist, since, until)
        text = (report.title, report.as_text(), f"report-{local_time(until)[:10]}.html")
        self._outbox.post(Message(new_id(), watchlist.name, time.time(), *text, attachment=report.as_html().encode()))
        self._note(watchlist.name, until)
