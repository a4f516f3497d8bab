"""Every preset on the same labelled sets, with its size and speed: presets.py FRAMES UR_LINES AR_LINES"""

import json
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import surkhi
from surkhi.serving.backends.onnx_runtime import OnnxBackend
from surkhi.serving.backends.routing import Router
from surkhi.serving.media.images import load_image
from surkhi.training.datasets import discovery
from surkhi.training.evaluation import examples, metrics, outcomes
from surkhi.zoo import presets
from surkhi.zoo.inputs import crop


def timed(run: Callable[[Any], Any], inputs: Sequence[Any]) -> tuple[list[Any], float]:
    """The results, and the milliseconds for each, after one to warm up."""
    run(inputs[0])
    start = time.perf_counter()
    results = list(map(run, inputs))
    return results, round(1000 * (time.perf_counter() - start) / len(inputs), 1)


frames = discovery.read(Path(sys.argv[1]))
pictures = [load_image(item.image) for item in frames.items]
lines = {
    language: [(load_image(item.image), item.text) for item in discovery.read(Path(folder), language).items]
    for language, folder in zip(("ur", "ar"), sys.argv[2:], strict=True)
}
labelled = [(p, x) for p, item in zip(pictures, frames.items, strict=True) for x in item.labels or () if not x.cut]
boxes = {
    language: list({x.text: (crop(p, x.box), x.text) for p, x in labelled if x.language == language}.values())
    for language in ("ur", "ar", "en")
}
for preset in map(presets.find, presets.names()):
    config, backend = preset.config, Router(OnnxBackend(int8=True), [preset])
    sizes = [path.stat().st_size for path in preset.folder.glob("model.*") if path.name != preset.WEIGHTS]
    row: dict[str, Any] = {"preset": preset.name, "megabytes": round(sum(sizes) / 1e6, 1)}
    if config.role == "detector":
        row["ms"] = timed(partial(backend.detect, preset), pictures)[1]
        row["f"] = outcomes.of_reader(surkhi.Reader(models=[preset.name]), examples.of_dataset(frames)).scores["f"]
    elif config.role == "recogniser":
        for name, samples in (("lines", lines.get(config.language)), ("boxes", boxes.get(config.language))):
            if samples:
                read, row["ms"] = timed(partial(backend.recognise, preset), [[image] for image, _ in samples])
                row[name] = metrics.recognition((r.text, text) for [r], (_, text) in zip(read, samples, strict=True))[
                    "crr_ws"
                ]
    print(json.dumps(row), flush=True)
