"""Choosing the video to read, in a transport stream that may carry several channels."""

import re
import threading
from typing import Any, NamedTuple

import av
import av.logging
from av.container import InputContainer
from av.stream import Disposition
from av.video.stream import VideoStream

from ...zoo.errors import SurkhiError

_LOG_LEVEL = threading.Lock()  # the level is the whole process's


class Programme(NamedTuple):
    number: int
    name: str
    #: Indexes into the container's streams.
    streams: list[int]

    def __str__(self) -> str:
        return f"{self.number} ({self.name})" if self.name else str(self.number)


class Choice(NamedTuple):
    stream: VideoStream
    #: The stream's programme, where there are several.
    programme: Programme | None = None
    #: Whether this is the stream that is read when no programme is asked for.
    is_default: bool = True
    #: What to tell someone who did not know that there was a choice.
    notice: str = ""


def _summary(container: InputContainer) -> str:
    """FFmpeg's description of a container, which it gives only to its log."""
    with _LOG_LEVEL, av.logging.Capture(local=False):
        level = av.logging.get_level()
        av.logging.set_level(av.logging.INFO)
        try:
            return container.dumps_format()  # pyright: ignore[reportAttributeAccessIssue]
        finally:
            av.logging.set_level(level)


def _programmes(container: InputContainer) -> list[Programme]:
    if container.format.name != "mpegts":
        return []
    listed: Any = getattr(container, "programs", None)
    if listed is not None:
        return [Programme(p.id, p.metadata.get("service_name", ""), [s.index for s in p.streams]) for p in listed]
    found = []  # PyAV 18 does not list them
    parts = re.split(r"(?m)^  Program (\d+)", _summary(container).partition("\n  No Program")[0])
    for number, part in zip(parts[1::2], parts[2::2], strict=True):
        name = re.search(r"service_name *: (.*)", part)
        streams = [int(index) for index in re.findall(r"(?m)^ +Stream #0:(\d+)", part)]
        found.append(Programme(int(number), name[1] if name else "", streams))
    return found


def _largest(streams: list[VideoStream]) -> VideoStream:
    return max(streams, key=lambda stream: stream.codec_context.width * stream.codec_context.height)


def videos_of(container: InputContainer) -> list[VideoStream]:
    """The video streams that have a decoder, without cover pictures."""
    return [s for s in container.streams.video if s.codec_context and not s.disposition & Disposition.attached_pic]


def choose(container: InputContainer, name: object, number: int | None) -> Choice:
    """The largest video stream of programme `number`, or else of the whole container."""
    videos = videos_of(container)
    if not videos:
        raise SurkhiError(f"{name}: has no video stream")
    stream = default = _largest(videos)
    if number is None and len(videos) == 1:
        return Choice(stream)
    programmes = [p for p in _programmes(container) if any(video.index in p.streams for video in videos)]
    listing = ", ".join(map(str, programmes))
    if number is None:
        chosen = next((programme for programme in programmes if stream.index in programme.streams), None)
    else:
        chosen = next((programme for programme in programmes if programme.number == number), None)
        if chosen is None:
            others = f"it has {listing}" if programmes else "only a transport stream has programmes"
            raise SurkhiError(f"{name}: has no programme {number} with video; {others}")
        stream = _largest([video for video in videos if video.index in chosen.streams])
    if len(programmes) < 2 or chosen is None:
        return Choice(stream)
    notice = f"has programmes {listing}; reading {chosen.number}; use --programme to choose another"
    return Choice(stream, chosen, stream.index == default.index, notice if number is None else "")
