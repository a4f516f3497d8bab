"""Beam search over CTC's paths with a character n-gram model, in tensor ops."""

from collections import Counter
from collections.abc import Iterable, Sequence

import keras
import numpy as np
import tensorflow as tf

from .roles import Tensor
from .sequences import pick

_ORDER = 6
_DISCOUNT = 0.8
#: A character scores the network's log probability, `_WEIGHT` times the model's, and `_BONUS`.
_WEIGHT, _BONUS = 0.3, 1.0
#: What a digit scores whatever precedes it, since no text can foretell a number.
_DIGIT_BONUS = 0.3
_BEAMS, _SYMBOLS = 16, 5
#: N-grams are looked up by a hash, which tensor ops can compute. Each has a few slots in a row to choose from.
_BASE, _MODULUS, _SLOTS, _PROBES = 1_000_003, 2**31 - 1, 1_048_573, 3
_NEVER = -1e9


def _rest(values: Tensor, divisor: int) -> Tensor:
    return values - values // divisor * divisor


def _real(values: Tensor) -> Tensor:
    return tf.cast(values, tf.float32)


class LanguageModel(keras.layers.Layer):
    """Passes its input on. It is a layer so that its tables are saved and exported with the network.

    With absolute discounting, P(c | h) = own(hc) + left(h) × P(c | h less its first character).
    """

    def __init__(self, labels: Sequence[str]) -> None:
        super().__init__(dtype="float32", name="language_model")
        self._labels = ("", *labels)
        self.codes, self.own, self.log_left = (
            self.add_weight(shape=(_SLOTS + _PROBES,), initializer="zeros", dtype=dtype, trainable=False)
            for dtype in ("int64", "float32", "float32")
        )

    def call(self, inputs: Tensor) -> Tensor:
        return tf.identity(inputs)

    def fit(self, lines: Iterable[str]) -> None:
        """`lines` are in display order. The empty context has the hash 1."""
        numbers, grams = {label: number for number, label in enumerate(self._labels)}, Counter()
        for line in lines:
            contexts = [1]
            for number in (numbers[character] for character in line if character in numbers):
                longer = [(context * _BASE + number) % _MODULUS for context in contexts]
                grams.update(zip(contexts, longer, strict=True))
                contexts = [1, *longer[: _ORDER - 1]]
        totals, kinds = Counter(), Counter()
        for (context, _), count in grams.items():
            totals[context] += count
            kinds[context] += 1
        tables = np.zeros((3, _SLOTS + _PROBES))
        for (context, code), count in [((1, 1), _DISCOUNT), *grams.most_common()] if grams else ():
            left = _DISCOUNT * kinds[code] / totals[code] if code in totals else 1
            for slot in range(code % _SLOTS, code % _SLOTS + _PROBES):
                if not tables[0, slot]:
                    tables[:, slot] = code, (count - _DISCOUNT) / totals[context], np.log(left)
                    break
        for weight, table in zip((self.codes, self.own, self.log_left), tables, strict=True):
            weight.assign(table.astype(weight.dtype))

    def search(self, logits: Tensor, lengths: Tensor) -> Tensor:
        """Each step's new class or zero, [N, T]. A hypothesis is a text and the class at which its path stands."""
        count, steps, width = tf.shape(logits)[0], tf.shape(logits)[1], _BEAMS * _SYMBOLS
        codes, own, log_left = (tf.convert_to_tensor(weight) for weight in (self.codes, self.own, self.log_left))
        outside = _real(tf.range(steps)[None, :] >= lengths[:, None])[..., None]
        blank_only = np.array([0] + [_NEVER] * (len(self._labels) - 1), np.float32)
        top = tf.math.top_k(tf.nn.log_softmax(logits) * (1 - outside) + blank_only * outside, _SYMBOLS)
        likeliest = tf.cast(top.indices, tf.int64)
        is_digit = tf.constant([float(label.isdigit()) for label in self._labels])
        earlier = np.tri(width, k=-1, dtype=np.float32)

        def look_up(table: Tensor, hashes: Tensor) -> Tensor:
            slots = _rest(hashes, _SLOTS)[..., None] + np.arange(_PROBES, dtype=np.int64)
            return tf.reduce_sum(
                tf.gather(table, slots) * _real(tf.equal(tf.gather(codes, slots), hashes[..., None])), 4
            )

        def step(time: Tensor, scores: Tensor, states: Tensor, paths: Tensor) -> tuple[Tensor, ...]:
            # A state is the path's class, the text's hash, and the hashes of its last 0, 1, 2... characters.
            at, hashes = tf.split(states[:, :, None], [1, 1 + _ORDER], 3)
            symbols = tf.gather(likeliest, time, axis=1)[:, None, :, None] + 0 * at
            emits = tf.cast((symbols > 0) & tf.not_equal(symbols, at), tf.int64)
            text, grams = tf.split(_rest(hashes * _BASE + symbols, _MODULUS), [1, _ORDER], 3)
            lefts = look_up(log_left, tf.split(hashes, [1, _ORDER], 3)[1])
            shares = tf.exp(tf.cumsum(lefts, 3, exclusive=True, reverse=True))
            unseen = tf.exp(tf.reduce_sum(lefts, 3, keepdims=True)) / len(self._labels)
            odds = tf.math.log(tf.reduce_sum(look_up(own, grams) * shares, 3, keepdims=True) + unseen)
            digit = tf.gather(is_digit, symbols)
            bonus = (digit * _DIGIT_BONUS + (1 - digit) * (_WEIGHT * odds + _BONUS)) * _real(emits)
            totals = scores[:, :, None] + tf.gather(top.values, time, axis=1)[:, None] + tf.squeeze(bonus, 3)
            moved = tf.concat([text, 0 * text + 1, tf.split(grams, [_ORDER - 1, 1], 3)[0]], 3)
            hashes = emits * moved + (1 - emits) * hashes
            # Paths that have become the same hypothesis pool their probabilities in the first of them.
            keys = tf.reshape(tf.split(hashes, [1, _ORDER], 3)[0] * _BASE + symbols, (-1, width))
            same, totals = _real(tf.equal(keys[:, :, None], keys[:, None])), tf.reshape(totals, (-1, width))
            weights = tf.exp(totals - tf.reduce_max(totals, 1, keepdims=True))
            pooled = tf.reduce_sum(same * weights[:, None], 2) * (1 - tf.reduce_max(same * earlier, 2))
            best = tf.math.top_k(tf.math.log(pooled + 1e-30), _BEAMS)
            rows = tf.reshape(tf.concat([symbols * emits, symbols, hashes], 3), (-1, width, 3 + _ORDER))
            emitted, states = tf.split(pick(rows, best.indices), [1, 2 + _ORDER], 2)
            parents = best.indices // _SYMBOLS + tf.range(count)[:, None] * _BEAMS
            added = tf.cast(emitted, tf.int32) * tf.cast(tf.equal(tf.range(steps), time), tf.int32)
            return time + 1, best.values, states, tf.gather(tf.reshape(paths, (-1, steps)), parents) + added

        start = (
            tf.constant(0),
            tf.tile(tf.constant([[0.0] + [_NEVER] * (_BEAMS - 1)]), tf.stack([count, 1])),
            tf.tile(tf.constant([[[0, 1, 1] + [_MODULUS - 2] * (_ORDER - 1)]], tf.int64), tf.stack([count, _BEAMS, 1])),
            tf.zeros((count, _BEAMS, steps), tf.int32),
        )
        shapes = tuple(tf.TensorShape([None] * rank) for rank in (0, 2, 3, 3))
        return tf.while_loop(lambda time, *_: time < steps, step, start, shapes)[3][:, 0]
