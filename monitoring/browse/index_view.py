"""Reading an index for a page, whatever its format."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..archive import database
from ..archive.filters import Filters
from ..archive.stories import sort_old_index


class IndexView:
    def __init__(self, path: Path) -> None:
        self.path = path
        # An index of format 1 is sorted into stories once, in temporary tables that last as long as a connection.
        self._old_lock = threading.Lock()
        self._old_stack = ExitStack()
        self._old: tuple[str, sqlite3.Connection] | None = None

    def close(self) -> None:
        with self._old_lock:
            self._old_stack.close()

    def revision(self, connection: sqlite3.Connection) -> str:
        """Changes when the index does. A file that is read again may get its old ids, but the index's time moves."""
        # A desk lengthens the captions that are still on screen.
        statement = 'SELECT max(id), total("end") FROM (SELECT id, "end" FROM captions ORDER BY id DESC LIMIT 200)'
        last = connection.execute(statement).fetchone()
        return f"{database.format_of(connection)} {last} {self.path.stat().st_mtime_ns}"

    @contextmanager
    def catalogued(self) -> Iterator[sqlite3.Connection]:
        """A connection that has the tables of stories."""
        with database.opened(self.path, writing=False) as connection:
            connection.execute("BEGIN")  # one state of the index, while a writer goes on
            if database.format_of(connection) > 1:
                yield connection
                return
            with self._old_lock:
                revision = self.revision(connection)
                if self._old is None or self._old[0] != revision:
                    self._old = None
                    self._old_stack.close()
                    kept = self._old_stack.enter_context(database.opened(self.path, writing=False))
                    with kept:
                        kept.execute("BEGIN")
                        sort_old_index(kept, self.path, Filters())
                    self._old = (revision, kept)
                yield self._old[1]
