"""Failures that look like health."""

import json
import math
import sqlite3
import threading
import time
import urllib.request
from contextlib import closing
from types import SimpleNamespace

import av
import numpy as np
import pytest
from broadcast import Broadcast
from desk_parts import wait_for
from surkhi import SurkhiError
from surkhi.monitoring.archive import database
from surkhi.monitoring.archive.local_time import local_time
from surkhi.monitoring.desk.desk_channel import DeskChannel
from surkhi.monitoring.desk.events import CaptionRead, Cause, ChannelSettings, Orders, Pending, Status, Stretch
from surkhi.monitoring.desk.settings import SettingsFile
from surkhi.monitoring.desk.stillness import Stillness
from surkhi.monitoring.desk.stretches import Stretches
from surkhi.monitoring.live.connection import StreamOptions
from surkhi.serving.media.picture import Picture
from surkhi.training.synth.chance import Chance
from surkhi.training.synth.clips import Bulletin, Row
from surkhi.training.synth.encoding import encode
from surkhi.training.synth.sources import Folders, Sources

HEADLINE = "Budget talks go on until late tonight"


def test_a_frozen_picture_is_a_gap_and_no_airtime(folders, tmp_path):
    sources = Sources(Folders(fonts=[path for path in folders.fonts if path.name.startswith("Roboto")]))
    rows = [Row("en", "fade", [HEADLINE], stay=20), Row("en", "crawl", speed=0.3)]
    bulletin = Bulletin(Chance(1), sources, rows, (640, 360), 22)
    moving = bulletin.frame
    bulletin.frame = lambda time: moving(5 if 5 < time < 17 else time)
    encode(bulletin, tmp_path / "a.ts", 10)
    events, problems = [], set()

    def send(event):
        events.append(event)
        problems.add(channel.status().problem)

    with Broadcast(tmp_path / "a.ts") as station:
        url = f"http://127.0.0.1:{station.port}/recording.m3u8"
        settings = ChannelSettings("geo", url, StreamOptions(), ("en",), (), "onnx", max_still_seconds=6)
        channel = DeskChannel(Orders(settings, tmp_path / "a.db", {}, is_recording=False), send)
        channel.watch(threading.Event())
    before, after = {event.id: event for event in events if isinstance(event, Stretch)}.values()
    assert before.cause is Cause.FROZEN and "the picture is frozen" in problems
    assert [before.end - before.start, after.start - before.start] == pytest.approx([8, 17], abs=0.6)
    rows = [event.entry.row for event in events if isinstance(event, CaptionRead) and event.entry.row.text == HEADLINE]
    [shown] = [item for item in bulletin.truth if item["text"] == HEADLINE]
    times = [time for row in rows for time in (row.start, row.end)]
    assert times == pytest.approx([shown["start"], 8, 17, shown["end"]], abs=0.6)
    pending = [[entry.row.text for entry in event.entries] for event in events if isinstance(event, Pending)]
    assert [HEADLINE] in pending and pending[-1] == []


@pytest.mark.parametrize(("shade", "has_clock", "cause"), [(0, False, Cause.BLACK), (0, True, None), (120, True, None)])
def test_noise_does_not_hide_a_black_picture_and_a_ticking_clock_shows_life(shade, has_clock, cause):
    stillness, random = Stillness(10, ()), np.random.default_rng(0)
    for second in range(15):
        pixels = (shade + random.integers(0, 12, (720, 1280))).astype(np.uint8)
        pixels[30:50, 1200 + 6 * (second % 3) :][:, :3] += np.uint8(120 * has_clock)
        stillness.add(Picture(av.VideoFrame.from_ndarray(pixels, "gray"), second, 1.0, None))
    assert (stillness.fault and stillness.fault[0]) == cause


