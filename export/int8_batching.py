"""Makes a recogniser's int8 graph take a batch: its network runs on each line alone, and its search on all at once.

Each step of the beam search is many small operators, whose overhead the lines of a batch share. The network
gains nothing from a batch on a CPU. It would only compute the padding, and the padding would change its int8 scales.
"""

import numpy as np
import onnx
from onnx import TensorProto, compose, helper, numpy_helper

from . import onnx_edits
from .onnx_nodes import nodes_of, writer_of

#: Stands before each name in the loop's body, which may not repeat a name of the graph around it.
_PREFIX = "line/"
_CONSTANTS = {"zero": [0], "two": [2], "no_padding": [0, 0, 0, 0]}


def _network(graph: onnx.GraphProto, logits: str) -> onnx.GraphProto:
    """A copy of the part of the graph that leads to the `logits`, with new names."""
    network = onnx.GraphProto()
    network.CopyFrom(graph)
    del network.output[:]
    network.output.append(helper.make_tensor_value_info(logits, TensorProto.FLOAT, None))
    onnx_edits.prune(network)
    return compose.add_prefix_graph(network, _PREFIX)


def _loop_body(network: onnx.GraphProto) -> onnx.GraphProto:
    """Cuts one line out of the batch, runs the network on it, and pads its logits to the steps of the widest."""
    image, width, logits = f"{_PREFIX}image", f"{_PREFIX}width", network.output[0].name
    before = [
        helper.make_node("Identity", ["go_on"], ["go_on_again"]),
        helper.make_node("Unsqueeze", ["number", "zero"], ["numbers"]),
        helper.make_node("Gather", ["width", "numbers"], [width]),
        helper.make_node("Cast", [width], ["end"], to=TensorProto.INT64),
        helper.make_node("Gather", ["image", "numbers"], ["padded_line"]),
        helper.make_node("Slice", ["padded_line", "zero", "end", "two"], [image]),
    ]
    after = [
        helper.make_node("Shape", [logits], ["own_steps"], start=1, end=2),
        helper.make_node("Sub", ["batch_steps", "own_steps"], ["missing_steps"]),
        helper.make_node("Concat", ["no_padding", "missing_steps", "zero"], ["padding"], axis=0),
        helper.make_node("Pad", [logits, "padding"], ["padded_logits"]),
        helper.make_node("Squeeze", ["padded_logits", "zero"], ["line_logits"]),
    ]
    inputs = [
        helper.make_tensor_value_info("number", TensorProto.INT64, []),
        helper.make_tensor_value_info("go_on", TensorProto.BOOL, []),
    ]
    outputs = [
        helper.make_tensor_value_info("go_on_again", TensorProto.BOOL, []),
        helper.make_tensor_value_info("line_logits", TensorProto.FLOAT, None),
    ]
    constants = [numpy_helper.from_array(np.array(value, np.int64), name) for name, value in _CONSTANTS.items()]
    return helper.make_graph(
        [*before, *network.node, *after], "line", inputs, outputs, [*network.initializer, *constants]
    )


def loop_over_lines(graph: onnx.GraphProto, step_pixels: int) -> None:
    """Put the network of a graph for one line into a loop. It gives logits once in every `step_pixels` columns."""
    logits = nodes_of(graph, "Softmax")[0].input[0]
    body = _loop_body(_network(graph, logits))
    steps: list[onnx_edits.Step] = [
        ("Size", ["width"], "line_count", {}),
        ("Shape", ["image"], "batch_width", {"start": 2, "end": 3}),
        ("Div", ["batch_width", "step_pixels"], "batch_steps", {}),
        ("Loop", ["line_count", "always"], "batch_logits", {"body": body}),
    ]
    values = {"step_pixels": np.array([step_pixels], np.int64), "always": np.array(True)}
    onnx_edits.replace(graph, writer_of(graph, logits), steps, values)
