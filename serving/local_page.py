"""Serving a page to this machine's browser. The server listens on loopback, and answers only its own page."""

import json
import os
import secrets
from contextlib import suppress
from pathlib import Path

import flask

from ..zoo.errors import SurkhiError
from .web import WebServer, create_app, is_loopback_host, text_response

_ADDRESS_FORMAT = 1
_EMBEDDED_POLICY = "default-src 'self'; base-uri 'none'; form-action 'none'"


def _remembered(path: Path | None) -> tuple[int, str]:
    """The port and the secret of the last run. Without a usable file, any port and a new secret will do."""
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        stored = json.loads(path.read_bytes()) if path else {}
        if stored["format"] == _ADDRESS_FORMAT and stored["secret"].isalnum():
            return int(stored["port"]), stored["secret"]
    return 0, secrets.token_hex(16)


class LocalPage(WebServer):
    """Every address of the `routes` begins with a secret, which other sites and other users cannot know.

    The address is kept in the file `memory`, so that an open tab still works after a restart. A page that
    `is_embedded` may be shown inside a notebook, whose proxy has a host name of its own. Only the secret guards it.
    """

    def __init__(
        self, command: str, routes: flask.Blueprint, port: int, memory: Path | None = None, is_embedded: bool = False
    ) -> None:
        self._command, self._is_embedded = command, is_embedded
        last_port, self._secret = _remembered(memory)
        app = create_app()
        app.before_request(self._guard)
        if is_embedded:
            app.after_request(_allow_embedding)
        app.register_blueprint(routes, url_prefix=f"/{self._secret}")
        try:
            super().__init__(app, "127.0.0.1", port or last_port)
        except SurkhiError:
            if port:
                raise
            super().__init__(app, "127.0.0.1", 0)
        if memory:
            self._remember(memory)

    def _remember(self, path: Path) -> None:
        """Only its owner can read the file. A folder that cannot be written to does not stop the page."""
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with open(path, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                json.dump({"format": _ADDRESS_FORMAT, "port": self.port, "secret": self._secret}, file)

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}/{self._secret}/"

    def _guard(self) -> flask.Response | None:
        request = flask.request
        host = request.headers.get("Host", "")
        is_same_origin = request.origin in (None, f"http://{host}")
        has_secret = secrets.compare_digest(request.path.split("/")[1].encode(), self._secret.encode())
        if has_secret and (self._is_embedded or (is_loopback_host(host) and is_same_origin)):
            return None
        return text_response(f"open the address that {self._command} printed", 403)


def _allow_embedding(response: flask.Response) -> flask.Response:
    response.headers["Content-Security-Policy"] = _EMBEDDED_POLICY
    return response
