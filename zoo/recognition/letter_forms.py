"""The label sets of Zayene et al. (2018): Arabic letters told apart by their place in a word, or not.

A class is its characters and a form: Isolated, Beginning, Middle or End.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

from ..text.scripts import NON_JOINERS, VOWEL_MARKS

SETS = ("set165", "set104", "set72")
_SHADDA = "\u0651"
_LETTERS = "ابتثجحخدذرزسشصضطظعغفقكلمنهويآأإؤئءةى"
_LIGATURES = {"لا": "\ufefb", "لأ": "\ufef7", "لإ": "\ufef9", "لآ": "\ufef5"}
_UNITS = (*_LETTERS, *_LIGATURES, *(letter + _SHADDA for letter in "ورلس"))
_SIGNS = '0123456789 .:،/%؟!-+"()|؛,«»'
CHARACTERS = _LETTERS + _SHADDA + _SIGNS
#: Their forms stay apart in set104. The paper names the first two; the others bring its rules to its count.
_UNLIKE = "عغهة"
_UNIT = re.compile("|".join(sorted(_UNITS, key=len, reverse=True)) + "|.", re.DOTALL)

Shape = tuple[str, str]


def with_ligatures(text: str) -> str:
    """Logical text in which each lam with its alef is one character, as it is one class."""
    for pair, ligature in _LIGATURES.items():
        text = text.replace(pair, ligature)
    return text


def as_one_letter(unit: str) -> str:
    """What a language model takes a class's characters for."""
    return with_ligatures(unit)[0]


def _joins_on(unit: str) -> bool:
    return unit in _UNITS and unit.rstrip(_SHADDA)[-1] not in NON_JOINERS + "ى"


def _shape(unit: str, form: str, variant: str) -> Shape:
    if unit not in _UNITS or unit == "ء" or variant == "set72":
        return unit, ""
    return unit, form if variant == "set165" or unit in _UNLIKE else {"M": "B", "E": "I"}.get(form, form)


def classes(variant: str, labels: Sequence[str]) -> list[Shape]:
    """The set, and then one class for each further character of `labels`."""
    units = [*_UNITS, *_SIGNS, *(label for label in labels if label not in CHARACTERS)]
    found = (_shape(unit, form, variant) for unit in units for form in ("IEBM" if _joins_on(unit) else "IE"))
    return list(dict.fromkeys(found))


def of_display(shown: str, variant: str) -> list[Shape]:
    """The classes of a line in display order. A shadda that has no class with its letter is dropped."""
    units = [unit for unit in _UNIT.findall(shown[::-1]) if unit != _SHADDA]
    solid = [index for index, unit in enumerate(units) if unit not in VOWEL_MARKS]
    forms = dict.fromkeys(range(len(units)), "I")
    for one, other in pairwise(solid):
        if _joins_on(units[one]) and units[other] in _UNITS and units[other] != "ء":
            forms[one], forms[other] = "M" if forms[one] == "E" else "B", "E"
    return [_shape(unit, forms[index], variant) for index, unit in enumerate(units)][::-1]
