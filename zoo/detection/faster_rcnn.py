"""Faster R-CNN (Ren et al., 2015): a network proposes regions, and a box head judges and refines each."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import keras
import tensorflow as tf

from ..backbones import trunks
from ..layers.base import Float32Layer, serialisable
from ..roles import Detector
from ..tensors import Tensor, Tensors
from . import anchors
from .anchors import Level
from .box_loss import box_loss

_CANDIDATES = 300
_MIN_SCORE = 0.5


class Size(NamedTuple):
    #: From the image to the proposal network's outputs, the map that regions are cut from, and its stride.
    trunk: Callable[[Tensor], tuple[Tensors, Tensor, int]]
    proposals: int
    bins: tuple[int, int]
    #: How much wider and higher than a proposal the region is that the head sees.
    context: tuple[float, float]
    units: int


def _long_heads(levels: Sequence[Tensor]) -> tuple[Tensors, Tensor, int]:
    _, finest, fine, coarse = levels
    x = trunks.merge(coarse, fine, 64, "merge1")
    return anchors.heads(anchors.long_levels(x), (1, 3)), trunks.merge(x, finest, 40, "merge2"), 8


def _small(image: Tensor) -> tuple[Tensors, Tensor, int]:
    return _long_heads(trunks.small(trunks.scaled(image)))


def _vgg16(image: Tensor) -> tuple[Tensors, Tensor, int]:
    features = trunks.vgg16(trunks.scaled(image))[-1]
    x = keras.layers.Conv2D(512, 3, padding="same", activation="relu", name="rpn")(features)
    shapes = [(0.0, height * ratio, height) for height in (16.0, 32.0, 64.0) for ratio in (2, 6, 16)]
    return anchors.heads([Level(x, (16, 16), shapes)], 1), features, 16


@serialisable
class _Propose(Float32Layer):
    def __init__(self, count: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._count = count

    def call(self, predictions: Tensor, defaults: Tensor) -> Tensor:
        predictions = tf.stop_gradient(predictions)
        boxes = anchors.moved(defaults, predictions[..., 1:])
        logits, boxes = anchors.best(predictions[..., 0], boxes, max(_CANDIDATES, 2 * self._count))
        kept = anchors.survivors(anchors.overlaps(boxes)[0] > 0.7)
        return anchors.best(logits + 100 * kept, boxes, self._count)[1]


@serialisable
class _PoolRegions(Float32Layer):
    """Average a map over each region's bins, as two products with interpolation matrices."""

    def __init__(self, bins: tuple[int, int], context: tuple[float, float], stride: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._bins, self._context, self._stride = bins, context, stride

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


@serialisable
class FasterRCNN(Detector):
    """Faster R-CNN. One network proposes regions, and a second one judges and refines each.

        >>> [found] = zoo.FasterRCNN.from_preset("faster-rcnn").infer([frame])
        >>> len(found.boxes) >= 3
        True
        >>> untrained = zoo.FasterRCNN()

    `size` is "small" or "paper". Frames are scaled to about `pixels` pixels. `backbone` is a pretrained model or the
    name of a KerasHub preset, and replaces the small size's trunk. `normalisation` states how it wants its pixels.
    `dtype` is a Keras dtype policy.
    """

    architecture = "faster-rcnn"
    _sizes = {  # noqa: RUF012
        "small": Size(_small, 48, (14, 5), (1.6, 1.8), 160),
        "paper": Size(_vgg16, 300, (7, 7), (1.0, 1.0), 4096),
    }
    _sizes_with_backbone = ("small",)
    _compared = ("boxes", "predictions")

    def _network(self, inputs: Tensors) -> Tensors:
        return self._with_box_head(*self._size.trunk(inputs["image"]))

    def _network_on(self, backbone: keras.Model, inputs: Tensors) -> Tensors:
        return self._with_box_head(*_long_heads(backbone(inputs["image"])))

    def _with_box_head(self, outputs: Tensors, features: Tensor, stride: int) -> Tensors:
        size = self._size
        proposals = _Propose(size.proposals, name="proposals")(outputs["predictions"], outputs["anchors"])
        x = _PoolRegions(size.bins, size.context, stride, name="regions")(features, proposals)
        for number in (6, 7):
            x = keras.layers.Dense(size.units, activation="relu", name=f"box_fc{number}")(x)
        verdicts = keras.layers.Dense(5, kernel_initializer="zeros", dtype="float32", name="box_output")(x)
        return outputs | {"proposals": proposals, "verdicts": verdicts}

    def _default_loss(self, targets: Tensors, outputs: Tensors) -> Tensor:
        truth = anchors.by_centres(targets["boxes"])
        proposing = box_loss(truth, outputs["anchors"], outputs["predictions"], (0.38, 0.48), force=True)
        return proposing + box_loss(truth, outputs["proposals"], outputs["verdicts"], (0.5, 0.55), False)

    def decode(self, outputs: Tensors) -> Tensors:
        verdicts = outputs["verdicts"][:1]
        boxes = anchors.moved(outputs["proposals"][:1], verdicts[..., 1:])
        logits, boxes = anchors.best(verdicts[..., 0], boxes, _CANDIDATES)
        return anchors.lines_of(tf.sigmoid(logits), boxes, _MIN_SCORE)
