"""What passes between the desk and the worker process of a channel."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from secrets import token_hex
from typing import NamedTuple

from ..archive.database import Entry, Source
from ..archive.query import Keyword
from ..archive.video_store import Clip
from ..live.connection import StreamOptions


def new_id() -> str:
    return token_hex(8)


@dataclass(frozen=True)
class ChannelSettings:
    """A change to any of these needs a new worker."""

    name: str
    url: str = field(repr=False)
    options: StreamOptions
    languages: tuple[str, ...]
    models: tuple[str, ...]
    backend: str
    #: A picture that has not changed for this long is a gap. With 0, it never is.
    max_still_seconds: float = 0.0


class Orders(NamedTuple):
    """The desk sends these at the start, and again when they change."""

    channel: ChannelSettings
    index_path: Path
    #: By the name of their watchlist.
    keywords: dict[str, list[Keyword]]
    is_recording: bool
    #: The present name of each watchlist that has been renamed.
    renamings: Mapping[str, str] = {}


@dataclass(frozen=True)
class Alert:
    id: str
    watchlist: str
    channel: str
    keywords: tuple[str, ...]
    text: str
    language: str
    confidence: float
    kind: str
    #: Unix times: when the keyword was seen, and when the clip ends.
    time: float
    clip_ends_at: float
    clip: Clip
    #: An alert is stored as soon as its keyword is seen. It is final, and is sent, once its whole caption is known.
    is_final: bool = False
    #: How often its story came again in the quiet time.
    repeats: int = 0


class Sighted(NamedTuple):
    """A new alert, or a later state of one."""

    alert: Alert
    jpeg: bytes | None
    #: Whether the start or the end of reading has cut off a part of its caption.
    is_cut: bool = False


class Withdrawn(NamedTuple):
    """An alert that is not final has proved to be part of another, or to hold an excluded word."""

    id: str


class CaptionRead(NamedTuple):
    source: Source
    entry: Entry
    #: Whether it is a crawl's item, of which the start or the end of reading may have cut off a part.
    is_cut: bool = False

    @property
    def time(self) -> float:
        return (self.source.began or 0.0) + self.entry.row.start


class Pending(NamedTuple):
    """All the captions that a connection has seen, but has not sent as `CaptionRead` yet. It replaces the last."""

    source: Source
    entries: list[Entry]


class Cause(StrEnum):
    """Why a channel was not covered. The index holds the names."""

    DESK = "the desk was not running"
    STARTING = "the channel was starting"
    WORKER = "its worker stopped"
    STREAM = "the stream failed"
    BEHIND = "this machine could not keep up"
    FROZEN = "the picture was frozen"
    BLACK = "the picture was black"
    CLOCK = "this machine's clock was changed"
    UNWATCHED = "the channel was not on the desk"
    #: Only Surkhi 0.3 has stored this.
    SKIPPED = "video was missing, or the machine could not keep up"


@dataclass(frozen=True)
class Stretch:
    """A time, in Unix seconds, in which a channel was read without a break."""

    id: str
    channel: str
    start: float
    end: float
    #: Why it ended. The default is what stays in the index if the desk is killed.
    cause: Cause = Cause.DESK
    detail: str = ""


class Status(NamedTuple):
    """A worker sends this every second."""

    is_reading: bool
    #: Why it is not reading, if that is known.
    problem: str
    #: The time since its reading thread last did anything.
    idle_seconds: float


class Said(NamedTuple):
    message: str


class Exited(NamedTuple):
    """The last event of a worker, which the desk itself adds."""

    #: Empty if the desk had asked it to stop.
    problem: str


Event = Sighted | Withdrawn | CaptionRead | Pending | Stretch | Status | Said | Exited
