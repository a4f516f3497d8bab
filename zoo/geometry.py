"""Boxes, words, and the characters that a segmenter finds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Box(NamedTuple):
    """A rectangle in the source's pixels, as it is shown: upright, with square pixels.

    >>> surkhi.Box(x=60, y=632, width=668, height=35).right
    728
    """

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


class Word(NamedTuple):
    """One word of a line. Its `confidence` is an estimate of the probability that its letters are right.

    >>> [word.text for word in surkhi.Reader().read("frame.jpg", words=True)[-1].words]
    ['Winter', 'rain', 'reaches', 'the', 'coast']
    """

    text: str
    box: Box
    confidence: float


class Character(NamedTuple):
    """One character of a line. `mask` is true on its ink, and has the size of `box`.

    >>> characters = surkhi.Reader(models=["segnet-ar"]).read("frame.jpg")[1].characters
    >>> characters[0].mask.shape == (characters[0].box.height, characters[0].box.width)
    True
    """

    text: str
    box: Box
    mask: np.ndarray


def match(true: Sequence[Box], found: Sequence[Box]) -> dict[int, int]:
    """Pair each true box with the free found box that it overlaps most, at IoU 0.5 or more."""
    pairs: dict[int, int] = {}
    for number, box in enumerate(true):
        free = [index for index in range(len(found)) if index not in pairs.values()]
        best = max(free, key=lambda index, box=box: box.iou(found[index]), default=None)
        if best is not None and box.iou(found[best]) >= 0.5:
            pairs[number] = best
    return pairs
