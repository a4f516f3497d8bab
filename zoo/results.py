"""What `infer` returns, and how the arrays of a model's decoder become text, boxes and characters."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import cv2
import numpy as np

from .geometry import Box, Character
from .presets import Config
from .text import bidi
from .text.normalisation import normalise, spaced

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Detection:
    """The lines of a frame. `boxes` [K, 4] are x, y, width and height in its pixels, and `scores` [K] are 0 to 1."""

    boxes: np.ndarray
    scores: np.ndarray


@dataclass(frozen=True, eq=False)
class Classification:
    """A line's likeliest label, and the probability of each of the model's labels, in their order."""

    label: str
    probabilities: np.ndarray


@dataclass(frozen=True)
class Recognition:
    """A line's text in logical order. A segmenter also gives its `characters`, from left to right."""

    text: str
    confidence: float
    characters: tuple[Character, ...] = field(default=(), repr=False, compare=False)


def glyphs_of(labels: np.ndarray, config: Config) -> list[str]:
    """The character of each of a recogniser's labels, or "" for a label of zero."""
    return [config.labels[label - 1] if label else "" for label in labels.tolist()]


def text_of(labels: np.ndarray, config: Config) -> str:
    """A recogniser's labels for one line, as normalised text in logical order."""
    displayed = spaced("".join(glyphs_of(labels, config)))
    return normalise(bidi.to_logical(displayed, config.language), config.language)


def characters_of(glyphs: Sequence[str], segments: np.ndarray, corner: Sequence[int] = (0, 0)) -> tuple[Character, ...]:
    """Cut out each glyph's pixels. `segments` numbers the glyphs from 1, and its top left pixel lies at `corner`."""
    characters = []
    for number in map(int, np.unique(segments[segments > 0])):
        ink = segments == number
        area = Box(*cv2.boundingRect(ink.astype(np.uint8)))
        mask = ink[area.y : area.bottom, area.x : area.right].copy()
        characters.append(Character(glyphs[number - 1], area.moved(*corner), mask))
    return tuple(characters)


def rescaled(rows: Any, seen: Any, whole: Any, xp: Any = np) -> Any:
    """Move detections [K, 5], each a box and its drop, from an image of the shape `seen` to one of the shape `whole`.

    The results are whole pixels inside that image. `xp` has NumPy's functions, so that exported graphs can share this.
    """
    rows = xp.asarray(rows, "float32")
    size = xp.asarray(whole[:2], "float32")
    scale = size / xp.asarray(seen[:2], "float32")

    def rounded(values: Any, axis: int) -> Any:
        return xp.floor(values * scale[axis] + 0.5)

    def placed(values: Any, axis: int) -> Any:
        return xp.minimum(xp.maximum(rounded(values, axis), 0.0), size[axis])

    x, y, width, height, drop = (rows[:, column] for column in range(5))
    left, right = placed(x, 1), placed(x + width, 1)
    top, bottom = placed(y, 0), placed(y + height, 0)
    return xp.asarray(xp.stack([left, top, right - left, bottom - top, rounded(drop, 0)], 1), "int32")


def in_frame(results: Arrays, image: np.ndarray, frame: np.ndarray) -> Arrays:
    """Scale a detector's results from the `image` that it saw to whole pixels of the `frame`. Adds `drops`."""
    drops = results.get("drops", np.zeros_like(results["scores"]))
    rows = rescaled(np.column_stack([results["boxes"], drops]), image.shape, frame.shape)
    is_visible = (rows[:, 2:4] > 0).all(axis=1)
    return {"boxes": rows[is_visible, :4], "scores": results["scores"][is_visible], "drops": rows[is_visible, 4]}
