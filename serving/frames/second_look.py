"""A second look at a doubtful line: other views of it are read too, and the readings vote on its text.

`export.graph_second_look` does the same in tensor ops.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ...zoo import policy
from ...zoo.inputs import MARGINS, crop, resized
from ..backends.interface import Reading
from ..results import Box

#: A reading with at least this confidence is not doubtful. At 0.95, most of the gain in Urdu is lost.
SURE = 0.98
#: Nor is one whose words all have this much. It saves 60% of the work, and keeps 60% of the corrections.
SURE_WORD = 0.3
#: With less confidence than this, each view has errors of its own, so a vote changes almost nothing.
HOPELESS = 0.8
#: A line whose letters are narrower than this on average is condensed. A poor reading has lost some of them too.
CONDENSED_LETTER_HEIGHTS = 0.16
#: It is widened if it was read with less confidence than this. At 0.98, a fifth of all Urdu lines would be.
CONDENSED_CONFIDENCE = 0.95
#: The factor on its width.
WIDENING = 1.6
#: The usual radius of the blur in a line that is hard to read.
_BLUR_HEIGHTS = 0.07


class View(NamedTuple):
    """A way to cut a line out of its frame."""

    #: In heights of the line: to the left and right, and above and below.
    margins: tuple[float, float] = MARGINS
    #: The factor on the width of the crop.
    stretch: float = 1.0


VIEWS = (
    View(stretch=0.8),  # closes up wide and spaced lettering; it is the cheapest view, so it goes first
    View(stretch=1.3),  # opens up lettering that was squeezed to fit its panel
    View(margins=(0.1, 0.02)),  # leaves out a bar, an icon or a panel's edge
    View(margins=(0.4, 0.2)),  # takes in the dots and strokes that the box has cut off
)
#: The first reading's view, and then the others in the order in which they are read.
BALLOT = (View(), *VIEWS)
#: The views of a round are read together, in one batch or side by side.
ROUNDS = (VIEWS[:1], VIEWS[1:])


def cut(frame: np.ndarray, box: Box, drop: int, view: View) -> np.ndarray:
    line = crop(frame, box, drop, view.margins)
    return resized(line, math.ceil(line.shape[1] * view.stretch), line.shape[0])


def views_of_crop(line: np.ndarray) -> Iterator[np.ndarray]:
    """Views of a grey line that has no frame to be cut from again: sharper, with wider margins, and narrower."""
    blurred = cv2.GaussianBlur(line, (0, 0), _BLUR_HEIGHTS * len(line))
    sharp = cv2.addWeighted(line, 2.5, blurred, -1.5, 0)
    margin = round(MARGINS[1] * len(line))
    yield sharp
    yield np.pad(line, ((margin, margin), (0, 0)), "edge")
    yield np.pad(sharp, ((margin, margin), (0, 0)), "edge")
    yield cv2.resize(sharp, None, fx=0.8, fy=1, interpolation=cv2.INTER_AREA)


def widened(line: np.ndarray, reading: Reading) -> np.ndarray | None:
    """A condensed line at the usual width of letters, or None if it is not condensed or was read with confidence."""
    height, width = line.shape[:2]
    is_condensed = width / height < CONDENSED_LETTER_HEIGHTS * len(reading.text)
    if reading.confidence >= CONDENSED_CONFIDENCE or not is_condensed:
        return None
    return resized(line, round(width * WIDENING), height)


def _votes(readings: Sequence[Reading]) -> Counter[str]:
    """Each credible reading has one vote. Confidences would favour a view in which letters vanish without a trace."""
    return Counter(reading.text for reading in readings if policy.is_credible(reading.text, reading.confidence))


def needs_another(readings: Sequence[Reading]) -> bool:
    """Whether a line is doubtful, and no view has confirmed its first reading yet.

    `readings` has the first reading, and then those of the `ROUNDS` so far. If the first view confirms the text, the
    others almost never outvote it. A segmenter gets no second look, since its masks would not fit another text.
    """
    first = readings[0]
    has_doubtful_word = first.worst_word is None or first.worst_word < SURE_WORD
    is_doubtful = HOPELESS <= first.confidence < SURE and has_doubtful_word and not first.segments
    return is_doubtful and policy.is_credible(first.text, first.confidence) and _votes(readings)[first.text] == 1


def elected(readings: Sequence[Reading]) -> int:
    """The index of the first credible reading whose text has the most votes, or 0 if none is credible."""
    votes = _votes(readings)
    counts = [votes[reading.text] * policy.is_credible(reading.text, reading.confidence) for reading in readings]
    return counts.index(max(counts))
