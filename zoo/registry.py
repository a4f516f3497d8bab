"""The registry of architectures, and a network paired with its architecture."""

import os
import unicodedata
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from . import presets
from .classification.script_vgg import ScriptVGG
from .detection.east import East
from .detection.faster_rcnn import FasterRCNN
from .detection.ssd import SSD
from .engines import ENGINES
from .errors import SurkhiError
from .recognition.crnn_gru import CrnnGru
from .recognition.mdlstm import MDLSTM
from .recognition.searching import SearchingRecogniser
from .recognition.spacer import SpacerGru
from .recognition.urdunet import UrduNet
from .roles import Architecture, Tensors
from .segmentation.fcn8s import FCN8s
from .segmentation.segnet import CentredSegNet, SegNet
from .text import languages

#: A new letter starts this far behind the old one that it was copied from, in log probability.
_HANDICAP = 2.0
ARCHITECTURES: dict[str, type[Architecture]] = {
    "crnn-gru": CrnnGru,
    "east": East,
    "faster-rcnn": FasterRCNN,
    "fcn8s": FCN8s,
    "mdlstm": MDLSTM,
    "script-vgg": ScriptVGG,
    "segnet": SegNet,
    "spacer-gru": SpacerGru,
    "ssd": SSD,
    "urdunet": UrduNet,
}
#: The variants that differ enough to have a class of their own.
_VARIANTS: dict[tuple[str, str], type[Architecture]] = {("segnet", "centred"): CentredSegNet}


def _architecture_of(config: presets.Config) -> Architecture:
    if config.architecture in ENGINES:
        raise SurkhiError(f"{config.architecture} is no Keras model; it runs only in surkhi read and surkhi.Reader")
    if config.architecture not in ARCHITECTURES:
        raise SurkhiError(f"unknown architecture {config.architecture!r}; there are {', '.join(ARCHITECTURES)}")
    return _VARIANTS.get((config.architecture, config.variant), ARCHITECTURES[config.architecture])(config)


def has_language_model(config: presets.Config) -> bool:
    architecture = _architecture_of(config)
    return isinstance(architecture, SearchingRecogniser) and architecture.has_language_model


class Model:
    """An architecture and one Keras network of it."""

    def __init__(self, config: presets.Config, precision: str = "float32") -> None:
        self.config, self.architecture = config, _architecture_of(config)
        before = keras.config.dtype_policy()
        keras.config.set_dtype_policy(precision)
        try:
            self.network = self.architecture.network()
        finally:
            keras.config.set_dtype_policy(before)

    @classmethod
    def load(cls, preset: str | os.PathLike[str]) -> "Model":
        found = presets.find(preset)
        model, weights = cls(found.config), found.file(found.WEIGHTS)
        try:
            model.network.load_weights(weights)
        except (OSError, ValueError) as error:
            raise SurkhiError(f"{weights}: damaged, or not the weights of this config") from error
        return model

    def predict(self, inputs: Tensors) -> Tensors:
        """Run the network and decode its outputs into the role's results."""
        return self.architecture.decode(self.network(inputs, training=False))

    def traced(self) -> tf.types.experimental.PolymorphicFunction:
        """`predict` as a graph function that takes the role's inputs in order."""
        specs = self.architecture.signature()
        return tf.function(
            lambda *inputs: self.predict(dict(zip(specs, inputs, strict=True))),
            input_signature=list(specs.values()),
            autograph=False,
        )

    def inherit(self, parent: "Model") -> int:
        """Take over every weight of `parent` that fits, and the outputs of the classes that both have.

        The parent may be of another architecture with the same trunk. Returns the number of weights taken.
        """
        theirs, taken = {layer.name: layer for layer in parent.network.layers}, 0
        is_kin = self.config.architecture == parent.config.architecture
        for layer in self.network.layers:
            if not layer.weights or layer.name not in theirs:
                continue
            values = layer.get_weights()
            mine, others = (list(model.architecture.classes_of(layer.name)) for model in (self, parent))
            for own, given in zip(values, theirs[layer.name].get_weights(), strict=False):
                if layer.name.endswith("output") and mine != others:
                    if (is_kin or layer.name == "early_output") and own.ndim == given.ndim:
                        _take_classes(own, given, (mine, others), self.config)
                elif own.shape == given.shape:
                    own[...], taken = given, taken + 1
            layer.set_weights(values)
        return taken


def _source_of(name: Any, others: list, config: presets.Config) -> Any:
    """The parent's class that a child's starts from: itself, or for a new letter the one that it looks like."""
    if name in others or not (config.language and isinstance(name, str) and len(name) == 1):
        return name if name in others else None
    look_alikes = [other for other, own in languages.find(config.language).own_code_points.items() if own == name]
    bare = unicodedata.name(name, "").partition(" WITH ")[0]
    look_alikes += [other for other in map(str, others) if len(other) == 1 and unicodedata.name(other, "?") == bare]
    return next((other for other in look_alikes if other in others), None)


def _take_classes(own: np.ndarray, given: np.ndarray, classes: tuple[list, list], config: presets.Config) -> None:
    """Copy along every axis that runs over the classes. A class without a source starts out as the least likely."""
    sources = {name: source for name in classes[0] if (source := _source_of(name, classes[1], config)) is not None}
    sizes = (len(classes[0]), len(classes[1]))
    places = [list(map(classes[0].index, sources)), list(map(classes[1].index, sources.values()))]
    axes = list(zip(own.shape, given.shape, strict=True))
    if any(pair != sizes and pair[0] != pair[1] for pair in axes):
        return
    if axes.count(sizes) == 1:
        # Not zeros: only differences between logits are trained, so together they may lie far below that.
        own[...] = given.min() if own.ndim == 1 else given.mean(axes.index(sizes), keepdims=True)
    to, source = (np.ix_(*(places[side] if pair == sizes else range(pair[0]) for pair in axes)) for side in (0, 1))
    own[to] = given[source]
    if own.ndim == 1:
        rivals = [name for name, source in sources.items() if name != source and source in sources]
        own[list(map(classes[0].index, rivals))] -= _HANDICAP
