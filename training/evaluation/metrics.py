"""Recognition rates, detection scores and confusion matrices, as percentages."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from ...zoo.text.scripts import ARABIC_DIGITS, PERSIAN_DIGITS

_UNSCORED = re.compile("[\u0610-\u061a\u0640\u064b-\u065f\u0670\u200b-\u200f\u202a-\u202e]")
_ALIKE = str.maketrans(dict(zip(ARABIC_DIGITS + PERSIAN_DIGITS, "0123456789" * 2, strict=True)))
_ALIKE |= str.maketrans({"“": '"', "”": '"', "‘": "'", "’": "'"})


def percent(part: float, whole: float) -> float:
    return round(100 * part / whole, 1) if whole else 0.0


def scored_words(text: str) -> list[str]:
    """The words of a text, without the differences that are not errors."""
    return _UNSCORED.sub("", unicodedata.normalize("NFC", text)).translate(_ALIKE).split()


def _rate(pairs: Sequence[tuple[Sequence[str], Sequence[str]]]) -> float:
    total = sum(len(true) for _, true in pairs)
    return percent(total - sum(Levenshtein.distance(read, true) for read, true in pairs), total)


def errors(read: str, true: str) -> int:
    """The edits between two texts, as `crr_ws` counts them."""
    return Levenshtein.distance("".join(scored_words(read)), "".join(scored_words(true)))


def recognition(pairs: Iterable[tuple[str, str]]) -> dict[str, float]:
    """Score (read, true) texts. `_ws` is without spaces; vowel marks, digit sets and quote styles do not count.

    `wrr_ws` is the share of true words that are read without an error, wherever the spaces fall.
    """
    words = [(scored_words(read), scored_words(true)) for read, true in pairs]
    spaced = [(" ".join(read), " ".join(true)) for read, true in words]
    joined = [("".join(read), "".join(true)) for read, true in words]
    return {
        "lines": len(words),
        "crr": _rate(spaced),
        "crr_ws": _rate(joined),
        "wrr": _rate(words),
        "wrr_ws": percent(sum(_intact(*pair) for pair in words), sum(len(true) for _, true in words)),
        "lrr": percent(sum(read == true for read, true in spaced), len(words)),
        "lrr_ws": percent(sum(read == true for read, true in joined), len(words)),
    }


def _intact(read: list[str], true: list[str]) -> int:
    word_at = [number for number, word in enumerate(true) for _ in word]
    edits = Levenshtein.editops("".join(true), "".join(read)) if true else []
    return len(true) - len({word_at[min(edit.src_pos, len(word_at) - 1)] for edit in edits})


def characters(read: Sequence[str], segments: np.ndarray, true: str, mask: np.ndarray) -> tuple[int, int, int]:
    """Count hits, found and true characters. A hit is the right one, with half of each mask's pixels in the other."""
    size = (len(read) + 1, len(true) + 1)
    pairs = np.ravel_multi_index((segments.ravel(), mask.ravel().astype(int)), size)
    shared = np.bincount(pairs, minlength=size[0] * size[1]).reshape(size)
    found, real = shared.sum(axis=1)[1:], shared.sum(axis=0)[1:]
    close = (shared[1:, 1:] > 0) & (2 * shared[1:, 1:] >= np.maximum(found[:, None], real))
    hits = {int(right) for given, right in np.argwhere(close) if read[given] == true[right]}
    return len(hits), sum(bool(c.strip()) for c in read), len(true.replace(" ", ""))


def detection(hits: int, found: int, true: int) -> dict[str, float]:
    return {"precision": percent(hits, found), "recall": percent(hits, true), "f": percent(2 * hits, found + true)}


def confusion(pairs: Sequence[tuple[str, str]], labels: Sequence[str]) -> dict[str, dict[str, int]]:
    """Count (given, true) labels as `matrix[true][given]`."""
    return {true: {given: pairs.count((given, true)) for given in labels} for true in labels}
