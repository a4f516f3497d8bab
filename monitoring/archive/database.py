"""The index file. Each recording goes in as one transaction, and readers never wait for a writer."""

import io
import os
import sqlite3
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass
from functools import lru_cache
from pathlib import Path, PurePath
from typing import NamedTuple

import numpy as np

from ...serving.media.images import decode_image, thumbnail
from ...serving.output.writer import as_unicode
from ...serving.results import Caption, Line
from ...zoo.errors import SurkhiError, SurkhiWarning
from . import catalogue
from .matching import searchable

#: Format 2 adds `captions.block` and the catalogue of stories, and folds more letters.
FORMAT = 2
#: The height of a caption's stored picture, for each of its rows.
_ROW_HEIGHT_PIXELS = 40
_JPEG_QUALITY = 70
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
    start REAL NOT NULL, "end" REAL NOT NULL, kind TEXT NOT NULL, block INTEGER);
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
{";".join(catalogue.schema("main"))};
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""
SOURCE_COLUMNS = "s.fingerprint, s.opening, s.source, s.channel, s.began"
#: The files that may be of one recorder: those of a channel in one folder, or within a day of each other.
_NEAR = "s.channel = :channel AND (substr(s.source, 1, length(:folder)) = :folder OR abs(s.began - :began) < 86400)"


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

    @property
    def programme(self) -> int | None:
        """The number of the programme that was read, unless that was the file's default."""
        number = self.fingerprint.partition("/")[2]
        return int(number) if number.isdecimal() else None


class Row(NamedTuple):
    """The columns of `captions`, after the id and the source."""

    words: str
    text: str
    language: str
    confidence: float
    x: int
    y: int
    width: int
    height: int
    start: float
    #: In seconds from the start of the same file, and beyond its length if the caption runs on into the next.
    end: float
    kind: str
    block: int | None


class Entry(NamedTuple):
    """A caption as it is stored: its row, and its picture as a JPEG file."""

    row: Row
    jpeg: bytes | None

    @classmethod
    def of(cls, line: Line) -> "Entry":
        timing = (line.start, line.end, line.kind) if isinstance(line, Caption) else (0.0, 0.0, "static")
        row = Row(searchable(line.text), line.text, line.language, line.confidence, *line.box, *timing, line.block)
        height = _ROW_HEIGHT_PIXELS * max(1, len(line.rows))
        return cls(row, None if line.picture is None else thumbnail(line.picture, height, _JPEG_QUALITY))

    def timed(self, start: float, end: float) -> "Entry":
        return self._replace(row=self.row._replace(start=round(start, 3), end=round(end, 3)))

    def delayed(self, seconds: float) -> "Entry":
        return self.timed(self.row.start + seconds, self.row.end + seconds)


class Stored(NamedTuple):
    id: int
    source: Source
    entry: Entry


def format_of(connection: sqlite3.Connection) -> int:
    return connection.execute("PRAGMA user_version").fetchone()[0]


def _upgrade(connection: sqlite3.Connection, path: Path) -> None:
    """From format 1, in one transaction, so that an interrupted upgrade leaves the index as it was."""
    run = connection.execute
    with connection:
        run("BEGIN IMMEDIATE")
        if format_of(connection) == FORMAT:  # another writer was first
            return
        notice = f"upgrading it to index format {FORMAT}, which Surkhi 0.1 cannot open"
        warnings.warn(f"{path}: {notice}", SurkhiWarning, stacklevel=2)
        run("ALTER TABLE captions ADD COLUMN block INTEGER")
        refolded = lru_cache(100_000)(searchable)
        captions = run("SELECT id, words, text FROM captions")
        stale = [(number, words, refolded(text)) for number, words, text in captions if words != refolded(text)]
        for number, old, new in stale:
            run("INSERT INTO trigrams (trigrams, rowid, key) VALUES ('delete', ?, replace(?, ' ', ''))", (number, old))
            run("INSERT INTO trigrams (rowid, key) VALUES (?, replace(?, ' ', ''))", (number, new))
            run("UPDATE captions SET words = ? WHERE id = ?", (new, number))
        for statement in catalogue.schema("main"):
            run(statement)
        catalogue.enter(connection, "1", [])
        run(f"PRAGMA user_version = {FORMAT}")


