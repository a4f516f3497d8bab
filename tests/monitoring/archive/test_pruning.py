"""Deleting by age, in any index."""

import random
import sqlite3
import string
import time
from contextlib import closing

import surkhi
from surkhi.monitoring.archive import database, pruning
from surkhi.monitoring.archive.database import Entry, Index, Source

DAY = 86400


def store(connection, name, began, texts):
    captions = [
        surkhi.Caption("", text, "en", 0.99, (0, 0, 9, 9), at, at + 1, "static") for at, text in enumerate(texts)
    ]
    entries = [Entry.of(caption)._replace(jpeg=bytes(500)) for caption in captions]
    Index(connection).add(Source(name, "", name, "geo", began), entries)


def a_days_news(source):
    """Each story has a misreading, and one story runs every day."""
    words = ["".join(source.choices(string.ascii_lowercase, k=7)) for _ in range(300)]
    stories = [" ".join(source.sample(words, 6)) for _ in range(40)] + ["the weather for the coming week"]
    return [text for story in stories for text in (story, story, story[:-1] + source.choice(string.ascii_lowercase))]


def test_the_index_stops_growing_and_equals_one_that_never_had_the_old_days(tmp_path, monkeypatch):
    monkeypatch.setattr(pruning, "_BATCH_ROWS", 50)
    days, pages = [a_days_news(random.Random(day)) for day in range(30)], []
    with database.opened(pruned := tmp_path / "pruned.db", writing=True) as connection:
        connection.execute("PRAGMA synchronous = OFF")
        for day, texts in enumerate(days):
            store(connection, str(day), day * DAY, texts)
            pruning.prune(connection, pruned, (day - 2) * DAY)
            pages.append(connection.execute("PRAGMA page_count").fetchone()[0])
        for table in ("trigrams", "reading_trigrams"):
            connection.execute(f"INSERT INTO {table} ({table}) VALUES ('integrity-check')")
        assert connection.execute("SELECT count(*) FROM sources").fetchone() == (3,)
    assert pages[-1] <= 1.05 * pages[9]
    with database.opened(fresh := tmp_path / "fresh.db", writing=True) as connection:
        for day in (27, 28, 29):
            store(connection, str(day), day * DAY, days[day])
    for query in (None, "weather", days[0][0], days[28][0]):
        assert surkhi.stories(query, pruned, limit=None, pictures=False) == surkhi.stories(
            query, fresh, limit=None, pictures=False
        )
    assert surkhi.search(days[0][0], pruned) == []


def test_the_command_keeps_what_is_new_or_undated_and_can_shrink_the_file(cli, tmp_path):
    path = tmp_path / "news.db"
    with database.opened(path, writing=True) as connection:
        store(connection, "old", time.time() - 9 * DAY, a_days_news(random.Random(0)))
        store(connection, "new", time.time() - 5 * DAY, ["new rain"])
        store(connection, "undated", None, ["undated rain"])
    size = path.stat().st_size
    assert "would delete 123 captions" in cli("prune", "--db", path, "--keep-days", 7, "--dry-run")[1]
    status, output, errors = cli("prune", "--db", path, "--keep-days", 7, "--compact")
    assert (status, "deleted 123 captions" in output, "keeping 1 caption without a date" in errors) == (0, True, True)
    assert sorted(map(str, surkhi.stories(db=path, pictures=False))) == ["new rain", "undated rain"]
    assert path.stat().st_size < size / 2
    assert cli("prune", "--db", path)[0] == cli("prune", "--db", tmp_path / "none.db", "--keep-days", 1)[0] == 1
    assert not (tmp_path / "none.db").exists()


def test_a_pruned_file_is_not_indexed_again(cli, frame, tmp_path):
    path = tmp_path / "news.db"
    index = ("index", frame, "--db", path, "--began", "2020-01-01T00:00")
    assert cli(*index)[0] == cli("prune", "--db", path, "--keep-days", 1)[0] == cli(*index)[0] == 0
    assert surkhi.stories(db=path) == []


def test_a_desk_of_a_newer_release_is_left_alone(cli, tmp_path):
    with database.opened(path := tmp_path / "news.db", writing=True) as connection:
        store(connection, "old", 0, ["old rain"])
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript("CREATE TABLE desk (format); INSERT INTO desk VALUES (3)")
    assert "desk format 3 is unknown" in cli("prune", "--db", path, "--keep-days", 1)[2]
    assert len(surkhi.stories(db=path, pictures=False)) == 1
