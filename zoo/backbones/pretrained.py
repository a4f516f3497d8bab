"""A `keras.applications` or KerasCV model as the backbone of a detector or classifier."""

import json
import math
import warnings
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from .. import keras_internals
from ..errors import SurkhiError, SurkhiWarning
from ..extras import import_quietly
from ..layers.base import Float32Layer, serialisable
from ..tensors import Tensor

#: The name of the feature extractor among a model's layers.
LAYER = "backbone"
#: The feature maps that it gives, in pixels between their cells.
STRIDES = (4, 8, 16, 32)
#: The side, in pixels, of the picture on which strides are measured. Unpadded convolutions trim little of it.
_PROBE_SIDE = 512

#: For each way to prepare ImageNet's pixels: the order of the channels, and each one's mean and spread from 0 to 255.
_SCALINGS = {
    "none": ((0, 1, 2), (0.0, 0.0, 0.0), (1.0, 1.0, 1.0)),
    "unit": ((0, 1, 2), (0.0, 0.0, 0.0), (255.0, 255.0, 255.0)),
    "tf": ((0, 1, 2), (127.5, 127.5, 127.5), (127.5, 127.5, 127.5)),
    "torch": ((0, 1, 2), (123.675, 116.28, 103.53), (58.395, 57.12, 57.375)),
    "caffe": ((2, 1, 0), (103.939, 116.779, 123.68), (1.0, 1.0, 1.0)),
}
#: How the name of a `keras.applications` model begins, and what its `preprocess_input` does. The first match counts.
_SCALING_BY_NAME = {
    "resnet50v2": "tf",
    "resnet101v2": "tf",
    "resnet152v2": "tf",
    "resnet": "caffe",
    "vgg": "caffe",
    "densenet": "torch",
    "inception": "tf",
    "xception": "tf",
    "mobilenet": "tf",
    "nasnet": "tf",
}


@serialisable
class ScalePixels(Float32Layer):
    """Bring RGB pixels from 0 to 255 to the values that a backbone was trained on."""

    def __init__(self, scaling: str, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._scaling = scaling

    def call(self, image: Tensor) -> Tensor:
        order, mean, spread = _SCALINGS[self._scaling]
        pixels = tf.gather(tf.cast(image, tf.float32), order, axis=3)
        return (pixels - np.array(mean, np.float32)) / np.array(spread, np.float32)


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


def _scaling_of(backbone: keras.Model) -> str:
    if any(isinstance(layer, keras.layers.Rescaling | keras.layers.Normalization) for layer in _all_layers(backbone)):
        return "none"
    if type(backbone).__module__.startswith("keras_cv."):
        return "unit"
    for start, scaling in _SCALING_BY_NAME.items():
        if backbone.name.lower().startswith(start):
            return scaling
    warnings.warn(
        f"the backbone {backbone.name!r} has no Rescaling layer and no name of keras.applications, "
        "so it is given RGB pixels from 0 to 255",
        SurkhiWarning,
        stacklevel=2,
    )
    return "none"


def _all_layers(model: keras.Model) -> list[Any]:
    nested = (_all_layers(layer) for layer in model.layers if isinstance(layer, keras.Model))
    return [*model.layers, *(layer for layers in nested for layer in layers)]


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


def feature_extractor(backbone: keras.Model) -> keras.Model:
    """A model from RGB pixels to the backbone's maps at `STRIDES`. It shares the backbone's layers and weights."""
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
    scaled = ScalePixels(_scaling_of(backbone), name="scale_pixels")(image)
    outputs = _every_output(backbone, scaled)
    levels = []
    for stride in STRIDES:
        place, is_trimmed = maps[stride]
        levels.append(PadToStride(stride)(outputs[place], image) if is_trimmed else outputs[place])
    return keras.Model(image, levels, name=LAYER)


def _without_training_state(settings: dict[str, Any]) -> dict[str, Any]:
    """Drop a layer's precision and whether it is frozen, which are for the model that holds it to decide."""
    if isinstance(settings.get("dtype"), dict):
        del settings["dtype"]
    if "trainable" in settings:
        settings["trainable"] = True
    return settings


def to_json(extractor: keras.Model) -> str:
    """The extractor's layers without their weights, for a preset's config."""
    description = json.loads(extractor.to_json(), object_hook=_without_training_state)
    return json.dumps(description, separators=(",", ":"))


def import_libraries(description: str) -> None:
    """KerasCV registers its layers with Keras when it is imported."""
    if '"keras_cv' in description:
        import_quietly("keras_cv")


def from_json(description: str) -> keras.Model:
    import_libraries(description)
    try:
        extractor: Any = keras.saving.deserialize_keras_object(json.loads(description), safe_mode=True)
    except (ValueError, TypeError, KeyError) as error:
        cause = str(error).partition("Full object config")[0].strip().splitlines()[-1][:200]
        raise SurkhiError(f"this Keras cannot build the model's backbone ({cause})") from error
    return extractor
