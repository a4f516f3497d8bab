"""gRPC's standard health check and reflection.

gRPC's own packages for these each require one release of protobuf, which would replace the one that TensorFlow needs.
"""

import time
from collections.abc import Collection, Iterator
from typing import Any

import grpc
from google.protobuf import descriptor_pb2

from ..protocol import messages
from .models import Models

#: How often a watched status is looked at, in seconds.
_WATCH_SECONDS = 0.25
#: The service that does not depend on the repository's models.
_VIDEO = "surkhi.v1.Reader"


class Health:
    def __init__(self, models: Models, services: Collection[str]) -> None:
        self._models, self._services = models, services

    def _status(self, service: str) -> str:
        if service and service not in self._services:
            return "SERVICE_UNKNOWN"
        return "SERVING" if self._models.is_ready or service == _VIDEO else "NOT_SERVING"

    def Check(self, request: Any, context: grpc.ServicerContext) -> Any:
        status = self._status(request.service)
        if status == "SERVICE_UNKNOWN":
            context.abort(grpc.StatusCode.NOT_FOUND, "unknown service")
        return messages.HealthCheckResponse(status=status)

    def Watch(self, request: Any, context: grpc.ServicerContext) -> Iterator[Any]:
        sent = ""
        while context.is_active():
            if (status := self._status(request.service)) != sent:
                yield messages.HealthCheckResponse(status=status)
                sent = status
            time.sleep(_WATCH_SECONDS)


def _with_imports(file: Any) -> list[bytes]:
    own = descriptor_pb2.FileDescriptorProto()
    file.CopyToProto(own)
    return [own.SerializeToString(), *(data for other in file.dependencies for data in _with_imports(other))]


def _file_of(symbol: str) -> Any:
    """The pool finds a service or a message, but not always a method, so its service is tried too."""
    try:
        return messages.POOL.FindFileContainingSymbol(symbol)
    except KeyError:
        return messages.POOL.FindMethodByName(symbol).containing_service.file


class Reflection:
    def __init__(self, services: Collection[str]) -> None:
        self._services = services

    def _answer(self, request: Any) -> dict[str, Any]:
        if request.HasField("list_services"):
            return {"list_services_response": {"service": [{"name": name} for name in self._services]}}
        try:
            name = request.file_by_filename
            file = messages.POOL.FindFileByName(name) if name else _file_of(request.file_containing_symbol)
        except KeyError:
            return {"error_response": {"error_code": grpc.StatusCode.NOT_FOUND.value[0], "error_message": "not found"}}
        return {"file_descriptor_response": {"file_descriptor_proto": _with_imports(file)}}

    def ServerReflectionInfo(self, requests: Iterator[Any], context: grpc.ServicerContext) -> Iterator[Any]:
        for request in requests:
            yield messages.ServerReflectionResponse(original_request=request, **self._answer(request))