def _check(connection: sqlite3.Connection, path: Path, writing: bool) -> None:
    application, version = (
        connection.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
    )
    if writing and not application and not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
        connection.execute("PRAGMA journal_mode = WAL")
        connection.executescript(_SCHEMA)
    elif application != _APPLICATION:
        raise SurkhiError(f"{path}: not a Surkhi index")
    elif not 1 <= version <= FORMAT:
        raise SurkhiError(f"{path}: index format {version} is unknown to this release, which reads up to {FORMAT}")
    elif writing and version < FORMAT:
        _upgrade(connection, path)


def _uri(path: PurePath) -> str:
    """A Windows share's URI has its server as the host. SQLite refuses that, and takes the server in the path."""
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


def _connect(path: Path, query: str) -> sqlite3.Connection:
    address = f"{_uri(path.resolve())}?{query}"
    return sqlite3.connect(address, timeout=60, isolation_level=None, uri=True, check_same_thread=False)


def _connect_to_read(path: Path) -> sqlite3.Connection:
    """In WAL mode even a reader makes files beside the index. Where it cannot, it reads the index as it lies."""
    connection = _connect(path, "mode=ro")
    try:
        connection.execute("PRAGMA user_version")
    except sqlite3.Error as error:
        connection.close()
        if not error.sqlite_errorname.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_IOERR_SHM")):
            raise
        log = Path(f"{path.resolve()}-wal")
        if log.is_file() and log.stat().st_size:
            cause = f"its latest captions are in {log.name}, which cannot be read on a read-only disk"
            raise SurkhiError(
                f"{path}: {cause} or a full one; copy both files to a folder that can be written"
            ) from error
        return _connect(path, "mode=ro&immutable=1")
    return connection


@contextmanager
def opened(path: Path, writing: bool) -> Iterator[sqlite3.Connection]:
    """Opening an older index for writing upgrades it. Opening it for reading changes nothing."""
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


def blank() -> sqlite3.Connection:
    """An empty index in memory."""
    connection = sqlite3.connect(":memory:", isolation_level=None)
    connection.executescript(_SCHEMA)
    return connection


def jpeg_of(connection: sqlite3.Connection, caption: int) -> bytes | None:
    row = connection.execute("SELECT jpeg FROM pictures WHERE id = ?", [caption]).fetchone()
    return row and row[0]


def picture_of(connection: sqlite3.Connection, caption: int) -> np.ndarray | None:
    jpeg = jpeg_of(connection, caption)
    return decode_image(io.BytesIO(jpeg), f"the picture of caption {caption}") if jpeg else None


def _near(source: Source) -> dict[str, object]:
    folder = os.path.join(os.path.dirname(source.source), "")
    return {"channel": as_unicode(source.channel), "folder": as_unicode(folder), "began": source.began}


