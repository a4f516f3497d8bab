"""The index file. Each recording goes in as one transaction, and readers never wait for a writer."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import NamedTuple

from ...zoo.errors import SurkhiError
from ..media.images import thumbnail
from ..output.writer import as_unicode
from ..results import Caption, Line
from .matching import fold

FORMAT = 1
_APPLICATION = 0x53726B68  # "Srkh"
# Trigrams over the text without spaces find a word wherever its spaces fall.
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS sources (
    id INTEGER PRIMARY KEY, fingerprint TEXT NOT NULL UNIQUE, opening TEXT NOT NULL,
    source TEXT NOT NULL, channel TEXT NOT NULL, began REAL);
CREATE TABLE IF NOT EXISTS captions (
    id INTEGER PRIMARY KEY, source INTEGER NOT NULL REFERENCES sources, words TEXT NOT NULL, text TEXT NOT NULL,
    language TEXT NOT NULL, confidence REAL NOT NULL, x INTEGER, y INTEGER, width INTEGER, height INTEGER,
    start REAL NOT NULL, "end" REAL NOT NULL, kind TEXT NOT NULL);
CREATE INDEX IF NOT EXISTS captions_of_source ON captions (source);
CREATE TABLE IF NOT EXISTS pictures (id INTEGER PRIMARY KEY REFERENCES captions, jpeg BLOB NOT NULL);
CREATE VIRTUAL TABLE IF NOT EXISTS trigrams USING fts5 (
    key, content='', columnsize=0, tokenize='trigram case_sensitive 1');
CREATE TRIGGER IF NOT EXISTS added AFTER INSERT ON captions BEGIN
    INSERT INTO trigrams (rowid, key) VALUES (new.id, replace(new.words, ' ', ''));
END;
CREATE TRIGGER IF NOT EXISTS removed AFTER DELETE ON captions BEGIN
    INSERT INTO trigrams (trigrams, rowid, key) VALUES ('delete', old.id, replace(old.words, ' ', ''));
    DELETE FROM pictures WHERE id = old.id;
END;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


@dataclass(frozen=True)
class Source:
    """A file, or one connection to a stream."""

    fingerprint: str
    #: The fingerprint of its first bytes, which a file keeps while a recorder adds to it.
    opening: str
    source: str
    channel: str
    #: The Unix time of its first picture, if that is known.
    began: float | None


class Entry(NamedTuple):
    """A caption as it is stored: its row, and its picture as a JPEG file."""

    row: tuple[object, ...]
    jpeg: bytes | None

    @classmethod
    def of(cls, line: Line) -> "Entry":
        timing = (line.start, line.end, line.kind) if isinstance(line, Caption) else (0.0, 0.0, "static")
        row = (fold(line.text), line.text, line.language, line.confidence, *line.box, *timing)
        return cls(row, None if line.picture is None else thumbnail(line.picture, 40, 70))


def _check(connection: sqlite3.Connection, path: Path, writing: bool) -> None:
    application, version = (
        connection.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
    )
    if writing and not application and not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
        connection.execute("PRAGMA journal_mode = WAL")
        connection.executescript(_SCHEMA)
    elif application != _APPLICATION:
        raise SurkhiError(f"{path}: not an index of Surkhi's")
    elif version != FORMAT:
        raise SurkhiError(f"{path}: index format {version} is unknown to this release, which reads format {FORMAT}")


def _connect(path: Path, query: str) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.resolve().as_uri()}?{query}", timeout=60, isolation_level=None, uri=True)


def _connect_to_read(path: Path) -> sqlite3.Connection:
    """In WAL mode even a reader makes files beside the index. Where it cannot, it reads the index as it lies."""
    connection = _connect(path, "mode=ro")
    try:
        connection.execute("PRAGMA user_version")
    except sqlite3.Error as error:
        connection.close()
        if not error.sqlite_errorname.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN")):
            raise
        log = Path(f"{path.resolve()}-wal")
        if log.is_file() and log.stat().st_size:
            cause = f"its latest captions are in {log.name}, which cannot be read on a read-only disk"
            raise SurkhiError(f"{path}: {cause}; copy both files to a folder that can be written") from error
        return _connect(path, "mode=ro&immutable=1")
    return connection


@contextmanager
def opened(path: Path, writing: bool) -> Iterator[sqlite3.Connection]:
    if not writing and not path.is_file():
        raise SurkhiError(f"{path}: no such index; make one with surkhi index")
    if sqlite3.sqlite_version_info < (3, 34):
        raise SurkhiError(f"{path}: an index needs SQLite 3.34, and this Python has {sqlite3.sqlite_version}")
    try:
        with closing(_connect(path, "mode=rwc") if writing else _connect_to_read(path)) as connection:
            _check(connection, path, writing)
            yield connection
    except sqlite3.Error as error:
        raise SurkhiError(f"{path}: {error}") from error


class Index:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def has(self, fingerprint: str) -> bool:
        return bool(self._connection.execute("SELECT 1 FROM sources WHERE fingerprint = ?", [fingerprint]).fetchone())

    def _insert(self, source: Source, entries: Iterable[Entry]) -> None:
        run = self._connection.execute
        values = [as_unicode(value) if isinstance(value, str) else value for value in astuple(source)]
        run("INSERT OR IGNORE INTO sources VALUES (NULL, ?, ?, ?, ?, ?)", values)
        [number] = run("SELECT id FROM sources WHERE fingerprint = ?", [source.fingerprint]).fetchone()
        for row, jpeg in entries:
            added = run(f"INSERT INTO captions VALUES (NULL, ?{', ?' * len(row)})", (number, *row))
            if jpeg:
                run("INSERT INTO pictures VALUES (?, ?)", (added.lastrowid, jpeg))

    def add(self, source: Source, entries: Iterable[Entry]) -> None:
        """Store a whole file, unless it is there. A file that has grown takes the place of its shorter self."""
        run, same = self._connection.execute, (as_unicode(source.source), source.opening)
        with self._connection:
            run("BEGIN IMMEDIATE")
            if not self.has(source.fingerprint):
                run(
                    "DELETE FROM captions WHERE source IN (SELECT id FROM sources WHERE source = ? AND opening = ?)",
                    same,
                )
                run("DELETE FROM sources WHERE source = ? AND opening = ?", same)
                self._insert(source, entries)

    def append(self, source: Source, entry: Entry) -> None:
        """Store one more caption of a stream."""
        with self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            self._insert(source, [entry])
