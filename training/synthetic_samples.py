"""Synthetic training samples for each role, numbered so that a run can resume at any of them."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import count
from typing import Any

import cv2
import numpy as np

from ..zoo.inputs import line_input, text_input
from ..zoo.presets import NOT_TEXT, OTHER_SCRIPT, Config
from ..zoo.segmentation import masks
from ..zoo.text.languages import DEFAULT_LANGUAGES, find
from ..zoo.text.scripts import UNKNOWN
from .recipe import Recipe
from .synth import frames, lines, other_scripts
from .synth.chance import Chance
from .synth.sources import Folders, Sources

#: An image as the network takes it, and the truth as its role states it.
Sample = tuple[np.ndarray, Any]
_CHUNK = 32
#: A recogniser also sees the scripts that the classifier may mistake for its own, and learns to doubt them.
_OTHER_SCRIPT_SHARES = {"latin": 0.06, "arabic": 0.015}


def _weight(label: str) -> float:
    """How often a classifier sees a class. This is also what it comes to expect of a doubtful line."""
    return 3.0 if label in (*DEFAULT_LANGUAGES, OTHER_SCRIPT) else 1.4


def _known(shown: str, config: Config) -> str:
    return "".join(glyph if glyph in config.labels else UNKNOWN for glyph in shown)


def masked(image: np.ndarray, text: str, mask: np.ndarray, config: Config) -> Sample:
    line = line_input(image, config)
    return line, masks.Masked(text, masks.resized(mask, line.shape[1], line.shape[0]))


class Sampler:
    def __init__(self, recipe: Recipe, folders: Folders, validation: bool = False) -> None:
        self._recipe, self._folders, self._validation = recipe, folders, validation
        alphabet = recipe.config.labels if recipe.config.language else ()
        self._sources = Sources(folders, validation, alphabet, drills=UNKNOWN in alphabet and not validation)

    def __getitem__(self, number: int) -> Sample:
        recipe, config, sources = self._recipe, self._recipe.config, self._sources
        chance = Chance(recipe.seed, self._validation, number)
        if config.role == "detector":
            frame = frames.frame(chance, sources, recipe.height, recipe.width, dense=True)
            return frame.image, [(*line.box, line.drop) for line in frame.lines]
        if config.role == "spacer":
            text = " ".join(sources.phrases.words(chance, config.language, 14))[: recipe.width].strip()
            return text_input(text, config), text
        aspect = (recipe.width - 2) / config.height / config.stretch
        aspect = chance.choice(recipe.aspects) if recipe.aspects else aspect
        truth = config.language or chance.choices(config.labels, list(map(_weight, config.labels)))[0]
        learns_to_doubt = UNKNOWN in config.labels and sources.has_other_scripts
        if truth == NOT_TEXT or (config.language and chance.odds(0.012)):
            image, text, mask = lines.not_text(chance, sources, config.height, aspect), "", None
        elif learns_to_doubt and chance.odds(_OTHER_SCRIPT_SHARES[find(truth).script]):
            line = lines.line_of_other_script(chance, sources, config.height, aspect)
            image, text, mask = line.image, _known(other_scripts.as_seen(line.text), config), None
        elif config.language:
            line = lines.line(chance, sources, truth, config.height, aspect, recipe.masks)
            image, text = line.image, line.text if recipe.masks else _known(line.shown, config)
            mask = None if line.mask is None else line.mask + np.uint16(masks.MARK) * np.asarray(line.marks)
        elif truth == OTHER_SCRIPT:
            image, text, mask = lines.line_of_other_script(chance, sources, config.height, aspect).image, "", None
        else:
            image, text, mask = lines.line_of_script(chance, sources, truth, config.height, aspect), "", None
        if recipe.masks:
            return masked(image, text, np.zeros(image.shape[:2], np.uint16) if mask is None else mask, config)
        return line_input(image, config), text if config.language else truth

    def texts(self) -> list[str]:
        return self._sources.phrases.corpus.whole(self._recipe.config.language)

    def supply(self, workers: int) -> "Supply":
        return Supply(self, workers, (self._recipe, self._folders))


class Supply:
    """Streams a sampler's samples, made in this process or by `workers` others, until it is closed."""

    def __init__(self, sampler: Sampler, workers: int, settings: tuple[Recipe, Folders]) -> None:
        self._sampler, self._workers = sampler, workers
        context = multiprocessing.get_context("spawn")
        self._pool = ProcessPoolExecutor(workers, context, _start_worker, settings) if workers else None

    def stream(self, start: int) -> Iterator[Sample]:
        if not self._pool:
            yield from map(self._sampler.__getitem__, count(start))
            return
        pending = deque()
        for first in count(start, _CHUNK):
            pending.append(self._pool.submit(_make_chunk, first))
            if len(pending) > 2 * self._workers:
                yield from pending.popleft().result()

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)


_worker: list[Sampler] = []


def _start_worker(recipe: Recipe, folders: Folders) -> None:
    def leave_with_parent() -> None:
        parent = multiprocessing.parent_process()
        if parent:
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the trainer takes Ctrl-C, and closes the pool
    threading.Thread(target=leave_with_parent, daemon=True).start()
    cv2.setNumThreads(1)
    _worker.append(Sampler(recipe, folders))


def _make_chunk(first: int) -> list[Sample]:
    return [_worker[0][number] for number in range(first, first + _CHUNK)]
