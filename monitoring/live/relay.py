"""Serving a stream to FFmpeg on loopback, for the formats in which FFmpeg decides what to fetch."""

import secrets
import socketserver
import threading
from contextlib import closing, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import urljoin, urlsplit

from ...zoo.errors import SurkhiError
from . import playlists
from .fetching import FAILURES, SCHEMES, Fetcher, cause_of

_ANSWERED = ("Content-Type", "Content-Length", "Content-Range", "Accept-Ranges")
_CHUNK = 1 << 16


class Relay(socketserver.ThreadingTCPServer):
    """Serves one stream. Its addresses hold a secret, so that nothing else on the machine can fetch through it."""

    daemon_threads = True

    def __init__(self, fetcher: Fetcher) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.fetcher = fetcher
        #: Why the last request failed, if it did.
        self.failure = ""
        #: Whether the server has answered a request for a byte range with only that range.
        self.has_served_a_range = False
        self._prefix = f"/{secrets.token_hex(16)}/"
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def local(self, url: str) -> str:
        """The address at which FFmpeg gets `url`."""
        if urlsplit(url).scheme not in SCHEMES:
            return url
        path = self.fetcher.plain(url).replace("://", "/", 1)
        return f"http://127.0.0.1:{self.server_address[1]}{self._prefix}{path}"

    def remote(self, path: str) -> str | None:
        scheme, _, rest = path.removeprefix(self._prefix).partition("/")
        return f"{scheme}://{rest}" if path.startswith(self._prefix) and scheme in SCHEMES else None


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, format: str, *args: Any) -> None:
        """Addresses may hold keys."""

    def do_GET(self) -> None:
        relay, self._begun = self.server, False
        assert isinstance(relay, Relay)
        try:
            if url := relay.remote(self.path):
                self._pass_on(relay, url)
            else:
                self._begin(HTTPStatus.NOT_FOUND, {})
        except (*FAILURES, SurkhiError) as error:
            if not self._begun:
                relay.failure = str(error) if isinstance(error, SurkhiError) else cause_of(error)
                with suppress(OSError):
                    self._begin(HTTPStatus.BAD_GATEWAY, {})

    def _begin(self, status: int, headers: dict[str, str]) -> None:
        self._begun = True
        self.send_response_only(status)
        for name, value in {**headers, "Connection": "close"}.items():
            self.send_header(name, value)
        self.end_headers()

    def _pass_on(self, relay: Relay, url: str) -> None:
        asked = {"Range": self.headers["Range"]} if "Range" in self.headers else {}
        with closing(relay.fetcher.request(url, asked)) as body:
            if body.status >= HTTPStatus.MULTIPLE_CHOICES:
                target = body.headers.get("Location")
                return self._begin(body.status, {"Location": relay.local(urljoin(url, target))} if target else {})
            if playlists.is_playlist(body):
                text = playlists.readdressed(playlists.text_of(body), lambda given: relay.local(urljoin(url, given)))
                data = text.encode("utf-8", "surrogateescape")
                self._begin(HTTPStatus.OK, {"Content-Type": playlists.MEDIA_TYPE, "Content-Length": str(len(data))})
                self.wfile.write(data)
                return None
            relay.has_served_a_range |= body.status == HTTPStatus.PARTIAL_CONTENT
            headers = {name: body.headers[name] for name in _ANSWERED if name in body.headers}
            if body.is_compressed:
                headers.pop("Content-Length", None)
            self._begin(body.status, headers)
            while data := body.read(_CHUNK):
                self.wfile.write(data)
        return None
