"""Live streams that change, restart, pause or stop having pictures.

A site answers each request for its playlist with the next version, so nothing depends on this machine's speed.
"""

import base64
import json
import queue
import shutil
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from itertools import chain, count, groupby
from types import SimpleNamespace

import pytest
from segments import Site, in_turn, init_and_media, piece, playlist
from surkhi import SurkhiError
from surkhi.monitoring.archive.matching import Phrase
from surkhi.monitoring.archive.query import Keyword, Term
from surkhi.monitoring.live.channel import Channel, Outlets
from surkhi.monitoring.live.connection import StreamOptions
from surkhi.monitoring.live.hls import Progress
from surkhi.monitoring.live.stream import Stream
from surkhi.serving.reader import open_frame_reader

# Pieces that were made separately break the count of packets where they meet, which is reported as damage.
pytestmark = pytest.mark.filterwarnings("ignore::surkhi.SurkhiWarning")
PATIENCE = 90
BREAK = "#EXT-X-DISCONTINUITY"
END = "#EXT-X-ENDLIST"
NEW_PID = {"mpegts_start_pid": 0x200}
NULL_PACKETS = (b"G\x1f\xff\x10" + b"\xff" * 184) * 20
LAST_SHADE = 200


def keyword(text):
    return Keyword(text, Term(Phrase(text)))


@pytest.fixture(scope="module")
def pages():
    made = {
        "/a": piece(50),
        "/b": piece(100),
        "/c": piece(150),
        "/z": piece(LAST_SHADE),
        "/b-pid": piece(100, **NEW_PID),
        "/c-codec": piece(150, codec="mpeg2video"),
        "/sound": piece(None, sound_seconds=2),
        "/junk": b"<html>" * 500,
    }
    for name, shade, size in (("a", 50, None), ("b", 100, None), ("c", 150, (128, 96)), ("z", LAST_SHADE, None)):
        made[f"/{name}.mp4"], made[f"/{name}.m4s"] = init_and_media(piece(shade, size=size, form="mp4"))
    return made


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("surkhi.monitoring.live.connection._PATIENCE_SECONDS", 1.0)


def follow(url, progress=None, **options):
    """Each shade with its whole seconds, until the last one or the end; and the messages."""
    shades, messages = [], []
    with closing(Stream(url, threading.Event(), messages.append, StreamOptions(**options), progress)) as stream:
        for picture in stream.live_pictures():
            shades.append(int(round(picture.rgb((8, 8)).mean(), -1)))
            if shades[-1] == LAST_SHADE:
                break
    seconds = [(shade, round(len(list(run)) / 10)) for shade, run in groupby(shades) if shade != LAST_SHADE]
    return seconds, " ".join([*messages, stream.failure])


def mapped(name):
    return f'#EXT-X-MAP:URI="{name}.mp4"', f"{name}.m4s"


EACH_ONCE = [(50, 2), (100, 2), (150, 2)]
VERSIONS = {
    "new pid and codec": [playlist(7, "a"), playlist(7, "a", BREAK, "b-pid", BREAK, "c-codec", BREAK, "z", "z")],
    "new pid without a tag": [playlist(7, "a"), playlist(7, "a", "b-pid", "c-codec", "z", "z")],
    "new map": [
        playlist(7, *mapped("a")),
        playlist(7, *mapped("a"), *mapped("b"), BREAK, *mapped("c"), BREAK, *mapped("z")),
    ],
    "new container": [playlist(7, "a"), playlist(7, "a", "b", BREAK, *mapped("c"), BREAK, *mapped("z"))],
    "restart": [playlist(7, "z", "a"), None, playlist(0), playlist(0, "b", "c"), playlist(1, "c", "z", "z")],
    "restart at the same number": [playlist(0, "a"), playlist(0, "b", "c", "z", "z")],
    "renumbering": [playlist(7, "a"), playlist(7, "a", "b"), playlist(0, "a", "b", "c", "z", "z")],
    "brief end": [playlist(7, "a"), *[playlist(7, "a", "b", END)] * 3, playlist(8, "b", "c", "z", "z")],
    "end and restart": [playlist(7, "a"), playlist(7, "a", END), playlist(0, "b", "c", "z", "z")],
    "outdated copy": [playlist(7, "a"), playlist(7, "a", "b"), playlist(7, "a"), playlist(8, "b", "c", "z", "z")],
    "parts without video": [
        playlist(7, "sound"),
        playlist(7, "sound", "a", BREAK, "junk", BREAK, "b", BREAK, "sound", BREAK, "c", "z", "z"),
    ],
}


