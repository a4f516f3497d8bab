"""A backend that runs the systems without a graph itself, and passes the rest on."""

from collections.abc import Iterable, Sequence

import cv2
import numpy as np

from ...zoo.engines import ENGINES, open_engine
from ...zoo.presets import Preset
from ...zoo.text.normalisation import normalise
from .interface import Backend, Job, Reading


class WithEngines(Backend):
    def __init__(self, backend: Backend, presets: Iterable[Preset]) -> None:
        self._backend = backend
        self._engines = {p.folder: open_engine(p) for p in presets if p.config.architecture in ENGINES}

    def detect(self, preset: Preset, frame: np.ndarray) -> np.ndarray:
        engine = self._engines.get(preset.folder)
        return np.pad(engine.detect(frame), ((0, 0), (0, 1))) if engine else self._backend.detect(preset, frame)

    def classify(self, preset: Preset, lines: Sequence[np.ndarray]) -> np.ndarray:
        return self._backend.classify(preset, lines)

    def recognise(self, preset: Preset, lines: Sequence[np.ndarray]) -> list[Reading]:
        engine = self._engines.get(preset.folder)
        if not engine:
            return self._backend.recognise(preset, lines)
        read = (engine.recognise(cv2.cvtColor(line, cv2.COLOR_RGB2GRAY) if line.ndim == 3 else line) for line in lines)
        return [Reading(normalise(text, preset.config.language), confidence) for text, confidence in read]

    def recognise_each(self, jobs: Sequence[Job]) -> list[Reading]:
        has_engine = any(preset.folder in self._engines for preset, _ in jobs)
        return super().recognise_each(jobs) if has_engine else self._backend.recognise_each(jobs)
