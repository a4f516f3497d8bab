"""What the trackers hand over to be read."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..media.picture import Size
from ..results import Box, Line


@dataclass(frozen=True)
class Sighting:
    """One stay of one line on screen."""

    kind: str
    start: float
    #: For a static caption that is still on screen, the time so far.
    end: float
    #: In the pixels of a frame of `size`.
    box: Box
    size: Size
    #: The line, fused from many frames, in pieces from left to right. Only a very long line has several.
    pieces: list[np.ndarray]
    picture: np.ndarray


class View(NamedTuple):
    """A crawl's window in one picture."""

    picture: np.ndarray
    box: Box
    #: Pixels a second, to the right.
    speed: float
    #: Where its lettering begins and ends, and whether the window cuts it there, from left to right.
    ink: tuple[int, int]
    cut: tuple[bool, bool]


class Glimpse(NamedTuple):
    """A line that is on screen at `time`, as `View` describes it. A static caption has no speed."""

    track: object
    line: Line
    time: float
    since: float
    speed: float
    ink: tuple[int, int]
    cut: tuple[bool, bool]
    #: Whether pictures are missing between the glimpse before and this one.
    follows_gap: bool
