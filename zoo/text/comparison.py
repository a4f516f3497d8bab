"""Comparing two texts, for video, stories and alerts alike."""

import re
from enum import Enum, auto
from functools import lru_cache

from rapidfuzz import fuzz
from rapidfuzz.distance import Levenshtein

from .folding import searchable
from .scripts import ARABIC_LETTERS, CURRENCY_SIGNS

#: The share of its letters that a reading of one picture may have wrong.
PICTURE_TOLERANCE = 0.25
#: The same for a drawn logo, or for a line in the middle of a dissolve. Unrelated texts differ in three quarters.
GARBLED_TOLERANCE = 0.5
#: A text with at least this many letters more at its ends has another word. Fewer may be a misread edge or logo.
_MIN_ADDED_LETTERS = 3

_DIGIT_FOR_A_LETTER = re.compile("(?<=[a-z])[01](?=[a-z])")
_NUMBER = re.compile(r"\d+(?:[.:]\d+)*")
_NUMBERS_SIDE_BY_SIDE = re.compile(r"(?<!\S)\d+(?: \d+)+(?!\S)")
_ARABIC_LETTER = re.compile(f"[{ARABIC_LETTERS}]")
_UNITS = re.escape(CURRENCY_SIGNS + "%٪")
#: A currency or percent sign beside a number, or a plus or minus at its end. Right-to-left text may have either end.
_SIGN = re.compile(
    rf"[{_UNITS}](?= ?[-+−–]?\d)|(?:(?<=\d)|(?<=\d ))[{_UNITS}]"
    rf"|(?<![\w.\-–])[-+−–](?=[{_UNITS}]?\d)|(?<=[\d{_UNITS}])[-+−](?!\S)"
)
_USUAL_SIGNS = str.maketrans("−–٪", "--%")


class Likeness(Enum):
    #: They differ at most in spaces, punctuation, case and marks.
    SAME = auto()
    #: They have the same figures, and so few other letters that one may be a misreading of the other.
    MISREAD = auto()
    #: The shorter is a stretch of the longer, allowing for misread letters.
    PART = auto()
    DIFFERENT = auto()


def _as_one_number(numbers: str, text: str) -> str:
    """What they are read as when the space between them is missed: their digits from left to right on screen."""
    return "".join(numbers.split()[:: -1 if _ARABIC_LETTER.search(text) else 1])


class Wording:
    """What is compared of a text."""

    def __init__(self, text: str) -> None:
        self.text = text
        joined = _NUMBERS_SIDE_BY_SIDE.sub(lambda numbers: _as_one_number(numbers[0], text), text)
        lettered = _DIGIT_FOR_A_LETTER.sub(lambda digit: "ol"[int(digit[0])], searchable(joined))
        self.words = lettered.split()
        self.letters = "".join(self.words)
        self.numbers: tuple[str, ...] = tuple(_NUMBER.findall(lettered))
        self.signs = tuple(sign.translate(_USUAL_SIGNS) for sign in _SIGN.findall(text))

    @property
    def figures(self) -> tuple[str, ...]:
        """Its numbers in order, and then their signs and currencies."""
        return (*self.numbers, *sorted(self.signs))


wording_of = lru_cache(20_000)(Wording)


def letters(text: str) -> str:
    """The text without what is most often misread, and says least: spaces, punctuation, case and marks."""
    return wording_of(text).letters


def with_any_figures(text: str) -> str:
    """The text with one letter in place of each digit, so that a comparison sees only how long its figures are."""
    return re.sub(r"\d", "o", text)


def most_mistakes(length: int, tolerance: float) -> int:
    """How many letters a reading of this length may have wrong."""
    return 1 + int(round(tolerance * length, 6))


def _is_run_of(part: tuple[str, ...], whole: tuple[str, ...]) -> bool:
    return any(whole[start : start + len(part)] == part for start in range(len(whole) - len(part) + 1))


def _distance_within(part: str, whole: str) -> int:
    """The edit distance from `part` to the stretch of `whole` that it is most like."""
    found = fuzz.partial_ratio_alignment(part, whole)
    return Levenshtein.distance(part, whole[found.dest_start : found.dest_end]) if found else len(part)


@lru_cache(4096)
def compare(first: str, second: str, tolerance: float = PICTURE_TOLERANCE) -> Likeness:
    """`tolerance` is the share of its letters that a reading may have wrong.

    Another number, sign or currency always makes another text, however alike the rest is.
    """
    short, long = sorted(map(wording_of, (first, second)), key=lambda wording: len(wording.letters))
    has_same_figures = short.figures == long.figures
    if short.letters == long.letters:
        return Likeness.SAME if has_same_figures else Likeness.DIFFERENT
    if not short.letters:
        return Likeness.DIFFERENT
    distance = Levenshtein.distance(short.letters, long.letters)
    within = _distance_within(short.letters, long.letters)
    is_near = distance <= most_mistakes(len(short.letters), tolerance)
    if has_same_figures and is_near and distance - within < _MIN_ADDED_LETTERS:
        return Likeness.MISREAD
    has_its_figures = _is_run_of(short.numbers, long.numbers) and _is_run_of(short.signs, long.signs)
    has_lost_a_sign = bool(short.numbers) and short.numbers == long.numbers and not has_same_figures
    is_stretch = within < distance and within <= tolerance * len(short.letters)
    return Likeness.PART if is_stretch and has_its_figures and not has_lost_a_sign else Likeness.DIFFERENT


def are_alike(first: str, second: str, tolerance: float = PICTURE_TOLERANCE) -> bool:
    """Whether two readings may be of one text."""
    return compare(first, second, tolerance) in (Likeness.SAME, Likeness.MISREAD)


def is_part(part: str, whole: str) -> bool:
    return len(letters(part)) < len(letters(whole)) and compare(part, whole) is Likeness.PART
