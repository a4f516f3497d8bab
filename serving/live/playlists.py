"""Editing the text of an HLS playlist."""

import codecs
import re
from collections.abc import Callable

MEDIA_TYPE = "application/vnd.apple.mpegurl"
_SIGNATURE = b"#EXTM3U"
#: The bytes that it takes to know a playlist.
HEAD = len(codecs.BOM_UTF8 + _SIGNATURE)
_VARIANT = re.compile(r"^(#EXT-X-STREAM-INF:.*)\n(?:#.*\n|\s*\n)*([^#\s].*)", re.MULTILINE)
_ADDRESS = re.compile(r'^[^#\s].*|(?<=[:,]URI=")[^"\n]+', re.MULTILINE)
_TALLEST = 1080  # a larger picture would be scaled down to this before it is read


def begins_a_playlist(head: bytes) -> bool:
    return head.removeprefix(codecs.BOM_UTF8).startswith(_SIGNATURE)


def _merit(tag: str) -> tuple[bool, int, int]:
    resolution, bandwidth = re.search(r"RESOLUTION=\d+x(\d+)", tag), re.search(r"[:,]\s*BANDWIDTH=(\d+)", tag)
    height = int(resolution[1]) if resolution else 0
    return height > 0, height if height <= _TALLEST else -height, int(bandwidth[1]) if bandwidth else 0


def with_one_variant(playlist: str, answers: Callable[[str], bool]) -> str:
    """Cut a master playlist down to its best variant that `answers`, without separate sound or subtitles."""
    variants = sorted(_VARIANT.findall(playlist), key=lambda variant: _merit(variant[0]), reverse=True)
    if not variants:
        return playlist
    tag, address = next((variant for variant in variants if answers(variant[1].strip())), variants[0])
    return f"#EXTM3U\n{tag}\n{address}\n"


def readdressed(playlist: str, change: Callable[[str], str]) -> str:
    """Change the address of each variant, segment and key."""
    return _ADDRESS.sub(lambda address: change(address[0].strip()), playlist)
