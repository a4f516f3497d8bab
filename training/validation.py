"""Scores of one preset by itself, on synthetic samples from the held-out fonts and text."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..serving.onnx_backend import OnnxBackend
from ..serving.results import Box
from ..zoo import bidi
from ..zoo.presets import Preset
from . import metrics
from .samples import Sample


def validate(preset: Preset, samples: Iterable[Sample]) -> dict[str, Any]:
    """Run the preset's ONNX graph, which is what users run, on samples prepared as for training."""
    backend, config = OnnxBackend(), preset.config
    if config.role == "detector":
        hits = found = true = 0
        for image, truth in samples:
            boxes = [Box(*box) for box in np.round(backend.run(preset, {"image": image[None]})["boxes"]).tolist()]
            hits += len(metrics.match([Box(*box) for box in truth], boxes))
            found, true = found + len(boxes), true + len(truth)
        return metrics.detection(hits, found, true)
    pairs = []
    for image, truth in samples:
        results = backend.run(preset, {"image": image[None], "width": np.array([image.shape[1]], np.int32)})
        if config.role == "classifier":
            pairs.append((config.labels[results["probabilities"].argmax()], truth))
        else:
            shown = "".join(config.labels[label - 1] for label in results["labels"][0] if label)
            pairs.append((bidi.to_logical(shown, config.language), bidi.to_logical(truth, config.language)))
    if config.role == "recogniser":
        return metrics.recognition(pairs)
    accuracy = metrics.percent(sum(given == true for given, true in pairs), len(pairs))
    return {"accuracy": accuracy, "confusion": metrics.confusion(pairs, config.labels)}
