"""The other forms of a typed word, by the rules in a language's declaration.

Forms are made from the query, so an index needs no stems. The rules see the word before it is folded, because
folding hides what they depend on: ألوان has no article, and ساتھ does not end in ہ.
"""

import re
from functools import cache, lru_cache
from typing import NamedTuple

from ...zoo.text import languages
from ...zoo.text.folding import fold, is_arabic
from ...zoo.text.languages import Language
from ...zoo.text.normalisation import normalise
from ...zoo.text.scripts import MARKS

_SMALL_ALEF = "\u0670"
_WITHOUT_MARKS = dict.fromkeys(map(ord, MARKS.replace(_SMALL_ALEF, "")))
_PUNCTUATION_AT_THE_ENDS = re.compile(rf"^[\W_]+|(?:(?!{_SMALL_ALEF})[\W_])+$")
#: Bounds the work for a long string in which every rule finds something to change.
_MAX_SPELLINGS = 16
#: A longer string is no word, and has no forms.
_MAX_WORD_LETTERS = 40


class _Rule(NamedTuple):
    pattern: re.Pattern[str]
    replacements: list[str]

    def applied(self, words: list[str]) -> list[str]:
        matching = filter(self.pattern.search, words)
        return [self.pattern.sub(replacement, word) for word in matching for replacement in self.replacements]


@cache
def folded_set(listed: str) -> frozenset[str]:
    """The words of a list in a declaration."""
    return frozenset(fold(listed).split())


@cache
def _compiled(code: str) -> tuple[list[_Rule], list[_Rule]]:
    """A language's rules for variants, and those for inflections."""
    language = languages.SHIPPED[code]
    variants, inflections = (
        [_Rule(re.compile(pattern), replacements.split("|")) for pattern, replacements in table.items()]
        for table in (language.variants, language.inflections)
    )
    return variants, inflections


def language_of(word: str, caption_language: str) -> Language | None:
    """Whose rules apply to a folded word. A Latin word in a caption of the Arabic script is taken as English."""
    declared = languages.SHIPPED.get(caption_language)
    if declared and declared.script == "arabic" and not is_arabic(word):
        return languages.SHIPPED["en"]
    return declared


@lru_cache(4096)
def forms_of(word: str, code: str, inflect: bool = True) -> tuple[str, ...]:
    """The folded word, followed by its other spellings and their inflections in a shipped language."""
    language, typed = languages.SHIPPED[code], fold(word)
    invariant = folded_set(language.invariant_words)
    if typed in invariant or len(typed) > _MAX_WORD_LETTERS or not (language.variants or language.inflections):
        return (typed,)
    plain = _PUNCTUATION_AT_THE_ENDS.sub("", normalise(word, code).translate(_WITHOUT_MARKS).casefold())
    variants, inflections = _compiled(code)
    spellings = [plain]
    for rule in variants:
        if new := [spelling for spelling in rule.applied(spellings) if fold(spelling) not in invariant]:
            spellings = list(dict.fromkeys(spellings + new))[:_MAX_SPELLINGS]
    inflected = [form for rule in inflections for form in rule.applied(spellings)] if inflect else []
    others = map(fold, spellings[1:] + inflected)
    return tuple(dict.fromkeys([typed, *(form for form in others if form and form not in invariant)]))
