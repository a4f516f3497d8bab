"""The order of a frame's lines."""

import re
from collections.abc import Sequence

from ...zoo.text.languages import is_right_to_left
from ..results import Line
from .blocks import FIGURE


def _centre(line: Line) -> int:
    return 2 * line.box.y + line.box.height


def _leftward_width(line: Line) -> int:
    """A line's width, which is negative if it is read from the left. A number has no direction."""
    if re.fullmatch(FIGURE, line.text):
        return 0
    return line.box.width if is_right_to_left(line.language) else -line.box.width


def in_reading_order(lines: Sequence[Line]) -> list[Line]:
    """Rows from the top; within a row, in the direction of most of its words, or else of most of the frame's.

    A line belongs to the row of the highest-centred line whose height holds its own centre.
    """
    rows = [min(_centre(o) for o in lines if 2 * o.box.y <= _centre(line) <= 2 * o.box.bottom) for line in lines]
    leftward = dict.fromkeys(rows, 0)
    for row, line in zip(rows, lines, strict=True):
        leftward[row] += _leftward_width(line)
    in_frame = sum(leftward.values())
    keys = [
        (row, -line.box.x if (leftward[row] or in_frame) > 0 else line.box.x)
        for row, line in zip(rows, lines, strict=True)
    ]
    return [lines[index] for index in sorted(range(len(lines)), key=keys.__getitem__)]
