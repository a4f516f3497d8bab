"""A model as one ONNX graph, from its role's inputs to its role's results."""

import logging
from pathlib import Path

import onnx
import tf2onnx

from ..zoo.models import Model

_OPSET = 17


def write(model: Model, path: Path) -> None:
    """`model` must be float32."""
    logging.getLogger("tf2onnx").setLevel(logging.ERROR)
    function = model.traced()
    graph, _ = tf2onnx.convert.from_function(function, list(model.architecture.signature().values()), opset=_OPSET)
    onnx.checker.check_model(graph)
    path.write_bytes(graph.SerializeToString())
