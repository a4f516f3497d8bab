"""A small piece from the middle of a line, which follows the line from picture to picture as it moves or flashes."""

import copy
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from ..media.picture import Picture
from ..results import Box
from .observation import MAX_BREAK_SECONDS, Observation
from .window import Window

#: The height of a patch, at which letters can still be told apart.
_PATCH_PIXELS = 16
#: Its width. The ends of a wider one would move too far when the line grows or shrinks.
_PATCH_HEIGHTS = 5
#: A line may move this far between two pictures.
_SEARCH_PIXELS = 10
#: Other lettering correlates less with a patch.
_MIN_CORRELATION = 0.5
#: The same on the way back, which no reading checks. With less, a patch at a band's edge follows the scene beside it.
_MIN_TRACED_CORRELATION = 0.6
#: Below this correlation the patch is taken again. Taking it from every picture would make it drift.
_REFRESH_CORRELATION = 0.8


class Trace(NamedTuple):
    #: When the line appeared.
    start: float
    #: If it had flashed before that, when its earliest flash began.
    first_flash: float | None


class Patch:
    """The vertical edges in the middle of a line. `box` is where the whole line is now."""

    def __init__(self, box: Box, picture: Picture) -> None:
        self.box = box
        self._edges = self._edges_in(picture, margin=0)
        self._contrast = float(self._edges.std())

    def _edges_in(self, picture: Picture, margin: int) -> np.ndarray:
        """The patch's place in a picture, with `margin` more pixels of the result on each side."""
        scale = _PATCH_PIXELS / self.box.height
        width = min(self.box.width, _PATCH_HEIGHTS * self.box.height)
        extra = round(margin / scale)
        left = self.box.x + (self.box.width - width) // 2
        area = Box(left - extra, self.box.y - extra, width + 2 * extra, self.box.height + 2 * extra)
        size = (max(1, round(width * scale)) + 2 * margin, _PATCH_PIXELS + 2 * margin)
        return cv2.Sobel(picture.grey(area, size, moving=True), cv2.CV_32F, 1, 0)

    def follow(self, picture: Picture, min_correlation: float = _MIN_CORRELATION, refreshes: bool = True) -> bool:
        """Move to where the line is in the next picture. Returns whether it is there."""
        around = self._edges_in(picture, _SEARCH_PIXELS)
        _, correlation, _, (x, y) = cv2.minMaxLoc(cv2.matchTemplate(around, self._edges, cv2.TM_CCORR_NORMED))
        has_faded = 2 * around[y : y + _PATCH_PIXELS, x : x + self._edges.shape[1]].std() <= self._contrast
        if correlation < min_correlation or has_faded:
            return False
        across, down = (round((offset - _SEARCH_PIXELS) * self.box.height / _PATCH_PIXELS) for offset in (x, y))
        self.box = self.box.moved(across, down)
        if refreshes and correlation < _REFRESH_CORRELATION:
            self._edges = self._edges_in(picture, margin=0)
        return True

    def trace_back(self, past: Sequence[Picture], earliest: float) -> Trace:
        """Follow the line back through the pictures, but not before the time `earliest`."""
        patch, is_shown = copy.copy(self), True
        starts = [past[0].time]
        for later, earlier in pairwise(picture for picture in past if picture.time >= earliest):
            was_shown = is_shown
            min_correlation = _MIN_TRACED_CORRELATION if was_shown else _REFRESH_CORRELATION
            # A patch that was taken again could pass into another text.
            is_shown = patch.follow(earlier, min_correlation, refreshes=False)
            if is_shown and not was_shown:
                starts.append(earlier.time)
            if is_shown or was_shown:
                starts[-1] = earlier.time if is_shown else (earlier.time + later.time) / 2
            elif starts[-1] - earlier.time > MAX_BREAK_SECONDS:
                break
        return Trace(starts[0], starts[-1] if len(starts) > 1 else None)

    def path(self, pictures: Sequence[Picture]) -> list[Box]:
        """Where the line is in each picture, for as long as it can be followed."""
        patch, boxes = copy.copy(self), []
        for picture in pictures:
            if not patch.follow(picture):
                break
            boxes.append(patch.box)
        return boxes


class Flashes:
    """Watches the places of captions that have just left, since flashing text comes back too briefly to be found."""

    def __init__(self) -> None:
        self._left_at: dict[Patch, float] = {}
        self._hidden: set[Patch] = set()

    def watch(self, row: Observation, window: Window) -> None:
        middle = max(row.start + row.duration / 2, row.end - MAX_BREAK_SECONDS / 2)
        picture = min(window.past, key=lambda picture: abs(picture.time - middle))
        self._left_at[Patch(row.box, picture)] = row.end

    def has_returned(self, picture: Picture) -> bool:
        """Whether one of the captions was hidden, and this picture shows it again."""
        shown = {patch for patch in self._left_at if copy.copy(patch).follow(picture)}
        returned = shown & self._hidden
        self._left_at = {
            patch: time
            for patch, time in self._left_at.items()
            if picture.time - time <= MAX_BREAK_SECONDS and patch not in returned
        }
        self._hidden = self._left_at.keys() - shown
        return bool(returned)
