"""Connectionist temporal classification. Class 0 is the blank."""

import tensorflow as tf

from ..tensors import Tensor, Tensors

#: A logit counts as at most this far below its step's highest. The op's softmax would round it to nothing.
_MAX_LOGIT_GAP = 60.0


def loss(labels: Tensor, logits: Tensor, lengths: Tensor) -> Tensor:
    """The loss per character, for `labels` padded with zeros."""
    labels = tf.pad(labels, ((0, 0), (0, 1)))
    repeats = (labels[:, 1:] == labels[:, :-1]) & (labels[:, 1:] > 0)
    needed = tf.math.count_nonzero(labels, 1, dtype=tf.int32) + tf.math.count_nonzero(repeats, 1, dtype=tf.int32)
    # The CTC op refuses a label that is empty or needs more steps than its line has. Both get a stand-in
    # whose loss is dropped, and an empty one is scored directly: every step should be blank.
    usable = (needed > 0) & (needed <= lengths)
    sparse = tf.sparse.from_dense(tf.where(usable[:, None], labels, tf.one_hot(0, tf.shape(labels)[1], 1, 0)))
    # On a GPU the op is cuDNN's, which may leave the gradient beyond a line's end unwritten. Selecting, unlike
    # multiplying by a mask, passes back exactly zero there even if that memory holds NaN.
    scored = tf.sequence_mask(tf.where(usable, lengths, 0), tf.shape(logits)[1])
    selected = tf.where(scored[..., None], logits, tf.zeros_like(logits))
    floor = tf.reduce_max(selected, 2, keepdims=True) - _MAX_LOGIT_GAP
    selected += tf.stop_gradient(tf.nn.relu(floor - selected))
    losses = tf.nn.ctc_loss(sparse, selected, needed, lengths, logits_time_major=False, blank_index=0)
    empty = tf.sequence_mask(tf.where(needed == 0, lengths, 0), tf.shape(logits)[1], tf.float32)
    not_blank = (tf.reduce_logsumexp(logits, 2) - logits[..., 0]) * empty
    total = tf.reduce_sum(tf.where(usable, losses, 0.0)) + tf.reduce_sum(not_blank)
    return total / tf.cast(tf.reduce_sum(needed) + 1, tf.float32)


def best_path(logits: Tensor, lengths: Tensor) -> Tensors:
    return read(logits, lengths, tf.argmax(logits, 2, output_type=tf.int32))


def read(logits: Tensor, lengths: Tensor, path: Tensor) -> Tensors:
    """Each step's new class on `path`, or zero. The confidence is the geometric mean of those steps' peaks."""
    peak = tf.reduce_max(tf.nn.softmax(logits), 2)
    path *= tf.cast(tf.range(tf.shape(logits)[1])[None, :] < lengths[:, None], tf.int32)
    previous, following = tf.pad(path, ((0, 0), (1, 0)))[:, :-1], tf.pad(path, ((0, 0), (0, 1)))[:, 1:]
    labels = path * tf.cast(tf.not_equal(path, previous), tf.int32)
    next_peak = tf.pad(peak, ((0, 0), (0, 1)))[:, 1:] * tf.cast(tf.equal(path, following), tf.float32)
    emitted = tf.cast(labels > 0, tf.float32)
    count = tf.reduce_sum(emitted, 1)
    surprise = tf.reduce_sum(tf.math.log(tf.maximum(peak, next_peak)) * emitted, 1) / tf.maximum(count, 1)
    return {"labels": labels, "confidences": tf.exp(surprise) * tf.minimum(count, 1)}
