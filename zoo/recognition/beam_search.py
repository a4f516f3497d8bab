"""Beam search over CTC's paths with a character n-gram model, in tensor ops.

The search stops only at the steps where the network is in doubt, about one in ten. It takes the sure characters
up to the next doubt in one stride, which makes it cheap.
"""

import string
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from ..layers.base import Float32Layer, serialisable
from ..layers.sequences import along, first_places, ints, pick, reals
from ..policy import HONORIFIC
from ..tensors import Tensor
from ..text import ngrams
from ..text.languages import Language
from ..text.scripts import HALF_SPACE
from . import digits

#: A character scores the network's log probability, plus this many times the language model's, plus the bonus.
_WEIGHT = 0.4
#: It offsets the language model's cost of a character, which would otherwise favour short texts.
_BONUS = 1.3
#: A step is in doubt when another character has this probability. At 0.05, real tickers have twice the errors.
_DOUBT = 0.01
#: A step is also in doubt when its own character is this probable to be absent.
_ABSENCE = 0.1
#: The number of hypotheses that are kept after each doubt.
_BEAMS = 6
#: The number of classes that are tried at each doubt.
_SYMBOLS = 4
#: A candidate whose log probability lies this far below the best is not looked up. Most only fill an unused beam.
_MAX_DEFICIT = 30.0
_CONTEXT = ngrams.ORDER - 1
#: A stride sees a context, the choice in doubt, the step after it, and the first sure characters.
#: Later ones are out of the choice's reach, and would add the same to every score.
_WINDOW = 2 * _CONTEXT + 2
#: So many characters of new text weigh as much as the table that is there.
_INERTIA = 150_000
#: The primes of the rolling hash by which two hypotheses are known to have the same text.
_BASE = 1_000_003
_MODULUS = 2**31 - 1
_NEVER = -1e9


def _rest(values: Tensor, divisor: int) -> Tensor:
    return values - values // divisor * divisor


def _alike(keys: Tensor) -> Tensor:
    return reals(tf.equal(keys[:, :, None], keys[:, None]))


def _is_predictable(label: str, language: Language, spells_latin: bool) -> bool:
    """No text can predict a number, a sign, a mark or a foreign word, so the search never touches those."""
    if label in string.ascii_letters:
        return spells_latin
    if label.isalpha():  # a doubtful accent is more often a ligature or a speck, and costs little if it is lost
        return spells_latin or label not in language.loan_letters + HONORIFIC
    return label in (" ", HALF_SPACE) or (label in language.punctuation and not label.isascii())


def _hashing() -> np.ndarray:
    """The matrix that takes a window to the hash of each n-gram that ends after its context."""
    factors = np.zeros((_WINDOW, _WINDOW - _CONTEXT, ngrams.ORDER), np.int64)
    for end in range(_CONTEXT, _WINDOW):
        for back, factor in enumerate(ngrams.FACTORS):
            factors[end - back, end - _CONTEXT, back:] = factor
    return factors.reshape(_WINDOW, -1)


def _without_gaps(windows: Tensor) -> Tensor:
    """Close the gaps in `windows` [M, window]. Only the two symbols after the context can leave one."""
    context, choice, after, sure = tf.split(windows, [_CONTEXT, 1, 1, _CONTEXT], 1)
    rest, nothing = sure, 0 * choice
    for symbol in (after, choice):
        kept, skipped = tf.concat([symbol, rest], 1), tf.concat([rest, nothing], 1)
        rest = skipped + tf.minimum(symbol, 1) * (kept - skipped)
    return tf.concat([context, rest], 1)


