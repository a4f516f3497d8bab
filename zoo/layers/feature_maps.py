"""Layers that several architectures share."""

import math
from typing import Any

import keras
import tensorflow as tf

from ..tensors import Tensor
from .base import Float32Layer, serialisable

_LANES = 16  # floats in a vector of AVX-512
#: A batch norm has the name of its convolution and this suffix, by which an export finds the pair.
NORM_SUFFIX = "_norm"


def columns(widths: Tensor, like: Tensor) -> Tensor:
    """Ones over each line's true width and zeros over its padding, as [N, 1, W, 1]."""
    inside = tf.range(tf.shape(like)[2])[None, :] < widths[:, None]
    return tf.cast(inside, like.dtype)[:, None, :, None]


def window_mean(pixels: Tensor, inside: Tensor, window: int) -> Tensor:
    """The mean of a square around each pixel, over the part of it that is `inside` the line."""

    def total(values: Tensor) -> Tensor:
        for axis in (1, 2):
            sums = tf.cumsum(
                tf.pad(values, [(window // 2 + 1, window // 2) if a == axis else (0, 0) for a in range(4)]), axis
            )
            values = sums[:, window:] - sums[:, :-window] if axis == 1 else sums[:, :, window:] - sums[:, :, :-window]
        return values

    return total(pixels) / tf.maximum(total(inside * tf.ones_like(pixels)), 1)


@serialisable
class Enlarge(keras.layers.Layer):
    """Double a map's size with the op that becomes ONNX's Resize; `UpSampling2D` becomes slow copies."""

    def call(self, x: Tensor) -> Tensor:
        return tf.raw_ops.ResizeNearestNeighbor(images=x, size=2 * tf.shape(x)[1:3])

    def compute_output_shape(self, shape: tuple[int | None, ...]) -> tuple[int | None, ...]:
        return shape[0], None, None, shape[3]


@serialisable
class ClearPadding(keras.layers.Layer):
    """Zero a feature map beyond each line's end, so that the next convolution sees what it would alone."""

    def call(self, features: Tensor, widths: Tensor) -> Tensor:
        return features * columns(widths, features)


@serialisable
class Standardise(Float32Layer):
    """Give each line zero mean, unit spread and light ink. Ink is the rarer tone, hence the skew."""

    def __init__(self, polarise: bool = True, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._polarise = polarise

    def call(self, image: Tensor, widths: Tensor) -> Tensor:
        pixels = tf.cast(image, tf.float32)
        inside = columns(widths, pixels)
        count = tf.cast(widths, tf.float32)[:, None, None, None]

        def mean(values: Tensor) -> Tensor:
            return tf.reduce_sum(tf.reduce_mean(values, 1, keepdims=True) * inside, 2, keepdims=True) / count

        margin = image.shape[1] // 5  # the outer rows often belong to another band
        middle = pixels[:, margin:-margin]
        centre = mean(middle)
        offset = middle - centre
        square = offset * offset
        polarity = 2 * tf.cast(mean(square * offset) >= 0, tf.float32) - 1 if self._polarise else 1
        return (pixels - centre) * (polarity / (tf.sqrt(mean(square)) + 4)) * inside


@serialisable
class Binarise(Float32Layer):
    """Wolf and Jolion's local threshold for video text, on standardised lines."""

    def call(self, pixels: Tensor, widths: Tensor) -> Tensor:
        inside = columns(widths, pixels)
        window = pixels.shape[1] // 2 | 1
        mean = window_mean(pixels, inside, window)
        spread = tf.sqrt(tf.maximum(window_mean(pixels * pixels, inside, window) - mean * mean, 0)) * inside
        widest = tf.reduce_max(spread, (1, 2), keepdims=True) + 1e-6
        brightest = tf.reduce_max(pixels, (1, 2), keepdims=True)
        threshold = mean + 0.5 * (1 - spread / widest) * (brightest - mean)
        return tf.cast(pixels > threshold, tf.float32) * inside


@serialisable
class BatchNorm(keras.layers.BatchNormalization):
    """Trains through TensorFlow's fused kernel, which is several times faster on a CPU than Keras's own ops."""

    def call(self, inputs: Tensor, training: bool | None = None, mask: Tensor = None) -> Tensor:
        if not (training and self.trainable and self.compute_dtype in ("float32", "bfloat16")):
            return super().call(inputs, training, mask)
        # The kernel is ten times slower unless the channels fill whole vectors. So a few neighbouring cells count
        # as one with more channels, each of which has the statistics of a fair share of the batch.
        channels = inputs.shape[3]
        cells = _LANES // math.gcd(channels, _LANES)
        cells = tf.where(tf.size(inputs) % (cells * channels) == 0, cells, 1)
        folded = tf.reshape(inputs, (1, 1, -1, cells * channels))
        scale, offset = (tf.tile(tf.convert_to_tensor(values), cells[None]) for values in (self.gamma, self.beta))
        outputs, mean, variance = tf.compat.v1.nn.fused_batch_norm(folded, scale, offset, epsilon=self.epsilon)
        statistics: Any = ((self.moving_mean, mean), (self.moving_variance, variance))
        for moving, values in statistics:
            value = tf.reduce_mean(tf.reshape(values, (-1, channels)), 0)
            moving.assign(moving * self.momentum + value * (1 - self.momentum))
        return tf.ensure_shape(tf.reshape(outputs, tf.shape(inputs)), inputs.shape)


def convolve(
    features: Tensor,
    filters: int,
    name: str,
    strides: int | tuple[int, int] = 1,
    kernel: int | tuple[int, int] = 3,
    *,
    relu: bool = True,
    bias: bool = False,
    padding: str = "same",
) -> Tensor:
    """Convolution, batch norm and ReLU. A `bias` adds nothing before batch norm, but some papers count one."""
    features = keras.layers.Conv2D(filters, kernel, strides, padding, use_bias=bias, name=name)(features)
    features = BatchNorm(momentum=0.95, name=name + NORM_SUFFIX)(features)
    return keras.layers.ReLU(name=f"{name}_relu")(features) if relu else features
