"""English by the Tesseract program, as in Mirza et al. (2020). Tesseract is installed separately."""

import os
import shutil
import subprocess

import cv2
import numpy as np

from ..engines import RecogniserEngine
from ..errors import SurkhiError
from ..inputs import line_input
from ..presets import Preset
from ..text import languages


class Tesseract(RecogniserEngine):
    def __init__(self, preset: Preset) -> None:
        self._config, self._program = preset.config, shutil.which("tesseract") or ""
        if not self._program:
            raise SurkhiError(
                f"{preset.name} needs the program tesseract on the PATH (Debian: apt install tesseract-ocr)"
            )

    def recognise(self, grey: np.ndarray) -> tuple[str, float]:
        line = line_input(grey, self._config)[..., 0]
        line = 255 - line if line.mean() > np.median(line) else line  # it reads dark on light best
        image = cv2.imencode(".png", np.pad(line, 8, constant_values=int(np.median(line))))[1].tobytes()
        model = languages.find(self._config.language).tesseract or self._config.language
        command = [self._program, "stdin", "stdout", "--psm", "7", "-l", model, "tsv"]
        done = subprocess.run(
            command, input=image, capture_output=True, env=os.environ | {"OMP_THREAD_LIMIT": "1"}, check=False
        )
        if done.returncode:
            raise SurkhiError(f"tesseract failed: {done.stderr.decode(errors='replace').strip()}")
        rows = [row.split("\t") for row in done.stdout.decode(errors="replace").splitlines()[1:]]
        words = [(row[11], float(row[10]) / 100) for row in rows if len(row) == 12 and row[11].strip()]
        characters = max(1, sum(len(word) for word, _ in words))
        return " ".join(word for word, _ in words), sum(len(word) * sure for word, sure in words) / characters
