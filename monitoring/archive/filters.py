"""The channels, languages and times that a search is limited to."""

import math
import re
import sqlite3
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from ...zoo.errors import SurkhiError
from ...zoo.text import languages
from .mistakes import Mistake

Time = datetime | float | None
_DAYS_AGO = {"today": 0, "yesterday": 1}
_HOURS_OF_UNIT = {"h": 1, "d": 24}
#: In SQL, this many seconds stand for no limit.
_FOR_EVER = 1e18


def _start_of(day: date, days_later: int) -> datetime:
    return datetime.combine(day, time()) + timedelta(days_later)


def parse_time(text: str, days: int) -> datetime | float:
    """A date and time, a time ago such as "7d", or seconds into a recording.

    A date alone, "today" or "yesterday" stands for the start of that day, plus `days`.
    """
    word = text.strip().lower()
    with suppress(ValueError, OverflowError):
        if word in _DAYS_AGO:
            return _start_of(date.today(), days - _DAYS_AGO[word])
        if ago := re.fullmatch(r"(\d+)([hd])", word):
            return datetime.now().astimezone() - timedelta(hours=int(ago[1]) * _HOURS_OF_UNIT[ago[2]])
        if "-" not in text:
            parts = [float(part) for part in text.split(":")]
            if len(parts) <= 3 and all(0 <= part < math.inf for part in parts):
                return sum(part * 60**place for place, part in enumerate(reversed(parts)))
        else:
            with suppress(ValueError):
                return _start_of(date.fromisoformat(text), days)
            return datetime.fromisoformat(text)
    examples = "2026-03-14, 2026-03-14T21:00, today, yesterday, 7d, 12h"
    raise Mistake.NOT_A_TIME.error(examples=examples, text=repr(text))


def check_limit(limit: int | None) -> None:
    if limit is not None and limit < 1:
        raise SurkhiError(f"the limit must be one or more, not {limit}")


def unix_time(moment: datetime) -> float:
    try:
        return moment.timestamp()
    except (ValueError, OverflowError, OSError) as error:
        raise SurkhiError(f"{moment.isoformat()} is out of the range of this system's clock") from error


def _overhang(bound: Time, by_clock: str, by_recording: str, sign: int) -> str:
    """SQL for the seconds of an airing that lie before a bound, or with a `sign` of -1 after it."""
    if bound is None:
        return "0"
    seconds, column = (unix_time(bound), by_clock) if isinstance(bound, datetime) else (float(bound), by_recording)
    return f"max(0, {sign} * ({min(max(seconds, -_FOR_EVER), _FOR_EVER)!r} - {column}))"


class Condition(NamedTuple):
    """What follows WHERE, and the values of its placeholders."""

    sql: str
    values: list[object]


@dataclass(frozen=True)
class Filters:
    channel: str | Sequence[str] | None = None
    language: str | Sequence[str] | None = None
    since: Time = None
    until: Time = None

    @property
    def channels(self) -> list[str] | None:
        """Each once, or None for all. As in SQLite, the case of ASCII letters makes no difference."""
        if self.channel is None:
            return None
        names = [self.channel] if isinstance(self.channel, str) else self.channel
        if not names:
            raise SurkhiError("the list of channels is empty; give None for all of them")
        return list({name.encode("utf-8", "replace").lower(): name for name in names}.values())

    @property
    def seconds_before(self) -> str:
        """SQL for the part of an airing that lies before the period."""
        return _overhang(self.since, "appeared", "start", 1)

    @property
    def seconds_after(self) -> str:
        return _overhang(self.until, "gone", '"end"', -1)

    def _codes(self, connection: sqlite3.Connection) -> list[str]:
        """An index may hold a user's own language, which this process does not know."""
        codes = [self.language] if isinstance(self.language, str) else list(self.language or ())
        known = languages.codes()

        def is_held(code: str) -> bool:
            return bool(connection.execute("SELECT 1 FROM captions WHERE language = ?", [code]).fetchone())

        if not codes or not all(code in known or is_held(code) for code in codes):
            held = [code for [code] in connection.execute("SELECT DISTINCT language FROM captions")]
            choices = ", ".join(dict.fromkeys(known + held))
            raise SurkhiError(f"languages must be among {choices}, not {','.join(codes)!r}")
        return codes

    def condition(
        self, connection: sqlite3.Connection, appeared: str = "began + start", gone: str = 'began + "end"'
    ) -> Condition:
        """For captions with their sources. `appeared` and `gone` are the expressions for their Unix times."""
        parts: list[str] = ["1"]
        values: list[object] = []
        if channels := self.channels:
            parts.append(f"channel COLLATE NOCASE IN ({', '.join('?' * len(channels))})")
            values += channels
        if self.language is not None:
            codes = self._codes(connection)
            parts.append(f"language IN ({', '.join('?' * len(codes))})")
            values += codes
        bounds = ((self.since, f"{gone} >= ?", '"end" >= ?'), (self.until, f"{appeared} < ?", "start < ?"))
        for bound, by_clock, by_recording in bounds:
            if bound is not None:
                parts.append(by_clock if isinstance(bound, datetime) else by_recording)
                values.append(unix_time(bound) if isinstance(bound, datetime) else bound)
        return Condition(" AND ".join(parts), values)
