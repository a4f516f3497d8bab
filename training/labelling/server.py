"""The labelling page's server. It listens on loopback, and answers only its own page."""

import json
import mimetypes
import re
import secrets
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from ...zoo.errors import SurkhiError
from ...zoo.text import languages
from .store import ConflictError, Store

_PAGE = Path(__file__).with_name("page")
_FILES = {
    "": ("index.html", "text/html"),
    "style.css": ("style.css", "text/css"),
    "editor.js": ("editor.js", "text/javascript"),
}
_LARGEST_EDIT = 1_000_000
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def _languages() -> list[dict[str, object]]:
    """What the page needs to know of each language."""
    facts = ("code", "name", "direction", "nastaleeq")
    return [{fact: getattr(languages.find(code), fact) for fact in facts} for code in languages.codes()]


class Server(ThreadingHTTPServer):
    """Every path begins with a secret, which other sites and other users of the machine cannot know."""

    def __init__(self, store: Store, port: int) -> None:
        self.store, self.secret = store, secrets.token_urlsafe(16)
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except (OSError, OverflowError) as error:
            raise SurkhiError(f"cannot listen on port {port} ({error})") from error

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.server_port}/{self.secret}/"


class _Handler(BaseHTTPRequestHandler):
    timeout = 30

    @property
    def _server(self) -> Server:
        assert isinstance(self.server, Server)
        return self.server

    def log_message(self, format: str, *args: object) -> None:
        pass

    def _answer(self, status: HTTPStatus, body: bytes | str, kind: str = "text/plain") -> None:
        data = body if isinstance(body, bytes) else body.encode("utf-8", "replace")
        self.send_response(status)
        kind += "" if kind.startswith("image") else "; charset=utf-8"
        for name, value in (_HEADERS | {"Content-Type": kind, "Content-Length": str(len(data))}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(data)

    def _route(self) -> str | None:
        """The path after the secret. The host is checked too, against names that a site points at loopback."""
        host, (_, secret, route) = self.headers.get("Host", ""), [*self.path.split("/", 2), "", ""][:3]
        is_own = re.fullmatch(r"(127\.0\.0\.1|localhost)(:\d+)?", host) and self.headers.get("Origin") in (
            None,
            f"http://{host}",
        )
        if is_own and secrets.compare_digest(secret.encode(), self._server.secret.encode()):
            return route
        self._answer(HTTPStatus.FORBIDDEN, "open the address that surkhi label printed")
        return None

    def _index(self, route: str, kind: str) -> int | None:
        match = re.fullmatch(kind + "/([0-9]{1,9})", route)
        if match and int(match[1]) < len(self._server.store.records):
            return int(match[1])
        self._answer(HTTPStatus.NOT_FOUND, "not found")
        return None

    def do_GET(self) -> None:
        route, store = self._route(), self._server.store
        if route in _FILES:
            self._answer(HTTPStatus.OK, (_PAGE / _FILES[route][0]).read_bytes(), _FILES[route][1])
        elif route == "languages":
            self._answer(HTTPStatus.OK, json.dumps(_languages()), "application/json")
        elif route == "frames":
            self._answer(HTTPStatus.OK, json.dumps(store.records), "application/json")
        elif route is not None and (index := self._index(route, "images")) is not None:
            try:
                path = store.image(index)
                kind = mimetypes.guess_type(path)[0] or ""
                self._answer(HTTPStatus.OK, path.read_bytes(), kind if kind.startswith("image") else "image/png")
            except (FileNotFoundError, ValueError):
                self._answer(HTTPStatus.NOT_FOUND, "the image is missing")

    def do_PUT(self) -> None:
        route = self._route()
        if route is None or (index := self._index(route, "frames")) is None:
            return
        try:
            length = int(self.headers.get("Content-Length", ""))
            if not 0 <= length <= _LARGEST_EDIT:
                raise ValueError("it is too large")
            edit = json.loads(self.rfile.read(length))
            record = self._server.store.edit(index, edit["revision"], edit["lines"])
        except ConflictError as error:
            self._answer(HTTPStatus.CONFLICT, str(error))
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            self._answer(HTTPStatus.BAD_REQUEST, f"not a valid edit: {error}")
        except OSError as error:
            self._answer(HTTPStatus.INSUFFICIENT_STORAGE, f"{self._server.store.folder}: {error.strerror}")
        else:
            self._answer(HTTPStatus.OK, json.dumps(record), "application/json")
