"""The vote on a doubtful line in tensor ops: the twin of `serving.frames.second_look`."""

import tensorflow as tf

from ..serving.frames.second_look import VIEWS, WIDENING
from ..zoo.tensors import Tensor
from .graph_inputs import crop, resized


def cut(frame: Tensor, box: Tensor, drop: Tensor, view: Tensor) -> Tensor:
    """The line as `VIEWS[view]` shows it."""
    margins = tf.gather(tf.constant([entry.margins for entry in VIEWS], tf.float64), view)
    stretch = tf.gather(tf.constant([entry.stretch for entry in VIEWS], tf.float64), view)
    line = crop(frame, box, drop, (margins[0], margins[1]))
    height, width = tf.unstack(tf.shape(line)[:2], 2)
    width = tf.cast(tf.math.ceil(tf.cast(width, tf.float64) * stretch), tf.int32)
    return tf.ensure_shape(resized(line, tf.stack([height, width])), (None, None, 3))


def widened(line: Tensor) -> Tensor:
    """A condensed line at the usual width of letters."""
    height, width = tf.unstack(tf.shape(line)[:2], 2)
    width = tf.cast(tf.round(tf.cast(width, tf.float64) * WIDENING), tf.int32)
    return tf.ensure_shape(resized(line, tf.stack([height, width])), (None, None, 3))


def elected(texts: Tensor, is_credible: Tensor) -> Tensor:
    """The index of the first credible reading whose text has the most votes, or 0 if none is credible."""
    do_agree = (texts[:, None] == texts[None, :]) & is_credible[:, None] & is_credible[None, :]
    votes = tf.reduce_sum(tf.cast(do_agree, tf.int32), 1)
    places = tf.range(tf.size(texts))
    return tf.reduce_min(tf.where(votes == tf.reduce_max(votes), places, tf.size(texts)))
