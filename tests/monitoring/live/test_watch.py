"""Live streams and a webhook, all served on loopback."""

import json
import queue
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import surkhi
from broadcast import Broadcast
from surkhi.monitoring.archive.matching import Phrase
from surkhi.monitoring.archive.query import Keyword, Term
from surkhi.monitoring.live.channel import Channel, Outlets
from surkhi.monitoring.live.keyword_files import read_keywords
from surkhi.monitoring.live.stream import Stream
from surkhi.serving.media.recordings import Recording
from surkhi.serving.reader import open_frame_reader
from surkhi.training.synth.chance import Chance
from surkhi.training.synth.clips import Bulletin, Row
from surkhi.training.synth.encoding import encode
from surkhi.training.synth.sources import Folders, Sources

pytestmark = pytest.mark.xdist_group("watch")
PATIENCE = 90


def keyword(text):
    return Keyword(text, Term(Phrase(text)))


@pytest.fixture(scope="module")
def make(folders, tmp_path_factory):
    sources = Sources(Folders(fonts=[path for path in folders.fonts if path.name.startswith(("NotoSans", "Roboto"))]))

    def make(rows, seconds, motion=""):
        path = tmp_path_factory.mktemp("live") / "a.ts"
        encode(Bulletin(Chance(1), sources, rows, (854, 480), seconds, motion), path, 15)
        return path

    return make


@pytest.fixture(scope="module")
def steady(make):
    return make([Row("en", "cut", ["Heavy rain closes the coast road"], stay=14)], 16)


class Replay(Recording):
    """A recording in a stream's place, so that what is seen does not depend on this machine's speed."""

    is_live, origin, live_pictures = False, 1e9, Recording.pictures
    failure = ""


def test_one_alert_for_each_appearance(make, monkeypatch):
    captions = ["Heavy rain closes the road", "More rain on the way", "The train is late"]
    items = ["گندم کی قیمت بڑھ گئی ہے", "کراچی میں بارش سے ٹریفک متاثر ہے", "کسان گندم بیچ رہے ہیں"]
    path = make([Row("en", "fade", captions, stay=4), Row("ur", "crawl", items, speed=0.2, pause=(5, 1.5))], 17)
    monkeypatch.setattr("surkhi.monitoring.live.channel.Stream", lambda *_: Replay(path))
    alerts, keywords = [], [keyword(text) for text in ("rain", "گندم", "كراچي", "snow")]
    frame_reader = open_frame_reader(["ur", "en"], [], "onnx")
    Channel("a", "http://a", frame_reader, keywords, Outlets(alerts.append, None, print)).watch(threading.Event())
    assert sorted((alert["kind"], alert["keyword"]) for alert in alerts) == [
        ("crawl", "كراچي"),
        *[("crawl", "گندم")] * 2,
        *[("static", "rain")] * 2,
    ]
    times = [datetime.fromisoformat(alert["time"]).timestamp() - 1e9 for alert in alerts if alert["kind"] == "static"]
    assert times[1] - times[0] == pytest.approx(4, abs=0.3)


def test_a_phrase_across_rows_alerts_and_furniture_does_not(make, monkeypatch):
    rows = [
        Row("en", "logo", ["CITY NEWS"], stay=1.2),
        Row("en", "wipe", ["Heavy rain closes the coast road"], 3, wrap=2),
    ]
    path = make(rows, 5)
    monkeypatch.setattr("surkhi.monitoring.live.channel.Stream", lambda *_: Replay(path))
    alerts, kept, keywords = [], [], [keyword("closes the coast"), keyword("city")]
    outlets = Outlets(alerts.append, lambda _, entry: kept.append(entry), print)
    Channel("a", "http://a", open_frame_reader(["en"], [], "onnx"), keywords, outlets).watch(threading.Event())
    assert [(alert["keyword"], alert["text"]) for alert in alerts] == [("closes the coast", rows[1].texts[0])]
    assert len(kept) == 1


