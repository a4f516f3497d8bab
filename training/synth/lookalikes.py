"""Words that differ from others by one stroke: AI and Al, III and Ill, or one lam and two."""

import re
import string
from collections.abc import Callable

from .chance import Chance

#: Draws a plain word of the language.
_Word = Callable[[], str]

_NAME_PARTICLES = ("Al ", "Al ", "Al-", "Al-", "al-", "El ", "El ", "El-", "el-", "Il ", "Ali ", "Ul ", "ul-", "Ibn ")
_CAPITAL_I_WORDS = ("AI", "AI", "AI", "AI's", "I", "I'll", "I'm", "IT", "ID", "IQ")
_ROMAN_TENS = ("", "", "", "", "X", "X", "XX", "XL", "L")
_ROMAN_UNITS = ("I", "II", "II", "III", "III", "IV", "V", "VI", "VII", "VIII", "IX")
#: What Arabic writes in one word with a noun. Most are rows of upright strokes.
_ARABIC_PREFIXES = ("ال", "وال", "بال", "فال", "كال", "لل", "لل", "ولل", "ولل", "فلل", "ل", "ول", "ب", "وب", "و")
#: The letters that are only a tooth and its dots inside a word.
_TEETH = "بتنيیئ"
_STACKED = re.compile(rf"(.)\1|[{_TEETH}پٹث]{{3}}")


def _word_matching(word: _Word, fits: Callable[[str], bool], tries: int) -> str:
    """The first word that fits, or else any."""
    return next((found for _ in range(tries) if fits(found := word())), None) or word()


def latin(chance: Chance, word: _Word) -> str:
    """A capital I or a small l, with the neighbours that tell them apart in a font that draws them alike."""
    kind = chance.random()
    if kind < 0.27:
        return chance.choice(_NAME_PARTICLES) + word().title()
    if kind < 0.47:
        return f"{chance.choice(_CAPITAL_I_WORDS)} {word().lower()}"
    if kind < 0.55:
        return chance.choice((f"AI-{word().lower()}", f"{word().title()}AI", f"{word().lower()} AI"))
    if kind < 0.7:
        return f"{word().title()} {chance.choice(_ROMAN_TENS)}{chance.choice(_ROMAN_UNITS)}"
    if kind < 0.82:
        letters = chance.choices(string.ascii_uppercase, k=chance.randint(2, 3))
        letters.insert(chance.randint(0, len(letters)), "I")
        return "".join(letters)
    found = _word_matching(word, lambda found: found[0] in "iI" or "ll" in found or "il" in found, tries=6).lower()
    return found.title() if found[0] == "i" else chance.choice((found, found, "Il" + found[found.find("l") :][-6:]))


def with_arabic_prefix(chance: Chance, word: _Word) -> str:
    """Any prefix on any word, so that a model must count the strokes and cannot guess them."""
    stem = _word_matching(word, lambda found: found.removeprefix("ال").startswith(("ل", "أ", "إ")), tries=2)
    return chance.choice(_ARABIC_PREFIXES) + stem.removeprefix("ال").removeprefix("لل")


def with_stacked_letters(word: _Word) -> str:
    """A word with a doubled letter or a row of teeth, of which a reader easily loses one."""
    return _word_matching(word, lambda found: bool(_STACKED.search(found)), tries=8)


def near_miss(chance: Chance, word: str, letters: str) -> str:
    """A word with one inner letter doubled or dropped, or with one more tooth from the language's `letters`."""
    if len(word) < 3:
        return word
    at = chance.randrange(1, len(word) - 1)
    teeth = [tooth + word[at] for tooth in _TEETH if tooth in letters]
    replacements = ["", 2 * word[at], chance.choice(teeth or [2 * word[at]])]
    return word[:at] + chance.choice(replacements) + word[at + 1 :]
