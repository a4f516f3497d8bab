"""Video over gRPC and REST, on a server on loopback."""

import http.client
import io
import json
import queue
import socket
import time
import urllib.request
from contextlib import closing, suppress

import av
import grpc
import pytest
from PIL import Image, ImageDraw, ImageFont
from surkhi.serving.protocol import messages
from surkhi.serving.server.embedded import Server
from surkhi.serving.server.settings import Limits, Reading

HEADLINES = ["Rain closes the coast road", "Parliament passes the budget"]
TIMEOUT_SECONDS = 120


def recording(form, blank_seconds=0.5):
    """Each headline for two seconds, with a tag in the corner, and then a blank screen."""
    file = io.BytesIO()
    with av.open(file, "w", form) as container:
        stream = container.add_stream("libx264", 10, {"tune": "zerolatency", "g": "10"}, width=480, height=192)
        for text in [HEADLINES[0]] * 20 + [HEADLINES[1]] * 20 + [""] * round(10 * blank_seconds):
            image = Image.new("RGB", (480, 192), (10, 30, 120))
            pen = ImageDraw.Draw(image)
            pen.text((30, 130), text, "white", ImageFont.load_default(28))
            pen.text((30, 30), text and "Weather warning today", "yellow", ImageFont.load_default(24))
            container.mux(stream.encode(av.VideoFrame.from_image(image)))
        container.mux(stream.encode())
    return file.getvalue()


@pytest.fixture(scope="module")
def mp4():
    return recording("mp4")


@pytest.fixture(scope="module")
def long_stream():
    return recording("mpegts", blank_seconds=60)


def serving(**limits):
    return Server(None, "127.0.0.1", (0, 0), Limits(**limits), Reading(languages=("en",)))


@pytest.fixture(scope="module")
def server():
    with serving(videos=1) as server:
        yield server


class Call:
    """A gRPC call whose chunks are sent when the test says so."""

    def __init__(self, server, *chunks, **options):
        self._channel, self._chunks = grpc.insecure_channel(server.addresses[0]), queue.SimpleQueue()
        self._chunks.put(messages.VideoChunk(options=options))
        for chunk in chunks:
            self._chunks.put(chunk and messages.VideoChunk(data=chunk))
        read_video = messages.method_of(self._channel, "surkhi.v1.Reader.ReadVideo")
        self.captions = read_video(iter(self._chunks.get, None), timeout=TIMEOUT_SECONDS)

    def close(self):
        self._channel.close()
        self._chunks.put(None)


def refusal(server, *chunks, **options):
    with closing(Call(server, *chunks, **options)) as call, pytest.raises(grpc.RpcError) as caught:
        list(call.captions)
    return f"{caught.value.code().name}: {caught.value.details()}"


def post(server, body, query=""):
    """The status and the lines of the reply. A body that is not bytes is sent in chunks."""
    with closing(http.client.HTTPConnection(server.addresses[1], timeout=TIMEOUT_SECONDS)) as connection:
        connection.request("POST", f"/v1/models/reader:read_video?{query}", body)
        reply = connection.getresponse()
        return reply.status, [json.loads(line) for line in reply.read().splitlines()]


def raw_post(server, headers, body):
    connection = socket.create_connection(("127.0.0.1", int(server.addresses[1].split(":")[1])), TIMEOUT_SECONDS)
    connection.sendall(f"POST /v1/models/reader:read_video HTTP/1.1\r\n{headers}\r\n\r\n".encode() + body)
    return connection


def wait_for_videos(server, count):
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while True:
        with urllib.request.urlopen(f"http://{server.addresses[1]}/metrics") as reply:
            if f"surkhi_videos {count}.0".encode() in reply.read():
                return
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_rest_gives_the_records_of_the_command(server, cli, mp4, tmp_path):
    (tmp_path / "a.mp4").write_bytes(mp4)
    options = ["--language", "en", "--ignore", "0,0,480,90", "--words", "--format", "jsonl"]
    wanted = [
        json.loads(line) | {"source": "خبر"} for line in cli("read", tmp_path / "a.mp4", *options)[1].splitlines()
    ]
    assert [record["text"] for record in wanted] == HEADLINES
    query = f"ignore=0,0,480,90&words=true&source={urllib.request.quote('خبر')}"
    assert post(server, iter([mp4[:999], mp4[999:]]), query) == (200, wanted)


