"""What a release's desk stored: its settings, alerts, video and undelivered notifications."""

import json
import zlib

import pytest
import stored_desk
import surkhi
from desk_parts import free_port, wait_for

pytestmark = [pytest.mark.slow, pytest.mark.ci]


def test_a_desk_goes_on_where_it_stopped(stored, expected_of):
    released = expected_of("desk")
    folder, old = stored("desk"), released["alert"]
    with stored_desk.running(folder, free_port()) as (desk, hook):
        # The stored recording has expired by now, so the desk keeps only the part that the alert needs.
        wait_for(lambda: not any((folder / "desk.db.video" / "rolling").iterdir()))
        [new] = json.loads(desk.get("alerts"))["alerts"]
        kept = ("id", "watchlist", "channel", "keywords", "text", "language", "kind", "time")
        assert [new[name] for name in kept] == [old[name] for name in kept]
        assert zlib.crc32(desk.get(f"alerts/{old['id']}.jpg")) == released["picture_crc"]
        clip = desk.get(f"alerts/{old['id']}.mp4")
        assert stored_desk.seconds_of(clip) == pytest.approx(released["clip_seconds"], abs=0.5)
        [notification] = wait_for(lambda: hook.notifications)
    assert old["text"] in notification.body
    assert list(map(zlib.crc32, notification.attachments.values())) == [released["picture_crc"]]
    assert {hit.channel for hit in surkhi.search("winter", folder / "desk.db")} == {"geo"}
