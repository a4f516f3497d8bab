"""What reading returns."""

from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ..zoo.geometry import Box, Character, Word

Region = tuple[int, int, int, int]
#: The roles of a line.
CAPTION = "caption"
FURNITURE = "furniture"


@dataclass(frozen=True)
class Line:
    """One line of text: NFC, in logical order. `source` is its file, or "" for an array.

    >>> found = surkhi.Reader().read("frame.jpg")[-1]
    >>> found.language, found.text
    ('en', 'Winter rain reaches the coast')
    """

    source: str
    text: str
    language: str
    confidence: float
    box: Box
    #: The line as it looked, RGB or grey.
    picture: np.ndarray | None = field(default=None, repr=False, compare=False, kw_only=True)
    #: From a segmenter reading an image, the characters from left to right; otherwise empty.
    characters: tuple[Character, ...] = field(default=(), repr=False, compare=False, kw_only=True)
    #: A number, unique within the source, that the rows of one wrapped sentence share.
    block: int = field(default=0, compare=False, kw_only=True)
    #: "caption", or "furniture" for a logo, watermark, clock, date, weather or LIVE mark.
    role: str = field(default=CAPTION, kw_only=True)
    #: If this is a block of several rows joined, the text of each from the top; otherwise empty.
    rows: tuple[str, ...] = field(default=(), repr=False, compare=False, kw_only=True)
    #: If they were asked for, the words of `text` in the same order; otherwise empty.
    words: tuple[Word, ...] = field(default=(), repr=False, compare=False, kw_only=True)

    def __str__(self) -> str:
        return self.text

    def to_dict(self) -> dict[str, Any]:
        """The result as a `jsonl` record."""
        record = {item.name: getattr(self, item.name) for item in fields(self) if not item.kw_only}
        record |= {"box": list(self.box), "block": self.block, "role": self.role}
        if self.words:
            record["words"] = [word._asdict() | {"box": list(word.box)} for word in self.words]
        return record


@dataclass(frozen=True)
class Caption(Line):
    """A line of a recording, with the seconds at which it appeared and left.

        >>> caption = next(surkhi.Reader().read_video("bulletin.mp4"))
        >>> caption.start < caption.end
        True

    `kind` is "static" or "crawl". The box of a crawl's item is the window that it passed through.
    """

    start: float
    end: float
    kind: str


@dataclass(frozen=True)
class Hit(Caption):
    """A caption that a search found. An image's has zero for its `start` and `end`.

    >>> [hit] = surkhi.search("rain", "news.db")
    >>> hit.channel, hit.exact
    ('geo', True)
    """

    channel: str
    #: When it appeared, in ISO 8601, if the recording's date is known.
    time: str | None
    #: False if it matches only in another form of a word, or with a misread letter.
    exact: bool


def wall_clock(unix: float) -> str:
    return datetime.fromtimestamp(unix, UTC).astimezone().isoformat(timespec="milliseconds")


def timecode(seconds: float) -> str:
    whole, milliseconds = divmod(round(seconds * 1000), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}.{milliseconds:03}"
