"""Which of a model's own readings are fit to learn from, and which are most worth a person's look."""

import time
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from ...serving.backends.onnx_runtime import OnnxBackend
from ...zoo import policy
from ...zoo.presets import Preset
from ...zoo.text.comparison import letters
from ...zoo.text.voting import Vote, Votes
from .footage import View

#: Lines are read this many at a time, between looks at the clock.
_LINES_AT_ONCE = 32
#: Below this, about one character in five is wrong.
_MIN_TRUST = 0.8
#: Above this a reading is nearly always right, however many others are as sure.
_FULL_TRUST = 0.98
#: A view that differs from the vote in some share of its letters takes this many times that share off the trust.
_COST_OF_DISAGREEING = 2.0
#: A shorter reading gets a high confidence too easily.
_MIN_CHARACTERS = 4
#: A reading with less trust is seldom text at all.
_MIN_LEGIBLE_TRUST = 0.4


class Guess(NamedTuple):
    """The text on which a line's views have voted."""

    views: Sequence[View]
    text: str
    #: Its confidence, minus a penalty if the views were read differently.
    trust: float


def judged(views: Sequence[View], votes: Sequence[Vote]) -> Guess:
    result = Votes(*votes).result
    disagreement = fmean(Levenshtein.normalized_distance(letters(vote.text), letters(result.text)) for vote in votes)
    return Guess(views, result.text, max(0.0, result.confidence - _COST_OF_DISAGREEING * disagreement))


def guesses(teacher: Preset, lines: Sequence[Sequence[View]], seconds: float, least: int) -> list[Guess]:
    """Read lines from the first on, until the `seconds` are spent and at `least` so many are read."""
    backend, found, deadline = OnnxBackend(int8=True), [], time.monotonic() + seconds
    for start in range(0, len(lines), _LINES_AT_ONCE):
        if start >= least and time.monotonic() > deadline:
            break
        some = lines[start : start + _LINES_AT_ONCE]
        readings = backend.recognise(teacher, [view.pixels() for views in some for view in views])
        votes = (Vote(reading.text, teacher.config.language, reading.confidence) for reading in readings)
        found += [judged(views, [next(votes) for _ in views]) for views in some]
    return found


def trusted(found: Sequence[Guess], share: float) -> list[Guess]:
    """The most trusted `share` of the guesses, and any others that are beyond doubt."""
    ranked = sorted((guess for guess in found if len(guess.text) >= _MIN_CHARACTERS), key=lambda guess: -guess.trust)
    best = round(share * len(ranked))
    return [guess for rank, guess in enumerate(ranked) if guess.trust >= (_MIN_TRUST if rank < best else _FULL_TRUST)]


def doubtful(found: Sequence[Guess], count: int) -> list[Guess]:
    """The lines that are likely to hold the most errors, and yet are text."""
    legible = [x for x in found if _MIN_LEGIBLE_TRUST <= x.trust < _FULL_TRUST and len(x.text) >= policy.MIN_LENGTH]
    return sorted(legible, key=lambda guess: (guess.trust - 1) * len(guess.text))[:count]
