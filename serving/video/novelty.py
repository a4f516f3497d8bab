"""A cheap test for whether a picture may hold a caption that the detector has not seen."""

from collections.abc import Iterable

import cv2
import numpy as np

from ..media.picture import Picture
from ..results import Box
from .static.template import SETTLE_SECONDS
from .window import Window, within

#: Pictures are compared at about this size, at which small captions still have edges.
_PIXELS = 480 * 270
#: The weakest edge of lettering, as Sobel's response, which is four times the step in brightness.
_MIN_EDGE = 100
#: An edge is still if it varies by less than its strength divided by this.
_STILL_DIVISOR = 8
#: Sobel's filter blurs the rows together, so only one in this many is compared.
_ROWS_APART = 2
#: The columns and compared rows of about one short word.
_PATCH = (24, 3)
#: Lettering fills at least this share of a patch with edges. With less, scenery mostly passes for it.
_MIN_EDGE_SHARE = 0.25
#: At least this share of a patch's edges are still. Stripes that drift slowly leave fewer in place.
_MIN_STILL_SHARE = 0.7


def _counts(mask: np.ndarray) -> np.ndarray:
    return cv2.boxFilter(mask.view(np.uint8), -1, _PATCH, normalize=False)


def _is_dense(mask: np.ndarray) -> np.ndarray:
    return _counts(mask) > int(_MIN_EDGE_SHARE * _PATCH[0] * _PATCH[1])  # a float would have the counts converted


class Novelty:
    """New lettering shows as a patch of strong edges that stand still, and were not there at the last look."""

    def __init__(self, area: Box) -> None:
        self._step = step = max(1, round((area.width * area.height / _PIXELS) ** 0.5))
        self._size = (max(1, area.width // step), max(1, area.height // step))
        self._area = Box(area.x, area.y, self._size[0] * step, self._size[1] * step)  # whole steps shrink fastest
        self._seen = np.zeros(self._size[::-1], np.int16)[::_ROWS_APART]
        self._edges_at: dict[float, np.ndarray] = {}

    def _edges(self, picture: Picture) -> np.ndarray:
        if picture.time not in self._edges_at:
            edges = cv2.Sobel(picture.grey(self._area, self._size), cv2.CV_16S, 1, 0)
            self._edges_at[picture.time] = edges[::_ROWS_APART].copy()
        return self._edges_at[picture.time]

    def _cleared(self, values: np.ndarray, boxes: Iterable[Box]) -> np.ndarray:
        for box in boxes:
            box = box.moved(-self._area.x, -self._area.y).scaled(1 / self._step, 1 / self._step / _ROWS_APART)
            values[max(0, box.y) : max(0, box.bottom), max(0, box.x) : max(0, box.right)] = 0
        return values

    def remember(self, picture: Picture, unsettled: Iterable[Box]) -> None:
        """Take `picture` as seen, but for the boxes that are still to be settled."""
        self._seen = self._cleared(self._edges(picture).copy(), unsettled)
        self._edges_at.clear()

    def is_in(self, window: Window, known: Iterable[Box], gone_by: float | None = None) -> bool:
        """Whether the present shows new lettering; with `gone_by`, only such as has left again by that time."""
        now = self._edges(window.now)
        strength = np.abs(now)
        strong = strength > _MIN_EDGE
        # Each test needs the edges of one more picture, so the first one that leaves nothing ends the search.
        new = self._cleared(strong & (2 * cv2.absdiff(now, self._seen) > strength), known)
        if not _is_dense(new).any():
            return False
        later = self._edges(within(window.future, SETTLE_SECONDS)[-1])
        still = strong & (_STILL_DIVISOR * cv2.absdiff(now, later) < strength)
        new &= still
        if gone_by is not None and _is_dense(new).any():
            last = self._edges(within(window.future, gone_by - window.now.time)[-1])
            new &= 2 * cv2.absdiff(now, last) > strength
        is_dense = _is_dense(new)
        return bool(is_dense.any() and (is_dense & (_counts(still) > _MIN_STILL_SHARE * _counts(strong))).any())
