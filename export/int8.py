"""A preset's second ONNX graph, in 8-bit integers, which a CPU with VNNI runs two or three times as fast.

A recogniser with a language model takes a batch of lines. Any other takes one picture or line.
`serving.backends.sessions` opens it.
"""

import logging
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import helper
from onnxruntime import quantization

from ..serving.backends import sessions
from ..zoo.inputs import PIXEL_SCALE, PIXEL_ZERO, step_pixels
from ..zoo.presets import Preset
from ..zoo.text import ngrams
from . import onnx_edits
from .int8_batching import loop_over_lines
from .int8_rewrites import enlarge_by_copies, fold_frame_stem, fold_line_stem
from .onnx_nodes import nodes_of, reader_of, writer_of

#: The architectures that have one, unless they have the size of their papers or a pretrained backbone.
_ARCHITECTURES = ("east", "script-vgg", "urdunet")
_QUANTISED = ("Conv", "Relu", "Add", "Resize", "Reshape", "Transpose")


class _Pictures(quantization.CalibrationDataReader):
    def __init__(self, inputs: Iterable[dict[str, np.ndarray]]) -> None:
        self._inputs = iter(inputs)

    def get_next(self) -> Any:
        return next(self._inputs, None)


@contextmanager
def _without_advice() -> Iterator[None]:
    """The quantiser advises a step of pre-processing that tf2onnx has already taken."""
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def _quantised(
    model: onnx.ModelProto, ends: Sequence[onnx.NodeProto], inputs: _Pictures, scratch: Path, options: dict[str, Any]
) -> onnx.ModelProto:
    """Quantise the nodes from one of the `ends` to the other, for the values that `inputs` give rise to."""
    nodes = list(model.graph.node)
    first, last = map(nodes.index, ends)
    trunk = [node.name for node in nodes[first : last + 1] if node.op_type in _QUANTISED]
    onnx.save(model, scratch)
    quantization.quantize_static(
        scratch,
        scratch,
        inputs,
        per_channel=True,
        activation_type=quantization.QuantType.QUInt8,
        weight_type=quantization.QuantType.QInt8,
        nodes_to_quantize=trunk,
        op_types_to_quantize=[*_QUANTISED, "Softmax"],  # ONNX Runtime 1.19 fails on one that it has not measured
        # The mean of each picture's extremes, since a rare one would leave few levels for the usual values.
        extra_options={"CalibMovingAverage": True} | options,
    )
    return onnx.load(scratch)


def _detector(model: onnx.ModelProto, pictures: Iterable[np.ndarray], scratch: Path) -> onnx.ModelProto:
    fold_frame_stem(model.graph)
    kernels, resizes = onnx_edits.constants(model.graph), nodes_of(model.graph, "Resize")
    channels = {node.name: len(kernels[writer_of(model.graph, node.input[0]).input[1]]) for node in resizes}
    nodes, [stem, *_, head] = list(model.graph.node), nodes_of(model.graph, "Conv")
    ends = stem, nodes[nodes.index(head) - 1]  # the head keeps its precision
    # With the detector's own scaling, the pixels are already their quantised values.
    pixels = {"scale": np.array(PIXEL_SCALE, np.float32), "zero_point": np.array(PIXEL_ZERO, np.uint8)}
    inputs = _Pictures({"image": picture[None]} for picture in pictures)
    options = {"TensorQuantOverrides": {"scaled": [pixels]}}
    model = _quantised(model, ends, inputs, scratch, options)
    onnx_edits.rewire(model.graph, {reader_of(model.graph, "scaled").output[0]: "planes"})
    for resize in nodes_of(model.graph, "Resize"):
        enlarge_by_copies(model.graph, resize, channels[resize.name])
    return model


def _line_model(model: onnx.ModelProto, lines: Iterable[np.ndarray], scratch: Path) -> onnx.ModelProto:
    """A single line has no padding to clear, so its convolutions can follow one another."""
    graph = model.graph
    clearing = [node for node in nodes_of(graph, "Mul") if "clear_padding" in node.name]
    onnx_edits.rewire(graph, {node.output[0]: node.input[0] for node in clearing})
    fold_line_stem(graph)
    inputs = _Pictures({"image": line[None], "width": np.array([line.shape[1]], np.int32)} for line in lines)
    first, *_, last = nodes_of(graph, "Conv")
    ends = first, reader_of(graph, last.output[0])
    if not nodes_of(graph, "LSTM"):  # a classifier goes by each feature's peak, so none may be clipped
        return _quantised(model, ends, inputs, scratch, {"CalibMovingAverage": False})
    model = _quantised(model, ends, inputs, scratch, {})
    layers = [node.name for node in model.graph.node if node.op_type == "LSTM" or "Tensordot/MatMul" in node.name]
    quantization.quantize_dynamic(scratch, scratch, ["LSTM", "MatMul"], per_channel=True, nodes_to_quantize=layers)
    return onnx.load(scratch)


def _borrow_table(model: onnx.ModelProto, float_graph: bytes) -> dict[str, str]:
    """Make a language model's table an input, so that it is not stored twice. Returns where `float_graph` has it."""
    graph, shape = model.graph, [ngrams.BUCKETS, ngrams.SLOTS]
    table = next((tensor for tensor in graph.initializer if tensor.dims == shape), None)
    if table is None:
        return {}
    place = {"table_start": str(float_graph.index(table.raw_data))}
    graph.input.append(helper.make_tensor_value_info(sessions.TABLE, onnx.TensorProto.FLOAT, shape))
    onnx_edits.rewire(graph, {table.name: sessions.TABLE})
    return place


def write(preset: Preset, pictures: Iterable[np.ndarray]) -> None:
    """Add the graph to a preset's folder, if its architecture has one. `pictures` are some of its usual inputs."""
    if preset.config.architecture not in _ARCHITECTURES or preset.config.size == "paper" or preset.config.backbone:
        return
    float_graph = preset.file(Preset.ONNX).read_bytes()
    model = onnx.load_from_string(float_graph)
    del model.graph.value_info[:]
    with tempfile.TemporaryDirectory(dir=preset.folder, prefix=".", suffix=".partial") as name, _without_advice():
        draft = Path(name) / Preset.INT8
        model = (_detector if preset.config.role == "detector" else _line_model)(model, pictures, draft)
        for part in onnx_edits.graphs_in(model.graph):
            del part.value_info[:]
        notes = {"format": sessions.SINGLE_FORMAT, "source_crc": str(zlib.crc32(float_graph))}
        if table_place := _borrow_table(model, float_graph):
            loop_over_lines(model.graph, step_pixels(preset.config))
            notes |= table_place | {"format": sessions.BATCH_FORMAT}
        helper.set_model_props(model, notes)
        onnx.save(model, draft)
        draft.replace(preset.folder / Preset.INT8)
