"""Fetching HTTP and HTTPS for FFmpeg, which asks for them on loopback.

FFmpeg cannot be left to do it. In PyAV 18 it accepts any certificate. In PyAV 19 it looks for root certificates where
many systems have none, and its TLS options do not reach the segments of HLS. Both download every variant.
"""

import gzip
import http.client
import secrets
import socketserver
import ssl
import string
import threading
import urllib.error
import urllib.request
from contextlib import closing, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import quote, unquote, urljoin, urlsplit

from . import playlists

SCHEMES = ("http", "https")
_ASKED = ("Range", "User-Agent", "Accept")
_ANSWERED = ("Content-Type", "Content-Length", "Content-Range", "Accept-Ranges")
_CHUNK = 1 << 16
_LONGEST_PLAYLIST = 1 << 24  # bytes; a day of two-second segments takes a few million
_FAILURES = (OSError, ValueError, EOFError, http.client.HTTPException)


def _cause(error: Exception) -> str:
    reason = getattr(error, "reason", error) if isinstance(error, urllib.error.URLError) else error
    if isinstance(reason, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({reason.verify_message}); --insecure accepts it"
    if isinstance(reason, OSError):
        return reason.strerror or str(reason)
    return "the address or the server's answer is not valid"  # the error's own text may hold a key


class Relay(socketserver.ThreadingTCPServer):
    """Serves one stream. Its addresses hold a secret, so that nothing else on the machine can fetch through it."""

    daemon_threads = True

    def __init__(self, verify: bool, timeout: float) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        #: Why the last request failed, if it did.
        self.failure = ""
        self._prefix, self._timeout = f"/{secrets.token_hex(16)}/", timeout
        self._passwords = urllib.request.HTTPPasswordMgrWithDefaultRealm()
        context = ssl.create_default_context()
        if not verify:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        # Without the usual handlers of files and FTP, and of redirects, which FFmpeg follows itself.
        self._opener = urllib.request.OpenerDirector()
        for handler in (
            urllib.request.ProxyHandler(),
            urllib.request.UnknownHandler(),
            urllib.request.HTTPHandler(),
            urllib.request.HTTPSHandler(context=context),
            urllib.request.HTTPCookieProcessor(),
            urllib.request.HTTPBasicAuthHandler(self._passwords),
            urllib.request.HTTPDigestAuthHandler(self._passwords),
            urllib.request.HTTPErrorProcessor(),
            urllib.request.HTTPDefaultErrorHandler(),
        ):
            self._opener.add_handler(handler)
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def _plain(self, url: str) -> str:
        """An address fit to be sent. Its password is kept for when that host asks."""
        parts = urlsplit(url)
        host = parts.netloc.rpartition("@")[2]
        if parts.username:
            user, password = unquote(parts.username), unquote(parts.password or "")
            self._passwords.add_password(None, f"{parts.scheme}://{host}/", user, password)
        plain = parts._replace(netloc=host, path=parts.path or "/", fragment="").geturl()
        return quote(plain, string.punctuation, errors="surrogateescape")

    def local(self, url: str) -> str:
        """The address at which FFmpeg gets `url`."""
        if urlsplit(url).scheme not in SCHEMES:
            return url
        return f"http://127.0.0.1:{self.server_address[1]}{self._prefix}{self._plain(url).replace('://', '/', 1)}"

    def remote(self, path: str) -> str | None:
        scheme, _, rest = path.removeprefix(self._prefix).partition("/")
        return f"{scheme}://{rest}" if path.startswith(self._prefix) and scheme in SCHEMES else None

    def fetch(self, url: str, headers: dict[str, str]) -> Any:
        """The response, whatever its status."""
        try:
            return self._opener.open(urllib.request.Request(self._plain(url), None, headers), timeout=self._timeout)
        except urllib.error.HTTPError as response:
            return response

    def answers(self, url: str, headers: dict[str, str]) -> bool:
        with suppress(*_FAILURES), closing(self.fetch(url, headers)) as response:
            return response.status < HTTPStatus.BAD_REQUEST
        return False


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
        except _FAILURES as error:
            if not self._begun:
                relay.failure = _cause(error)
                with suppress(OSError):
                    self._begin(HTTPStatus.BAD_GATEWAY, {})

    def _begin(self, status: int, headers: dict[str, str]) -> None:
        self._begun = True
        self.send_response_only(status)
        for name, value in {**headers, "Connection": "close"}.items():
            self.send_header(name, value)
        self.end_headers()

    def _pass_on(self, relay: Relay, url: str) -> None:
        asked = {name: self.headers[name] for name in _ASKED if name in self.headers}
        with closing(relay.fetch(url, asked)) as response:
            if response.status >= HTTPStatus.MULTIPLE_CHOICES:
                target = response.headers["Location"]
                return self._begin(response.status, {"Location": relay.local(urljoin(url, target))} if target else {})
            headers = {name: response.headers[name] for name in _ANSWERED if name in response.headers}
            body = response
            if response.headers["Content-Encoding"] == "gzip":
                body = gzip.GzipFile(fileobj=response)
                headers.pop("Content-Length", None)
            head = body.read(playlists.HEAD)
            if playlists.begins_a_playlist(head):
                text = (head + body.read(_LONGEST_PLAYLIST)).decode("utf-8-sig", "surrogateescape")
                text = playlists.with_one_variant(text, lambda variant: relay.answers(urljoin(url, variant), asked))
                text = playlists.readdressed(text, lambda address: relay.local(urljoin(url, address)))
                data = text.encode("utf-8", "surrogateescape")
                self._begin(HTTPStatus.OK, {"Content-Type": playlists.MEDIA_TYPE, "Content-Length": str(len(data))})
                self.wfile.write(data)
                return None
            self._begin(response.status, headers)
            self.wfile.write(head)
            while data := body.read1(_CHUNK):
                self.wfile.write(data)
        return None
