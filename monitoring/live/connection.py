"""Opening a stream's address, by whichever means its protocol and format need."""

import codecs
import os
import re
import ssl
import threading
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from urllib.parse import urlsplit

from av.container import InputContainer
from av.error import FFmpegError
from av.format import ContainerFormat

from ...serving.media import files, mp4
from ...serving.media.containers import open_bytes, open_container
from ...serving.media.parts import Parts, split, whole
from ...serving.media.transport import HEAD_BYTES, is_transport_stream
from ...serving.results import Box
from ...zoo.errors import SurkhiError
from . import fetching, hls, playlists, segments
from .fetching import Body, Fetcher
from .relay import Relay

SCHEMES = ("http", "https", "rtsp", "rtsps", "rtp", "udp", "tcp")
STANDARD_INPUT = str(files.STANDARD_STREAM)
#: These carry bytes, and not the packets of a demuxer that belongs to the protocol.
_BYTE_SCHEMES = ("udp", "tcp")
_QUICK_START = {"analyzeduration": "700000", "fpsprobesize": "0"}
_OPTIONS = _QUICK_START | {
    # A playlist may not name a local file.
    "protocol_whitelist": ",".join((*SCHEMES, "tls", "crypto", "data", "httpproxy")),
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
#: A healthy stream has a picture more often than this. It is longer than the usual distance between key frames.
_PATIENCE_SECONDS = 15.0
#: HLS with long segments is given this many of them instead.
_PATIENCE_SEGMENTS = 2
#: Some servers declare a length of at least this for a stream that has no end.
_ENDLESS_BYTES = (1 << 31) - 1
_NEEDS_BYTE_RANGES = (
    "this MP4 file has its header at the end, and the server does not support byte ranges; "
    "download the file, and use surkhi read or surkhi index"
)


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
    #: To send with each HTTP request. Their values are secrets.
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)
    #: The areas of its picture that are never read.
    ignored: tuple[Box, ...] = ()


def _is_a_file(body: Body) -> bool:
    length = body.headers.get("Content-Length", "")
    return length.isdecimal() and (int(length) < _ENDLESS_BYTES or body.headers.get("Accept-Ranges") == "bytes")


def _refuse_markup(head: bytes) -> None:
    """FFmpeg would only say that the data is invalid."""
    if not head.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"<"):
        return
    if re.search(rb"<(\w+:)?MPD\b", head):
        if not ContainerFormat("dash").is_input:
            raise SurkhiError("this is a DASH manifest, which PyAV's FFmpeg cannot read; use the channel's HLS address")
    elif re.search(rb"<(!doctype html|html|head|body)\b", head, re.IGNORECASE):
        raise SurkhiError("this is a web page, and not a stream; use the stream's own address, such as an .m3u8 file")


class Connection:
    """The attributes are known once `parts` has yielded. Setting `closed` makes it end soon, from any thread."""

    def __init__(self, url: str, options: StreamOptions, progress: hls.Progress, say: Callable[[str], object]) -> None:
        self._url = url
        self._options = options
        self._progress = progress
        self._say = say
        self.closed = threading.Event()
        self.is_live = url != STANDARD_INPUT
        #: Whether the source keeps what has not been read yet, so that nothing has to be dropped.
        self.can_wait = url == STANDARD_INPUT
        #: Whether its timestamps may jump, whatever its container.
        self.may_jump = False
        self.patience = _PATIENCE_SECONDS
        #: The known cause if no picture can be decoded, or an empty string.
        self.obstacle = ""

    def parts(self) -> Parts:
        """A failure raises `SurkhiError`."""
        scheme = urlsplit(self._url).scheme
        try:
            if self._url == STANDARD_INPUT:
                yield from self._split(partial(os.read, 0))
            elif scheme in fetching.SCHEMES:
                yield from self._http()
            elif scheme in _BYTE_SCHEMES:
                yield from self._socket()
            else:
                yield from whole(self._open(self._url, {}))
        except (FFmpegError, OSError) as error:
            raise SurkhiError(f"{public(self._url)}: {error.strerror}") from error
        except SurkhiError as error:
            raise SurkhiError(f"{public(self._url)}: {error}") from error

    def _split(self, read: Callable[[int], bytes]) -> Parts:
        return split(lambda size: b"" if self.closed.is_set() else read(size), _QUICK_START)

    def _socket(self) -> Parts:
        with closing(open_bytes(self._url, _OPTIONS, self.patience)) as container:
            packets = container.demux()

            def read(_: int) -> bytes:
                try:
                    return bytes(next(packets, b""))
                except FFmpegError as error:
                    raise SurkhiError(str(error.strerror)) from error

            yield from self._split(read)

    def _open(self, address: str, extra: dict[str, str]) -> InputContainer:
        options = _OPTIONS | extra | {"tls_verify": str(int(self._options.verify))}
        if roots := ssl.get_default_verify_paths().cafile:
            options["ca_file"] = roots
        if agent := self._options.headers.get("User-Agent"):
            options["user_agent"] = agent
        container = open_container(address, options, self.patience)
        self.is_live = self.may_jump = not container.duration
        self.can_wait = not self.is_live
        return container

    def _relayed(self, fetcher: Fetcher, url: str, needs_ranges: bool = False) -> Parts:
        with closing(Relay(fetcher)) as relay:
            try:
                container = self._open(relay.local(url), _RELAYED)
                if needs_ranges and not relay.has_served_a_range:  # FFmpeg can still read one that fits in its buffer
                    self.obstacle = _NEEDS_BYTE_RANGES
                yield from whole(container)
            except (FFmpegError, OSError) as error:
                raise SurkhiError(relay.failure or str(error.strerror)) from error

    def _http(self) -> Parts:
        fetcher = Fetcher(self._url, self._options.headers, self._options.verify, self.patience)
        playlist, needs_ranges = None, False
        with closing(fetcher.open(self._url)) as body:
            if playlists.is_playlist(body):
                playlist = playlists.read(body, fetcher, self._url, True, self._progress.failed_variants)
                self._progress.note_attempt(playlist.variant)
            elif is_transport_stream(body.peek(HEAD_BYTES)):
                self.can_wait = _is_a_file(body)
                self.is_live = not self.can_wait
                yield from self._split(body.read)
                return
            else:
                _refuse_markup(body.peek(HEAD_BYTES))
                needs_ranges = mp4.has_header_at_end(body.peek(HEAD_BYTES))
        yield from self._hls(fetcher, playlist) if playlist else self._relayed(fetcher, self._url, needs_ranges)

    def _hls(self, fetcher: Fetcher, playlist: playlists.Playlist) -> Parts:
        self._progress.was_live |= not playlist.has_ended
        self.patience = max(self.patience, _PATIENCE_SEGMENTS * playlist.target_seconds)
        methods = {segment.media.key.method for segment in playlist.segments if segment.media.key}
        if methods - {segments.WHOLE_SEGMENT_METHOD}:
            if self._progress.was_live and playlist.has_ended:
                raise SurkhiError("the playlist has ended")
            yield from self._relayed(fetcher, playlist.url)
            return
        self.is_live = self._progress.was_live
        self.can_wait = self.may_jump = True
        follower = hls.Follower(self._url, playlist, fetcher, self._progress, self.patience, self.closed, self._say)
        yield from segments.parts_of(follower.chunks(), _QUICK_START)
