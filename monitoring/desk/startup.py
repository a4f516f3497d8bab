"""Opening a desk's index. A full disk does not keep the desk from starting, or its page from answering."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import filelock

from ...zoo.errors import SurkhiError
from ..archive import database
from ..archive.appending import may_pass
from ..archive.desk_tables import add_stand_ins, create_desk_tables


@contextmanager
def only_desk_of(index: Path) -> Iterator[None]:
    """Two desks on one index would each send its waiting alerts."""
    if not index.parent.is_dir():
        raise SurkhiError(f"{index}: its folder does not exist")
    try:
        lock = filelock.FileLock(f"{index.resolve()}.lock").acquire(blocking=False)
    except filelock.Timeout as error:
        raise SurkhiError(f"{index}: another surkhi monitor is using it") from error
    with lock:
        yield


@contextmanager
def held_open(index: Path) -> Iterator[None]:
    """Create or upgrade the index if there is room. Otherwise that is done before the first change is stored.

    While one connection stays open, SQLite keeps its side files, so the page can still read when the disk fills up.
    """
    with ExitStack() as stack:
        try:
            with ExitStack() as attempt:
                create_desk_tables(attempt.enter_context(database.opened(index, writing=True)), index)
                stack.push(attempt.pop_all())
        except SurkhiError as error:
            if not may_pass(error):
                raise
        yield


@contextmanager
def reading(index: Path) -> Iterator[sqlite3.Connection]:
    """One state of the index, while the writer goes on. Tables that there was no room to create are empty."""
    is_unwritten = not index.exists() or not index.stat().st_size
    with closing(database.blank()) if is_unwritten else database.opened(index, writing=False) as connection:
        add_stand_ins(connection, index)
        connection.execute("BEGIN")
        yield connection
