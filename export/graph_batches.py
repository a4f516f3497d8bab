"""Loops over images and lists of any size, and the batching of lines by their length, in core tensor ops."""

from collections.abc import Callable
from typing import Any, NamedTuple

import tensorflow as tf

from ..zoo.tensors import Tensor, Tensors

#: Returns the image that has an index. Images differ in size, so one tensor cannot hold them.
ImageAt = Callable[[Tensor], Tensor]
#: The type and the shape of one entry in each list.
Entries = dict[str, tf.TensorSpec]

#: The number of lines that a loop works on at the same time.
_PARALLEL_LINES = 4
#: A line that is shorter than this share of a batch's longest costs more in padding than it saves in overhead.
_MIN_LENGTH_SHARE = 0.25


def each(function: Callable[[Tensor], Any], count: Tensor, results: Any) -> Any:
    """Stack what `function` returns for each index. `results` describes one such return value."""
    return tf.map_fn(function, tf.range(count), fn_output_signature=results, parallel_iterations=1)


class ImageList(NamedTuple):
    """Images that are kept in memory. Both fields are tensors, so a traced function can take them."""

    handle: Tensor
    widths: Tensor

    @classmethod
    def of(cls, image_at: ImageAt, count: Tensor, max_pixels: int = tf.int32.max) -> "ImageList":
        """The first `count` images, or fewer if those have `max_pixels` in all."""

        def has_room(widths: Tensor, pixels: Tensor, _: tf.TensorArray) -> Tensor:
            return (tf.size(widths) < count) & (pixels < max_pixels)

        def add(widths: Tensor, pixels: Tensor, images: tf.TensorArray) -> tuple[Tensor, Tensor, tf.TensorArray]:
            image = image_at(tf.size(widths))
            height, width = tf.unstack(tf.shape(image)[:2], 2)
            return tf.concat([widths, [width]], 0), pixels + height * width, images.write(tf.size(widths), image)

        empty = tf.TensorArray(tf.uint8, count, infer_shape=False, element_shape=(None, None, None))
        unknown: Any = None  # the shapes within the array
        shapes = tuple(map(tf.TensorShape, ([None], [], unknown)))
        widths, _, images = tf.while_loop(has_room, add, (tf.zeros([0], tf.int32), 0, empty), shapes, 1)
        return cls(images.flow, widths)

    def at(self, index: Tensor, channels: int) -> Tensor:
        return tf.raw_ops.TensorListGetItem(
            input_handle=self.handle, index=index, element_shape=[-1, -1, channels], element_dtype=tf.uint8
        )


#: The input signature of a function that takes the fields of an `ImageList`.
IMAGE_LIST = [tf.TensorSpec([], tf.variant), tf.TensorSpec([None], tf.int32)]


def each_line(function: Callable[[Tensor], Any], count: Tensor, results: Any) -> Any:
    """Like `each`, with several turns at a time. A line takes little memory, and its ops are too small to share."""
    return tf.map_fn(function, tf.range(count), fn_output_signature=results, parallel_iterations=_PARALLEL_LINES)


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
