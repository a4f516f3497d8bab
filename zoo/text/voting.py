"""The readings of one line, which vote on its text, and whether two lines' readings are of one text."""

import statistics
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from .. import policy
from .comparison import Likeness, compare, letters, with_any_figures, wording_of

#: Lettering that is drawn and not typeset, as in a logo, is read with less confidence than this.
LEGIBLE = 0.85
#: Two readings that agree with this confidence end the vote.
CONFIDENT = 0.95
#: One reading with this confidence ends it.
_CERTAIN = 0.999
#: This many readings that agree end it, whatever their confidence.
_AGREEING_READINGS = 3
#: It ends after this many readings in any case, to bound the work for each line.
_MAX_READINGS = 5
#: A line that is found again and again keeps this many of its latest readings.
_KEPT_READINGS = 15
#: Any pattern can be read as this many letters, and a real change of a word is at least as long.
_SHORT_WORD_LETTERS = 3
#: A short word that is shown for less time must be read with more confidence.
_BRIEF_SECONDS = 2.0
#: A change of one or two letters is real only if the confidences predict fewer errors than this for each of them.
_MAX_ERRORS_PER_CHANGE = 0.15


class Vote(NamedTuple):
    """One reading. Its text is empty if the classifier saw no text that is to be read."""

    text: str = ""
    language: str = ""
    confidence: float = 0.0

    @property
    def weight(self) -> float:
        """About the odds that a character is right, up to a limit."""
        return 1 / (1.03 - self.confidence)

    @property
    def is_credible(self) -> bool:
        return policy.is_credible(self.text, self.confidence)

    def may_be_pattern(self, seconds: float) -> bool:
        """Whether what was seen for so long may as well be stripes, a row of windows or the like."""
        found = letters(self.text)
        if len(found) <= _SHORT_WORD_LETTERS and self.confidence < (LEGIBLE if seconds > _BRIEF_SECONDS else CONFIDENT):
            return True
        return len(set(found)) == 1 and self.confidence < CONFIDENT


def _elected(votes: list[Vote]) -> str:
    """Align the readings with the most central one, and take the weightiest choice at each place."""
    central = min(votes, key=lambda a: sum(b.weight * Levenshtein.distance(a.text, b.text) for b in votes))
    # Even places lie between the central reading's characters, and odd ones on them.
    places = [Counter[str]() for _ in range(2 * len(central.text) + 1)]
    for vote in [central, *(other for other in votes if other is not central)]:
        choices = ["", *(choice for character in central.text for choice in (character, ""))]
        for edit in Levenshtein.editops(central.text, vote.text):
            at, source = edit.src_pos, edit.dest_pos
            if edit.tag == "insert":
                choices[2 * at] += vote.text[source]
            else:
                choices[2 * at + 1] = vote.text[source] if edit.tag == "replace" else ""
        for place, choice in zip(places, choices, strict=True):
            place[choice] += round(100 * vote.weight)
    return " ".join("".join(place.most_common(1)[0][0] for place in places).split())


@lru_cache(256)  # a line on screen is linked with its earlier stays again and again
def _voted(readings: tuple[Vote, ...]) -> Vote:
    read = [vote for vote in readings if vote.text]
    if not read or 2 * len(read) < len(readings):
        return Vote()
    language = max(read, key=lambda a: sum(b.weight for b in read if b.language == a.language)).language
    read = [vote for vote in read if vote.language == language]
    confidence = sum(vote.weight * vote.confidence for vote in read) / sum(vote.weight for vote in read)
    return Vote(_elected(read), language, round(confidence, 4))


class Votes:
    """Immutable. `result` is the voted reading, which is empty unless at least half of the readings saw text."""

    def __init__(self, *votes: Vote) -> None:
        self.readings = votes[-_KEPT_READINGS:]
        self.result = _voted(self.readings)

    def plus(self, *votes: Vote) -> "Votes":
        return Votes(*self.readings, *votes)

    @property
    def is_final(self) -> bool:
        """Whether more readings would add little."""
        agreeing = sum(vote.text == self.result.text for vote in self.readings)
        if agreeing >= _AGREEING_READINGS or len(self.readings) >= _MAX_READINGS:
            return True
        if agreeing == len(self.readings) > 1:
            return self.result.confidence >= CONFIDENT or not self.result.text
        return agreeing == len(self.readings) and self.result.confidence >= _CERTAIN

    def has_read(self, text: str) -> bool:
        return any(compare(vote.text, text) is Likeness.SAME for vote in (self.result, *self.readings))

    @property
    def _is_sure_of_figures(self) -> bool:
        figures = wording_of(self.result.text).figures
        agreeing = sum(wording_of(vote.text).figures == figures for vote in self.readings)
        return 2 * agreeing > len(self.readings) and (agreeing > 1 or self.result.confidence >= CONFIDENT)

    @property
    def _scatter(self) -> float:
        """By how many letters a reading usually differs from the result."""
        return statistics.median(_distance(vote.text, self.result.text) for vote in self.readings)

    def _is_real_change(self, other: "Votes") -> bool:
        """Whether a few other letters are a change of the text. That gives two steady, confident runs of readings."""
        first, second = self.result, other.result
        length, changed = len(letters(first.text)), _distance(first.text, second.text)
        expected_errors = length * (2 - first.confidence - second.confidence)
        is_confident = expected_errors < changed * (_MAX_ERRORS_PER_CHANGE if changed < _SHORT_WORD_LETTERS else 1)
        is_dropped_letter = changed == abs(length - len(letters(second.text))) == 1
        # Lettering that has only become harder to read shows as a fall in confidence.
        is_degraded = _SHORT_WORD_LETTERS * length * abs(first.confidence - second.confidence) > changed
        is_steady = changed > 2 * (self._scatter + other._scatter)
        return is_confident and is_steady and not (is_degraded or is_dropped_letter)

    def compare(self, other: "Votes") -> Likeness:
        """Compare the two texts, in the light of all their readings. Figures count where the readings agree on them."""
        if self.has_read(other.result.text) or other.has_read(self.result.text):
            return Likeness.SAME
        texts = self.result.text, other.result.text
        if not (self._is_sure_of_figures and other._is_sure_of_figures):
            texts = with_any_figures(texts[0]), with_any_figures(texts[1])
        likeness = compare(*texts)
        return Likeness.DIFFERENT if likeness is Likeness.MISREAD and self._is_real_change(other) else likeness

    def differs_from(self, vote: Vote) -> bool:
        return self.compare(Votes(vote)) not in (Likeness.SAME, Likeness.MISREAD)


def _distance(first: str, second: str) -> int:
    return Levenshtein.distance(letters(first), letters(second))
