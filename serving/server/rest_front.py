"""TF Serving's `:predict`, model status and model metadata over REST, and Surkhi's `:read_video` and metrics."""

import json
import re
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import chain, islice
from typing import Any

from grpc import StatusCode
from prometheus_client import CONTENT_TYPE_LATEST

from ...zoo import signatures
from ..backends.servable import Refusal
from . import rest_json
from .core import WORKERS, Core, refuse_version_label
from .rest_video import Upload, declared_length, options_of
from .videos import WARNING_KEY, Video

_ROUTE = re.compile(
    r"/v1/models/(?P<name>[^/:]+)"
    r"(?:/versions/(?P<version>[0-9]{1,18})|/labels/(?P<label>[^/:]+))?"
    r"(?P<action>:predict|/metadata)?"
)
_VIDEO_PATH = f"/v1/models/{signatures.READER}:read_video"
#: The second is TF Serving's.
_METRICS_PATHS = ("/metrics", "/monitoring/prometheus/metrics")
_HTTP = {
    StatusCode.INVALID_ARGUMENT: 400,
    StatusCode.FAILED_PRECONDITION: 400,
    StatusCode.CANCELLED: 400,
    StatusCode.NOT_FOUND: 404,
    StatusCode.RESOURCE_EXHAUSTED: 413,
    StatusCode.UNAVAILABLE: 503,
    StatusCode.DEADLINE_EXCEEDED: 504,
}
#: Connections that may be open beside those that are served or wait in the queue.
_SPARE_CONNECTIONS = 64
#: After a refusal, the rest of a body is dropped until the client has paused for so many seconds.
_LINGER_SECONDS = 1.0
#: At most so many times the largest request are dropped.
_LINGER_REQUESTS = 4


def _encoded(reply: dict[str, Any]) -> bytes:
    return json.dumps(reply, ensure_ascii=False, default=bytes.decode).encode(errors="replace")


class RestServer(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, address: tuple[str, int], core: Core) -> None:
        self.address_family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        self.core = core
        limits = core.limits
        self._connections = threading.BoundedSemaphore(WORKERS + limits.queue + limits.videos + _SPARE_CONNECTIONS)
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
    #: Whether the status of a video's reply has been sent.
    _has_begun = False

    def _route(self, *actions: str | None) -> tuple[str, int | None]:
        """The model's name and version, from a path that ends in one of these `actions`."""
        route = _ROUTE.fullmatch(self.path.partition("?")[0])
        if not route or route["action"] not in actions:
            raise Refusal(StatusCode.INVALID_ARGUMENT, f"Malformed request: {self.command} {self.path}")
        refuse_version_label(route["label"])
        return route["name"], None if route["version"] is None else int(route["version"])

    def _status(self) -> dict[str, Any]:
        return rest_json.as_json(self.server.core.status(*self._route(None)))

    def _metadata(self) -> dict[str, Any]:
        return rest_json.metadata(self.server.core, *self._route("/metadata"))

    def _prediction(self) -> dict[str, Any]:
        core, length, model = self.server.core, declared_length(self.headers), self._route(":predict")
        if length > core.limits.request_bytes:
            message = f"the request is over the limit of {core.limits.request_bytes} bytes"
            raise Refusal(StatusCode.RESOURCE_EXHAUSTED, message)
        with core.place_in_queue():
            return rest_json.predict(core, *model, self.rfile.read(length))

    def _send(self, status: int, body: bytes, media_type: str = "application/json") -> None:
        self.send_response(status)
        self.send_header("Content-Type", media_type)
        self.send_header("Content-Length", str(len(body)))
        if status != 200:
            self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(body)

    def _hang_up(self) -> None:
        """Closing on a client that is still sending would reset the connection before it reads the reply."""
        self.close_connection = True
        left = _LINGER_REQUESTS * self.server.core.limits.request_bytes
        with suppress(OSError):
            self.connection.shutdown(socket.SHUT_WR)
            self.connection.settimeout(_LINGER_SECONDS)
            while left > 0 and (data := self.connection.recv(2**16)):
                left -= len(data)
        with suppress(OSError):
            self.connection.shutdown(socket.SHUT_RD)  # wakes the thread that may still wait for a video's next bytes

    def _refuse(self, refusal: Refusal) -> None:
        self._send(_HTTP.get(refusal.code, 500), _encoded({"error": str(refusal)}))

    def _answer(self, method: str, produce: Callable[[], dict[str, Any]]) -> None:
        try:
            with self.server.core.metrics.counted("rest", method):
                reply = produce()
        except Refusal as refusal:
            self._refuse(refusal)
            self._hang_up()
        else:
            self._send(200, _encoded(reply))

    def _send_line(self, record: dict[str, Any], upload: Upload) -> None:
        line = _encoded(record) + b"\n"
        upload.wait_until_heard()
        self.wfile.write(b"%x\r\n%b\r\n" % (len(line), line))

    def _send_captions(self, video: Video, upload: Upload) -> None:
        """The status waits for the first caption. A later error is the last line of a reply that lacks its end."""
        captions = video.captions()
        first = list(islice(captions, 1))
        self.send_response(200)
        self.send_header("Content-Type", "application/jsonl")
        self.send_header("Transfer-Encoding", "chunked")
        self.send_header("Connection", "close")
        self.end_headers()
        self._has_begun = True
        try:
            for record in chain(first, captions):
                self._send_line(record, upload)
        except Refusal as refusal:
            self._send_line({"error": str(refusal)}, upload)
            raise
        trailers = "".join(f"{WARNING_KEY}: {warning}\r\n" for warning in video.warnings)
        self.wfile.write(f"0\r\n{trailers}\r\n".encode())

    def _read_video(self) -> None:
        core = self.server.core
        self.connection.settimeout(core.limits.idle_seconds)
        try:
            with core.metrics.counted("rest", "read_video"):
                upload = Upload(self.headers, self.rfile, self.connection, core.limits)
                video = core.videos.start(
                    options_of(self.path.partition("?")[2]), upload.blocks(), upload.is_client_there
                )
                try:
                    self._send_captions(video, upload)
                finally:
                    video.stop()
        except Refusal as refusal:
            if not self._has_begun:
                self._refuse(refusal)
        finally:
            self._hang_up()

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if path in _METRICS_PATHS:
            self._send(200, self.server.core.metrics.text(), CONTENT_TYPE_LATEST)
        elif path.endswith("/metadata") and path.count("/") > 3:  # a model may itself be called "metadata"
            self._answer("metadata", self._metadata)
        else:
            self._answer("status", self._status)

    def do_POST(self) -> None:
        if self.path.partition("?")[0] == _VIDEO_PATH:
            self._read_video()
        else:
            self._answer("predict", self._prediction)

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged, as in TF Serving."""