@pytest.mark.parametrize("case", VERSIONS)
def test_each_segment_is_read_once(pages, case):
    with Site({**pages, "/live": in_turn(*VERSIONS[case])}) as site:
        assert follow(f"{site.url}/live")[0] == EACH_ONCE


def test_a_restart_that_reuses_the_names(pages):
    versions = in_turn(playlist(0, "0"), playlist(0, "0", "1"), playlist(0, "0"), playlist(0, "0", "z", "z"))
    with Site({**pages, "/live": versions, "/0": in_turn(pages["/a"], pages["/c"]), "/1": pages["/b"]}) as site:
        seconds, messages = follow(f"{site.url}/live")
    assert (seconds, "restarted" in messages) == (EACH_ONCE, True)


def test_a_late_segment_is_waited_for_and_lost_ones_are_named(pages):
    versions = in_turn(playlist(1, "a"), *[playlist(2, "late", "absent", "c")] * 6, playlist(9, "z", "z"))
    with Site({**pages, "/live": versions, "/late": in_turn(None, pages["/b"])}) as site:
        seconds, messages = follow(f"{site.url}/live")
    assert seconds == EACH_ONCE
    assert "skipped segment 3, of 2 s: the server answered 404" in messages
    assert "missed 4 segments" in messages


@pytest.mark.parametrize(("lost_seconds", "expected"), [(0, 0), (60, 60)])
def test_the_time_of_day_stays_right_after_a_jump_of_the_timestamps(pages, monkeypatch, lost_seconds, expected):
    """Each piece arrives when it has ended. The second has new timestamps, and may follow a loss."""
    clock = SimpleNamespace(now=1002.0)
    clock.time = clock.monotonic = lambda: clock.now
    monkeypatch.setattr("surkhi.monitoring.live.stream.time", clock)
    first, both = playlist(0, "long"), playlist(0, "long", BREAK, "b", "z", "z")
    site_pages = {**pages, "/long": piece(50, 4), "/live": lambda: both if clock.now > 1002 else first}
    origins = {}
    with Site(site_pages) as site, closing(Stream(f"{site.url}/live", threading.Event(), print)) as stream:
        for picture in stream.live_pictures():
            origins[shade := int(round(picture.rgb((8, 8)).mean(), -1))] = stream.origin
            # The receiving thread stamps the packets, so the clock may move only when it has stamped the first piece.
            if picture.time >= 3.3:
                clock.now = 1004.0 + lost_seconds
            if shade == LAST_SHADE:
                break
    assert origins[100] - origins[50] == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("jump", [3600, -3600])
def test_times_follow_a_jump_of_this_machines_clock(pages, monkeypatch, jump):
    clock = SimpleNamespace(now=1000.0, monotonic=lambda: 0.0)
    clock.time = lambda: clock.now
    monkeypatch.setattr("surkhi.monitoring.live.stream.time", clock)
    with (
        Site({**pages, "/live": in_turn(playlist(0, "a"), playlist(0, "a", "z", "z"))}) as site,
        closing(Stream(f"{site.url}/live", threading.Event(), print)) as stream,
    ):
        pictures = stream.live_pictures()
        before = next(pictures).time + stream.origin
        clock.now += jump
        assert next(pictures).time + stream.origin - before == pytest.approx(jump, abs=0.5)


def master(*variants):
    rows = (f"#EXT-X-STREAM-INF:BANDWIDTH={9 - rank}\n{name}\n" for rank, name in enumerate(variants))
    return f"#EXTM3U\n{''.join(rows)}".encode()


