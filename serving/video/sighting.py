"""What the trackers hand over to be read."""

from dataclasses import dataclass

import numpy as np

from ..results import Box
from .picture import Size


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
