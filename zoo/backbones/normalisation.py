"""How pixels are scaled for a pretrained backbone."""

import warnings
from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from ..errors import SurkhiError, SurkhiWarning
from ..layers.base import Float32Layer, serialisable
from ..tensors import Tensor

#: The name of a usual way, or the mean and standard deviation of red, green and blue, on a scale from 0 to 255.
Normalisation = str | Sequence[Sequence[float]]

_RGB = (0, 1, 2)
#: For each usual way: the order of the channels, their means, and their standard deviations.
_USUAL = {
    "none": (_RGB, (0.0, 0.0, 0.0), (1.0, 1.0, 1.0)),
    "unit": (_RGB, (0.0, 0.0, 0.0), (255.0, 255.0, 255.0)),
    "tf": (_RGB, (127.5, 127.5, 127.5), (127.5, 127.5, 127.5)),
    "torch": (_RGB, (123.675, 116.28, 103.53), (58.395, 57.12, 57.375)),
    "caffe": ((2, 1, 0), (103.939, 116.779, 123.68), (1.0, 1.0, 1.0)),
}
#: How the name of a `keras.applications` model begins, and what its `preprocess_input` does. The first match counts.
_BY_APPLICATION = {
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
_CHOICES = f"{', '.join(map(repr, _USUAL))}, or (means, deviations) with three numbers each, on a scale from 0 to 255"


@serialisable
class ScalePixels(Float32Layer):
    """Bring RGB pixels from 0 to 255 to the values that a backbone was trained on."""

    def __init__(self, scaling: Normalisation, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._scaling = checked(scaling)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "scaling": self._scaling}

    def call(self, image: Tensor) -> Tensor:
        order, means, deviations = _USUAL[self._scaling] if isinstance(self._scaling, str) else (_RGB, *self._scaling)
        pixels = tf.gather(tf.cast(image, tf.float32), order, axis=3)
        return (pixels - np.array(means, np.float32)) / np.array(deviations, np.float32)


def checked(normalisation: Any) -> Normalisation:
    """The same in plain values, which JSON can hold."""
    if isinstance(normalisation, str) and normalisation in _USUAL:
        return normalisation
    refusal = SurkhiError(f"normalisation is {normalisation!r}, but must be {_CHOICES}")
    try:
        numbers = np.array(normalisation, float)
    except (TypeError, ValueError):
        raise refusal from None
    if numbers.shape != (2, 3) or not np.isfinite(numbers).all() or (numbers[1] <= 0).any():
        raise refusal
    if (numbers[1] < 1).all():  # as PyTorch's documentation writes them
        raise SurkhiError(f"normalisation is {normalisation!r}, which is for pixels from 0 to 1; multiply it by 255")
    return numbers.tolist()


def _all_layers(model: keras.Model) -> list[Any]:
    nested = (_all_layers(layer) for layer in model.layers if isinstance(layer, keras.Model))
    return [*model.layers, *(layer for layers in nested for layer in layers)]


def guessed(backbone: keras.Model) -> str:
    """What a backbone's layers, library or name say that it needs. Warns if they do not say."""
    library = type(backbone).__module__.partition(".")[0]
    if any(isinstance(layer, keras.layers.Rescaling | keras.layers.Normalization) for layer in _all_layers(backbone)):
        return "none"
    if library == "keras_cv":
        return "unit"
    if library == "keras_hub":
        _warn(
            "a KerasHub backbone does not know its normalisation, so it is given ImageNet's usual one ('torch'). "
            "To use its preset's own, give the preset's name as backbone"
        )
        return "torch"
    for start, normalisation in _BY_APPLICATION.items():
        if backbone.name.lower().startswith(start):
            return normalisation
    _warn(
        f"the backbone {backbone.name!r} has no Rescaling layer and no name of keras.applications, "
        "so it is given RGB pixels from 0 to 255"
    )
    return "none"


def _warn(guess: str) -> None:
    warnings.warn(f"{guess}. To state what it needs, set normalisation to {_CHOICES}", SurkhiWarning, stacklevel=3)
