"""The public reader."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..zoo.errors import SurkhiError
from ..zoo.presets import Lineup
from ..zoo.text import LANGUAGES
from . import files, images
from .onnx_backend import OnnxBackend
from .pipeline import Pipeline
from .results import Line

PathLike = str | os.PathLike[str]


class Reader:
    """Reads the text of news frames.

        reader = surkhi.Reader(languages=["ur", "en"])
        for line in reader.read("frame.jpg"):
            print(line.language, line.box, line.text)

    `languages` keeps only text in those languages. Each of `models`, a preset's name or folder,
    replaces the default of its role and language. Bad input raises `SurkhiError`.
    """

    def __init__(self, *, languages: Iterable[str] = LANGUAGES, models: Iterable[PathLike] = ()) -> None:
        wanted = [languages] if isinstance(languages, str) else list(languages)
        if not wanted or not set(wanted) <= set(LANGUAGES):
            raise SurkhiError(f"languages must be among {', '.join(LANGUAGES)}, not {','.join(wanted)!r}")
        lineup = Lineup.of([models] if isinstance(models, str | os.PathLike) else models)
        self._pipeline = Pipeline(OnnxBackend(), lineup, [name for name in LANGUAGES if name in wanted])

    def read(self, source: PathLike | np.ndarray, *, line: bool = False) -> list[Line]:
        """Read an image file, a folder of them, or a grey, RGB or RGBA array, in reading order.

        With `line`, each image is one cropped line and no detection is run.
        """
        read = self._pipeline.read_line if line else self._pipeline.read_frame
        if not isinstance(source, str | os.PathLike):
            return read(images.as_rgb(np.asarray(source)), "")
        paths = files.expand(Path(source), images.SUFFIXES)
        return [found for path in paths for found in read(images.load_image(path), str(path))]
