"""Presets on ONNX Runtime, without TensorFlow."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import onnxruntime

from ...zoo.inputs import frame_input, line_input
from ...zoo.presets import Config, Preset
from ...zoo.text import bidi
from ...zoo.text.normalisation import normalise, spaced
from ...zoo.text.seams import kinds_of, seam_of
from .cores import has_vnni, usable_cores
from .interface import Backend, BackendError, Reading

_MOST_WORKERS = 8
#: Each accelerator's provider, and where to get it.
_ACCELERATORS = {
    "cuda": ("CUDAExecutionProvider", "install onnxruntime-gpu in place of onnxruntime"),
    "coreml": ("CoreMLExecutionProvider", "it comes with onnxruntime on macOS"),
}


def _providers(accelerator: str) -> list[str]:
    """The CPU takes whatever the accelerator cannot run."""
    if not accelerator:
        return ["CPUExecutionProvider"]
    if accelerator not in _ACCELERATORS:
        raise BackendError(f"unknown backend 'onnx:{accelerator}'; there are onnx, onnx:cuda and onnx:coreml")
    provider, advice = _ACCELERATORS[accelerator]
    if provider not in onnxruntime.get_available_providers():
        raise BackendError(f"onnx:{accelerator}: this ONNX Runtime has no {provider}; {advice}")
    return [provider, "CPUExecutionProvider"]


def reading_of(results: dict[str, np.ndarray], config: Config) -> Reading:
    """A recogniser's results for one line, as text."""
    characters = [config.labels[label - 1] if label else "" for label in results["labels"].tolist()]
    text = normalise(bidi.to_logical(spaced("".join(characters)), config.language), config.language)
    segments = (characters, results["segments"]) if "segments" in results else None
    seam = (
        seam_of(kinds_of(config.labels)[results["labels"]], int(results["width"]), config) if "width" in results else 0
    )
    return Reading(text, float(results["confidences"]), segments, seam)


def _results(session: onnxruntime.InferenceSession, inputs: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    results = zip(session.get_outputs(), session.run(None, inputs), strict=True)
    return {output.name: np.asarray(value) for output, value in results}


def _boxes(results: dict[str, np.ndarray], image: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """A detector's results for the `image` that it saw, in the pixels of the `frame`."""
    boxes = results["boxes"]
    size = np.array(frame.shape[1::-1], np.float32)
    scale = size / np.array(image.shape[1::-1], np.float32)
    near, far = (np.floor(c * scale + 0.5).clip(0, size) for c in (boxes[:, :2], boxes[:, :2] + boxes[:, 2:]))
    drops = np.floor(results.get("drops", np.zeros(len(boxes))) * scale[1] + 0.5)
    return np.column_stack([near, far - near, drops]).astype(np.int32)[(far > near).all(axis=1)]


class OnnxBackend(Backend):
    def __init__(self, accelerator: str = "") -> None:
        self._sessions: dict[Path, onnxruntime.InferenceSession] = {}
        self._threads, self._providers = usable_cores(), _providers(accelerator)
        self._is_int8_quick = not accelerator and has_vnni()
        # Left to itself, ONNX Runtime takes a thread for each physical core, which is best if all may be used.
        self._detector_threads = self._threads if self._threads < (os.cpu_count() or 1) else 0

    def _session(self, preset: Preset, graph: str = Preset.ONNX) -> onnxruntime.InferenceSession:
        if preset.folder / graph not in self._sessions:
            options = onnxruntime.SessionOptions()
            options.log_severity_level = 4
            options.intra_op_num_threads = self._detector_threads if preset.config.role == "detector" else 1
            # Five sessions take turns, and the idle ones would spin on the cores that the busy one needs.
            options.add_session_config_entry("session.intra_op.allow_spinning", "0")
            # Every line has another width, so plans made for one input's shape only hold on to memory.
            options.enable_mem_pattern = False
            path = preset.file(graph)
            try:
                session = onnxruntime.InferenceSession(path.read_bytes(), options, self._providers)
            except Exception as error:  # ONNX Runtime's exceptions share no narrower base
                raise BackendError(f"{path}: not a usable ONNX model ({' '.join(str(error).split())})") from error
            if self._providers[0] not in session.get_providers():  # ONNX Runtime falls back in silence
                raise BackendError(f"{self._providers[0]} is installed but did not start; check its libraries")
            self._sessions[preset.folder / graph] = session
        return self._sessions[preset.folder / graph]

    def run(self, preset: Preset, inputs: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Run a preset's graph on its role's inputs."""
        return _results(self._session(preset), inputs)

    def run_line(self, preset: Preset, image: np.ndarray) -> dict[str, np.ndarray]:
        """Run a line model on one prepared line: on a CPU, padding a batch costs more than batching saves."""
        width = {"width": np.array([image.shape[1]], np.int32)}
        results = self.run(preset, {"image": image[None]} | width) | width
        return {name: values[0] for name, values in results.items()}

    def _run_lines(self, preset: Preset, lines: Sequence[np.ndarray]) -> list[dict[str, np.ndarray]]:
        """Side by side on a thread each, since a line's recurrent layers and search cannot use more."""

        def run(line: np.ndarray) -> dict[str, np.ndarray]:
            return self.run_line(preset, line_input(line, preset.config))

        workers = min(len(lines), self._threads, _MOST_WORKERS)
        if workers < 2:
            return list(map(run, lines))
        self._session(preset)  # or each thread would load it
        with ThreadPoolExecutor(workers) as pool:
            return list(pool.map(run, lines))

    def detect(self, preset: Preset, frame: np.ndarray) -> np.ndarray:
        image = frame_input(frame, preset.config)
        return _boxes(self.run(preset, {"image": image[None]}), image, frame)

    def glance(self, preset: Preset, frame: np.ndarray) -> np.ndarray:
        if not (self._is_int8_quick and (preset.folder / Preset.INT8).is_file()):
            return self.detect(preset, frame)
        image = frame_input(frame, preset.config)
        return _boxes(_results(self._session(preset, Preset.INT8), {"image": image[None]}), image, frame)

    def classify(self, preset: Preset, lines: Sequence[np.ndarray]) -> np.ndarray:
        rows = [results["probabilities"] for results in self._run_lines(preset, lines)]
        return np.array(rows, np.float32).reshape(len(lines), len(preset.config.labels))

    def recognise(self, preset: Preset, lines: Sequence[np.ndarray]) -> list[Reading]:
        return [reading_of(results, preset.config) for results in self._run_lines(preset, lines)]
