"""Frames with their lines' boxes drawn on them."""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from ...zoo.errors import SurkhiError
from ...zoo.text import languages
from ...zoo.text.words import DOUBTFUL
from ..results import Box, Line

#: For the languages, in turn.
_COLOURS = ((0, 230, 90), (255, 150, 0), (0, 200, 255), (255, 110, 200), (240, 240, 60), (190, 160, 255))
#: For the characters of a segmenter, in turn.
_INKS = ((255, 60, 60), (40, 220, 60), (60, 130, 255), (255, 210, 0), (230, 70, 255), (0, 225, 225), (255, 140, 30))
#: For the line under a doubtful word.
_DOUBT_COLOUR = (255, 0, 0)


def save_drawn(frame: np.ndarray, lines: Sequence[Line], folder: Path, name: str) -> Path:
    """Save `frame` as a PNG with each line boxed and numbered, and each doubtful word underlined, under a new name."""
    canvas = frame.copy()
    weight = max(1, round(frame.shape[1] / 640))
    font, size = cv2.FONT_HERSHEY_SIMPLEX, 0.25 * weight + 0.05
    for number, line in enumerate(lines, 1):
        for index, (_, area, mask) in enumerate(line.characters):
            canvas[area.y : area.bottom, area.x : area.right][mask] = _INKS[index % len(_INKS)]
        box, tag = line.box, f"{number} {line.language}"
        colour = _COLOURS[languages.codes().index(line.language) % len(_COLOURS)]
        cv2.rectangle(canvas, (box.x, box.y), (box.right, box.bottom), colour, weight)
        for word in (word.box for word in line.words if word.confidence < DOUBTFUL):
            under = Box(word.x, word.bottom - weight, word.width, 3 * weight)
            cv2.rectangle(canvas, under, (255, 255, 255), 2)  # an edge, since many bands are red
            cv2.rectangle(canvas, under, _DOUBT_COLOUR, cv2.FILLED)
        (width, height), below = cv2.getTextSize(tag, font, size, 1)
        top = max(0, box.y - height - below)
        cv2.rectangle(canvas, (box.x, top), (box.x + width, top + height + below), colour, cv2.FILLED)
        cv2.putText(canvas, tag, (box.x, top + height), font, size, (0, 0, 0), 1, cv2.LINE_AA)
    path, copy = folder / f"{name}.png", 1
    while path.exists():
        copy += 1
        path = folder / f"{name}-{copy}.png"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        Image.fromarray(canvas).save(path, compress_level=2)
    except OSError as error:
        raise SurkhiError(f"{path}: {error.strerror or error}") from error
    return path
