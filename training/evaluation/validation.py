"""Scores of one preset by itself, on samples prepared as for training."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...serving.backends.onnx_runtime import OnnxBackend, reading_of
from ...serving.results import Box
from ...zoo.presets import Preset
from ...zoo.segmentation import masks
from ...zoo.text import bidi
from ...zoo.text.normalisation import spaced
from ...zoo.text.scripts import UNKNOWN
from ..synthetic_samples import Sample
from . import metrics


def validate(preset: Preset, samples: Iterable[Sample]) -> dict[str, Any]:
    """Run the preset's ONNX graph, which is what users run."""
    backend, config = OnnxBackend(), preset.config
    pairs, counts = [], np.zeros(3, int)  # hits, found, true
    for image, truth in samples:
        if config.role == "detector":
            boxes = [Box(*box) for box in np.round(backend.run(preset, {"image": image[None]})["boxes"]).tolist()]
            counts += len(metrics.match([Box(*line[:4]) for line in truth], boxes)), len(boxes), len(truth)
            continue
        results = backend.run_line(preset, image)
        if config.role == "classifier":
            pairs.append((config.labels[results["probabilities"].argmax()], truth))
        elif config.role == "spacer":
            found, true = (results["spaces"][:-1] > 0.5), np.cumsum([len(word) for word in truth.split()])[:-1] - 1
            counts += found[true].sum(), found.sum(), len(true)
        elif isinstance(truth, masks.Masked):
            pairs.append((reading_of(results, config).text, truth.text))
            spelled = ["" if label == 0 else config.labels[label - 1] for label in results["labels"]]
            counts += metrics.characters(spelled, results["segments"], truth.text, truth.mask % masks.MARK)
        else:
            shown = spaced(truth.replace(UNKNOWN, " "))
            pairs.append((reading_of(results, config).text, bidi.to_logical(shown, config.language)))
    if config.role == "classifier":
        accuracy = metrics.percent(sum(given == true for given, true in pairs), len(pairs))
        return {"accuracy": accuracy, "confusion": metrics.confusion(pairs, config.labels)}
    if config.role != "recogniser":
        return metrics.detection(*counts.tolist())
    return metrics.recognition(pairs) | ({"character_f": metrics.detection(*counts.tolist())["f"]} if counts[2] else {})
