"""Reading an HLS playlist, as RFC 8216 defines it."""

import codecs
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import NamedTuple
from urllib.parse import urljoin

from ...zoo.errors import SurkhiError
from .fetching import Body, Fetcher

MEDIA_TYPE = "application/vnd.apple.mpegurl"
_SIGNATURE = b"#EXTM3U"
_MAX_BYTES = 1 << 24  # a day of two-second segments takes a few million
_ADDRESS = re.compile(r'^[^#\s].*|(?<=[:,]URI=")[^"\n]+', re.MULTILINE)
#: It starts only at the beginning of a name, so that a long line without "=" is scanned once.
_ATTRIBUTE = re.compile(r'(?<![A-Z0-9-])([A-Z0-9-]+)=("[^"]*"|[^,]*)')
_MAX_HEIGHT = 1080  # pixels; a larger picture would be scaled down to this before it is read
_IV_BYTES = 16


class Key(NamedTuple):
    method: str
    url: str
    iv: bytes | None


class Resource(NamedTuple):
    url: str
    byte_range: range | None
    key: Key | None


class Segment(NamedTuple):
    number: int
    seconds: float
    media: Resource
    #: The initialisation section, from EXT-X-MAP.
    init: Resource | None
    is_discontinuity: bool


class Playlist(NamedTuple):
    url: str
    segments: list[Segment]
    target_seconds: float
    has_ended: bool
    #: Its rank among the variants of a master playlist, with 0 for the best. None if there is no master.
    variant: int | None = None


def is_playlist(body: Body) -> bool:
    head = body.peek(len(codecs.BOM_UTF8 + _SIGNATURE))
    return head.removeprefix(codecs.BOM_UTF8).startswith(_SIGNATURE)


def text_of(body: Body) -> str:
    if not is_playlist(body):
        raise SurkhiError("the server's answer is not a playlist")
    return body.read_all(_MAX_BYTES).decode("utf-8-sig", "surrogateescape")


def readdressed(playlist: str, change: Callable[[str], str]) -> str:
    """Change the address of each variant, segment and key."""
    return _ADDRESS.sub(lambda address: change(address[0].strip()), playlist)


def iv_of(key: Key, number: int) -> bytes:
    """Where a key has no initialisation vector, the segment's number is used."""
    return key.iv or number.to_bytes(_IV_BYTES)


def _lines(text: str) -> Iterator[str]:
    """The lines that are not blank."""
    return filter(None, map(str.strip, text.split("\n")))


def _attributes(value: str) -> dict[str, str]:
    return {name: text.strip().strip('"') for name, text in _ATTRIBUTE.findall(value)}


def _seconds(value: str) -> float:
    number = re.match(r"\s*\d+(\.\d*)?", value)
    return float(number[0]) if number and math.isfinite(float(number[0])) else 0.0


def _byte_range(value: str, default_start: int) -> range:
    length, _, offset = value.partition("@")
    start = int(offset) if offset else default_start
    return range(start, start + int(length))


def _key(attributes: dict[str, str], url: str) -> Key | None:
    if attributes["METHOD"] == "NONE":
        return None
    iv = int(attributes["IV"], 16).to_bytes(_IV_BYTES) if "IV" in attributes else None
    return Key(attributes["METHOD"], urljoin(url, attributes["URI"]), iv)


def _parse(text: str, url: str) -> Playlist:
    segments: list[Segment] = []
    first_number = range_end = 0
    seconds = target_seconds = 0.0
    key = init = byte_range = None
    is_discontinuity = has_ended = False
    for line in _lines(text):
        tag, _, value = line.partition(":")
        if not line.startswith("#"):
            media = Resource(urljoin(url, line), byte_range, key)
            segments.append(Segment(first_number + len(segments), seconds, media, init, is_discontinuity))
            byte_range = None
            is_discontinuity = False
        elif tag == "#EXTINF":
            seconds = _seconds(value)
        elif tag == "#EXT-X-TARGETDURATION":
            target_seconds = _seconds(value)
        elif tag == "#EXT-X-MEDIA-SEQUENCE":
            first_number = int(value) % (1 << 64)
        elif tag == "#EXT-X-DISCONTINUITY":
            is_discontinuity = True
        elif tag == "#EXT-X-ENDLIST":
            has_ended = True
        elif tag == "#EXT-X-BYTERANGE":
            byte_range = _byte_range(value, range_end)
            range_end = byte_range.stop
        elif tag == "#EXT-X-KEY" and _attributes(value).get("KEYFORMAT", "identity") == "identity":
            key = _key(_attributes(value), url)
        elif tag == "#EXT-X-MAP":
            attributes = _attributes(value)
            section = _byte_range(attributes["BYTERANGE"], 0) if "BYTERANGE" in attributes else None
            init = Resource(urljoin(url, attributes["URI"]), section, key)
    return Playlist(url, segments, target_seconds or seconds, has_ended)


def _merit(attributes: dict[str, str]) -> tuple[bool, int, int]:
    resolution = re.match(r"\d+x(\d+)", attributes.get("RESOLUTION", ""))
    bandwidth = re.match(r"\d+", attributes.get("BANDWIDTH", ""))
    height = int(resolution[1]) if resolution else 0
    return height > 0, height if height <= _MAX_HEIGHT else -height, int(bandwidth[0]) if bandwidth else 0


def _variants(text: str) -> list[str]:
    """The addresses in a master playlist, the best first."""
    variants = []
    attributes = None
    for line in _lines(text):
        tag, _, value = line.partition(":")
        if tag == "#EXT-X-STREAM-INF":
            attributes = _attributes(value)
        elif attributes is not None and not line.startswith("#"):
            variants.append((_merit(attributes), line))
            attributes = None
    variants.sort(key=lambda variant: variant[0], reverse=True)
    return [address for _, address in variants]


def read(body: Body, fetcher: Fetcher, url: str, may_be_master: bool = False, failed: Sequence[int] = ()) -> Playlist:
    """The media playlist that `url` answered with. Of a master playlist, it is the best variant that answers.

    The variants with the ranks in `failed` are tried last, and in that order.
    """
    text = text_of(body)
    failures = []
    try:
        variants = _variants(text)
        if not variants:
            return _parse(text, body.url)._replace(url=url)
        ranks = sorted(range(len(variants)), key=lambda rank: failed.index(rank) if rank in failed else -1)
        for rank in ranks if may_be_master else ():
            try:
                return load(fetcher, urljoin(body.url, variants[rank]))._replace(variant=rank)
            except SurkhiError as error:
                failures.append(error)
    except (ValueError, KeyError, OverflowError) as error:
        raise SurkhiError("the playlist is not valid") from error
    raise failures[0] if failures else SurkhiError("the playlist lists other playlists in place of segments")


def load(fetcher: Fetcher, url: str, may_be_master: bool = False, failed: Sequence[int] = ()) -> Playlist:
    with closing(fetcher.open(url)) as body:
        return read(body, fetcher, url, may_be_master, failed)
