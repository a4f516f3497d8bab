"""How sure a recogniser is of each step of its reading, in tensor ops. A word's confidence is their product.

The network has many doubts in a font that it has not seen, and most of them do no harm. So each doubt is weighted by
how unlikely the language model finds the text that was read there.
"""

from collections.abc import Callable

import numpy as np
import tensorflow as tf

from ..layers.sequences import ints, places_of, reals
from ..tensors import Tensor
from ..text import ngrams
from .doubts import CONTEXT, GAP_SYMBOL, Alphabet

#: A wrong character makes the next ones unlikely too, so the surprise is the mean over this many.
_AHEAD = 4
#: With this surprise, in nats for each character, a doubt counts as it is. Each nat more multiplies it by e.
_NEUTRAL_SURPRISE = 4.5
#: A name is no more suspect for being still more unusual than this, in nats.
_MAX_SURPRISE = 6.0


def doubts(logits: Tensor, lengths: Tensor, labels: Tensor, space: int, reach: int) -> Tensor:
    """The probability that each step hides a character or has invented its own, [N, T].

    A character spreads over the steps within `reach` of its label, which changes no text. Nastaleeq has no visible
    spaces, so doubts about the class `space` do not count.
    """
    count, steps, classes = tf.shape(logits)[0], tf.shape(logits)[1], logits.shape[2]
    is_character = np.array([number not in (0, space) for number in range(classes)], np.float32)
    odds = tf.nn.softmax(logits)
    # The steps of all the lines are put one after another. [steps, offsets]: those near each, within its own line.
    step = tf.range(steps)[None, :, None]
    wanted = step + np.arange(-reach, reach + 1, dtype=np.int32)
    near = tf.minimum(tf.maximum(wanted, 0), lengths[:, None, None] - 1)
    is_near = tf.reshape(reals(tf.equal(near, wanted)), (-1, 2 * reach + 1))
    first = tf.range(count)[:, None, None] * steps
    near, own = tf.reshape(first + near, (-1, 2 * reach + 1)), tf.reshape(first + step, (-1, 1))
    flat_odds, flat_labels = tf.reshape(odds, [-1]), tf.reshape(labels, [-1])

    own_label, near_labels = flat_labels[:, None], tf.gather(flat_labels, near)
    presence = tf.reduce_sum(tf.gather(flat_odds, near * classes + own_label) * is_near, 1)
    invented = tf.nn.relu(1 - presence) * tf.gather(is_character, flat_labels)

    spread = tf.gather(flat_odds, own * classes + near_labels) * tf.gather(is_character, near_labels) * is_near
    characters = tf.matmul(tf.reshape(odds, (-1, classes)), is_character[:, None])[:, 0]
    hidden = tf.nn.relu(characters - tf.reduce_sum(spread, 1))

    return tf.reshape(tf.maximum(hidden, invented), (count, steps)) * reals(step[:, :, 0] < lengths[:, None])


def suspicions(labels: Tensor, alphabet: Alphabet, log_probabilities: Callable[[Tensor], Tensor]) -> Tensor:
    """A factor for each step's doubt, [N, T]. Numbers and signs cannot be predicted, so theirs is neutral."""
    space = ngrams.symbol(" ")
    # The symbols of all the lines are put one after another, each line after a gap and between two spaces.
    padded = tf.pad(tf.gather(alphabet.symbols, labels), ((0, 0), (1, 1)), constant_values=space)
    padded = tf.reshape(tf.pad(padded, ((0, 0), (CONTEXT, 0)), constant_values=GAP_SYMBOL), [-1])
    is_free = tf.pad(tf.gather(alphabet.is_free, labels), ((0, 0), (CONTEXT + 1, 1)), constant_values=1)
    places = places_of(padded > 0)
    symbols, is_free = tf.gather(padded, places), tf.gather(tf.reshape(is_free, [-1]), places)

    numbers = tf.range(tf.size(symbols))[:, None]
    windows = tf.gather(tf.pad(symbols, [(CONTEXT, 0)]), numbers + np.arange(ngrams.ORDER, dtype=np.int32))
    surprises = _NEUTRAL_SURPRISE - is_free * (log_probabilities(tf.cast(windows, tf.int64)) + _NEUTRAL_SURPRISE)

    ahead = numbers + np.arange(_AHEAD, dtype=np.int32)
    counts = tf.gather(tf.pad(reals(tf.not_equal(symbols, GAP_SYMBOL)), [(0, _AHEAD)]), ahead)
    totals = tf.reduce_sum(tf.gather(tf.pad(surprises, [(0, _AHEAD)]), ahead) * counts, 1)
    means = totals / tf.maximum(tf.reduce_sum(counts, 1), 1)
    factors = tf.exp(tf.minimum(means, _MAX_SURPRISE) - _NEUTRAL_SURPRISE)

    # A step takes the factor of its own symbol, or else of the next one.
    following = tf.cumsum(ints(padded > 0)) - ints(padded > 0)
    return tf.reshape(tf.gather(factors, following), (tf.shape(labels)[0], -1))[:, CONTEXT + 1 : -1]
