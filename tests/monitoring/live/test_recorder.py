"""A recording holds the stream's own packets, on the clock that its captions are timed by."""

import io
import threading
from contextlib import closing
from functools import partial
from itertools import groupby

import av
import pytest
from segments import Site, init_and_media, piece, playlist
from surkhi.monitoring.archive.video_store import Clip, VideoStore
from surkhi.monitoring.browse.footage import recorded_footage
from surkhi.monitoring.live.recorder import Recorder
from surkhi.monitoring.live.stream import Stream

# Pieces that were made separately break the count of packets where they meet, which is reported as damage.
pytestmark = pytest.mark.filterwarnings("ignore::surkhi.SurkhiWarning")
BREAK = "#EXT-X-DISCONTINUITY"
END = "#EXT-X-ENDLIST"


def shade(pixels):
    return int(round(pixels.mean(), -1))


def record(pages, first, new_file):
    """The time and the shade of each picture, and the messages."""
    messages = []
    with (
        Site(pages) as site,
        closing(Recorder(new_file, messages.append)) as recorder,
        closing(Stream(site.url + first, threading.Event(), messages.append, recorder=recorder)) as stream,
    ):
        return [(picture.time, shade(picture.rgb((8, 8)))) for picture in stream.live_pictures()], messages


def packets(file):
    with av.open(file) as container:
        return [bytes(packet) for packet in container.demux(video=0) if packet.size]


def first_times(pictures):
    return {value: next(group)[0] for value, group in groupby(pictures, key=lambda picture: picture[1])}


def test_packets_are_copied_into_short_segments(tmp_path):
    video, source = VideoStore(tmp_path / "a.db"), piece("Rain", seconds=14, start=500, sound_seconds=14)
    record({"/a.ts": source}, "/a.ts", partial(video.new_segment, "r"))
    segments = video.segments_of("r")
    assert [span.start for _, span in segments] == pytest.approx([0, 6, 12], abs=0.05)
    assert [packet for path, _ in segments for packet in packets(path)] == packets(io.BytesIO(source))
    with av.open(io.BytesIO(recorded_footage(video, Clip("r", 4, 13), "geo", 0).data)) as clip:
        assert [float(stream.duration * stream.time_base) for stream in clip.streams] == pytest.approx([9, 9], abs=0.2)


def changing_transport_stream():
    pages = {
        "/a": piece(50, 8, start=900, sound_seconds=8),
        "/b": piece(100, start=5, mpegts_start_pid=0x200, sound_seconds=2),
        "/c": piece(150, codec="mpeg2video", size=(128, 96)),
        "/d": piece(200, start=70_000),
    }
    return pages | {"/list": playlist(0, "a", BREAK, "b", BREAK, "c", BREAK, "d", END)}


def fragmented_mp4(codec):
    pages, lines = {}, []
    for value in (50, 100, 150, 200):
        pages[f"/{value}.mp4"], pages[f"/{value}"] = init_and_media(piece(value, 3, form="mp4", codec=codec))
        lines += [BREAK, f'#EXT-X-MAP:URI="{value}.mp4"', str(value)]
    return pages | {"/list": playlist(0, *lines, END)}


@pytest.mark.parametrize(
    "pages", [changing_transport_stream, partial(fragmented_mp4, "libx264"), partial(fragmented_mp4, "libvpx-vp9")]
)
def test_a_clip_shows_what_was_read_at_its_time_through_changes_of_the_stream(pages, tmp_path):
    video = VideoStore(tmp_path / "a.db")
    pictures, messages = record(pages(), "/list", partial(video.new_segment, "r"))
    with av.open(io.BytesIO(recorded_footage(video, Clip("r", 1, 60), "geo", 0).data)) as clip:
        shown = [(1 + frame.time, shade(frame.to_ndarray(format="rgb24"))) for frame in clip.decode(video=0)]
    assert list(first_times(pictures)) == [50, 100, 150, 200]
    assert first_times(shown) == pytest.approx(first_times(pictures) | {50: 1}, abs=0.15)
    assert messages == []


def test_reading_goes_on_when_segments_cannot_be_written(tmp_path):
    def new_file(start, suffix):
        return tmp_path / ("no folder" if start < 10 else "") / f"{start:.0f}{suffix}"

    pictures, messages = record({"/a.ts": piece(50, seconds=20)}, "/a.ts", new_file)
    assert pictures[-1][0] == pytest.approx(20, abs=0.2)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["12.ts", "18.ts"]
    assert [message.partition(":")[0] for message in messages] == ["cannot record", "recording again"]
