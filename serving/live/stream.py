"""One connection to a live stream. A thread takes in its packets, and what cannot be read in time is dropped."""

import math
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from urllib.parse import urlsplit

import av
from av.container import InputContainer
from av.error import FFmpegError

from ...zoo.errors import SurkhiError
from ..media.containers import open_container
from ..media.files import STANDARD_STREAM
from ..media.picture import Picture
from ..media.recordings import CONTAINERS, Video
from . import relay

SCHEMES = ("http", "https", "rtsp", "rtsps", "rtp", "udp", "tcp")
_OPTIONS = {
    "protocol_whitelist": ",".join((*SCHEMES, "tls", "crypto", "httpproxy")),  # a playlist may not name a local file
    "analyzeduration": "700000",
    "fpsprobesize": "0",
    "rtsp_flags": "prefer_tcp",
    "overrun_nonfatal": "1",
    "live_start_index": "-1",
    # Segments may have any name, or none. The check guards local files, which the protocols above leave out.
    "extension_picky": "0",
    "allowed_extensions": "ALL",
    "allowed_segment_extensions": "ALL",
}
#: The relay is on loopback, and itself uses any proxy. FFmpeg takes a value that is no address for no proxy.
_RELAYED = {"http_proxy": "none", "http_persistent": "0"}
_PIPED = {"protocol_whitelist": "pipe", "format_whitelist": CONTAINERS}
STANDARD_INPUT = str(STANDARD_STREAM)
_SILENCE = 15.0  # seconds; longer than a segment of HLS
#: A packet may wait this many seconds. Nothing is decoded while it waits, so the queue is small.
_LONGEST_WAIT = 4.0
_MOST_BYTES = 32_000_000


def public(url: str) -> str:
    """An address without its password and query, which often holds a key."""
    if url == STANDARD_INPUT:
        return url
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


@dataclass(frozen=True)
class StreamOptions:
    programme: int | None = None
    #: Whether a server's certificate must be one that this machine trusts.
    verify: bool = True


def _connect(url: str, verify: bool, stack: ExitStack) -> InputContainer:
    """`stack` receives what must be closed after the container."""
    roots = ssl.get_default_verify_paths().cafile
    options = _OPTIONS | {"tls_verify": str(int(verify))} | ({"ca_file": roots} if roots else {})
    address, fetcher = url, None
    if url == STANDARD_INPUT:
        address, options = "pipe:0", options | _PIPED
    elif urlsplit(url).scheme in relay.SCHEMES:
        fetcher = stack.enter_context(closing(relay.Relay(verify, _SILENCE)))
        address, options = fetcher.local(url), options | _RELAYED
    try:
        return open_container(address, options, None if url == STANDARD_INPUT else _SILENCE)
    except (FFmpegError, OSError) as error:
        raise SurkhiError(f"{public(url)}: {(fetcher and fetcher.failure) or error.strerror}") from error


class Stream(Video):
    """A stream that declares its length is a recording, and a pipe can wait: both are read whole, at whatever pace."""

    repeats_held_frames = False

    def __init__(
        self, url: str, stop: threading.Event, say: Callable[[str], object], options: StreamOptions | None = None
    ) -> None:
        options = options or StreamOptions()
        with ExitStack() as stack:
            container = _connect(url, options.verify, stack)
            self.is_live = not container.duration and url != STANDARD_INPUT
            super().__init__(container, public(url), self.is_live, options.programme)
            self._connection = stack.pop_all()
        if self.choice.notice:
            say(self.choice.notice)
        self._stream.codec_context.thread_type = "SLICE"  # threads over frames hold frames back
        self._stop, self._say, self._said = stop, say, -math.inf
        self._queue: deque[tuple[float, av.Packet]] = deque()
        self._changed = threading.Condition()
        self._bytes = self._dropped = 0
        self._ended = self._skipping = False
        self._arrival = time.time()
        #: The Unix time of the stream's second zero.
        self.origin = math.inf
        self._thread = threading.Thread(target=self._receive, daemon=True)
        self._thread.start()

    def close(self) -> None:
        with self._changed:
            self._ended = True
            self._changed.notify_all()
        self._thread.join(0.2 if self._stop.is_set() else None)
        if not self._thread.is_alive():
            super().close()
        self._connection.close()

    def _receive(self) -> None:
        try:
            for packet in self._container.demux(self._stream):
                with self._changed:
                    self._changed.wait_for(lambda: self.is_live or self._ended or len(self._queue) < 100)
                    if self._ended:
                        return
                    self._put(packet)
                    self._changed.notify_all()
        except (FFmpegError, OSError):
            pass  # to the reader, a broken stream and one that ends are the same
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify_all()

    def _put(self, packet: av.Packet) -> None:
        now, queue = time.time(), self._queue
        if self.is_live and queue and (now - queue[0][0] > _LONGEST_WAIT or self._bytes > _MOST_BYTES):
            self._dropped, self._bytes, self._skipping = self._dropped + len(queue), 0, True
            queue.clear()
        if self._skipping and not packet.is_keyframe:  # decoding can start again only at a key frame
            self._dropped += 1
            return
        self._skipping, self._bytes = False, self._bytes + packet.size
        queue.append((now, packet))
        if self._dropped and now - self._said > 10:
            self._say(f"falling behind; dropped {self._dropped} frames")
            self._dropped, self._said = 0, now

    def _packets(self) -> Iterator[av.Packet]:
        while not self._stop.is_set():
            with self._changed:
                if not self._changed.wait_for(lambda: self._queue or self._ended, 0.2):
                    continue
                if not self._queue:
                    return
                self._arrival, packet = self._queue.popleft()
                self._bytes -= packet.size
                self._changed.notify_all()
            yield packet

    def live_pictures(self) -> Iterator[Picture]:
        last = 0.0
        for picture in self.pictures():
            # The picture that came with the least delay tells the time best. The creep follows a slow clock.
            if self.is_live or self.origin == math.inf:
                self.origin = min(self.origin + 0.01 * (picture.time - last), self._arrival - picture.time)
            last = picture.time
            yield picture
