"""Layers and tensor ops that read a padded line as a sequence."""

from typing import Any

import keras
import tensorflow as tf

from ..tensors import Tensor
from .base import serialisable


def reals(values: Tensor) -> Tensor:
    return tf.cast(values, tf.float32)


def ints(values: Tensor) -> Tensor:
    return tf.cast(values, tf.int32)


def pick(values: Tensor, indexes: Tensor) -> Tensor:
    """Take `indexes` [N, K] out of each row of `values` [N, T, C]."""
    shape = tf.shape(values)
    return tf.gather(tf.reshape(values, (-1, values.shape[2])), indexes + tf.range(shape[0])[:, None] * shape[1])


def places_of(mask: Tensor) -> Tensor:
    """The int64 indexes at which a flat `mask` holds."""
    return tf.reshape(tf.where(mask), [-1])


def slots_of(mask: Tensor) -> Tensor:
    """Numbers the places where a flat `mask` holds from 1, and gives the others 0.

    With these, a gather spreads a list of values over those places, after a first value that fills the rest.
    """
    return tf.cumsum(ints(mask)) * ints(mask)


@serialisable
class Reverse(keras.layers.Layer):
    """Reverse each sequence within its own length, leaving its padding at the end."""

    def call(self, sequences: Tensor, lengths: Tensor) -> Tensor:
        # Not `tf.reverse_sequence`, which tf2onnx folds into the LSTM and so loses the lengths.
        steps, lengths = tf.range(tf.shape(sequences)[1])[None, :], lengths[:, None]
        return pick(sequences, steps + tf.cast(steps < lengths, tf.int32) * (lengths - 1 - 2 * steps))


@serialisable
class Columns(keras.layers.Layer):
    """Make each column of a feature map one step of a sequence."""

    def call(self, features: Tensor) -> Tensor:
        _, rows, _, channels = features.shape
        shape = tf.shape(features)
        return tf.reshape(tf.transpose(features, (0, 2, 1, 3)), (shape[0], shape[2], rows * channels))


def bidirectional(kind: Any, sequences: Tensor, lengths: Tensor, units: int, name: str) -> Tensor:
    """Run a recurrent layer of `kind` in both directions."""
    # Padding always comes last, so neither direction needs a mask, and an LSTM fuses into ONNX's op.
    forward, backward = (kind(units, return_sequences=True, name=f"{name}_{way}") for way in ("forward", "backward"))
    reverse = Reverse(name=f"{name}_reverse")
    return keras.layers.Concatenate()([forward(sequences), reverse(backward(reverse(sequences, lengths)), lengths)])
