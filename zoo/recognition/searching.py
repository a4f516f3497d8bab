"""What the CTC recognisers that can decode with a language model have in common."""

import string
from collections.abc import Iterable, Sequence
from functools import cache

from ..inputs import FINE_SIZE
from ..roles import Recogniser
from ..samples import Sample
from ..tensors import Tensor, Tensors
from ..text import bidi, languages
from . import ctc
from .beam_search import BEAMS, LanguageModel
from .unknown import without_unknown

#: The variants that decode with a language model. The second one's knows Latin words too.
_LATIN = "latin-language-model"
LANGUAGE_MODELS = ("language-model", _LATIN)
_LAYER = "language_model"
#: With twice the steps, a doubtful letter spreads over more of them, and its placings would crowd out other letters.
_FINE_BEAMS = 2 * BEAMS


class SearchingRecogniser(Recogniser):
    """Its network gives `logits` that have passed through `_with_language_model`, and their `lengths`."""

    _variants = ("best-path", *LANGUAGE_MODELS)
    _language_model_variants = LANGUAGE_MODELS

    @property
    def _has_language_model(self) -> bool:
        return self._variant in self._language_model_variants

    def _letters(self) -> Sequence[str]:
        """What each class after the blank is to the language model."""
        return self.config.labels

    def _displayed(self, text: str) -> str:
        """A text in those letters, from left to right."""
        return bidi.to_display(text, self.config.language)

    def _with_language_model(self, logits: Tensor) -> Tensor:
        if not self._has_language_model:
            return logits
        language, spells_latin = languages.find(self.config.language), self._variant == _LATIN
        return LanguageModel(self._letters(), language, spells_latin, name=_LAYER)(logits)

    def _best_classes(self, outputs: Tensors) -> Tensors:
        logits, lengths = outputs["logits"], outputs["lengths"]
        if self._has_language_model:
            beams = _FINE_BEAMS if self.config.size == FINE_SIZE else BEAMS
            return ctc.read(logits, lengths, self.get_layer(_LAYER).search(logits, lengths, beams))
        return ctc.best_path(logits, lengths)

    def _suspicions(self, labels: Tensor) -> Tensor:
        """The factor on each step's doubt."""
        return self.get_layer(_LAYER).suspicions(labels) if self._has_language_model else 1.0

    def _default_loss(self, targets: Tensors, outputs: Tensors) -> Tensor:
        return ctc.loss(targets["labels"], outputs["logits"], outputs["lengths"])

    def decode(self, outputs: Tensors) -> Tensors:
        return without_unknown(self._best_classes(outputs), self.config.labels)

    def _calibrate(self, texts: Iterable[str], prepared: Iterable[Sample]) -> None:
        if self._has_language_model:
            lines = list(map(cache(self._displayed), texts))
            if self._variant == _LATIN:  # captions are set in capitals as often as not
                lines += [case(line) for line in lines[::2] for case in (str.upper, string.capwords)]
            self.get_layer(_LAYER).fit(lines)