class Index:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield

    def insert(self, source: Source, entries: Iterable[Entry]) -> None:
        """Add captions, and their source if it is new, within a transaction."""
        run = self._connection.execute
        values = [as_unicode(value) if isinstance(value, str) else value for value in astuple(source)]
        run("INSERT OR IGNORE INTO sources VALUES (NULL, ?, ?, ?, ?, ?)", values)
        [number] = run("SELECT id FROM sources WHERE fingerprint = ?", [source.fingerprint]).fetchone()
        [last] = run("SELECT coalesce(max(id), 0) FROM captions").fetchone()
        for row, jpeg in entries:
            added = run(f"INSERT INTO captions VALUES (NULL, ?{', ?' * len(row)})", (number, *row))
            if jpeg:
                run("INSERT INTO pictures VALUES (?, ?)", (added.lastrowid, jpeg))
        catalogue.enter(self._connection, "c.id > ?", [last])

    def remove(self, source: Source) -> None:
        """Remove what was read of this file before, or of its shorter self, within a transaction."""
        run, values = self._connection.execute, (source.fingerprint, as_unicode(source.source), source.opening)
        earlier = run("SELECT id FROM sources WHERE fingerprint = ? OR (source = ? AND opening = ?)", values)
        for [number] in earlier.fetchall():
            catalogue.withdraw(self._connection, "c.source = ?", [number])
            run("DELETE FROM captions WHERE source = ?", [number])
            run("DELETE FROM sources WHERE id = ?", [number])

    def update(self, source: Source) -> None:
        """Give the stored file with this fingerprint another path, channel and date, within a transaction."""
        run = self._connection.execute
        [number] = run("SELECT id FROM sources WHERE fingerprint = ?", [source.fingerprint]).fetchone()
        values = (as_unicode(source.source), as_unicode(source.channel), source.began, number)
        run("UPDATE sources SET source = ?, channel = ?, began = ? WHERE id = ?", values)
        catalogue.withdraw(self._connection, "c.source = ?", [number])
        catalogue.enter(self._connection, "c.source = ?", [number])

    def remove_caption(self, caption: int) -> None:
        catalogue.withdraw(self._connection, "c.id = ?", [caption])
        self._connection.execute("DELETE FROM captions WHERE id = ?", [caption])

    def find(self, fingerprint: str) -> Source | None:
        statement = f"SELECT {SOURCE_COLUMNS} FROM sources s WHERE fingerprint = ?"
        row = self._connection.execute(statement, [fingerprint]).fetchone()
        return row and Source(*row)

    def sources_at(self, path: Path) -> list[Source]:
        """The file that was read at this path, or all those under this folder."""
        statement = f"""SELECT {SOURCE_COLUMNS} FROM sources s
            WHERE source = :path OR substr(source, 1, length(:folder)) = :folder ORDER BY id"""
        values = {"path": as_unicode(str(path)), "folder": as_unicode(os.path.join(path, ""))}
        return [Source(*row) for row in self._connection.execute(statement, values)]

    def sources_near(self, source: Source) -> list[Source]:
        """Those that may come from the same recorder, in the order in which they were stored."""
        statement = f"SELECT {SOURCE_COLUMNS} FROM sources s WHERE {_NEAR} ORDER BY id"
        return [Source(*row) for row in self._connection.execute(statement, _near(source))]

    def _captions(self, condition: str, values: dict[str, object]) -> list[Stored]:
        columns = ", ".join(f'c."{name}"' for name in Row._fields)
        statement = f"""SELECT c.id, {SOURCE_COLUMNS}, {columns}, jpeg FROM sources s
            CROSS JOIN captions c ON c.source = s.id LEFT JOIN pictures p ON p.id = c.id WHERE {condition}"""
        rows = self._connection.execute(statement, values)
        return [Stored(row[0], Source(*row[1:6]), Entry(Row(*row[6:-1]), row[-1])) for row in rows]

    def captions_of(self, source: Source) -> list[Stored]:
        return self._captions("s.fingerprint = :fingerprint", {"fingerprint": source.fingerprint})

    def captions_reaching(self, source: Source, min_seconds: float) -> list[Stored]:
        """Those of nearby files that run on into this one. Where dates cannot tell, those that last `min_seconds`."""
        by_date = 's.began < :began AND s.began + c."end" > :began'
        by_length = 'c."end" - c.start >= :seconds'
        reaches = f"CASE WHEN s.began + :began IS NULL THEN {by_length} ELSE {by_date} END"
        return self._captions(f"{_NEAR} AND {reaches}", _near(source) | {"seconds": min_seconds})

    def add(self, source: Source, entries: Iterable[Entry], again: bool = False) -> None:
        """Store a whole file, unless it is there. A file that has grown takes the place of its shorter self."""
        with self.transaction():
            if again or not self.find(source.fingerprint):
                self.remove(source)
                self.insert(source, entries)

    def append(self, source: Source, entry: Entry) -> None:
        """Store one more caption of a stream."""
        with self.transaction():
            self.insert(source, [entry])

    def keep_only(self, source: Source, entries: Sequence[Entry]) -> None:
        """Make these the captions of a source, within a transaction. One that has only grown longer keeps its id."""
        run, new = self._connection.execute, {(entry.row.text, entry.row.start): entry for entry in entries}
        if (known := self.find(source.fingerprint)) and known.began != source.began:
            self.update(source)
        for number, _, (row, _) in self.captions_of(source):
            if not (entry := new.pop((row.text, row.start), None)):
                self.remove_caption(number)
            elif entry.row.end != row.end:
                run('UPDATE captions SET "end" = ? WHERE id = ?', (entry.row.end, number))
                catalogue.extend(self._connection, number)
        if new:
            self.insert(source, new.values())