def test_the_notices_of_a_frozen_picture_have_the_times_of_its_gap(start, hook, monkeypatch):
    monkeypatch.setattr("surkhi.monitoring.desk.health._RECOVERED_SECONDS", 0)
    now = time.time()
    with start() as running:
        running.send(Status(True, "", 0))
        running.send(Stretch("1", "geo", now - 900, now - 60, Cause.FROZEN))
        running.send(Status(False, "the picture is frozen", 0))
        wait_for(lambda: hook.notifications)
        assert running.desk.coverage.latest("geo").cause is Cause.FROZEN
        running.send(Stretch("2", "geo", now - 5, now))
        running.send(Status(True, "", 0))
        wait_for(lambda: len(hook.notifications) > 1)
    down, back = (found.body for found in hook.notifications)
    assert f"since {local_time(now - 60)}: the picture is frozen" in down
    assert f"from {local_time(now - 60)} to {local_time(now - 5)}" in back


@pytest.mark.parametrize(
    ("change", "cause", "detail"),
    [
        (
            {"recent_failure": "the server answered 503", "has_fallen_behind": True},
            Cause.STREAM,
            "the server answered 503",
        ),
        ({}, Cause.STREAM, ""),
        ({"has_fallen_behind": True}, Cause.BEHIND, ""),
        ({"clock_offset": -3600, "origin": -2600}, Cause.CLOCK, ""),
    ],
)
def test_a_break_in_the_pictures_gets_its_own_cause(change, cause, detail):
    sent, state = [], {"origin": 1000, "clock_offset": 0, "recent_failure": "", "has_fallen_behind": False}
    stretches = Stretches("geo", sent.append)
    for second in (0, 1, 2):
        stretches.add(second, SimpleNamespace(**state))
    stretches.add(9, SimpleNamespace(**state | change))
    assert (sent[-1].start, sent[-1].end, sent[-1].cause, sent[-1].detail) == (1000, 1002, cause, detail)


def health(running):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{running.url}health") as answer:
        return json.load(answer)


def test_a_video_folder_whose_disk_has_gone_is_noticed(start, hook, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    (tmp_path / "a.db.video").symlink_to(disk)
    with start() as running:
        disk.rename(tmp_path / "elsewhere")
        wait_for(lambda: hook.notifications and not health(running)["disk"]["can_record"])
        assert health(running)["video_problem"] == "No such file or directory"
        (tmp_path / "elsewhere").rename(disk)
        wait_for(lambda: len(hook.notifications) > 1 and health(running)["disk"]["can_record"])
    assert [found.title for found in hook.notifications] == ["The video's disk has gone", "The video's disk is back"]


def test_a_new_desk_starts_on_a_full_disk_and_stores_its_alerts_later(start, hook, full_disk, tmp_path):
    with start() as running:
        running.sight("Rain")
        wait_for(lambda: any(found.fact("Clip") for found in hook.notifications))
        assert "disk is full" in health(running)["index_problem"]
        full_disk.clear()
        running.wait_for_log("storing captions again")
    with closing(sqlite3.connect(tmp_path / "a.db")) as connection:
        assert connection.execute("SELECT text FROM alerts").fetchall() == [("Rain",)]
        assert connection.execute("SELECT watchlist, until FROM watched").fetchall() == [("weather", math.inf)]
    with database.opened(tmp_path / "a.db", writing=False) as connection:
        assert database.format_of(connection) == database.FORMAT


@pytest.mark.parametrize("backend", ["onxx", "onnx:cdua", "grpc://nowhere", "savedmodel:absent"])
def test_a_wrong_backend_is_a_mistake_in_the_settings(config, backend):
    path = config()
    path.write_text(path.read_text().replace("[channels.ary]", f'backend = "{backend}"\n[channels.ary]'))
    with pytest.raises(SurkhiError, match=r"line 7: channels\.geo\.backend"):
        SettingsFile(path, has_password=False).load()


@pytest.mark.parametrize("name", ["desk.toml", "weather.txt"])
def test_a_huge_file_is_refused_unread(config, tmp_path, name):
    file = SettingsFile(config(), has_password=False)
    with (tmp_path / name).open("ab") as grown:
        grown.truncate(1 << 30)
    with pytest.raises(SurkhiError, match=rf"{name}: is larger than \d+ MB"):
        file.load()
    assert file.current_contents()[tmp_path / name] is None
