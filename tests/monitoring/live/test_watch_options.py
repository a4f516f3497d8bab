"""What `watch` does with its options, with a channel that shows given captions in place of a stream."""

import json
import sqlite3
import threading
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, HTTPServer
from unittest import mock

import pytest
import surkhi
from surkhi.monitoring.archive.database import Entry, Source
from surkhi.zoo.text.folding import searchable

CAPTIONS = ["Floods close the road", "Flood relief arrives", "Parliamant meets"]


class ScriptedChannel:
    def __init__(self, name, url, frame_reader, keywords, outlets, options):
        self.keywords, self.outlets = keywords, outlets

    def watch(self, stop):
        for text in CAPTIONS:
            for keyword in self.keywords:
                for _ in keyword.matches(searchable(text), "en"):
                    self.outlets.alert({"keyword": keyword.text, "text": text})
            if self.outlets.caption:
                line = surkhi.Line("", text, "en", 1.0, surkhi.Box(0, 0, 9, 9))
                self.outlets.caption(Source("a", "", "-", "a", 1e9), Entry.of(line))


@pytest.fixture
def watch(cli, monkeypatch, tmp_path):
    monkeypatch.setattr("surkhi.monitoring.live.channel.Channel", ScriptedChannel)
    monkeypatch.setattr("surkhi.serving.reader.open_frame_reader", mock.Mock())
    (tmp_path / "k.txt").write_text("flood -relief\nparliament\n")
    return lambda *options: cli("watch", "-", "--keywords", tmp_path / "k.txt", *options)


@pytest.mark.parametrize(
    ("options", "numbers"), [([], [1]), (["--boolean"], [0]), (["--boolean", "--fuzzy"], [0, 2]), (["--fuzzy"], [1, 2])]
)
def test_boolean_and_fuzzy_keywords(watch, options, numbers):
    status, output, errors = watch(*options)
    assert [CAPTIONS.index(json.loads(line)["text"]) for line in output.splitlines()] == numbers
    assert (status, "add --boolean" in errors) == (0, "--boolean" not in options)


def test_every_webhook_gets_each_alert_once(watch):
    paths = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            paths.append((self.path, json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"]))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Receiver) as server, ExitStack() as stack:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        stack.callback(server.shutdown)
        watch("--boolean", *(f"--webhook=http://127.0.0.1:{server.server_port}/{name}" for name in "aba"))
    assert sorted(paths) == [("/a", CAPTIONS[0]), ("/b", CAPTIONS[0])]


def test_captions_that_could_not_be_stored_fail_the_command(watch, monkeypatch, tmp_path):
    assert watch("--boolean", "--db", tmp_path / "a.db")[::2] == (0, "")
    full = mock.Mock(side_effect=sqlite3.OperationalError("database or disk is full"))
    monkeypatch.setattr("surkhi.monitoring.archive.database.Index.append", full)
    status, output, errors = watch("--boolean", "--db", tmp_path / "a.db")
    assert (status, len(output.splitlines())) == (1, 1)
    assert ("lost 3 captions" in errors, "a.db: some captions could not be stored" in errors) == (True, True)
