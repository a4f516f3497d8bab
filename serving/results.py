"""What reading returns."""

from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

Region = tuple[int, int, int, int]
#: The roles of a line.
CAPTION, FURNITURE = "caption", "furniture"


class Box(NamedTuple):
    """A rectangle in the source's pixels, as it is shown: upright, with square pixels."""

    x: int
    y: int
    width: int
    height: int

    @property
    def right(self) -> int:
        return self.x + self.width

    @property
    def bottom(self) -> int:
        return self.y + self.height

    def overlap(self, other: "Box") -> int:
        across = min(self.right, other.right) - max(self.x, other.x)
        down = min(self.bottom, other.bottom) - max(self.y, other.y)
        return max(0, across) * max(0, down)

    def iou(self, other: "Box") -> float:
        shared = self.overlap(other)
        return shared / max(1, self.width * self.height + other.width * other.height - shared)

    def union(self, *others: "Box") -> "Box":
        boxes = (self, *others)
        x, y = min(box.x for box in boxes), min(box.y for box in boxes)
        return Box(x, y, max(box.right for box in boxes) - x, max(box.bottom for box in boxes) - y)

    def moved(self, across: int, down: int) -> "Box":
        return Box(self.x + across, self.y + down, self.width, self.height)

    def scaled(self, across: float, down: float) -> "Box":
        x, y = round(self.x * across), round(self.y * down)
        return Box(x, y, max(1, round(self.right * across) - x), max(1, round(self.bottom * down) - y))

    def within(self, width: int, height: int) -> "Box":
        """The part that lies inside a frame of this size."""
        x, y = max(0, self.x), max(0, self.y)
        return Box(x, y, max(0, min(self.right, width) - x), max(0, min(self.bottom, height) - y))


class Character(NamedTuple):
    """One character of a line. `mask` is true on its ink, and has the size of `box`."""

    text: str
    box: Box
    mask: np.ndarray


@dataclass(frozen=True)
class Line:
    """One line of text: NFC, in logical order. `source` is its file, or "" for an array."""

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

    def __str__(self) -> str:
        return self.text

    def to_dict(self) -> dict[str, Any]:
        """The result as a `jsonl` record."""
        record = {item.name: getattr(self, item.name) for item in fields(self) if not item.kw_only}
        return record | {"box": list(self.box), "block": self.block, "role": self.role}


@dataclass(frozen=True)
class Caption(Line):
    """A line of a recording, with the seconds at which it appeared and left.

    `kind` is "static" or "crawl". The box of a crawl's item is the window that it passed through.
    """

    start: float
    end: float
    kind: str


@dataclass(frozen=True)
class Hit(Caption):
    """A caption that a search found. An image's has zero for its `start` and `end`."""

    channel: str
    #: When it appeared, in ISO 8601, if the recording's date is known.
    time: str | None
    #: False if it matches only with a misread letter.
    exact: bool


def wall_clock(unix: float) -> str:
    return datetime.fromtimestamp(unix, UTC).astimezone().isoformat(timespec="milliseconds")


def timecode(seconds: float) -> str:
    whole, milliseconds = divmod(round(seconds * 1000), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}.{milliseconds:03}"
