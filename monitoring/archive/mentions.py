"""Counting a selection's airings over time, by channel."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise

from .filters import unix_time
from .stories import Selection, channels_of

_MINUTE = 60  # seconds
_HOUR = 3600  # seconds
_DAY = 86400  # seconds
#: The seconds that a bar may stand for. The shortest that gives few enough bars is taken.
_STEPS = (1, 2, 5, 10, 30, *(n * _MINUTE for n in (1, 2, 5, 10, 30)), *(n * _HOUR for n in (1, 2, 3, 6, 12)), _DAY)
_MAX_BARS = 72


@dataclass(frozen=True)
class Mentions:
    #: Whether times are Unix times. If not, they are seconds into each recording.
    dated: bool
    start: float
    step: int
    #: For each channel with an airing, the number that began in each step.
    counts: dict[str, list[int]]
    #: The airings that have no date, and so no place on a dated timeline.
    undated: int


def _span(selection: Selection, column: str) -> tuple[float, float] | None:
    """The filters' times within those of the whole index, so that the axis does not change with the query."""
    of_channel = f"SELECT {column} FROM airings WHERE channel = :channel AND {column} NOT NULL ORDER BY {column}"
    statement = f"SELECT ({of_channel} LIMIT 1), ({of_channel} DESC LIMIT 1)"
    ends = [selection.connection.execute(statement, {"channel": channel}).fetchone() for channel in selection.channels]
    times = [time for pair in ends for time in pair if time is not None]
    if not times:
        return None
    first, last = min(times), max(times)
    since, until = selection.filters.since, selection.filters.until
    if column == "appeared":
        since, until = (unix_time(bound) if isinstance(bound, datetime) else None for bound in (since, until))
    if isinstance(since, int | float):
        first = max(first, min(since, last))
    if isinstance(until, int | float):
        last = min(last, max(until - 0.001, first))  # `until` itself is left out
    return first, last


def _count_by_ranges(selection: Selection, start: float, step: int, bars: int) -> list[tuple[str, int | None, int]]:
    """Without a query, each bar is one stretch of an SQL index, which is far quicker to count than to group."""
    run, passing = selection.connection.execute, selection.passing
    statement = f"SELECT count(*) FROM airings WHERE channel = ? AND {{}} AND {passing.sql} AND {selection.is_counted}"
    edges = [-math.inf, *(start + step * bar for bar in range(1, bars)), start + step * bars]
    cells = []
    for channel in selection.channels:
        cells.append((channel, None, *run(statement.format("appeared IS NULL"), [channel, *passing.values]).fetchone()))
        for bar, (low, high) in enumerate(pairwise(edges)):
            counted = run(statement.format("appeared >= ? AND appeared < ?"), [channel, low, high, *passing.values])
            cells.append((channel, bar, *counted.fetchone()))
    return cells


def mentions(selection: Selection) -> Mentions:
    by_clock = _span(selection, "appeared")
    first, last = by_clock or _span(selection, "start") or (0.0, 0.0)
    shortest = (last - first) / _MAX_BARS
    step = next((step for step in _STEPS if step >= shortest), math.ceil(shortest / _DAY) * _DAY)
    # Bars begin on round local times.
    ahead = datetime.fromtimestamp(first, UTC).astimezone().utcoffset() if by_clock else None
    start = first - (first + (ahead.total_seconds() if ahead else 0)) % min(step, _DAY)
    bars = int((last - start) // step) + 1
    if by_clock and selection.matching is None:
        cells = _count_by_ranges(selection, start, step, bars)
    else:
        airings, column = selection.airings(), "appeared" if by_clock else "start"
        statement = f"""SELECT channel, CAST(({column} - ?) / ? AS INTEGER), sum({selection.is_counted})
            FROM {airings.sql} GROUP BY 2, 1"""
        cells = selection.connection.execute(statement, [start, step, *airings.values]).fetchall()
    names = {channel.casefold(): channel for channel in channels_of(selection.connection)}
    counts: dict[str, list[int]] = {}
    undated = 0
    for channel, bar, count in cells:
        if bar is None:
            undated += count
        elif count:
            row = counts.setdefault(names[channel.casefold()], [0] * bars)
            row[min(max(bar, 0), bars - 1)] += count
    return Mentions(bool(by_clock), start, step, dict(sorted(counts.items())), undated)