@contextmanager
def watching(command, *arguments):
    """The process, and queues of its alerts and messages."""
    with subprocess.Popen(
        [*command, "watch", *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        queues = queue.Queue(), queue.Queue()
        for stream, lines in zip((process.stdout, process.stderr), queues, strict=True):
            threading.Thread(target=lambda s=stream, q=lines: [q.put(line) for line in s], daemon=True).start()
        try:
            yield process, *queues
        finally:
            process.kill()


def wait_for(messages, text):
    while text not in messages.get(timeout=PATIENCE):
        pass


@pytest.mark.slow
def test_every_protocol_at_once(command, steady, tmp_path):
    (tmp_path / "k.txt").write_text("coast road\n", "utf-16")
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    with ExitStack() as stack:
        http, hls, rtsp, udp = (stack.enter_context(Broadcast(steady, loop=True)) for _ in range(4))
        udp.send_udp(port)
        urls = {
            "http": f"http://me:secret@127.0.0.1:{http.port}/live.ts?key=secret",
            "hls": f"http://127.0.0.1:{hls.port}/live.m3u8",
            "rtsp": f"rtsp://127.0.0.1:{rtsp.port}/live",
            "udp": f"udp://127.0.0.1:{port}?localaddr=127.0.0.1",
        }
        named = [f"{name}={url}" for name, url in urls.items()]
        _, alerts, _ = stack.enter_context(watching(command, *named, "--keywords", tmp_path / "k.txt"))
        channels = set()
        while channels != set(urls):
            line = alerts.get(timeout=PATIENCE)
            assert "secret" not in line
            channels.add(json.loads(line)["channel"])


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        alert = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.attempts += 1
        self.send_response(503 if self.server.attempts == 1 else 204)
        self.end_headers()
        if self.server.attempts > 1:
            self.server.alerts.put(alert)


@pytest.mark.slow
def test_a_source_that_is_killed_and_restarted(command, make, steady, tmp_path):
    (tmp_path / "k.txt").write_text("rain, dam")
    rows = [Row("en", "cut", ["Work begins on the new dam"], stay=14)]
    later = make(rows, 16)
    with ExitStack() as stack:
        hook = stack.enter_context(HTTPServer(("127.0.0.1", 0), Receiver))
        hook.attempts, hook.alerts = 0, queue.Queue()
        threading.Thread(target=hook.serve_forever, daemon=True).start()
        stack.callback(hook.shutdown)
        options = [
            "--keywords",
            tmp_path / "k.txt",
            "--db",
            tmp_path / "a.db",
            "--webhook",
            f"http://127.0.0.1:{hook.server_port}/",
        ]
        with Broadcast(steady) as source:
            process, alerts, messages = stack.enter_context(
                watching(command, f"Geo=http://127.0.0.1:{source.port}/live.ts", *options)
            )
            first = json.loads(alerts.get(timeout=PATIENCE))
            assert source.began < datetime.fromisoformat(first["time"]).timestamp() < time.time()
        wait_for(messages, "Connection refused; connecting again in 1 s")
        with Broadcast(later, source.port):
            second = json.loads(alerts.get(timeout=PATIENCE))
            assert [hook.alerts.get(timeout=PATIENCE) for _ in range(2)] == [first, second]
            time.sleep(1)  # the index takes no caption that was shown for less than half a second
            process.terminate()
            assert process.wait(PATIENCE) == 0
    assert (first["keyword"], second["keyword"], alerts.empty()) == ("rain", "dam", True)
    assert [(hit.channel, bool(hit.time)) for hit in surkhi.search("dam", tmp_path / "a.db")] == [("Geo", True)]


def test_a_reader_that_falls_behind_drops_frames_and_says_so(make, monkeypatch):
    short = make([Row("en", "cut", ["Heavy rain"], stay=3)], 4)
    monkeypatch.setattr("surkhi.monitoring.live.stream._MAX_QUEUE_SECONDS", 0.2)
    messages = queue.Queue()
    with Broadcast(short, speed=8, loop=True) as source:
        with closing(Stream(f"http://127.0.0.1:{source.port}/live.ts", threading.Event(), messages.put)) as stream:
            wait_for(messages, "falling behind; dropped")
            assert next(stream.live_pictures()).size == (854, 480)
        assert messages.empty()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1256"])
def test_keywords_in_any_usual_encoding(tmp_path, encoding):
    (tmp_path / "k.txt").write_bytes('# names\r\nاسلام آباد \r\n\r\n"النفط";rain, 1,250\r\nRAIN'.encode(encoding))
    assert [phrase.text for phrase in read_keywords(tmp_path / "k.txt")] == ["اسلام آباد", "النفط", "rain", "1,250"]


@pytest.mark.parametrize(
    ("url", "keywords", "cause"),
    [
        ("news.ts", "rain", "surkhi index reads files"),
        ("file:///news.ts", "rain", "not a stream"),
        ("http://127.0.0.1:1", "\n", "no keywords"),
        ("http://127.0.0.1:1", "?????", "line 1"),
    ],
)
def test_bad_input_is_refused_before_connecting(cli, tmp_path, url, keywords, cause):
    (tmp_path / "k.txt").write_text(keywords)
    status, _, errors = cli("watch", url, "--keywords", tmp_path / "k.txt")
    assert (status, cause in errors) == (1, True)


@pytest.mark.parametrize(
    ("separator", "motion"),
    [("dot", ""), *(pytest.param(*case, marks=pytest.mark.slow) for case in (("dash", ""), ("gap", "squeeze")))],
)
def test_an_alert_from_a_crawl_has_whole_words_of_one_item(make, monkeypatch, separator, motion):
    items = ["Storms bring more heavy rain", "Wheat prices rise in every city", "Work begins on the dam"]
    path = make([Row("en", "crawl", items, speed=0.2, separator=separator)], 13, motion)
    monkeypatch.setattr("surkhi.monitoring.live.channel.Stream", lambda *_: Replay(path))
    alerts, keywords = [], [keyword(text) for text in ("wheat", "rain wheat", "begins", "city work")]
    frame_reader = open_frame_reader(["en"], [], "onnx")
    Channel("a", "http://a", frame_reader, keywords, Outlets(alerts.append, None, print)).watch(threading.Event())
    assert [alert["keyword"] for alert in alerts] == ["wheat", "begins"]
    for alert, item in zip(alerts, items[1:], strict=True):
        assert f"{item} ".startswith(f"{alert['text']} ")
