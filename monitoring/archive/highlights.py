"""Finding a query's matches in a caption as it is written, so that a page can mark them."""

import unicodedata
from bisect import bisect_left, bisect_right
from functools import lru_cache
from itertools import accumulate, pairwise

from ...zoo.text.folding import fold, is_arabic, searchable
from ...zoo.text.scripts import NON_JOINERS
from .query import Query

#: What folding keeps or drops depending on the characters around it.
_SEPARATORS = " .:"


@lru_cache(1024)
def _letter_count(character: str) -> int:
    return sum(letter not in _SEPARATORS for letter in fold(character))


def _is_inside_a_stroke(words: str, at: int) -> bool:
    return (
        0 < at < len(words) and is_arabic(words[at - 1]) and is_arabic(words[at]) and words[at - 1] not in NON_JOINERS
    )


def _widened(words: str, start: int, stop: int) -> tuple[int, int]:
    """A mark that would cut joined letters apart takes the rest of the word, since some browsers unjoin them."""
    if _is_inside_a_stroke(words, start):
        start = words.rfind(" ", 0, start) + 1
    if _is_inside_a_stroke(words, stop):
        stop += len(words[stop:].partition(" ")[0])
    return start, stop


def highlighted(text: str, language: str, query: Query | None, fuzzy: bool) -> list[str]:
    """`text` in parts, of which the second, the fourth and so on are matches."""
    if query is None:
        return [text]
    words = searchable(text)
    # For each place in `text`, the number of folded letters up to and including it.
    letters = list(accumulate(map(_letter_count, text)))
    cuts = [0]
    for match in query.matches(words, language, fuzzy):
        first, end = (at - sum(map(words[:at].count, _SEPARATORS)) for at in _widened(words, match.start, match.stop))
        start, stop = bisect_right(letters, first), bisect_left(letters, end) + 1
        while stop < len(text) and unicodedata.category(text[stop]) == "Mn":
            stop += 1
        if len(cuts) > 1 and start <= cuts[-1]:
            cuts[-1] = max(cuts[-1], stop)
        else:
            cuts += [start, stop]
    return [text[start:stop] for start, stop in pairwise([*cuts, len(text)])]
