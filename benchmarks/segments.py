"""Short pieces of a channel with a chosen PID, codec and size, and a site that serves them. The tests use it too."""

import io
import threading
from collections.abc import Callable, Iterable
from fractions import Fraction
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import av
import numpy as np
from PIL import Image, ImageDraw, ImageFont

RATE = 10  # frames a second
_SAMPLE_RATE = 48_000
_SAMPLES_PER_FRAME = 1152  # of MPEG audio
_FRAGMENTED = {"movflags": "empty_moov+default_base_moof+frag_keyframe+skip_trailer"}


def _picture(content: int | str, size: tuple[int, int]) -> av.VideoFrame:
    if isinstance(content, int):
        return av.VideoFrame.from_image(Image.new("RGB", size, (content,) * 3))
    image = Image.new("RGB", (640, 360), "slategray")
    draw = ImageDraw.Draw(image)
    draw.rectangle((0, 280, 640, 335), "navy")
    draw.text((60, 290), content, "white", ImageFont.load_default(30))
    return av.VideoFrame.from_image(image.resize(size))


def piece(
    content: int | str | None,
    seconds: float = 2,
    *,
    start: float = 0,
    codec: str = "libx264",
    size: tuple[int, int] | None = None,
    sound_seconds: float = 0,
    form: str = "mpegts",
    **options: object,
) -> bytes:
    """`content` is a shade of grey, a caption, or None for no video. `options` are the muxer's."""
    file = io.BytesIO()
    muxing = {name: str(value) for name, value in options.items()} | (_FRAGMENTED if form == "mp4" else {})
    with av.open(file, "w", form, container_options=muxing) as container:
        video: Any = None if content is None else container.add_stream(codec, RATE, {"g": str(RATE)})
        sound: Any = container.add_stream("mp2", _SAMPLE_RATE, layout="mono") if sound_seconds else None
        packets: list[Any] = []
        if content is not None:
            size = size or ((64, 48) if isinstance(content, int) else (640, 360))
            video.codec_context.width, video.codec_context.height = size
            frame = _picture(content, size).reformat(format="yuv420p")
            frame.time_base = Fraction(1, RATE)
            for number in range(round(seconds * RATE)):
                frame.pts = round(start * RATE) + number
                packets += video.encode(frame)
            packets += video.encode()
        for sample in range(0, round(sound_seconds * _SAMPLE_RATE), _SAMPLES_PER_FRAME):
            silence = av.AudioFrame.from_ndarray(np.zeros((1, _SAMPLES_PER_FRAME), np.int16), "s16", "mono")
            silence.sample_rate = _SAMPLE_RATE
            silence.pts = round(start * _SAMPLE_RATE) + sample
            packets += sound.encode(silence)
        container.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return file.getvalue()


def init_and_media(mp4: bytes) -> tuple[bytes, bytes]:
    first_fragment = mp4.index(b"moof") - 4
    return mp4[:first_fragment], mp4[first_fragment:]


def playlist(first_number: int, *lines: str) -> bytes:
    """Each line is a tag, or the address of a segment. The target duration is short, so that reloading is quick."""
    entries = [line if line.startswith("#") else f"#EXTINF:2,\n{line}" for line in lines]
    header = ["#EXTM3U", "#EXT-X-TARGETDURATION:0.2", f"#EXT-X-MEDIA-SEQUENCE:{first_number}"]
    return "\n".join([*header, *entries, ""]).encode()


#: A number is the status of an error.
Page = bytes | Iterable[bytes] | int | None


def in_turn(*pages: Page) -> Callable[[], Page]:
    """Answer each request with the next page, and then always with the last. None is an error."""
    remaining = list(pages)
    return lambda: remaining.pop(0) if len(remaining) > 1 else remaining[0]


class Site(ThreadingHTTPServer):
    """Serves pages on loopback. A page that is not bytes is sent piece by piece, without a length."""

    def __init__(self, pages: dict[str, Page | Callable[[], Page]]) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.pages = pages
        self.url = f"http://127.0.0.1:{self.server_port}"
        #: The headers of the last request for each path.
        self.headers: dict[str, dict[str, str]] = {}
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def server_close(self) -> None:
        self.shutdown()
        super().server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A client may leave at any time."""


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged."""

    def do_GET(self) -> None:
        assert isinstance(self.server, Site)
        self.server.headers[self.path] = dict(self.headers)
        page = self.server.pages.get(self.path)
        page = page() if callable(page) else page
        if page is None or isinstance(page, int):
            self.send_error(page or 404)
            return
        self.send_response(200)
        if isinstance(page, bytes):
            self.send_header("Content-Length", str(len(page)))
            page = [page]
        self.end_headers()
        self.wfile.writelines(page)
