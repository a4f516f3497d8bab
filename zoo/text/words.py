"""The words of a reading: where each stands in its line, and how sure the recogniser is of it.

`export.graph_words` does the same in tensor ops.
"""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from ..inputs import step_pixels
from ..presets import Config
from . import bidi
from .normalisation import normalise, spaced
from .scripts import ARABIC_LETTERS, HALF_SPACE

#: The labels that draw nothing.
BLANKS = (" ", HALF_SPACE)
#: A character reaches at most this far from its step, in heights of the crop, so no word takes in a wide gap.
_REACH_HEIGHTS = 0.6
#: A word with less confidence than this is marked as doubtful.
DOUBTFUL = 0.8
#: The most confidence of a character on which two readings disagree.
_DISPUTED = 0.5


class Span(NamedTuple):
    """A word. Its `left` and `right` ends are shares of the crop's width."""

    text: str
    left: float
    right: float
    confidence: float


def reach_pixels(config: Config) -> float:
    return _REACH_HEIGHTS * config.height * config.stretch


def spans_of(labels: np.ndarray, certainties: np.ndarray, width: int, config: Config) -> tuple[Span, ...]:
    """The words of a recogniser's results for a line `width` pixels wide, in logical order.

    Each step belongs to the nearest character. A word's confidence is the product of the certainties of its steps.
    """
    steps = np.flatnonzero(labels)
    glyphs = [config.labels[label - 1] for label in labels[steps].tolist()]
    steps = steps[np.array([glyph not in BLANKS for glyph in glyphs], bool)]
    if not steps.size:
        return ()
    centres = (steps + 0.5) * step_pixels(config)
    middles = (centres[1:] + centres[:-1]) / 2
    lefts = np.maximum([0, *middles], centres - reach_pixels(config)) / width
    rights = np.minimum([*middles, width], centres + reach_pixels(config)) / width
    products = np.multiply.reduceat(certainties, [0, *((steps[1:] + steps[:-1]) // 2 + 1)])

    shown = spaced("".join(glyphs))
    ranks = np.cumsum([glyph not in BLANKS for glyph in shown]) - 1
    places, logical = zip(*bidi.typed(shown, config.language), strict=True)
    spans = []
    for word in re.finditer("[^ ]+", "".join(logical)):
        own = ranks[[place for place in places[word.start() : word.end()] if shown[place] not in BLANKS]]
        figures = lefts[own].min(), rights[own].max(), products[own].prod()
        spans.append(Span(normalise(word[0], config.language), *map(float, figures)))
    return tuple(spans)


def worst_word(labels: np.ndarray, certainties: np.ndarray, config: Config) -> float:
    """About the least confidence among `spans_of`, in a small part of its time."""
    spaces = np.flatnonzero(labels == config.labels.index(" ") + 1)
    return float(np.multiply.reduceat(certainties, np.append(0, spaces)).min())


def _characters(word: Span) -> list[Span]:
    """Each character with an equal part of its word."""
    edges = np.linspace(word.left, word.right, len(word.text) + 1).tolist()
    parts = list(pairwise(edges))
    if re.search(f"[{ARABIC_LETTERS}]", word.text):
        parts.reverse()
    return [Span(character, *part, word.confidence) for character, part in zip(word.text, parts, strict=True)]


def fitted(spans: Sequence[Span], text: str) -> tuple[Span, ...]:
    """The words of `text`, placed by another reading of the same line. A word that differs there is doubtful."""
    read = [character for word in spans for character in _characters(word)]
    if not read:
        return ()
    wanted, placed = text.replace(" ", ""), []
    for edit in Levenshtein.opcodes(wanted, "".join(character.text for character in read)):
        for offset in range(edit.src_end - edit.src_start):
            near = read[min(edit.dest_start + offset, edit.dest_end, len(read) - 1)]
            placed.append(near if edit.tag == "equal" else near._replace(confidence=min(near.confidence, _DISPUTED)))
    words = []
    for word in text.split(" "):
        own, placed = placed[: len(word)], placed[len(word) :]
        _, lefts, rights, confidences = zip(*own, strict=True)
        words.append(Span(word, min(lefts), max(rights), min(confidences)))
    return tuple(words)


def boxes_of(ends: Any, line: Any, margin: Any, columns: Any, xp: Any = np) -> Any:
    """The boxes [K, 4] of words in a frame that is `columns` wide, from their `ends` [K, 2] in the crop.

    `line` is a box and its drop, as floats. It was cut with this `margin` on the left and right, in its heights.
    `xp` has NumPy's functions, so that exported graphs can share this.
    """
    x, y, width, height, drop = (line[index] for index in range(5))
    thickness = xp.maximum(height - abs(drop), 1.0)
    first = xp.maximum(x - margin * thickness, 0.0)
    last = xp.minimum(x + width + margin * thickness, columns)
    across = xp.floor(first + ends * (last - first) + 0.5)
    left = xp.minimum(xp.maximum(across[:, 0], x), x + width - 1)
    right = xp.maximum(xp.minimum(across[:, 1], x + width), left + 1)
    # The top of a tilted line falls by its drop from the left end to the right one.
    at_left, at_right = (y + xp.maximum(-drop, 0.0) + drop * (end - x) / width for end in (left, right))
    top = xp.floor(xp.minimum(at_left, at_right) + 0.5)
    bottom = xp.floor(xp.maximum(at_left, at_right) + thickness + 0.5)
    return xp.asarray(xp.stack([left, top, right - left, bottom - top], 1), "int32")
