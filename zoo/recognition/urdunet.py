"""UrduNet (Mirza et al., 2020): seven convolutions, two bidirectional LSTMs and CTC."""

from typing import NamedTuple

import keras

from ..layers.feature_maps import Binarise, ClearPadding, Standardise, convolve
from ..layers.recurrent import LSTM
from ..layers.sequences import Columns, bidirectional
from ..roles import Tensor, Tensors
from . import ctc
from .searching import SearchingRecogniser

STRIDES = ((2, 2), (2, 2), (1, 1), (2, 1), (1, 1), (1, 1), (2, 1))
_EARLY_LOSS_WEIGHT = 0.3


class Size(NamedTuple):
    filters: tuple[int, ...]
    units: int


class UrduNet(SearchingRecogniser):
    sizes = {  # noqa: RUF012
        "small": Size((24, 48, 64, 64, 96, 96, 128), 96),
        "paper": Size((64, 128, 256, 256, 512, 512, 512), 256),
    }

    def network(self) -> keras.Model:
        size, inputs = self.sizes[self.config.size], self.inputs()
        widths = inputs["width"]
        x = Standardise(name="standardise")(inputs["image"], widths)
        if self.config.binarise:
            x = Binarise(name="binarise")(x, widths)
        for number, (filters, strides) in enumerate(zip(size.filters, STRIDES, strict=True), 1):
            widths = widths // 2 if strides[1] == 2 else widths
            x = convolve(x, filters, f"conv{number}", strides)
            x = ClearPadding()(x, widths) if number < len(STRIDES) else x
        x = keras.layers.Dense(2 * size.units, activation="relu", name="features")(Columns()(x))
        classes = len(self.classes)
        # A head on the convolutions alone makes them learn letters instead of leaning on the LSTMs.
        early = keras.layers.Dense(classes, dtype="float32", name="early_output")(x)
        for number in (1, 2):
            x = keras.layers.Add()([x, bidirectional(LSTM, x, widths, size.units, f"lstm{number}")])
        logits = keras.layers.Dense(classes, dtype="float32", name="output")(x)
        logits = self.with_language_model(logits)
        return keras.Model(inputs, {"logits": logits, "early_logits": early, "lengths": widths}, name="urdunet")

    def loss(self, targets: Tensors, outputs: Tensors) -> Tensor:
        late, early = (ctc.loss(targets["labels"], outputs[k], outputs["lengths"]) for k in ("logits", "early_logits"))
        return late + _EARLY_LOSS_WEIGHT * early
