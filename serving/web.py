"""What all of Surkhi's web pages share: a Flask application with strict headers, and a Waitress server for it."""

import io
import logging
import re
import socket
import threading
from pathlib import Path
from typing import Any, Self

import flask
from waitress import wasyncore
from waitress.server import create_server
from werkzeug.exceptions import HTTPException

from ..zoo.errors import SurkhiError

#: These are fixed, because Windows takes them from its registry, which often has a wrong one for scripts.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".json": "application/json",
    ".svg": "image/svg+xml",
}
_MAX_BODY_BYTES = 1_000_000
_SECURITY_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
#: Enough for the pages to answer while several people wait for a video.
_THREADS = 16
_LOOPBACK_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?")


def text_response(text: object, status: int) -> flask.Response:
    return flask.Response(str(text).encode("utf-8", "replace"), status, mimetype="text/plain")


def data_response(data: bytes, media_type: str, download_name: str | None = None) -> flask.Response:
    """It answers requests for a range of bytes, with which a player seeks."""
    return flask.send_file(io.BytesIO(data), media_type, download_name is not None, download_name)


def page_file(folder: Path, name: str) -> flask.Response:
    """One of the files that make up a page, or else status 404."""
    path = next((path for path in folder.iterdir() if path.name == name), None)
    if path is None or path.suffix not in _MEDIA_TYPES:
        flask.abort(404)
    return flask.Response(path.read_bytes(), mimetype=_MEDIA_TYPES[path.suffix])


def is_loopback_host(host: str) -> bool:
    """Another site can point a name of its own at loopback, so a page without a login accepts only these names."""
    return bool(_LOOPBACK_HOST.fullmatch(host))


def create_app() -> flask.Flask:
    """An application without routes, whose errors are plain text."""
    app = flask.Flask(__name__, static_folder=None)
    app.json.sort_keys = False  # pyright: ignore[reportAttributeAccessIssue]

    @app.after_request
    def add_headers(response: flask.Response) -> flask.Response:
        for name, value in _SECURITY_HEADERS.items():
            response.headers.setdefault(name, value)
        response.headers["Cache-Control"] = "no-store"
        return response

    @app.errorhandler(HTTPException)
    def explain(error: HTTPException) -> Any:
        response = error.get_response()
        response.data = error.description or error.name
        response.mimetype = "text/plain"
        return response

    return app


class WebServer:
    """It listens from the moment that it is made. Further `options` are Waitress's."""

    def __init__(self, app: Any, host: str, port: int, **options: Any) -> None:
        try:
            listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        except (OSError, OverflowError) as error:
            raise SurkhiError(f"cannot listen on port {port} of {host} ({error})") from error
        self.port: int = listener.getsockname()[1]
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns whenever a request has to wait
        self._channels: dict[int, Any] = {}
        self._server: Any = create_server(
            app,
            self._channels,
            sockets=[listener],
            threads=_THREADS,
            max_request_body_size=_MAX_BODY_BYTES,
            outbuf_overflow=2**31,  # a larger answer would go through a temporary file, and the disk may be full
            ident="surkhi",
            **options,
        )
        self._is_stopping = threading.Event()
        self._serving = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def serve_forever(self, poll_seconds: float = 0.5) -> None:
        """Waitress's own loop cannot be stopped from another thread."""
        with self._serving:
            while not self._is_stopping.is_set():
                wasyncore.loop(poll_seconds, use_poll=True, map=self._channels, count=1)

    def shutdown(self) -> None:
        """Make `serve_forever` return, and wait until it has."""
        self._is_stopping.set()
        with self._serving:
            pass

    def close(self) -> None:
        self.shutdown()
        self._server.task_dispatcher.shutdown(timeout=1)
        wasyncore.close_all(self._channels)
