"""Recordings whose PID, codec or resolution changes, and recordings with parts that have no pictures."""

import io
import json
import re
import warnings
from contextlib import closing
from itertools import groupby

import av
import numpy as np
import pytest
import surkhi
from segments import RATE, piece
from surkhi.serving.media.pipes import Pipe
from surkhi.serving.media.recordings import Recording
from surkhi.serving.media.transport import Splitter

PACKET = 188
NEW_PID = {"mpegts_start_pid": 0x200}


def shown(source, programme=None):
    """Each shade in turn, the second at which each begins, and the warnings."""
    with warnings.catch_warnings(record=True) as caught, closing(Recording(source, programme)) as recording:
        warnings.simplefilter("always")
        pictures = [(int(round(p.rgb((8, 8)).mean(), -1)), p.time) for p in recording.pictures()]
    firsts = [next(group) for _, group in groupby(pictures, lambda picture: picture[0])]
    return [shade for shade, _ in firsts], [time for _, time in firsts], [str(w.message) for w in caught]


def saved(tmp_path, *pieces):
    path = tmp_path / "recording"
    path.write_bytes(b"".join(pieces))
    return path


def gaps(messages):
    found = re.findall(r"no pictures from 00:00:([\d.]+) to 00:00:([\d.]+)", "\n".join(messages))
    return [float(second) for gap in found for second in gap]


@pytest.mark.parametrize(
    ("usual", "advert"),
    [
        ({}, NEW_PID),
        ({}, {"codec": "mpeg2video"}),
        ({"codec": "mpeg2video"}, {"size": (128, 96), "sound_seconds": 2, **NEW_PID}),
        ({}, {"mpegts_service_id": 9, "mpegts_pmt_start_pid": 0x300, **NEW_PID}),
        ({"mpegts_m2ts_mode": 1}, {"mpegts_m2ts_mode": 1, "codec": "mpeg2video"}),
        ({"form": "mp4"}, {"form": "mp4", "size": (128, 96)}),
        ({"form": "mp4"}, {"form": "mp4", "codec": "mpeg4"}),
    ],
    ids=["pid", "codec", "everything", "programme", "m2ts", "mp4 size", "mp4 codec"],
)
@pytest.mark.parametrize("is_piped", [False, True])
def test_a_change_and_a_change_back_are_followed(tmp_path, usual, advert, is_piped):
    path = saved(tmp_path, piece(50, **usual), piece(100, start=500, **advert), piece(150, start=4, **usual))
    shades, starts, messages = shown(Pipe(io.BytesIO(path.read_bytes())) if is_piped else path)
    assert (shades, messages) == ([50, 100, 150], [])
    assert starts == pytest.approx([0, 2, 4], abs=0.25)


def test_a_change_of_resolution_alone_is_followed(tmp_path):
    assert shown(saved(tmp_path, piece(50), piece(100, size=(128, 96))))[0] == [50, 100]


def test_the_video_moves_between_two_pids_that_are_both_listed(tmp_path):
    with av.open(tmp_path / "a.ts", "w") as container:
        streams = [container.add_stream("libx264", RATE, {"g": "10", "tune": "zerolatency"}) for _ in range(2)]
        for stream in streams:
            stream.codec_context.width, stream.codec_context.height = 64, 48
        for number in range(9 * RATE):
            turn = number // (3 * RATE)
            frame = av.VideoFrame.from_ndarray(np.full((48, 64, 3), 50 + 50 * turn, np.uint8), "rgb24")
            frame.pts = number
            container.mux(streams[turn % 2].encode(frame))
    assert shown(tmp_path / "a.ts") == ([50, 100, 150], pytest.approx([0, 3, 6], abs=0.15), [])


def parts(data, bytes_per_read):
    file = io.BytesIO(data)
    splitter = Splitter(lambda _: file.read(bytes_per_read))
    found = [b"".join(iter(lambda: splitter.read(1000), b""))]
    while splitter.next_part():
        found.append(b"".join(iter(lambda: splitter.read(1000), b"")))
    return found


