"""Serving a page to this machine's browser. The server listens on loopback, and answers only its own page."""

import json
import re
import secrets
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from ..zoo.errors import SurkhiError

_KINDS = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_LARGEST_BODY = 1_000_000
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Accept-Ranges": "bytes",
}


@dataclass(frozen=True)
class PageRequest:
    method: str
    #: The path after the secret.
    route: str
    parameters: Mapping[str, str]
    #: Raises ValueError if the body is too large, or its length is not given.
    read_body: Callable[[], bytes]

    def number(self, kind: str) -> int | None:
        """The N of a route `kind`/N."""
        match = re.fullmatch(kind + "/([0-9]{1,15})", self.route)
        return int(match[1]) if match else None


@dataclass(frozen=True)
class PageAnswer:
    body: bytes | str
    kind: str = "text/plain"
    status: HTTPStatus = HTTPStatus.OK
    headers: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def json(cls, value: object) -> "PageAnswer":
        return cls(json.dumps(value), "application/json")

    @classmethod
    def refusal(cls, status: HTTPStatus, cause: object) -> "PageAnswer":
        return cls(str(cause), status=status)


NOT_FOUND = PageAnswer.refusal(HTTPStatus.NOT_FOUND, "not found")


class PageServer(ThreadingHTTPServer):
    """Serves the files of `folder`, and leaves other routes to `answer`.

    Every path begins with a secret, which other sites and other users of the machine cannot know.
    """

    def __init__(self, command: str, folder: Path, port: int) -> None:
        self.command, self.secret = command, secrets.token_urlsafe(16)
        self._folder = folder
        try:
            super().__init__(("127.0.0.1", port), _PageHandler)
        except (OSError, OverflowError) as error:
            raise SurkhiError(f"cannot listen on port {port} ({error})") from error

    def file(self, name: str) -> Path | None:
        """The page's own file of this name, if there is one."""
        if Path(name).suffix not in _KINDS:
            return None
        return next((path for path in self._folder.iterdir() if path.name == name), None)

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.server_port}/{self.secret}/"

    def answer(self, request: PageRequest) -> PageAnswer:
        """Called in the request's own thread, once the request has passed the guards."""
        return NOT_FOUND

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A browser hangs up whenever it no longer needs an answer."""
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


def _asked_range(header: str, length: int) -> range | None:
    """The bytes that a player asks for as it seeks. A header of any other form may be ignored."""
    match = re.fullmatch(r"bytes=([0-9]{0,15})-([0-9]{0,15})", header)
    if not match or not any(match.groups()):
        return None
    first, last = match.groups()
    if not first:
        return range(max(0, length - int(last)), length)
    return range(int(first), min(int(last) + 1, length) if last else length)


class _PageHandler(BaseHTTPRequestHandler):
    timeout = 30

    def log_message(self, format: str, *args: object) -> None:
        pass

    def _is_from_own_page(self, secret: str, server: PageServer) -> bool:
        """The host is checked too, against names that a site points at loopback."""
        host = self.headers.get("Host", "")
        is_local = bool(re.fullmatch(r"(127\.0\.0\.1|localhost)(:\d+)?", host))
        is_same_origin = self.headers.get("Origin") in (None, f"http://{host}")
        return is_local and is_same_origin and secrets.compare_digest(secret.encode(), server.secret.encode())

    def _read_body(self) -> bytes:
        length = int(self.headers.get("Content-Length", ""))
        if not 0 <= length <= _LARGEST_BODY:
            raise ValueError("it is too large")
        return self.rfile.read(length)

    def _answer(self) -> PageAnswer:
        server = self.server
        assert isinstance(server, PageServer)
        path, _, query = self.path.partition("?")
        _, secret, route = [*path.split("/", 2), "", ""][:3]
        if not self._is_from_own_page(secret, server):
            return PageAnswer.refusal(HTTPStatus.FORBIDDEN, f"open the address that {server.command} printed")
        if path == f"/{secret}":  # the page's own addresses are relative to the slash
            return PageAnswer("", status=HTTPStatus.FOUND, headers={"Location": f"{path}/?{query}"})
        if self.command == "GET" and (file := server.file(route or "index.html")):
            return PageAnswer(file.read_bytes(), _KINDS[file.suffix])
        return server.answer(PageRequest(self.command, route, dict(parse_qsl(query)), self._read_body))

    def do_GET(self) -> None:
        answer = self._answer()
        data = answer.body if isinstance(answer.body, bytes) else answer.body.encode("utf-8", "replace")
        kind = answer.kind if answer.kind.startswith(("image", "video")) else f"{answer.kind}; charset=utf-8"
        status, headers = answer.status, {**_HEADERS, **answer.headers, "Content-Type": kind}
        asked = _asked_range(self.headers.get("Range", ""), len(data))
        if asked is not None and status == HTTPStatus.OK:
            status = HTTPStatus.PARTIAL_CONTENT if asked else HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE
            headers["Content-Range"] = f"bytes {f'{asked[0]}-{asked[-1]}' if asked else '*'}/{len(data)}"
            data = data[asked.start : asked.stop]
        self.send_response(status)
        for name, value in (headers | {"Content-Length": str(len(data))}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(data)

    def do_PUT(self) -> None:
        self.do_GET()
