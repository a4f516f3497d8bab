"""A cheap test for whether a picture may hold a caption that the detector has not seen."""

from collections.abc import Iterable

import cv2
import numpy as np

from ..media.picture import Picture
from ..results import Box
from .window import Window, within

_PIXELS = 480 * 270
_STRONG = 100  # of Sobel's response, which is four times the step in brightness
_PATCH, _LEAST_SHARE = (24, 6), 0.16


class Novelty:
    """New lettering shows as a patch of strong edges that stand still, and were not there at the last look."""

    def __init__(self, area: Box) -> None:
        self._step = step = max(1, round((area.width * area.height / _PIXELS) ** 0.5))
        self._size = (max(1, area.width // step), max(1, area.height // step))
        self._area = Box(area.x, area.y, self._size[0] * step, self._size[1] * step)  # whole steps shrink fastest
        self._seen = np.zeros(self._size[::-1], np.int16)

    def _edges(self, picture: Picture) -> np.ndarray:
        return cv2.Sobel(picture.grey(self._area, self._size), cv2.CV_16S, 1, 0)

    def _cleared(self, values: np.ndarray, boxes: Iterable[Box]) -> np.ndarray:
        for box in boxes:
            box = box.moved(-self._area.x, -self._area.y).scaled(1 / self._step, 1 / self._step)
            values[max(0, box.y) : max(0, box.bottom), max(0, box.x) : max(0, box.right)] = 0
        return values

    def remember(self, picture: Picture, unsettled: Iterable[Box]) -> None:
        """Take `picture` as seen, but for the boxes that are still to be settled."""
        self._seen = self._cleared(self._edges(picture), unsettled)

    def is_in(self, window: Window, known: Iterable[Box]) -> bool:
        now, later = self._edges(window.now), self._edges(within(window.future, 0.35)[-1])
        strength = np.abs(now)
        new = (strength > _STRONG) & (8 * np.abs(now - later) < strength) & (2 * np.abs(now - self._seen) > strength)
        return bool(cv2.blur(self._cleared(new.astype(np.float32), known), _PATCH).max() > _LEAST_SHARE)
