"""The registry of architectures, and a network paired with its architecture."""

import os

import keras
import tensorflow as tf

from . import presets
from .east import East
from .errors import SurkhiError
from .roles import Architecture, Tensors
from .script_vgg import ScriptVGG
from .urdunet import UrduNet

ARCHITECTURES: dict[str, type[Architecture]] = {"east": East, "script-vgg": ScriptVGG, "urdunet": UrduNet}


class Model:
    """An architecture and one Keras network of it."""

    def __init__(self, config: presets.Config, precision: str = "float32") -> None:
        if config.architecture not in ARCHITECTURES:
            raise SurkhiError(f"unknown architecture {config.architecture!r}; there are {', '.join(ARCHITECTURES)}")
        self.config = config
        self.architecture = ARCHITECTURES[config.architecture](config)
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

    def inherit(self, parent: "Model") -> None:
        """Take over every weight of `parent` that fits, and the outputs of the labels that both have."""
        theirs = {layer.name: layer for layer in parent.network.layers}
        for layer in self.network.layers:
            if not layer.weights or layer.name not in theirs:
                continue
            values = layer.get_weights()
            for own, given in zip(values, theirs[layer.name].get_weights(), strict=True):
                if layer.name.endswith("output") and self.config.labels and own.shape[:-1] == given.shape[:-1]:
                    extra = own.shape[-1] - len(self.config.labels)  # outputs before the labels: CTC's blank
                    own[..., :extra] = given[..., :extra]
                    for index, label in enumerate(self.config.labels, extra):
                        if label in parent.config.labels:
                            own[..., index] = given[..., extra + parent.config.labels.index(label)]
                elif own.shape == given.shape:
                    own[...] = given
            layer.set_weights(values)
