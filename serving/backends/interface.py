"""The interface between the reader and wherever the models run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...zoo.errors import SurkhiError
from ...zoo.presets import Preset
from ...zoo.text.words import Span

#: A line, and the model that is to run on it.
Job = tuple[Preset, np.ndarray]


class BackendError(SurkhiError):
    """The backend cannot run a model at all, so other inputs would fare no better."""


class Reading(NamedTuple):
    text: str
    confidence: float
    #: From a segmenter: characters from left to right, and the line as the model saw it with their numbers, from 1.
    segments: tuple[Sequence[str], np.ndarray] | None = None
    #: If it holds two items, the share of its width that lies left of where their scripts meet.
    seam: float = 0.0
    #: The confidence of its most doubtful word, or None if the recogniser gives no words.
    worst_word: float | None = None
    #: Finds the words, in logical order. That takes time, and most callers do not need them.
    words: Callable[[], tuple[Span, ...]] = tuple


class Backend(ABC):
    """Runs presets on RGB uint8 images, with each model's own pre- and post-processing."""

    @abstractmethod
    def detect(self, preset: Preset, frame: np.ndarray) -> np.ndarray:
        """Return integers [K, 5]: a box inside the frame as x, y, width and height, and the line's drop."""

    def labels(self, preset: Preset) -> tuple[str, ...]:
        """The classes of the classifier that runs. An exported one may have others than the preset of its name."""
        return preset.config.labels

    @abstractmethod
    def classify(self, preset: Preset, lines: Sequence[np.ndarray]) -> np.ndarray:
        """Return probabilities [lines, labels], in the order of `labels`."""

    @abstractmethod
    def recognise_each(self, jobs: Sequence[Job]) -> list[Reading]:
        """Read each line with its own recogniser, and return its text, normalised and in logical order."""

    def recognise(self, preset: Preset, lines: Sequence[np.ndarray]) -> list[Reading]:
        """Read all the lines with one recogniser."""
        return self.recognise_each([(preset, line) for line in lines])
