"""Runs a line model on lines of different widths, in the way that TensorFlow does it fastest on a CPU.

oneDNN takes about a millisecond to plan a convolution for a shape that it has not seen, which is longer than most of
ours take to run. So convolutions see one line at a time, padded to one of a few widths. Recurrent layers and the
search pay for each step and not for each line, so they see the whole batch.
"""

from typing import Any

import keras
import tensorflow as tf

from ..zoo.inputs import LINE_STEP
from ..zoo.layers.sequences import Columns, ints, reals
from ..zoo.model import ZooModel
from ..zoo.recognition.urdunet import UrduNet
from ..zoo.tensors import Tensor, Tensors
from .folding import folded, for_inference
from .graph_batches import ImageList, each, each_line

#: Each of the widths is this many times the one before it, so that padding adds a tenth on average.
_WIDTH_RATIO = 1.2
#: The widths are multiples of this many pixels, which leaves few of them for short lines.
_WIDTH_STEP = 32


def _usual_width(width: Tensor) -> Tensor:
    exponent = tf.math.ceil(tf.math.log(reals(width)) / tf.math.log(_WIDTH_RATIO))
    return tf.maximum(ints(tf.math.ceil(_WIDTH_RATIO**exponent / _WIDTH_STEP)) * _WIDTH_STEP, width)


def _padded(line: Tensor, width: Tensor, model: ZooModel) -> Tensor:
    spare = tf.zeros((model.config.height, width - tf.shape(line)[1], 1), tf.uint8)
    return tf.ensure_shape(tf.concat([line, spare], 1), (model.config.height, None, 1))


def input_of_one(line: Tensor, model: ZooModel) -> Tensors:
    """The model's input for one prepared line."""
    width = tf.shape(line)[1]
    # A pretrained backbone does not clear padding, so padding would change its results.
    image = _padded(line, width if model.config.backbone else _usual_width(width), model)
    return {"image": image[None], "width": width[None]}


class WholeNetwork:
    """Runs all of a recogniser on the padded batch."""

    #: Whether a batch is faster than each line alone. Here the convolutions would run on its padding.
    prefers_batches = False

    def __init__(self, model: ZooModel) -> None:
        self._model, self._network = model, for_inference(model)

    def __call__(self, lines: ImageList) -> Tensors:
        widest = tf.reduce_max(lines.widths)
        images = each(lambda index: _padded(lines.at(index, 1), widest, self._model), tf.size(lines.widths), tf.uint8)
        return self._network({"image": images, "width": lines.widths}, training=False)


class SplitNetwork:
    """Runs the convolutions of an UrduNet on each line, and the rest on the batch."""

    prefers_batches = True

    def __init__(self, model: UrduNet) -> None:
        inputs: Any = model.input
        [columns] = [layer.output for layer in model.layers if isinstance(layer, Columns)]
        self._model, self._trunk = model, folded(inputs, columns)
        self._head = keras.Model([columns, inputs["width"]], model.output)

    def __call__(self, lines: ImageList) -> Tensors:
        steps = lines.widths // LINE_STEP

        def columns_of(index: Tensor) -> Tensor:
            own = self._trunk(input_of_one(lines.at(index, 1), self._model), training=False)[0, : steps[index]]
            return tf.pad(own, ((0, tf.reduce_max(steps) - steps[index]), (0, 0)))

        return self._head([each_line(columns_of, tf.size(steps), tf.float32), lines.widths], training=False)
