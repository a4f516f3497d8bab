"""A worker's reading of one channel. Its playlist can be read at any pace, so the machine's speed does not matter."""

import io
import threading

import numpy as np
import pytest
from broadcast import Broadcast
from PIL import Image
from surkhi.monitoring.archive.query import Keyword
from surkhi.monitoring.archive.query_syntax import parse_query
from surkhi.monitoring.archive.video_store import VideoStore
from surkhi.monitoring.browse.footage import recorded_footage
from surkhi.monitoring.desk.desk_channel import DeskChannel
from surkhi.monitoring.desk.events import CaptionRead, ChannelSettings, Orders, Said, Sighted, Stretch, Withdrawn
from surkhi.monitoring.live.connection import StreamOptions
from surkhi.training.synth.chance import Chance
from surkhi.training.synth.clips import Bulletin, Row
from surkhi.training.synth.encoding import encode
from surkhi.training.synth.sources import Folders, Sources

pytestmark = pytest.mark.xdist_group("desk channel")
SECONDS = 18
REVEALED = "Budget talks go on until late tonight"
LONG = "Wheat growers in the south say that the new support price will not cover what they paid for diesel"
EXCLUDED = "Flood victims in the three districts of the valley are still waiting for relief"
QUERIES = {"money": ["budget", "tonight", "wheat"], "apart": ["wheat diesel"], "floods": ["flood -relief"]}


@pytest.fixture(scope="module")
def run(folders, tmp_path_factory):
    folder = tmp_path_factory.mktemp("channel")
    sources = Sources(Folders(fonts=[path for path in folders.fonts if path.name.startswith("Roboto")]))
    rows = [Row("en", "reveal", [REVEALED], stay=9), Row("en", "crawl", [LONG, EXCLUDED], speed=0.3)]
    encode(Bulletin(Chance(1), sources, rows, (854, 480), SECONDS), folder / "a.ts", 15)
    keywords = {name: [Keyword(text, parse_query(text, True)) for text in texts] for name, texts in QUERIES.items()}
    events, stop = [], threading.Event()

    def send(event):
        events.append(event)
        if isinstance(event, Said) and "it is a recording" in event.message:
            stop.set()

    with Broadcast(folder / "a.ts") as station:
        url = f"http://127.0.0.1:{station.port}/secret/recording.m3u8"
        settings = ChannelSettings("geo", url, StreamOptions(), ("en",), (), "onnx")
        DeskChannel(Orders(settings, folder / "a.db", keywords, is_recording=True), send).run(stop)
    return events, VideoStore(folder / "a.db")


def final(events):
    return [event for event in events if isinstance(event, Sighted) and event.alert.is_final]


def test_each_caption_alerts_once_with_its_whole_text(run):
    events, _ = run
    alerts = [(event.alert.watchlist, event.alert.keywords, event.alert.text) for event in final(events)]
    assert sorted(alerts) == [
        ("apart", ("wheat diesel",), LONG),
        ("money", ("budget", "tonight"), REVEALED),
        ("money", ("wheat",), LONG),
    ]
    begun = {event.alert.id for event in events if isinstance(event, Sighted)}
    withdrawn = {event.id for event in events if isinstance(event, Withdrawn)}
    assert withdrawn and begun == withdrawn | {event.alert.id for event in final(events)}


def test_each_alert_has_a_colour_picture_and_a_clip_that_shows_it(run, reader, tmp_path):
    events, video = run
    for alert, jpeg, _ in final(events):
        pixels = np.asarray(Image.open(io.BytesIO(jpeg)))
        assert pixels.shape == (480, 854, 3) and np.ptp(pixels, axis=2).max() > 30
        if alert.watchlist == "apart":
            (tmp_path / "clip.mp4").write_bytes(recorded_footage(video, alert.clip, "geo", alert.time).data)
    assert LONG in [caption.text for caption in reader.read_video(tmp_path / "clip.mp4")]


def test_a_recording_is_read_once_as_one_stretch_and_its_address_is_not_stored(run):
    events, _ = run
    [stretch] = {event.id: event for event in events if isinstance(event, Stretch)}.values()
    assert stretch.end - stretch.start == pytest.approx(SECONDS, abs=0.3)
    captions = [event for event in events if isinstance(event, CaptionRead)]
    assert sorted(event.entry.row.text for event in captions) == [REVEALED, EXCLUDED, LONG]
    assert "secret" not in repr([event.source for event in captions])
