"""The rolling recording expires by age and on a full disk, and the clips of alerts stay."""

import os
import shutil
import time
from itertools import chain, repeat
from types import SimpleNamespace

import pytest
from desk_parts import wait_for
from surkhi.monitoring.archive.video_store import Clip, VideoStore

SEGMENT_BYTES = 100
DISK_BYTES = 10_000  # so 500 are to stay free, and recording stops below 250


@pytest.fixture
def video(tmp_path, monkeypatch):
    """Ten segments of six seconds, which were written from 9.5 to 0.5 hours ago."""
    monkeypatch.setattr("surkhi.monitoring.desk.retention._VIDEO_INTERVAL_SECONDS", 0)
    monkeypatch.setattr("surkhi.monitoring.desk.retention._MAX_PRUNE_INTERVAL_SECONDS", 0)
    store = VideoStore(tmp_path / "a.db")
    for number in range(10):
        path = store.new_segment("r", 6 * number, ".ts")
        path.write_bytes(bytes(SEGMENT_BYTES))
        os.utime(path, (0, time.time() - 3600 * (9.5 - number)))
    path.with_name("notes.txt").touch()
    return store


def disk_usage(video, other_bytes):
    used = other_bytes + SEGMENT_BYTES * len(video.segments_of("r"))
    return SimpleNamespace(total=DISK_BYTES, free=DISK_BYTES - used)


def wait_until_left(video, numbers):
    wait_for(lambda: [span.start / 6 for _, span in video.segments_of("r")] == numbers)


def test_a_clip_outlasts_the_recording_and_goes_with_its_alert(start, config, video):
    config(top="keep_video_hours = 24")
    with start() as running:
        running.sight("Old rain", clip=Clip("r", 7, 13), time=time.time() - 8 * 3600)
        running.sight("New rain today", clip=Clip("r", 31, 35), time=time.time() - 4.5 * 3600)
        wait_for(lambda: running.desk.alerts.counts.total() == 2)
        config(top="keep_video_hours = 2")
        wait_until_left(video, [1, 2, 5, 8, 9])
        config(top="keep_days = 0.25")
        wait_until_left(video, [5])
    assert (video.folder / "rolling" / "r" / "notes.txt").exists()


def test_a_full_disk_loses_its_oldest_video_first_and_then_stops_the_recording(start, config, video, hook, monkeypatch):
    others = SimpleNamespace(bytes=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: disk_usage(video, others.bytes))
    config(top="keep_video_hours = 24")
    with start() as running:
        running.sight("Rain", clip=Clip("r", 7, 8))
        wait_for(lambda: hook.notifications)
        others.bytes = 8800
        wait_until_left(video, [1, 4, 5, 6, 7, 8, 9])
        assert running.desk._orders["geo"].is_recording
        others.bytes = 9800
        wait_for(lambda: not running.desk._orders["geo"].is_recording)
        wait_until_left(video, [1])
        others.bytes = 0
        wait_for(lambda: running.desk._orders["geo"].is_recording)
    assert [found.title for found in hook.notifications[1:]] == ["The disk is nearly full", "Recording has stopped"]


def test_a_disk_that_fills_just_after_a_check_loses_video_before_the_recording_stops(
    start, config, video, hook, monkeypatch
):
    other_bytes = chain([0], repeat(8800))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: disk_usage(video, next(other_bytes)))
    config(top="keep_video_hours = 24")
    with start() as running:
        wait_until_left(video, [3, 4, 5, 6, 7, 8, 9])
        running.sight("Rain")
        wait_for(lambda: any(found.fact("Clip") for found in hook.notifications) and not running.desk.outbox.waiting)
    assert [found.title for found in hook.notifications if not found.fact("Clip")] == ["The disk is nearly full"]


def test_prune_does_the_same_from_the_command_line(start, config, video, cli, tmp_path):
    config(top="keep_video_hours = 24")
    with start() as running:
        running.sight("Old rain", clip=Clip("r", 7, 8), time=time.time() - 8 * 3600)
        wait_for(lambda: running.desk.alerts.counts)
    assert cli("prune", "--db", tmp_path / "a.db", "--keep-video-hours", 1)[0] == 0
    wait_until_left(video, [1, 9])
    assert "1 alert " in cli("prune", "--db", tmp_path / "a.db", "--keep-days", 0.25)[1]
    wait_until_left(video, [9])
