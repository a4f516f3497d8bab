"""The roles that an architecture can play. Everything outside the zoo knows only these."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar

import keras
import numpy as np
import tensorflow as tf

from .errors import SurkhiError
from .presets import Config

Tensor = Any  # a TensorFlow tensor, or a symbolic Keras one
Tensors = dict[str, Tensor]


class Architecture(ABC):
    """A network with its training targets, loss and decoding."""

    role: ClassVar[str]
    sizes: ClassVar[dict[str, Any]]
    #: The choices for a config's `variant`, the default first.
    variants: ClassVar[tuple[str, ...]] = ("",)
    #: Whether the targets are tied to the pixels, so that augmentation may not move those.
    aligned: ClassVar[bool] = False

    def __init__(self, config: Config) -> None:
        if config.role != self.role:
            raise SurkhiError(f"{config.architecture} is a {self.role}, not a {config.role}")
        if config.size not in self.sizes:
            raise SurkhiError(f"{config.architecture} comes in {' and '.join(self.sizes)}, not {config.size!r}")
        self.config, self.variant = config, config.variant or self.variants[0]
        if self.variant not in self.variants:
            choices = ", ".join(self.variants) or "none"
            raise SurkhiError(f"{config.architecture} has no variant {config.variant!r}; it has {choices}")

    @property
    def classes(self) -> Sequence[Any]:
        """What the channels of the layers named `...output` stand for, so that a child can take them over."""
        return self.config.labels

    def classes_of(self, layer: str) -> Sequence[Any]:
        """The same for one such layer, in a network where they differ."""
        return self.classes

    @abstractmethod
    def signature(self) -> dict[str, tf.TensorSpec]:
        """The network's inputs."""

    @abstractmethod
    def network(self) -> keras.Model:
        """Build the untrained network, which maps a dict of inputs to a dict of outputs."""

    @abstractmethod
    def targets(self, image: np.ndarray, truth: Any) -> dict[str, np.ndarray]:
        """Turn the truth about one prepared image into what `loss` needs."""

    @abstractmethod
    def loss(self, targets: Tensors, outputs: Tensors) -> Tensor:
        """The mean loss of a batch."""

    @abstractmethod
    def decode(self, outputs: Tensors) -> Tensors:
        """Turn outputs into the role's results, in ops that both ONNX and TF Serving have."""

    def calibrate(  # noqa: B027
        self, network: keras.Model, samples: Iterable[Any], texts: Callable[[], Sequence[str]]
    ) -> None:
        """Fit whatever is not learnt by gradients, once the network is trained. `texts` gives lines of running text."""

    def inputs(self) -> Tensors:
        specs = self.signature().items()
        return {
            name: keras.Input(batch_shape=tuple(spec.shape), dtype=spec.dtype.name, name=name) for name, spec in specs
        }


class Detector(Architecture):
    """Truth: upright boxes as x, y, width, height. A tilted line has its drop as a fifth number: how much
    lower its right end lies than its left.

    Results, for one frame: `boxes` [K, 4] and `scores` [K]; and `drops` [K] if it can tell a tilt.
    """

    role = "detector"
    aligned = True

    def signature(self) -> dict[str, tf.TensorSpec]:
        return {"image": tf.TensorSpec([None, None, None, 3], tf.uint8, "image")}


class LineModel(Architecture):
    """Takes grey lines padded on the right, with their true widths. Padding never changes a result."""

    def signature(self) -> dict[str, tf.TensorSpec]:
        return {
            "image": tf.TensorSpec([None, self.config.height, None, 1], tf.uint8, "image"),
            "width": tf.TensorSpec([None], tf.int32, "width"),
        }


class Classifier(LineModel):
    """Truth: one of the config's labels. Results: `probabilities` [N, labels]."""

    role = "classifier"


class Recogniser(LineModel):
    """Truth: text in display order.

    Results: `labels` [N, T] from left to right, each 0 for nothing or one more than an index into
    the config's labels; and `confidences` [N].
    """

    role = "recogniser"

    @property
    def classes(self) -> Sequence[Any]:
        return ("", *self.config.labels)

    def targets(self, image: np.ndarray, truth: Any) -> dict[str, np.ndarray]:
        return {"labels": np.array([self.config.labels.index(character) + 1 for character in truth], np.int32)}


class Spacer(LineModel):
    """Takes a text without spaces as an image of one row, from `inputs.text_input`. Truth: the text with them.

    Results: `spaces` [N, T], the probability that a space follows each character.
    """

    role = "spacer"
