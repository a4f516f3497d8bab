"""Where a reading differs from its label, as `crr_ws` counts it."""

from collections import Counter
from collections.abc import Iterable

from rapidfuzz.distance import Levenshtein

from . import metrics


def _letters(text: str) -> str:
    return "".join(metrics.scored_words(text))


def _marked(text: str, wrong: set[int]) -> list[list[tuple[str, bool]]]:
    words, start = [], 0
    for word in metrics.scored_words(text):
        words.append([(letter, place in wrong) for place, letter in enumerate(word, start)])
        start += len(word)
    return words


def marked_words(true: str, read: str) -> tuple[list[list[tuple[str, bool]]], list[list[tuple[str, bool]]]]:
    """The words of the label and of the reading. Each letter comes with whether the other text lacks it."""
    edits = Levenshtein.editops(_letters(true), _letters(read))
    lost = {edit.src_pos for edit in edits if edit.tag != "insert"}
    added = {edit.dest_pos for edit in edits if edit.tag != "delete"}
    return _marked(true, lost), _marked(read, added)


def confusions(pairs: Iterable[tuple[str, str]]) -> Counter[tuple[str, str]]:
    """Count (true, read) letters in (true, read) texts. A lost or added letter has "" on the other side.

    A line that was not read at all is left out, because it says nothing about its letters.
    """
    counts: Counter[tuple[str, str]] = Counter()
    for true, read in (map(_letters, pair) for pair in pairs if pair[1]):
        for edit in Levenshtein.editops(true, read):
            wanted = "" if edit.tag == "insert" else true[edit.src_pos]
            given = "" if edit.tag == "delete" else read[edit.dest_pos]
            counts[wanted, given] += 1
    return counts
