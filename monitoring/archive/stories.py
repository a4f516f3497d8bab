"""An index as stories: what ran, how often, for how long, and who had it first."""

import heapq
import json
import math
import os
import sqlite3
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...serving.results import wall_clock
from ...zoo.errors import SurkhiError, SurkhiWarning
from . import catalogue, database
from .candidates import Reach, clues_of
from .filters import Condition, Filters, Time, check_limit
from .matching import refolded
from .query import AnyOf, Query, Term
from .query_syntax import parse_query

#: What each order sorts by, from the highest. Undated airings have only the order in which they were indexed.
ORDERS = {"count": "sum({is_counted})", "airtime": "sum({airtime})", "latest": "max(appeared)"}
#: Sorting more captions of an old index than this takes a second or more.
_SLOW_TO_SORT = 20_000
#: The latest of more stories than this are found sooner by walking back than by sorting them.
_MANY_STORIES = 2000


@dataclass(frozen=True)
class Story:
    """The airings of one text. `text` is its best reading, and `airtime` is in seconds.

    >>> surkhi.stories("rain", "news.db")[0].channels
    ('geo',)

    An airing counts in the period in which it began, and `airtime` is only what lies inside the period.
    """

    text: str
    language: str
    count: int
    airtime: float
    #: When its first and last airings began, in ISO 8601, or None if none of their recordings has a date.
    first: str | None
    last: str | None
    #: In the order in which they first ran it.
    channels: tuple[str, ...]
    #: One airing as it looked, in RGB.
    picture: np.ndarray | None = field(default=None, repr=False, compare=False, kw_only=True)

    def __str__(self) -> str:
        return self.text

    def to_dict(self) -> dict[str, Any]:
        """The story as a `jsonl` record."""
        record = {item.name: getattr(self, item.name) for item in fields(self) if item.compare}
        return record | {"channels": list(self.channels)}


class Coverage(NamedTuple):
    """One channel's airings of a story."""

    channel: str
    airings: int
    airtime: float
    first: float | None
    last: float | None


class _Part(NamedTuple):
    """One channel's airings of one reading."""

    reading: int
    coverage: Coverage
    latest_caption: int


def _sum_of(parts: Sequence[Coverage]) -> Coverage:
    times = [time for part in parts for time in (part.first, part.last) if time is not None]
    airings, airtime = sum(part.airings for part in parts), sum(part.airtime for part in parts)
    return Coverage(parts[0].channel, airings, airtime, min(times, default=None), max(times, default=None))


class Listing(NamedTuple):
    """A story with what the index knows it by."""

    id: int
    story: Story
    coverage: list[Coverage]
    #: The caption whose picture stands for it.
    caption: int


def sort_old_index(connection: sqlite3.Connection, path: Path, filters: Filters) -> None:
    """Format 1 has no catalogue. Make a temporary one of the captions that pass the filters, outside the file."""
    if database.format_of(connection) > 1:
        return
    where = filters.condition(connection)
    statement = f"SELECT count(*) FROM captions c JOIN sources s ON s.id = c.source WHERE {where.sql}"
    if connection.execute(statement, where.values).fetchone()[0] > _SLOW_TO_SORT:
        advice = f"surkhi index --db {path} upgrades it permanently"
        warnings.warn(
            f"{path}: has index format 1, so its captions must be sorted into stories each time; {advice}",
            SurkhiWarning,
            4,
        )
    for statement in catalogue.schema("temp"):
        connection.execute(statement)
    catalogue.enter(connection, *where)


def channels_of(connection: sqlite3.Connection) -> list[str]:
    statement = "SELECT min(channel) FROM sources GROUP BY channel COLLATE NOCASE"
    return [channel for [channel] in connection.execute(statement)]


def _candidates(connection: sqlite3.Connection, query: Query, fuzzy: bool) -> Iterator[tuple[int, int, str, str, str]]:
    """The id, story, words, text and language of the readings that may match."""
    clues = clues_of(query, Reach.MISREADINGS if fuzzy else Reach.FORMS)
    statement = "SELECT id, story, words, text, code FROM {} AND airings"
    if clues.expression:
        readings = "reading_trigrams CROSS JOIN readings ON id = reading_trigrams.rowid WHERE reading_trigrams MATCH ?"
        yield from connection.execute(statement.format(readings), [clues.expression])
    if clues.short:
        scan = clues.scan()
        yield from connection.execute(statement.format(f"readings WHERE {scan.sql}"), scan.values)


