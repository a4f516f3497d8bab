"""Loops whose turns each give lists of any length, and the batching of lines by their length, in core tensor ops."""

from collections.abc import Callable

import tensorflow as tf

from ..zoo.tensors import Tensor, Tensors

#: The type and the shape of one entry in each list.
Entries = dict[str, tf.TensorSpec]

#: A line that is shorter than this share of a batch's longest costs more in padding than it saves in overhead.
_MIN_LENGTH_SHARE = 0.25


def zeros(entries: Entries, count: Tensor | int) -> Tensors:
    return {name: tf.zeros([count, *entry.shape], entry.dtype) for name, entry in entries.items()}


def taken(lists: Tensors, indexes: Tensor) -> Tensors:
    return {name: tf.gather(values, indexes) for name, values in lists.items()}


def indexes_of(mask: Tensor) -> Tensor:
    return tf.cast(tf.where(mask)[:, 0], tf.int32)


def in_parts(read_from: Callable[[Tensor], tuple[Tensor, Tensors]], count: Tensor, entries: Entries) -> Tensors:
    """Work through `count` things and join the lists. `read_from(start)` returns where it stopped, and its lists."""

    def turn(start: Tensor, lists: Tensors) -> tuple[Tensor, Tensors]:
        stop, more = read_from(start)
        return tf.reshape(stop, []), {name: _appended(values, more[name]) for name, values in lists.items()}

    shapes = {name: tf.TensorShape([None, *entry.shape]) for name, entry in entries.items()}
    start = (tf.constant(0), zeros(entries, 0))
    return tf.while_loop(lambda done, _: done < count, turn, start, (tf.TensorShape([]), shapes), 1)[1]


def _appended(values: Tensor, more: Tensor) -> Tensor:
    return tf.concat([values, tf.ensure_shape(more, [None, *values.shape[1:]])], 0)


def in_batches(run: Callable[[Tensor], Tensors], lengths: Tensor, max_lines: int, entries: Entries) -> Tensors:
    """Call `run` with the indexes of each batch of similar `lengths`. Returns the results in the lines' own order."""
    order = tf.argsort(lengths, direction="DESCENDING", stable=True)

    def run_from(start: Tensor) -> tuple[Tensor, Tensors]:
        is_long_enough = lengths >= _MIN_LENGTH_SHARE * lengths[order[start]]
        stop = tf.minimum(tf.reduce_sum(tf.cast(is_long_enough, tf.int32)), start + max_lines)
        return stop, run(order[start:stop])

    return taken(in_parts(run_from, tf.size(lengths), entries), tf.math.invert_permutation(order))
