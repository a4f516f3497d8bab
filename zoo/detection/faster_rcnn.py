"""Faster R-CNN (Ren et al., 2015): a network proposes regions, and a box head judges and refines each."""

from collections.abc import Callable
from typing import NamedTuple

import keras
import tensorflow as tf

from ..roles import Tensor, Tensors
from . import anchors, backbones
from .anchors import AnchorDetector, Level
from .box_loss import box_loss

_CANDIDATES = 300
_LEAST_SCORE = 0.5


class Size(NamedTuple):
    #: From the image to the proposal network's outputs, the map that regions are cut from, and its stride.
    trunk: Callable[[Tensor], tuple[Tensors, Tensor, int]]
    proposals: int
    bins: tuple[int, int]
    #: How much wider and higher than a proposal the region is that the head sees.
    context: tuple[float, float]
    units: int


def _small(image: Tensor) -> tuple[Tensors, Tensor, int]:
    _, finest, fine, coarse = backbones.small(backbones.scaled(image))
    x = backbones.merge(coarse, fine, 64, "merge1")
    return anchors.heads(anchors.long_levels(x), (1, 3)), backbones.merge(x, finest, 40, "merge2"), 8


def _vgg16(image: Tensor) -> tuple[Tensors, Tensor, int]:
    features = backbones.vgg16(backbones.scaled(image))[-1]
    x = keras.layers.Conv2D(512, 3, padding="same", activation="relu", name="rpn")(features)
    shapes = [(0.0, height * ratio, height) for height in (16.0, 32.0, 64.0) for ratio in (2, 6, 16)]
    return anchors.heads([Level(x, (16, 16), shapes)], 1), features, 16


class _Propose(keras.layers.Layer):
    def __init__(self, count: int) -> None:
        super().__init__(dtype="float32", name="proposals")
        self._count = count

    def call(self, predictions: Tensor, defaults: Tensor) -> Tensor:
        predictions = tf.stop_gradient(predictions)
        boxes = anchors.moved(defaults, predictions[..., 1:])
        logits, boxes = anchors.best(predictions[..., 0], boxes, max(_CANDIDATES, 2 * self._count))
        kept = anchors.survivors(anchors.overlaps(boxes)[0] > 0.7)
        return anchors.best(logits + 100 * kept, boxes, self._count)[1]


class _PoolRegions(keras.layers.Layer):
    """Average a map over each region's bins, as two products with interpolation matrices."""

    def __init__(self, size: Size, stride: int) -> None:
        super().__init__(dtype="float32", name="regions")
        self._bins, self._context, self._stride = size.bins, size.context, stride

    def _weights(self, regions: Tensor, axis: int, cells: Tensor) -> Tensor:
        bins, length = self._bins[axis], regions[..., 2 + axis, None] * self._context[axis] / self._stride
        places = tf.constant([(number + 0.5) / bins - 0.5 for number in range(bins)])
        centres = regions[..., axis, None] / self._stride + length * places
        reach = tf.maximum(length / bins, 1)[..., None]
        return tf.nn.relu(1 - tf.abs(tf.cast(tf.range(cells), tf.float32) + 0.5 - centres[..., None]) / reach) / reach

    def call(self, features: Tensor, regions: Tensor) -> Tensor:
        (across, down), channels = self._bins, features.shape[3]
        count, rows, columns = (tf.shape(features)[axis] for axis in range(3))
        vertical = tf.reshape(self._weights(regions, 1, rows), (count, -1, rows))
        strips = tf.matmul(vertical, tf.reshape(features, (count, rows, -1)))
        strips = tf.reshape(strips, (count, -1, down, columns, channels))
        pooled = tf.matmul(self._weights(regions, 0, columns)[:, :, None], strips)
        return tf.reshape(pooled, (count, -1, down * across * channels))


class FasterRCNN(AnchorDetector):
    sizes = {  # noqa: RUF012
        "small": Size(_small, 48, (14, 5), (1.6, 1.8), 160),
        "paper": Size(_vgg16, 300, (7, 7), (1.0, 1.0), 4096),
    }

    def network(self) -> keras.Model:
        size, inputs = self.sizes[self.config.size], self.inputs()
        outputs, features, stride = size.trunk(inputs["image"])
        proposals = _Propose(size.proposals)(outputs["predictions"], outputs["anchors"])
        x = _PoolRegions(size, stride)(features, proposals)
        for number in (6, 7):
            x = keras.layers.Dense(size.units, activation="relu", name=f"box_fc{number}")(x)
        verdicts = keras.layers.Dense(5, kernel_initializer="zeros", dtype="float32", name="box_output")(x)
        return keras.Model(inputs, outputs | {"proposals": proposals, "verdicts": verdicts}, name="faster_rcnn")

    def loss(self, targets: Tensors, outputs: Tensors) -> Tensor:
        proposing = box_loss(targets["boxes"], outputs["anchors"], outputs["predictions"], (0.38, 0.48), force=True)
        return proposing + box_loss(targets["boxes"], outputs["proposals"], outputs["verdicts"], (0.5, 0.55), False)

    def decode(self, outputs: Tensors) -> Tensors:
        verdicts = outputs["verdicts"][:1]
        boxes = anchors.moved(outputs["proposals"][:1], verdicts[..., 1:])
        logits, boxes = anchors.best(verdicts[..., 0], boxes, _CANDIDATES)
        return anchors.lines_of(tf.sigmoid(logits), boxes, _LEAST_SCORE)
