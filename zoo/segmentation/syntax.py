"""The syntax model of Tayyab et al. (2022), which turns segmented letters into words.

The nearest neighbours among principal components tell a word's last letter, and two letters run into one.
Where a letter looks the same at the end of a word and within it, the longest known word decides.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from ..layers.base import Float32Layer, serialisable
from ..tensors import Tensor
from ..text.scripts import NON_JOINERS

COMPONENTS = 50
_PROTOTYPES = 9000
_NEIGHBOURS = 5
_MAX_WORD_LETTERS = 10
_WORDS_IN_A_ROW = 8  # between two sure endings
#: Words are looked up by a hash, which tensor ops can compute and a float32 holds exactly.
_HASH_BASE = 131
_HASH_MODULUS = 8_388_593
_HASH_SLOTS = 131_071
_ONLY_LAST = "ںےۓۃةۂى"

#: A piece's buffer and class, whether it ends a word, and whether it is two letters.
Example = tuple[np.ndarray, int, bool, bool]


def _ahead(values: Tensor, by: int) -> Tensor:
    return tf.pad(values, ((0, 0), (0, by)))[:, by:]


@serialisable
class Syntax(Float32Layer):
    """Passes its input on. It is a layer so that its tables are saved and exported with the network."""

    def __init__(self, labels: Sequence[str], side: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.side, self._labels = side, ("\0", *labels)
        shapes = ((side * side, COMPONENTS), (_PROTOTYPES, COMPONENTS), (_PROTOTYPES, 3), (_HASH_SLOTS,))
        self.basis, self.prototypes, self.facts, self.words = (
            self.add_weight(shape=shape, initializer="zeros", trainable=False) for shape in shapes
        )

    def call(self, inputs: Tensor) -> Tensor:
        return tf.identity(inputs)

    def fit(self, examples: Sequence[Example], words: Sequence[str]) -> None:
        """`words` stand in order of frequency."""
        table = np.zeros(_HASH_SLOTS, np.float32)
        for word in reversed(words):
            code = 0
            for letter in word:
                code = (code * _HASH_BASE + ord(letter)) % _HASH_MODULUS
            table[code % _HASH_SLOTS] = code
        self.words.assign(table)
        if len(examples) <= COMPONENTS:
            return
        buffers = np.stack([example[0] for example in examples[:_PROTOTYPES]])
        centred = buffers - buffers.mean(axis=0)
        basis = np.linalg.eigh(centred.T @ centred)[1][:, -COMPONENTS:]
        spare = ((0, _PROTOTYPES - len(buffers)), (0, 0))
        self.basis.assign(basis)
        self.prototypes.assign(np.pad(buffers @ basis, spare))  # distances do not depend on the mean
        self.facts.assign(np.pad([(kind + 1, *facts) for _, kind, *facts in examples[:_PROTOTYPES]], spare))

    def judge(self, buffers: Tensor, kinds: Tensor) -> tuple[Tensor, Tensor]:
        """Whether each piece ends a word, and whether it is two letters."""
        prototypes, facts = tf.convert_to_tensor(self.prototypes), tf.convert_to_tensor(self.facts)
        nearness = 2 * tf.matmul(tf.matmul(buffers, self.basis), prototypes, transpose_b=True)
        nearness -= tf.reduce_sum(prototypes * prototypes, 1)
        alike = tf.cast(tf.equal(tf.cast(kinds + 1, tf.float32)[:, None], facts[:, 0]), tf.float32)
        near = tf.gather(facts, tf.math.top_k(nearness - 1e4 * (1 - alike), _NEIGHBOURS).indices)
        counts = tf.cast(tf.equal(near[..., :1], tf.cast(kinds + 1, tf.float32)[:, None, None]), tf.float32)
        votes = tf.reduce_sum(near[..., 1:] * counts, 1) > _NEIGHBOURS / 2
        return votes[:, 0], votes[:, 1]

    def spaces(self, letters: Tensor, ends: Tensor) -> Tensor:
        """For `letters` [N, T] from right to left, the label of a space where one follows, and else 0."""

        def having(values: Sequence[float]) -> Tensor:
            return tf.gather(tf.constant(values, tf.float32), letters)

        alpha, digit = (having([test(label) for label in self._labels]) for test in (str.isalpha, str.isdigit))
        apart, last = (having([label in group for label in self._labels]) for group in (NON_JOINERS, _ONLY_LAST))
        within = alpha * _ahead(alpha, 1)
        sure = tf.minimum(1 - within + last + tf.cast(ends, tf.float32) * (1 - apart), 1)
        possible = tf.maximum(sure, apart)
        points = tf.cast(having([ord(label[0]) for label in self._labels]), tf.int32)
        code, unbroken, longest = tf.zeros_like(points), tf.ones_like(sure), tf.zeros_like(sure)
        for offset in range(_MAX_WORD_LETTERS):
            code = code * _HASH_BASE + _ahead(points, offset)
            code -= code // _HASH_MODULUS * _HASH_MODULUS
            known = tf.equal(tf.gather(self.words, code - code // _HASH_SLOTS * _HASH_SLOTS), tf.cast(code, tf.float32))
            found = tf.cast(known, tf.float32) * unbroken * _ahead(possible, offset)
            longest = tf.maximum(longest, found * (offset + 1))
            unbroken *= 1 - _ahead(sure, offset)
        steps = tf.cast(tf.range(tf.shape(letters)[1]), tf.float32)
        reaches = tf.cast(tf.equal((steps + longest - 1)[:, :, None], steps), tf.float32)
        breaks = sure
        for _ in range(_WORDS_IN_A_ROW):
            starts = 1 - tf.pad(1 - breaks, ((0, 0), (1, 0)))[:, :-1]
            breaks = tf.minimum(breaks + tf.matmul(starts[:, None], reaches)[:, 0], 1)
        spaced = within * breaks + (1 - alpha) * _ahead(alpha, 1) + alpha * _ahead(digit, 1)
        return tf.cast(spaced, tf.int32) * (self._labels.index(" ") if " " in self._labels else 0)
