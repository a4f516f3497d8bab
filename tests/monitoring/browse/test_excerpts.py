"""An excerpt shows the seconds that the reader saw, in any container. Each frame's brightness tells its time."""

import io
from contextlib import closing
from fractions import Fraction

import av
import numpy as np
import pytest
from segments import piece
from surkhi import SurkhiError
from surkhi.monitoring.browse import excerpts
from surkhi.serving.media.recordings import Recording
from surkhi.serving.media.segments import Segment

RATE, SECONDS, SHADES_A_SECOND, SAMPLE_RATE = 25, 12, 20, 48_000
TONE = (7, 8)  # seconds


def record(path, codec, sound=None, stamps=lambda number: number, options=None, aspect=None):
    with av.open(str(path), "w") as container:
        video = container.add_stream(codec, RATE, {"g": "40"} | (options or {}), width=96, height=64)
        if aspect:
            video.codec_context.sample_aspect_ratio = aspect
        audio = sound and container.add_stream(sound, SAMPLE_RATE, layout="mono")
        samples = SAMPLE_RATE // RATE
        for number in range(RATE * SECONDS):
            shade = np.full((64, 96, 3), round(SHADES_A_SECOND * number / RATE), np.uint8)
            frame = av.VideoFrame.from_ndarray(shade, "rgb24")
            frame.pts, frame.time_base = stamps(number), Fraction(1, RATE)
            container.mux(video.encode(frame))
            if audio:
                wave = np.sin(np.arange(samples) * np.pi / 48) * 0.5 * (TONE[0] <= number / RATE < TONE[1])
                frame = av.AudioFrame.from_ndarray(wave[None].astype(np.float32), "fltp", "mono")
                frame.pts, frame.time_base = stamps(number) * samples, Fraction(1, SAMPLE_RATE)
                frame.sample_rate = SAMPLE_RATE
                container.mux(audio.encode(frame))
        for stream in container.streams:
            container.mux(stream.encode(None))
    return path


def excerpt(path, start, end):
    return excerpts.excerpt([Segment(path, 0.0)], None, start, end)


def frames(mp4, **stream):
    with av.open(io.BytesIO(mp4)) as container:
        return list(container.decode(**stream))


@pytest.mark.parametrize(
    ("name", "codec", "settings"),
    [
        ("a.mp4", "libx264", {"sound": "aac"}),
        ("a.mkv", "libx264", {}),
        pytest.param(
            "late.ts", "libx264", {"sound": "ac3", "stamps": lambda number: number + 90_000}, marks=pytest.mark.slow
        ),
        ("jump.ts", "mpeg2video", {"sound": "mp2", "stamps": lambda number: number + 5000 * (number > 60)}),
        pytest.param(
            "fields.mpg", "mpeg2video", {"options": {"flags": "+ildct+ilme", "bf": "2"}}, marks=pytest.mark.slow
        ),
        pytest.param("a.avi", "mpeg4", {"sound": "pcm_s16le", "options": {"bf": "2"}}, marks=pytest.mark.slow),
        pytest.param("a.flv", "flv", {}, marks=pytest.mark.slow),
        pytest.param(
            "a.webm", "libvpx", {"sound": "libopus", "options": {"deadline": "realtime"}}, marks=pytest.mark.slow
        ),
        ("a.h264", "libx264", {}),
    ],
)
def test_an_excerpt_shows_what_the_reader_saw_at_that_time(tmp_path, name, codec, settings):
    path = record(tmp_path / name, codec, **settings)
    with closing(Recording(path)) as recording:
        seen = [(picture.time, picture.rgb((96, 64)).mean()) for picture in recording.pictures()]
    for start, end in ((0, 2), (6, 9), (10, 14)):
        mp4 = excerpt(path, start, end)
        shown = frames(mp4, video=0)
        assert (shown[0].format.name, shown[0].width, shown[0].height) == ("yuv420p", 96, 64)
        assert (shown[0].time, shown[-1].time) == pytest.approx((0, min(end, SECONDS) - start), abs=0.2)
        assert len(shown) > 0.9 * RATE * shown[-1].time
        expected = np.interp([start + frame.time for frame in shown], *zip(*seen, strict=True))
        shades = [frame.to_ndarray(format="rgb24").mean() for frame in shown]
        assert shades == pytest.approx(expected, abs=0.25 * SHADES_A_SECOND)
    if "sound" in settings:
        loud = [frame.time for frame in frames(excerpt(path, 6, 9), audio=0) if frame.to_ndarray().max() > 0.1]
        assert (6 + loud[0], 6 + loud[-1]) == pytest.approx(TONE, abs=0.15)


def test_an_excerpt_follows_a_change_of_pid_and_codec(tmp_path):
    advert = piece(100, 4, codec="mpeg2video", mpegts_start_pid=0x200)
    (tmp_path / "a.ts").write_bytes(piece(50, 4) + advert + piece(150, 4))
    for start, expected in ((5, [100, 100]), (7, [100, 150]), (9, [150, 150])):
        shown = frames(excerpt(tmp_path / "a.ts", start, start + 2), video=0)
        shades = [frame.to_ndarray(format="rgb24").mean() for frame in (shown[0], shown[-1])]
        assert shades == pytest.approx(expected, abs=5)


def test_wide_pixels_are_made_square(tmp_path):
    [first, *_] = frames(excerpt(record(tmp_path / "a.ts", "libx264", aspect=Fraction(2)), 1, 2), video=0)
    assert (first.width, first.height) == (192, 64)


def test_a_frame_that_is_held_fills_its_excerpt(tmp_path):
    path = record(tmp_path / "a.mkv", "libx264", stamps=lambda number: number + 20 * RATE * (number > RATE))
    shown = frames(excerpt(path, 5, 9), video=0)
    assert shown[-1].time == pytest.approx(4, abs=0.1)
    assert [frame.to_ndarray(format="rgb24").mean() for frame in shown] == pytest.approx([SHADES_A_SECOND] * 2, abs=3)


def test_a_time_beyond_the_end_is_an_error_that_names_the_file(tmp_path):
    with pytest.raises(SurkhiError, match=r"a\.ts: has no video at 00:01:00"):
        excerpt(record(tmp_path / "a.ts", "libx264"), 60, 65)
