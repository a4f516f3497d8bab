"""A desk that needs no set-up: the bundled clip plays in a loop as two live channels on loopback."""

import itertools
import socket
import socketserver
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import av
from av.error import FFmpegError

from .settings import DEFAULT_PORT

_CLIP = Path(__file__).parents[2] / "examples" / "bulletin.mp4"
_KEYWORDS = {"weather": "rain\nبارش\n", "markets": "markets\nأسعار\n", "books": "کتاب\n"}
_CONFIG = """\
index = "demo.db"
keep_days = 1
keep_video_hours = 1

[page]
listen = "127.0.0.1:{page_port}"

[channels.news-one]
url = "tcp://127.0.0.1:{stream_port}"

[channels.news-two]
url = "tcp://127.0.0.1:{stream_port}"
language = ["ur", "en"]
"""
_WATCHLIST = """
[watchlists.{name}]
keywords = "{name}.txt"
quiet_minutes = 2
"""


class _Playout(socketserver.StreamRequestHandler):
    def handle(self) -> None:
        with suppress(OSError, FFmpegError), av.open(_CLIP) as clip:
            video: Any = clip.streams.video[0]
            with av.open(self.wfile, "w", "mpegts", container_options={"flush_packets": "1"}) as output:  # pyright: ignore
                stream = output.add_stream_from_template(video)
                began = time.monotonic()
                for lap in itertools.count():
                    clip.seek(0)
                    for packet in (packet for packet in clip.demux(video) if packet.size):
                        packet.pts += lap * video.duration
                        packet.dts += lap * video.duration
                        time.sleep(max(0.0, began + float(packet.dts * video.time_base) - time.monotonic()))
                        packet.stream = stream
                        output.mux_one(packet)


class _Station(socketserver.ThreadingTCPServer):
    daemon_threads = True


def _page_port() -> int:
    """The usual one, or any free one if that is taken."""
    with suppress(OSError), socket.create_server(("127.0.0.1", DEFAULT_PORT)):
        return DEFAULT_PORT
    return 0


@contextmanager
def demo_config() -> Iterator[Path]:
    """The config file of a desk in a temporary folder."""
    with (
        tempfile.TemporaryDirectory(prefix="surkhi-demo-", ignore_cleanup_errors=True) as name,
        _Station(("127.0.0.1", 0), _Playout) as station,
    ):
        threading.Thread(target=station.serve_forever, daemon=True).start()
        config = _CONFIG.format(page_port=_page_port(), stream_port=station.server_address[1])
        for watchlist, keywords in _KEYWORDS.items():
            Path(name, f"{watchlist}.txt").write_text(keywords, "utf-8")
            config += _WATCHLIST.format(name=watchlist)
        path = Path(name, "desk.toml")
        path.write_text(config, "utf-8")
        try:
            yield path
        finally:
            station.shutdown()
