"""Whether a bullet stands before a row. The exported `reader` shares this, so `xp` has NumPy's functions."""

from typing import Any

import numpy as np

from ..results import Box

#: The lead of a row is the area before its start. It is this many heights wide.
_LEAD_WIDTH = 2.0
#: It also takes in this many heights above and below the row.
_LEAD_MARGIN = 0.25
#: It is sampled on a grid of this many rows and columns.
GRID = (15, 20)
#: A bullet differs from the ground above and below it by at least this many grey levels.
_MIN_CONTRAST = 30.0
#: Those two differ by less than this on average. A picture behind the text has many small shapes.
_MAX_UNEVENNESS = 15.0
#: A bullet covers at least so many points of the grid.
_MIN_POINTS = 4
#: It covers at most so many columns, which is one height. A wider shape is a word or a logo.
_MAX_COLUMNS = 10


def lead_points(box: Any, is_leftward: Any, xp: Any = np) -> tuple[Any, Any]:
    """The rows and columns of the frame that the grid samples. The columns run away from the row's start."""
    x, y, width, height = (box[side] for side in range(4))
    down, away = ((np.arange(count, dtype=np.float32) + 0.5) / count for count in GRID)
    rows = y + height * ((1 + 2 * _LEAD_MARGIN) * down - _LEAD_MARGIN)
    distances = height * (_LEAD_WIDTH * away)
    return xp.asarray(rows, "int32"), xp.asarray(xp.where(is_leftward, x + width + distances, x - distances), "int32")


def is_bullet(lead: Any, xp: Any = np) -> Any:
    """Whether the grey levels of the grid show one small shape on an even ground."""
    above, below = lead[:1], lead[-1:]
    is_ink = xp.minimum(abs(lead - above), abs(lead - below)) > _MIN_CONTRAST
    points = xp.sum(xp.asarray(is_ink, "int32")[:, 1:], 0)  # the nearest column may hold the tip of a letter
    is_even = xp.sum(abs(above - below)) < _MAX_UNEVENNESS * GRID[1]
    is_small = xp.sum(xp.minimum(points, 1)) <= _MAX_COLUMNS
    return is_even & is_small & (xp.sum(points) >= _MIN_POINTS) & (points[-1] == 0)


def lead_of(box: Box, is_leftward: bool) -> Box:
    width, margin = round(_LEAD_WIDTH * box.height), round(_LEAD_MARGIN * box.height)
    return Box(box.right if is_leftward else box.x - width, box.y - margin, width, box.height + 2 * margin)


def has_bullet(frame: np.ndarray, box: Box, is_leftward: bool) -> bool:
    rows, columns = lead_points(np.array(box, np.float32), is_leftward)
    lead = frame[rows.clip(0, len(frame) - 1)[:, None], columns.clip(0, frame.shape[1] - 1)]
    return bool(is_bullet(lead.mean(2)))
