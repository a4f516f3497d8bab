"""Backends over the exported SavedModels: in this process, or behind a gRPC server."""

import hashlib
import subprocess
import sys
import threading
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ...zoo import signatures
from ...zoo.errors import SurkhiError
from ...zoo.presets import Preset
from ...zoo.text.words import Span
from ...zoo.version import VERSION
from ..cache import cache_folder
from . import model_folders
from .client import Client
from .interface import Backend, BackendError, Job, Reading
from .servable import Arrays, Servable

_LINES_A_REQUEST = 8
#: A classifier names its labels only in its answers, so it is asked about a blank line of this shape.
_BLANK_LINE_SHAPE = (32, 32, 3)


class _ExportedBackend(Backend):
    """The models may have been exported by an earlier release, or from other presets of the same names."""

    def __init__(self) -> None:
        self._labels: dict[str, tuple[str, ...]] = {}

    @abstractmethod
    def _predict(self, model: str, inputs: Arrays) -> Arrays: ...

    def _run(self, preset: Preset, images: Sequence[np.ndarray]) -> Iterator[Arrays]:
        """Yield each image's outputs."""
        for start in range(0, len(images), _LINES_A_REQUEST):
            batch = images[start : start + _LINES_A_REQUEST]
            sizes = np.array([image.shape[:2] for image in batch], np.int32)
            pixels = np.zeros((len(batch), *sizes.max(axis=0), 3), np.uint8)
            for slot, image in zip(pixels, batch, strict=True):
                slot[: image.shape[0], : image.shape[1]] = np.atleast_3d(image)
            outputs = self._predict(preset.name, {"pixels": pixels, "sizes": sizes})
            yield from ({key: value[index] for key, value in outputs.items()} for index in range(len(batch)))

    def detect(self, preset: Preset, frame: np.ndarray) -> np.ndarray:
        [outputs] = self._run(preset, [frame])
        boxes = outputs["boxes"]
        drops = outputs.get("drops", np.zeros(len(boxes), np.int32))  # older exports lack them
        return np.column_stack([boxes, drops])[: int(outputs["counts"])]

    def labels(self, preset: Preset) -> tuple[str, ...]:
        if preset.name not in self._labels:
            [outputs] = self._run(preset, [np.zeros(_BLANK_LINE_SHAPE, np.uint8)])
            self._labels[preset.name] = tuple(_probabilities(outputs))
        return self._labels[preset.name]

    def classify(self, preset: Preset, lines: Sequence[np.ndarray]) -> np.ndarray:
        """Each answer is matched by its own labels, since a server may change to another version at any time."""
        labels, answers = self.labels(preset), map(_probabilities, self._run(preset, lines))
        rows = [[answer.get(label, 0.0) for label in labels] for answer in answers]
        return np.array(rows, np.float32).reshape(len(lines), len(labels))

    def recognise_each(self, jobs: Sequence[Job]) -> list[Reading]:
        """The lines of each recogniser are sent together."""
        readings: dict[int, Reading] = {}
        for folder, preset in {preset.folder: preset for preset, _ in jobs}.items():
            lines = {number: line for number, (own, line) in enumerate(jobs) if own.folder == folder}
            readings.update(zip(lines, map(_reading, self._run(preset, list(lines.values()))), strict=True))
        return [readings[number] for number in range(len(jobs))]


def _probabilities(outputs: Arrays) -> dict[str, float]:
    labels = [bytes(label).decode() for label in outputs["labels"]]
    return dict(zip(labels, outputs["probabilities"].tolist(), strict=True))


def _words(outputs: Arrays) -> tuple[Span, ...]:
    rows = zip(outputs["words"], outputs["word_ends"].tolist(), outputs["word_confidences"].tolist(), strict=True)
    spans = [Span(bytes(text).decode(), left, right, confidence) for text, (left, right), confidence in rows]
    return tuple(spans[: int(outputs["word_counts"])])


def _reading(outputs: Arrays) -> Reading:
    segments = None
    if "segments" in outputs:
        characters = [bytes(character).decode() for character in outputs["characters"]]
        segments = (characters, outputs["segments"][:, : int(outputs["widths"])])
    seam = float(outputs.get("seams", 0))  # older exports lack them
    words = _words(outputs) if "words" in outputs else ()
    worst_word = min((word.confidence for word in words), default=None)
    text, confidence = bytes(outputs["texts"]).decode(), float(outputs["confidences"])
    return Reading(text, confidence, segments, seam, worst_word, lambda: words)


class GrpcBackend(_ExportedBackend):
    """A preset is served under its folder's name."""

    def __init__(self, url: str) -> None:
        super().__init__()
        self._client = Client(url)

    def _predict(self, model: str, inputs: Arrays) -> Arrays:
        return self._client.predict(model, signatures.PIXELS, inputs)


class SavedModelBackend(_ExportedBackend):
    """Loads the newest version of each preset from `repository`, or from a cache that it fills itself.

    The recognisers are loaded at once. The detector and the classifier are loaded on first use, since cropped lines
    can be read without them.
    """

    def __init__(self, presets: Iterable[Preset], repository: Path | None) -> None:
        super().__init__()
        presets = list(presets)
        self._folders = {p.name: repository / p.name for p in presets} if repository else _cached(presets)
        self._servables: dict[str, Servable] = {}
        self._loading = threading.Lock()
        for preset in presets:
            if preset.config.role == "recogniser":
                self._servable(preset.name)

    def _servable(self, model: str) -> Servable:
        with self._loading:
            if model not in self._servables:
                self._servables[model] = _newest(self._folders[model])
            return self._servables[model]

    def _predict(self, model: str, inputs: Arrays) -> Arrays:
        return self._servable(model).run(signatures.PIXELS, inputs)


def _newest(folder: Path) -> Servable:
    """A failure is a `BackendError`, which ends a command, and so is not reported again for each input."""
    if not (found := model_folders.versions(folder)):
        raise BackendError(f"{folder}: holds no exported version; make one with surkhi export")
    from .saved_model import SavedModel

    try:
        return SavedModel(found[max(found)])
    except SurkhiError as error:
        raise BackendError(str(error)) from error


def _cached(presets: Sequence[Preset]) -> dict[str, Path]:
    digest = hashlib.sha256(VERSION.encode())
    for preset in presets:
        digest.update(preset.file(Preset.CONFIG).read_bytes() + preset.file(Preset.WEIGHTS).read_bytes())
    cache = cache_folder() / digest.hexdigest()[:16]
    if lacking := [str(preset.folder) for preset in presets if not model_folders.versions(cache / preset.name)]:
        print(f"surkhi: exporting SavedModels to {cache}; this happens only once", file=sys.stderr)
        # In a process of its own, so that the reader carries neither Keras's models nor the tracing's memory.
        command = [sys.executable, "-P", "-m", "surkhi", "export", *lacking, "--no-reader", "--out", str(cache)]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", check=False)
        if done.returncode:
            raise SurkhiError(done.stderr.strip().rpartition("\n")[2].removeprefix("surkhi: "))
    return {preset.name: cache / preset.name for preset in presets}
