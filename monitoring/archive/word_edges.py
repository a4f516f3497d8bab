"""Where a word can begin, end or be divided in a folded caption."""

from enum import IntEnum
from functools import lru_cache
from itertools import accumulate, pairwise
from re import fullmatch

from ...zoo.text import languages
from ...zoo.text.folding import fold, is_arabic
from ...zoo.text.languages import Language
from ...zoo.text.scripts import NON_JOINERS
from .word_forms import folded_set, forms_of, language_of

#: A word of up to this many letters often occurs inside other words by chance.
MAX_SHORT_LETTERS = 3
#: Where a space may have been missed, the rest counts as a word if the language lists it or it has this many letters.
_MIN_NEIGHBOUR_LETTERS = 3
#: The same beside a word of three letters. Beside a shorter one, only listed words count.
_MIN_NEIGHBOUR_LETTERS_OF_SHORT_WORD = 4


class Edge(IntEnum):
    """From best to worst."""

    SPACE = 0
    #: At a place where a space may have been missed, or beside an Arabic particle.
    JOINED = 1
    INSIDE = 2


@lru_cache(4096)
def _is_whole_word(word: str, code: str) -> bool:
    """Whether it is a form of a listed word. Only the last letter of a word changes with its ending."""
    listed = _whole_words(code).items()
    return any(word.startswith(folded[:-1]) and word in forms_of(written, code) for folded, written in listed)


@lru_cache
def _whole_words(code: str) -> dict[str, str]:
    return {fold(word): word for word in languages.SHIPPED[code].whole_words.split()}


def _is_neighbour(rest: str, language: Language, opening: bool, length: int) -> bool:
    """Whether `rest` can be another word or an ending, beside a word of `length` letters."""
    if not language.short_words or rest in folded_set(language.short_words):
        return True
    if length <= MAX_SHORT_LETTERS:
        return length == MAX_SHORT_LETTERS and len(rest) >= _MIN_NEIGHBOUR_LETTERS_OF_SHORT_WORD
    return len(rest) >= _MIN_NEIGHBOUR_LETTERS or (not opening and bool(fullmatch(language.suffixes, rest)))


def edge_at(words: str, at: int, code: str, opening: bool, length: int) -> Edge:
    """How well a word of `length` letters can begin (`opening`) or end between two characters."""
    before, after = words[at - 1] if at else " ", words[at : at + 1] or " "
    if before == " " or after == " " or is_arabic(before) != is_arabic(after):
        return Edge.SPACE
    if not is_arabic(before):
        is_beside_a_number = before.isalpha() != after.isalpha() and not {before, after} & set(".:")
        return Edge.JOINED if is_beside_a_number else Edge.INSIDE
    language = languages.SHIPPED.get(code)
    if language is None:
        return Edge.JOINED if before in NON_JOINERS else Edge.INSIDE
    head, tail = words[:at].rpartition(" ")[2], words[at:].partition(" ")[0]
    rest = head if opening else tail
    if language.prefixes and not opening:
        return Edge.JOINED if fullmatch(language.suffixes, rest) else Edge.INSIDE
    if language.prefixes:
        is_joined = fullmatch(language.prefixes, rest)
    else:
        is_joined = before in NON_JOINERS and _is_neighbour(rest, language, opening, length)
    return Edge.JOINED if is_joined and not _is_whole_word(head + tail, code) else Edge.INSIDE


def _space_offsets(text: str) -> list[int]:
    """The number of letters before each space."""
    return list(accumulate(map(len, text.split()[:-1])))


def can_be_divided(word: str, found: str, code: str) -> bool:
    """Whether `found`, which differs from `word` only in its spaces, can be the same word.

    Folding makes a space of a hyphen or a full stop. So "pml n" and "u s" are accepted, and only the language's
    list of short words shows that "put in" is not "putin". In the Arabic script, any space is optional.
    """
    own_spaces = _space_offsets(word)
    for offset, (left, right) in zip(_space_offsets(found), pairwise(found.split()), strict=True):
        if offset in own_spaces or is_arabic(left[-1]) or is_arabic(right):
            continue
        if not (left[-1].isalpha() or right[0].isalpha()):
            return False
        language = language_of(word, code)
        are_initials = len(left) == len(right) == 1
        if not are_initials and not (language and folded_set(language.short_words).isdisjoint((left, right))):
            return False
    return True
