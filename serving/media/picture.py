"""One decoded frame, seen upright and with square pixels, without converting more of it than is asked for."""

import copy
import threading
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import av
import cv2
import numpy as np
from av.video.reformatter import ColorRange, VideoReformatter

from ..results import Box
from .images import blanked

Size = tuple[int, int]
_LUMA_FIRST = {"gray", "nv12", "nv21", *(f"yuv{j}{s}p" for j in ("", "j") for s in (420, 422, 444))}
_MAX_PIXELS = 1920 * 1088
_own = threading.local()
#: The shares of red and blue in brightness, in the usual colour space.
_BT601 = (0.299, 0.114)
#: The same in BT.709 and BT.2020, by FFmpeg's numbers for them.
_OTHER_SHARES = {1: (0.2126, 0.0722), 9: (0.2627, 0.0593)}


def _pixels_of(plane: Any) -> np.ndarray:
    rows = np.frombuffer(plane, np.uint8, plane.line_size * plane.height).reshape(plane.height, -1)
    return rows[:, : plane.width]


def _to_rgb(frame: av.VideoFrame) -> np.ndarray:
    """The affine map from the frame's Y, U and V."""
    red, blue = _OTHER_SHARES.get(frame.colorspace, _BT601)
    luma = np.array([red, 1 - red - blue, blue])
    to_yuv = np.array([luma, ([0, 0, 1] - luma) / (2 - 2 * blue), ([1, 0, 0] - luma) / (2 - 2 * red)])
    black, spans = (0, [255, 255, 255]) if frame.color_range == ColorRange.JPEG else (16, [219, 224, 224])
    matrix = np.linalg.inv(to_yuv) * 255 / spans
    return np.column_stack([matrix, -matrix @ [black, 128, 128]])


class Picture:
    """Boxes are given on the `canvas`, the size of the recording's first frame, whatever this frame's own."""

    def __init__(self, frame: av.VideoFrame, time: float, pixel_aspect: float, canvas: Size | None) -> None:
        self.time, self.interlaced = time, frame.interlaced_frame
        self._turns = round(frame.rotation / 90) % 4
        self.size = self._turned((round(frame.width * pixel_aspect), frame.height))
        self.canvas = canvas or self.size
        shrink = (_MAX_PIXELS / (frame.width * frame.height)) ** 0.5
        if shrink < 1:  # a few seconds of pictures are kept, which at 4K would take too much memory
            width, height = (2 * round(side * shrink / 2) for side in (frame.width, frame.height))
            frame = frame.reformat(width, height, "yuv420p", interpolation="AREA")
        self._frame = frame if frame.format.name in _LUMA_FIRST else frame.reformat(format="yuv420p")

    def _turned(self, size: Size) -> Size:
        return (size[1], size[0]) if self._turns % 2 else size

    @cached_property
    def _luma(self) -> np.ndarray:
        return np.rot90(_pixels_of(self._frame.planes[0]), self._turns)

    def without(self, areas: Sequence[Box]) -> "Picture":
        """A copy in whose `grey` these areas are blank. Its `rgb` is whole, since people see that."""
        rows, columns = self._luma.shape
        other = copy.copy(self)
        other._luma = blanked(
            self._luma, [box.scaled(columns / self.canvas[0], rows / self.canvas[1]) for box in areas]
        )
        return other

    def grey(self, box: Box, size: Size, moving: bool = False) -> np.ndarray:
        """The brightness of `box`, resized. What lies outside the frame repeats its edge.

        The two fields of an interlaced frame show `moving` text in two places, so only one is used.
        """
        rows, columns = self._luma.shape
        across, down = columns / self.canvas[0], rows / self.canvas[1]
        left, top = round(box.x * across), round(box.y * down)
        right, bottom = max(left + 1, round(box.right * across)), max(top + 1, round(box.bottom * down))
        x, y = min(max(left, 0), columns - 1), min(max(top, 0), rows - 1)
        part = self._luma[y : max(bottom, y + 1), x : max(right, x + 1)]
        if moving and self.interlaced and not self._turns and len(part) > 3:
            part = part.copy()
            field = part[y % 2 :: 2]
            part[y % 2 + 1 : y % 2 + 2 * len(field) - 1 : 2] = cv2.addWeighted(field[:-1], 0.5, field[1:], 0.5, 0)
        if left < 0 or top < 0 or right > columns or bottom > rows:
            beyond = (y - top, bottom - rows, x - left, right - columns)
            above, below, before, after = (max(0, length) for length in beyond)
            part = cv2.copyMakeBorder(part, above, below, before, after, cv2.BORDER_REPLICATE)
        if part.shape[::-1] == size:
            return part.copy()
        if part.shape[::-1] == (3 * size[0], 3 * size[1]):  # the same means as OpenCV's resize, in a third of its time
            return cv2.blur(part, (3, 3))[1::3, 1::3].copy()
        return cv2.resize(part, size, interpolation=cv2.INTER_AREA if len(part) >= 2 * size[1] else cv2.INTER_LINEAR)

    def chroma(self, box: Box, size: Size) -> np.ndarray:
        """The U and V of a `box` that lies inside the frame, resized, as rows by columns by two."""
        frame = self._frame if len(self._frame.planes) == 3 else self._frame.reformat(format="yuv420p")
        planes = [np.rot90(_pixels_of(plane), self._turns) for plane in frame.planes[1:]]
        rows, columns = planes[0].shape
        area = box.scaled(columns / self.canvas[0], rows / self.canvas[1])
        top, left = min(max(area.y, 0), rows - 1), min(max(area.x, 0), columns - 1)
        parts = (plane[top : max(area.bottom, top + 1), left : max(area.right, left + 1)] for plane in planes)
        return cv2.merge([cv2.resize(part, size) for part in parts])

    def rgb(self, size: Size) -> np.ndarray:
        width, height = self._turned(size)
        # A frame's own reformatter would be set up anew each time, with threads, which costs more than the work.
        _own.reformatter = getattr(_own, "reformatter", None) or VideoReformatter()
        frame = _own.reformatter.reformat(self._frame, width, height, "yuv444p", interpolation="BILINEAR", threads=1)
        # FFmpeg's own way to RGB takes three times as long.
        pixels = cv2.transform(cv2.merge(list(map(_pixels_of, frame.planes))), _to_rgb(frame))
        return np.ascontiguousarray(np.rot90(pixels, self._turns))

    def own_box(self, box: Box) -> Box:
        """Bring a box from the canvas to this frame's pixels."""
        return box.scaled(self.size[0] / self.canvas[0], self.size[1] / self.canvas[1])
