"""How the models' results combine into lines. The reader and the exported `reader` graph share these."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .text import languages

#: A box is dropped when the classifier gives not-text at least the first probability, or another script the second.
NOT_TEXT_PROBABILITY = 0.8
OTHER_SCRIPT_PROBABILITY = 0.9
#: Languages of one script can look alike, and a channel is seldom in two. So a line's odds of one against the
#: other are multiplied by those of the input's other lines, each counting by its length, up to this factor.
MAX_LEAN = 20.0
#: Every language with at least this share of a line's probability gets to read it. The best reading wins,
#: by its confidence times its language's share raised to `SHARE_EXPONENT`.
CONTENDER_SHARE = 0.1
SHARE_EXPONENT = 0.1
#: A detected line is dropped when its reading is less confident than this, or shorter.
MIN_CONFIDENCE = 0.7
MIN_LENGTH = 2
#: A table's cell may be one digit, so that is kept. An Eastern zero is only a dot. RE2 also takes this pattern.
LONE_DIGIT = "[0-9١-٩۱-۹]"
#: Rings and bars are read as digits too, so a lone digit needs this confidence.
MIN_DIGIT_CONFIDENCE = 0.98
#: A line with more than so many signs for each letter or digit is dropped: lights and studs read as rows of dots.
MAX_SIGNS = 2
#: Unicode counts this as a letter. A row of them is an ornament, or a script that is not read.
HONORIFIC = "ﷺ"
#: An Eastern zero is a dot too. No number begins with several, so those count as signs. RE2 also takes this pattern.
ROW_OF_ZEROS = "(^|[^0-9٠-٩۰-۹,.٫٬،])[٠۰]{3,}"
#: Added to probabilities, so that none is divided by zero.
TRACE = 1e-9


@lru_cache(maxsize=256)  # a video asks about each of its lines in every picture
def is_credible(text: str, confidence: float) -> bool:
    if re.fullmatch(LONE_DIGIT, text):
        return confidence >= MIN_DIGIT_CONFIDENCE
    letters = sum(character.isalnum() and character != HONORIFIC for character in re.sub(ROW_OF_ZEROS, "", text))
    signs = len(text.replace(" ", "")) - letters
    return confidence >= MIN_CONFIDENCE and len(text) >= MIN_LENGTH and signs <= MAX_SIGNS * letters


class Candidates(NamedTuple):
    """The languages that a line may be in, and matrices that turn a classifier's probabilities into theirs.

    A line's probability of a script is shared among that script's candidates, in proportion to their own.
    """

    codes: tuple[str, ...]
    #: [labels, candidates]: whether a label speaks for the candidate, and whether it is of its script.
    own: np.ndarray
    script: np.ndarray
    #: [candidates, candidates]: whether two share a script.
    kin: np.ndarray

    @classmethod
    def among(cls, codes: Sequence[str], labels: Sequence[str]) -> "Candidates":
        scripts = [languages.find(code).script for code in codes]
        of_labels = [languages.find(label).script if label in languages.codes() else "" for label in labels]
        script = np.equal.outer(of_labels, scripts)
        # Any line of its script may be in a language that the classifier does not know.
        own = np.where(np.isin(codes, labels), np.equal.outer(labels, codes), script)
        kin = np.equal.outer(scripts, scripts)
        return cls(tuple(codes), *(matrix.astype(np.float32) for matrix in (own, script, kin)))

    @classmethod
    def in_frames(cls, wanted: Sequence[str], labels: Sequence[str]) -> "Candidates":
        """The default languages stand even when they are not `wanted`, so that their lines are left out.

        They do not where another language of their script is wanted, whose short lines would often be lost to them.
        """
        replaced = {languages.find(code).script for code in wanted if code not in languages.DEFAULT_LANGUAGES}
        rivals = [code for code in languages.DEFAULT_LANGUAGES if languages.find(code).script not in replaced]
        return cls.among(languages.chosen([*wanted, *rivals]), labels)


def mask_of(label: str, labels: Sequence[str]) -> np.ndarray:
    """A vector whose product with a classifier's probabilities is that of `label`, or zero if it has no such class."""
    return np.equal(labels, label).astype(np.float32)
