"""TF Serving's Predict, GetModelMetadata and GetModelStatus over gRPC, and Surkhi's ReadVideo."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain
from typing import Any

import grpc
import numpy as np
from grpc import StatusCode

from ...zoo import signatures
from ..backends.servable import Refusal
from ..protocol import messages, tensors
from ..results import Box
from .core import WORKERS, Core, refuse_version_label
from .grpc_standard import Health, Reflection
from .videos import WARNING_KEY

_OWN_SERVICES = ("tensorflow.serving.PredictionService", "tensorflow.serving.ModelService", "surkhi.v1.Reader")
_HEALTH = "grpc.health.v1.Health"
_REFLECTION = "grpc.reflection.v1.ServerReflection"
#: These threads answer status requests and health checks, and turn away what the queue cannot hold.
_SPARE_THREADS = 32
#: A silent connection is tested this often, in milliseconds, so that the calls of a client that has vanished end.
_KEEPALIVE_MILLISECONDS = 60_000


def _model(request: Any) -> tuple[str, int | None]:
    if not request.HasField("model_spec"):
        raise Refusal(StatusCode.INVALID_ARGUMENT, "Missing ModelSpec")
    spec = request.model_spec
    refuse_version_label(spec.version_label)
    return spec.name, spec.version.value if spec.HasField("version") else None


def _later_chunks(requests: Iterator[Any]) -> Iterator[bytes]:
    try:
        for request in requests:
            if request.HasField("options"):
                raise Refusal(StatusCode.INVALID_ARGUMENT, "only the first chunk may have options")
            if request.data:  # or empty chunks would hide an idle client
                yield request.data
    except grpc.RpcError:
        raise Refusal(StatusCode.CANCELLED, "the upload was cut off") from None


def _with_box(record: dict[str, Any]) -> dict[str, Any]:
    return record | {"box": Box(*record["box"])._asdict()}


class _Services:
    def __init__(self, core: Core) -> None:
        self._core = core

    @contextmanager
    def _answering(self, method: str, context: grpc.ServicerContext) -> Iterator[None]:
        try:
            with self._core.metrics.counted("grpc", method):
                yield
        except Refusal as refusal:
            context.abort(refusal.code, str(refusal)[:2000])

    def _array(self, name: str, tensor: Any) -> np.ndarray:
        limit = self._core.limits.request_bytes
        try:
            if tensors.bytes_of(tensor) > limit:
                raise Refusal(StatusCode.RESOURCE_EXHAUSTED, f"{name} is over the limit of {limit} bytes")
            return tensors.to_array(tensor)
        except ValueError as error:
            raise Refusal(StatusCode.INVALID_ARGUMENT, f"{name} is not a valid tensor: {error}") from None

    def Predict(self, request: Any, context: grpc.ServicerContext) -> Any:
        with self._answering("predict", context), self._core.place_in_queue():
            name, asked = _model(request)
            version, servable = self._core.find(name, asked, context.time_remaining())
            signature = request.model_spec.signature_name or signatures.ENCODED
            servable.check_names(signature, request.inputs)
            inputs = {key: self._array(key, tensor) for key, tensor in request.inputs.items()}
            outputs = self._core.run(servable, signature, inputs, request.output_filter, context.time_remaining())
            return messages.PredictResponse(
                model_spec={"name": name, "signature_name": signature, "version": {"value": version}},
                outputs={key: tensors.from_array(value) for key, value in outputs.items()},
            )

    def GetModelMetadata(self, request: Any, context: grpc.ServicerContext) -> Any:
        with self._answering("metadata", context):
            name, asked = _model(request)
            if set(request.metadata_field) != {"signature_def"}:
                raise Refusal(StatusCode.INVALID_ARGUMENT, "metadata_field must be signature_def")
            spec, definitions = self._core.metadata(name, asked, context.time_remaining())
            response = messages.GetModelMetadataResponse(model_spec=spec)
            response.metadata["signature_def"].Pack(definitions)
            return response

    def GetModelStatus(self, request: Any, context: grpc.ServicerContext) -> Any:
        with self._answering("status", context):
            return self._core.status(*_model(request))

    def _first_chunk(self, requests: Iterator[Any], context: grpc.ServicerContext) -> Any:
        """gRPC cannot wait for a message with a time limit, so a call that sends none is cancelled."""
        timer = threading.Timer(self._core.limits.idle_seconds, context.cancel)
        timer.start()
        try:
            return next(requests, messages.VideoChunk())
        except grpc.RpcError:
            raise Refusal(StatusCode.CANCELLED, "the upload was cut off") from None
        finally:
            timer.cancel()

    def ReadVideo(self, requests: Iterator[Any], context: grpc.ServicerContext) -> Iterator[Any]:
        with self._answering("read_video", context):
            first = self._first_chunk(requests, context)
            chunks = chain([first.data], _later_chunks(requests))
            video = self._core.videos.start(first.options, chunks, context.is_active)
            try:
                for record in video.captions():
                    yield messages.Caption(**_with_box(record) | {"words": map(_with_box, record.get("words", ()))})
            finally:
                video.stop()
                context.set_trailing_metadata(tuple((WARNING_KEY, warning) for warning in video.warnings))


def _handler(service: str, servicer: object, served_as: str = "") -> grpc.GenericRpcHandler:
    """Routes each method of a service to the servicer's method of the same name."""
    methods = {}
    for method in messages.POOL.FindServiceByName(service).methods:
        request, response = (messages.class_of(kind.full_name) for kind in (method.input_type, method.output_type))
        make = getattr(grpc, f"{messages.arity_of(method)}_rpc_method_handler")
        methods[method.name] = make(getattr(servicer, method.name), request.FromString, response.SerializeToString)
    return grpc.method_handlers_generic_handler(served_as or service, methods)


def make_server(core: Core) -> grpc.Server:
    """A server that listens nowhere yet."""
    services, reflection = _Services(core), Reflection((*_OWN_SERVICES, _HEALTH, _REFLECTION))
    handlers = [
        *(_handler(name, services) for name in _OWN_SERVICES),
        _handler(_HEALTH, Health(core.models, _OWN_SERVICES)),
        _handler(_REFLECTION, reflection),
        _handler(_REFLECTION, reflection, _REFLECTION.replace("v1", "v1alpha")),
    ]
    options = [
        ("grpc.max_receive_message_length", core.limits.request_bytes),
        ("grpc.keepalive_time_ms", _KEEPALIVE_MILLISECONDS),
        # gRPC shares a port by default, so a second server would silently take half of the first one's requests.
        ("grpc.so_reuseport", 0),
    ]
    threads = WORKERS + core.limits.queue + core.limits.videos + _SPARE_THREADS
    return grpc.server(ThreadPoolExecutor(threads), handlers, options=options, maximum_concurrent_rpcs=2 * threads)
