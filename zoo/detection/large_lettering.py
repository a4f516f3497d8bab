"""A second pass of the detector over a reduced frame, for lettering that is too large for the first.

A detector sees too little of a very large line at once, so it cuts the line into words or misses it.
`export.reader_graph` runs `choose` on tensors, with an `xp` that has NumPy's functions.
"""

import math
from typing import Any

import cv2
import numpy as np

from ..inputs import MAX_ENLARGEMENT

#: The second pass sees the frame this many times smaller than the first, so it costs a ninth as much.
_REDUCTION = 3
#: The frame is shrunk by more than that, since every backend enlarges a small frame before it detects.
SHRINKAGE = _REDUCTION * MAX_ENLARGEMENT
#: Each reduced pixel is the mean of this many samples on each axis. The exact mean of its area takes ten times as long.
SAMPLES = 2
#: In pixels of the first pass. From this height on, the second pass draws the better boxes.
_MIN_HEIGHT = 80
#: A box of the first pass that covers this share of a large line has found the line whole, and its edges are finer.
_WHOLE = 0.85
#: A box is a piece of a large line if this share of its area lies inside the line.
_INSIDE = 0.6
#: A box that is lower than this share of the line is no piece of it, but a tag that stands among its letters.
_MIN_PIECE_HEIGHT_SHARE = 0.3
#: Pieces whose widths add up to this many widths of the line lie in several rows, which the second pass has merged.
_MAX_PIECE_WIDTHS = 1.3


def reduced_frame(frame: np.ndarray, width: int, height: int) -> np.ndarray:
    """The frame for the second pass, if the first sees it at this size."""
    width, height = math.ceil(width / SHRINKAGE), math.ceil(height / SHRINKAGE)
    samples = cv2.resize(frame, (SAMPLES * width, SAMPLES * height), interpolation=cv2.INTER_LINEAR)
    return cv2.resize(samples, (width, height), interpolation=cv2.INTER_AREA)


def choose(first: Any, second: Any, scale: Any, xp: Any = np) -> tuple[Any, Any]:
    """Which detections [K, 5] of each pass to keep. The first pass saw the frame at `scale` times its size."""
    x, y, width, height = (first[:, column, None] for column in range(4))
    line_x, line_y, line_width, line_height, line_drop = (second[:, column] for column in range(5))
    across = xp.minimum(x + width, line_x + line_width) - xp.maximum(x, line_x)
    down = xp.minimum(y + height, line_y + line_height) - xp.maximum(y, line_y)
    shared = xp.maximum(across, 0) * xp.maximum(down, 0)

    is_piece = (shared >= _INSIDE * width * height) & (height >= _MIN_PIECE_HEIGHT_SHARE * line_height)
    is_large = (line_height - abs(line_drop)) * scale >= _MIN_HEIGHT
    is_found = xp.any(shared >= _WHOLE * line_width * line_height, 0)
    is_one_row = xp.sum(xp.where(is_piece, width, 0.0), 0) < _MAX_PIECE_WIDTHS * line_width
    is_taken = is_large & is_one_row & ~is_found
    return ~xp.any(is_piece & is_taken, 1), is_taken