@pytest.mark.parametrize("expired", ["/v?t=1", "/b?t=1"])
def test_an_expired_token_is_renewed_from_the_master_without_a_break(pages, expired):
    site_pages = {"/a?t=1": pages["/a"], "/live": in_turn(master("v?t=1"), master("v?t=2"))}
    site_pages |= {"/v?t=1": in_turn(playlist(0, "a?t=1"), playlist(0, "a?t=1", "b?t=1"))}
    site_pages |= {"/v?t=2": playlist(0, "a?t=2", "b", "c", "z", "z")}
    site_pages[expired] = in_turn(playlist(0, "a?t=1"), 403) if expired == "/v?t=1" else 403
    with Site(pages | site_pages) as site:
        seconds, messages = follow(f"{site.url}/live")
    assert (seconds, "403 Forbidden; loaded the master playlist again" in messages) == (EACH_ONCE, True)


def test_the_next_variant_is_tried_when_the_segments_of_one_fail(pages):
    progress = Progress()
    variants = {"/best": playlist(7, "absent"), "/next": playlist(6, "z", "z", "a", "b", "c", "z", "z")}
    with Site(pages | variants | {"/live": master("best", "next")}) as site:
        with pytest.raises(SurkhiError, match="404"):
            follow(f"{site.url}/live", progress)
        assert follow(f"{site.url}/live", progress)[0] == EACH_ONCE


@pytest.mark.parametrize(
    ("page", "cause"), [(b'<?xml version="1.0"?>\n<MPD type="dynamic">', "DASH"), (b"\n<!DOCTYPE html>", "web page")]
)
def test_an_address_that_is_not_a_stream_is_named_for_what_it_is(page, cause):
    with Site({"/live": page}) as site, pytest.raises(SurkhiError, match=cause):
        follow(f"{site.url}/live")


def test_a_new_connection_continues_a_playlist_that_was_live(pages, monkeypatch):
    progress = Progress()
    with Site({**pages, "/live": playlist(7, "z")}) as site:
        follow(f"{site.url}/live", progress)
        site.pages["/live"] = playlist(7, "z", END)
        with monkeypatch.context() as patch:
            patch.setattr("surkhi.monitoring.live.connection._PATIENCE_SECONDS", 0.5)
            with pytest.raises(SurkhiError, match="no picture for"):
                follow(f"{site.url}/live", progress)
        site.pages["/live"] = playlist(7, "z", "a", BREAK, "b", BREAK, "c", BREAK, "z")
        assert follow(f"{site.url}/live", progress)[0] == EACH_ONCE


def test_a_reader_that_is_far_behind_jumps_to_the_newest_segment(pages):
    versions = in_turn(playlist(0, "a"), playlist(0, "a", *["b"] * 70, "c"), playlist(71, "c", "z", "z"))
    with Site({**pages, "/live": versions}) as site:
        seconds, messages = follow(f"{site.url}/live")
    assert (seconds, "falling behind; skipped 140 s" in messages) == ([(50, 2), (150, 2)], True)


def test_byte_ranges(pages):
    a, b, c = (pages[name] for name in ("/a", "/b-pid", "/c"))
    ranges = [f"#EXT-X-BYTERANGE:{len(a)}@3", f"#EXT-X-BYTERANGE:{len(b)}", f"#EXT-X-BYTERANGE:{len(c)}"]
    listing = playlist(0, *chain.from_iterable((tag, "all") for tag in ranges), END)
    with Site({"/vod": listing, "/all": b"abc" + a + b + c + a}) as site:
        assert follow(f"{site.url}/vod")[0] == EACH_ONCE


KEY = b"0123456789abcdef"
KEY_URI = f"data:text/plain;base64,{base64.b64encode(KEY).decode()}"


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_keys_in_the_playlist_itself(pages):
    def encrypted(data, iv):
        command = ["openssl", "aes-128-cbc", "-K", KEY.hex(), "-iv", f"{iv:032x}"]
        return subprocess.run(command, input=data, check=True, capture_output=True).stdout

    tag = f'#EXT-X-KEY:METHOD=AES-128,URI="{KEY_URI}"'
    listing = playlist(7, tag, "1", f"{tag},IV=0x{99:032x}", "2", "#EXT-X-KEY:METHOD=NONE", "c", END)
    secret = {"/1": encrypted(pages["/a"], 7), "/2": encrypted(pages["/b-pid"], 99)}
    with Site({**pages, **secret, "/vod": listing}) as site:
        assert follow(f"{site.url}/vod")[0] == EACH_ONCE


