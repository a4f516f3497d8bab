"""Where an item in the Latin script meets one in the Arabic, in a box that holds both.

The detector cannot split two items that only a row of dots divides, but a recogniser of the Arabic script reads both,
and knows where each letter stands. `export.graph_seams` does the same in tensor ops.
"""

import re
from functools import cache

import numpy as np

from ..inputs import step_pixels
from ..presets import Config
from .languages import is_right_to_left
from .scripts import ARABIC_LETTERS, DIGITS, LATIN_LETTERS

OTHER, SPACE, DIGIT, LATIN, ARABIC = range(5)
_PATTERNS = {SPACE: " ", DIGIT: f"[{DIGITS}]", LATIN: f"[{LATIN_LETTERS}]", ARABIC: f"[{ARABIC_LETTERS}]"}
#: Each item has at least so many letters, and none of the other's script.
MIN_LETTERS = 4
#: In heights of the line, between the last letter of one and the first of the other. A word's space is half of this.
_MIN_GAP_HEIGHTS = 1.2
#: In heights of the box, on each side of the seam, so that neither item's margin takes in the other.
CLEARANCE = 0.15


@cache
def kinds_of(labels: tuple[str, ...]) -> np.ndarray:
    """The kind of each of a recogniser's classes."""
    kinds = (next((kind for kind, chars in _PATTERNS.items() if re.match(chars, x)), OTHER) for x in ("", *labels))
    return np.array(list(kinds), np.int32)


def has_both_scripts(text: str) -> bool:
    """Whether a text has enough letters of each script to have a seam."""
    return all(len(re.findall(_PATTERNS[kind], text)) >= MIN_LETTERS for kind in (LATIN, ARABIC))


def min_steps(config: Config) -> float:
    return _MIN_GAP_HEIGHTS * config.height * config.stretch / step_pixels(config)


def seam_of(kinds: np.ndarray, width: int, config: Config) -> float:
    """The share of a line's `width` that lies left of its seam, or 0 if it has none. `kinds` has one for each step."""
    latin, arabic = (np.flatnonzero(kinds == kind) for kind in (LATIN, ARABIC))
    if not is_right_to_left(config.language) or min(len(latin), len(arabic)) < MIN_LETTERS:
        return 0.0
    start, stop = int(min(latin[-1], arabic[-1])), int(max(latin[0], arabic[0]))
    if stop - start < min_steps(config) or DIGIT in kinds[start:stop]:
        return 0.0
    spaces = np.flatnonzero(kinds[start:stop] == SPACE)
    step = start + spaces[-1] if len(spaces) else (start + stop) // 2
    return float((step + 0.5) * step_pixels(config) / width)
