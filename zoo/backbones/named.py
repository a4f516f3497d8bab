"""Backbones by the names of their KerasHub presets."""

import contextlib
import io
from typing import Any

import keras
import numpy as np

from ..errors import SurkhiError
from ..extras import import_quietly, require
from .normalisation import Normalisation


def _normalisation_of(converter: Any) -> Normalisation:
    """An image converter multiplies each pixel by `scale`, and then adds `offset`."""
    scale = np.broadcast_to(1.0 if converter.scale is None else converter.scale, 3)
    offset = np.broadcast_to(0.0 if converter.offset is None else converter.offset, 3)
    return [(-offset / scale).tolist(), (1 / scale).tolist()]


def load(name: str, with_weights: bool = True) -> tuple[keras.Model, Normalisation | None]:
    """Download a preset's backbone. Its normalisation is None if the preset has no image converter."""
    require("keras_hub", extra="backbones")
    keras_hub: Any = import_quietly("keras_hub")
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # some converters print a line for each layer
            backbone = keras_hub.models.Backbone.from_preset(name, load_weights=with_weights)
    except Exception as error:  # each hub's client has exceptions of its own
        cause = " ".join(str(error).split())[:300]
        raise SurkhiError(f"{name}: KerasHub cannot load this backbone ({cause})") from error
    try:
        converter = keras_hub.layers.ImageConverter.from_preset(name)
    except FileNotFoundError:
        converter = None
    return backbone, _normalisation_of(converter) if converter else None
