"""Fetching HTTP and HTTPS.

FFmpeg cannot be left to do it. In PyAV 18 it accepts any certificate. In PyAV 19 it looks for root certificates where
many systems have none, and its TLS options do not reach the segments of HLS.
"""

import http.client
import io
import re
import ssl
import string
import urllib.request
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from http import HTTPStatus
from urllib.parse import quote, unquote, urljoin, urlsplit

import av
import requests
import urllib3
from requests.auth import AuthBase, HTTPBasicAuth, HTTPDigestAuth
from requests.cookies import RequestsCookieJar
from requests.utils import get_environ_proxies

from ...zoo.errors import SurkhiError
from .transport import Adapter, Deadline

SCHEMES = ("http", "https")
FAILURES = (OSError, ValueError, urllib3.exceptions.HTTPError)
#: FFmpeg's, which stream servers know. Some of them refuse Python's.
_USER_AGENT = "Lavf/" + ".".join(map(str, av.library_versions["libavformat"]))
#: These go only to the server in the stream's own address, and not to others that it names.
_PRIVATE_HEADERS = ("Authorization", "Cookie", "Host")
_HEADER_NAME = re.compile(r"[0-9A-Za-z!#$%&'*+.^_`|~-]+")
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0a-\x1f\x7f]")
_MAX_REDIRECTS = 8  # as in FFmpeg
_CHUNK_BYTES = 1 << 16
#: A whole segment may take this many timeouts, which is usually two minutes. It is far larger than a playlist.
_DOWNLOAD_TIMEOUTS = 8
_REFUSALS = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN, HTTPStatus.GONE)


class RefusedError(SurkhiError):
    """The server has answered as it does when the token in an address has expired."""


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


def cause_of(error: BaseException | None) -> str:
    """The system's own reason. The texts of the errors that wrap it hold the address, which may hold a key."""
    while error is not None:
        if isinstance(error, ssl.SSLCertVerificationError):
            return f"its certificate is not trusted ({error.verify_message}); --insecure accepts it"
        if isinstance(error, OSError) and not isinstance(error, requests.RequestException):
            return error.strerror or str(error)
        error = error.__context__
    return "the address or the server's answer is not valid"


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except FAILURES as error:
        raise SurkhiError(cause_of(error)) from error


def _origin(url: str) -> tuple[str, str]:
    parts = urlsplit(url)
    return parts.scheme, parts.netloc.rpartition("@")[2].lower()


def _authentication(challenge: str, user: str, password: str) -> AuthBase:
    if challenge.lower().startswith("digest"):
        return HTTPDigestAuth(user, password)
    return HTTPBasicAuth(user.encode(), password.encode())


class Body:
    """The content of a response, without its compression. A failure raises `SurkhiError`."""

    def __init__(self, response: urllib3.HTTPResponse, url: str, deadline: Deadline) -> None:
        #: The address after any redirects.
        self.url = url
        self.status = response.status
        self.headers = response.headers
        self.is_compressed = self.headers.get("Content-Encoding") == "gzip"
        response.enforce_content_length = False  # a stream may end anywhere, whatever length it has declared
        self._response = response
        self._deadline = deadline
        self._head = b""

    def close(self) -> None:
        self._response.close()

    def _receive(self, size: int) -> bytes:
        with _explained():
            return self._response.read1(size, decode_content=self.is_compressed) or b""

    def peek(self, size: int) -> bytes:
        """The first `size` bytes, which `read` still returns."""
        while len(self._head) < size and (data := self._receive(size - len(self._head))):
            self._head += data
        return self._head[:size]

    def read(self, size: int) -> bytes:
        """Up to `size` bytes, without waiting for more. A stream has no end, so each call has a deadline of its own."""
        self._deadline.restart()
        data, self._head = self._head[:size], self._head[size:]
        return data or self._receive(size)

    def read_all(self, max_bytes: int) -> bytes:
        """The whole content, within the deadline of the request."""
        data = bytearray(self._head)
        while chunk := self._receive(_CHUNK_BYTES):
            data += chunk
            if len(data) > max_bytes:
                raise SurkhiError(f"the server's answer is longer than {max_bytes} bytes")
        if self._response.length_remaining:
            raise SurkhiError("the server's answer was cut off")
        return bytes(data)


