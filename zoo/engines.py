"""The registry of systems that are no Keras graph. They run in Python, whatever the backend."""

import importlib
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .presets import Preset

#: Each architecture's module and class, imported only when it is used.
ENGINES = {
    "band-locator": ("detection.band_locator", "BandLocator"),
    "ligature-hmm": ("recognition.ligatures.recogniser", "LigatureReader"),
    "tesseract": ("recognition.tesseract", "Tesseract"),
}


class DetectorEngine(ABC):
    @abstractmethod
    def detect(self, frame: np.ndarray) -> np.ndarray:
        """Integer boxes [K, 4] in an RGB frame: x, y, width, height."""


class RecogniserEngine(ABC):
    @abstractmethod
    def recognise(self, grey: np.ndarray) -> tuple[str, float]:
        """A line's text in logical order, and a confidence."""


def open_engine(preset: Preset) -> Any:
    module, name = ENGINES[preset.config.architecture]
    return getattr(importlib.import_module(f".{module}", __package__), name)(preset)
