"""Searching an index. SQLite finds candidates by their trigrams, and `matching` has the last word."""

import heapq
import os
import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import groupby, islice
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from ...serving.results import Box, Hit, wall_clock
from ...zoo.text.folding import searchable
from ...zoo.text.scripts import HALF_SPACE
from . import database
from .candidates import UNFOLDED_IN_FORMAT_1, Reach, clues_of
from .filters import Condition, Filters, Time, check_limit
from .matching import Fit, refolded
from .query import Query
from .query_syntax import parse_query

_FOLDED_SINCE_FORMAT_1 = re.compile(f"[{''.join(UNFOLDED_IN_FORMAT_1.values())}{HALF_SPACE}]")
#: Captions repeat, so the verdicts on this many recent texts are kept.
_REMEMBERED_TEXTS = 10_000
_ABOVE_EVERY_ID = 2**63 - 1
_END_OF_JPEG = b"\xff\xd9"


class _Found(NamedTuple):
    caption: int
    fit: Fit


def _picture(connection: sqlite3.Connection, caption: int) -> np.ndarray | None:
    """Decoding takes most of a search's time, and OpenCV is the quickest. The general decoder explains a failure."""
    jpeg = database.jpeg_of(connection, caption)
    if jpeg and jpeg.endswith(_END_OF_JPEG):
        with suppress(cv2.error):
            if (pixels := cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR)) is not None:
                return cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB)
    return database.picture_of(connection, caption) if jpeg else None


class _Search:
    def __init__(self, connection: sqlite3.Connection, query: Query, filters: Condition) -> None:
        self._connection = connection
        self._query = query
        self._filters = filters
        self._format_1 = database.format_of(connection) == 1
        self._fit = lru_cache(_REMEMBERED_TEXTS)(query.fit)

    def _rows(self, tables: str, number: str, holds: Condition, below: int) -> sqlite3.Cursor:
        statement = f"""SELECT c.id, words, language, text
            FROM {tables} CROSS JOIN sources s ON s.id = c.source
            WHERE {holds.sql} AND {number} < ? AND {self._filters.sql} ORDER BY {number} DESC"""
        return self._connection.execute(statement, [*holds.values, below, *self._filters.values])

    def _matches(self, reach: Reach, below: int = _ABOVE_EVERY_ID) -> Iterator[_Found]:
        """The captions that match among the candidates for a reach, the latest indexed first."""
        clues, cursors = clues_of(self._query, reach, self._format_1), []
        if clues.expression:
            tables = "trigrams CROSS JOIN captions c ON c.id = trigrams.rowid"
            holds = Condition("trigrams MATCH ?", [clues.expression])
            cursors.append(self._rows(tables, "trigrams.rowid", holds, below))
        if clues.short:
            cursors.append(self._rows("captions c", "c.id", clues.scan(self._format_1), below))
        rows = cursors[0] if len(cursors) == 1 else map(itemgetter(0), groupby(heapq.merge(*cursors, reverse=True)))
        for number, words, language, text in rows:
            is_outdated = self._format_1 and _FOLDED_SINCE_FORMAT_1.search(text)
            words = searchable(text) if is_outdated else refolded(words, text)
            if (fit := self._fit(words, language, reach is Reach.MISREADINGS)) is not None:
                yield _Found(number, fit)

    def best(self, fuzzy: bool, limit: int | None) -> list[_Found]:
        """The latest exact matches. Other forms, and then misreadings, fill any places that remain."""
        exact: list[_Found] = []
        others: list[_Found] = []
        for found in self._matches(Reach.FORMS):
            (exact if found.fit.is_exact else others).append(found)
            if len(exact) + len(others) == limit:
                break
        if others and len(exact) + len(others) == limit:  # only the typed form can still take a place
            earlier = self._matches(Reach.TYPED, below=min(found.caption for found in exact + others))
            exact += islice((found for found in earlier if found.fit.is_exact), len(others))
        best = (exact + others)[:limit]
        if fuzzy and len(best) != limit:
            misread = (found for found in self._matches(Reach.MISREADINGS) if found.fit is Fit.MISREAD)
            best += islice(misread, limit and limit - len(best))
        return sorted(best, key=lambda found: found.fit)

    def hit(self, found: _Found) -> Hit:
        """A caption of format 1 is a block by itself."""
        statement = f"""SELECT s.source, text, language, confidence, x, y, width, height, start, "end", kind,
            channel, began, {"c.id" if self._format_1 else "coalesce(block, c.id)"}
            FROM captions c JOIN sources s ON s.id = c.source WHERE c.id = ?"""
        row = self._connection.execute(statement, [found.caption]).fetchone()
        source, text, language, confidence, *box, start, end, kind, channel, began, block = row
        caption = (source, text, language, confidence, Box(*box), start, end, kind)
        time = None if began is None else wall_clock(began + start)
        picture = _picture(self._connection, found.caption)
        return Hit(*caption, channel, time, found.fit.is_exact, picture=picture, block=block)


def find_hits(query: Query, db: Path, filters: Filters, fuzzy: bool, limit: int | None) -> list[Hit]:
    check_limit(limit)
    with database.opened(db, writing=False) as connection:
        connection.execute("BEGIN")  # one state of the index, while a writer goes on
        running = _Search(connection, query, filters.condition(connection))
        return [running.hit(found) for found in running.best(fuzzy, limit)]


def search(
    query: str,
    db: str | os.PathLike[str],
    *,
    channel: str | Sequence[str] | None = None,
    language: str | Sequence[str] | None = None,
    since: Time = None,
    until: Time = None,
    fuzzy: bool = False,
    limit: int | None = 100,
    boolean: bool = False,
) -> list[Hit]:
    """Find the captions that hold every word, and every "quoted phrase", of `query`, in any of their forms.

        >>> [hit.text for hit in surkhi.search("winter rain", "news.db", channel="geo")]
        ['Winter rain reaches the coast']

    `since` and `until` are a datetime, or seconds into each recording. `fuzzy` allows each word of four letters or
    more one misread letter. `boolean` turns on OR, NOT or a leading minus, a trailing `*`, and parentheses.
    Exact hits come first, and among equals the latest indexed.
    """
    return find_hits(parse_query(query, boolean), Path(db), Filters(channel, language, since, until), fuzzy, limit)
