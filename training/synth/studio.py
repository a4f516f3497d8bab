"""The frame that is being drawn, with its labels, and what every part of it is drawn with."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np

from ...zoo.text.languages import find
from . import paint
from .chance import Chance
from .sources import Sources

Box = tuple[int, int, int, int]
#: For each style, the range of its line heights in a frame 540 pixels high.
HEIGHTS = {"nastaleeq": (16, 62), "arabic": (11, 50), "latin": (8, 46)}
#: Lettering above this height is a title.
MIN_TITLE_HEIGHT = 55


def style_of(language: str) -> str:
    return find(language).style


@dataclass(frozen=True)
class FrameLine:
    """`cut` marks a line that runs out of the frame: its text is not all in the box."""

    box: Box
    text: str
    language: str
    cut: bool
    #: For a tilted line, how much lower its right end lies than its left.
    drop: int = 0


@dataclass
class FrameSample:
    """In `mask`, the characters of all lines are numbered on from 1, line after line."""

    image: np.ndarray
    mask: np.ndarray | None
    lines: list[FrameLine] = field(default_factory=list)


class Studio(NamedTuple):
    chance: Chance
    sources: Sources
    sample: FrameSample
    languages: Sequence[str]
    #: The frame's pixels for one of a frame 540 high.
    unit: float
    is_training: bool


def overlap(one: Box, other: Box) -> bool:
    return all(one[axis] < other[axis] + other[axis + 2] and other[axis] < one[axis] + one[axis + 2] for axis in (0, 1))


def panel(chance: Chance, canvas: np.ndarray, box: Box, colour: paint.Colour | None = None) -> None:
    x, y, width, height = box
    lean = round(height * chance.uniform(0.1, 0.5)) if chance.odds(0.25) and height < 80 else 0
    alpha = np.zeros((height, width + 2 * lean), np.uint8)
    corners = np.array([(lean, 0), (width + 2 * lean, 0), (width + lean, height), (0, height)], np.int32)
    cv2.fillPoly(alpha, [corners], (255 if chance.odds(0.75) else chance.randint(170, 240),), cv2.LINE_AA)
    paint.overlay(canvas, alpha, paint.gradient(chance, *alpha.shape, colour or paint.any_colour(chance)), x - lean, y)
    if chance.odds(0.35):
        cv2.polylines(canvas, [corners + np.array([x - lean, y])], True, paint.any_colour(chance), chance.randint(1, 3))
