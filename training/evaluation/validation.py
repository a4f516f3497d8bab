"""Scores of one preset by itself, on samples prepared as for training."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ...serving.backends.keras_models import local_backend
from ...zoo.geometry import Box, match
from ...zoo.presets import Config, Preset
from ...zoo.results import Arrays, glyphs_of, text_of
from ...zoo.samples import Sample
from ...zoo.segmentation import masks
from ...zoo.text import bidi
from ...zoo.text.normalisation import spaced
from ...zoo.text.scripts import UNKNOWN
from . import metrics

#: The numbers of hits, of things found and of true things in one sample.
Counts = tuple[int, int, int]
Outcomes = Iterable[tuple[Arrays, Any]]


class Validation(NamedTuple):
    scores: dict[str, Any]
    #: The number of errors in each sample.
    errors: list[int]


def _of_counts(counts: list[Counts]) -> Validation:
    totals = np.reshape(counts, (-1, 3)).sum(axis=0, dtype=int).tolist()
    return Validation(metrics.detection(*totals), [found + true - 2 * hits for hits, found, true in counts])


def _box_counts(results: Arrays, truth: Any) -> Counts:
    boxes = [Box(*box) for box in np.round(results["boxes"]).tolist()]
    return len(match([Box(*line[:4]) for line in truth], boxes)), len(boxes), len(truth)


def _space_counts(results: Arrays, truth: str) -> Counts:
    found = results["spaces"][:-1] > 0.5
    true = np.cumsum([len(word) for word in truth.split()])[:-1] - 1
    return int(found[true].sum()), int(found.sum()), len(true)


def _of_classifier(outcomes: Outcomes, config: Config) -> Validation:
    pairs = [(config.labels[results["probabilities"].argmax()], truth) for results, truth in outcomes]
    errors = [int(given != true) for given, true in pairs]
    accuracy = metrics.percent(len(pairs) - sum(errors), len(pairs))
    return Validation({"accuracy": accuracy, "confusion": metrics.confusion(pairs, config.labels)}, errors)


def _of_recogniser(outcomes: Outcomes, config: Config) -> Validation:
    pairs, counts = [], []
    for results, truth in outcomes:
        if isinstance(truth, masks.Masked):
            text, glyphs = truth.text, glyphs_of(results["labels"], config)
            counts.append(metrics.characters(glyphs, results["segments"], text, truth.mask % masks.MARK))
        else:
            text = bidi.to_logical(spaced(truth.replace(UNKNOWN, " ")), config.language)
        pairs.append((text_of(results["labels"], config), text))
    of_masks = {"character_f": _of_counts(counts).scores["f"]} if counts else {}
    return Validation(metrics.recognition(pairs) | of_masks, [metrics.errors(*pair) for pair in pairs])


def validate(preset: Preset, samples: Iterable[Sample]) -> Validation:
    backend, config = local_backend(preset), preset.config
    if config.role == "detector":
        return _of_counts([_box_counts(backend.run(preset, {"image": x[None]}), truth) for x, truth in samples])
    outcomes = ((backend.run_line(preset, image), truth) for image, truth in samples)
    if config.role == "spacer":
        return _of_counts([_space_counts(*outcome) for outcome in outcomes])
    return (_of_classifier if config.role == "classifier" else _of_recogniser)(outcomes, config)
