"""Searching an index. SQLite finds candidates by their trigrams, and `matching` has the last word."""

import io
import os
import re
import sqlite3
import string
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from ...zoo.errors import SurkhiError
from ...zoo.text import languages
from ..media.images import decode_image
from ..results import Box, Hit, wall_clock
from . import database
from .matching import SHORTEST_FUZZY, Fit, Phrase, fold

_TRIGRAM = 3
_MOST_WORDS = 32
_ARABIC_SCRIPT = [language for language in languages.SHIPPED.values() if language.script == "arabic"]
_ARABIC_LETTERS = sorted(set(fold("".join(language.letters + language.loan_letters for language in _ARABIC_SCRIPT))))
_COLUMNS = 'c.id, words, language, s.source, text, confidence, x, y, width, height, start, "end", kind, channel, began'
Time = datetime | float | None


@dataclass(frozen=True)
class _Query:
    phrases: Sequence[Phrase]
    #: All of them in a row, which also finds two words that were read as one.
    whole: Phrase

    @classmethod
    def parse(cls, text: str) -> "_Query":
        parts = re.findall(r'["“”«»]([^"“”«»]*)["“”«»]|(\S+)', text)
        phrases = [phrase for quoted, word in parts if (phrase := Phrase(quoted or word)).key]
        if not 0 < len(phrases) <= _MOST_WORDS:
            raise SurkhiError(f"a query holds 1 to {_MOST_WORDS} words or numbers, which {text[:80]!r} does not")
        return cls(phrases, Phrase(text))

    def fit(self, words: str, language: str, fuzzy: bool) -> Fit | None:
        fits = [phrase.fit(words, language, fuzzy) for phrase in self.phrases]
        known = [fit for fit in fits if fit is not None]
        if len(known) == len(fits):
            return max(known)
        return self.whole.fit(words, language) if len(fits) > 1 else None


def _pieces(key: str) -> set[str]:
    """Strings of which every text within one letter of `key` holds at least one."""
    if len(key) >= 2 * _TRIGRAM:
        return {key[: len(key) // 2], key[len(key) // 2 :]}
    ends = {key[:_TRIGRAM], key[-_TRIGRAM:]}
    letters = ["", *(string.ascii_lowercase if key.isascii() else _ARABIC_LETTERS)]
    edits = {key[:at] + letter + key[at + cut :] for at in range(len(key)) for letter in letters for cut in (0, 1)}
    return ends | {edit for edit in edits if not any(end in edit for end in ends)}


def _candidates(
    connection: sqlite3.Connection, query: _Query, fuzzy: bool, filters: dict[str, object]
) -> Iterator[Any]:
    """Rows that may match, the latest indexed first. A folded key has only letters, digits, points and colons."""
    clauses = [
        "("
        + " OR ".join(f'"{piece}"' for piece in (_pieces(key) if fuzzy and len(key) >= SHORTEST_FUZZY else [key]))
        + ")"
        for key in (phrase.key for phrase in query.phrases)
        if len(key) >= _TRIGRAM
    ]
    if clauses:
        tables, order = "trigrams CROSS JOIN captions c ON c.id = trigrams.rowid", "trigrams.rowid"
        filters = {"trigrams MATCH ?": " AND ".join(clauses), **filters}
    else:  # too short for a trigram
        tables, order = "captions c", "c.id"
        filters = {
            "instr(replace(words, ' ', ''), ?)": max((phrase.key for phrase in query.phrases), key=len),
            **filters,
        }
    tables += " CROSS JOIN sources s ON s.id = c.source"
    statement = f"SELECT {_COLUMNS} FROM {tables} WHERE {' AND '.join(filters)} ORDER BY {order} DESC"
    return connection.execute(statement, list(filters.values()))


def _filters(channel: str | None, language: str | Sequence[str] | None, since: Time, until: Time) -> dict[str, object]:
    filters: dict[str, object] = {} if channel is None else {"channel = ? COLLATE NOCASE": channel}
    if language is not None:
        filters["instr(?, language)"] = " ".join(languages.chosen(language))
    for condition, time in (('"end" >= ?', since), ("start < ?", until)):
        if time is not None:
            filters |= {f"began + {condition}": time.timestamp()} if isinstance(time, datetime) else {condition: time}
    return filters


def _hit(connection: sqlite3.Connection, row: Sequence[Any], fit: Fit) -> Hit:
    number, _, language, source, text, confidence, *box, start, end, kind, channel, began = row
    stored = connection.execute("SELECT jpeg FROM pictures WHERE id = ?", [number]).fetchone()
    picture = stored and decode_image(io.BytesIO(stored[0]), f"the picture of caption {number}")
    time = None if began is None else wall_clock(began + start)
    return Hit(
        source,
        text,
        language,
        confidence,
        Box(*box),
        start,
        end,
        kind,
        channel,
        time,
        fit < Fit.MISREAD,
        picture=picture,
    )


def search(
    query: str,
    db: str | os.PathLike[str],
    *,
    channel: str | None = None,
    language: str | Sequence[str] | None = None,
    since: Time = None,
    until: Time = None,
    fuzzy: bool = False,
    limit: int | None = 100,
) -> list[Hit]:
    """Find the captions that hold every word, and every "quoted phrase", of `query`.

        for hit in surkhi.search("اسلام آباد", "news.db", channel="geo"):
            print(hit.source, hit.start, hit.text)

    `since` and `until` are a datetime, or seconds into each recording. `fuzzy` allows each word of four
    letters or more one misread letter. Exact hits come first, and among equals the latest indexed.
    """
    if limit is not None and limit < 1:
        raise SurkhiError(f"the limit must be one or more, not {limit}")
    parsed, filters = _Query.parse(query), _filters(channel, language, since, until)
    found: dict[int, tuple[Fit, Any]] = {}
    with database.opened(Path(db), writing=False) as connection:
        connection.execute("BEGIN")  # one state of the index, while a writer goes on
        for tolerant in (False, True)[: 1 + fuzzy]:
            for row in _candidates(connection, parsed, tolerant, filters) if len(found) != limit else ():
                if row[0] not in found and (fit := parsed.fit(row[1], row[2], tolerant)) is not None:
                    found[row[0]] = (fit, row)
                    if len(found) == limit:
                        break
        return [_hit(connection, row, fit) for fit, row in sorted(found.values(), key=lambda pair: pair[0])]
