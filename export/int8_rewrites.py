"""Rewrites of an ONNX graph that leave its results the same, and make it faster in int8.

Each saves at least 5% of some graph's time. docs/architecture.md has the measurements.
"""

import numpy as np
import onnx
from onnx import numpy_helper

from ..zoo.inputs import LINE_STEP, PIXEL_SCALE, PIXEL_ZERO
from . import onnx_edits
from .onnx_nodes import nodes_of, reader_of, writer_of

#: The number of neighbouring pixels of a frame that the first convolution takes as one. Eight give it 24 channels in
#: place of three, and more would only add zeros to its kernel. It must be even, and divide `FRAME_STEP`.
_FRAME_FOLD = 8
#: The transposition from channels last (NHWC) to channels first (NCHW).
_TO_PLANES = [0, 3, 1, 2]
#: The transposition back to channels last.
_TO_CELLS = [0, 2, 3, 1]


def _kernel_and_bias(graph: onnx.GraphProto, convolution: onnx.NodeProto) -> tuple[np.ndarray, np.ndarray]:
    """The converter leaves out a bias that is all zeros."""
    known = onnx_edits.constants(graph)
    kernel, *bias = (known[name] for name in convolution.input[1:])
    return kernel, bias[0] if bias else np.zeros(len(kernel), np.float32)


def _fold_stem(graph: onnx.GraphProto, fold: int, source: str, scaling: list[onnx_edits.Step]) -> None:
    """Have the first convolution take each run of `fold` pixels as one, and give as one the cells that they make.

    The result is the same. With so few channels, an int8 kernel spends most of its time finding the next pixel.
    The convolution has a stride of two. `source` has its pixels with the channels last, and `scaling` leads from
    those, named "planes", to its input.
    """
    stem, cells = nodes_of(graph, "Conv")[0], fold // 2
    kernel, bias = _kernel_and_bias(graph, stem)
    filters, channels, rows, columns = kernel.shape
    spread = np.zeros((cells, filters, rows, 2 * fold, channels), np.float32)
    for cell in range(cells):
        spread[cell, :, :, 2 * cell : 2 * cell + columns] = kernel.transpose(0, 2, 3, 1)
    values = {
        "stem_kernel": spread.reshape(cells * filters, rows, 2, fold * channels).transpose(0, 3, 1, 2),
        "stem_bias": np.tile(bias, cells),
        "folded_shape": np.array([0, 0, -1, fold * channels], np.int64),
        "unfolded_shape": np.array([0, 0, -1, filters], np.int64),
    }
    stem_input = scaling[-1][2] if scaling else "planes"
    steps = [
        ("Reshape", [source, "folded_shape"], "folded", {}),
        ("Transpose", ["folded"], "planes", {"perm": _TO_PLANES}),
        *scaling,
        ("Conv", [stem_input, "stem_kernel", "stem_bias"], "stem", {"strides": [2, 1], "pads": [0, 0, 1, 1]}),
        ("Relu", ["stem"], "stem_relu", {}),
        ("Transpose", ["stem_relu"], "stem_cells", {"perm": _TO_CELLS}),
        ("Reshape", ["stem_cells", "unfolded_shape"], "unfolded", {}),
        ("Transpose", ["unfolded"], "unfolded_planes", {"perm": _TO_PLANES}),
    ]
    onnx_edits.replace(graph, reader_of(graph, stem.output[0]), steps, values)


def fold_frame_stem(graph: onnx.GraphProto) -> None:
    """Fold a detector's first convolution. Its input is then named "scaled"."""
    values = {"pixel_scale": PIXEL_SCALE, "pixel_zero": PIXEL_ZERO}
    graph.initializer.extend(numpy_helper.from_array(np.array(v, np.float32), name) for name, v in values.items())
    scaling: list[onnx_edits.Step] = [
        ("Cast", ["planes"], "tones", {"to": onnx.TensorProto.FLOAT}),
        ("Sub", ["tones", "pixel_zero"], "centred", {}),
        ("Mul", ["centred", "pixel_scale"], "scaled", {}),
    ]
    _fold_stem(graph, _FRAME_FOLD, "image", scaling)


def fold_line_stem(graph: onnx.GraphProto) -> None:
    """Fold the first convolution of a line model."""
    to_planes = writer_of(graph, nodes_of(graph, "Conv")[0].input[0])
    if graph.input[0].type.tensor_type.shape.dim[1].dim_value % 2 == 0:  # an odd height is padded above as well
        _fold_stem(graph, LINE_STEP, to_planes.input[0], [])


def enlarge_by_copies(graph: onnx.GraphProto, resize: onnx.NodeProto, channels: int) -> None:
    """Double a quantised map's size by repeating its cells and then its rows, since Resize copies byte by byte."""
    name, source = resize.name, writer_of(graph, resize.input[0]).input[0]
    values = {
        f"{name}_row": np.array([0, 0, -1, channels], np.int64),
        f"{name}_map": np.array([1, -1, 0, 0], np.int64),
    }
    steps = [
        ("Transpose", [source], f"{name}_cells", {"perm": [2, 0, 3, 1]}),
        ("Concat", [f"{name}_cells"] * 2, f"{name}_pairs", {"axis": 3}),
        ("Reshape", [f"{name}_pairs", f"{name}_row"], f"{name}_rows", {}),
        ("Concat", [f"{name}_rows"] * 2, f"{name}_twice", {"axis": 1}),
        ("Reshape", [f"{name}_twice", f"{name}_map"], f"{name}_large", {}),
        ("Transpose", [f"{name}_large"], f"{name}_planes", {"perm": _TO_PLANES}),
    ]
    onnx_edits.replace(graph, reader_of(graph, resize.output[0]), steps, values)
