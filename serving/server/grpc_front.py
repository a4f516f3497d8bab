"""Predict, GetModelMetadata and GetModelStatus over gRPC."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import grpc
import numpy as np
import tensorflow as tf
from grpc import StatusCode
from tensorflow_serving.apis import (
    model_service_pb2_grpc,
    prediction_service_pb2_grpc,
)

from ...zoo import signatures
from ..backends import messages
from ..backends.servable import Refusal
from .core import WORKERS, Core, refuse_version_label


@contextmanager
def _answering(context: grpc.ServicerContext) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        context.abort(refusal.code, str(refusal)[:2000])


def _model(request: Any) -> tuple[str, int | None]:
    if not request.HasField("model_spec"):
        raise Refusal(StatusCode.INVALID_ARGUMENT, "Missing ModelSpec")
    spec = request.model_spec
    refuse_version_label(spec.version_label)
    return spec.name, spec.version.value if spec.HasField("version") else None


class _Services(prediction_service_pb2_grpc.PredictionServiceServicer, model_service_pb2_grpc.ModelServiceServicer):
    def __init__(self, core: Core, max_bytes: int) -> None:
        self._core, self._max_bytes = core, max_bytes

    def _array(self, name: str, tensor: Any) -> np.ndarray:
        try:
            # A few values may stand for a tensor of any size, so the size of the message is no bound.
            size = tf.as_dtype(tensor.dtype).size or 64  # a string has no fixed size, but is an object in memory
            if math.prod(dimension.size for dimension in tensor.tensor_shape.dim) * size > self._max_bytes:
                raise Refusal(StatusCode.RESOURCE_EXHAUSTED, f"{name} is over the limit of {self._max_bytes} bytes")
            return tf.make_ndarray(tensor)
        except (TypeError, ValueError, KeyError) as error:
            raise Refusal(StatusCode.INVALID_ARGUMENT, f"{name} is not a valid tensor: {error}") from None

    def Predict(self, request: Any, context: grpc.ServicerContext) -> Any:
        response = messages.PredictResponse()
        with _answering(context), self._core.place_in_queue():
            name, asked = _model(request)
            version, servable = self._core.find(name, asked)
            signature = request.model_spec.signature_name or signatures.ENCODED
            servable.check_names(signature, request.inputs)
            inputs = {key: self._array(key, tensor) for key, tensor in request.inputs.items()}
            outputs = self._core.run(servable, signature, inputs, request.output_filter, context.time_remaining())
            response.model_spec.name, response.model_spec.signature_name = name, signature
            response.model_spec.version.value = version
            for key, value in outputs.items():
                _fill(response.outputs[key], value)
        return response

    def GetModelMetadata(self, request: Any, context: grpc.ServicerContext) -> Any:
        response = messages.GetModelMetadataResponse()
        with _answering(context):
            name, asked = _model(request)
            if set(request.metadata_field) != {"signature_def"}:
                raise Refusal(StatusCode.INVALID_ARGUMENT, "metadata_field must be signature_def")
            spec, definitions = self._core.metadata(name, asked)
            response.model_spec.CopyFrom(spec)
            response.metadata["signature_def"].Pack(definitions)
        return response

    def GetModelStatus(self, request: Any, context: grpc.ServicerContext) -> Any:
        with _answering(context):
            return self._core.status(*_model(request))


def _fill(tensor: Any, value: np.ndarray) -> None:
    """Use the typed fields, as TF Serving does, because clients in other languages read those."""
    dtype = tf.as_dtype(value.dtype)
    fields = {"string": "string_val", "float32": "float_val", "int32": "int_val"}
    if dtype.name not in fields:
        tensor.CopyFrom(tf.make_tensor_proto(value))
        return
    tensor.dtype = dtype.as_datatype_enum
    tensor.tensor_shape.CopyFrom(tf.TensorShape(value.shape).as_proto())
    getattr(tensor, fields[dtype.name]).extend(value.ravel().tolist())


def make_server(core: Core, max_bytes: int, queue: int) -> grpc.Server:
    """A server that listens nowhere yet."""
    threads = WORKERS + queue + 16  # the spare ones answer status requests, and turn away what the queue cannot hold
    # gRPC shares a port by default, so a second server would silently take half of the first one's requests.
    options = [("grpc.max_receive_message_length", max_bytes), ("grpc.so_reuseport", 0)]
    server = grpc.server(ThreadPoolExecutor(threads), options=options, maximum_concurrent_rpcs=2 * threads)
    services = _Services(core, max_bytes)
    prediction_service_pb2_grpc.add_PredictionServiceServicer_to_server(services, server)
    model_service_pb2_grpc.add_ModelServiceServicer_to_server(services, server)
    return server
