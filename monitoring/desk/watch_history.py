"""What each watchlist has watched, so that an edit of the settings does not change the reports of earlier times."""

import json
import math
import sqlite3
import time
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from ..archive.appending import Appender
from ..archive.filters import Condition, Filters
from ..archive.query import Query
from ..archive.query_syntax import parse_query
from ..archive.stories import Selection, matching_stories
from .events import new_id
from .settings import Watchlist

#: The tables that name a watchlist.
_TABLES = ("alerts", "outbox", "reports", "watched")


class Version(NamedTuple):
    """One state of a watchlist. It also applies to earlier times, so a new keyword finds what is already stored."""

    id: str
    watchlist: str
    file: str
    keywords: list[str]
    channels: list[str]
    fuzzy: bool
    #: The Unix time at which it was edited or removed, or infinity.
    until: float

    @classmethod
    def of(cls, watchlist: Watchlist) -> "Version":
        keywords, fuzzy = [keyword.text for keyword in watchlist.keywords], watchlist.keywords[0].fuzzy
        return cls(new_id(), watchlist.name, watchlist.file, keywords, watchlist.channels, fuzzy, math.inf)

    def watches_the_same_as(self, other: "Version") -> bool:
        return self._replace(id=other.id) == other


def _write(version: Version, connection: sqlite3.Connection) -> None:
    row = version._replace(keywords=json.dumps(version.keywords), channels=json.dumps(version.channels))
    connection.execute("INSERT OR REPLACE INTO watched VALUES (?, ?, ?, ?, ?, ?, ?)", row)


def _rename(old: str, new: str, connection: sqlite3.Connection) -> None:
    for table in _TABLES:
        connection.execute(f"UPDATE OR REPLACE {table} SET watchlist = ? WHERE watchlist = ?", (new, old))


def _renamings(gone: Sequence[Version], added: Sequence[Version]) -> dict[str, str]:
    """A list was renamed if, in one edit, it has gone and another has come with its keyword file or its keywords."""
    renamings: dict[str, str] = {}
    for old in gone:
        free = [new for new in added if new.watchlist not in renamings.values()]
        alike = [new for new in free if new.file == old.file or new.keywords == old.keywords]
        if alike:
            renamings[old.watchlist] = max(alike, key=lambda new: new.channels == old.channels).watchlist
    return renamings


class WatchHistory:
    def __init__(self, connection: sqlite3.Connection, appender: Appender) -> None:
        self._appender = appender
        self._versions = [
            Version(key, name, file, json.loads(keywords), json.loads(channels), bool(fuzzy), until)
            for key, name, file, keywords, channels, fuzzy, until in connection.execute("SELECT * FROM watched")
        ]

    def update(self, watchlists: Mapping[str, Watchlist]) -> dict[str, str]:
        """Record the lists that are now in use. Returns the new name of each that was renamed."""
        wanted = {name: Version.of(watchlist) for name, watchlist in watchlists.items()}
        current = {version.watchlist: version for version in self._versions if version.until == math.inf}
        gone = [version for name, version in current.items() if name not in wanted]
        renamings = _renamings(gone, [version for name, version in wanted.items() if name not in current])
        for old, new in renamings.items():
            self._appender.change(("rename", new_id()), partial(_rename, old, new))

        versions = []
        for stored in self._versions:
            version = stored._replace(watchlist=renamings.get(stored.watchlist, stored.watchlist))
            if version.until == math.inf:
                if version.watchlist in wanted and version.watches_the_same_as(wanted[version.watchlist]):
                    del wanted[version.watchlist]
                else:
                    version = self._saved(version._replace(until=time.time()))
            versions.append(version)
        self._versions = [*versions, *map(self._saved, wanted.values())]
        return renamings

    def _saved(self, version: Version) -> Version:
        self._appender.change(("watched", version.id), partial(_write, version))
        return version

    def versions(self, watchlist: str | None, since: float) -> list[Version]:
        """Those of one watchlist, or of all, that were in use after a time."""
        return [one for one in self._versions if watchlist in (None, one.watchlist) and one.until > since]


def watched_until(versions: Iterable[Version]) -> tuple[dict[str, float], dict[str, float]]:
    """For each keyword and for each channel, when it was removed, or infinity."""
    keywords, channels = {}, {}
    for version in sorted(versions, key=lambda version: version.until):
        keywords |= dict.fromkeys(version.keywords, version.until)
        channels |= dict.fromkeys(version.channels, version.until)
    return keywords, channels


class WatchedSelection(Selection):
    """The airings that began while one of the `versions` of a watchlist was looking for their story."""

    def __init__(
        self, connection: sqlite3.Connection, versions: Sequence[Version], filters: Filters, query: Query | None
    ) -> None:
        super().__init__(connection, query, filters, fuzzy=False)
        # A keyword is looked up once, for the last time at which each channel was watched for it.
        ends: dict[tuple[str, bool], dict[str, float]] = {}
        for version in sorted(versions, key=lambda version: version.until):
            for keyword in version.keywords:
                ends.setdefault((keyword, version.fuzzy), {}).update(dict.fromkeys(version.channels, version.until))
        watched: dict[tuple[str, float], set[int]] = {}
        for (keyword, fuzzy), channels in ends.items():
            stories = matching_stories(connection, parse_query(keyword, boolean=True), fuzzy)
            for channel_until in channels.items():
                watched.setdefault(channel_until, set()).update(stories)

        everything = set[int]().union(*watched.values())
        self.matching = everything if self.matching is None else everything & self.matching
        case = "WHEN +channel = ? AND +appeared < ? AND +story IN (SELECT value FROM json_each(?)) THEN 1 "
        values = [value for key, stories in watched.items() for value in (*key, json.dumps(sorted(stories)))]
        sql = f"{self.passing.sql} AND CASE {case * len(watched)} WHEN 1 THEN 0 END"
        self.passing = Condition(sql, [*self.passing.values, *values])
