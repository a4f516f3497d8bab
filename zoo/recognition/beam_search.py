"""Beam search over CTC's paths with a character n-gram model, in tensor ops.

The search stops only at the steps where the network is in doubt, about one in ten, and takes the sure characters up
to the next doubt in one stride. Doubts that lie close together form a group. No choice in one group can affect
another, so each stride advances all the groups of a batch at once. A runtime spends most of its time on the
overhead of each operator, so the number of strides decides the speed.
"""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from ..layers.base import Float32Layer, serialisable
from ..layers.sequences import ints, places_of, reals, slots_of
from ..tensors import Tensor
from ..text import ngrams
from ..text.languages import Language
from .certainties import suspicions
from .doubts import CHOICES, CONTEXT, NEVER, Alphabet, Doubts, Steps, doubtful_steps

#: A character scores the network's log probability, plus this many times the language model's, plus the bonus.
_WEIGHT = 0.4
#: It offsets the language model's cost of a character, which would otherwise favour short texts.
_BONUS = 1.3
#: The number of hypotheses that are kept after each doubt.
BEAMS = 6
#: A candidate whose log probability lies this far below the best is not looked up. Most only fill an unused beam.
_MAX_DEFICIT = 30.0
#: Each candidate loses this much more of its probability than the one before it, so that no two are equally likely.
_TIE_BREAK = 1e-6
#: A stride adds at most this many symbols: the choice in doubt, the step after it, and the first sure characters.
#: Later ones are out of the choice's reach, and would add the same to every score.
_TAIL = CONTEXT + 2
#: The number of symbols that are scored together.
_WINDOW = CONTEXT + _TAIL
#: The column of a hypothesis's state at which its chosen classes begin.
_HISTORY_COLUMN = 2 + CONTEXT
#: So many characters of new text weigh as much as the table that is there.
_INERTIA = 150_000
#: The base of the rolling hash by which two hypotheses are known to have the same text.
_BASE = 1_000_003
#: The modulus of that hash. The product of two such numbers fits into 64 bits.
_MODULUS = 2**31 - 1


def _longs(values: Tensor) -> Tensor:
    return tf.cast(values, tf.int64)


def _rest(values: Tensor, divisor: int) -> Tensor:
    return values - values // divisor * divisor


def _alike(keys: Tensor) -> Tensor:
    """From `keys` [groups, candidates, 1] to ones where two candidates have the same."""
    return reals(tf.equal(keys, tf.reshape(keys, (-1, 1, keys.shape[1]))))


def _hashing() -> np.ndarray:
    """The matrix that takes a symbol and its context to the hash of each n-gram that ends with that symbol."""
    return np.triu(np.tile(ngrams.FACTORS[:, None], ngrams.ORDER))[::-1].copy()


