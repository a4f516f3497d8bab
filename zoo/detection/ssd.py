"""SSD (Liu et al., 2016), with default boxes shaped like lines of text."""

from collections.abc import Sequence

import keras
import tensorflow as tf

from ..backbones import trunks
from ..layers.base import Float32Layer, serialisable
from ..layers.feature_maps import convolve
from ..roles import Detector
from ..tensors import Tensor, Tensors
from . import anchors
from .anchors import Level
from .box_loss import box_loss

_SIDE = 300
_CANDIDATES = 400
_MIN_SCORE = 0.5


@serialisable
class _ToFrame(Float32Layer):
    """Bring default boxes from SSD300's square to the frame that was squeezed into it."""

    def call(self, boxes: Tensor, image: Tensor) -> Tensor:
        shape = tf.cast(tf.shape(image), tf.float32)
        return boxes * tf.stack([shape[2], shape[1]] * 2) / _SIDE


def _long_heads(levels: Sequence[Tensor]) -> Tensors:
    *_, fine, coarse = levels
    return anchors.heads(anchors.long_levels(trunks.merge(coarse, fine, 64, "merge1")), (1, 3))


def _small(image: Tensor) -> Tensors:
    return _long_heads(trunks.small(trunks.scaled(image)))


def _ssd300(image: Tensor) -> Tensors:
    *_, conv4, x = trunks.vgg16(keras.layers.Resizing(_SIDE, _SIDE)(trunks.scaled(image)))
    x = keras.layers.MaxPool2D(3, 1, "same")(x)
    x = keras.layers.Conv2D(1024, 3, padding="same", dilation_rate=6, activation="relu", name="fc6")(x)
    maps = [conv4, convolve(x, 1024, "fc7", kernel=1)]
    for number, (filters, strides) in enumerate(((512, 2), (256, 2), (256, 1), (256, 1)), 8):
        x = convolve(maps[-1], filters // 2, f"conv{number}_1", kernel=1)
        maps.append(convolve(x, filters, f"conv{number}_2", strides, padding="same" if strides == 2 else "valid"))
    levels = []
    # As many boxes to a cell as the original has, but flat, and stacked to cover the cell's height.
    for x, count, width in zip(maps, (4, 6, 6, 6, 4, 4), (20, 45, 90, 160, 230, 290), strict=True):
        stride, rows = _SIDE / x.shape[1], count // 2
        shifts = [stride * ((row + 0.5) / rows - 0.5) for row in range(rows)]
        levels.append(Level(x, (stride, stride), [(s, width, stride / rows * k) for s in shifts for k in (1.5, 3)]))
    outputs = anchors.heads(levels, 3)
    return outputs | {"anchors": _ToFrame()(outputs["anchors"], image)}


@serialisable
class SSD(Detector):
    """The Single Shot Detector, with default boxes shaped like lines of text.

        >>> [found] = zoo.SSD.from_preset("ssd").infer([frame])
        >>> len(found.boxes) >= 3
        True
        >>> untrained = zoo.SSD(backbone=keras.applications.MobileNet(include_top=False, weights=None))

    `size` is "small" or "paper". Frames are scaled to about `pixels` pixels. `backbone` is a pretrained model or the
    name of a KerasHub preset, and replaces the small size's trunk. `normalisation` states how it wants its pixels.
    `dtype` is a Keras dtype policy.
    """

    architecture = "ssd"
    _sizes = {"small": _small, "paper": _ssd300}  # noqa: RUF012
    _sizes_with_backbone = ("small",)
    _compared = ("boxes", "predictions")

    def _network(self, inputs: Tensors) -> Tensors:
        return self._size(inputs["image"])

    def _network_on(self, backbone: keras.Model, inputs: Tensors) -> Tensors:
        return _long_heads(backbone(inputs["image"]))

    def _default_loss(self, targets: Tensors, outputs: Tensors) -> Tensor:
        truth = anchors.by_centres(targets["boxes"])
        return box_loss(truth, outputs["anchors"], outputs["predictions"], (0.38, 0.48), force=True)

    def decode(self, outputs: Tensors) -> Tensors:
        predictions = outputs["predictions"][:1]
        boxes = anchors.moved(outputs["anchors"], predictions[..., 1:])
        logits, boxes = anchors.best(predictions[..., 0], boxes, _CANDIDATES)
        return anchors.lines_of(tf.sigmoid(logits), boxes, _MIN_SCORE)
