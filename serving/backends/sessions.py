"""One of a preset's ONNX graphs, opened in ONNX Runtime."""

import warnings
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import onnxruntime

from ...zoo.errors import SurkhiError, SurkhiWarning
from ...zoo.graph_check import check_graph
from ...zoo.presets import Preset
from ...zoo.text import ngrams
from .cores import has_vnni
from .interface import BackendError

#: The format of an int8 graph that takes one picture or line at a time.
SINGLE_FORMAT = "1"
#: The format of an int8 graph that takes a batch of lines, and searches all of them at once.
BATCH_FORMAT = "2"
#: The input by which an int8 graph takes its language model's table, which is stored in the float32 graph alone.
TABLE = "table"


def _opened(path: Path, providers: Sequence[str], threads: int) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    options.intra_op_num_threads = threads
    # Threads spin between the small steps of a run, but not after it, when another session needs the cores.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    # Every line has another width, so plans made for one input's shape only hold on to memory.
    options.enable_mem_pattern = False
    if not has_vnni():  # the fastest int8 kernels would overflow, so use those that give the same sums as VNNI
        options.add_session_config_entry("session.x64quantprecision", "1")
    try:
        session = onnxruntime.InferenceSession(path.read_bytes(), options, providers)
    except Exception as error:  # ONNX Runtime's exceptions share no narrower base
        raise BackendError(f"{path}: not a usable ONNX model ({' '.join(str(error).split())})") from error
    if providers[0] not in session.get_providers():  # ONNX Runtime falls back in silence
        raise BackendError(f"{providers[0]} is installed but did not start; check its libraries")
    return session


class _Int8Graph(NamedTuple):
    session: onnxruntime.InferenceSession
    takes_batches: bool
    #: The inputs that it takes from the float32 graph.
    borrowed: dict[str, np.ndarray]


def _int8_graph(preset: Preset, providers: Sequence[str], threads: int) -> _Int8Graph | None:
    """A preset's int8 graph, or None if that is to be skipped."""
    try:
        session = _opened(preset.file(Preset.INT8), providers, threads)
    except BackendError as error:  # it is damaged, or has the operators of a later release
        warnings.warn(f"{error}; reading in float32 instead, which is slower", SurkhiWarning, stacklevel=2)
        return None
    notes = session.get_modelmeta().custom_metadata_map
    float_graph = preset.file(Preset.ONNX).read_bytes()
    is_known_format = notes.get("format") in (SINGLE_FORMAT, BATCH_FORMAT)
    if not is_known_format or notes.get("source_crc") != str(zlib.crc32(float_graph)):
        return None
    borrowed = {}
    if "table_start" in notes:
        table = np.frombuffer(float_graph, "<f4", ngrams.BUCKETS * ngrams.SLOTS, int(notes["table_start"]))
        borrowed[TABLE] = table.reshape(-1, ngrams.SLOTS).copy()
    return _Int8Graph(session, notes["format"] == BATCH_FORMAT, borrowed)


class Session:
    """Takes the inputs of the preset's role, and returns its results.

    An int8 graph of another `model.onnx`, or of an unknown format, is skipped.
    """

    def __init__(self, preset: Preset, int8: bool, providers: Sequence[str], threads: int) -> None:
        try:
            check_graph(preset)
        except SurkhiError as error:
            raise BackendError(str(error)) from error
        graph = _int8_graph(preset, providers, threads) if int8 else None
        self._session = graph.session if graph else _opened(preset.file(Preset.ONNX), providers, threads)
        self._borrowed = graph.borrowed if graph else {}
        #: Whether a batch of lines is faster than each line alone. Other int8 graphs cannot take a batch at all.
        self.prefers_batches = bool(graph and graph.takes_batches)
        self._names = [output.name for output in self._session.get_outputs()]

    def run(self, inputs: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        results = self._session.run(None, inputs | self._borrowed)
        return {name: np.asarray(value) for name, value in zip(self._names, results, strict=True)}
