"""Presets on ONNX Runtime, without TensorFlow."""

from collections import ChainMap, defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np
import onnxruntime

from ...zoo.inputs import frame_input, line_input, padded_batch
from ...zoo.presets import Config, Preset
from ...zoo.results import glyphs_of, in_frame, text_of
from ...zoo.text.seams import kinds_of, seam_of
from ...zoo.text.words import spans_of, worst_word
from .cores import has_avx2, usable_cores
from .interface import Backend, BackendError, Job, Reading
from .sessions import Session
from .threads import side_by_side

#: A frame seldom has enough lines to keep more threads busy.
_MAX_WORKERS = 8
#: More would mostly wait for each other, and spin meanwhile.
_MAX_DETECTOR_THREADS = 4
#: A larger batch takes more memory, and its search is hardly faster for each line.
_MAX_BATCH_LINES = 16
#: The suffixes of `onnx:SUFFIX` that run on the CPU alone, and whether each uses int8 graphs.
_CPU_SUFFIXES = {"": True, "float32": False}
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
        raise BackendError(f"unknown backend 'onnx:{accelerator}'; use onnx:float32, onnx:cuda or onnx:coreml")
    provider, advice = _ACCELERATORS[accelerator]
    if provider not in onnxruntime.get_available_providers():
        raise BackendError(f"onnx:{accelerator}: this ONNX Runtime has no {provider}; {advice}")
    if accelerator == "cuda" and hasattr(onnxruntime, "preload_dlls"):  # it came with ONNX Runtime 1.21
        onnxruntime.preload_dlls()  # or the CUDA and cuDNN that pip has installed are not found
    return [provider, "CPUExecutionProvider"]


def _accelerator_width(width: int) -> int:
    """The next power of two. An accelerator plans its convolutions again for each width that it has not seen."""
    return 1 << (width - 1).bit_length()


def _cost(preset: Preset, line: np.ndarray) -> float:
    """The pixels of the line as the model sees it, to which the time of its run is about proportional."""
    return line.shape[1] / line.shape[0] * preset.config.stretch * preset.config.height**2


def reading_of(results: dict[str, np.ndarray], config: Config) -> Reading:
    """A recogniser's results for one line, as text."""
    text = text_of(results["labels"], config)
    segments = (glyphs_of(results["labels"], config), results["segments"]) if "segments" in results else None
    seam = (
        seam_of(kinds_of(config.labels)[results["labels"]], int(results["width"]), config) if "width" in results else 0
    )
    reading = Reading(text, float(results["confidences"]), segments, seam)
    if "certainties" not in results:
        return reading
    steps = results["labels"], results["certainties"]
    words = partial(spans_of, *steps, int(results["width"]), config)
    return reading._replace(worst_word=worst_word(*steps, config), words=words)


