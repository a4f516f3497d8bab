"""Matching, the index, and indexing on a cluster."""

import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from datetime import datetime

import pytest
import surkhi
from hypothesis import given
from hypothesis import strategies as st
from surkhi.monitoring.archive import database
from surkhi.monitoring.archive.matching import fold

pytestmark = [pytest.mark.xdist_group("search"), pytest.mark.filterwarnings("ignore:.*are ordinary text")]
TEXTS = [
    ("ur", "وزیراعظم کا اسلام آباد میں خطاب"),
    ("ur", "وزیر اعظم نے 25 ارب روپے کی منظوری دے دی"),
    ("ur", "پاکستان نے میچ جیت لیا"),
    ("ar", "ارتفاع أسعار النفط بالأسواق ٣٫٥٪"),
    ("en", "Rain delays the U.S. train, 1,250 wait"),
    ("en", "Parliament meets"),
    ("en", "Parliamant <b>votes</b>"),
]


def add(path, name, texts, began=None):
    captions = [
        surkhi.Caption(name, t, lang, 0.9, surkhi.Box(0, 0, 9, 9), 10.0 * n, 10.0 * n + 5, "static")
        for n, (lang, t) in enumerate(texts)
    ]
    with database.opened(path, writing=True) as connection:
        database.Index(connection).add(database.Source(name, name, name, name, began), map(database.Entry.of, captions))


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    path = tmp_path_factory.mktemp("index") / "news #1?.db"
    add(path, "Geo", TEXTS, datetime(2026, 3, 14, 21).timestamp())
    return path


def found(db, query, **options):
    return [[text for _, text in TEXTS].index(hit.text) for hit in surkhi.search(query, db, **options)]


@pytest.mark.parametrize(
    ("query", "numbers"),
    [
        ("وزیراعظم", [1, 0]),
        ("وزير اعظم", [1, 0]),
        ("اسلامآباد", [0]),
        ("اِسْلام اباد", [0]),
        ("باكستان", []),
        ("پاكستان", [2]),
        ("پاک", []),
        ("۲۵", [1]),
        ("2", []),
        ("نے", [2, 1]),
        ("اسعار", [3]),
        ("اسواق", [3]),
        ("3.5", [3]),
        ("35", []),
        ("RAIN", [4]),
        ("rai", []),
        ("1250", [4]),
        ("train delays", [4]),
        ('"train delays"', []),
        ('"rain delays"', [4]),
        ("rain OR meets", []),
        ("parl*", []),
        ("'; DROP TABLE captions; --", []),
    ],
)
def test_what_a_query_finds(db, query, numbers):
    assert found(db, query) == numbers


def test_fuzzy_allows_one_letter_and_puts_exact_hits_first(db):
    assert found(db, "parliament") == [5]
    assert [hit.exact for hit in surkhi.search("parliament", db, fuzzy=True)] == [True, False]
    assert found(db, "parliament", fuzzy=True, limit=1) == [5]
    assert found(db, "باكستان", fuzzy=True) == [2]
    assert found(db, "1251", fuzzy=True) == []


@given(
    st.sampled_from(["delays", "meets", "wait", "منظوری", "خطاب", "ارتفاع"]),
    st.integers(0, 5),
    st.sampled_from([0, 1]),
    st.booleans(),
)
def test_any_one_misread_letter_is_found(db, word, at, cut, insert):
    query = word[:at] + ("x" if word.isascii() else "ص") * insert + word[at + cut :]
    assert len(query) < 4 or set(found(db, word)) <= set(found(db, query, fuzzy=True))


@given(st.text() | st.text('"*^:(){}-+ aNEARو.1'), st.booleans())
def test_a_query_is_only_ever_text(db, query, fuzzy):
    if fold(query):
        assert all(hit.channel == "Geo" for hit in surkhi.search(query, db, fuzzy=fuzzy))
    else:
        with pytest.raises(surkhi.SurkhiError, match="words or numbers"):
            surkhi.search(query, db)


