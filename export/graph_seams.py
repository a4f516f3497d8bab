"""The twin of `zoo.text.seams`, and of the frame reader's splitting of a box, in core tensor ops."""

import tensorflow as tf

from ..zoo.inputs import MARGINS, step_pixels
from ..zoo.layers.sequences import ints, reals
from ..zoo.presets import Config
from ..zoo.tensors import Tensor
from ..zoo.text import seams
from ..zoo.text.languages import is_right_to_left


def seams_of(labels: Tensor, widths: Tensor, config: Config) -> Tensor:
    """From `labels` [N, T] to each line's seam."""
    if not is_right_to_left(config.language):
        return tf.zeros_like(widths, tf.float32)
    kinds, steps = tf.gather(seams.kinds_of(config.labels), labels), tf.range(tf.shape(labels)[1])

    def last(chosen: Tensor) -> Tensor:
        return tf.reduce_max(tf.where(chosen, steps, -1), 1)

    def first(chosen: Tensor) -> Tensor:
        return tf.reduce_min(tf.where(chosen, steps, tf.size(steps)), 1)

    latin, arabic = kinds == seams.LATIN, kinds == seams.ARABIC
    start, stop = tf.minimum(last(latin), last(arabic)), tf.maximum(first(latin), first(arabic))
    between = (steps >= start[:, None]) & (steps < stop[:, None])
    letters = tf.minimum(tf.reduce_sum(ints(latin), 1), tf.reduce_sum(ints(arabic), 1))
    is_apart = (reals(stop - start) >= seams.min_steps(config)) & ~tf.reduce_any(between & (kinds == seams.DIGIT), 1)
    space = last(between & (kinds == seams.SPACE))
    step = tf.where(space >= 0, space, (start + stop) // 2)
    return (reals(step) + 0.5) * step_pixels(config) / reals(widths) * reals(is_apart & (letters >= seams.MIN_LETTERS))


def split_at_seams(boxes: Tensor, drops: Tensor, shares: Tensor, columns: Tensor) -> tuple[Tensor, Tensor]:
    """The boxes and drops of a frame so many `columns` wide, with each level box that has a seam as two."""
    x, y, width, height = tf.unstack(boxes, 4, axis=1)
    margin, clearance = (ints(tf.floor(share * reals(height) + 0.5)) for share in (MARGINS[0], seams.CLEARANCE))
    left, right = tf.maximum(x - margin, 0), tf.minimum(x + width + margin, columns)
    seam = left + ints(shares * reals(right - left))
    is_split = (shares > 0) & (drops == 0) & (seam - clearance > x) & (seam + clearance < x + width)
    firsts = tf.stack([x, y, tf.where(is_split, seam - clearance - x, width), height], 1)
    seconds = tf.stack([seam + clearance, y, x + width - seam - clearance, height], 1)
    kept = tf.stack([tf.ones_like(is_split), is_split], 1)
    return tf.stack([firsts, seconds], 1)[kept], tf.stack([drops, drops], 1)[kept]
