"""When each channel was read, and the gaps between those times."""

import sqlite3
import threading
import time
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ..archive.appending import Appender
from .events import Cause, Stretch, new_id

#: A shorter gap is within the error of the times, and no caption is that short.
_MIN_GAP_SECONDS = 1.0
#: A stretch that goes on is written this often. After a crash, up to this much more counts as not covered.
_WRITE_INTERVAL_SECONDS = 3.0


class Gap(NamedTuple):
    start: float
    end: float
    cause: Cause
    detail: str


def gaps_between(stretches: Iterable[Stretch], since: float, until: float) -> list[Gap]:
    """The times in a period that no stretch covers. Each has the cause for which the stretch before it ended."""
    gaps: list[Gap] = []
    covered_until, cause, detail = since, Cause.UNWATCHED, ""

    def add_gap(end: float) -> None:
        start = covered_until
        last = gaps[-1] if gaps and gaps[-1].end == start else None
        is_restart = last and cause is Cause.STARTING and last.cause is not Cause.UNWATCHED
        if last and (is_restart or last[2:] == (cause, detail)):
            gaps[-1] = gaps[-1]._replace(end=max(start, end))
        elif end > start:
            gaps.append(Gap(start, end, cause, detail))

    latest_end = float("-inf")
    for stretch in sorted(stretches, key=lambda stretch: stretch.start):
        add_gap(min(stretch.start, until))
        covered_until = max(covered_until, stretch.end)
        if stretch.end >= latest_end:
            latest_end, cause, detail = stretch.end, stretch.cause, stretch.detail
    add_gap(until)
    return [gap for gap in gaps if gap.end - gap.start >= _MIN_GAP_SECONDS]


def _write(stretch: Stretch, connection: sqlite3.Connection) -> None:
    row = (stretch.id, stretch.channel, stretch.start, stretch.end, stretch.cause.name, stretch.detail)
    connection.execute("INSERT OR REPLACE INTO coverage VALUES (?, ?, ?, ?, ?, ?)", row)


class Coverage:
    """A stretch is written after the alerts that were raised in it, so the index never claims more than it holds."""

    def __init__(self, appender: Appender) -> None:
        self._appender = appender
        self._lock = threading.Lock()
        self._latest: dict[str, Stretch] = {}
        self._unstored: dict[str, Stretch] = {}
        self._written_at: dict[str, float] = {}

    def start(self, channel: str) -> None:
        """An empty stretch records that the channel is to be read from now on."""
        now = time.time()
        self.add(Stretch(new_id(), channel, now, now, Cause.STARTING))

    def add(self, stretch: Stretch) -> None:
        earlier = self._latest.get(stretch.channel)
        with self._lock:
            self._latest[stretch.channel] = stretch
        is_only_longer = earlier and (earlier.id, earlier.cause, earlier.detail) == (
            stretch.id,
            stretch.cause,
            stretch.detail,
        )
        if not is_only_longer or time.monotonic() - self._written_at[stretch.channel] >= _WRITE_INTERVAL_SECONDS:
            self._save(stretch)

    def _save(self, stretch: Stretch) -> None:
        def forget() -> None:
            with self._lock:
                if self._unstored.get(stretch.id) is stretch:
                    del self._unstored[stretch.id]

        with self._lock:
            self._unstored[stretch.id] = stretch
        self._written_at[stretch.channel] = time.monotonic()
        self._appender.change(("coverage", stretch.id), partial(_write, stretch), forget)

    def explain(self, channel: str, cause: Cause, detail: str) -> None:
        """Say why a channel is not being read now. The first explanation of a gap stays."""
        latest = self._latest.get(channel)
        if latest and not latest.detail and latest.cause not in (Cause.FROZEN, Cause.BLACK):
            self.add(replace(latest, cause=cause, detail=detail))

    def end(self, channel: str, cause: Cause) -> None:
        """The channel is no longer to be read."""
        if latest := self._latest.get(channel):
            self._save(latest)
        now = time.time()
        self.add(Stretch(new_id(), channel, now, now, cause))

    def end_others(self, connection: sqlite3.Connection, channels: Collection[str]) -> None:
        """Record which channels were removed while the desk was not running."""
        statement = 'SELECT channel, cause, max("end") FROM coverage GROUP BY channel'
        for channel, cause, _ in connection.execute(statement).fetchall():
            if channel not in channels and cause != Cause.UNWATCHED.name:
                self.end(channel, Cause.UNWATCHED)

    def latest(self, channel: str) -> Stretch:
        """Of a channel that has been started."""
        return self._latest[channel]

    def covered_until(self, channel: str) -> float:
        latest = self._latest.get(channel)
        return latest.end if latest else 0.0

    def stretches(self, connection: sqlite3.Connection, channel: str, since: float) -> list[Stretch]:
        """Those that end after a time, and the last one before it."""
        with self._lock:
            in_memory = [one for one in (*self._unstored.values(), *self._latest.values()) if one.channel == channel]
        last_before = 'SELECT max("end") FROM coverage WHERE channel = :channel AND "end" <= :since'
        statement = f"""SELECT id, start, "end", cause, detail FROM coverage
            WHERE channel = :channel AND "end" >= coalesce(({last_before}), :since)"""
        rows = connection.execute(statement, {"channel": channel, "since": since})
        stored = [Stretch(key, channel, start, end, Cause[cause], detail) for key, start, end, cause, detail in rows]
        return list({stretch.id: stretch for stretch in (*stored, *in_memory)}.values())
