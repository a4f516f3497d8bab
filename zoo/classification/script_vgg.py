"""A VGG classifier that names a line's script, or finds that it is not text."""

from typing import NamedTuple

import keras
import numpy as np
import tensorflow as tf

from ..layers.feature_maps import ClearPadding, Standardise, columns, convolve
from ..recognition.urdunet import STRIDES
from ..roles import Classifier, Tensor, Tensors


class Size(NamedTuple):
    blocks: tuple[tuple[int, ...], ...]
    dense: tuple[int, ...]
    stem_stride: int


class _LineAverage(keras.layers.Layer):
    """Average a feature map over the line, so that a line of any length gives one vector."""

    def call(self, features: Tensor, widths: Tensor) -> Tensor:
        total = tf.reduce_sum(tf.reduce_mean(features * columns(widths, features), 1), 1)
        return total / tf.cast(widths, total.dtype)[:, None]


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


class ScriptVGG(Classifier):
    sizes = {  # noqa: RUF012
        "small": Size(((16, 24), (48, 48), (64, 96)), (96,), 2),
        "medium": Size(((24, 48, 64, 64, 96, 96), (192,)), (128,), 2),
        "paper": Size(((64,) * 2, (128,) * 2, (256,) * 3, (512,) * 3, (512,) * 3), (4096, 4096), 1),
    }

    def network(self) -> keras.Model:
        size, inputs = self.sizes[self.config.size], self.inputs()
        x = Standardise(name="standardise")(inputs["image"], inputs["width"])
        x = (_letter_features if self.config.size == "medium" else _blocks)(size, x, inputs["width"])
        for number, units in enumerate(size.dense, 1):
            x = keras.layers.Dense(units, activation="relu", name=f"dense{number}")(x)
        logits = keras.layers.Dense(len(self.config.labels), dtype="float32", name="output")(x)
        return keras.Model(inputs, {"logits": logits}, name="script_vgg")

    def targets(self, image: np.ndarray, truth: str) -> dict[str, np.ndarray]:
        return {"label": np.array(self.config.labels.index(truth), np.int32)}

    def loss(self, targets: Tensors, outputs: Tensors) -> Tensor:
        return tf.reduce_mean(tf.nn.sparse_softmax_cross_entropy_with_logits(targets["label"], outputs["logits"]))

    def decode(self, outputs: Tensors) -> Tensors:
        return {"probabilities": tf.nn.softmax(outputs["logits"])}