def test_grpc_gives_a_streams_captions_before_it_ends_and_cancelling_frees_its_place(server, long_stream):
    region = {"y": 90, "width": 480, "height": 100}
    with closing(Call(server, long_stream, region=region, words=True)) as call:
        caption = next(call.captions)
        assert " ".join(word.text for word in caption.words) == caption.text == HEADLINES[0]
        assert (caption.start, caption.end, caption.box.y) == pytest.approx((0, 2, 136), abs=6)
        assert refusal(server, None).startswith("UNAVAILABLE: the server reads")
        assert post(server, long_stream)[0] == 503
    wait_for_videos(server, 0)


def test_the_client_chooses_the_languages(server, mp4):
    assert post(server, mp4, "language=ur,ar") == (200, [])


def test_damage_is_a_warning_in_the_trailer(server):
    whole = recording("matroska")
    with closing(Call(server, whole[: len(whole) * 3 // 4], None)) as call:
        assert HEADLINES[0] in [caption.text for caption in call.captions]
        assert "cut off" in dict(call.captions.trailing_metadata())["surkhi-warning"]


@pytest.mark.parametrize(
    "query", ["language=xx", "language=/tmp/xx.toml", "ignore=1,2,3", "ignore=-1,0,5,5", "url=a.mp4", "words=perhaps"]
)
def test_a_wrong_option_is_refused(server, mp4, query):
    status, [reply] = post(server, mp4, query)
    assert status == 400 and query.partition("=")[2] in reply["error"]


def test_an_empty_upload_is_refused(server):
    assert refusal(server, None) == "INVALID_ARGUMENT: the video is empty"


@pytest.mark.parametrize(
    "playlist",
    [
        "#EXTM3U\n#EXT-X-TARGETDURATION:5\n#EXTINF:5,\n{address}\n#EXTINF:5,\nfile://{path}\n#EXT-X-ENDLIST\n",
        pytest.param("ffconcat version 1.0\nfile '{path}'\nfile '{address}'\n", marks=pytest.mark.slow),
    ],
)
def test_a_playlist_opens_no_file_and_no_address(server, mp4, tmp_path, playlist):
    (tmp_path / "a.mp4").write_bytes(mp4)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/a.ts"
        status, [reply] = post(server, playlist.format(address=address, path=tmp_path / "a.mp4").encode())
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
    assert status == 400 and "not a recording" in reply["error"]


def test_the_limit_on_size(mp4):
    with serving(video_bytes=999) as server:
        assert refusal(server, mp4[:600], mp4[600:]) == "RESOURCE_EXHAUSTED: the video is over the limit of 999 bytes"
        assert post(server, mp4)[0] == post(server, iter([mp4]))[0] == 413


def test_the_limit_on_length_holds_for_a_declared_one_and_for_a_stream(mp4, long_stream):
    with serving(video_seconds=3) as server:
        assert post(server, mp4) == (413, [{"error": "the video is over the limit of 3 seconds"}])
    with (
        serving(video_seconds=50) as server,
        raw_post(server, f"Content-Length: {len(long_stream)}", long_stream) as one,
    ):
        reply = one.makefile("rb").read()
    assert reply.startswith(b"HTTP/1.1 200") and HEADLINES[0].encode() in reply
    assert reply.endswith(b'{"error": "the video is over the limit of 50 seconds"}\n\r\n'), "it has no last chunk"


def test_the_limit_on_idle_time(mp4):
    with serving(idle_seconds=1) as server:
        assert refusal(server, mp4[:600]) == "DEADLINE_EXCEEDED: the client sent nothing for 1 s"
        with raw_post(server, "Content-Length: 9999", mp4[:600]) as connection:
            assert connection.recv(12) == b"HTTP/1.1 504"
        with grpc.insecure_channel(server.addresses[0]) as channel:
            silence = queue.SimpleQueue()
            call = messages.method_of(channel, "surkhi.v1.Reader.ReadVideo")(iter(silence.get, None))
            assert call.code() == grpc.StatusCode.CANCELLED
            silence.put(None)


@pytest.mark.parametrize("header", ["Content-Length: 99999", "Transfer-Encoding: chunked"])
def test_an_upload_that_is_cut_off_is_not_taken_for_a_whole_video(server, header):
    body = recording("mpegts")
    with raw_post(server, header, b"fffff\r\n" * ("chunked" in header) + body) as connection:
        wait_for_videos(server, 1)
        with suppress(OSError):
            connection.shutdown(socket.SHUT_WR)
        assert b"the upload was cut off" in connection.makefile("rb").read()
    wait_for_videos(server, 0)


def test_a_worker_that_dies_fails_its_own_call_alone(server, mp4):
    with closing(Call(server, mp4[:600])) as call:
        wait_for_videos(server, 1)
        server._core.videos._started[-1]._worker.kill()
        assert call.captions.code() == grpc.StatusCode.INTERNAL
    wait_for_videos(server, 0)
