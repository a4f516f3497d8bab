"""How to set a text whose language this process may not know, such as a user's own in an index."""

import re

from ...zoo.text import languages
from ...zoo.text.scripts import ARABIC_LETTERS


def direction(text: str, language: str) -> str:
    """Either "rtl" or "ltr". Only languages in the Arabic script can read its letters, so one is enough."""
    if language in languages.codes():
        return languages.find(language).direction
    return "rtl" if re.search(f"[{ARABIC_LETTERS}]", text) else "ltr"


def is_nastaleeq(language: str) -> bool:
    return language in languages.codes() and languages.find(language).nastaleeq
