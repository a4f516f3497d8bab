"""A `keras.applications`, KerasHub or KerasCV model as the backbone of a detector or classifier."""

import math
import os
from typing import Any

import keras
import tensorflow as tf

from .. import keras_internals
from ..errors import SurkhiError
from ..layers.base import serialisable
from ..tensors import Tensor
from . import named
from .normalisation import Normalisation, ScalePixels, guessed

#: A model, or the name or folder of a KerasHub preset.
Backbone = keras.Model | str | os.PathLike[str]
#: The name of the feature extractor among a model's layers.
LAYER = "backbone"
#: The feature maps that it gives, in pixels between their cells.
STRIDES = (4, 8, 16, 32)
#: The side, in pixels, of the picture on which strides are measured. Unpadded convolutions trim little of it.
_PROBE_SIDE = 512


@serialisable
class PadToStride(keras.layers.Layer):
    """Give back the border that unpadded convolutions have trimmed from a map, as Inception's do."""

    def __init__(self, stride: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._stride = stride

    def call(self, features: Tensor, image: Tensor) -> Tensor:
        missing = tf.shape(image)[1:3] // self._stride - tf.shape(features)[1:3]
        sides = tf.stack([missing // 2, missing - missing // 2], 1)
        return tf.ensure_shape(tf.pad(features, tf.pad(sides, ((1, 1), (0, 0)))), (None, None, None, features.shape[3]))


def _every_output(backbone: keras.Model, image: Tensor) -> list[Tensor]:
    """Apply the backbone's own layers to `image`, whatever size it was built for. Returns each layer's output."""
    outputs = []

    def call(layer: Any, *args: Any, **kwargs: Any) -> Tensor:
        if isinstance(layer, keras.Model) and len(getattr(layer, "inputs", ())) == 1:  # its maps count too
            output = layer.outputs[0] if isinstance(layer, keras.Sequential) else layer.output
            return keras_internals.run_layers(keras.Model(layer.inputs[0], output), args[0], call)
        outputs.append(layer(*args, **kwargs))
        return outputs[-1]

    call(backbone, image)
    return outputs


def _last_maps(backbone: keras.Model) -> dict[int, tuple[int, bool]]:
    """For each stride, the place of its last map among the layers' outputs, and whether that map is trimmed."""
    found = {}
    for place, output in enumerate(_every_output(backbone, keras.Input((_PROBE_SIDE, _PROBE_SIDE, 3)))):
        if isinstance(output, keras.KerasTensor) and len(output.shape) == 4 and output.shape[1] == output.shape[2]:
            side: Any = output.shape[1]
            stride = 2 ** round(math.log2(_PROBE_SIDE / side))
            if side * stride <= _PROBE_SIDE:  # a larger map is only padded for the next convolution
                found[stride] = place, side * stride < _PROBE_SIDE
    return found


def values_per_pixel(extractor: keras.Model) -> float:
    """The size of the largest output of a layer, for each pixel of the picture."""
    outputs = keras.tree.flatten(_every_output(extractor, keras.Input((_PROBE_SIDE, _PROBE_SIDE, 3), dtype="uint8")))
    return max(math.prod(side or 1 for side in output.shape) for output in outputs) / _PROBE_SIDE**2


def feature_extractor(backbone: Backbone, normalisation: Normalisation | None = None) -> keras.Model:
    """A model from RGB pixels to the backbone's maps at `STRIDES`. It shares the backbone's layers and weights."""
    if isinstance(backbone, str | os.PathLike):
        backbone, own = named.load(os.fspath(backbone))
        normalisation = own if normalisation is None else normalisation
    inputs = getattr(backbone, "inputs", None) or ()
    if len(inputs) != 1 or len(inputs[0].shape) != 4 or inputs[0].shape[3] != 3:
        raise SurkhiError("a backbone is a functional Keras model with one input: RGB images, with the channels last")
    try:
        maps = _last_maps(backbone)
    except ValueError as error:
        raise SurkhiError(f"{backbone.name}: takes only one size of image; build it with include_top=False") from error
    if missing := [str(stride) for stride in STRIDES if stride not in maps]:
        raise SurkhiError(f"{backbone.name}: has no feature map at stride {', '.join(missing)}")

    image = keras.Input((None, None, 3), dtype="uint8", name="pixels")
    scaled = ScalePixels(guessed(backbone) if normalisation is None else normalisation, name="scale_pixels")(image)
    outputs = _every_output(backbone, scaled)
    levels = []
    for stride in STRIDES:
        place, is_trimmed = maps[stride]
        levels.append(PadToStride(stride)(outputs[place], image) if is_trimmed else outputs[place])
    return keras.Model(image, levels, name=LAYER)
