"""Placing the words of a line in its frame."""

import math
from collections.abc import Sequence

import numpy as np

from ...zoo.text.words import Span, boxes_of
from ..results import Box, Word


def placed(spans: Sequence[Span], box: Box, drop: int, margin: float, columns: float = math.inf) -> tuple[Word, ...]:
    """The words of a line that was cut out of a frame so many `columns` wide, with this `margin` in its heights."""
    if not spans:  # most callers ask for no words
        return ()
    ends = np.array([(span.left, span.right) for span in spans])
    boxes = boxes_of(ends, (*box, drop), margin, columns).tolist()
    return tuple(Word(span.text, Box(*own), round(span.confidence, 4)) for span, own in zip(spans, boxes, strict=True))