class OnnxBackend(Backend):
    """Runs in float32. With `int8`, presets that have such a graph run it, if this CPU is quicker at that."""

    def __init__(self, accelerator: str = "", int8: bool = False) -> None:
        self._sessions: dict[Path, Session] = {}
        self._providers, self._int8 = _providers(accelerator), int8 and has_avx2()
        self._has_accelerator = bool(accelerator)
        cores = usable_cores()
        self._detector_threads = min(cores, _MAX_DETECTOR_THREADS)
        self._workers = min(cores, _MAX_WORKERS)

    @classmethod
    def from_name(cls, name: str) -> Self:
        """The backend that a user names as "onnx", "onnx:float32", "onnx:cuda" or "onnx:coreml"."""
        suffix = name.partition(":")[2]
        return cls(int8=_CPU_SUFFIXES[suffix]) if suffix in _CPU_SUFFIXES else cls(accelerator=suffix)

    @staticmethod
    def runs_on_cpu(name: str) -> bool:
        """Whether a backend's name stands for ONNX Runtime without an accelerator."""
        kind, _, suffix = name.partition(":")
        return kind == "onnx" and suffix in _CPU_SUFFIXES

    def _session(self, preset: Preset) -> Session:
        if preset.folder not in self._sessions:
            int8 = self._int8 and (preset.folder / Preset.INT8).is_file()
            threads = self._detector_threads if preset.config.role == "detector" else 1
            self._sessions[preset.folder] = Session(preset, int8, self._providers, threads)
        return self._sessions[preset.folder]

    def run(self, preset: Preset, inputs: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Run a preset's graph on its role's inputs."""
        return self._session(preset).run(inputs)

    def run_line(self, preset: Preset, image: np.ndarray) -> dict[str, np.ndarray]:
        """Run a line model on one prepared line."""
        return self._run_batch(preset, [image])[0]

    def _run_batch(self, preset: Preset, images: Sequence[np.ndarray]) -> list[dict[str, np.ndarray]]:
        """Run a line model on prepared lines, and return the results of each without the padding."""
        batch = padded_batch(images)
        if self._has_accelerator and not preset.config.backbone:  # a pretrained backbone does not clear padding
            spare = _accelerator_width(batch.shape[2]) - batch.shape[2]
            batch = np.pad(batch, ((0, 0), (0, 0), (0, spare), (0, 0)))
        widths = np.array([image.shape[1] for image in images], np.int32)
        results = self.run(preset, {"image": batch, "width": widths}) | {"width": widths}
        lines = [{name: values[number] for name, values in results.items()} for number in range(len(images))]
        for line in lines:
            for name in line.keys() & {"segments", "spaces"}:
                line[name] = line[name][..., : line["width"]]
        return lines

    def _batches(self, jobs: Sequence[Job]) -> list[list[int]]:
        """The numbers of the jobs in batches of one model, which can be shared evenly among the threads."""
        costs = [_cost(*job) for job in jobs]
        order = sorted(range(len(jobs)), key=lambda number: (jobs[number][0].name, costs[number]))
        share, done = sum(costs) / self._workers, 0.0
        parts: dict[tuple[Session, int], list[int]] = defaultdict(list)
        for number in order:
            thread = int((done + costs[number] / 2) / share)
            parts[self._session(jobs[number][0]), thread].append(number)
            done += costs[number]
        batches = []
        for (session, _), numbers in parts.items():
            size = _MAX_BATCH_LINES if session.prefers_batches else 1
            batches += [numbers[start : start + size] for start in range(0, len(numbers), size)]
        # The longest go first, so that the threads finish together.
        return sorted(batches, key=lambda batch: -sum(costs[number] for number in batch))

    def _run_lines(self, jobs: Sequence[Job]) -> list[dict[str, np.ndarray]]:
        """Each batch runs on a thread of its own, since recurrent layers and the search cannot use more than one."""

        def run(batch: list[int]) -> dict[int, dict[str, np.ndarray]]:
            preset = jobs[batch[0]][0]
            images = [line_input(jobs[number][1], preset.config) for number in batch]
            return dict(zip(batch, self._run_batch(preset, images), strict=True))

        results = ChainMap(*side_by_side(run, self._batches(jobs), self._workers))
        return [results[number] for number in range(len(jobs))]

    def detect(self, preset: Preset, frame: np.ndarray) -> np.ndarray:
        image = frame_input(frame, preset.config)
        found = in_frame(self.run(preset, {"image": image[None]}), image, frame)
        return np.column_stack([found["boxes"], found["drops"]])

    def classify(self, preset: Preset, lines: Sequence[np.ndarray]) -> np.ndarray:
        rows = [results["probabilities"] for results in self._run_lines([(preset, line) for line in lines])]
        return np.array(rows, np.float32).reshape(len(lines), len(preset.config.labels))

    def recognise_each(self, jobs: Sequence[Job]) -> list[Reading]:
        pairs = zip(jobs, self._run_lines(jobs), strict=True)
        return [reading_of(results, preset.config) for (preset, _), results in pairs]
