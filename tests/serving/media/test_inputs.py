"""The containers, image formats, folders and pipes that pictures arrive in."""

import io
import json
import os
import re
import threading
import zlib
from contextlib import closing, contextmanager, suppress

import av
import numpy as np
import pytest
import surkhi
from PIL import Image, ImageDraw, ImageFont
from surkhi import SurkhiError, SurkhiWarning
from surkhi.serving.media import files, images
from surkhi.serving.media.recordings import Recording
from surkhi.zoo.pixels import as_rgb

pytestmark = pytest.mark.filterwarnings("error::surkhi.SurkhiWarning")
TEXTS = ("Heavy rain closes the road", "Work begins on the dam")
SIZE = (640, 360)


def frame_of(text):
    image = Image.new("RGB", SIZE, "slategray")
    draw = ImageDraw.Draw(image)
    draw.rectangle((0, 280, 640, 335), "navy")
    draw.text((60, 290), text, "white", ImageFont.load_default(30))
    return image


def record(path, codec="libx264", rate=25, seconds=2, texts=TEXTS[:1], form=None, **options):
    """A video stream for each text. In a transport stream, each is a programme."""
    with av.open(path, "w", form) as container:
        streams = [container.add_stream(codec, rate, {"g": str(rate), **options}) for _ in texts]
        for coder in (stream.codec_context for stream in streams):
            coder.width, coder.height, coder.pix_fmt, coder.bit_rate = *SIZE, "yuv420p", 1_000_000
        pictures = [np.asarray(frame_of(text)) for text in texts]
        for _ in range(rate * seconds):
            for stream, picture in zip(streams, pictures, strict=True):
                container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "rgb24")))
        for stream in streams:
            container.mux(stream.encode())
    return path


def texts_of(output):
    return [json.loads(row)["text"] for row in output.splitlines()]


