"""UrduNet (Mirza et al., 2020): seven convolutions, two bidirectional LSTMs and CTC."""

from typing import NamedTuple

import keras
import tensorflow as tf

from ..inputs import FINE_SIZE, step_pixels
from ..layers.base import serialisable
from ..layers.feature_maps import Binarise, ClearPadding, Standardise, convolve
from ..layers.recurrent import LSTM
from ..layers.sequences import Columns, bidirectional
from ..tensors import Tensor, Tensors
from . import certainties, ctc
from .searching import SearchingRecogniser

STRIDES = ((2, 2), (2, 2), (1, 1), (2, 1), (1, 1), (1, 1), (2, 1))
_EARLY_LOSS_WEIGHT = 0.3
#: A character's probability spreads at most this far from its label, in pixels of the input.
_SPREAD_PIXELS = 8


class Size(NamedTuple):
    filters: tuple[int, ...]
    units: int


def _in_two_steps(columns: Tensor, name: str) -> Tensor:
    """Follow each column with a second step, which starts as a copy so that a parent's readings stay the same.

    CTC reads at most one character in a step, and Nastaleeq stacks several letters in one column.
    """
    channels = columns.shape[2]
    change = keras.layers.Dense(channels, kernel_initializer="zeros", name=name)(columns)
    pairs = keras.layers.Concatenate()([columns, keras.layers.Add()([columns, change])])
    return keras.layers.Reshape((-1, channels))(pairs)


@serialisable
class UrduNet(SearchingRecogniser):
    """The default recogniser: seven convolutions and two bidirectional LSTMs, trained with CTC.

        >>> model = zoo.UrduNet.from_preset("urdunet-ur")
        >>> untrained = zoo.UrduNet(language="ar", height=48)

    `language` is a code, or the path of a language's declaration. `labels` is the alphabet, by default the language's.
    `size` is "small", "paper", or "fine", which is "small" with twice as many CTC steps for dense lettering.
    `variant` is "best-path", or "language-model" if `calibrate` will be called.
    Lines are scaled to `height` pixels, and widened by the factor `stretch`. `dtype` is a Keras dtype policy.
    With `binarise`, the model thresholds each line first, as in the paper.
    """

    architecture = "urdunet"
    _has_unknown_class = True
    _sizes = {  # noqa: RUF012
        "small": Size((24, 48, 64, 64, 96, 96, 128), 96),
        FINE_SIZE: Size((24, 48, 64, 64, 96, 96, 128), 96),
        "paper": Size((64, 128, 256, 256, 512, 512, 512), 256),
    }

    def _network(self, inputs: Tensors) -> Tensors:
        size = self._size
        widths = inputs["width"]
        x = Standardise(name="standardise")(inputs["image"], widths)
        if self.config.binarise:
            x = Binarise(name="binarise")(x, widths)
        for number, (filters, strides) in enumerate(zip(size.filters, STRIDES, strict=True), 1):
            widths = widths // 2 if strides[1] == 2 else widths
            x = convolve(x, filters, f"conv{number}", strides)
            x = ClearPadding()(x, widths) if number < len(STRIDES) else x
        x = keras.layers.Dense(2 * size.units, activation="relu", name="features")(Columns()(x))
        classes, is_fine = len(self._classes), self.config.size == FINE_SIZE
        # A head on the convolutions alone makes them learn letters instead of leaning on the LSTMs.
        early = _in_two_steps(x, "early_second_step") if is_fine else x
        early = keras.layers.Dense(classes, dtype="float32", name="early_output")(early)
        for number in (1, 2):
            x = keras.layers.Add()([x, bidirectional(LSTM, x, widths, size.units, f"lstm{number}")])
        if is_fine:
            x, widths = _in_two_steps(x, "second_step"), 2 * widths
        logits = keras.layers.Dense(classes, dtype="float32", name="output")(x)
        logits = self._with_language_model(logits)
        return {"logits": logits, "early_logits": early, "lengths": widths}

    def decode(self, outputs: Tensors) -> Tensors:
        results, space = super().decode(outputs), self._classes.index(" ")
        reach = _SPREAD_PIXELS // step_pixels(self.config)
        doubts = certainties.doubts(outputs["logits"], outputs["lengths"], results["labels"], space, reach)
        return results | {"certainties": tf.exp(-doubts * self._suspicions(results["labels"]))}

    def _default_loss(self, targets: Tensors, outputs: Tensors) -> Tensor:
        late, early = (ctc.loss(targets["labels"], outputs[k], outputs["lengths"]) for k in ("logits", "early_logits"))
        return late + _EARLY_LOSS_WEIGHT * early