def test_sample_encryption_is_left_to_ffmpeg(pages):
    """These pictures are so small that this method leaves them as they are."""
    listing = playlist(0, f'#EXT-X-KEY:METHOD=SAMPLE-AES,URI="{KEY_URI}"', "a", END).replace(b":0.2", b":2")
    with Site({**pages, "/vod": listing}) as site:
        assert follow(f"{site.url}/vod")[0] == [(50, 2)]


def test_a_new_pid_over_http_and_tcp(pages):
    pieces = [pages[name] for name in ("/a", "/b-pid", "/c-codec")]
    with Site({"/live": pieces}) as site:
        assert follow(f"{site.url}/live")[0] == EACH_ONCE
    with socket.create_server(("127.0.0.1", 0)) as server:

        def send():
            with server.accept()[0] as client:
                client.sendall(b"".join(pieces))

        threading.Thread(target=send, daemon=True).start()
        assert follow(f"tcp://127.0.0.1:{server.getsockname()[1]}")[0] == EACH_ONCE


def test_headers_reach_every_request_and_credentials_only_the_streams_own_server(cli, pages, tmp_path):
    (tmp_path / "k.txt").write_text("rain")
    headers = ["--header", "referer: https://a.example/", "--header", "User-Agent:TV", "--header", "Cookie: id=1"]
    with Site(pages) as other, Site({**pages, "/vod": playlist(0, "a", f"{other.url}/b-pid", END)}) as site:
        status, _, errors = cli("watch", f"{site.url}/vod", "--keywords", tmp_path / "k.txt", *headers)
    assert (status, "read to its end" in errors) == (0, True)
    requests = [site.headers["/vod"], site.headers["/a"], other.headers["/b-pid"]]
    assert {(sent["Referer"], sent["User-Agent"]) for sent in requests} == {("https://a.example/", "TV")}
    assert [sent.get("Cookie") for sent in requests] == ["id=1", "id=1", None]


@pytest.mark.parametrize(
    "header", ["A: secret\r\nB: c", "A: secret\nB: c", "A\n: secret", "secret", "a b: secret", "A:"]
)
def test_a_bad_header_is_refused_without_being_shown(cli, tmp_path, header):
    status, _, errors = cli("watch", "secret", "--keywords", tmp_path / "k.txt", "--header", header)
    assert (status, "--header number 1" in errors, "secret" in errors) == (1, True, False)


@contextmanager
def watching(url):
    """Queues of a channel's alerts and messages."""
    alerts, messages, stop = queue.Queue(), queue.Queue(), threading.Event()
    keywords = [keyword("rain"), keyword("dam")]
    channel = Channel(
        "a", url, open_frame_reader(["en"], [], "onnx"), keywords, Outlets(alerts.put, None, messages.put)
    )
    thread = threading.Thread(target=channel.watch, args=(stop,), daemon=True)
    thread.start()
    try:
        yield alerts, messages
    finally:
        stop.set()
        thread.join(PATIENCE)


def padding():
    for _ in count():
        time.sleep(0.02)
        yield NULL_PACKETS


@pytest.mark.parametrize("seconds_of_video", [pytest.param(0, marks=pytest.mark.slow), 3])
def test_a_stream_that_sends_packets_but_no_pictures_is_opened_again(impatient, seconds_of_video):
    stalling = chain([piece(50, seconds_of_video)], padding())
    with ExitStack() as stack:
        site = stack.enter_context(Site({"/live": in_turn(stalling, [piece("Work begins on the dam", 3)])}))
        alerts, messages = stack.enter_context(watching(f"{site.url}/live"))
        assert alerts.get(timeout=PATIENCE)["keyword"] == "dam"
        assert any("no picture for 1 s" in said and "connecting again" in said for said in list(messages.queue))


def test_a_finished_playlist_alerts_in_every_part_and_ends(cli, tmp_path):
    (tmp_path / "k.txt").write_text("rain, dam")
    advert = piece("Work begins on the dam", 3, size=(854, 480), **NEW_PID)
    pages = {"/vod": playlist(0, "1", BREAK, "2", END), "/1": piece("Heavy rain closes the road", 3), "/2": advert}
    with Site(pages) as site:
        status, output, _ = cli("watch", f"{site.url}/vod", "--keywords", tmp_path / "k.txt")
    assert (status, [json.loads(line)["keyword"] for line in output.splitlines()]) == (0, ["rain", "dam"])
