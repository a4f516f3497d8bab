"""`training.synthetic`: the generator's lines and frames, as an endless dataset of images and truths."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
import tensorflow as tf

from ...zoo import presets
from ...zoo.errors import SurkhiError
from ...zoo.model import ZooModel
from ...zoo.samples import Sample
from ...zoo.segmentation import masks
from ...zoo.text import bidi, languages
from .. import recipe as recipes
from ..synth import frames
from ..synth.chance import Chance
from ..synth.sources import Folders, Sources
from .synthetic_samples import Sampler, with_unknown
from .truths import IMAGE, SPECS, truth_kind

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
#: Gives the sample of a number, or None if that number is to be skipped.
Drawer = Callable[[int], Sample | None]
#: Frames smaller than this, in pixels, have no room for a caption.
_MIN_FRAME_SIDE = 96


def _paths(given: Paths) -> list[Path]:
    return [Path(given)] if isinstance(given, str | os.PathLike) else list(map(Path, given))


def _frame_drawer(folders: Folders, codes: tuple[str, ...], size: tuple[int, int], seed: int) -> Drawer:
    width, height = size
    if min(size) < _MIN_FRAME_SIDE:
        raise SurkhiError(f"a frame must be at least {_MIN_FRAME_SIDE} pixels wide and high, not {width}×{height}")
    sources = Sources(folders)

    def draw(number: int) -> Sample:
        frame = frames.frame(Chance(seed, number), sources, height, width, codes)
        return frame.image, np.reshape([line.box for line in frame.lines], (-1, 4)).astype(np.float32)

    return draw


def _line_drawer(folders: Folders, config: presets.Config, seed: int, with_empty: bool) -> Drawer:
    sampler = Sampler(replace(recipes.like(config), seed=seed), folders)

    def draw(number: int) -> Sample | None:
        image, truth, shown = sampler.line(number)
        if isinstance(truth, masks.Masked):
            return image, (truth.text, truth.mask % masks.MARK)
        if not config.language:
            return image, truth
        # Some lines have a sign on the other side of its number, which a text in logical order cannot say.
        text = with_unknown(truth, config)
        is_usable = bidi.to_display(text, config.language) == with_unknown(shown, config) and (text or with_empty)
        return (image, text) if is_usable else None

    return draw


def _config_for(code: str) -> presets.Config:
    """A recogniser's config with exactly the language's alphabet."""
    config = recipes.for_language(languages.find(code)).config
    return replace(config, labels=tuple(languages.find(code).alphabet))


def synthetic(
    kind: str = "lines",
    model: ZooModel | None = None,
    *,
    language: str | Iterable[str] | None = None,
    fonts: Paths = (),
    text: Paths = (),
    backgrounds: Paths = (),
    size: tuple[int, int] = (960, 544),
    seed: int = 0,
) -> tf.data.Dataset:
    """Draw captions without end, as a dataset of (image, truth) with RGB images.

        >>> image, text = next(iter(training.synthetic("lines", language="ur")))
        >>> frame, boxes = next(iter(training.synthetic("frames", size=(640, 360))))
        >>> tuple(frame.shape), boxes.shape[1]
        ((360, 640, 3), 4)

    `kind` is "lines", whose truth is their text, or "frames", whose truth is boxes [K, 4]. `language` is one code or
    several. The default is Urdu for lines, and Urdu, Arabic and English for frames. `size` is a frame's width and
    height.

    With `model`, the lines are those that `surkhi train` draws for it: in its alphabet, with masks for a segmenter,
    with labels for a classifier, and with a few that hold no text.

    `fonts`, `text` and `backgrounds` are files or folders to draw from, as for `surkhi train`. The same `seed` gives
    the same samples, so use another one for validation.
    """
    if kind not in ("lines", "frames"):
        raise SurkhiError(f"kind must be 'lines' or 'frames', not {kind!r}")
    truth = ("boxes" if kind == "frames" else "text") if model is None else truth_kind(model)
    if (truth == "boxes") != (kind == "frames"):
        raise SurkhiError(f"{type(model).__name__} does not learn from {kind}")
    codes = () if language is None else languages.chosen(language)
    folders = Folders(_paths(fonts), _paths(text), _paths(backgrounds))
    if kind == "frames":
        drawers = [_frame_drawer(folders, codes or languages.DEFAULT_LANGUAGES, size, seed)]
    elif model is None:
        configs = map(_config_for, codes or languages.DEFAULT_LANGUAGES[:1])
        drawers = [_line_drawer(folders, config, seed, with_empty=False) for config in configs]
    elif codes in ((), (model.config.language,)):
        drawers = [_line_drawer(folders, model.config, seed, with_empty=True)]
    else:
        raise SurkhiError("a model decides the languages of its own lines, so give either model or language")
    lock = Lock()  # training and validation may read at once, and a font cannot serve two threads

    def samples() -> Iterator[Any]:
        for number in count():
            with lock:
                sample = drawers[number % len(drawers)](number)
            if sample:
                yield sample

    dataset = tf.data.Dataset.from_generator(samples, output_signature=(IMAGE, SPECS[truth]))
    return dataset.apply(tf.data.experimental.assert_cardinality(tf.data.INFINITE_CARDINALITY))
