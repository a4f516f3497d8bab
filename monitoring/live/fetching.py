"""Fetching HTTP and HTTPS.

FFmpeg cannot be left to do it. In PyAV 18 it accepts any certificate. In PyAV 19 it looks for root certificates where
many systems have none, and its TLS options do not reach the segments of HLS.
"""

import gzip
import http.client
import re
import ssl
import string
import urllib.error
import urllib.request
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from http import HTTPStatus
from typing import Any
from urllib.parse import quote, unquote, urljoin, urlsplit

import av

from ...zoo.errors import SurkhiError

SCHEMES = ("http", "https")
FAILURES = (OSError, ValueError, EOFError, zlib.error, http.client.HTTPException)
#: FFmpeg's, which stream servers know. Some of them refuse Python's.
_USER_AGENT = "Lavf/" + ".".join(map(str, av.library_versions["libavformat"]))
#: These go only to the server in the stream's own address, and not to others that it names.
_PRIVATE_HEADERS = ("Authorization", "Cookie", "Host")
_HEADER_NAME = re.compile(r"[0-9A-Za-z!#$%&'*+.^_`|~-]+")
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0a-\x1f\x7f]")
_MAX_REDIRECTS = 8  # as in FFmpeg
_CHUNK_BYTES = 1 << 16


def is_valid_header(name: str, value: str) -> bool:
    return bool(_HEADER_NAME.fullmatch(name) and value.strip() and not _CONTROL_CHARACTER.search(value))


def parse_headers(lines: Iterable[str]) -> dict[str, str]:
    """Headers from lines of `Name: value`. An error names a line by its position, since any of it may be secret."""
    headers = {}
    for position, line in enumerate(lines, 1):
        name, _, value = line.partition(":")
        if _CONTROL_CHARACTER.search(line):
            raise SurkhiError(f"--header number {position} contains a line break or another control character")
        if not is_valid_header(name, value):
            raise SurkhiError(f"--header number {position} must have the form 'Name: value', in quotes")
        headers[name.title()] = value.strip()
    return headers


def cause_of(error: Exception) -> str:
    reason = getattr(error, "reason", error) if isinstance(error, urllib.error.URLError) else error
    if isinstance(reason, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({reason.verify_message}); --insecure accepts it"
    if isinstance(reason, OSError):
        return reason.strerror or str(reason)
    return "the address or the server's answer is not valid"  # the error's own text may hold a key


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except FAILURES as error:
        raise SurkhiError(cause_of(error)) from error


def _origin(url: str) -> tuple[str, str]:
    parts = urlsplit(url)
    return parts.scheme, parts.netloc.rpartition("@")[2].lower()


class Body:
    """The content of a response, without its compression. A failure raises `SurkhiError`."""

    def __init__(self, response: Any, url: str) -> None:
        #: The address after any redirects.
        self.url = url
        self.status: int = response.status
        self.headers = response.headers
        self._response = response
        self._file = gzip.GzipFile(fileobj=response) if self.headers["Content-Encoding"] == "gzip" else response
        self._head = b""

    def close(self) -> None:
        self._response.close()

    def peek(self, size: int) -> bytes:
        """The first `size` bytes, which `read` still returns."""
        with _explained():
            self._head += self._file.read(max(0, size - len(self._head)))
        return self._head[:size]

    def read(self, size: int) -> bytes:
        """Up to `size` bytes, without waiting for more than have arrived."""
        data, self._head = self._head[:size], self._head[size:]
        with _explained():
            return data or self._file.read1(size)

    def read_all(self, max_bytes: int) -> bytes:
        data = bytearray()
        while chunk := self.read(_CHUNK_BYTES):
            data += chunk
            if len(data) > max_bytes:
                raise SurkhiError(f"the server's answer is longer than {max_bytes} bytes")
        if getattr(self._response, "length", None):
            raise SurkhiError("the server's answer was cut off")
        return bytes(data)


class Fetcher:
    """Makes the requests of the stream at `url`, with its cookies, passwords and `headers`."""

    def __init__(self, url: str, headers: Mapping[str, str], verify: bool, timeout: float) -> None:
        self._origin = _origin(url)
        self._timeout = timeout
        # http.client encodes a header as Latin-1, so this sends the bytes that were typed.
        self._headers = {name: v.encode("utf-8", "surrogateescape").decode("latin-1") for name, v in headers.items()}
        self._passwords = urllib.request.HTTPPasswordMgrWithDefaultRealm()
        context = ssl.create_default_context()
        if not verify:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        # Without the usual handlers of files and FTP, and of redirects, which would take private headers along.
        self._opener = urllib.request.OpenerDirector()
        for handler in (
            urllib.request.ProxyHandler(),
            urllib.request.UnknownHandler(),
            urllib.request.DataHandler(),
            urllib.request.HTTPHandler(),
            urllib.request.HTTPSHandler(context=context),
            urllib.request.HTTPCookieProcessor(),
            urllib.request.HTTPBasicAuthHandler(self._passwords),
            urllib.request.HTTPDigestAuthHandler(self._passwords),
            urllib.request.HTTPErrorProcessor(),
            urllib.request.HTTPDefaultErrorHandler(),
        ):
            self._opener.add_handler(handler)

    def plain(self, url: str) -> str:
        """An address fit to be sent. Its password is kept for when that host asks."""
        parts = urlsplit(url)
        host = parts.netloc.rpartition("@")[2]
        if parts.username:
            user, password = unquote(parts.username), unquote(parts.password or "")
            self._passwords.add_password(None, f"{parts.scheme}://{host}/", user, password)
        plain = parts._replace(netloc=host, path=parts.path or "/", fragment="").geturl()
        return quote(plain, string.punctuation, errors="surrogateescape")

    def request(self, url: str, headers: Mapping[str, str]) -> Any:
        """The response, whatever its status. It may raise any of `FAILURES`."""
        is_own = _origin(url) == self._origin
        given = {name: value for name, value in self._headers.items() if is_own or name not in _PRIVATE_HEADERS}
        sent = {"User-Agent": _USER_AGENT, "Accept": "*/*", **given, **headers}
        try:
            return self._opener.open(urllib.request.Request(self.plain(url), None, sent), timeout=self._timeout)
        except urllib.error.HTTPError as response:
            return response

    def open(self, url: str, headers: Mapping[str, str] | None = None) -> Body:
        """Follow redirects to a successful response, or raise `SurkhiError`."""
        with _explained():
            for _ in range(_MAX_REDIRECTS + 1):
                response = self.request(url, headers or {})
                if (response.status or HTTPStatus.OK) < HTTPStatus.MULTIPLE_CHOICES:  # data: has no status
                    return Body(response, url)
                response.close()
                target = response.headers["Location"]
                if response.status >= HTTPStatus.BAD_REQUEST or not target:
                    phrase = http.client.responses.get(response.status, "")
                    raise SurkhiError(f"the server answered {response.status} {phrase}".strip())
                url = urljoin(url, target)
        raise SurkhiError("the server redirects too many times")

    def download(self, url: str, max_bytes: int, byte_range: range | None = None) -> bytes:
        headers = {"Range": f"bytes={byte_range.start}-{byte_range.stop - 1}"} if byte_range else {}
        with closing(self.open(url, headers)) as body:
            data = body.read_all(max_bytes)
        if byte_range and body.status != HTTPStatus.PARTIAL_CONTENT:
            return data[byte_range.start : byte_range.stop]
        return data
