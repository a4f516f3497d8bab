"""Telling a misreading of a story from another story with nearly the same words.

A line's letters alone cannot say whether "Iraq" is a misread "Iran". So a difference is weighed by its kind,
and where that leaves doubt, by how often, how surely and where each form was read.
"""

import math
import re
import zlib
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache, reduce
from itertools import accumulate
from operator import or_
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from ...zoo.text import comparison
from ...zoo.text.folding import fold, searchable

#: Folded letters that differ only by their dots, or by a stroke that blur takes away.
_LOOK_ALIKES = "بپتٹثنںیےٻڀٿٽٺټڻڼ جچحخځڅڄڃڇ دڈذډڌڏڊڍ رڑزژړږڙ سشښ صض طظ عغ فقڤڦ کگڳڱ ilj ceoa uv ft hb gq"
_SHAPES = {ord(letter): group[0] for group in _LOOK_ALIKES.split() for letter in group}
#: Numbers in words that are one letter from another.
_NUMBER_WORDS = frozenset(
    fold(
        "million billion millions billions eight eighth eighty four fourth six sixth sixty seven seventh seventy "
        "nine ninety ten tenth fifth fifty دو دس سو نو نوے تین تیس بیس بائیس تئیس بتیس سات ساٹھ آٹھ ستر سترہ بارہ تیرہ "
        "ارب کھرب سه سی ده نه نود صد هفت هشت هفتاد هشتاد هفده هجده میلیون بیلیون مليون بليون سبع تسع سبعة تسعة "
        "سبعين تسعين سبعون تسعون ألف آلاف"
    ).split()
)
#: Before a verb, this letter reverses a story: Persian شد and نشد, or Urdu ہیں and نہیں.
_NEGATION = "ن"
_LABEL = re.compile("[a-z]|[ivx]+")  # as in "Group B" and "Phase II"

#: The share of its letters that a caption may have wrong. Its pictures have voted, so it has few errors.
_TOLERANCE = 0.1
#: A word may have one wrong letter, and also one look-alike letter for every this many letters.
_LETTERS_PER_LOOK_ALIKE = 3
#: A word of at least this length seldom differs from another word by only one letter.
_LONG_WORD_LETTERS = 8
#: A word of at most this length often does.
_SHORT_WORD_LETTERS = 6
#: A text of at least this length loses a letter in reading far more often than another story differs by only that.
_LONG_TEXT_LETTERS = 45
#: In the Arabic script, a word of this length is a particle and no name. At an end, it may be a misread logo.
_PARTICLE_LETTERS = 2
#: A form that has aired twice is steady if it has this share of the leading form's airings.
_STEADY_SHARE = 0.1
#: In nats over the whole line. A recogniser that wavers on one letter adds about this much.
_DOUBT_OF_A_MISTAKE = 0.35
#: The leader is chosen among this many of the likeliest forms.
_CONTENDERS = 12
_BITS = 63  # of a positive integer in SQLite


class Wording(comparison.Wording):
    """A text's wording, with what the index needs to find its family and to weigh a difference."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.folded = searchable(text)
        self.shape = self.letters.translate(_SHAPES)

    @cached_property
    def _ends(self) -> list[int]:
        return list(accumulate(map(len, self.words)))

    @cached_property
    def _written(self) -> dict[str, str]:
        return {fold(word): word for word in re.findall(r"[^\W_]+", self.text)}

    def has_capital(self, word: str) -> bool:
        """Whether the word is written as names are. In a line of capitals, none is."""
        return self._written.get(word, word)[0].isupper() and not self.text.isupper()

    def is_in_lower_case(self, word: str) -> bool:
        return self._written.get(word, word).islower()

    def word_number(self, letter: int) -> int:
        return min(bisect_right(self._ends, letter), len(self.words) - 1)

    @property
    def most_mistakes(self) -> int:
        return comparison.most_mistakes(len(self.letters), _TOLERANCE)


wording_of = lru_cache(20_000)(Wording)


def lettering_bit(channel: str, kind: str) -> int:
    """A channel's crawl has one lettering, and its static captions another. A few share a bit, which does no harm."""
    return 1 << zlib.crc32(f"{channel.casefold()} {kind}".encode()) % _BITS


