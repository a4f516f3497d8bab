"""`:predict`, model status and model metadata over REST."""

import base64
import json
import re
import socket
import threading
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import numpy as np
import tensorflow as tf
from google.protobuf import json_format
from grpc import StatusCode

from ..backends.servable import Arrays, Refusal
from .core import WORKERS, Core, refuse_version_label

_ROUTE = re.compile(
    r"/v1/models/(?P<name>[^/:]+)"
    r"(?:/versions/(?P<version>[0-9]{1,18})|/labels/(?P<label>[^/:]+))?"
    r"(?P<action>:predict|/metadata)?"
)
_HTTP = {
    StatusCode.INVALID_ARGUMENT: 400,
    StatusCode.FAILED_PRECONDITION: 400,
    StatusCode.NOT_FOUND: 404,
    StatusCode.RESOURCE_EXHAUSTED: 413,
    StatusCode.UNAVAILABLE: 503,
    StatusCode.DEADLINE_EXCEEDED: 504,
}


def _binary(members: dict[str, Any]) -> Any:
    return base64.b64decode(members["b64"], validate=True) if set(members) == {"b64"} else members


def _array(name: str, values: Any, dtype: tf.DType) -> np.ndarray:
    if dtype == tf.string:
        array = np.array(values, object)
        if not all(isinstance(value, str | bytes) for value in array.flat):
            raise ValueError(f'{name} must hold strings or {{"b64": ...}} objects')
        return array
    array = np.array(values)
    if array.dtype.kind not in "iuf" or (dtype.is_integer and (array != array.astype(dtype.as_numpy_dtype)).any()):
        raise ValueError(f"{name} must hold {dtype.name} numbers")
    return array.astype(dtype.as_numpy_dtype)


def _inputs(request: dict[str, Any], specs: Any) -> Arrays:
    """The row (`instances`) or column (`inputs`) form; the name of a sole input may be left out."""
    if ("instances" in request) == ("inputs" in request):
        raise ValueError("give either 'instances' or 'inputs'")
    columns = request.get("inputs", request.get("instances"))
    if "instances" in request and columns and isinstance(columns[0], dict):
        columns = {key: [row[key] for row in columns] for key in columns[0]}
    if not isinstance(columns, dict):
        columns = {next(iter(specs)): columns}
    if set(columns) != set(specs):
        raise ValueError(f"the inputs must be {sorted(specs)}")
    return {key: _array(key, values, tf.as_dtype(specs[key].dtype)) for key, values in columns.items()}


def _predict(core: Core, name: str, version: int | None, body: bytes) -> dict[str, Any]:
    servable = core.find(name, version)[1]
    try:
        request = json.loads(body, object_hook=_binary)
        signature = request.get("signature_name", "")
        inputs = _inputs(request, servable.signature(signature).inputs)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise Refusal(StatusCode.INVALID_ARGUMENT, f"not a valid predict request: {error}") from None
    columns = {key: value.tolist() for key, value in core.run(servable, signature, inputs).items()}
    if "inputs" in request:
        return {"outputs": columns}
    return {"predictions": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]}


def _as_json(message: Any) -> dict[str, Any]:
    return json_format.MessageToDict(
        message, always_print_fields_with_no_presence=True, preserving_proto_field_name=True
    )


def _metadata(core: Core, name: str, version: int | None) -> dict[str, Any]:
    """TF Serving prints the two messages separately, so the signatures lack the "@type" that they have over gRPC."""
    spec, definitions = core.metadata(name, version)
    return {"model_spec": _as_json(spec), "metadata": {"signature_def": _as_json(definitions)}}


class RestServer(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, address: tuple[str, int], core: Core, max_bytes: int, queue: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        self.core, self.max_bytes = core, max_bytes
        self._connections = threading.BoundedSemaphore(WORKERS + queue + 64)
        super().__init__(address, _Handler)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._connections.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        except OSError:
            pass  # the client left
        finally:
            self._connections.release()


class _Handler(BaseHTTPRequestHandler):
    server: RestServer  # pyright: ignore[reportIncompatibleVariableOverride]
    protocol_version = "HTTP/1.1"
    timeout = 20
    disable_nagle_algorithm = True
    _unread = 0

    def _route(self, *actions: str | None) -> tuple[str | None, tuple[str, int | None]]:
        """Which of the allowed `actions` the path ends in, and the model's name and version."""
        route = _ROUTE.fullmatch(self.path.partition("?")[0])
        if not route or route["action"] not in actions:
            raise Refusal(StatusCode.INVALID_ARGUMENT, f"Malformed request: {self.command} {self.path}")
        refuse_version_label(route["label"])
        return route["action"], (route["name"], None if route["version"] is None else int(route["version"]))

    def _status_or_metadata(self) -> dict[str, Any]:
        action, model = self._route(None, "/metadata")
        return _metadata(self.server.core, *model) if action else _as_json(self.server.core.status(*model))

    def _prediction(self) -> dict[str, Any]:
        length = self.headers.get("Content-Length", "")
        if not re.fullmatch("[0-9]{1,18}", length):
            raise Refusal(StatusCode.INVALID_ARGUMENT, "the request needs a Content-Length")
        self._unread = int(length)
        _, model = self._route(":predict")
        if self._unread > self.server.max_bytes:
            raise Refusal(
                StatusCode.RESOURCE_EXHAUSTED, f"the request is over the limit of {self.server.max_bytes} bytes"
            )
        with self.server.core.place_in_queue():
            body, self._unread = self.rfile.read(self._unread), 0
            return _predict(self.server.core, *model, body)

    def _answer(self, produce: Callable[[], dict[str, Any]]) -> None:
        try:
            status, reply = 200, produce()
        except Refusal as refusal:
            status, reply = _HTTP.get(refusal.code, 500), {"error": str(refusal)}
        body = json.dumps(reply, ensure_ascii=False, default=bytes.decode).encode(errors="replace")
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        if status != 200:
            self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(body)
        # Closing on a client that is still sending would reset the connection before it reads the refusal.
        left = min(self._unread, 4 * self.server.max_bytes)
        while left > 0 and (chunk := self.rfile.read(min(left, 2**16))):
            left -= len(chunk)

    def do_GET(self) -> None:
        self._answer(self._status_or_metadata)

    def do_POST(self) -> None:
        self._answer(self._prediction)

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged, as in TF Serving."""
