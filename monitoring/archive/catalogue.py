"""The tables that sort captions into stories. They hold nothing that the captions do not, and are kept as those come.

A *reading* is one exact text, and an *airing* is one caption of it. Readings a few letters apart are a *family*.
Whenever a family's airings change, `misreadings` divides it afresh into stories, each named by its best reading.
"""

import json
import re
import sqlite3
import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from ...zoo.text.scripts import CURRENCY_SIGNS
from .misreadings import Variant, Wording, divide, lettering_bit, wording_of

#: A family is found by the first, middle or last piece of its first text. Two mistakes leave one of these intact.
#: Pieces of this length are rare enough to look up.
_PIECE_LETTERS = 8
#: A short text is also found by pieces of this length.
_SHORT_PIECE_LETTERS = 3
_SHORT_TEXT_LETTERS = 3 * _PIECE_LETTERS
#: The signs that go into a piece's checksum. Indexes store those, so a change needs a new index format.
_STORED_SIGN = re.compile(rf"(?:[{re.escape(CURRENCY_SIGNS)}]|(?<!\S)[-+−])(?=\d)")
#: Captions are entered this many at a time, which bounds the memory that an upgrade takes.
_BATCH_CAPTIONS = 20_000


class _Airing(NamedTuple):
    caption: int
    channel: str
    language: str
    appeared: float | None
    gone: float | None
    start: float
    end: float
    text: str
    confidence: float
    kind: str


_AIRINGS = """SELECT c.id, s.channel, c.language, s.began + c.start, s.began + c."end", c.start, c."end",
    c.text, c.confidence, c.kind FROM captions c JOIN sources s ON s.id = c.source"""


def schema(database: str) -> list[str]:
    """`airings` repeats what the filters need, so that counting never has to open a caption."""
    return [
        f"""CREATE TABLE IF NOT EXISTS {database}.readings (
            id INTEGER PRIMARY KEY, code TEXT NOT NULL, text TEXT NOT NULL, words TEXT NOT NULL, family INTEGER,
            story INTEGER, airings INTEGER NOT NULL, confidence REAL NOT NULL, letterings INTEGER NOT NULL,
            UNIQUE (code, text))""",
        f"CREATE INDEX IF NOT EXISTS {database}.readings_of_family ON readings (family)",
        f"CREATE INDEX IF NOT EXISTS {database}.readings_of_story ON readings (story)",
        f"""CREATE VIRTUAL TABLE IF NOT EXISTS {database}.reading_trigrams USING fts5 (
            key, content='', columnsize=0, tokenize='trigram case_sensitive 1')""",
        f"""CREATE TABLE IF NOT EXISTS {database}.founders (
            piece INTEGER, length INTEGER, reading INTEGER, shape TEXT NOT NULL,
            PRIMARY KEY (piece, length, reading)) WITHOUT ROWID""",
        f"""CREATE TABLE IF NOT EXISTS {database}.airings (
            reading INTEGER, caption INTEGER, channel TEXT NOT NULL COLLATE NOCASE, language TEXT NOT NULL,
            appeared REAL, gone REAL, start REAL NOT NULL, "end" REAL NOT NULL,
            PRIMARY KEY (reading, caption)) WITHOUT ROWID""",
        f"""CREATE INDEX IF NOT EXISTS {database}.airings_in_order
            ON airings (channel, appeared, gone, language, start, "end")""",
    ]


