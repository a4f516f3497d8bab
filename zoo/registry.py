"""The model class of each architecture that a preset's config can name."""

import os
from typing import Any

from . import presets, saving
from .engines import ENGINES
from .errors import SurkhiError
from .model import ZooModel
from .roles import Recogniser

ARCHITECTURES: dict[str, type[ZooModel]] = {kind.architecture: kind for kind in map(saving.model_class, saving.MODULES)}


def class_of(config: presets.Config) -> type[ZooModel]:
    if config.architecture in ENGINES:
        raise SurkhiError(f"{config.architecture} is not a Keras model; it runs only in surkhi read and surkhi.Reader")
    if config.architecture not in ARCHITECTURES:
        known = ", ".join(sorted(ARCHITECTURES))
        raise SurkhiError(f"unknown architecture {config.architecture!r}; the choices are {known}")
    return ARCHITECTURES[config.architecture]


def has_language_model(config: presets.Config) -> bool:
    kind = class_of(config)
    return issubclass(kind, Recogniser) and config.variant in kind._language_model_variants


def build(config: presets.Config, dtype: str = "float32") -> Any:
    """An untrained model."""
    return class_of(config)(config=config, dtype=dtype)


def load(preset: str | os.PathLike[str]) -> Any:
    """A trained model in float32."""
    return class_of(presets.find(preset).config).from_preset(preset, dtype="float32")