FAST = {"preset": "ultrafast"}
CONTAINERS = {
    "a.mxf": {"codec": "mpeg2video"},
    "a.wmv": {"codec": "wmv2"},
    "a.vob": {"codec": "mpeg2video"},
    "a.3gp": {"codec": "mpeg4"},
    "a.ogv": {"codec": "libvpx", "deadline": "realtime"},
    "a.h264": {"rate": 15, **FAST},
    "a.264": {"rate": 50, **FAST},
    "a.m2v": {"codec": "mpeg2video"},
    "a.m2ts": FAST,
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_every_container_gives_its_pictures_on_time(tmp_path, name):
    path = record(tmp_path / name, **CONTAINERS[name])
    assert files.expand(tmp_path) == [path]
    path = path.rename(tmp_path / "nameless")
    assert files.is_recording(path)
    for start in (0, 1.3):
        with closing(Recording(path)) as recording:
            pictures = list(recording.pictures(start))
        assert (pictures[0].time, pictures[-1].time) == pytest.approx((start, 2), abs=0.1)
        assert np.abs(pictures[0].rgb(SIZE) - np.asarray(frame_of(TEXTS[0]), int)).mean() < 6


def test_tags_that_are_not_utf8(tmp_path):
    path = record(tmp_path / "a.avi", "mpeg4", seconds=1)
    path.write_bytes(path.read_bytes().replace(b"Lavf", b"\xe1\xff\xc7\xe3"))
    with closing(Recording(path)) as recording:
        assert (next(recording.pictures()).size, recording.created) == (SIZE, "")


def test_a_playlist_is_refused(tmp_path):
    record(tmp_path / "a.ts", seconds=1, **FAST)
    (tmp_path / "a.m3u8").write_text("#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\na.ts\n#EXT-X-ENDLIST\n")
    with pytest.raises(SurkhiError, match="known format"):
        Recording(tmp_path / "a.m3u8")


def test_a_seek_keeps_what_only_the_first_frame_says(tmp_path):
    """Old x264 wrote 4:4:4 in a way of its own, and gives its version only in the first frame."""
    path, speckle = tmp_path / "a.mp4", np.random.default_rng(0).integers(0, 255, (20, 30, 3), np.uint8)
    picture = frame_of(TEXTS[0])
    picture.paste(Image.fromarray(speckle).resize((640, 280)))
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", 5, {"g": "5", "crf": "18"})
        stream.codec_context.width, stream.codec_context.height, stream.codec_context.pix_fmt = *SIZE, "yuv444p"
        for _ in range(10):
            container.mux(stream.encode(av.VideoFrame.from_image(picture)))
        container.mux(stream.encode())

    def shown(start):
        with closing(Recording(path)) as recording:
            try:
                return zlib.crc32(next(p for p in recording.pictures(start) if p.time >= 1).rgb(SIZE).tobytes())
            except (SurkhiError, SurkhiWarning):
                return None

    intact = shown(1)
    # No old encoder is at hand, so a new file claims to be old. A decoder that knows this gets it wrong.
    path.write_bytes(re.sub(rb"x264 - core \d{3}", b"x264 - core 148", path.read_bytes()))
    assert intact is not None
    assert shown(0) != intact
    assert shown(1) != intact


@pytest.mark.parametrize("name", ["a.avif", "a.gif", "a.ppm", "a.pgm", "deep.ppm", "deep.pgm"])
def test_more_image_formats(tmp_path, name):
    image = frame_of(TEXTS[0]).crop((40, 270, 240, 340)).convert("L" if name.endswith("pgm") else "RGB")
    if name.startswith("deep"):
        header = f"P{5 if image.mode == 'L' else 6}\n# made by a scanner\n200 70\n65535\n"
        (tmp_path / name).write_bytes(header.encode() + (np.asarray(image, int) * 257).astype(">u2").tobytes())
    else:
        image.save(tmp_path / name)
    path = (tmp_path / name).rename(tmp_path / "nameless")
    assert files.expand(tmp_path) == [path]
    assert np.abs(images.load_image(path) - np.asarray(image.convert("RGB"), int)).mean() < 4
    path.write_bytes(path.read_bytes()[:400])
    with pytest.raises(SurkhiError, match="cut off"):
        images.load_image(path)


def test_an_animation_says_that_only_its_first_frame_is_read(tmp_path):
    frame_of(TEXTS[0]).save(tmp_path / "a.gif", save_all=True, append_images=[frame_of(TEXTS[1])])
    with pytest.warns(SurkhiWarning, match="only the first"):
        images.load_image(tmp_path / "a.gif")


@pytest.mark.parametrize(
    ("fill", "outline", "width", "ground"),
    [
        *[("white", "black", width, 0) for width in (1, 2, 4)],
        *[("black", "white", width, 255) for width in (1, 2, 4)],
        ("yellow", "black", 3, 0),
        ("white", None, 0, 0),
        ("black", None, 0, 255),
    ],
)
def test_letters_on_transparency_keep_their_fill(fill, outline, width, ground):
    image = Image.new("RGBA", (520, 70))
    ImageDraw.Draw(image).text(
        (10, 10), TEXTS[0], fill, ImageFont.load_default(40), stroke_width=width, stroke_fill=outline
    )
    assert as_rgb(np.asarray(image))[0, 0].tolist() == [ground] * 3


def test_a_folder_names_the_media_that_it_leaves_out(tmp_path, reader):
    folder, elsewhere = tmp_path / "in", tmp_path / "elsewhere"
    for made in (folder, elsewhere):
        made.mkdir()
    Image.new("L", (9, 9)).save(elsewhere / "a.png")
    (folder / "linked").symlink_to(elsewhere)
    (elsewhere / "loop").symlink_to(folder)
    record(folder / "capture.001", form="mpegts", seconds=1, **FAST)
    (folder / "phone.heic").write_bytes(b"\0\0\0\x18ftypheic")
    (folder / "notes.txt").write_text("BMW " + "G" * 600)
    with pytest.warns(SurkhiWarning, match="skipped phone.heic: not in a format"):
        assert files.expand(folder) == [folder / "capture.001", folder / "linked" / "a.png"]
    (folder / "phone.heic").unlink()
    with pytest.warns(SurkhiWarning, match="capture.001.*read_video"):
        reader.read(folder)


def test_label_takes_images_in_the_folder_that_it_writes_to(cli, tmp_path):
    (tmp_path / "images").mkdir()
    frame_of(TEXTS[0]).save(tmp_path / "images" / "a.gif")
    for _ in range(2):
        assert cli("label", tmp_path, "--out", tmp_path, "--no-page")[0] == 0
    [record] = map(json.loads, (tmp_path / "labels.jsonl").read_text().splitlines())
    assert [line["text"] for line in record["lines"]] == [TEXTS[0]]


def section(table, number, body):
    """A table of a transport stream, with its checksum, as a packet's payload."""
    data = bytes([table, 0xB0, len(body) + 9, 0, number, 0xC1, 0, 0]) + body
    check = 0xFFFFFFFF
    for byte in data:
        check ^= byte << 24
        for _ in range(8):
            check = (check << 1) ^ (0x104C11DB7 if check >> 31 else 0)
    return (b"\0" + data + check.to_bytes(4)).ljust(184, b"\xff")


@pytest.fixture(scope="module")
def multiplex(tmp_path_factory):
    """Programmes 7 and 12. PyAV writes only one, so its tables are replaced."""
    path = record(tmp_path_factory.mktemp("geo") / "a.ts", rate=10, texts=TEXTS, **FAST)
    data = path.read_bytes()
    tables = b"G\x40\0\x10" + section(0, 1, b"\0\x07\xf0\0\0\x0c\xf0\x01")
    for index, number in enumerate((7, 12)):
        video = bytes([0xE1, index])
        tables += bytes([0x47, 0x50, index, 0x10]) + section(2, number, video + b"\xf0\0\x1b" + video + b"\xf0\0")
    packets = (data[at : at + 188] for at in range(0, len(data), 188))
    path.write_bytes(tables + b"".join(packet for packet in packets if packet[1] & 0x1F == 1))
    return path


def test_read_says_which_programme_and_takes_another(cli, multiplex):
    status, output, errors = cli("read", multiplex, "--format", "jsonl")
    assert (status, texts_of(output), "has programmes 7, 12; reading 7" in errors) == (0, [TEXTS[0]], True)
    status, output, errors = cli("read", multiplex, "--format", "jsonl", "--programme", 12)
    assert (status, texts_of(output), errors) == (0, [TEXTS[1]], "")
    status, _, errors = cli("read", multiplex, "--programme", 1)
    assert (status, "no programme 1 with video; it has 7, 12" in errors) == (1, True)


def test_each_programme_is_indexed_once_and_labelled(cli, multiplex, tmp_path):
    for options in ([], ["--programme", 12], ["--programme", 7]):
        assert cli("index", multiplex, "--db", tmp_path / "a.db", *options)[0] == 0
    hits, folder = surkhi.search("the", tmp_path / "a.db"), multiplex.parent.name
    assert sorted((hit.text, hit.channel) for hit in hits) == [(TEXTS[0], folder), (TEXTS[1], f"{folder}/12")]
    assert cli("label", multiplex, "--programme", 12, "--out", tmp_path / "out", "--no-page")[0] == 0
    assert json.loads((tmp_path / "out" / "labels.jsonl").read_text())["lines"][0]["text"] == TEXTS[1]


@contextmanager
def piped(monkeypatch, data):
    """Standard input as a true pipe, which cannot seek."""
    reading, writing = os.pipe()

    def feed():
        with suppress(BrokenPipeError), open(writing, "wb") as pipe:
            pipe.write(data)

    threading.Thread(target=feed, daemon=True).start()
    before = os.dup(0)
    os.dup2(reading, 0)
    try:
        with open(reading, "rb") as pipe:
            monkeypatch.setattr("sys.stdin", io.TextIOWrapper(pipe))
            yield
    finally:
        os.dup2(before, 0)
        os.close(before)


@pytest.mark.parametrize("name", ["a.png", "a.ts", "a.mp4", "a.mkv"])
def test_standard_input_and_output(cli, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    if name == "a.png":
        frame_of(TEXTS[0]).save(name)
    else:
        record(name, rate=10, **FAST)
    with piped(monkeypatch, (tmp_path / name).read_bytes()):
        status, output, errors = cli("read", "-", "-o", "-", "--format", "jsonl", "--start", 0.5)
    assert (status, texts_of(output), json.loads(output)["source"], errors) == (0, [TEXTS[0]], "-", "")
    assert os.listdir() == [name]


def test_standard_input_that_cannot_be_used(cli, tmp_path, monkeypatch):
    for data, cause in ((b"", "empty"), (b"words", "known format")):
        with piped(monkeypatch, data):
            status, _, errors = cli("read", "-")
        assert (status, cause in errors) == (1, True)
    assert "needs files" in cli("index", "-", "--db", tmp_path / "a.db")[2]


def test_watch_takes_a_programme_from_standard_input(cli, multiplex, tmp_path, monkeypatch):
    (tmp_path / "k.txt").write_text("1. rain\n2. dam\n")
    with piped(monkeypatch, multiplex.read_bytes()):
        status, output, _ = cli("watch", "geo=-", "--keywords", tmp_path / "k.txt", "--programme", 12)
    assert (status, json.loads(output)["keyword"]) == (0, "dam")


def test_a_long_last_page_of_an_ogg_file_is_not_taken_for_missing_video(tmp_path):
    noise = np.random.default_rng(0).integers(0, 60, (20, 48, 64, 3), np.uint8)
    with av.open(tmp_path / "a.ogv", "w", container_options={"page_duration": "9000000"}) as container:
        stream = container.add_stream(
            "libvpx", 25, {"g": "99", "keyint_min": "99"}, width=64, height=48, bit_rate=1_000_000
        )
        for picture in noise:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "rgb24")))
        container.mux(stream.encode())
    with closing(Recording(tmp_path / "a.ogv")) as recording:
        assert list(recording.pictures())[-1].time == pytest.approx(0.8, abs=0.1)
