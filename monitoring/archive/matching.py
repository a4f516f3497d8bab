"""Finding a word or phrase in a caption, in any of its forms and wherever Urdu's spaces fall."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from itertools import accumulate
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from ...zoo.text.folding import ARABIC_THOUSANDS, fold, is_arabic, searchable
from .word_edges import MAX_SHORT_LETTERS, Edge, can_be_divided, edge_at
from .word_forms import forms_of, language_of

__all__ = ["Fit", "Match", "Phrase", "best_of_overlapping", "fold", "refolded", "searchable"]

#: A shorter word is one letter from too many others.
_MIN_FUZZY_LETTERS = 4


def refolded(words: str, text: str) -> str:
    """The stored `words` of a text, as they are folded today. Surkhi 0.3 stored 18،877 as two numbers."""
    return searchable(text) if "،" in text and re.search(ARABIC_THOUSANDS, text) else words


class Fit(IntEnum):
    """From best to worst."""

    WHOLE = 0
    #: Joined to a neighbour at a place where a space is optional, or to an Arabic particle.
    JOINED = 1
    #: Another form or spelling of what was typed.
    FORM = 2
    #: One letter is different, missing or extra.
    MISREAD = 3

    @property
    def is_exact(self) -> bool:
        return self < Fit.FORM


class Match(NamedTuple):
    start: int
    stop: int
    fit: Fit


def best_of_overlapping(matches: Iterable[Match]) -> list[Match]:
    """One match for each occurrence, in order: the one that fits best, and of those the longest."""
    kept: list[Match] = []
    for match in sorted(matches, key=lambda match: (match.fit, match.start - match.stop)):
        if all(match.stop <= other.start or other.stop <= match.start for other in kept):
            kept.append(match)
    return sorted(kept)


class _Form(NamedTuple):
    """One form of one typed word."""

    #: Folded, so with a space for each hyphen.
    text: str
    #: Without spaces.
    key: str


def _occurrences(text: str, part: str) -> Iterator[int]:
    start = text.find(part)
    while start >= 0:
        yield start
        start = text.find(part, start + 1)


def _letter_places(words: str, start: int, stop: int) -> list[int]:
    """Where the letters from `start` to `stop` are in `words`, which has spaces between them."""
    ends = list(accumulate(map(len, words.split(" "))))
    return [letter + bisect_right(ends, letter) for letter in range(start, stop)]


class Phrase:
    """One word, or several in a row. With `is_prefix`, the last word may continue with any letters."""

    def __init__(self, text: str, is_prefix: bool = False) -> None:
        self.text = text
        self.words = fold(text)
        self.key = self.words.replace(" ", "")
        self.is_prefix = is_prefix
        self._typed = [(word, folded) for word in text.split() if (folded := fold(word))]
        self._forms: dict[str, list[list[_Form]]] = {}

    @property
    def can_be_misread(self) -> bool:
        return len(self.key) >= _MIN_FUZZY_LETTERS and not self.is_prefix

    def forms(self, language: str) -> list[list[_Form]]:
        """For each typed word, its forms in captions of a language. The typed form comes first."""
        if language not in self._forms:
            choices = []
            for number, (word, folded) in enumerate(self._typed, 1):
                rules = language_of(folded, language)
                inflect = not (self.is_prefix and number == len(self._typed))
                texts = forms_of(word, rules.code, inflect) if rules else [folded]
                choices.append([_Form(text, text.replace(" ", "")) for text in texts])
            self._forms[language] = choices
        return self._forms[language]

    def matches(self, words: str, language: str, fuzzy: bool = False) -> Iterator[Match]:
        """The occurrences in folded `words`, in order and without overlaps."""
        found = list(self._form_matches(words, language))
        if fuzzy:
            found += self._misread_matches(words, language)
        return iter(best_of_overlapping(found))

    def fit(self, words: str, language: str, fuzzy: bool = False) -> Fit | None:
        """That of the best match, if there is one."""
        if f" {self.words} " in f" {words} ":
            return Fit.WHOLE
        best = min((match.fit for match in self._form_matches(words, language)), default=None)
        if best is None and fuzzy and any(self._misread_matches(words, language)):
            return Fit.MISREAD
        return best

    def _form_matches(self, words: str, language: str) -> Iterator[Match]:
        if not self.key:
            return
        squeezed = words.replace(" ", "")
        choices = self.forms(language)
        for first in choices[0]:
            if first.key not in squeezed:
                continue
            for start in _occurrences(squeezed, first.key):
                paths = {start + len(first.key): [first]}
                for forms in choices[1:]:
                    paths = {
                        stop + len(form.key): [*path, form]
                        for stop, path in reversed(paths.items())
                        for form in reversed(forms)  # so that the typed forms are the ones kept
                        if squeezed.startswith(form.key, stop)
                    }
                for stop, path in paths.items():
                    if match := self._checked(words, language, _letter_places(words, start, stop), path):
                        yield match

    def _checked(self, words: str, language: str, places: Sequence[int], path: Sequence[_Form]) -> Match | None:
        """The match for forms whose letters are at `places`, if its edges and its spaces are those of words."""
        start, stop = places[0], places[-1] + 1
        opening = edge_at(words, start, language, True, len(places))
        if opening is Edge.INSIDE:
            return None
        closing = Edge.SPACE if self.is_prefix else edge_at(words, stop, language, False, len(places))
        if closing is Edge.INSIDE:
            return None
        is_joined = Edge.JOINED in (opening, closing)
        is_typed = "".join(form.key for form in path) == self.key
        offset = 0
        for form in path:
            found = words[places[offset] : places[offset + len(form.key) - 1] + 1]
            offset += len(form.key)
            if found == form.text:
                continue
            # The end of one word and the start of the next often spell a short word by chance.
            is_chance = (is_joined or self.is_prefix) and len(places) <= MAX_SHORT_LETTERS + (not is_typed)
            if is_chance or not can_be_divided(form.text, found, language):
                return None
            is_typed = is_typed and any(map(is_arabic, found))
        lacks_a_space = not is_arabic(self.key) and words.count(" ", start, stop) < len(path) - 1
        if self.is_prefix:
            stop += len(words[stop:].partition(" ")[0])
        if not is_typed:
            return Match(start, stop, Fit.FORM)
        return Match(start, stop, Fit.JOINED if is_joined or lacks_a_space else Fit.WHOLE)

    def _misread_matches(self, words: str, language: str) -> Iterator[Match]:
        """Within one letter of the typed form. Another number is another fact, so only letters may differ."""
        if not self.can_be_misread:
            return
        squeezed, length = words.replace(" ", ""), len(self.key)
        half = length // 2
        # One half or the other is intact.
        starts = _occurrences(squeezed, self.key[:half])
        stops = (start + length - half for start in _occurrences(squeezed, self.key[half:]))
        spans = [(start, start + length + change) for start in starts for change in (-1, 0, 1)]
        spans += [(stop - length + change, stop) for stop in stops for change in (-1, 0, 1)]
        for start, stop in spans:
            found = squeezed[start:stop]
            if not 0 <= start < stop <= len(squeezed) or Levenshtein.distance(found, self.key) > 1:
                continue
            places = _letter_places(words, start, stop)
            start, stop = places[0], places[-1] + 1
            edges = edge_at(words, start, language, True, len(found)), edge_at(words, stop, language, False, len(found))
            if Edge.INSIDE not in edges and re.findall(r"\d", found) == re.findall(r"\d", self.key):
                yield Match(start, stop, Fit.MISREAD)
