"""TensorFlow's functions under NumPy's names, for the rules that the reader and its exported graph share."""

from types import SimpleNamespace

import tensorflow as tf

AS_NUMPY = SimpleNamespace(
    any=tf.reduce_any,
    asarray=tf.cast,
    floor=tf.floor,
    max=tf.reduce_max,
    maximum=tf.maximum,
    minimum=tf.minimum,
    stack=tf.stack,
    sum=tf.reduce_sum,
    where=tf.where,
)
