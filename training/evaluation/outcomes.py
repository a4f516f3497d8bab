"""What a reader made of each labelled example: the material for scores, comparisons and reports."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from ...serving.backends.keras_models import local_backend
from ...serving.reader import Reader
from ...serving.results import CAPTION, Box
from ...zoo.errors import SurkhiWarning
from ...zoo.inputs import crop
from ...zoo.presets import Preset
from ...zoo.text import languages
from ..datasets import annotations
from . import metrics, scoring
from .examples import Example


class ReadLine(NamedTuple):
    name: str
    language: str
    true: str
    read: str
    #: Gives the line's picture, or None if there is none.
    load: Callable[[], np.ndarray | None]

    @property
    def errors(self) -> int:
        return metrics.errors(self.read, self.true)


class ReadFrame(NamedTuple):
    name: str
    load: Callable[[], np.ndarray]
    found: list[Box]
    missed: list[Box]
    extra: list[Box]
    #: The boxes that were found, but were given the wrong language.
    misnamed: list[Box]

    @property
    def errors(self) -> int:
        return len(self.missed) + len(self.extra) + len(self.misnamed)


@dataclass
class Outcome:
    """Two outcomes on the same examples have their lines, frames and errors in the same order."""

    scores: dict[str, Any] = field(default_factory=dict)
    lines: list[ReadLine] = field(default_factory=list)
    frames: list[ReadFrame] = field(default_factory=list)
    #: The errors in each sample. A sample is a labelled line, or all the extra boxes of a frame.
    errors: list[int] = field(default_factory=list)


def _shown(examples: Sequence[Example]) -> Iterable[Example]:
    return tqdm(examples, disable=None, leave=False)


def _of_lines(reader: Reader, examples: Sequence[Example]) -> Outcome:
    lines = []
    for example in _shown(examples):
        read = " ".join(map(str, reader.read(example.load(), line=True)))
        lines.append(ReadLine(example.name, example.language, example.text, read, example.load))
    scores = metrics.recognition((line.read, line.true) for line in lines)
    return Outcome(scores, lines, errors=[line.errors for line in lines])


def _cut_out(frame: Example, box: Box) -> np.ndarray:
    return crop(frame.load(), box)


def _of_frames(reader: Reader, examples: Sequence[Example]) -> Outcome:
    """A text that recurs is scored where it first appears."""
    outcome, results, seen = Outcome(), [], set()
    for example in _shown(examples):
        found, labels = reader.read(example.load()), example.labels or ()
        results.append((found, labels))
        matches, extra = scoring.matched(found, labels)
        frame = ReadFrame(example.name, example.load, [], [], [line.box for line in extra], [])
        for label, line in matches:
            is_right = line is not None and label.language in ("", line.language)
            boxes = frame.found if is_right else frame.misnamed if line else frame.missed
            boxes.append(line.box if line else label.box)
            errors = int(not is_right)
            if label.has_scored_text and (label.language, label.text) not in seen:
                seen.add((label.language, label.text))
                read, load = scoring.reading_of(label, found), partial(_cut_out, example, label.box)
                outcome.lines.append(ReadLine(example.name, label.language, label.text, read, load))
                errors += outcome.lines[-1].errors
            outcome.errors.append(errors)
        outcome.errors.append(len(extra))
        outcome.frames.append(frame)
    outcome.scores = scoring.score_frames(results)
    return outcome


def of_reader(reader: Reader, examples: Sequence[Example]) -> Outcome:
    """The examples are all frames, or all lines."""
    has_frames = any(example.labels is not None for example in examples)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SurkhiWarning)  # they tell of text that was left out, which is an error here
        return (_of_frames if has_frames else _of_lines)(reader, examples)


def of_clip(reader: Reader, labels: Path) -> Outcome:
    clip, items = annotations.read_clip(labels)
    records = list(reader.read_video(clip))
    captions, truth = [c for c in records if c.role == CAPTION], [item for item in items if item.role == CAPTION]
    pairs, lines = scoring.paired_captions(captions, truth), []
    for number, item in enumerate(truth):
        found = pairs.get(number)
        language, read, picture = (found.language, found.text, found.picture) if found else ("", "", None)
        lines.append(ReadLine(f"{clip.name}, {item.start:g} s", language, item.text, read, lambda x=picture: x))
    scores = scoring.score_clips([(records, items)])
    return Outcome(scores, lines, errors=[*(line.errors for line in lines), scores["extra"]])


def _of_classifier(preset: Preset, examples: Sequence[Example]) -> Outcome:
    backend, labels = local_backend(preset), preset.config.labels
    given = [labels[backend.classify(preset, [example.load()]).argmax()] for example in _shown(examples)]
    lines = [ReadLine(x.name, "", x.language, label, x.load) for x, label in zip(examples, given, strict=True)]
    errors = [int(line.read != line.true) for line in lines]
    return Outcome({"accuracy": metrics.percent(len(errors) - sum(errors), len(errors))}, lines, errors=errors)


def of_model(preset: Preset, examples: Sequence[Example]) -> Outcome:
    """A detector is scored in a reader with the shipped models, since that is how users get its boxes."""
    config = preset.config
    if config.role == "classifier":
        return _of_classifier(preset, examples)
    return of_reader(Reader(languages=config.language or languages.SHIPPED, models=[preset]), examples)