def matching_stories(connection: sqlite3.Connection, query: Query, fuzzy: bool) -> set[int]:
    """The stories with a reading that matches, so that an airing in which the very word was misread counts too."""
    found = set()
    # One at a time, so that a long list of keywords is not tried on the candidates of each.
    for alternative in query.parts if isinstance(query, AnyOf) else [query]:
        for reading, story, stored_words, text, language in _candidates(connection, alternative, fuzzy):
            words = refolded(stored_words, text)
            if story in found or alternative.fit(words, language, fuzzy) is None:
                continue
            if reading != story and not isinstance(alternative, Term):  # it may have lost an excluded word
                [best] = connection.execute("SELECT words FROM readings WHERE id = ?", [story]).fetchone()
                if alternative.fit(words, language, fuzzy, context=best) is None:
                    continue
            found.add(story)
    return found


class Selection:
    """The airings that pass some filters, of the stories that match a query. Without a query, of all stories."""

    def __init__(self, connection: sqlite3.Connection, query: Query | None, filters: Filters, fuzzy: bool) -> None:
        self.connection, self.filters = connection, filters
        #: SQL for whether an airing began inside the period, and for its seconds inside it. Periods so add up.
        self.is_counted = f"({filters.seconds_before} = 0)"
        self.airtime = f'("end" - start - {filters.seconds_before} - {filters.seconds_after})'
        overlaps = replace(filters, channel=None).condition(connection, "appeared", "gone")
        #: Every filter but the channel.
        self.passing = Condition(f"{overlaps.sql} AND ({self.is_counted} OR {self.airtime} > 0.001)", overlaps.values)
        #: The ids of the stories, or None for all.
        self.matching = matching_stories(connection, query, fuzzy) if query else None

    @cached_property
    def channels(self) -> list[str]:
        return self.filters.channels or channels_of(self.connection)

    def airings(self, ids: Sequence[int] | None = None) -> Condition:
        """What follows FROM for the airings of these stories, or else of the whole selection."""
        if ids is None and self.matching is None:
            tables = "json_each(?) j CROSS JOIN airings ON channel = j.value CROSS JOIN readings r ON r.id = reading"
            keys = self.channels
        else:
            tables = "json_each(?) j CROSS JOIN readings r ON story = j.value CROSS JOIN airings ON reading = r.id"
            keys = sorted(self.matching or ()) if ids is None else ids
        sql, values = f"{tables} WHERE {self.passing.sql}", [json.dumps(keys), *self.passing.values]
        if self.filters.channel is None:
            return Condition(sql, values)
        # The plus keeps SQLite from going through the whole channel for each reading.
        return Condition(f"{sql} AND +channel IN ({', '.join('?' * len(self.channels))})", [*values, *self.channels])

    def _latest_first(self) -> Iterator[int]:
        """The stories, found by walking back through the airings, so that a first page need not see them all."""
        statement = f"""SELECT coalesce(appeared, -1e18), story FROM airings CROSS JOIN readings r ON r.id = reading
            WHERE channel = ? AND {self.passing.sql} ORDER BY appeared DESC"""
        cursors = [self.connection.execute(statement, [name, *self.passing.values]) for name in self.channels]
        seen = set()
        for _, story in heapq.merge(*cursors, reverse=True):
            if story not in seen and (self.matching is None or story in self.matching):
                seen.add(story)
                yield story

    def _ranked(self, order: str, limit: int | None) -> list[int]:
        if order not in ORDERS:
            raise SurkhiError(f"the order must be one of {', '.join(ORDERS)}, not {order!r}")
        if order == "latest" and (self.matching is None or len(self.matching) > _MANY_STORIES):
            return list(islice(self._latest_first(), limit))
        if order == "count" and self.matching is None and self.filters == Filters():  # the readings know their totals
            statement = "SELECT story FROM readings WHERE airings GROUP BY story ORDER BY sum(airings) DESC, story DESC"
            return [story for [story] in islice(self.connection.execute(statement), limit)]
        airings = self.airings()
        measure = ORDERS[order].format(is_counted=self.is_counted, airtime=self.airtime)
        statement = f"""SELECT story FROM {airings.sql} GROUP BY story
            ORDER BY {measure} DESC, max(appeared) DESC, max(caption) DESC"""
        return [story for [story] in islice(self.connection.execute(statement, airings.values), limit)]

    def listings(self, order: str, limit: int | None) -> list[Listing]:
        return self.listings_of(self._ranked(order, limit))

    def listings_of(self, ids: Sequence[int]) -> list[Listing]:
        """Those of these stories that have an airing in the selection."""
        airings = self.airings(ids)
        statement = f"""SELECT story, reading, max(caption), channel, sum({self.is_counted}), sum({self.airtime}),
            min(appeared), max(appeared) FROM {airings.sql} GROUP BY story, reading, channel"""
        parts = defaultdict(list)
        for story, reading, caption, *coverage in self.connection.execute(statement, airings.values):
            parts[story].append(_Part(reading, Coverage(*coverage), caption))
        return [self._listing(story, parts[story]) for story in ids if story in parts]

    def _reading_shown(self, story: int, parts: Sequence[_Part]) -> int:
        """The story's best reading. For chosen channels it is their own, since another may have misread a name."""
        if self.filters.channel is None:
            return story
        counts = Counter[int]()
        for part in parts:
            counts[part.reading] += part.coverage.airings

        def merit(reading: int) -> tuple[int, float]:
            statement = "SELECT confidence FROM readings WHERE id = ?"
            return counts[reading], self.connection.execute(statement, [reading]).fetchone()[0]

        return max(counts, key=merit)

    def _listing(self, number: int, parts: Sequence[_Part]) -> Listing:
        shown = self._reading_shown(number, parts)
        text, language = self.connection.execute("SELECT text, code FROM readings WHERE id = ?", [shown]).fetchone()
        of_channel = defaultdict(list)
        for part in parts:
            of_channel[part.coverage.channel.casefold()].append(part.coverage)
        coverage = [_sum_of(of_channel[name]) for name in sorted(of_channel)]
        coverage.sort(key=lambda part: math.inf if part.first is None else part.first)
        total = _sum_of(coverage)
        story = Story(
            text,
            language,
            count=total.airings,
            airtime=round(total.airtime, 3),
            first=None if total.first is None else wall_clock(total.first),
            last=None if total.last is None else wall_clock(total.last),
            channels=tuple(part.channel for part in coverage),
        )
        pictured = max(parts, key=lambda part: (part.reading == shown, part.latest_caption))
        return Listing(number, story, coverage, pictured.latest_caption)


