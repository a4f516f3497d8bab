import threading

import pytest
from surkhi.monitoring.archive import database


@pytest.fixture
def full_disk(monkeypatch, tmp_path):
    """While it is set, SQLite lets no connection that is opened add a page."""
    is_full, connect = threading.Event(), database._connect

    def limited(path, query):
        connection = connect(path, query)
        if is_full.is_set():
            connection.execute("PRAGMA max_page_count = 1")
        return connection

    with database.opened(tmp_path / "a.db", writing=True):
        pass
    monkeypatch.setattr(database, "_connect", limited)
    monkeypatch.setattr("surkhi.monitoring.archive.appending._RETRY_SECONDS", 0.02)
    is_full.set()
    return is_full


@pytest.fixture(autouse=True)
def own_cache(monkeypatch, tmp_path_factory):
    """`browse` remembers its address there."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))
