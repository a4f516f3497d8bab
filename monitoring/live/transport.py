"""What a stream needs from `requests`, and `requests` has no option for.

Its timeout covers one read of the socket, so a server that keeps sending single bytes would never be given up. It also
changes the percent-encoding of an address, which breaks a signed one.
"""

import http.client
import io
import logging
import socket
import ssl
import time
from functools import partial
from http import HTTPStatus
from typing import Any

import requests
from requests.adapters import HTTPAdapter
from urllib3.connection import HTTPConnection, HTTPSConnection

logging.getLogger("urllib3").setLevel(logging.ERROR)  # its warnings hold addresses, and those may hold keys


class Deadline:
    """The time by which a reply must have arrived."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.restart()

    def restart(self) -> None:
        self._end = time.monotonic() + self._seconds

    def seconds_left(self) -> float:
        """Raises `TimeoutError` if there are none."""
        left = self._end - time.monotonic()
        if left <= 0:
            raise TimeoutError("timed out")
        return left


class _Reader(io.RawIOBase):
    """The bytes from a socket, until a deadline."""

    def __init__(self, sock: socket.socket, deadline: Deadline) -> None:
        self._socket = sock
        self._file = sock.makefile("rb", buffering=0)
        self._timeout = sock.gettimeout() or deadline.seconds_left()
        self._deadline = deadline

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int | None:
        self._socket.settimeout(min(self._timeout, self._deadline.seconds_left()))
        return self._file.readinto(buffer)

    def close(self) -> None:
        self._file.close()
        super().close()


class _Response(http.client.HTTPResponse):
    def __init__(self, sock: socket.socket, *args: Any, deadline: Deadline, **kwargs: Any) -> None:
        super().__init__(sock, *args, **kwargs)
        self.fp.close()
        self.fp = io.BufferedReader(_Reader(sock, deadline))


class _Connection(HTTPConnection):
    def __init__(self, *, request: requests.PreparedRequest, deadline: Deadline, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._address = str(request.url)
        self._path = request.path_url
        self.response_class: Any = partial(_Response, deadline=deadline)

    def putrequest(self, method: str, url: str, skip_host: bool = False, skip_accept_encoding: bool = False) -> None:
        unchanged = self._path if url.startswith("/") else self._address  # a proxy is given the whole address
        super().putrequest(method, unchanged, skip_host, skip_accept_encoding)


class _SecureConnection(_Connection, HTTPSConnection):
    pass


class Adapter(HTTPAdapter):
    """Sends one request to its exact address. It trusts the certificates of the `context`, and not those of certifi."""

    def __init__(self, context: ssl.SSLContext, deadline: Deadline) -> None:
        super().__init__()
        self._context = context
        self._deadline = deadline

    def get_connection_with_tls_context(self, request: Any, verify: Any, proxies: Any = None, cert: Any = None) -> Any:
        pool: Any = super().get_connection_with_tls_context(request, verify, proxies, cert)
        pool.ConnectionCls = _Connection
        pool.conn_kw |= {"request": request, "deadline": self._deadline}
        if pool.scheme == "https":
            pool.ConnectionCls = _SecureConnection
            pool.conn_kw["ssl_context"] = self._context
        return pool

    def cert_verify(self, conn: Any, url: str, verify: Any, cert: Any) -> None:
        """The context already has its certificates."""

    def build_response(self, req: requests.PreparedRequest, resp: Any) -> requests.Response:
        response = super().build_response(req, resp)
        if response.status_code >= HTTPStatus.MULTIPLE_CHOICES:
            response.close()  # `requests` would read the content of a redirect or a challenge, whatever its size
        return response
