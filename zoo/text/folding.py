"""The form in which text is stored and compared, whatever keyboard typed it."""

import re
import unicodedata

from . import languages
from .scripts import ARABIC_LETTERS, HALF_SPACE

# A query names no language, so the letters that any of them treats as one are one in all.
_ALIKE = str.maketrans({"٫": ".", "\u0640": ""}) | {
    ord(other): letter
    for language in languages.SHIPPED.values()
    for letter, others in language.search_alike.items()
    for other in others
}
#: An Arabic comma also separates the numbers of a list, such as two years, so its groups must have the right lengths.
ARABIC_THOUSANDS = r"(?<=\d)(?<!\d{4})،(?=\d{3}(?!\d))"
_IN_NUMBERS = re.compile(rf"(?<=\d)[,٬](?=\d{{3}})|{ARABIC_THOUSANDS}")
_NOT_WORD = re.compile(r"(?:(?!(?<=\d)[.:](?=\d))[\W_])+")
#: A set is much quicker than a pattern, and matching asks about every edge of every candidate.
_ARABIC = frozenset(re.findall(f"[{ARABIC_LETTERS}]", "".join(map(chr, range(0x800)))))


class _FoldedCharacters(dict[int, str]):
    """A table for `str.translate` that works out each character once."""

    def __missing__(self, code: int) -> str:
        character = chr(code)
        is_dropped = unicodedata.category(character) in ("Mn", "Cf")
        self[code] = "" if is_dropped else str(unicodedata.decimal(character, character)).translate(_ALIKE)
        return self[code]


_FOLDED_CHARACTERS = _FoldedCharacters()


def fold(text: str) -> str:
    """Words separated by single spaces, without case, marks or punctuation, in one set of letters and digits.

    Indexes store this form, so a change to its letters needs a new index format. Its spaces may change, because
    the index looks texts up without them, and can fold a stored text again when it is matched.
    """
    plain = unicodedata.normalize("NFKD", text).casefold().translate(_FOLDED_CHARACTERS)
    return plain if plain.isalnum() else _NOT_WORD.sub(" ", _IN_NUMBERS.sub("", plain)).strip()


def searchable(text: str) -> str:
    """A caption's folded words. A half-space separates them too, so that the stem before it is found."""
    return fold(text.replace(HALF_SPACE, " "))


def is_arabic(text: str) -> bool:
    """Whether it begins with a letter of the Arabic script."""
    return text[:1] in _ARABIC
