"""A detector's ONNX graph with its convolutions in 8-bit integers, which a CPU with VNNI runs much faster."""

import logging
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnxruntime import quantization

#: The architectures whose last convolution is their only head.
ARCHITECTURES = ("east",)
_QUANTISED = ("Conv", "Relu", "Add", "Resize")


class _Pictures(quantization.CalibrationDataReader):
    def __init__(self, pictures: Iterable[np.ndarray]) -> None:
        self._inputs = ({"image": picture[None]} for picture in pictures)

    def get_next(self) -> Any:
        return next(self._inputs, None)


def _trunk(graph: onnx.GraphProto) -> list[str]:
    """The names of the nodes from the first convolution up to the head, which keeps its precision."""
    convolutions = [place for place, node in enumerate(graph.node) if node.op_type == "Conv"]
    return [node.name for node in graph.node[convolutions[0] : convolutions[-1]] if node.op_type in _QUANTISED]


def write(source: Path, target: Path, pictures: Iterable[np.ndarray]) -> None:
    """Quantise the graph in `source` for the range of values that `pictures` give rise to."""
    model = onnx.load(source)
    logging.disable(logging.WARNING)  # it advises a step of pre-processing that tf2onnx has already taken
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".", suffix=".partial") as scratch:
            draft = Path(scratch) / target.name
            quantization.quantize_static(
                source,
                draft,
                _Pictures(pictures),
                per_channel=True,
                activation_type=quantization.QuantType.QUInt8,
                weight_type=quantization.QuantType.QInt8,
                nodes_to_quantize=_trunk(model.graph),
                op_types_to_quantize=list(_QUANTISED),
                # The mean of each picture's extremes, since a rare one would leave few levels for the usual values.
                extra_options={"CalibMovingAverage": True},
            )
            draft.replace(target)
    finally:
        logging.disable(logging.NOTSET)
