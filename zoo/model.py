"""The Keras model that every architecture builds on: its construction, presets and saving."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

import keras
import numpy as np
import tensorflow as tf

from . import keras_internals, presets
from .backbones import description, pretrained
from .backbones.normalisation import Normalisation
from .errors import SurkhiError
from .fitting import FittableModel
from .layers.settings import ModelSettings
from .origin import Origin
from .presets import Config
from .results import Arrays
from .tensors import Tensor, Tensors
from .text import languages

#: The version of what `get_config` returns, and so of a `.keras` file.
FORMAT = 2
#: Format 1 lacks only the model's origin.
_READABLE_FORMATS = (1, FORMAT)
_SETTINGS_LAYER = "settings"


@contextmanager
def dtype_policy(dtype: Any) -> Iterator[None]:
    before = keras.config.dtype_policy()
    keras.config.set_dtype_policy(dtype or before)
    try:
        yield
    finally:
        keras.config.set_dtype_policy(before)


def layers_with_weights(model: keras.Model, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each such layer with its path, those of a backbone included."""
    for layer in model.layers:
        if isinstance(layer, keras.Model):
            yield from layers_with_weights(layer, f"{prefix}{layer.name}/")
        elif layer.weights:
            yield f"{prefix}{layer.name}", layer


def input_signature(config: Config) -> dict[str, tf.TensorSpec]:
    """A detector takes RGB frames. The others take grey lines padded on the right, with their true widths."""
    if config.role == "detector":
        return {"image": tf.TensorSpec([None, None, None, 3], tf.uint8, "image")}
    return {
        "image": tf.TensorSpec([None, config.height, None, 1], tf.uint8, "image"),
        "width": tf.TensorSpec([None], tf.int32, "width"),
    }


def traced(model: "ZooModel") -> tf.types.experimental.PolymorphicFunction:
    """The network and its decoder as one graph function, which takes the inputs in the order of their signature."""
    specs = input_signature(model.config)

    def run(*inputs: Tensor) -> Tensors:
        return model.decode(model(dict(zip(specs, inputs, strict=True)), training=False))

    return tf.function(run, input_signature=list(specs.values()), autograph=False)


def _stored_settings(config: Config, dtype: str) -> dict[str, Any]:
    settings = {"format": FORMAT, "dtype": dtype, **asdict(config), "labels": list(config.labels)}
    if config.language and config.language not in languages.SHIPPED:
        settings["declaration"] = languages.declaration_of(config.language)
    return settings


def _parse_settings(stored: dict[str, Any]) -> tuple[Config, str]:
    """The inverse of `_stored_settings`."""
    settings, origin = dict(stored), Path("the saved model")
    if (version := settings.pop("format", None)) not in _READABLE_FORMATS:
        raise SurkhiError(f"{origin}: format {version!r} is unknown to this release, which reads up to {FORMAT}")
    if declaration := settings.pop("declaration", None):
        languages.declare(declaration, origin)
    dtype = settings.pop("dtype")
    settings["labels"] = list(settings["labels"])  # Keras may have wrapped the list
    return Config.parse(settings, origin), dtype