class Fetcher:
    """Makes the requests of the stream at `url`, with its cookies, passwords and `headers`.

    `timeout` is the seconds in which a reply must arrive, with its redirects, headers and content.
    """

    def __init__(self, url: str, headers: Mapping[str, str], verify: bool, timeout: float) -> None:
        self._origin = _origin(url)
        self._verify = verify
        self._timeout = timeout
        self._headers = {name: value.strip().encode("utf-8", "surrogateescape") for name, value in headers.items()}
        self._cookies = RequestsCookieJar()
        #: The user and the password for each origin.
        self._logins: dict[tuple[str, str], tuple[str, str]] = {}
        self._context = ssl.create_default_context()
        if not verify:
            self._context.check_hostname = False
            self._context.verify_mode = ssl.CERT_NONE
            urllib3.disable_warnings(urllib3.exceptions.InsecureRequestWarning)

    def plain(self, url: str) -> str:
        """An address fit to be sent. Its password is kept for when that host asks."""
        parts = urlsplit(url)
        host = parts.netloc.rpartition("@")[2]
        if parts.username:
            self._logins[_origin(url)] = unquote(parts.username), unquote(parts.password or "")
        plain = parts._replace(netloc=host, path=parts.path or "/", fragment="").geturl()
        return quote(plain, string.punctuation, errors="surrogateescape")

    def _send(
        self, url: str, headers: Mapping[str, str], deadline: Deadline, auth: AuthBase | None = None
    ) -> urllib3.HTTPResponse:
        is_own = _origin(url) == self._origin
        given = {name: value for name, value in self._headers.items() if is_own or name not in _PRIVATE_HEADERS}
        sent = {"User-Agent": _USER_AGENT, "Accept": "*/*", "Connection": "close", **given, **headers}
        address = self.plain(url)
        request = requests.Request("GET", address, sent, auth=auth, cookies=self._cookies).prepare()
        request.url = address  # `prepare` has changed its percent-encoding
        proxies = {scheme: proxy for scheme, proxy in get_environ_proxies(address).items() if scheme in SCHEMES}
        timeout = min(self._timeout, deadline.seconds_left())
        with requests.Session() as session:
            session.trust_env = False
            session.cookies = self._cookies
            for scheme in SCHEMES:
                session.mount(f"{scheme}://", Adapter(self._context, deadline))
            # A redirect that `requests` followed would take private headers along.
            response = session.send(
                request, stream=True, allow_redirects=False, timeout=timeout, verify=self._verify, proxies=proxies
            )
        return response.raw

    def request(self, url: str, headers: Mapping[str, str], deadline: Deadline | None = None) -> Body:
        """The response, whatever its status. It may raise any of `FAILURES`."""
        deadline = deadline or Deadline(self._timeout)
        if urlsplit(url).scheme == "data":
            with urllib.request.urlopen(url) as file:
                content = io.BytesIO(file.read())
            return Body(urllib3.HTTPResponse(content, status=HTTPStatus.OK, preload_content=False), url, deadline)
        response = self._send(url, headers, deadline)
        if response.status == HTTPStatus.UNAUTHORIZED and (login := self._logins.get(_origin(url))):
            auth = _authentication(response.headers.get("WWW-Authenticate", ""), *login)
            response = self._send(url, headers, deadline, auth)
        return Body(response, url, deadline)

    def open(self, url: str, headers: Mapping[str, str] | None = None, deadline: Deadline | None = None) -> Body:
        """Follow redirects to a successful response, or raise `SurkhiError`."""
        deadline = deadline or Deadline(self._timeout)
        with _explained():
            for _ in range(_MAX_REDIRECTS + 1):
                body = self.request(url, headers or {}, deadline)
                if body.status < HTTPStatus.MULTIPLE_CHOICES:
                    return body
                target = body.headers.get("Location")
                if body.status >= HTTPStatus.BAD_REQUEST or not target:
                    phrase = http.client.responses.get(body.status, "")
                    kind = RefusedError if body.status in _REFUSALS else SurkhiError
                    raise kind(f"the server answered {body.status} {phrase}".strip())
                url = urljoin(url, target)
        raise SurkhiError("the server redirects too many times")

    def download(self, url: str, max_bytes: int, byte_range: range | None = None) -> bytes:
        headers = {"Range": f"bytes={byte_range.start}-{byte_range.stop - 1}"} if byte_range else {}
        deadline = Deadline(_DOWNLOAD_TIMEOUTS * self._timeout)
        with closing(self.open(url, headers, deadline)) as body:
            data = body.read_all(max_bytes)
        if byte_range and body.status != HTTPStatus.PARTIAL_CONTENT:
            return data[byte_range.start : byte_range.stop]
        return data
