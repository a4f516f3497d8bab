"""Joining two parts of one line by the text that they share."""

from difflib import SequenceMatcher

from .comparison import are_alike

#: Two parts must share this many characters in a row. Different items often share a shorter word.
_MIN_SHARED_CHARACTERS = 6
#: Where they overlap, two readings of one line differ in at most this share of their letters.
_TOLERANCE = 0.15


def join_texts(first: str, second: str) -> str | None:
    """The text of which both are parts, or None if they do not overlap.

    An end that only one of them has is taken from that one. Where they end alike, the first is trusted.
    """
    match = SequenceMatcher(None, first, second, autojunk=False).find_longest_match()
    if match.size < min(_MIN_SHARED_CHARACTERS, len(first), len(second)):
        return None
    heads = first[: match.a], second[: match.b]
    tails = first[match.a + match.size :], second[match.b + match.size :]
    before, after = min(map(len, heads)), min(map(len, tails))
    overlaps = (
        text[start - before : start + match.size + after] for text, start in ((first, match.a), (second, match.b))
    )
    if not are_alike(next(overlaps), next(overlaps), _TOLERANCE):
        return None

    def longer(ends: tuple[str, str]) -> str:
        return ends[1] if len(ends[1]) > len(ends[0]) + 1 else ends[0]  # a misreading may add one character

    return longer(heads) + first[match.a : match.a + match.size] + longer(tails)