class Variant(NamedTuple):
    """One exact text of the index."""

    id: int
    text: str
    airings: int
    #: That of its surest airing.
    confidence: float
    #: A bit for each lettering in which it was read: see `lettering_bit`.
    letterings: int

    @property
    def doubt(self) -> float:
        """A confidence is a mean over the letters, so it hides one weak letter in a long line. This sum does not."""
        return -len(self.text) * math.log(max(self.confidence, 1e-6))


@dataclass
class _Form:
    """The readings that differ only in spaces, punctuation, case and marks. The best comes first."""

    readings: list[Variant]

    @cached_property
    def wording(self) -> Wording:
        return wording_of(self.readings[0].text)

    @cached_property
    def airings(self) -> int:
        return sum(reading.airings for reading in self.readings)

    @cached_property
    def doubt(self) -> float:
        return min(reading.doubt for reading in self.readings)

    @cached_property
    def letterings(self) -> int:
        return reduce(or_, (reading.letterings for reading in self.readings))

    @property
    def weight(self) -> float:
        return _weight(self.airings, self.doubt)


def _weight(airings: int, doubt: float) -> float:
    """The log of how many of the airings are likely to be right in every letter."""
    return math.log(airings) - doubt


class _Difference(IntEnum):
    """What sets two wordings apart, from least to most."""

    #: Look-alike letters, or one letter of a long word or a particle, or a letter that a long text has lost.
    SLIP = 0
    #: One letter of a word, which may have made another word.
    LETTER = 1
    #: One letter for an unlike one, in a short word whose script or capitals hide whether it is a name.
    POSSIBLE_NAME = 2
    #: One letter of a short word that has a capital; a negation; or a very short word more, at either end.
    NAME = 3
    FACT = 4


class _Change(NamedTuple):
    word: str
    other: str
    #: Each edit that makes one word the other: "alike", "replace", "insert" or "delete".
    edits: list[str]


def _changes(first: Wording, second: Wording) -> Iterable[_Change]:
    """Letters are aligned without their spaces, which are the least sure part of a reading."""
    changes: dict[int, _Change] = {}
    for edit in Levenshtein.editops(first.letters, second.letters):
        kind, here, there = edit.tag, edit.src_pos, edit.dest_pos
        # A letter more at the end of a word stands before the next word of the text that lacks it.
        if kind == "insert" and there and second.word_number(there) == second.word_number(there - 1):
            here = max(0, here - 1)
        elif kind == "delete" and here and first.word_number(here) == first.word_number(here - 1):
            there = max(0, there - 1)
        elif kind == "replace" and first.shape[here] == second.shape[there]:
            kind = "alike"
        number = first.word_number(here)
        change = _Change(first.words[number], second.words[second.word_number(there)], [])
        changes.setdefault(number, change).edits.append(kind)
    return changes.values()


def _word_difference(first: Wording, second: Wording, change: _Change) -> _Difference:
    word, other, edits = change
    unlike = [edit for edit in edits if edit != "alike"]
    shorter, longer = sorted((len(word), len(other)))
    if word != other:
        if {word, other} <= _NUMBER_WORDS:
            return _Difference.FACT
        if _LABEL.fullmatch(word) and _LABEL.fullmatch(other) and not first.is_in_lower_case(word):
            return _Difference.NAME
        if shorter > 1 and (word == _NEGATION + other or other == _NEGATION + word):
            return _Difference.NAME
        if word.replace("rn", "m") == other.replace("rn", "m"):
            return _Difference.SLIP
    if len(unlike) > 1 or len(edits) > 1 + longer // _LETTERS_PER_LOOK_ALIKE:
        return _Difference.FACT
    if longer >= _LONG_WORD_LETTERS or (shorter <= _PARTICLE_LETTERS and not word.isascii()):
        return _Difference.SLIP
    if longer <= _SHORT_WORD_LETTERS and first.has_capital(word) and second.has_capital(other):
        return _Difference.NAME if unlike else _Difference.LETTER
    if longer <= _SHORT_WORD_LETTERS and unlike == ["replace"] and not first.is_in_lower_case(word):
        return _Difference.POSSIBLE_NAME
    has_lost_a_letter = shorter < longer and word[0] == other[0]  # a first letter may be a negation, as in "atypical"
    if has_lost_a_letter and len(first.letters) >= _LONG_TEXT_LETTERS:
        return _Difference.SLIP
    return _Difference.LETTER if unlike else _Difference.SLIP


