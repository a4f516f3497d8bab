"""What the CTC recognisers that can decode with a language model have in common."""

import string
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

import keras

from ..roles import Recogniser, Tensor, Tensors
from ..text import bidi, languages
from . import ctc
from .beam_search import LanguageModel
from .unknown import without_unknown

#: The variants that decode with a language model. The second one's knows Latin words too.
_LATIN = "latin-language-model"
LANGUAGE_MODELS = ("language-model", _LATIN)


class SearchingRecogniser(Recogniser):
    """Its network gives `logits` that have passed through `with_language_model`, and their `lengths`."""

    variants = ("best-path", *LANGUAGE_MODELS)

    @property
    def has_language_model(self) -> bool:
        return self.variant in LANGUAGE_MODELS

    def letters(self) -> Sequence[str]:
        """What each class after the blank is to the language model."""
        return self.config.labels

    def displayed(self, text: str) -> str:
        """A text in those letters, from left to right."""
        return bidi.to_display(text, self.config.language)

    def with_language_model(self, logits: Tensor) -> Tensor:
        if not self.has_language_model:
            return logits
        language, spells_latin = languages.find(self.config.language), self.variant == _LATIN
        self._language_model = LanguageModel(self.letters(), language, spells_latin)
        return self._language_model(logits)

    def best_classes(self, outputs: Tensors) -> Tensors:
        logits, lengths = outputs["logits"], outputs["lengths"]
        if self.has_language_model:
            return ctc.read(logits, lengths, self._language_model.search(logits, lengths))
        return ctc.best_path(logits, lengths)

    def decode(self, outputs: Tensors) -> Tensors:
        return without_unknown(self.best_classes(outputs), self.config.labels)

    def calibrate(self, network: keras.Model, samples: Iterable[Any], texts: Callable[[], Sequence[str]]) -> None:
        if self.has_language_model:
            lines = list(map(cache(self.displayed), texts()))
            if self.variant == _LATIN:  # captions are set in capitals as often as not
                lines += [case(line) for line in lines[::2] for case in (str.upper, string.capwords)]
            self._language_model.fit(lines)