class ZooModel(FittableModel):
    """A functional Keras model from a dict of inputs to a dict of outputs, with its targets, loss and decoder.

    A subclass of a role in `roles.py` defines `_network`, `_targets`, `_default_loss` and `decode`. Names with one
    underscore are shared inside Surkhi, and are no part of its public interface.
    """

    #: The names of the architecture and of its role in a preset's config.
    architecture: ClassVar[str]
    role: ClassVar[str]
    #: What each size stands for.
    _sizes: ClassVar[dict[str, Any]]
    #: The choices for a config's `variant`. An empty `variant` stands for the first.
    _variants: ClassVar[tuple[str, ...]] = ("",)
    #: The sizes that can have a pretrained backbone.
    _sizes_with_backbone: ClassVar[tuple[str, ...]] = ()
    #: Whether the targets are tied to the pixels, so that augmentation may not move those.
    _is_aligned: ClassVar[bool] = False
    #: Whether the network converts to LiteRT without any operator of TensorFlow's own.
    _runs_in_litert: ClassVar[bool] = False

    def __init__(
        self,
        inputs: Tensors | None = None,
        outputs: Tensors | None = None,
        name: str | None = None,
        *,
        config: Config | None = None,
        backbone: pretrained.Backbone | None = None,
        normalisation: Normalisation | None = None,
        dtype: Any = None,
        trainable: bool = True,
        **settings: Any,
    ) -> None:
        # Keras passes the first three for a clone. It keeps the class only if a role takes them as `*args`.
        self._is_clone = outputs is not None
        if outputs is not None:
            last_layer = keras_internals.layer_of(next(iter(outputs.values())))
            config, dtype = _parse_settings(json.loads(last_layer.settings))
        elif inputs is not None:
            raise TypeError(f"{type(self).__name__} takes its settings by name; for trained weights use from_preset")
        if backbone is None and normalisation is not None:
            raise SurkhiError("normalisation describes a pretrained backbone, so give a backbone too")
        with dtype_policy(dtype):
            extractor = None if backbone is None else pretrained.feature_extractor(backbone, normalisation)
            config = config or self._new_config({key: value for key, value in settings.items() if value is not None})
            self.config = config if extractor is None else replace(config, backbone=description.to_json(extractor))
            self._check_config()
            if outputs is None:
                inputs, outputs = self._build_graph(extractor)
            super().__init__(inputs=inputs, outputs=outputs, name=name or self.architecture.replace("-", "_"))
        self._origin = Origin()
        if not trainable and not self._is_clone:  # a clone's layers have their own flags
            self.trainable = False

    @classmethod
    def _new_config(cls, settings: dict[str, Any]) -> Config:
        """The config of an untrained model, from the constructor's settings."""
        raise NotImplementedError

    def _check_config(self) -> None:
        config = self.config
        if config.role != self.role:
            raise SurkhiError(f"{config.architecture} is a {self.role}, not a {config.role}")
        if config.size not in self._sizes:
            raise SurkhiError(f"{config.architecture} has no size {config.size!r}; it has {', '.join(self._sizes)}")
        if self._variant not in self._variants:
            choices = ", ".join(self._variants) or "none"
            raise SurkhiError(f"{config.architecture} has no variant {config.variant!r}; it has {choices}")
        if config.backbone and config.size not in self._sizes_with_backbone:
            raise SurkhiError(f"{config.architecture} cannot have a backbone in the size {config.size!r}")

    def _build_graph(self, extractor: keras.Model | None) -> tuple[Tensors, Tensors]:
        inputs = {
            name: keras.Input(batch_shape=tuple(spec.shape), dtype=spec.dtype.name, name=name)
            for name, spec in input_signature(self.config).items()
        }
        if extractor is None and self.config.backbone:
            extractor = description.from_json(self.config.backbone)
        outputs = self._network(inputs) if extractor is None else self._network_on(extractor, inputs)
        settings = json.dumps(_stored_settings(self.config, keras.config.dtype_policy().name))
        return inputs, ModelSettings(settings, name=_SETTINGS_LAYER)(outputs)

    @property
    def _variant(self) -> str:
        return self.config.variant or self._variants[0]

    @property
    def _size(self) -> Any:
        return self._sizes[self.config.size]

    @property
    def _classes(self) -> Sequence[Any]:
        """What the channels of the layers named `...output` stand for, so that a child can take them over."""
        return self.config.labels

    def _classes_of(self, layer: str) -> Sequence[Any]:
        """The same for one such layer, in a network where they differ."""
        return self._classes

    def _network(self, inputs: Tensors) -> Tensors:
        """Apply new layers to the inputs, and return the outputs."""
        raise NotImplementedError

    def _network_on(self, backbone: keras.Model, inputs: Tensors) -> Tensors:
        """The same, with a pretrained backbone for the first layers."""
        raise NotImplementedError

    def _targets(self, image: np.ndarray, truth: Any) -> Arrays:
        """Turn the truth about one prepared image into what the loss and the metric need."""
        raise NotImplementedError

    def decode(self, outputs: Tensors) -> Tensors:
        """Turn the model's outputs into results, in the tensor ops that its exports hold.

            >>> model = zoo.UrduNet.from_preset("urdunet-en")
            >>> sorted(model.decode(model(model.preprocess([line]))))
            ['certainties', 'confidences', 'labels']

        A detector gives the first frame's `boxes` and `scores`, and a classifier `probabilities`. A recogniser gives
        `confidences`, and `labels` from left to right: 0 for nothing, or one more than an index into `config.labels`.
        UrduNet adds each step's `certainties`, from which the confidences of words are taken.
        """
        raise NotImplementedError

    @cached_property
    def _run(self) -> Callable[[Arrays], Arrays]:
        """From prepared inputs to decoded arrays. It is traced on first use, and always sees the current weights."""
        function: Any = cache(lambda: traced(self))
        names = list(input_signature(self.config))

        def run(inputs: Arrays) -> Arrays:
            results = function()(*(inputs[name] for name in names))
            return {name: values.numpy() for name, values in results.items()}

        return run

    @classmethod
    def from_preset(cls, preset: str | os.PathLike[str], *, dtype: Any = None) -> Self:
        """Load a trained model.

            >>> model = zoo.UrduNet.from_preset("urdunet-ur")
            >>> model.config.language
            'ur'

        `preset` is one of `zoo.list_presets()`, a preset's folder, or "hf://OWNER/NAME". `dtype` is a Keras dtype
        policy such as "mixed_float16"; the default is the global policy.
        """
        found = presets.find(preset)
        if found.config.architecture != cls.architecture:
            own = [name for name in presets.names() if presets.find(name).config.architecture == cls.architecture]
            raise SurkhiError(
                f"{preset}: its architecture is {found.config.architecture}, so {cls.__name__} cannot load it. "
                f"The presets of {cls.__name__} are {', '.join(own)}, and zoo.load opens any Keras preset"
            )
        weights = found.file(found.WEIGHTS)
        model = cls(config=found.config, dtype=dtype)
        try:
            model.load_weights(weights)
        except (OSError, ValueError) as error:
            raise SurkhiError(f"{weights}: damaged, or not the weights of this config") from error
        model._origin.parent = presets.name_of(found.folder)
        return model

    def export(self, filepath: Any, format: str = "tf_saved_model", *args: Any, **kwargs: Any) -> None:
        """Write the network alone, with Keras's own exporter. Nothing is returned.

            >>> zoo.ScriptVGG(labels=["ur", "ar"]).export("network", verbose=False)

        The result takes what `preprocess` returns, and gives what `decode` takes. For a model that goes from a picture
        to its result, use `export.to_saved_model` or `export.to_preset`.
        """
        if format == "litert" and not self._runs_in_litert:
            raise SurkhiError(
                f"{type(self).__name__} needs operators that LiteRT's standard interpreter lacks. "
                "For a phone or another small device, use the ONNX graph that export.to_preset writes"
            )
        super().export(filepath, format, *args, **kwargs)

    def get_config(self) -> dict[str, Any]:
        """Describe the model without its weights.

            >>> zoo.ScriptVGG(height=48).get_config()["height"]
            48

        A clone lists its layers instead, because `clone_model` may have changed them.
        """
        if self._is_clone:
            return super().get_config()
        state = {"name": self.name, "frozen": self._frozen(), "origin": asdict(self._origin)}
        return _stored_settings(self.config, self.dtype_policy.name) | state

    @classmethod
    def from_config(cls, config: dict[str, Any], custom_objects: Any = None) -> Self:
        """Build an untrained model from the result of `get_config`.

        >>> zoo.ScriptVGG.from_config(zoo.ScriptVGG(height=48).get_config()).config.height
        48
        """
        if "layers" in config:
            description.import_libraries(json.dumps(config, default=str))
            clone: Any = super().from_config(config, custom_objects)
            return clone
        settings = dict(config)
        name, frozen, origin = settings.pop("name"), settings.pop("frozen"), settings.pop("origin", {})
        parsed, dtype = _parse_settings(settings)
        model = cls(name=name, config=parsed, dtype=dtype)
        model._freeze(frozen)
        model._origin = Origin(**origin)
        return model

    def _finalize_layers(self) -> None:
        """Call this after `set_weights`. A backbone's `Normalization` computes with copies of its weights."""
        for _, layer in layers_with_weights(self):
            if isinstance(layer, keras.layers.Normalization):
                layer.finalize_state()

    def _frozen(self) -> list[str]:
        return [path for path, layer in layers_with_weights(self) if not layer.trainable]

    def _freeze(self, paths: Sequence[str]) -> None:
        for path, layer in layers_with_weights(self):
            if path in paths:
                layer.trainable = False

    def _rebuilt(self, config: Config, dtype: Any) -> Self:
        """An untrained model of this class for `config`, with the same frozen layers."""
        model = type(self)(name=self.name, config=config, dtype=dtype)
        if [type(layer).__name__ for layer in model.layers] != [type(layer).__name__ for layer in self.layers]:
            raise SurkhiError(f"{self.name}: its layers were changed, and no longer match {self.architecture}")
        model._freeze(self._frozen())
        return model
