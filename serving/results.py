"""What reading returns."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple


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


@dataclass(frozen=True)
class Line:
    """One line of text: NFC, in logical order. `source` is its file, or "" for an array."""

    source: str
    text: str
    language: str
    confidence: float
    box: Box

    def __str__(self) -> str:
        return self.text

    def to_dict(self) -> dict[str, Any]:
        """The line as a `jsonl` record."""
        return {**asdict(self), "box": list(self.box)}
