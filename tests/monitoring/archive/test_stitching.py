"""Consecutive files in the index: each caption once and whole, in whatever order and runs the files come."""

import http.client
import io
import math
import random
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from fractions import Fraction
from urllib.parse import urlsplit

import av
import pytest
import surkhi
from PIL import Image, ImageDraw, ImageFont
from segments import piece
from surkhi.monitoring.archive import batches, database, indexing, stitching
from surkhi.monitoring.browse.routes import BrowseServer
from test_search import CLUSTER, dump

RATE = 10
HEADLINE, ITEM = "Heavy rain closes the coast road", "Wheat prices rise again"


def rows(db):
    statement = """SELECT s.source, start, "end", text FROM captions c JOIN sources s ON s.id = c.source
        ORDER BY s.source, start, text"""
    with closing(sqlite3.connect(db)) as connection:
        return connection.execute(statement).fetchall()


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """Three files of 2 s. A headline stands from 1 s to 5 s, and one item crawls through all of them."""
    folder, font = tmp_path_factory.mktemp("geo"), ImageFont.load_default(28)
    for part in range(3):
        with av.open(str(folder / f"out{part:03}.mp4"), "w") as container:
            video = container.add_stream("libx264", RATE, {"preset": "ultrafast"}, width=640, height=360)
            for number in range(2 * RATE):
                time = 2 * part + number / RATE
                image = Image.new("RGB", (640, 360), "slategray")
                draw = ImageDraw.Draw(image)
                draw.rectangle((0, 240, 640, 345), "navy")
                draw.text((60, 250), HEADLINE if 1 <= time < 5 else "", "white", font)
                draw.text((450 - round(110 * time), 305), ITEM, "yellow", font)
                frame = av.VideoFrame.from_image(image)
                frame.pts, frame.time_base = number, Fraction(1, RATE)
                container.mux(video.encode(frame))
            container.mux(video.encode())
    return sorted(folder.iterdir())


def assert_whole(db, first):
    assert rows(db) == [
        (str(first), pytest.approx(0, abs=0.3), pytest.approx(6, abs=0.3), ITEM),
        (str(first), pytest.approx(1, abs=0.3), pytest.approx(5, abs=0.3), HEADLINE),
    ]
    assert [story.count for story in surkhi.stories(db=db)] == [1, 1]


