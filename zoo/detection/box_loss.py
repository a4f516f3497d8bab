"""The loss of predictions made from default boxes or proposals. The one module that uses KerasCV."""

from typing import Any

import tensorflow as tf

from ..extras import import_quietly
from ..layers.sequences import pick
from ..tensors import Tensor
from .anchors import offsets_of

_NEGATIVES_PER_POSITIVE = 3
_MIN_NEGATIVES_PER_FRAME = 8  # so that frames without text teach too


def box_loss(truth: Tensor, anchors: Tensor, predictions: Tensor, limits: tuple[float, float], force: bool) -> Tensor:
    """Cross-entropy with hard-negative mining, plus smooth L1 on the offsets of the matched boxes.

    An anchor is background below the first of the IoU `limits` and text from the second.
    With `force`, every true box also takes its best anchor.
    """
    keras_cv: Any = import_quietly("keras_cv")  # here, so that loading and exporting a model do without it
    truth = tf.ensure_shape(truth, (None, None, 4))
    anchors = tf.ensure_shape(tf.broadcast_to(anchors, tf.shape(predictions[..., 1:])), (None, None, 4))
    iou = keras_cv.bounding_box.compute_iou(anchors, truth, "center_xywh")
    matcher = keras_cv.layers.BoxMatcher(list(limits), [-1, 0, 1], force_match_for_each_col=force, dtype="float32")
    columns, kinds = matcher.call(iou)
    matched = pick(truth, tf.cast(columns, tf.int32))
    positive = (kinds == 1) & (matched[..., 2] > 0)
    logits, count = predictions[..., 0], tf.math.count_nonzero(positive, dtype=tf.int32)

    background = tf.boolean_mask(logits, kinds == -1)
    wanted = _NEGATIVES_PER_POSITIVE * count + _MIN_NEGATIVES_PER_FRAME * tf.shape(logits)[0]
    hardest = tf.math.top_k(background, tf.minimum(wanted, tf.size(background)), sorted=False).values
    chosen = tf.boolean_mask(predictions, positive)
    entropy = tf.reduce_sum(tf.nn.softplus(hardest)) + tf.reduce_sum(tf.nn.softplus(-chosen[:, 0]))

    error = tf.abs(chosen[:, 1:] - offsets_of(tf.boolean_mask(matched, positive), tf.boolean_mask(anchors, positive)))
    distance = tf.reduce_sum(tf.where(error < 1, error * error / 2, error - 0.5))
    return (entropy + distance) / tf.cast(count + tf.shape(logits)[0], tf.float32)
