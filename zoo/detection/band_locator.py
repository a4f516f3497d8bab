"""The ticker finder of Tayyab et al. (2022): a threshold, a Sobel filter and a moving average. It has no weights."""

import cv2
import numpy as np

from ..engines import DetectorEngine
from ..presets import Preset

_ALPHA = 75
_REACH = 0.15  # of the dense rows, above and below, for tall letters and tails
_HEIGHTS = (0.02, 0.17)  # of the frame's


def _runs(mask: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(mask.astype(np.int8), prepend=0, append=0)).reshape(-1, 2)


def _gradient(grey: np.ndarray) -> np.ndarray:
    """The paper's equations 1 to 3, for bright text."""
    gradient = np.abs(cv2.Sobel(np.where(grey > _ALPHA, grey, 0), cv2.CV_32F, 1, 0))
    return np.where(gradient > _ALPHA, gradient, 0)


class BandLocator(DetectorEngine):
    def __init__(self, preset: Preset) -> None:
        self._pixels = preset.config.pixels

    def detect(self, frame: np.ndarray) -> np.ndarray:
        factor = min(1.0, (self._pixels / frame[..., 0].size) ** 0.5)
        size = [max(1, round(side * factor)) for side in frame.shape[1::-1]]
        grey = cv2.resize(cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY), size, interpolation=cv2.INTER_AREA)
        rows, start = len(grey), 2 * len(grey) // 3
        # The paper sets the polarity for each channel. Lettering has strong edges in both, and shading in one.
        edges = np.minimum(_gradient(grey[start:]), _gradient(255 - grey[start:]))
        profile = cv2.blur(edges.mean(axis=1, keepdims=True), (1, 3))[:, 0]
        nearby = cv2.dilate(profile[:, None], np.ones((rows // 24 | 1, 1), np.uint8))[:, 0]
        boxes = []
        for top, bottom in _runs((profile > 0.25 * nearby) & (profile > 4)).tolist():
            height, reach = bottom - top, _REACH * (bottom - top)
            if _HEIGHTS[0] * rows <= height <= _HEIGHTS[1] * rows:
                along = cv2.blur(edges[top:bottom].mean(axis=0, keepdims=True), (3 * height // 2 | 1, 1))[0]
                for left, right in _runs(along > 0.12 * along.max()).tolist():
                    if right - left > 3 * height:
                        boxes.append(
                            (left + height / 2, start + top - reach, right - left - height, height + 2 * reach)
                        )
        found = np.reshape(boxes, (-1, 4)) / factor
        found[:, 1] = found[:, 1].clip(0)
        found[:, 2:] = np.minimum(found[:, 2:], frame.shape[1::-1] - found[:, :2])
        return found.astype(np.int32)[(found[:, 2:] >= 1).all(axis=1)]