def test_the_cuts_do_not_depend_on_how_the_bytes_arrive():
    data = piece(50) + piece(100, **NEW_PID)
    assert len(parts(data, len(data))) == 2
    assert parts(data, 1) == parts(data, 189) == parts(data, len(data))


def test_a_damaged_table_is_not_a_change():
    data = bytearray(piece(50))
    data[data.rindex(b"\x1b\xe1\x00")] = 2  # the stream type, in the last table
    assert parts(bytes(data), 1000) == [data]


@pytest.mark.parametrize(
    ("order", "expected"), [("_ab", [0, 4]), ("a_b", [2, 6]), ("ab_", [4, 8])], ids=["start", "middle", "end"]
)
def test_a_part_with_only_sound_is_named(tmp_path, order, expected):
    pieces = {"a": piece(50), "b": piece(100, **NEW_PID), "_": piece(None, sound_seconds=4)}
    shades, _, messages = shown(saved(tmp_path, *(pieces[name] for name in order)))
    assert (shades, gaps(messages)) == ([50, 100], pytest.approx(expected, abs=0.4))


def test_video_that_stops_while_the_sound_goes_on_is_named(tmp_path):
    first = piece(50, sound_seconds=15)
    _, starts, messages = shown(saved(tmp_path, first, piece(100, start=15, sound_seconds=2)))
    assert (gaps(messages), starts) == (pytest.approx([2, 15], abs=0.3), pytest.approx([0, 15], abs=0.3))


def test_video_that_cannot_be_decoded_is_named(tmp_path):
    without_parameters = piece(100, 5, start=2, **NEW_PID).replace(b"\0\0\x01\x67", b"\0\0\x01\x0c")
    shades, _, messages = shown(saved(tmp_path, piece(50), without_parameters, piece(150, start=7)))
    assert (shades, gaps(messages)) == ([50, 150], pytest.approx([2, 7], abs=0.4))


def test_a_scrambled_end_is_named(tmp_path):
    data = piece(100, 6, start=2)
    packets = [data[at : at + PACKET] for at in range(0, len(data), PACKET)]
    scrambled = [packet[:4] + bytes(byte ^ 0x5A for byte in packet[4:]) for packet in packets]
    message = shown(saved(tmp_path, piece(50), *scrambled))[2][-1]
    assert re.search(r"no pictures in the [\d,]+ bytes starting at 00:00:0[12]", message)


@pytest.mark.parametrize(("form", "codec", "is_piped"), [("mpeg", "mpeg2video", True), ("flv", "flv", False)])
def test_a_change_that_cannot_be_followed_is_named(tmp_path, form, codec, is_piped):
    first = piece("Rain", 8, size=(160, 90), form=form, codec=codec)
    later = piece("Work begins on the dam", 8, form=form)
    messages = shown(Pipe(io.BytesIO(first + later)) if is_piped else saved(tmp_path, first, later))[2]
    assert re.search(r"no pictures in the [\d,]+ bytes starting at 00:00:0[78]", messages[-1])


def test_a_part_without_the_programme_that_was_asked_for_is_skipped(tmp_path):
    other = piece(100, 3, mpegts_service_id=9)
    shades, _, messages = shown(saved(tmp_path, piece(50), other, piece(150)), programme=1)
    assert (shades, gaps(messages)) == ([50, 150], pytest.approx([2, 5], abs=0.4))
    assert "has no programme 1" in messages[0]


def test_read_and_index_give_the_captions_of_every_part(cli, tmp_path):
    texts = ["Heavy rain closes the road", "Work begins on the dam"]
    path = saved(tmp_path, piece(texts[0]), piece(texts[1], size=(854, 480), codec="mpeg2video", **NEW_PID))
    status, output, errors = cli("read", path, "--format", "jsonl")
    assert (status, [json.loads(line)["text"] for line in output.splitlines()], errors) == (0, texts, "")
    assert cli("index", path, "--db", tmp_path / "a.db")[0] == 0
    assert sorted(hit.text for hit in surkhi.search("the", tmp_path / "a.db")) == texts
