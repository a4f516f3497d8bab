"""Words in scripts that Surkhi does not read, from which the models learn to drop them."""

import re
import unicodedata
from functools import cache

from ...zoo.text.scripts import UNKNOWN
from .chance import Chance

#: Languages whose words `wordfreq` has, each as often as it should be drawn. Those that look like Latin come most.
_LISTED = ("ru",) * 5 + ("uk", "bg", "el", "el", "he", "he", "hi", "hi", "hi", "bn", "ta", "zh", "zh", "zh", "ja", "ko")
#: The first code point of scripts whose words are made up of syllables: Thai, Malayalam, Telugu, Kannada, Gujarati,
#: Gurmukhi, Sinhala, Ethiopic, Georgian, Armenian, Khmer and Myanmar.
_BLOCKS = (0xE00, 0xE00, 0xD00, 0xD00, 0xC00, 0xC80, 0xA80, 0xA00, 0xD80, 0x1200, 0x10D0, 0x531, 0x1780, 0x1000)
_BLOCK_SIZE = 0x50  # the letters in daily use come first
#: Cyrillic and Greek letters that most fonts draw just as Latin ones.
_AS_LATIN = str.maketrans("аеорсухіАВЕКМНОРСТХІοΑΒΕΖΗΙΚΜΝΟΡΤΥΧ", "aeopcyxiABEKMHOPCTXIoABEZHIKMNOPTYX")


@cache
def _listed(language: str) -> list[str]:
    import wordfreq

    words = wordfreq.top_n_list(language, 5000, "small")
    return [word for word in words if min(word) > "\u036f" and not word.upper().translate(_AS_LATIN).isascii()]


@cache
def _letters_and_marks(block: int) -> tuple[list[str], list[str]]:
    characters = [chr(point) for point in range(block, block + _BLOCK_SIZE)]
    letters = [character for character in characters if character.isalpha()]
    signs = [character for character in characters if unicodedata.category(character).startswith("M")]
    return letters, signs


def as_seen(text: str) -> str:
    """What a recogniser should make of such words: the letters that look Latin, and its unknown class between."""
    return re.sub("[^ -~]+", UNKNOWN, text.translate(_AS_LATIN))


def words(chance: Chance, count: int) -> list[str]:
    """Draw `count` words of one script."""
    source = chance.choice(_LISTED + _BLOCKS)
    case = chance.choice((str, str.upper, str.title))
    if isinstance(source, str):
        drawn = chance.choices(_listed(source), k=count)
        if source in ("zh", "ja"):  # written without spaces
            drawn = [word + "".join(chance.choices(_listed(source), k=chance.randint(0, 3))) for word in drawn]
        return list(map(case, drawn))
    letters, signs = _letters_and_marks(source)

    def syllable() -> str:
        return chance.choice(letters) + (chance.choice(signs) if signs and chance.odds(0.55) else "")

    return ["".join(syllable() for _ in range(chance.randint(2, 5))) for _ in range(count)]