def test_captions_that_span_files_are_stored_once_and_play_across_them(cli, recorded, tmp_path):
    db, folder = tmp_path / "a.db", recorded[0].parent
    status, output, _ = cli("index", folder, "--db", db, "--language", "en", "--began", "2026-03-14T21:00")
    assert (status, output) == (0, "added 2 captions from 3 files; 0 were there already\n")
    assert_whole(db, recorded[0])
    assert "added 0 captions from 0 files; 3 were" in cli("index", folder, "--db", db, "--language", "en")[1]
    with database.opened(db, writing=False) as connection:
        sources = database.Index(connection).sources_near(indexing.describe(recorded[0], None, None))
    with BrowseServer(db, 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = urlsplit(server.url)
        with closing(http.client.HTTPConnection(address.netloc)) as client:
            client.request("GET", f"{address.path}footage/2")
            video = client.getresponse().read()
    assert [source.began - sources[0].began for source in sources] == pytest.approx([0, 2, 4], abs=0.1)
    with av.open(io.BytesIO(video)) as container:
        times = [frame.time for frame in container.decode(video=0)]
    assert times == pytest.approx([number / RATE for number in range(6 * RATE)], abs=0.05)


def test_a_file_that_comes_later_completes_the_captions_around_it(cli, recorded, tmp_path):
    db = tmp_path / "a.db"
    assert cli("index", recorded[0], recorded[2], "--db", db, "--language", "en")[0] == 0
    assert [text for *_, text in rows(db)].count(HEADLINE) == 2
    assert cli("index", recorded[1], "--db", db, "--language", "en")[0] == 0
    assert_whole(db, recorded[0])


def test_a_file_that_cannot_be_read_costs_only_itself(cli, tmp_path):
    (folder := tmp_path / "geo").mkdir()
    for number in range(3):
        (folder / f"{number}.ts").write_bytes(piece(HEADLINE, 1, start=number))
    sources = [indexing.describe(path, None, None) for path in sorted(folder.iterdir())]
    with database.opened(tmp_path / "a.db", writing=True) as connection:
        [batch] = batches.plan(sources, batches.neighbours_of(sources, [], database.Index(connection)))
    (folder / "1.ts").unlink()
    first, second, third = indexing.read(batch, indexing.Settings(("en",), (), "onnx"))
    assert (second.entries, "1.ts" in second.messages[0]) == (None, True)
    assert [row.text for outcome in (first, third) for row, _ in outcome.entries] == [HEADLINE] * 2


@pytest.mark.slow
def test_a_cluster_stitches_batches_as_one_process_does(cli, recorded, tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "BATCH_SECONDS", 1)
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")  # keeps Ray on loopback
    monkeypatch.chdir(tmp_path)
    index = ("index", recorded[0].parent, "--language", "en", "--db")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", CLUSTER], **pipes) as cluster:
        address = cluster.stdout.readline().strip()
        assert address.startswith("127.0.0.1:")
        assert cli(*index, "ray.db", "--ray", address)[0] == 0
    assert cli(*index, "here.db")[0] == 0
    assert_whole("ray.db", recorded[0])
    assert dump("ray.db") == dump("here.db")


# The rest replaces the reader by a script of what is on screen, to try long recordings in many orders.
FILES, SECONDS = 24, 20


@pytest.fixture(scope="module")
def long_recording(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    for number in range(FILES):
        minute, second = divmod(number * SECONDS, 60)
        name = f"20260314_21{minute:02}{second:02}.ts" if request.param == "dated" else f"{number:03}.ts"
        (folder / name).write_bytes(piece(99, SECONDS, start=number * SECONDS, codec="mpeg2video", size=(16, 16)))
    return sorted(folder.iterdir())


def script(chance):
    """Static captions of up to three minutes, and crawl items of up to 40 s."""
    shown = []
    for kind, lengths in (("static", (2, 9, 70, 180)), ("crawl", (15, 25, 40))):
        time = chance.uniform(1, 9)
        while (end := time + chance.choice(lengths) * chance.uniform(0.7, 1)) < FILES * SECONDS - 1:
            shown.append((time, end, "".join(chance.choices("abcdefghijklmnopqrstuvwxyz", k=30)), kind))
            time = end + 0.5 if kind == "static" else (time + end) / 2
    return shown


def scripted(batch, shown, paths, chance):
    """What a reader would give: cut by the batch's ends, and with times that differ a little on each reading."""
    origin = SECONDS * [str(path) for path in paths].index(batch.files[0].source.source)
    low, high = origin + batch.start, origin + min(batch.end, batch.placed[-1].offset + SECONDS)
    for start, end, text, kind in shown:
        if end > low + 0.5 and start < high - 0.5:
            if kind == "crawl":
                head, tail = ((edge - start) / (end - start) * len(text) for edge in (low, high))
                text = text[max(0, math.floor(head)) : math.ceil(tail)]
            first = low if start < low else max(low, start + chance.uniform(-0.1, 0.1))
            last = high if end > high else min(high, end + chance.uniform(-0.1, 0.1))
            times = (round(first - origin, 3), round(last - origin, 3))
            yield database.Entry.of(surkhi.Caption("", text, "en", 1.0, surkhi.Box(0, 0, 9, 9), *times, kind))


def run_index(db, named, shown, paths, chance, again=False, killed_after=None):
    """Return the seconds of video that were read."""
    seconds = 0
    with database.opened(db, writing=True) as connection:
        index = database.Index(connection)
        sources = [indexing.describe(path, None, None) for path in named]
        unread = [source for source in sources if again or not index.find(source.fingerprint)]
        neighbours = batches.neighbours_of(unread, [], index)
        for batch in list(batches.plan(unread, neighbours))[:killed_after]:
            stitching.store(index, neighbours, batch, list(scripted(batch, shown, paths, chance)), again)
            seconds += min(batch.end, batch.placed[-1].offset + SECONDS) - batch.start
    return seconds


def assert_holds(db, shown, paths):
    offsets = {str(path): number * SECONDS for number, path in enumerate(paths)}
    stored = rows(db)
    assert all(0 <= start < SECONDS for _, start, _, _ in stored)
    found = sorted((text, offsets[source] + start, offsets[source] + end) for source, start, end, text in stored)
    expected = sorted((text, start, end) for start, end, text, _ in shown)
    assert found == [(text, *(pytest.approx(time, abs=0.3) for time in times)) for text, *times in expected]
    assert sum(story.count for story in surkhi.stories(db=db)) == len(shown)
    with closing(sqlite3.connect(db)) as connection:
        assert not connection.execute("SELECT 1 FROM captions GROUP BY source, block HAVING count(*) > 1").fetchall()


@pytest.mark.parametrize(
    ("long_recording", "order"),
    [
        pytest.param("dated", "backwards", marks=pytest.mark.slow),
        ("dated", "shuffled"),
        pytest.param("numbered", "in turn", marks=pytest.mark.slow),
    ],
    indirect=["long_recording"],
)
def test_files_may_come_in_any_order_and_be_read_again(long_recording, tmp_path, order):
    chance, db = random.Random(order), tmp_path / "a.db"
    shown = script(chance)
    groups = [long_recording[at : at + 2] for at in range(0, FILES, 2)][:: -1 if order == "backwards" else 1]
    if order == "shuffled":
        chance.shuffle(groups)
    for group in groups:
        seconds = run_index(db, group, shown, long_recording, chance)
        assert seconds <= 2 * SECONDS + 2 * batches.CONTEXT_SECONDS + 1
    assert_holds(db, shown, long_recording)
    run_index(db, chance.sample(long_recording, 3), shown, long_recording, chance, again=True)
    assert_holds(db, shown, long_recording)


@pytest.mark.parametrize("long_recording", ["numbered"], indirect=True)
def test_a_killed_run_resumes_without_reading_its_batches_again(long_recording, tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "BATCH_SECONDS", 6 * SECONDS - 1)
    chance, db = random.Random(1), tmp_path / "a.db"
    shown = script(chance)
    run_index(db, long_recording, shown, long_recording, chance, killed_after=3)
    seconds = run_index(db, long_recording, shown, long_recording, chance)
    assert seconds == pytest.approx(6 * SECONDS + batches.CONTEXT_SECONDS, abs=1)
    assert_holds(db, shown, long_recording)
    run_index(db, long_recording, shown, long_recording, chance, again=True)
    assert_holds(db, shown, long_recording)
