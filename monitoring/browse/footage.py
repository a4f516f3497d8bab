"""What was on screen during an airing. The page names a caption, never a file, so only indexed files are opened."""

import threading
from contextlib import suppress
from datetime import datetime
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from ...serving.media import files, images
from ...serving.media.segments import Segment
from ...serving.results import timecode
from ...zoo.errors import SurkhiError
from ..archive.consecutive import Neighbours, Placed, nearest
from ..archive.database import Index, Source
from ..archive.openings import is_still_at_its_path
from ..archive.video_store import Clip, StoredSegment, VideoStore, recording_of
from .excerpts import excerpt, seconds_before_video

#: What is shown before and after an airing.
_MARGIN_SECONDS = 2.0
#: The most that is shown of a long one.
_MAX_SECONDS = 60.0
_STILL_HEIGHT = 1080  # pixels
_STILL_QUALITY = 90
#: A player asks for one excerpt several times, and the download once more.
_CACHE_SIZE = 4
_ONE_AT_A_TIME = threading.Lock()
_NOT_KEPT = "The video of this time was not recorded, or it has been deleted."


class Footage(NamedTuple):
    data: bytes
    kind: str
    #: What to call the download.
    name: str


@lru_cache(_CACHE_SIZE)
def _cut(source: Source, start: float, end: float, nearby: tuple[Source, ...]) -> Footage:
    path = Path(source.source)
    if not files.is_recording(path):
        still = images.thumbnail(images.load_image(path), _STILL_HEIGHT, _STILL_QUALITY)
        return Footage(still, "image/jpeg", f"{path.stem}.jpg")
    neighbours, own = Neighbours([*nearby, source]), Placed(source, 0.0)
    placed = [*neighbours.back_to(own, start - _MARGIN_SECONDS), own]
    first = max(placed[0].offset, start - _MARGIN_SECONDS)
    last = min(end + _MARGIN_SECONDS, first + _MAX_SECONDS)
    placed += neighbours.on_to(own, last)
    video = excerpt([Segment(Path(one.source.source), one.offset) for one in placed], source.programme, first, last)
    return Footage(video, "video/mp4", f"{path.stem} at {timecode(start)[:-4].replace(':', '-')}.mp4")


@lru_cache(_CACHE_SIZE)
def _cut_recorded(segments: tuple[StoredSegment, ...], start: float, end: float) -> bytes:
    """The store times a segment by its first picture, and its sound may begin before that."""
    placed = []
    for path, span in segments:
        with suppress(SurkhiError):  # a crash or a full disk may have left it empty
            placed.append(Segment(path, span.start - seconds_before_video(path)))
    if not placed:
        raise SurkhiError(_NOT_KEPT)
    return excerpt(placed, None, max(start, segments[0].span.start), end)


def recorded_footage(video: VideoStore, clip: Clip, channel: str, time: float) -> Footage:
    """A part of what a desk has recorded. The channel and the Unix time name the download."""
    clip = clip._replace(end=min(clip.end, clip.start + _MAX_SECONDS))
    segments = tuple(segment for segment in video.segments_of(clip.recording) if segment.span.overlaps(clip))
    with _ONE_AT_A_TIME:
        data = _cut_recorded(segments, clip.start, clip.end)
    return Footage(data, "video/mp4", f"{channel} {datetime.fromtimestamp(time):%Y-%m-%d %H-%M-%S}.mp4")


class FootageFinder:
    """Tells which airings can be played. It lists each recording once, so it serves one request."""

    def __init__(self, video: VideoStore) -> None:
        self._segments_of = cache(video.segments_of)
        self._is_at_its_path = cache(is_still_at_its_path)

    def has_footage(self, source: Source, start: float, end: float) -> bool:
        try:
            if recording := recording_of(source):
                shown = Clip(recording, start, min(end, start + _MAX_SECONDS - _MARGIN_SECONDS))
                return any(segment.span.overlaps(shown) for segment in self._segments_of(recording))
            return bool(source.opening) and self._is_at_its_path(source)
        except OSError:
            return False


def footage(source: Source, start: float, end: float, index: Index, video: VideoStore) -> Footage:
    """The video of a file runs on through the neighbouring files of the same recording."""
    if recording := recording_of(source):
        clip = Clip(recording, start - _MARGIN_SECONDS, end + _MARGIN_SECONDS)
        return recorded_footage(video, clip, source.channel, (source.began or 0) + start)
    if not source.opening:
        raise SurkhiError("This caption was read from a live stream, and its video was not recorded.")
    try:
        if not is_still_at_its_path(source):
            raise SurkhiError(f"The file has moved or changed since it was indexed. It was {source.source}")
    except OSError as error:
        raise SurkhiError(f"{source.source}: {error.strerror}") from error
    nearby = nearest(index.sources_near(source), [source])
    with _ONE_AT_A_TIME:
        return _cut(source, start, end, tuple(nearby))
