"""Short names for the two casts that decoding in tensor ops is full of."""

import tensorflow as tf

from .roles import Tensor


def reals(values: Tensor) -> Tensor:
    return tf.cast(values, tf.float32)


def ints(values: Tensor) -> Tensor:
    return tf.cast(values, tf.int32)
