"""Storing the captions of live streams from a thread of its own, so that a full disk or a lock holds nothing up."""

import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from ...serving.results import wall_clock
from ...zoo.errors import SurkhiError
from ...zoo.text.plurals import counted
from . import database
from .database import Entry, Index, Source

#: Bounds the memory, since each caption has a picture of several kilobytes.
_MAX_WAITING_CAPTIONS = 10_000
_RETRY_SECONDS = 2.0
#: How long closing waits for the captions that have not been stored yet.
_CLOSING_SECONDS = 10.0
#: Failures to open an index that may pass. Any other, such as a wrong path, is the user's to fix.
_PASSING_FAILURES = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_BUSY")


class _Change(NamedTuple):
    write: Callable[[sqlite3.Connection], object]
    on_stored: Callable[[], object] | None


def may_pass(error: SurkhiError) -> bool:
    return getattr(error.__cause__, "sqlite_errorname", "").startswith(_PASSING_FAILURES)


class Appender:
    """Captions wait in memory while the index cannot be written. Beyond a limit, the newest are lost."""

    def __init__(
        self, path: Path, say: Callable[[str], object], prepare: Callable[[sqlite3.Connection], object] | None = None
    ) -> None:
        """`prepare` is called on each new connection."""
        self._path = path
        self._prepare = prepare
        self._say = say
        self._connection = ExitStack()
        self._database: sqlite3.Connection | None = None
        self._waiting: deque[tuple[Source, Entry]] = deque()
        self._changes: dict[Hashable, _Change] = {}
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._failure = ""
        self.has_lost_captions = False
        self._lost = 0
        self._first_loss = self._last_loss = 0.0
        try:
            self._open()
        except SurkhiError as error:
            if not may_pass(error):
                raise
            self._fail(error)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def append(self, source: Source, entry: Entry) -> None:
        with self._changed:
            if len(self._waiting) < _MAX_WAITING_CAPTIONS:
                self._waiting.append((source, entry))
                self._changed.notify()
                return
            self._last_loss = time.time()
            if not self._lost:
                self._first_loss = self._last_loss
                self._say(f"{self._path}: {len(self._waiting)} captions are waiting; newer ones are being lost")
            self._lost += 1
            self.has_lost_captions = True

    def change(
        self,
        key: Hashable,
        write: Callable[[sqlite3.Connection], object],
        on_stored: Callable[[], object] | None = None,
    ) -> None:
        """Make any other change to the index. Changes keep their order, and none is dropped for lack of room.

        It replaces one with the same `key` that still waits. `on_stored` is called in the writing thread.
        """
        with self._changed:
            self._changes.pop(key, None)
            self._changes[key] = _Change(write, on_stored)
            self._changed.notify()

    @property
    def failure(self) -> str:
        """Why the index cannot be written at present, or an empty string."""
        return self._failure

    def close(self) -> None:
        self._closing.set()
        with self._changed:
            self._changed.notify()
        self._thread.join(_CLOSING_SECONDS)
        self._report_losses()
        if self._waiting:
            self.has_lost_captions = True
            self._say(f"{self._path}: lost {counted(len(self._waiting), 'caption')} that had not been stored yet")
        if self._changes:
            self._say(f"{self._path}: lost the latest changes to alerts and coverage, which could not be stored")

    def _open(self) -> sqlite3.Connection:
        if self._database is None:
            with ExitStack() as stack:
                connection = stack.enter_context(database.opened(self._path, writing=True))
                if self._prepare:
                    self._prepare(connection)
                self._connection.push(stack.pop_all())
            self._database = connection
        return self._database

    def _fail(self, error: Exception) -> None:
        """The next attempt has a new connection, in case this one is broken or the file has been replaced."""
        self._database = None
        with suppress(SurkhiError):
            self._connection.close()
        cause = str(error).removeprefix(f"{self._path}: ")
        if cause != self._failure:
            self._say(f"{self._path}: cannot store captions ({cause}); keeping them to try again, and alerts continue")
        self._failure = cause

    def _report_losses(self) -> None:
        with self._changed:
            if self._lost:
                period = f"from {wall_clock(self._first_loss)} to {wall_clock(self._last_loss)}"
                self._say(f"{self._path}: lost {counted(self._lost, 'caption')} that left the screen {period}")
            self._lost = 0

    def _store_changes(self) -> int:
        with self._changed:
            changes = dict(self._changes)
        if not changes:
            return 0
        connection = self._open()
        with Index(connection).transaction():
            for change in changes.values():
                change.write(connection)
        with self._changed:
            self._changes = {key: change for key, change in self._changes.items() if changes.get(key) is not change}
        for change in changes.values():
            if change.on_stored:
                change.on_stored()
        return len(changes)

    def _store_waiting(self) -> bool:
        """Return whether all of them were stored."""
        try:
            stored = self._store_changes()
            while self._waiting:
                Index(self._open()).append(*self._waiting[0])
                self._waiting.popleft()
                stored += 1
        except (sqlite3.Error, SurkhiError, OSError) as error:
            self._fail(error)
            return False
        if self._failure and stored:
            self._say(f"{self._path}: storing captions again, including those that were waiting")
            self._failure = ""
        self._report_losses()
        return True

    def _run(self) -> None:
        is_last_attempt = False
        with self._connection:
            while not is_last_attempt:
                with self._changed:
                    self._changed.wait_for(lambda: self._waiting or self._changes or self._closing.is_set())
                is_last_attempt = self._closing.is_set()
                if not self._store_waiting():
                    self._closing.wait(_RETRY_SECONDS)
