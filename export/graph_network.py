"""Runs a line model on lines of different widths, in the way that TensorFlow does it fastest on a CPU.

oneDNN takes about a millisecond to plan a convolution for a shape that it has not seen, which is longer than most of
ours take to run. So convolutions see one line at a time, padded to one of a few widths. Recurrent layers and the
search pay for each step and not for each line, so they see the whole batch.
"""

from collections.abc import Callable
from typing import Any

import keras
import tensorflow as tf

from ..zoo.inputs import LINE_STEP
from ..zoo.layers.sequences import Columns, ints, reals
from ..zoo.model import ZooModel
from ..zoo.recognition.urdunet import UrduNet
from ..zoo.tensors import Tensor, Tensors

#: Each of the widths is this many times the one before it, so that padding adds a tenth on average.
_WIDTH_RATIO = 1.2
#: The widths are multiples of this many pixels, which leaves few of them for short lines.
_WIDTH_STEP = 32


def prefers_batches(model: ZooModel) -> bool:
    """Whether a batch is faster than each line alone. Other recognisers would run their convolutions on its padding."""
    return model.config.role == "classifier" or isinstance(model, UrduNet)


def _usual_width(width: Tensor) -> Tensor:
    exponent = tf.math.ceil(tf.math.log(reals(width)) / tf.math.log(_WIDTH_RATIO))
    return tf.maximum(ints(tf.math.ceil(_WIDTH_RATIO**exponent / _WIDTH_STEP)) * _WIDTH_STEP, width)


def _stacked(function: Callable[[Tensor], Tensor], widths: Tensor, dtype: tf.DType = tf.float32) -> Tensor:
    return tf.map_fn(function, tf.range(tf.size(widths)), fn_output_signature=dtype, parallel_iterations=1)


def predict_lines(model: ZooModel, lines: Tensor, widths: Tensor) -> Tensors:
    """The decoded results for a tensor list of prepared `lines`, each of the shape [height, its width]."""
    height = model.config.height

    def padded(index: Tensor, width: Tensor) -> Tensor:
        line = tf.raw_ops.TensorListGetItem(
            input_handle=lines, index=index, element_shape=[height, -1], element_dtype=tf.uint8
        )
        spare = tf.zeros((height, width - widths[index]), tf.uint8)
        return tf.ensure_shape(tf.concat([line, spare], 1), (height, None))[..., None]

    def alone(index: Tensor) -> Tensors:
        # A pretrained backbone does not clear padding, so it would change its results.
        width = widths[index] if model.config.backbone else _usual_width(widths[index])
        return {"image": padded(index, width)[None], "width": widths[index][None]}

    if model.config.role == "classifier":
        probabilities = _stacked(lambda i: model.decode(model(alone(i), training=False))["probabilities"][0], widths)
        return {"probabilities": probabilities}

    widest = tf.reduce_max(widths)
    if not isinstance(model, UrduNet):
        images = _stacked(lambda index: padded(index, widest), widths, tf.uint8)
        return model.decode(model({"image": images, "width": widths}, training=False))

    inputs: Any = model.input
    [columns] = [layer.output for layer in model.layers if isinstance(layer, Columns)]
    trunk = keras.Model(inputs, columns)
    head = keras.Model([columns, inputs["width"]], model.output)

    def columns_of(index: Tensor) -> Tensor:
        own = trunk(alone(index), training=False)[0, : widths[index] // LINE_STEP]
        return tf.pad(own, ((0, (widest - widths[index]) // LINE_STEP), (0, 0)))

    return model.decode(head([_stacked(columns_of, widths), widths], training=False))