def _text_scores(table: Tensor, texts: Tensor) -> Tensor:
    """The language model's score of all that follows the context in `texts` [M, window], which end in zeros."""
    hashes = tf.reshape(tf.matmul(tf.cast(texts, tf.int64), _hashing()), [-1])
    # A product spreads each tag over the slots, since ONNX Runtime is slow to broadcast along so short an axis.
    tags = tf.matmul(reals(_rest(hashes, ngrams.TAGS))[:, None], np.ones((1, ngrams.SLOTS), np.float32))
    levels = tf.gather(table, _rest(hashes, ngrams.BUCKETS)) - (tags + 1.5) * ngrams.LEVELS
    found = reals(tf.abs(levels + 0.5) < ngrams.LEVELS // 2)
    sums = tf.reduce_sum(tf.reshape(levels * found, (-1, _WINDOW - _CONTEXT, ngrams.ORDER * ngrams.SLOTS)), 2)
    scores = _WEIGHT * ngrams.STEP * sums + (_WEIGHT * ngrams.UNSEEN + _BONUS)
    return tf.reduce_sum(scores * reals(texts[:, _CONTEXT:] > 0), 1)


def _rescored(table: Tensor, windows: Tensor, scores: Tensor) -> tuple[Tensor, Tensor]:
    """Add the language model's part to the `scores` [M] of the candidates. Also returns their new contexts."""
    texts = _without_gaps(windows)
    lengths = tf.reduce_sum(tf.minimum(texts, 1), 1, keepdims=True)
    contexts = along(texts, lengths + np.arange(-_CONTEXT, 0, dtype=np.int32))
    is_alive = scores > -_MAX_DEFICIT
    added = tf.concat([[_NEVER], _text_scores(table, tf.gather(texts, tf.reshape(tf.where(is_alive), [-1])))], 0)
    return scores + tf.gather(added, tf.cumsum(ints(is_alive)) * ints(is_alive)), contexts


class _Doubts(NamedTuple):
    """[N, doubts, ...]. After its doubts, each line repeats its last step."""

    places: Tensor
    classes: Tensor
    scores: Tensor
    #: The class of the steps before and after: -1 before and 0 after, where that step is in doubt too.
    around: Tensor
    #: The first symbols that are sure up to the next doubt. Where there are more, the `last` of them; or else zeros.
    sure: Tensor
    last: Tensor


@serialisable
class LanguageModel(Float32Layer):
    """Passes its input on. It is a layer so that its table is saved and exported with the network."""

    def __init__(self, labels: Sequence[str], language: Language, spells_latin: bool = False, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._language = language
        self._labels, self._spells_latin = ("", *labels), spells_latin
        self._space = labels.index(" ") + 1
        self._symbols = np.array([0, *(ngrams.symbol(label, spells_latin) for label in labels)], np.int32)
        self._fixed = np.array(
            [0, *(not _is_predictable(label, language, spells_latin) for label in labels)], np.float32
        )
        # Flat and float32, which holds its numbers exactly and, unlike int32, can live on a GPU.
        self.table = self.add_weight(shape=(ngrams.BUCKETS * ngrams.SLOTS,), initializer="zeros", trainable=False)

    def get_config(self) -> dict[str, Any]:
        own = {"labels": list(self._labels[1:]), "language": asdict(self._language), "spells_latin": self._spells_latin}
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
            self.table.assign(ngrams.blended(table, lines, share, self._spells_latin).ravel())

    def _doubts(self, odds: Tensor, best: Tensor) -> _Doubts:
        # How far a character spreads over the steps beside it changes no text. Another character does, and so
        # does the loss of one that is sure at none of its steps.
        others = (1 - np.eye(len(self._fixed), dtype=np.float32)) * (1 - self._fixed)
        others[:, 0] = 0
        peak, rivals = tf.reduce_max(odds, 2), odds * tf.gather(others, best)
        path, peaks = (tf.pad(values, ((0, 0), (1, 1))) for values in (best, peak))
        for side in (np.s_[:, :-2], np.s_[:, 2:]):
            rivals *= tf.gather(others, path[side])
            peak = tf.maximum(peak, peaks[side] * reals(tf.equal(path[side], best)))
        rival = tf.reduce_max(rivals, 2)
        doubtful = ((rival > _DOUBT) | ((best > 0) & (peak < 1 - _ABSENCE))) & tf.equal(tf.gather(self._fixed, best), 0)
        doubtful &= ~digits.is_in_number(best, self._labels)
        doubtful |= tf.equal(tf.range(tf.shape(best)[1]), 0)
        # Every line ends with a place that is no doubt. Hypotheses with one text pool there, in any batch.
        places = first_places(doubtful, tf.reduce_max(tf.reduce_sum(ints(doubtful), 1)) + 1)
        top = tf.math.top_k(pick(odds, places) * (1 - self._fixed), _SYMBOLS)
        scores = tf.math.log(top.values + 1e-30) + _NEVER * reals(top.values < _DOUBT / 10)

        states: Tensor = tf.pad(best - ints(doubtful) * (best + 1), ((0, 0), (1, 1)), constant_values=-1)
        before, after = along(states, places), tf.maximum(along(states, places + 2), 0)
        emits = ~doubtful & (states[:, :-2] >= 0) & tf.not_equal(best, states[:, :-2])
        symbols = tf.gather(self._symbols, best) * ints(emits)
        text = along(symbols, first_places(symbols > 0, tf.shape(best)[1]))
        counts: Tensor = tf.cumsum(ints(symbols > 0), 1)
        starts = along(counts, places)
        stops = tf.concat([starts[:, 1:], counts[:, -1:]], 1)[:, :, None]
        rows = tf.range(tf.shape(best)[0])[:, None, None] * tf.shape(best)[1]
        offsets = np.arange(_CONTEXT, dtype=np.int32)
        first = starts[:, :, None] + offsets
        sure = tf.gather(tf.reshape(text, [-1]), rows + tf.minimum(first, stops)) * ints(first < stops)
        is_long = ints(stops - starts[:, :, None] > _CONTEXT)
        last = tf.gather(tf.reshape(text, [-1]), rows + tf.maximum(stops - _CONTEXT, 0) + offsets * is_long) * is_long
        return _Doubts(places, top.indices, scores, tf.stack([before, after], 2), sure, last)

    def search(self, logits: Tensor, lengths: Tensor) -> Tensor:
        """The class at each step of the best reading, [N, T]."""
        count, steps, width = tf.shape(logits)[0], tf.shape(logits)[1], _BEAMS * _SYMBOLS
        table = tf.reshape(tf.convert_to_tensor(self.table), (-1, ngrams.SLOTS))
        # A space stands before each line, and spaces fill the steps after it.
        inside = tf.pad(reals(tf.range(steps)[None, :] < lengths[:, None]), ((0, 0), (1, 2)))[:, :, None]
        odds = tf.pad(tf.nn.softmax(logits), ((0, 0), (1, 2), (0, 0))) * inside
        odds += (1 - inside) * tf.one_hot(self._space, len(self._symbols))
        odds = digits.with_priors(odds, self._labels, self._spells_latin)
        best = tf.argmax(odds, 2, output_type=tf.int32)
        doubts = self._doubts(odds, best)
        total = tf.shape(doubts.places)[1]
        earlier = np.tri(width, k=-1, dtype=np.float32)
        numbers, first_candidates = tf.range(total), tf.range(count)[:, None] * width

        def stride(number: Tensor, scores: Tensor, states: Tensor, choices: Tensor) -> tuple[Tensor, ...]:
            # A state is the path's class, a hash of the text, and its context.
            classes, acoustic, around, sure, last = (tf.gather(values, number, axis=1) for values in doubts[1:])
            at, key, context = tf.split(states[:, :, None], [1, 1, _CONTEXT], 3)
            before, after = tf.split(around[:, None, None], 2, 3)
            classes = classes[:, None, :, None] + 0 * at
            at = before + ints(before < 0) * (at + 1) + 0 * classes
            pair = tf.concat([classes, after + 0 * classes], 3)
            emitted = tf.gather(self._symbols, pair) * ints(tf.not_equal(pair, tf.concat([at, classes], 3)))
            windows = tf.concat([context + 0 * classes, emitted, sure[:, None, None] + 0 * classes], 3)
            candidates = tf.reshape(scores[:, :, None] + acoustic[:, None], [-1])
            totals, context = _rescored(table, tf.reshape(windows, (-1, _WINDOW)), candidates)
            last = tf.expand_dims(last, 1)
            context = tf.reshape(context, (-1, width, _CONTEXT)) * (1 - tf.minimum(last, 1)) + last
            totals = tf.reshape(totals, (-1, width))
            key = tf.cast(key, tf.int64)
            for symbols in tf.split(tf.cast(windows, tf.int64), [_CONTEXT, 1, 1, 1, -1], 3)[1:4]:
                key += tf.minimum(symbols, 1) * (_rest(key * _BASE + symbols, _MODULUS) - key)
            # Paths that have become the same hypothesis pool their probabilities in the first of them.
            standing = tf.cast(tf.reshape(classes * ints(tf.equal(after, 0)), (-1, width)), tf.int64)
            same = _alike(tf.reshape(key, (-1, width)) * _BASE + standing)
            shares = tf.exp(totals - tf.reduce_max(totals, 1, keepdims=True))
            pooled = tf.reduce_sum(same * shares[:, None], 2) * (1 - tf.reduce_max(same * earlier, 2))
            # Of those that end alike, only the best can win.
            endings = tf.reduce_sum(tf.cast(context, tf.int64) * ngrams.FACTORS[:_CONTEXT], 2)
            rivals = _alike(endings + standing) * pooled[:, None]
            pooled *= reals(pooled >= tf.reduce_max(rivals, 2))
            top = tf.math.top_k(tf.math.log(pooled + 1e-30), _BEAMS)
            heads = tf.reshape(tf.concat([classes, ints(key)], 3), (-1, width, 2))
            winners = top.indices + first_candidates
            states = tf.gather(tf.reshape(tf.concat([heads, context], 2), (-1, 2 + _CONTEXT)), winners)
            chosen = tf.gather(states, [0], axis=2) * ints(tf.equal(numbers, number))
            inherited = tf.gather(tf.reshape(choices, (-1, total)), winners // _SYMBOLS)
            return number + 1, top.values, states, inherited + chosen

        start = (
            tf.constant(0),
            tf.tile(tf.constant([[0.0] + [_NEVER] * (_BEAMS - 1)]), tf.stack([count, 1])),
            tf.tile(tf.constant([[[0, 1] + [2] * _CONTEXT]]), tf.stack([count, _BEAMS, 1])),
            tf.zeros((count, _BEAMS, total), tf.int32),
        )
        shapes = tuple(tf.TensorShape([None] * rank) for rank in (0, 2, 3, 3))
        strides = total * tf.minimum(total - 2, 1)  # the first and the last place are no doubts
        choices = tf.while_loop(lambda number, *_: number < strides, stride, start, shapes)[3][:, :1]
        hits = reals(tf.equal(doubts.places[:, :, None], tf.range(steps) + 1))
        changes = tf.matmul(reals(choices - along(best, doubts.places)[:, None]), hits)
        return tf.slice(best, [0, 1], [-1, steps]) + ints(tf.squeeze(changes, 1))
