"""A character n-gram model as one table of weights, which tensor ops can look up by a hash.

With back-off, the log probability of a text is a sum over all the n-grams in it. An n-gram's weight is what it adds
to the prediction of its last character, plus what it holds back, as a context, from shorter predictions of the next.
"""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from .scripts import MARKS

ORDER = 6
#: An n-gram's hash is the sum of its symbols, the last first, times these.
FACTORS = np.array([pow(48_271, 7 * power + 5, 2**39 - 7) for power in range(ORDER)], np.int64)
#: The hash picks one of this many buckets.
BUCKETS = 131_071
#: The number of n-grams that a bucket can hold. A slot holds `tag * LEVELS + level`, or zero.
SLOTS = 4
#: The hash also picks one of this many tags, which tells the n-grams of a bucket apart.
TAGS = 32_749
#: The number of weights that a slot can store.
LEVELS = 128
#: A level stands for the weight `(level - LEVELS / 2) * STEP`.
STEP = 0.16
#: What a character costs besides the weights: the log probability of one that the text never had.
UNSEEN = -9.0
_DISCOUNT = 0.85
_LINE_BREAK = 1


def symbol(character: str, spells_latin: bool = False) -> int:
    """All digits are one symbol, and so are all Latin letters, unless the model `spells_latin`. Marks are none."""
    if character in MARKS:
        return 0
    if character.isdigit():
        return ord("0")
    return ord("a" if character.isascii() and character.isalpha() and not spells_latin else character)


def _keys(hashes: np.ndarray) -> np.ndarray:
    return hashes % BUCKETS * (TAGS + 1) + hashes % TAGS + 1


def count(lines: Iterable[str], spells_latin: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The key, weight and number of occurrences of each n-gram, by absolute discounting."""
    repeats = Counter(lines)
    joined = "".join(f" {line} {chr(_LINE_BREAK)}" for line in repeats)
    table = {ord(character): symbol(character, spells_latin) for character in set(joined)}
    symbols = np.frombuffer(joined.translate(table).encode("utf-32-le"), np.uint32).astype(np.int64)
    times = np.repeat(list(repeats.values()), [len(line) + 3 for line in repeats])[symbols > 0]
    symbols = symbols[symbols > 0]
    hashes, whole = np.zeros_like(symbols), np.ones(len(symbols), bool)
    # For the last order: which n-gram ends at each place, and each one's probability.
    ending, odds = np.zeros(len(symbols), int), np.exp([UNSEEN])
    keys, weights, counts = [], [np.zeros(1)], []
    for back, factor in enumerate(FACTORS):
        hashes += np.roll(symbols, back) * factor
        whole &= np.roll(symbols, back) != _LINE_BREAK
        places = np.flatnonzero(whole)
        distinct, first, which = np.unique(hashes[places], return_index=True, return_inverse=True)
        counts.append(np.bincount(which, times[places], len(distinct)))
        context, shorter = ending[places[first] - 1], odds[ending[places[first]]]
        totals, kinds = np.bincount(context, counts[-1], len(odds)), np.bincount(context, minlength=len(odds))
        left = np.where(kinds > 0, _DISCOUNT * kinds / np.maximum(totals, 1), 1) if back else np.ones(1)
        odds = (counts[-1] - _DISCOUNT) / totals[context] + left[context] * shorter
        weights[-1] += np.log(left)
        weights.append(np.log(odds / (left[context] * shorter)))
        keys.append(_keys(distinct))
        ending[places] = which
    return np.concatenate(keys), np.concatenate(weights[1:]), np.concatenate(counts)


def blended(table: np.ndarray, lines: Iterable[str], share: float, spells_latin: bool = False) -> np.ndarray:
    """A table that has `share` of its weights from `lines` and the rest from `table`."""
    keys, weights, counts = count(lines, spells_latin)
    buckets, slots = np.nonzero(table)
    held = table[buckets, slots].astype(np.int64)
    kept = (held % LEVELS - LEVELS // 2) * STEP * (1 - share)
    keys, which = np.unique(np.concatenate([keys, buckets * (TAGS + 1) + held // LEVELS]), return_inverse=True)
    weights = np.bincount(which, np.concatenate([weights * share, kept]), len(keys))
    # A full bucket keeps the n-grams that matter most. The slots of the old table are in that order.
    counts = np.bincount(which, np.concatenate([counts, 4.0 ** (SLOTS - slots) * (1 - share)]), len(keys))
    levels = np.clip(np.round(weights / STEP) + LEVELS // 2, 0, LEVELS - 1).astype(np.int64)
    buckets, tags = np.divmod(keys, TAGS + 1)
    order = np.lexsort((-counts * np.abs(weights), buckets))
    order = order[levels[order] != LEVELS // 2]
    slots = np.arange(len(order)) - np.searchsorted(buckets[order], buckets[order])
    order, result = order[slots < SLOTS], np.zeros((BUCKETS, SLOTS), np.float32)
    result[buckets[order], slots[slots < SLOTS]] = tags[order] * LEVELS + levels[order]
    return result
