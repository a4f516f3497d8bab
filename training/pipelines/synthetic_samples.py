"""Synthetic training samples for each role, numbered so that a run can resume at any of them."""

import multiprocessing
import os
import signal
import threading
import warnings
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import cv2
import numpy as np

from ...zoo.errors import SurkhiWarning
from ...zoo.inputs import FINE_SIZE, line_input
from ...zoo.presets import NOT_TEXT, OTHER_SCRIPT, Config
from ...zoo.samples import Sample, prepare
from ...zoo.segmentation import masks
from ...zoo.text import bidi
from ...zoo.text.languages import DEFAULT_LANGUAGES, find
from ...zoo.text.scripts import UNKNOWN
from .. import recipe as recipes
from ..recipe import Recipe
from ..synth import frames, lines, other_scripts
from ..synth.chance import Chance
from ..synth.sources import Folders, Sources

_CHUNK_SAMPLES = 32
#: The share of a recogniser's samples that hold no text, from which it learns to read nothing.
_NOT_TEXT_SHARE = 0.012
#: The share of condensed lines, for a recogniser that has enough steps to read them.
#: The other lines have as many characters for their width as real Urdu headlines have.
_CONDENSED_SHARE = 0.35
#: Nastaleeq is learnt a ligature at a time, so this share of its training lines are plain and clear headlines.
_HEADLINE_SHARE = 0.55
#: Of its other lines, this share are in upright fonts.
_UPRIGHT_SHARE = 0.35
#: A recogniser also sees the scripts that the classifier may mistake for its own, and learns to doubt them.
_OTHER_SCRIPT_SHARES = {"latin": 0.06, "arabic": 0.015}


class DrawnLine(NamedTuple):
    image: np.ndarray
    #: A label, a text in logical order, or `masks.Masked`.
    truth: Any
    #: The text's glyphs from left to right, as they were drawn.
    shown: str = ""


def _weight(label: str) -> float:
    """How often a classifier sees a class. This is also what it comes to expect of a doubtful line."""
    return 3.0 if label in (*DEFAULT_LANGUAGES, OTHER_SCRIPT) else 1.4


def with_unknown(text: str, config: Config) -> str:
    return "".join(character if character in config.labels else UNKNOWN for character in text)


class Sampler:
    def __init__(self, recipe: Recipe, folders: Folders, validation: bool = False) -> None:
        self._recipe, self._folders, self._validation = recipe, folders, validation
        alphabet = recipe.config.labels if recipe.config.language else ()
        takes_drills = UNKNOWN in alphabet or OTHER_SCRIPT in recipe.config.labels
        self._sources = Sources(folders, validation, alphabet, drills=takes_drills and not validation)

    def __getitem__(self, number: int) -> Sample:
        """A prepared sample. Its frame is a piece of one at the detector's scale."""
        recipe, config, sources = self._recipe, self._recipe.config, self._sources
        if config.role == "detector":
            frame = frames.frame(self._chance(number), sources, recipe.height, recipe.width, dense=True)
            return frame.image, [(*line.box, line.drop) for line in frame.lines]
        if config.role == "spacer":
            text = " ".join(sources.phrases.words(self._chance(number), config.language, 14))[: recipe.width].strip()
            return prepare(np.empty(0), text, config)
        image, truth, shown = self.line(number)
        if config.language and not recipe.masks:
            return line_input(image, config), with_unknown(shown, config)
        return prepare(image, truth, config)

    def _chance(self, number: int) -> Chance:
        return Chance(self._recipe.seed, self._validation, number)

    def line(self, number: int) -> DrawnLine:
        recipe, config, sources, chance = self._recipe, self._recipe.config, self._sources, self._chance(number)
        aspect = (recipe.width - 2) / config.height / config.stretch
        aspect = chance.choice(recipe.aspects) if recipe.aspects else aspect
        if not config.language:
            return self._classified_line(chance, aspect)
        if chance.odds(_NOT_TEXT_SHARE):
            image = lines.not_text(chance, sources, config.height, aspect)
            return DrawnLine(image, masks.Masked("", np.zeros(image.shape[:2], np.uint16)) if recipe.masks else "")
        learns_to_doubt = UNKNOWN in config.labels and not recipe.masks and sources.has_other_scripts
        if learns_to_doubt and chance.odds(_OTHER_SCRIPT_SHARES[find(config.language).script]):
            line = lines.line_of_other_script(chance, sources, config.height, aspect)
            shown = other_scripts.as_seen(line.text)
            return DrawnLine(line.image, bidi.to_logical(shown, config.language), shown)
        line = self._line_of_language(chance, aspect)
        if line.mask is None:
            return DrawnLine(line.image, line.text, line.shown)
        mask = line.mask + np.uint16(masks.MARK) * np.asarray(line.marks)
        return DrawnLine(line.image, masks.Masked(line.text, mask), line.shown)

    def _line_of_language(self, chance: Chance, aspect: float) -> lines.LineSample:
        config, sources, masks = self._recipe.config, self._sources, self._recipe.masks
        is_condensed = config.size == FINE_SIZE and chance.odds(_CONDENSED_SHARE)
        settings = (chance, sources, config.language, config.height, aspect)
        if not (sources.drills and find(config.language).nastaleeq):
            return lines.line(*settings, masks, is_condensed=is_condensed)
        if chance.odds(_HEADLINE_SHARE):
            return lines.headline(*settings, is_condensed)
        return lines.line(*settings, masks, _UPRIGHT_SHARE, is_condensed)

    def _classified_line(self, chance: Chance, aspect: float) -> DrawnLine:
        config, sources = self._recipe.config, self._sources
        [label] = chance.choices(config.labels, list(map(_weight, config.labels)))
        if label == NOT_TEXT:
            return DrawnLine(lines.not_text(chance, sources, config.height, aspect), label)
        if label == OTHER_SCRIPT:
            return DrawnLine(lines.line_of_other_script(chance, sources, config.height, aspect).image, label)
        return DrawnLine(lines.line_of_script(chance, sources, label, config.height, aspect), label)

    def lacks_nastaleeq(self) -> bool:
        language = find(self._recipe.config.language)
        return language.nastaleeq and not self._sources.fonts.pick(Chance(), language.code, "nastaleeq")

    def texts(self) -> Iterator[str]:
        yield from self._sources.phrases.corpus.whole(self._recipe.config.language)

    def supply(self, workers: int) -> "Supply":
        return Supply(self, workers, (self._recipe, self._folders))


def validation_samples(config: Config, folders: Folders, count: int) -> list[Sample]:
    """Samples that no run trains on. They show what a model knows, apart from any one channel."""
    sampler = Sampler(replace(recipes.like(config), holdout=()), folders, validation=True)
    if config.language and sampler.lacks_nastaleeq():
        risk = "no Nastaleeq font was found, so the model may forget that style, and the synthetic check cannot tell"
        advice = "install one (on Debian, fonts-noto-core), or give one with --fonts"
        warnings.warn(f"{risk}; {advice}", SurkhiWarning, stacklevel=2)
    return [sampler[number] for number in range(count)]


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
        for first in count(start, _CHUNK_SAMPLES):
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
    return [_worker[0][number] for number in range(first, first + _CHUNK_SAMPLES)]