def test_filters_and_formats(cli, db):
    assert found(db, "نے", channel="geo", language="ur", since=16) == [2]
    assert found(db, "نے", until=datetime(2026, 3, 14, 21, 0, 15)) == [1]
    assert found(db, "نے", channel="other") == found(db, "نے", language=["ar", "en"]) == []
    record = json.loads(
        cli("search", "meets", "--db", db, "--format", "jsonl", "--since", "2026-03-14", "--until", "2026-03-14")[1]
    )
    assert (record["start"], record["channel"], record["time"][:19]) == (50, "Geo", "2026-03-14T21:00:50")
    assert cli("search", "meets", "--db", db, "--since", "2026-03-15")[1] == ""
    assert cli("search", "meets", "--db", db)[1].endswith("00:00:50.000\tParliament meets\n")
    assert '"channel"' in cli("search", "meets", "--db", db, "--format", "csv")[1]
    assert "&lt;b&gt;votes" in cli("search", "votes", "--db", db, "--format", "html")[1]
    assert "overwritten" in cli("search", "meets", "--db", db, "-o", db)[2]


def test_other_files_are_neither_searched_nor_changed(cli, frame, db, tmp_path):
    (tmp_path / "notes.txt").write_text("mine" * 100)
    shutil.copy(db, tmp_path / "later.db")
    for name, statement in (("other.db", "CREATE TABLE mine (x)"), ("later.db", "PRAGMA user_version = 3")):
        with closing(sqlite3.connect(tmp_path / name)) as connection:
            connection.execute(statement)
    for name, cause in (("notes.txt", "not a database"), ("other.db", "not a Surkhi index"), ("later.db", "format 3")):
        before = (tmp_path / name).read_bytes()
        for arguments in (("search", "rain"), ("index", frame)):
            status, _, errors = cli(*arguments, "--db", tmp_path / name)
            assert (status, name in errors, cause in errors) == (1, True, True)
        assert (tmp_path / name).read_bytes() == before
    assert "no such index" in cli("search", "rain", "--db", tmp_path / "none.db")[2]


def test_searching_sees_whole_files_while_one_is_written(tmp_path):
    add(path := tmp_path / "a.db", "first", TEXTS)
    with database.opened(path, writing=True) as connection:

        def entries():
            yield database.Entry.of(surkhi.Line("", "Parliament meets", "en", 1.0, surkhi.Box(0, 0, 1, 1)))
            assert found(path, "meets") == [5]
            raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            database.Index(connection).add(database.Source("b", "b", "b", "b", None), entries())
    assert found(path, "meets") == [5]


def test_a_recording_that_has_grown_replaces_itself(tmp_path):
    with database.opened(tmp_path / "a.db", writing=True) as connection:
        entry = database.Entry.of(surkhi.Line("", "Parliament meets", "en", 1.0, surkhi.Box(0, 0, 1, 1)))
        for fingerprint, opening, count in (("short", "monday", 1), ("long", "monday", 2), ("other", "tuesday", 1)):
            database.Index(connection).add(
                database.Source(fingerprint, opening, "latest.ts", "", None), [entry] * count
            )
    assert found(tmp_path / "a.db", "meets") == [5] * 3


def dump(path):
    with closing(sqlite3.connect(path)) as connection:
        return [
            connection.execute(f"SELECT * FROM {table}").fetchall() for table in ("sources", "captions", "pictures")
        ]


@pytest.fixture(scope="module")
def archive(tmp_path_factory, clip, frame, command):
    """A folder, and its index as written by a run that was killed and resumed."""
    (folder := tmp_path_factory.mktemp("archive") / "Samaa").mkdir()
    shutil.copy(frame, folder / "a.jpg")
    shutil.copy(clip, folder / "b 2026-03-14_21-00.mp4")
    (folder / "c.mp4").write_bytes(clip.read_bytes() + b"\0\0\0\x08free")
    index = [*command, "index", folder, "--db", path := folder.parent / "a.db"]
    with subprocess.Popen(index) as process:
        while process.poll() is None:
            with suppress(surkhi.SurkhiError):
                if surkhi.search("rain", path):
                    process.kill()
            time.sleep(0.02)
    assert len(dump(path)[0]) < 3
    subprocess.run(index, check=True)
    return folder, path


