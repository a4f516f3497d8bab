"""Writing a graph as a SavedModel that stock TF Serving can run."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import tensorflow as tf
from tensorflow.core.protobuf import saved_model_pb2

from ..serving.protocol import messages, tensors
from ..zoo import signatures
from ..zoo.errors import SurkhiError
from ..zoo.layers.recurrent import fused_kernels
from ..zoo.model import ZooModel
from ..zoo.tensors import Tensor, Tensors
from .graph_inputs import decode, require
from .graphs import Graph
from .reader_graph import ReaderGraph

#: Python callbacks, GPU-only kernels, XLA, and ops from other packages (their names hold a ">").
_NOT_PORTABLE = re.compile("PyFunc|Cudnn|^_?Xla|>")


def _counted(batch: Tensor) -> Tensor:
    count = tf.shape(batch)[0]
    with tf.control_dependencies([require((count > 0) & (count <= signatures.MAX_IMAGES), signatures.WRONG_COUNT)]):
        return tf.identity(count)


def _archive(networks: Sequence[ZooModel], functions: dict[str, Any]) -> Any:
    """What `keras.export.ExportArchive` would save. That class traces each function twice, and stores both graphs."""
    archive: Any = tf.train.Checkpoint()  # a plain container; a `tf.Module` reserves these names
    for kind in ("variables", "trainable_variables", "non_trainable_variables"):
        setattr(archive, kind, [variable.value for network in networks for variable in getattr(network, kind)])
    for name, function in functions.items():
        setattr(archive, name, function)
    return archive


def write(graph: Graph | ReaderGraph, name: str, folder: Path) -> None:
    def encoded(image_bytes: Tensor) -> Tensors:
        return graph.serve(_counted(image_bytes), lambda index: decode(image_bytes[index]))

    def raw(pixels: Tensor, sizes: Tensor) -> Tensors:
        # TF Serving's batcher pads with whatever it likes, so only `sizes` says where an image ends.
        valid = tf.reduce_all((sizes > 0) & (sizes <= tf.shape(pixels)[1:3])) & (
            tf.shape(sizes)[0] == tf.shape(pixels)[0]
        )
        with tf.control_dependencies([require(valid, signatures.WRONG_SIZES)]):
            return graph.serve(_counted(pixels), lambda index: pixels[index, : sizes[index, 0], : sizes[index, 1]])

    endpoints = {
        signatures.ENCODED: (encoded, [tf.TensorSpec([None], tf.string, "image_bytes")]),
        signatures.PIXELS: (
            raw,
            [tf.TensorSpec([None, None, None, 3], tf.uint8, "pixels"), tf.TensorSpec([None, 2], tf.int32, "sizes")],
        ),
    }
    functions = {key: tf.function(function, specs, autograph=False) for key, (function, specs) in endpoints.items()}
    with fused_kernels():
        tf.saved_model.save(_archive(graph.networks, functions), str(folder), functions)
    check_portable(folder, name)
    _write_warmup(name, folder / signatures.WARMUP)


def check_portable(folder: Path, name: str) -> None:
    """Refuse a SavedModel that would load here but not in a stock CPU server."""
    definition = (
        saved_model_pb2.SavedModel.FromString((folder / "saved_model.pb").read_bytes()).meta_graphs[0].graph_def
    )
    nodes = [*definition.node, *(node for function in definition.library.function for node in function.node_def)]
    found = {node.op for node in nodes if _NOT_PORTABLE.search(node.op)}
    found |= {"XLA compilation" for node in nodes if "_XlaMustCompile" in node.attr and node.attr["_XlaMustCompile"].b}
    if found:
        raise SurkhiError(f"{name}: the graph needs {', '.join(sorted(found))}, which TF Serving lacks")


def _write_warmup(name: str, path: Path) -> None:
    """One request for each signature, on a picture with a line of text so that every stage runs."""
    image = np.full((96, 480, 3), 30, np.uint8)
    cv2.putText(image, "Evening news at nine", (24, 60), cv2.FONT_HERSHEY_SIMPLEX, 1.1, (255, 255, 255), 2, cv2.LINE_AA)
    requests = {
        signatures.ENCODED: {"image_bytes": np.array([cv2.imencode(".jpg", image)[1].tobytes()], object)},
        signatures.PIXELS: {"pixels": image[None], "sizes": np.array([image.shape[:2]], np.int32)},
    }
    path.parent.mkdir()
    with tf.io.TFRecordWriter(str(path)) as writer:
        for signature, inputs in requests.items():
            log = messages.PredictionLog()
            request = log.predict_log.request
            request.model_spec.name, request.model_spec.signature_name = name, signature
            for key, value in inputs.items():
                request.inputs[key].CopyFrom(tensors.from_array(value))
            writer.write(log.SerializeToString())