def _pieces(wording: Wording, shifts: Iterable[int]) -> set[int]:
    """Checksums of the pieces with the text's numbers. A missing or extra letter shifts the middle piece."""
    shape = wording.shape
    middle = max(0, (len(shape) - _PIECE_LETTERS) // 2)
    pieces = [f"<{shape[:_PIECE_LETTERS]}", f">{shape[-_PIECE_LETTERS:]}"]
    pieces += [f"={shape[middle + shift :][:_PIECE_LETTERS]}" for shift in shifts]
    if len(shape) < _SHORT_TEXT_LETTERS:
        pieces += [f"<{shape[:_SHORT_PIECE_LETTERS]}", f">{shape[-_SHORT_PIECE_LETTERS:]}"]
    numbers = " ".join([*wording.numbers, *_STORED_SIGN.findall(wording.text)])
    return {zlib.crc32(f"{piece} {numbers}".encode()) for piece in pieces}


def _join_family(connection: sqlite3.Connection, reading: int, wording: Wording) -> None:
    """A reading that is near to several families makes them one. One that is far from every founder is one too."""
    run, pieces = connection.execute, _pieces(wording, (-1, 0, 1))
    length, reach = len(wording.shape), wording.most_mistakes
    candidates = run(
        f"""SELECT reading, shape FROM founders
            WHERE piece IN ({", ".join("?" * len(pieces))}) AND length BETWEEN ? AND ?""",
        [*pieces, length - reach, length + reach],
    )
    distances = {other: Levenshtein.distance(shape, wording.shape, score_cutoff=reach) for other, shape in candidates}
    near = [other for other, distance in distances.items() if distance <= reach]
    families = {run("SELECT family FROM readings WHERE id = ?", [other]).fetchone()[0] for other in near}
    family = min(families, default=reading)
    run("UPDATE readings SET family = ? WHERE id = ?", (family, reading))
    for other in families - {family}:
        run("UPDATE readings SET family = ? WHERE family = ?", (family, other))
    if min(distances.values(), default=reach) > reach // 2:
        rows = [(piece, length, reading, wording.shape) for piece in _pieces(wording, [0])]
        connection.executemany("INSERT INTO founders VALUES (?, ?, ?, ?)", rows)


def _reading_id(connection: sqlite3.Connection, language: str, text: str) -> int:
    run = connection.execute
    if known := run("SELECT id FROM readings WHERE code = ? AND text = ?", (language, text)).fetchone():
        return known[0]
    wording = wording_of(text)
    added = run("INSERT INTO readings VALUES (NULL, ?, ?, ?, NULL, NULL, 0, 0, 0)", (language, text, wording.folded))
    assert added.lastrowid is not None
    run("INSERT INTO reading_trigrams (rowid, key) VALUES (?, ?)", (added.lastrowid, wording.folded.replace(" ", "")))
    _join_family(connection, added.lastrowid, wording)
    return added.lastrowid


def _divide_again(connection: sqlite3.Connection, changed: Iterable[int]) -> None:
    run = connection.execute
    for family in sorted({run("SELECT family FROM readings WHERE id = ?", [one]).fetchone()[0] for one in changed}):
        statement = "SELECT story, id, text, airings, confidence, letterings FROM readings WHERE family = ?"
        rows = run(statement, [family]).fetchall()
        stories = divide([Variant(*row[1:]) for row in rows if row[3]])
        moved = [(stories.get(reading), reading) for story, reading, *_ in rows if stories.get(reading) != story]
        connection.executemany("UPDATE readings SET story = ? WHERE id = ?", moved)


def _tally(connection: sqlite3.Connection, reading: int, airings: Sequence[_Airing]) -> None:
    """Add airings to what is known of their reading."""
    surest = max((airing.confidence for airing in airings), default=0)
    letterings = sum({lettering_bit(airing.channel, airing.kind) for airing in airings})
    connection.execute(
        """UPDATE readings SET airings = airings + ?, confidence = max(confidence, ?), letterings = letterings | ?
            WHERE id = ?""",
        (len(airings), surest, letterings, reading),
    )


def enter(connection: sqlite3.Connection, condition: str, values: Sequence[object]) -> None:
    """Enter the captions `c`, with their sources `s`, that meet a condition."""
    captions = connection.execute(f"{_AIRINGS} WHERE {condition}", values)
    changed = set()
    while batch := captions.fetchmany(_BATCH_CAPTIONS):
        of_text = defaultdict(list)
        for airing in map(_Airing._make, batch):
            of_text[airing.language, airing.text].append(airing)
        for (language, text), airings in of_text.items():
            reading = _reading_id(connection, language, text)
            rows = [(reading, a.caption, a.channel, a.language, a.appeared, a.gone, a.start, a.end) for a in airings]
            connection.executemany("INSERT INTO airings VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)
            _tally(connection, reading, airings)
            changed.add(reading)
    _divide_again(connection, changed)


def extend(connection: sqlite3.Connection, caption: int) -> None:
    """Take over the new end of a caption."""
    airing = _Airing(*connection.execute(f"{_AIRINGS} WHERE c.id = ?", [caption]).fetchone())
    connection.execute(
        """UPDATE airings SET gone = ?, "end" = ?
            WHERE reading = (SELECT id FROM readings WHERE code = ? AND text = ?) AND caption = ?""",
        (airing.gone, airing.end, airing.language, airing.text, caption),
    )


def withdraw(connection: sqlite3.Connection, condition: str, values: Sequence[object]) -> None:
    """Take out the captions `c` that meet a condition, before they are deleted.

    A reading without airings belongs to no story.
    """
    run = connection.execute
    withdrawn = run(
        f"""SELECT r.id, c.id FROM captions c
            JOIN readings r ON r.code = c.language AND r.text = c.text WHERE {condition}""",
        values,
    ).fetchall()
    connection.executemany("DELETE FROM airings WHERE reading = ? AND caption = ?", withdrawn)
    changed = {reading for reading, _ in withdrawn}
    for reading in changed:
        run("UPDATE readings SET airings = 0, confidence = 0, letterings = 0 WHERE id = ?", [reading])
        remaining = run(f"{_AIRINGS} WHERE c.id IN (SELECT caption FROM airings WHERE reading = ?)", [reading])
        _tally(connection, reading, [_Airing(*row) for row in remaining])
    _divide_again(connection, changed)


def delete_unused(connection: sqlite3.Connection, limit: int) -> int:
    """Delete up to `limit` readings without airings, and return their number.

    A founder stays while its family has airings, since new readings find the family through it.
    """
    run = connection.execute
    unused = run(
        """SELECT id, words FROM readings r WHERE NOT airings AND (
            NOT EXISTS (SELECT 1 FROM readings WHERE family = r.family AND airings)
            OR id NOT IN (SELECT reading FROM founders)) ORDER BY id DESC LIMIT ?""",
        [limit],
    ).fetchall()
    for reading, words in unused:
        key = words.replace(" ", "")
        run("INSERT INTO reading_trigrams (reading_trigrams, rowid, key) VALUES ('delete', ?, ?)", (reading, key))
        run("DELETE FROM readings WHERE id = ?", [reading])
    ids = json.dumps([reading for reading, _ in unused])
    run("DELETE FROM founders WHERE reading IN (SELECT value FROM json_each(?))", [ids])
    return len(unused)
