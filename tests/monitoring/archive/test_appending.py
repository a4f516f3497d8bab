"""Storing a live channel's captions while the index cannot be written."""

import json
import queue
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing

import pytest
import surkhi
from segments import Site, piece
from surkhi import SurkhiError
from surkhi.monitoring.archive.appending import Appender
from surkhi.monitoring.archive.database import Entry, Source

PATIENCE = 90
SOURCE = Source("one", "", "http://a", "a", 1e9)


def entry(text):
    """Its picture is large, so that it needs new pages."""
    return Entry((text, text, "en", 0.9, 0, 0, 99, 9, 0.0, 1.0, "static", 0), bytes(20_000))


def stored(path):
    with closing(sqlite3.connect(path)) as connection:
        return [text for [text] in connection.execute("SELECT text FROM captions ORDER BY id")]


def wait_for(messages, text):
    while text not in (message := messages.get(timeout=PATIENCE)):
        pass
    return message


@pytest.mark.parametrize("name", ["a.db", "new.db"])
def test_captions_wait_within_a_bound_and_are_stored_later(full_disk, tmp_path, monkeypatch, name):
    monkeypatch.setattr("surkhi.monitoring.archive.appending._MAX_WAITING_CAPTIONS", 2)
    messages = queue.Queue()
    with closing(Appender(tmp_path / name, messages.put)) as appender:
        for text in ("one", "two", "three", "four", "five"):
            appender.append(SOURCE, entry(text))
        assert "disk is full" in wait_for(messages, "cannot store")
        full_disk.clear()
        wait_for(messages, "storing captions again")
        wait_for(messages, "lost 3 captions")
        appender.append(SOURCE, entry("six"))
    assert (stored(tmp_path / name), messages.empty()) == (["one", "two", "six"], True)


def test_captions_that_still_wait_at_the_end_are_counted(full_disk, tmp_path):
    messages = []
    with closing(Appender(tmp_path / "a.db", messages.append)) as appender:
        appender.append(SOURCE, entry("one"))
    assert (len(messages), "lost 1 caption " in messages[-1]) == (2, True)


def test_a_locked_index_does_not_hold_up_the_caller(tmp_path):
    with closing(Appender(tmp_path / "a.db", print)) as appender, closing(sqlite3.connect(tmp_path / "a.db")) as other:
        other.execute("BEGIN IMMEDIATE")
        appender.append(SOURCE, entry("one"))
        assert stored(tmp_path / "a.db") == []
        other.rollback()
    assert stored(tmp_path / "a.db") == ["one"]


def test_a_wrong_path_is_still_an_error(tmp_path):
    with pytest.raises(SurkhiError, match="unable to open"):
        Appender(tmp_path / "absent" / "a.db", print)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="limits the size of another process's files")
def test_watch_alerts_while_no_file_can_be_written(command, tmp_path):
    import resource

    (tmp_path / "k.txt").write_text("rain, dam")
    turns = threading.Semaphore(0)

    def broadcast():
        yield piece("", 3)
        for number, text in enumerate(("Heavy rain closes the road", "Work begins on the dam")):
            turns.acquire(timeout=PATIENCE)
            yield piece(text, 3, start=3 + 9 * number) + piece("", 6, start=6 + 9 * number)
        turns.acquire(timeout=PATIENCE)

    def limit_files(size):
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    with Site({"/live": broadcast()}) as site:
        arguments = [*command, "watch", f"{site.url}/live", "--keywords", tmp_path / "k.txt", "--db", tmp_path / "a.db"]
        with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
            killer = threading.Timer(PATIENCE, process.terminate)
            killer.start()
            assert any("connected" in line for line in process.stderr)
            limit_files(0)
            turns.release()
            assert any("cannot store captions" in line for line in process.stderr)
            turns.release()
            assert [json.loads(process.stdout.readline())["keyword"] for _ in range(2)] == ["rain", "dam"]
            limit_files(resource.RLIM_INFINITY)
            assert any("storing captions again" in line for line in process.stderr)
            killer.cancel()
            process.terminate()
            assert process.wait(PATIENCE) == 0
        turns.release()
    assert len(surkhi.search("the", tmp_path / "a.db")) == 2
