"""Conversion between logical order and display order (the glyphs of a line, left to right).

A right-to-left line is displayed reversed with its brackets mirrored, except for its left-to-right
runs: numbers and stretches of Latin text. The runs are found with regular expressions that RE2
also accepts, so that an exported graph can apply the very same rule.

The rule inverts the Unicode bidirectional algorithm for the lines that news uses. Where two logical
texts look the same, it picks the usual one: "5%" whichever side the sign is drawn on, and a number
beside Latin words as part of their run.
"""

import re

from .languages import is_right_to_left
from .scripts import ARABIC_LETTERS, CURRENCY_SIGNS, DIGITS, LATIN_LETTERS

_DIGIT = f"[{DIGITS}]"
_LATIN = f"[{LATIN_LETTERS}]"
_INSIDE = "[^\u060d-\u06ff\u0750-\u077f()\\[\\]]"
_BRACKETED = f"(?:\\({_INSIDE}*\\)|\\[{_INSIDE}*\\])"


def _runs(separators: str) -> str:
    number = f"[{CURRENCY_SIGNS}#]?{_DIGIT}+(?:[{separators}]{_DIGIT}+)*[%٪°]?"
    end = f"(?:{_LATIN}|[0-9][%٪°]?|{_BRACKETED})"
    words = f"(?:[@#]|{number} ?)?{_LATIN}(?:(?:{_INSIDE}|{_BRACKETED})*{end})?"
    return f"{words}|{number}"


#: Runs that follow an Arabic letter. There a hyphen separates two numbers, which then swap places.
RUN = _runs(".,:/،٫٬")
#: Runs before the line's first Arabic letter, where a hyphen or plus joins two numbers.
OPENING_RUN = _runs(".,:/،٫٬+\\-")
#: The part of a displayed line to the right of its last Arabic letter.
DISPLAYED_OPENING = f"[^{ARABIC_LETTERS}]*$"
#: After an Arabic letter, standard layout draws 47°C as C°47. This pattern and replacement turn it back.
DEGREES = (f"(^|[^{LATIN_LETTERS}])([CF])°({_DIGIT}+(?:[.٫]{_DIGIT}+)?)", "\\1\\3°\\2")
MIRRORED = {"(": ")", ")": "(", "[": "]", "]": "[", "«": "»", "»": "«"}


def _reverse(text: str, run: str, offset: int = 0) -> list[tuple[int, str]]:
    units = re.finditer(f"(?P<run>{run})|.", text, re.DOTALL)
    return [
        (offset + index, text[index] if unit["run"] else MIRRORED.get(text[index], text[index]))
        for unit in reversed(list(units))
        for index in range(*unit.span())
    ]


def displayed(text: str, language: str) -> list[tuple[int, str]]:
    """List the glyphs of logical `text` from left to right, each with its index in `text`."""
    if not is_right_to_left(language):
        return list(enumerate(text))
    cut = len(re.split(f"[{ARABIC_LETTERS}]", text, maxsplit=1)[0])
    return _reverse(text[cut:], RUN, cut) + _reverse(text[:cut], OPENING_RUN)


def to_display(text: str, language: str) -> str:
    """Reorder logical text as it stands on screen, left to right."""
    return "".join(glyph for _, glyph in displayed(text, language))


def typed(text: str, language: str) -> list[tuple[int, str]]:
    """List the glyphs of displayed `text` in the order in which they are typed, each with its index in `text`."""
    if not is_right_to_left(language):
        return list(enumerate(text))
    text = re.sub(*DEGREES, text)
    cut = len(text) - len(re.split(f"[{ARABIC_LETTERS}]", text)[-1])
    return _reverse(text[cut:], OPENING_RUN, cut) + _reverse(text[:cut], RUN)


def to_logical(text: str, language: str) -> str:
    """Reorder glyphs read from left to right into the order in which they are typed."""
    return "".join(glyph for _, glyph in typed(text, language))
