"""The words of a reading in tensor ops: the twin of `zoo.text.words`.

A line's words are rows of a left end, a right end and a confidence. They are packed into one string, so that the lists
of a batch can hold them whatever their number.
"""

import tensorflow as tf

from ..zoo.inputs import step_pixels
from ..zoo.layers.sequences import ints, reals
from ..zoo.presets import Config
from ..zoo.tensors import Tensor
from ..zoo.text import words
from .graph_batches import indexes_of
from .graph_text import Text


def _is_among(values: Tensor, choices: list[int]) -> Tensor:
    return tf.reduce_any(values[:, None] == tf.constant(choices)[None], 1)


def spans_of(labels: Tensor, certainties: Tensor, width: Tensor, text: Text, config: Config) -> Tensor:
    """The packed words of one line."""
    blanks = [number for number, label in enumerate(("", *config.labels)) if not label or label in words.BLANKS]
    steps = indexes_of(~_is_among(labels, blanks))
    centres, width = (reals(steps) + 0.5) * step_pixels(config), reals(width)
    middles, count = (centres[1:] + centres[:-1]) / 2, tf.size(steps)
    lefts = tf.maximum(tf.concat([[0.0], middles], 0)[:count], centres - words.reach_pixels(config)) / width
    rights = tf.minimum(tf.concat([middles, [width]], 0)[:count], centres + words.reach_pixels(config)) / width
    starts = (steps[1:] + steps[:-1]) // 2 + 1
    owners = tf.reduce_sum(ints(tf.range(tf.size(labels))[:, None] >= starts[None]), 1)
    products = tf.math.segment_prod(certainties, owners)[:count]

    points, places = tf.strings.unicode_decode(text.shown, "UTF-8"), text.places
    is_drawn = ~_is_among(points, list(map(ord, words.BLANKS)))
    ranks = tf.gather(tf.cumsum(ints(is_drawn)) - 1, places)
    numbers = tf.cumsum(ints(tf.gather(points, places) == ord(" ")))
    drawn = indexes_of(tf.gather(is_drawn, places))
    ranks, numbers = tf.gather(ranks, drawn), tf.gather(numbers, drawn)
    columns = ((tf.math.segment_min, lefts), (tf.math.segment_max, rights), (tf.math.segment_prod, products))
    return tf.io.serialize_tensor(
        tf.stack([reduce(tf.gather(values, ranks), numbers) for reduce, values in columns], 1)
    )


def worst_word(labels: Tensor, certainties: Tensor, config: Config) -> Tensor:
    numbers = tf.cumsum(ints(labels == config.labels.index(" ") + 1))
    return tf.reduce_min(tf.math.segment_prod(certainties, numbers))


def unpacked(text: Tensor, packed: Tensor) -> tuple[Tensor, Tensor]:
    """The text of each word, and its row. A recogniser that gives no words packs an empty string."""
    rows = tf.cond(packed == "", lambda: tf.zeros((0, 3)), lambda: tf.io.parse_tensor(packed, tf.float32))
    rows = tf.reshape(rows, (-1, 3))
    texts = tf.raw_ops.StringSplitV2(input=[text], sep=" ").values
    return texts[: tf.shape(rows)[0]], rows