@pytest.mark.slow
def test_indexing_resumes_and_adds_nothing_twice(cli, archive, frame, tmp_path):
    folder, path = archive
    hits = surkhi.search("winter rain", path)
    assert [(hit.channel, hit.time and hit.time[:18]) for hit in hits] == [
        ("Samaa", None),
        ("Samaa", "2026-03-14T21:00:0"),
        ("Samaa", None),
    ]
    assert all(hit.picture.shape[0] <= 40 < hit.picture.shape[1] for hit in hits)
    before = dump(path)
    (tmp_path / "broken.mp4").write_bytes(b"no video")
    status, output, errors = cli("index", folder, frame, tmp_path / "broken.mp4", "--db", path)
    assert (status, "added 0" in output, "broken.mp4" in errors, dump(path)) == (1, True, True, before)


# Ray's API server asks the cloud providers' metadata addresses where it runs, so the cluster starts without it.
CLUSTER = """
import sys, ray
ray._private.node.Node.start_api_server = lambda *_, **__: None
context = ray.init("local", num_cpus=2, num_gpus=0, object_store_memory=80_000_000, include_dashboard=False)
print(context.address_info["gcs_address"], flush=True)
sys.stdin.read()
ray.shutdown()
"""


def busy_worker(cluster):
    """A process of our own cluster that is running `read`."""
    rows = subprocess.run(
        ["ps", "-eo", "pid=,ppid=,args="], capture_output=True, text=True, check=True
    ).stdout.splitlines()
    table = [row.split(None, 2) for row in rows]
    family = {str(cluster.pid)}
    for _ in range(3):
        family |= {pid for pid, parent, _ in table if parent in family}
    return next((int(pid) for pid, _, name in table if pid in family and name.startswith("ray::read")), None)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_writes_the_same_index(command, archive, tmp_path):
    folder, path = archive
    # The second setting keeps Ray on loopback, on every system.
    options = {
        "env": os.environ | {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"},
        "cwd": tmp_path,
    }
    with subprocess.Popen(
        [sys.executable, "-c", CLUSTER], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, **options
    ) as cluster:
        address = cluster.stdout.readline().strip()
        assert address.startswith("127.0.0.1:")
        with subprocess.Popen(
            [*command, "index", folder, "--db", tmp_path / "b.db", "--ray", address], **options
        ) as process:
            while (worker := busy_worker(cluster)) is None:
                assert process.poll() is None
                time.sleep(0.05)
            os.kill(worker, signal.SIGKILL)
    assert process.returncode == 0
    assert dump(tmp_path / "b.db") == dump(path)


def test_an_index_on_a_read_only_disk(tmp_path):
    add(tmp_path / "a.db", "geo", TEXTS)
    with tempfile.TemporaryDirectory() as folder:
        index, user = shutil.copy(tmp_path / "a.db", folder), os.geteuid()
        expected = surkhi.search("rain", tmp_path / "a.db")
        os.chmod(index, 0o444)
        os.chmod(folder, 0o555)
        os.seteuid(user or 65534)  # permissions do not bind root
        try:
            hits = surkhi.search("rain", index)
        finally:
            os.seteuid(user)
        assert (hits, len(hits), os.listdir(folder)) == (expected, 1, ["a.db"])


def test_a_file_is_stored_as_blocks_and_read_again_only_on_request(cli, reader, frame, tmp_path):
    path, blocks = tmp_path / "a.db", reader.read(frame, join=True)
    assert cli("index", frame, "--db", path, "--channel", "geo", "--began", "2026-03-14T21:00")[0] == 0
    for block in blocks:
        hit = next(hit for hit in surkhi.search(f'"{block.text}"', path) if hit.text == block.text)
        assert (hit.box, hit.block, hit.role) == (block.box, block.block, "caption")
    assert sum(story.count for story in surkhi.stories(db=path)) == len(blocks)
    assert "added 0" in cli("index", frame, "--db", path, "--language", "en")[1]
    assert "from 1 file;" in cli("index", frame, "--db", path, "--language", "en", "--again")[1]
    kept = {(story.language, story.count, story.channels, story.first[:16]) for story in surkhi.stories(db=path)}
    assert kept == {("en", 1, ("geo",), "2026-03-14T21:00")}