def _has_a_stray_word(longer: Wording, shorter: Wording) -> bool:
    """Two letters at least, since one alone is a difference like any other."""
    words = longer.words
    ends = ((words[0], words[1:]), (words[-1], words[:-1]))
    return any(len(stray) == _PARTICLE_LETTERS and "".join(rest) == shorter.letters for stray, rest in ends)


@lru_cache(100_000)
def _difference(first: Wording, second: Wording) -> _Difference:
    if not (first.letters and comparison.are_alike(first.text, second.text, _TOLERANCE)):
        return _Difference.FACT
    if _has_a_stray_word(first, second) or _has_a_stray_word(second, first):
        return _Difference.NAME
    differences = (_word_difference(first, second, change) for change in _changes(first, second))
    return max(differences, default=_Difference.SLIP)


def _are_one_story(leader: _Form, form: _Form) -> bool:
    difference = _difference(leader.wording, form.wording)
    if difference in (_Difference.SLIP, _Difference.FACT):
        return difference is _Difference.SLIP
    is_steady = form.airings >= max(2, _STEADY_SHARE * leader.airings)
    was_never_read_as_surely = form.doubt > leader.doubt + _DOUBT_OF_A_MISTAKE
    if difference is _Difference.NAME:
        return was_never_read_as_surely and not is_steady
    if abs(form.doubt - leader.doubt) > _DOUBT_OF_A_MISTAKE:
        return True
    is_sure = form.doubt < _DOUBT_OF_A_MISTAKE
    if is_sure and difference is _Difference.POSSIBLE_NAME:
        return False
    # A lettering that makes the recogniser lose a letter does so every time, and leaves its confidence high.
    if not form.letterings & leader.letterings:
        return True
    return not (is_steady or (is_sure and form.airings == leader.airings))


def _distance(first: _Form, second: _Form) -> int:
    return Levenshtein.distance(first.wording.letters, second.wording.letters)


def _ranked_forms(readings: Sequence[Variant]) -> list[_Form]:
    """The likeliest first. If none aired twice, the one nearest to the rest, as a text is to its misreadings."""
    grouped: dict[tuple[str, tuple[str, ...]], list[Variant]] = defaultdict(list)
    for reading in sorted(readings, key=lambda reading: (-_weight(reading.airings, reading.doubt), reading.text)):
        wording = wording_of(reading.text)
        grouped[wording.letters, wording.figures].append(reading)
    forms = sorted(map(_Form, grouped.values()), key=lambda form: -form.weight)
    if any(form.airings > 1 for form in forms):
        return forms
    contenders = forms[:_CONTENDERS]
    return sorted(contenders, key=lambda form: sum(_distance(form, c) for c in contenders)) + forms[_CONTENDERS:]


def divide(readings: Sequence[Variant]) -> dict[int, int]:
    """For the id of each of some similar readings, that of the best reading of its story."""
    leaders: list[_Form] = []
    stories = {}
    for form in _ranked_forms(readings):
        possible = [leader for leader in leaders if _are_one_story(leader, form)]
        if not possible:
            leaders.append(form)
        leader = min(possible, key=lambda leader: _distance(form, leader), default=form)
        stories |= {reading.id: leader.readings[0].id for reading in form.readings}
    return stories