def _log_probabilities(table: Tensor, windows: Tensor) -> Tensor:
    """The language model's log probability of the last symbol in each of the `windows` [K, order]."""
    hashes = tf.reshape(tf.matmul(windows, _hashing()), [-1])
    # A product spreads each tag over the slots, since ONNX Runtime is slow to broadcast along so short an axis.
    spread = np.full((1, ngrams.SLOTS), ngrams.LEVELS, np.float32)
    tags = tf.matmul(reals(_rest(hashes, ngrams.TAGS))[:, None], spread)
    levels = tf.gather(table, _rest(hashes, ngrams.BUCKETS)) - tags - 1.5 * ngrams.LEVELS
    found = reals(tf.abs(levels + 0.5) < ngrams.LEVELS // 2)
    sums = tf.reduce_sum(tf.reshape(levels * found, (-1, ngrams.ORDER * ngrams.SLOTS)), 1)
    return ngrams.STEP * sums + ngrams.UNSEEN


def _tail_scores(table: Tensor, texts: Tensor, tails: Tensor) -> Tensor:
    """The score of each of the `tails` [M, tail]. The flat `texts` has each of them after its context."""
    is_symbol = tf.reshape(tails, [-1]) > 0
    places = tf.pad(places_of(is_symbol), [(1, 0)])  # the added one spares the graph empty tensors
    starts = places + places // _TAIL * CONTEXT
    windows = tf.gather(texts, starts[:, None] + np.arange(ngrams.ORDER))
    scores = _WEIGHT * _log_probabilities(table, windows) + _BONUS
    return tf.reduce_sum(tf.reshape(tf.gather(scores, slots_of(is_symbol)) * reals(is_symbol), (-1, _TAIL)), 1)


def _hash_factors() -> np.ndarray:
    """For each length of a tail: the factor on the hash of the text before it, and those on its own symbols."""
    powers = [pow(_BASE, exponent, _MODULUS) for exponent in range(_TAIL + 1)]
    return np.array([powers[length::-1] + [0] * (_TAIL - length) for length in range(_TAIL + 1)], np.int64)


def _options(doubts: Doubts, symbols: np.ndarray) -> Tensor:
    """What each choice adds to a hypothesis. It has two rows: for a new character, and for a repeat of the last.

    A row holds the tail of symbols, its length, the factor and the addend of the hash, the class that the next step
    could repeat or -1, and the chosen class.
    """
    doubt = tf.range(2 * tf.size(doubts.classes)) // (2 * CHOICES)
    before, after, tail = (tf.gather(values, doubt) for values in (doubts.before, doubts.after, doubts.sure))
    chosen = tf.reshape(tf.stack([doubts.classes] * 2, 2), [-1])
    is_new = tf.equal(_rest(tf.range(tf.size(chosen)), 2), 0) & tf.not_equal(chosen, before)
    own = tf.gather(symbols, chosen) * ints(is_new)
    following = tf.gather(symbols, after * ints((after > 0) & tf.not_equal(after, chosen)))
    for symbol in (following[:, None], own[:, None]):
        skipped = tf.pad(tail, ((0, 0), (0, 1)))
        tail = skipped + ints(symbol > 0) * (tf.concat([symbol, tail], 1) - skipped)
    length = tf.reduce_sum(ints(tail > 0), 1)
    factor, factors = tf.split(tf.gather(_hash_factors(), length), [1, _TAIL], 1)
    addend = tf.reduce_sum(factors * _longs(tail), 1, keepdims=True)
    repeatable = (chosen + 1) * ints(after < 0) - 1
    columns = [tail, length[:, None], factor, addend, repeatable[:, None], chosen[:, None]]
    return tf.concat(list(map(_longs, columns)), 1)


def _pooled(totals: Tensor, identities: Tensor, endings: Tensor) -> Tensor:
    """The log probabilities [groups, candidates] that remain, from the scores and two hashes of each candidate."""
    # Paths that have become the same hypothesis pool their probabilities in the likeliest of them.
    same = _alike(identities)
    shares = tf.exp(totals - tf.reduce_max(totals, 1, keepdims=True))
    shares *= 1 - _TIE_BREAK * np.arange(totals.shape[1], dtype=np.float32)
    same_shares = same * shares[:, None]
    pooled = tf.reduce_sum(same_shares, 2) * reals(shares >= tf.reduce_max(same_shares, 2))
    # Of those that end alike, only the best can win.
    rivals = _alike(endings) * pooled[:, None]
    return tf.math.log(pooled * reals(pooled >= tf.reduce_max(rivals, 2)) + 1e-30)


class _Search(NamedTuple):
    """The tables of one search.

    A hypothesis has a score and a row of state: the class that its next step could repeat or -1, a hash of its
    text, its context, and the classes that it has chosen, with the latest first.
    """

    table: Tensor
    options: Tensor
    classes: Tensor
    acoustic: Tensor
    beams: int

    def stride(self, doubts: Tensor, scores: Tensor, states: Tensor) -> tuple[Tensor, Tensor]:
        """Take each group through one of its `doubts`. `scores` is [groups, beams], with a row of `states` each."""
        group_size = self.beams * CHOICES
        candidates = tf.reshape(scores[:, :, None] + tf.gather(self.acoustic, doubts), [-1])
        is_alive = candidates > -_MAX_DEFICIT
        alive = places_of(is_alive)
        parents = alive // CHOICES
        state = tf.gather(states, parents)
        last, key, context = tf.split(state[:, :_HISTORY_COLUMN], [1, 1, CONTEXT], 1)
        choice = (tf.gather(doubts, alive // group_size) - parents) * CHOICES + alive
        is_repeat = tf.equal(tf.gather(self.classes, choice), tf.reshape(last, [-1]))
        option = tf.gather(self.options, 2 * choice + _longs(is_repeat))
        tail, length, factor, addend, last, chosen = tf.split(option, [_TAIL, 1, 1, 1, 1, 1], 1)

        texts = tf.reshape(tf.concat([context, tail], 1), [-1])
        added = _tail_scores(self.table, texts, tail)
        starts = tf.cumsum(0 * tf.reshape(length, [-1]) + _WINDOW, exclusive=True)[:, None] + length
        context = tf.gather(texts, starts + np.arange(CONTEXT))
        key = _rest(key * factor + addend, _MODULUS)
        ending = tf.matmul(context, ngrams.FACTORS[:CONTEXT, None]) + last

        slots = slots_of(is_alive)
        totals = candidates + tf.gather(tf.pad(added, [(1, 0)]), slots)
        hashes = tf.gather(tf.pad(tf.concat([key + ending, ending], 1), ((1, 0), (0, 0))), slots)
        identities, endings = tf.split(tf.reshape(hashes, (-1, group_size, 2)), 2, 2)
        top = tf.math.top_k(_pooled(tf.reshape(totals, (-1, group_size)), identities, endings), self.beams)
        winners = top.indices + tf.range(0, tf.size(slots), group_size)[:, None]
        extended = tf.concat([last, key, context, chosen, state[:, _HISTORY_COLUMN:-1]], 1)
        return top.values, tf.gather(tf.pad(extended, ((1, 0), (0, 0))), tf.gather(slots, tf.reshape(winners, [-1])))


def _best_choices(doubts: Doubts, table: Tensor, symbols: np.ndarray, beams: int) -> Tensor:
    """The class of the best reading at each doubt."""
    firsts = ints(places_of(doubts.starts_group))
    stops = tf.concat([firsts[1:], firsts[-1:]], 0)  # the last group is only the last row, which is no doubt
    # With the longest groups first, those that are still being searched are always the first ones.
    by_length = tf.math.top_k(reals(stops - firsts), tf.size(firsts))
    lengths, order = ints(by_length.values), by_length.indices
    strides, ordered = lengths[0], tf.gather(firsts, order)
    classes = _longs(tf.reshape(doubts.classes, [-1]))
    search = _Search(table, _options(doubts, symbols), classes, doubts.scores[:, None], beams)
    counts = tf.reduce_sum(ints(lengths > tf.range(strides + 1)[:, None]), 1)

    def stride(number: Tensor, places: Tensor, scores: Tensor, states: Tensor) -> tuple[Tensor, ...]:
        count = tf.gather(counts, number)
        places = places[:count]
        scores, searched = search.stride(places, scores[:count], states)
        return number + 1, places + 1, scores, tf.concat([searched, states[count * beams :]], 0)

    contexts = tf.gather(doubts.context, tf.gather(ordered, tf.range(tf.size(order) * beams) // beams))
    states = tf.pad(contexts, ((0, 0), (1, strides + 1)))  # with a hash of zero, and room for the choices
    states = tf.pad(states, ((0, 0), (1, 0)), constant_values=-1)
    scores = tf.tile(tf.constant([[0.0] + [NEVER] * (beams - 1)]), tf.stack([tf.size(order), 1]))
    start = (0, _longs(ordered), scores, _longs(states))
    shapes = tuple(map(tf.TensorShape, ([], [None], [None, beams], [None, None])))
    states = tf.while_loop(lambda number, *_: number < strides, stride, start, shapes)[3]

    group = tf.cumsum(ints(doubts.starts_group)) - 1
    rank = tf.math.top_k(reals(-order), tf.size(order)).indices
    column = _HISTORY_COLUMN + tf.gather(stops, group) - 1 - tf.range(tf.size(group))
    return ints(tf.gather(tf.reshape(states, [-1]), tf.gather(rank, group) * beams * tf.shape(states)[1] + column))


@serialisable
class LanguageModel(Float32Layer):
    """Passes its input on. It is a layer so that its table is saved and exported with the network."""

    def __init__(self, labels: Sequence[str], language: Language, spells_latin: bool = False, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._language = language
        self._alphabet = Alphabet.of(labels, language, spells_latin)
        # Flat and float32, which holds its numbers exactly and, unlike int32, can live on a GPU.
        self.table = self.add_weight(shape=(ngrams.BUCKETS * ngrams.SLOTS,), initializer="zeros", trainable=False)

    def get_config(self) -> dict[str, Any]:
        labels, spells_latin = list(self._alphabet.labels[1:]), self._alphabet.spells_latin
        own = {"labels": labels, "language": asdict(self._language), "spells_latin": spells_latin}
        return super().get_config() | own

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "LanguageModel":
        settings = dict(config)
        settings["language"] = Language(**config["language"])
        return cls(**settings)

    def call(self, inputs: Tensor) -> Tensor:
        return tf.identity(inputs)

    def fit(self, lines: Sequence[str]) -> None:
        """Learn from `lines` in display order, and keep the more of what was learnt before, the fewer they are."""
        table, characters = self.get_weights()[0].reshape(-1, ngrams.SLOTS), sum(map(len, lines))
        if characters:
            share = characters / (characters + _INERTIA * table.any())
            self.table.assign(ngrams.blended(table, lines, share, self._alphabet.spells_latin).ravel())

    def _table(self) -> Tensor:
        return tf.reshape(tf.convert_to_tensor(self.table), (-1, ngrams.SLOTS))

    def suspicions(self, labels: Tensor) -> Tensor:
        """For each step of `labels` [N, T], a factor on its doubt, which is high where the text is an unlikely one."""
        return suspicions(labels, self._alphabet, partial(_log_probabilities, self._table()))

    def search(self, logits: Tensor, lengths: Tensor, beams: int = BEAMS) -> Tensor:
        """The class at each step of the best reading, [N, T]."""
        table, steps = self._table(), Steps.of(logits, lengths, self._alphabet)
        is_doubtful = doubtful_steps(steps, self._alphabet)
        doubts = Doubts.of(steps, is_doubtful, self._alphabet)
        choices = _best_choices(doubts, table, self._alphabet.symbols, beams)
        path = steps.best * ints(~is_doubtful) + tf.gather(tf.pad(choices, [(1, 0)]), slots_of(is_doubtful))
        return tf.gather(path, steps.places)
