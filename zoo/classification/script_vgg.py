"""A VGG classifier that names a line's script, or finds that it is not text."""

from typing import NamedTuple

import keras
import tensorflow as tf

from ..errors import SurkhiError
from ..layers.base import serialisable
from ..layers.feature_maps import ClearPadding, Standardise, columns, convolve
from ..layers.sequences import pick
from ..recognition.urdunet import STRIDES
from ..roles import Classifier
from ..tensors import Tensor, Tensors

#: The width, in heights, of the part of a line that a pretrained backbone sees. It holds about six words.
_WINDOW_ASPECT = 12


class Size(NamedTuple):
    blocks: tuple[tuple[int, ...], ...]
    dense: tuple[int, ...]
    stem_stride: int


@serialisable
class _LineAverage(keras.layers.Layer):
    """Average a feature map over the line, so that a line of any length gives one vector."""

    def call(self, features: Tensor, widths: Tensor) -> Tensor:
        total = tf.reduce_sum(tf.reduce_mean(features * columns(widths, features), 1), 1)
        return total / tf.cast(widths, total.dtype)[:, None]


@serialisable
class _LinePeak(keras.layers.Layer):
    """Each feature's strongest answer in the line, since one letter can tell a language. Features are not negative."""

    def call(self, features: Tensor, widths: Tensor) -> Tensor:
        return tf.reduce_max(features * columns(widths, features), (1, 2))


def _blocks(size: Size, x: Tensor, widths: Tensor) -> Tensor:
    widths = widths // size.stem_stride
    for block, layers in enumerate(size.blocks, 1):
        if block > 1:
            widths = widths // 2
            x = ClearPadding()(keras.layers.MaxPool2D()(x), widths)
        for number, filters in enumerate(layers, 1):
            strides = size.stem_stride if block == number == 1 else 1
            x = ClearPadding()(convolve(x, filters, f"block{block}_conv{number}", strides), widths)
    return _LineAverage()(x, widths)


def _letter_features(size: Size, x: Tensor, widths: Tensor) -> Tensor:
    """The first convolutions of UrduNet, under its names, so that training can start from what it knows of letters."""
    [trunk, [summary]] = size.blocks
    for number, (filters, strides) in enumerate(zip(trunk, STRIDES, strict=False), 1):
        widths = widths // strides[1]
        x = ClearPadding()(convolve(x, filters, f"conv{number}", strides), widths)
    x = convolve(x, summary, "letters", kernel=(x.shape[1], 1), padding="valid")
    return keras.layers.Concatenate()([_LineAverage()(x, widths), _LinePeak()(x, widths)])


@serialisable
class _FixedWindow(keras.layers.Layer):
    """Give every line the same width, in RGB: a short line is repeated, and of a long one the middle is taken.

    A pretrained backbone cannot ignore padding, so this keeps a result independent of the other lines in its batch.
    """

    def call(self, image: Tensor, widths: Tensor) -> Tensor:
        height, widths = image.shape[1], widths[:, None]
        window = _WINDOW_ASPECT * height
        places = tf.range(window)[None] + tf.maximum(widths - window, 0) // 2
        places -= places // widths * widths
        lines = pick(tf.transpose(tf.squeeze(image, 3), (0, 2, 1)), places)
        grey = tf.reshape(tf.transpose(lines, (0, 2, 1)), (-1, height, window, 1))
        return tf.concat([grey] * 3, 3)


@serialisable
class ScriptVGG(Classifier):
    """A VGG classifier that names a line's language, or finds that it is in another script or is not text.

        >>> zoo.ScriptVGG.from_preset("script-vgg").infer([line])[0].label
        'en'
        >>> untrained = zoo.ScriptVGG(labels=["ur", "ar", "en", "not-text"], size="medium")

    `labels` are language codes, "not-text" and "other-script". `size` is "small", "medium" or "paper". Lines are scaled
    to `height` pixels, and widened by the factor `stretch`. `backbone` is a pretrained model or the name of a KerasHub
    preset, and replaces the convolutions. `normalisation` states how it wants its pixels. `dtype` is a Keras dtype
    policy.
    """

    architecture = "script-vgg"
    _sizes = {  # noqa: RUF012
        "small": Size(((16, 24), (48, 48), (64, 96)), (96,), 2),
        "medium": Size(((24, 48, 64, 64, 96, 96), (192,)), (128,), 2),
        "paper": Size(((64,) * 2, (128,) * 2, (256,) * 3, (512,) * 3, (512,) * 3), (4096, 4096), 1),
    }
    _sizes_with_backbone = tuple(_sizes)

    def _network(self, inputs: Tensors) -> Tensors:
        x = Standardise(name="standardise")(inputs["image"], inputs["width"])
        trunk = _letter_features if self.config.size == "medium" else _blocks
        return self._head(trunk(self._size, x, inputs["width"]))

    def _network_on(self, backbone: keras.Model, inputs: Tensors) -> Tensors:
        try:
            features = backbone(_FixedWindow()(inputs["image"], inputs["width"]))[-1]
        except ValueError as error:
            too_low = f"lines {self.config.height} pixels high are too small for this backbone; give a larger height"
            raise SurkhiError(too_low) from error
        return self._head(keras.layers.GlobalAveragePooling2D()(features))

    def _head(self, x: Tensor) -> Tensors:
        for number, units in enumerate(self._size.dense, 1):
            x = keras.layers.Dense(units, activation="relu", name=f"dense{number}")(x)
        return {"logits": keras.layers.Dense(len(self.config.labels), dtype="float32", name="output")(x)}

    def _default_loss(self, targets: Tensors, outputs: Tensors) -> Tensor:
        return tf.reduce_mean(tf.nn.sparse_softmax_cross_entropy_with_logits(targets["label"], outputs["logits"]))

    def decode(self, outputs: Tensors) -> Tensors:
        return {"probabilities": tf.nn.softmax(outputs["logits"])}
