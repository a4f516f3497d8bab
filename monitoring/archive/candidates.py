"""What to ask SQLite for, so that it returns every text that can match a query, and few others."""

import string
from collections.abc import Iterable
from enum import Enum, auto
from itertools import product
from typing import NamedTuple

from ...zoo.text import languages
from ...zoo.text.folding import fold
from .filters import Condition
from .matching import Phrase
from .query import AllOf, AnyOf, Query, Term

_TRIGRAM = 3
#: Forms that share this many first letters are looked up by those alone, which is quicker than one by one.
_MIN_SHARED_LETTERS = 4
_ARABIC_SCRIPT = [language for language in languages.SHIPPED.values() if language.script == "arabic"]
_ARABIC_LETTERS = sorted(set(fold("".join(language.letters + language.loan_letters for language in _ARABIC_SCRIPT))))
#: For a folded letter, the one that format 1 did not yet fold into it.
UNFOLDED_IN_FORMAT_1 = {"ک": "ڪ", "ی": "ۍ", "گ": "ګ"}


class Reach(Enum):
    """The matches that must be among the candidates. Each includes those before it."""

    TYPED = auto()
    FORMS = auto()
    MISREADINGS = auto()


class Clues(NamedTuple):
    """A text can match only if it meets the FTS expression, or has one of the strings that are too short for it."""

    expression: str
    short: frozenset[str] = frozenset()

    def scan(self, format_1: bool = False) -> Condition:
        """The condition for the rows whose `words` have a short string."""
        key = "replace(words, ' ', '')"
        for folded, unfolded in UNFOLDED_IN_FORMAT_1.items():
            if format_1 and any(folded in piece for piece in self.short):
                key = f"replace({key}, '{unfolded}', '{folded}')"
        return Condition(f"({' OR '.join([f'instr({key}, ?)'] * len(self.short))})", [*self.short])


def _any_of(options: Iterable[Clues]) -> Clues:
    options = list(options)
    expression = " OR ".join(option.expression for option in options if option.expression)
    return Clues(expression and f"({expression})", frozenset().union(*(option.short for option in options)))


def _all_of(needed: Iterable[Clues]) -> Clues:
    """Any one of them would do, so a scan is used only where there is no other way."""
    needed = list(needed)
    if expressions := [clues.expression for clues in needed if not clues.short]:
        return Clues(f"({' AND '.join(expressions)})")
    return max(needed, key=lambda clues: min(map(len, clues.short)))


def _in_any_spelling(piece: str) -> str:
    """An FTS expression for the captions of format 1 that have each trigram of `piece`, folded or not."""
    choices = [letter + UNFOLDED_IN_FORMAT_1.get(letter, "") for letter in piece]
    trigrams = (product(*choices[at : at + _TRIGRAM]) for at in range(max(1, len(piece) - _TRIGRAM + 1)))
    either = (" OR ".join(f'"{"".join(spelling)}"' for spelling in spellings) for spellings in trigrams)
    return "((" + ") AND (".join(either) + "))"


def _holding_any(pieces: Iterable[str], format_1: bool) -> Clues:
    """A folded key has only letters, digits, points and colons, so it needs no escaping."""

    def holding(piece: str) -> Clues:
        if len(piece) < _TRIGRAM:
            return Clues("", frozenset([piece]))
        may_be_unfolded = format_1 and not UNFOLDED_IN_FORMAT_1.keys().isdisjoint(piece)
        return Clues(_in_any_spelling(piece) if may_be_unfolded else f'"{piece}"')

    return _any_of(map(holding, sorted(pieces)))


def _misread_pieces(key: str) -> set[str]:
    """Strings of which every text within one letter of `key` holds at least one."""
    if len(key) >= 2 * _TRIGRAM:
        return {key[: len(key) // 2], key[len(key) // 2 :]}
    ends = {key[:_TRIGRAM], key[-_TRIGRAM:]}
    letters = ["", *(string.ascii_lowercase if key.isascii() else _ARABIC_LETTERS)]
    edits = {key[:at] + letter + key[at + cut :] for at in range(len(key)) for letter in letters for cut in (0, 1)}
    return ends | {edit for edit in edits if not any(end in edit for end in ends)}


def _fewest_pieces(keys: set[str]) -> set[str]:
    """A few strings of which every key holds at least one."""

    def without_longer(pieces: set[str]) -> set[str]:
        return {piece for piece in pieces if not any(other in piece for other in pieces - {piece})}

    keys = without_longer(keys)
    length = max(_MIN_SHARED_LETTERS, min(map(len, keys)) - 1)
    return keys if len(keys) == 1 else without_longer({key[:length] for key in keys})


def _form_clues(phrase: Phrase, format_1: bool) -> Clues:
    """A phrase is looked up in runs of words. A run ends at a word with several forms, or they would multiply."""
    of_languages = [phrase.forms(code) for code in languages.SHIPPED]
    words = [{form.key for forms in choices for form in forms} for choices in zip(*of_languages, strict=True)]
    # What is added before the first word makes no difference to the lookup.
    words[0] = {key for key in words[0] if not any(key.endswith(other) for other in words[0] - {key})}
    needed, run = [], {""}
    for number, keys in enumerate(words, 1):
        run = {before + key for before in run for key in keys}
        letters_left = sum(min(map(len, later)) for later in words[number : number + _TRIGRAM])
        can_end = min(letters_left, *map(len, run)) >= _TRIGRAM  # both sides can be looked up
        if number == len(words) or (len(run) > 1 and can_end):
            needed.append(_holding_any(_fewest_pieces(run), format_1))
            run = {""}
    return _all_of(needed)


def clues_of(query: Query, reach: Reach, format_1: bool = False) -> Clues:
    """For a query that `needs_a_word`."""
    if isinstance(query, AnyOf):
        return _any_of(clues_of(part, reach, format_1) for part in query.parts)
    if isinstance(query, AllOf):
        return _all_of(clues_of(part, reach, format_1) for part in query.parts if part.needs_a_word)
    assert isinstance(query, Term)
    phrase = query.phrase
    if reach is Reach.TYPED:
        return _holding_any([phrase.key], format_1)
    forms = _form_clues(phrase, format_1)
    if reach is Reach.MISREADINGS and phrase.can_be_misread:
        return _any_of([forms, _holding_any(_misread_pieces(phrase.key), format_1)])
    return forms
