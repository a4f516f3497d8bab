import threading
import time
from contextlib import ExitStack, closing, contextmanager

import pytest
from desk_parts import JsonReceiver, wait_for
from surkhi.monitoring.archive.video_store import Clip
from surkhi.monitoring.desk.desk import Desk
from surkhi.monitoring.desk.events import Alert, Sighted, new_id
from surkhi.monitoring.desk.settings import SettingsFile
from surkhi.monitoring.desk.supervisor import Supervisor
from surkhi.monitoring.desk.web.server import DeskServer

CONFIG = """\
index = "a.db"
{top}
[page]
listen = "127.0.0.1:0"
[channels.geo]
url = "http://127.0.0.1:9/geo.m3u8"
[channels.ary]
url = "http://127.0.0.1:9/ary.m3u8"
[health]
notify = ["{health}"]
[watchlists.weather]
keywords = "weather.txt"
notify = ["{hook}"]
{watchlist}
"""


class RunningDesk:
    """A desk whose workers are not started. The test sends their events instead."""

    def __init__(self, desk, url, log):
        self.desk, self.url, self.log = desk, url, log

    def send(self, event, channel="geo"):
        self.desk.supervisor._events.put((channel, event))

    def sight(self, text, channel="geo", is_cut=False, jpeg=b"picture", **fields):
        defaults = {"watchlist": "weather", "keywords": ("rain",), "language": "en", "confidence": 0.99}
        defaults |= {"kind": "crawl", "time": time.time(), "clip": Clip("r", 0, 9), "clip_ends_at": 0, "is_final": True}
        alert = Alert(id=new_id(), channel=channel, text=text, **defaults | fields)
        self.send(Sighted(alert, jpeg, is_cut), channel)
        return alert

    def wait_for_log(self, text):
        return wait_for(lambda: next((line for line in self.log if text in line), None))


@pytest.fixture
def hook():
    with JsonReceiver() as receiver:
        yield receiver


@pytest.fixture
def config(tmp_path, hook):
    health = f"{hook.url}/health"

    def write(top="", watchlist="", hook=hook.url):
        text = CONFIG.format(top=top, watchlist=watchlist, hook=hook, health=health)
        (tmp_path / "desk.toml").write_text(text, "utf-8")
        return tmp_path / "desk.toml"

    (tmp_path / "weather.txt").write_text("rain\nflood -relief\nبارش\n", "utf-8")
    write()
    return write


@pytest.fixture
def start(config, tmp_path, monkeypatch):
    monkeypatch.setattr(Supervisor, "apply", lambda *_: None)
    for name, seconds in (("desk._TICK", 0.02), ("desk._BACKGROUND_INTERVAL", 0.05), ("outbox._MIN_RETRY", 0.01)):
        monkeypatch.setattr(f"surkhi.monitoring.desk.{name}_SECONDS", seconds)
    monkeypatch.setattr("surkhi.monitoring.desk.outbox._MAX_RETRY_SECONDS", 0.05)

    @contextmanager
    def running(password=""):
        log, stop = [], threading.Event()
        with ExitStack() as stack:
            desk = stack.enter_context(closing(Desk(SettingsFile(tmp_path / "desk.toml", bool(password)), log.append)))
            server = stack.enter_context(DeskServer(desk, password))
            threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
            thread = threading.Thread(target=desk.run, args=(server.url, stop))
            thread.start()
            stack.callback(thread.join)
            stack.callback(stop.set)
            wait_for(lambda: desk.health.channels)
            yield RunningDesk(desk, server.url, log)

    return running
