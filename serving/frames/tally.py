"""What the lines of one input say about its languages."""

import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...zoo.errors import SurkhiWarning
from ...zoo.presets import OTHER_SCRIPT
from ...zoo.text import languages

#: A line is clearly in a language at this probability, if it is at least this many heights long.
_CLEAR_LANGUAGE = (0.8, 3.0)
#: Logos and blurred Latin pass for another script at less than these.
_CLEAR_SCRIPT = (0.97, 6.0)
#: An input is clearly in a language whose clear lines are this many heights long in all.
_MIN_LENGTH = 6.0
#: They must also be this share of the text in its script.
_MIN_SHARE = 0.3
#: Text fades from the lean once this many heights of it have followed, so that a channel may change its language.
_MEMORY = 2000.0


class Tally:
    """Gives the lean of an input's later lines, and tells the user once of text that is not read as it should be."""

    def __init__(self, source: str, labels: Sequence[str], wanted: Sequence[str]) -> None:
        self._source, self._labels, self._wanted = source or "array", list(labels), wanted
        #: For each of the classifier's labels, the length of the recent lines times their probabilities.
        self.recent = np.zeros(len(labels), np.float32)
        self._all, self._clear = Counter[str](), Counter[str]()
        self._told: set[str] = set()

    def add(self, probabilities: np.ndarray, lengths: np.ndarray, is_read: np.ndarray) -> None:
        read = lengths * is_read
        self.recent = self.recent * np.exp(-read.sum() / _MEMORY) + read @ probabilities
        for row, length in zip(probabilities, lengths.tolist(), strict=True):
            label = self._labels[row.argmax()]
            self._all[label] += length
            min_probability, min_length = _CLEAR_SCRIPT if label == OTHER_SCRIPT else _CLEAR_LANGUAGE
            if row.max() >= min_probability and length >= min_length:
                self._clear[label] += length

    def _is_clearly_in(self, language: languages.Language) -> bool:
        kin = (code for code, other in languages.SHIPPED.items() if other.script == language.script)
        return self._clear[language.code] >= max(_MIN_LENGTH, _MIN_SHARE * sum(self._all[code] for code in kin))

    def warn(self) -> None:
        """Give the notices that are due and have not been given."""
        notices = ["left out text in a script that Surkhi does not read"] if self._clear[OTHER_SCRIPT] else []
        if set(self._wanted) <= set(languages.DEFAULT_LANGUAGES):
            for code, language in languages.SHIPPED.items():
                if code not in languages.DEFAULT_LANGUAGES and self._is_clearly_in(language):
                    flag = ",".join([code, *languages.usual("latin")])
                    notices.append(f"the text seems to be {language.name}; to read that, give --language {flag}")
        for notice in notices:
            if notice not in self._told:
                self._told.add(notice)
                warnings.warn(f"{self._source}: {notice}", SurkhiWarning, stacklevel=2)
