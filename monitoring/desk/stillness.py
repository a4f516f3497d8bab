"""Noticing that a stream still sends pictures, but that they are frozen or black."""

import math
from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from ...serving.media.picture import Picture
from ...serving.results import Box
from .events import Cause

_INTERVAL_SECONDS = 0.5
#: Pictures are compared at this width and height. A cell averages out noise, and is no larger than a clock's digit.
_SIZE = (160, 90)
#: A key frame changes no cell of a frozen picture by more than this, of 255.
_MAX_NOISE = 12
#: The mean brightness of a black picture is below this, of 255. Video's black is 16.
_MAX_BLACK = 24
#: A picture that stands still has been on the air in any case, so this much of it counts as covered.
_SHOWN_SECONDS = 3.0
#: A shorter part of a caption is only the error of the times.
_MIN_PART_SECONDS = 1.0


class Stillness:
    """Follows one connection, on its clock. A picture is at fault once nothing in it has changed for `max_seconds`."""

    def __init__(self, max_seconds: float, ignored: Sequence[Box]) -> None:
        self._max_seconds = max_seconds or math.inf
        self._ignored = ignored
        self._reference: np.ndarray | None = None
        self._changed_at = self._due = -math.inf
        #: The start and end of each fault. The end is infinite while it lasts.
        self._faults: list[tuple[float, float]] = []
        #: What is wrong with the picture now, and since when.
        self.fault: tuple[Cause, float] | None = None

    def add(self, picture: Picture) -> None:
        if picture.time < self._due and not self.fault:
            return
        self._due = picture.time + _INTERVAL_SECONDS
        cells = (picture.without(self._ignored) if self._ignored else picture).grey(Box(0, 0, *picture.canvas), _SIZE)
        if self._reference is None or cv2.absdiff(cells, self._reference).max() > _MAX_NOISE:
            if self.fault:
                self._faults[-1] = (self.fault[1], picture.time)
            self._reference, self._changed_at, self.fault = cells, picture.time, None
        elif not self.fault and picture.time - self._changed_at >= self._max_seconds:
            is_black = cells.mean() < _MAX_BLACK
            self.fault = (Cause.BLACK if is_black else Cause.FROZEN, self._changed_at + _SHOWN_SECONDS)
            self._faults.append((self.fault[1], math.inf))

    def sound_parts(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """The parts of a caption's time in which the picture was not at fault."""
        faults = [(first, last) for first, last in self._faults if first < end and start < last]
        if not faults:
            yield start, end
            return
        starts, ends = [start, *(last for _, last in faults)], [*(first for first, _ in faults), end]
        yield from (part for part in zip(starts, ends, strict=True) if part[1] - part[0] >= _MIN_PART_SECONDS)