def find_listings(
    query: Query | None, db: Path, filters: Filters, fuzzy: bool, limit: int | None, order: str, pictures: bool
) -> list[Listing]:
    check_limit(limit)
    with database.opened(db, writing=False) as connection:
        connection.execute("BEGIN")  # one state of the index, while a writer goes on
        sort_old_index(connection, db, filters)
        listings = Selection(connection, query, filters, fuzzy).listings(order, limit)
        if not pictures:
            return listings
        return [
            listing._replace(story=replace(listing.story, picture=database.picture_of(connection, listing.caption)))
            for listing in listings
        ]


def stories(
    query: str | None = None,
    db: str | os.PathLike[str] | None = None,
    *,
    channel: str | Sequence[str] | None = None,
    language: str | Sequence[str] | None = None,
    since: Time = None,
    until: Time = None,
    fuzzy: bool = False,
    limit: int | None = 100,
    order: str = "count",
    pictures: bool = True,
    boolean: bool = False,
) -> list[Story]:
    """Fold the airings of each text into a story. Without a `query`, every story is given.

        >>> [(story.count, story.text) for story in surkhi.stories("winter rain", "news.db")]
        [(1, 'Winter rain reaches the coast')]

    The query and the filters are those of `search`, and only the airings that pass the filters are counted.
    `order` is "count", "airtime" or "latest". Without `pictures`, a long list takes far less time and memory.
    """
    if db is None:
        raise TypeError("stories() needs an index: stories(QUERY, FILE), or stories(db=FILE) for them all")
    parsed = parse_query(query, boolean) if query and query.strip() else None
    filters = Filters(channel, language, since, until)
    return [listing.story for listing in find_listings(parsed, Path(db), filters, fuzzy, limit, order, pictures)]
