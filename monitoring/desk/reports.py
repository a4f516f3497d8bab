"""A watchlist's report: what a period's report has, with the alerts and the times that were not covered."""

import math
import sqlite3
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...zoo.text.comparison import GARBLED_TOLERANCE, Likeness, compare, with_any_figures
from ..archive.filters import Filters
from ..archive.local_time import length, local_time, moment
from ..archive.period_report import PeriodReport, airings_workbook, table
from ..archive.query_syntax import parse_query
from .alert_store import AlertFilter, AlertStore
from .coverage import Coverage, Gap, gaps_between
from .events import Alert, Cause
from .watch_history import WatchedSelection, WatchHistory, watched_until

_MAX_STORIES_IN_TEXT = 10
#: The time of an alert and that of its airing come from two estimates of the stream's delay.
_MAX_ALERT_OFFSET_SECONDS = 10.0
_OTHER_ALERTS = (
    "These alerts have no airing above. Reading stopped before their caption was complete, "
    "or the complete caption was read without the keyword."
)


class Scope(NamedTuple):
    """What a report is asked for. Times are Unix times, and what is empty or None does not narrow it."""

    watchlist: str | None
    since: float
    until: float
    channel: str | None = None
    query: str = ""


def _with_removals(ends: Mapping[str, float], until: float) -> str:
    """Each name is isolated, so that one in another script does not change the order of the list."""
    notes = {name: "" if end >= until else f" (until {local_time(end)})" for name, end in ends.items()}
    return ", ".join(f"\u2068{name}\u2069{note}" for name, note in notes.items())


def _unwatched(gaps: Sequence[Gap]) -> float:
    return sum(gap.end - gap.start for gap in gaps if gap.cause is Cause.UNWATCHED)


def _uncovered(gaps: Sequence[Gap]) -> float:
    return sum(gap.end - gap.start for gap in gaps if gap.cause is not Cause.UNWATCHED)


def _without_an_airing(alerts: Sequence[Alert], selection: WatchedSelection) -> list[Alert]:
    airings = selection.airings()
    statement = f"SELECT lower(channel), CAST(appeared / 60 AS INTEGER), appeared, gone, r.text FROM {airings.sql}"
    by_minute: dict[tuple[str, int], list[tuple[float, float, str]]] = {}
    for channel, first, appeared, gone, text in selection.connection.execute(statement, airings.values):
        for minute in range(first - 1, int(gone / 60) + 2):
            by_minute.setdefault((channel.casefold(), minute), []).append((appeared, gone, text))

    def has_airing(alert: Alert) -> bool:
        return any(
            appeared - _MAX_ALERT_OFFSET_SECONDS <= alert.time <= gone + _MAX_ALERT_OFFSET_SECONDS
            and compare(with_any_figures(alert.text), with_any_figures(text), GARBLED_TOLERANCE)
            is not Likeness.DIFFERENT
            for appeared, gone, text in by_minute.get((alert.channel.casefold(), int(alert.time / 60)), ())
        )

    return [alert for alert in alerts if not has_airing(alert)]


@dataclass(frozen=True)
class Report:
    scope: Scope
    facts: dict[str, str]
    content: PeriodReport
    #: By channel.
    gaps: dict[str, list[Gap]]
    alert_counts: Counter[str]
    other_alerts: list[Alert]

    @property
    def title(self) -> str:
        last_day = local_time(max(self.scope.since, self.scope.until - 1))[:10]
        return f"{self.scope.watchlist or 'All watchlists'}: report of {last_day}"

    def as_text(self) -> str:
        lines = [f"{self.facts['Period']}. Stories: {self.content.story_count:,}.", ""]
        for totals in self.content.channels:
            gaps = self.gaps[totals.channel]
            counts = f"stories {totals.stories:,}, airings {totals.airings:,}, airtime {length(totals.airtime)}"
            note = f", not on the desk {length(_unwatched(gaps))}" if _unwatched(gaps) else ""
            lines.append(f"{totals.channel}: {counts}, not covered {length(_uncovered(gaps))}{note}")
        stories = [story for story in self.content.stories[:_MAX_STORIES_IN_TEXT] if story.count]
        return "\n".join([*lines, "", *(f"{story.count:,} × {story.text}" for story in stories)]).strip()

    def as_html(self) -> str:
        channels = [totals.channel for totals in self.content.channels]
        alerts = [self.alert_counts[name.casefold()] for name in channels]
        columns: dict[str, Sequence[object]] = {"Alerts": [*alerts, sum(alerts)]}
        for heading, measure in (("Not covered", _uncovered), ("Not on the desk", _unwatched)):
            seconds = [measure(self.gaps[name]) for name in channels]
            if any(seconds) or measure is _uncovered:
                columns[heading] = list(map(length, [*seconds, sum(seconds)]))
        parts = [self.content.as_html(self.title, self.facts, columns)]
        if self.other_alerts:
            rows = [(alert.channel, local_time(alert.time), alert.text) for alert in self.other_alerts]
            parts += [f"<h2>Other alerts</h2>\n<small>{_OTHER_ALERTS}</small>\n"]
            parts += [table(("Channel", "Time", "Text"), rows, "list")]
        gaps = [
            (name, local_time(gap.start), local_time(gap.end), length(gap.end - gap.start), gap.cause.capitalize())
            for name in channels
            for gap in self.gaps[name]
        ]
        parts += ["<h2>Times that were not covered</h2>\n"]
        parts += [table(("Channel", "From", "To", "Length", "Cause"), gaps, "list") if gaps else "<p>None.</p>\n"]
        return "".join(parts)


class Reporter:
    """Each method needs a connection that is inside a transaction, so that it sees one state of the index."""

    def __init__(self, history: WatchHistory, coverage: Coverage, alerts: AlertStore) -> None:
        self._history = history
        self._coverage = coverage
        self._alerts = alerts

    def _selection(self, connection: sqlite3.Connection, scope: Scope) -> WatchedSelection:
        versions = self._history.versions(scope.watchlist, scope.since)
        channels = [scope.channel] if scope.channel else list(watched_until(versions)[1])
        filters = Filters(channels or None, None, moment(scope.since), moment(scope.until))
        query = parse_query(scope.query, boolean=True) if scope.query else None
        return WatchedSelection(connection, versions, filters, query)

    def workbook(self, connection: sqlite3.Connection, scope: Scope) -> bytes:
        return airings_workbook(self._selection(connection, scope))

    def report(self, connection: sqlite3.Connection, scope: Scope) -> Report:
        selection = self._selection(connection, scope)
        keywords, channels = watched_until(self._history.versions(scope.watchlist, scope.since))
        removed = {name: end for name, end in channels.items() if end < scope.until and name in selection.channels}
        facts = {
            "Period": f"From {local_time(scope.since)} to {local_time(scope.until)}",
            "Keywords": _with_removals(keywords, scope.until),
            "Query": scope.query,
            "Removed channels": _with_removals(removed, scope.until),
        }
        gaps = {}
        for name in selection.channels:
            stretches = self._coverage.stretches(connection, name, scope.since)
            gaps[name] = gaps_between(stretches, scope.since, min(scope.until, channels.get(name, math.inf)))
        alerts = self._alerts.latest(connection, AlertFilter(*scope), None)[::-1]
        counts = Counter(alert.channel.casefold() for alert in alerts)
        return Report(scope, facts, PeriodReport.of(selection), gaps, counts, _without_an_airing(alerts, selection))
