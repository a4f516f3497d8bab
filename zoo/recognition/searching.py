"""What the CTC recognisers that can decode with a language model have in common."""

import string
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from typing import Any

import keras

from ..roles import Recogniser, Tensor, Tensors
from ..text import bidi, languages
from . import ctc
from .beam_search import LanguageModel
from .unknown import without_unknown

#: The variants that decode with a language model. The second one's knows Latin words too.
LANGUAGE_MODELS = ("language-model", "latin-language-model")


class SearchingRecogniser(Recogniser):
    """Its network gives `logits` that have passed through `with_language_model`, and their `lengths`."""

    variants = ("best-path", *LANGUAGE_MODELS)

    def with_language_model(self, logits: Tensor) -> Tensor:
        if self.variant not in LANGUAGE_MODELS:
            return logits
        language, spells_latin = languages.find(self.config.language), self.variant == LANGUAGE_MODELS[1]
        self._language_model = LanguageModel(self.config.labels, language, spells_latin)
        return self._language_model(logits)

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
