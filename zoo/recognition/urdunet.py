"""UrduNet (Mirza et al., 2020): seven convolutions, two bidirectional LSTMs and CTC."""

import string
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import keras

from ..layers.feature_maps import Binarise, ClearPadding, Standardise, convolve
from ..layers.recurrent import LSTM
from ..layers.sequences import Columns, bidirectional
from ..roles import Recogniser, Tensor, Tensors
from ..text import bidi, languages
from . import ctc
from .beam_search import LanguageModel
from .unknown import without_unknown

#: The variants that decode with a language model. The second one's knows Latin words too.
LANGUAGE_MODELS = ("language-model", "latin-language-model")
STRIDES = ((2, 2), (2, 2), (1, 1), (2, 1), (1, 1), (1, 1), (2, 1))
_EARLY_LOSS_WEIGHT = 0.3


class Size(NamedTuple):
    filters: tuple[int, ...]
    units: int


class UrduNet(Recogniser):
    sizes = {  # noqa: RUF012
        "small": Size((24, 48, 64, 64, 96, 96, 128), 96),
        "paper": Size((64, 128, 256, 256, 512, 512, 512), 256),
    }
    variants = ("best-path", *LANGUAGE_MODELS)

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
        if self.variant in LANGUAGE_MODELS:
            language, spells_latin = languages.find(self.config.language), self.variant == LANGUAGE_MODELS[1]
            self._language_model = LanguageModel(self.config.labels, language, spells_latin)
            logits = self._language_model(logits)
        return keras.Model(inputs, {"logits": logits, "early_logits": early, "lengths": widths}, name="urdunet")

    def loss(self, targets: Tensors, outputs: Tensors) -> Tensor:
        late, early = (ctc.loss(targets["labels"], outputs[k], outputs["lengths"]) for k in ("logits", "early_logits"))
        return late + _EARLY_LOSS_WEIGHT * early

    def decode(self, outputs: Tensors) -> Tensors:
        logits, lengths = outputs["logits"], outputs["lengths"]
        if self.variant in LANGUAGE_MODELS:
            results = ctc.read(logits, lengths, self._language_model.search(logits, lengths))
        else:
            results = ctc.best_path(logits, lengths)
        return without_unknown(results, self.config.labels)

    def calibrate(self, network: keras.Model, samples: Iterable[Any], texts: Callable[[], Sequence[str]]) -> None:
        if self.variant in LANGUAGE_MODELS:
            displayed = cache(partial(bidi.to_display, language=self.config.language))
            lines = list(map(displayed, texts()))
            if self.variant == LANGUAGE_MODELS[1]:  # captions are set in capitals as often as not
                lines += [case(line) for line in lines[::2] for case in (str.upper, string.capwords)]
            self._language_model.fit(lines)
