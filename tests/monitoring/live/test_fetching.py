"""Requests and playlists, from a server on loopback that writes its replies byte for byte."""

import gzip
import hashlib
import itertools
import threading
import time
from contextlib import ExitStack, closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from requests.utils import parse_dict_header
from surkhi import SurkhiError
from surkhi.monitoring.live import playlists, transport
from surkhi.monitoring.live.fetching import Fetcher

OK = b"HTTP/1.1 200 OK\r\n"
MEDIA = b"#EXTM3U\n#EXTINF:1,\na.ts\n"
TIMEOUT = 15


class Site(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self)
        with suppress(OSError):
            for piece in self.server.reply(self):
                self.wfile.write(piece)

    def log_message(self, *_):
        pass


@pytest.fixture
def serve(monkeypatch):
    """`reply` returns the pieces of the reply to a request."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ExitStack() as stack:

        def serve(reply):
            server = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Site))
            server.reply, server.asked = reply, []
            threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
            stack.callback(server.shutdown)
            return f"http://127.0.0.1:{server.server_port}", server.asked

        yield serve


@pytest.fixture
def slow_network(monkeypatch):
    """A second passes whenever the client looks at the clock, which it does for each read of its socket."""
    monkeypatch.setattr(transport, "time", SimpleNamespace(monotonic=itertools.count().__next__))


def dripping(start, drop):
    yield start
    while True:
        time.sleep(0.001)
        yield drop


def download(url, max_bytes=1 << 20, headers=None):
    return Fetcher(url, headers or {}, True, TIMEOUT).download(url, max_bytes)


def playlist_at(url):
    fetcher = Fetcher(url, {}, True, TIMEOUT)
    with closing(fetcher.open(url)) as body:
        return playlists.read(body, fetcher, url, may_be_master=True)


@pytest.mark.parametrize("fetch", [playlist_at, download])
@pytest.mark.parametrize(
    "start",
    [OK + b"Server: ", OK + b"\r\n#EXTM3U\n", OK + b"Transfer-Encoding: chunked\r\n\r\n"],
    ids=["header", "content", "size of a chunk"],
)
def test_a_reply_that_arrives_slowly_is_given_up(serve, slow_network, fetch, start):
    site, _ = serve(lambda _: dripping(start, b"0"))
    with pytest.raises(SurkhiError, match="timed out"):
        fetch(site)


def test_a_stream_outlasts_the_deadline(serve, slow_network):
    site, _ = serve(lambda _: dripping(OK + b"\r\n", b"G"))
    with closing(Fetcher(site, {}, True, TIMEOUT).open(site)) as body:
        assert {body.read(1) for _ in range(4 * TIMEOUT)} == {b"G"}


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (OK + b"\r\n" + bytes(2000), "longer than 1000 bytes"),
        (OK + b"Content-Encoding: gzip\r\n\r\n" + gzip.compress(bytes(2000)), "longer than 1000 bytes"),
        (OK + b"Content-Encoding: gzip\r\n\r\nplain text", "answer is not valid"),
        (OK + b"Content-Length: 20\r\n\r\nshort", "cut off"),
        (b"HTTP/1.1 302 Found\r\nLocation: /again\r\n\r\n", "redirects too many times"),
        (b"HTTP/1.1 302 Found\r\nLocation: file:///a?key=secret\r\n\r\n", "answer is not valid"),
        (b"HTTP/1.1 403 No\r\n\r\n", "answered 403 Forbidden"),
        (b"not HTTP\r\n", "answer is not valid"),
        (b"", "closed connection"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_reply_is_explained_without_the_address(serve, reply, cause):
    site, _ = serve(lambda _: [reply])
    with pytest.raises(SurkhiError, match=cause) as caught:
        download(f"{site}/a?key=secret", 1000)
    assert "secret" not in str(caught.value)


def test_a_malformed_header_does_not_put_the_address_in_the_log(serve, caplog):
    site, _ = serve(lambda _: [OK + b"no colon here\r\n\r\ncontent"])
    assert download(f"{site}/a?key=secret") == b"content"
    assert "secret" not in caplog.text


def test_a_redirect_keeps_cookies_and_drops_private_headers_and_its_own_content(serve, slow_network):
    other, asked_other = serve(lambda _: [OK + b"\r\ncontent"])
    targets = {"/": "/next", "/next": other}

    def redirect(request):
        head = f"HTTP/1.1 302 Found\r\nSet-Cookie: id=1\r\nLocation: {targets[request.path]}\r\n\r\n"
        return dripping(head.encode(), b"0")

    site, asked = serve(redirect)
    assert download(site, headers={"Authorization": "Bearer a", "Referer": " tv"}) == b"content"
    assert [request.headers["Cookie"] for request in asked] == [None, "id=1"]
    assert [request.headers["Authorization"] for request in asked + asked_other] == ["Bearer a", "Bearer a", None]
    assert asked_other[0].headers["Referer"] == "tv"


def test_a_signed_address_is_sent_unchanged_also_to_a_proxy(serve, monkeypatch):
    site, asked = serve(lambda _: [OK + b"\r\n"])
    proxy, asked_proxy = serve(lambda _: [OK + b"\r\n"])
    path = "/a/../%7eb.ts?acl=%2f*~hmac=[1]|%41"
    download(site + path)
    monkeypatch.setenv("http_proxy", proxy)
    monkeypatch.setenv("no_proxy", "")
    download(site + path)
    assert [request.path for request in asked + asked_proxy] == [path, site + path]


def test_a_digest_password_is_never_sent_as_it_is(serve):
    def md5(*parts):
        return hashlib.md5(":".join(parts).encode()).hexdigest()

    def reply(request):
        answer = parse_dict_header(request.headers.get("Authorization", "").removeprefix("Digest "))
        if answer.get("response") == md5(md5("me", "news", "p@ss"), "1", md5("GET", request.path)):
            return [OK + b"\r\ncontent"]
        return [b'HTTP/1.1 401 No\r\nWWW-Authenticate: Digest realm="news", nonce="1"\r\n\r\n']

    site, asked = serve(reply)
    assert download(site.replace("//", "//me:p%40ss@") + "/a?b=%2f") == b"content"
    assert not any(request.headers.get("Authorization", "").startswith("Basic") for request in asked)


@pytest.mark.parametrize(
    ("master", "paths"),
    [
        (b"#EXT-X-STREAM-INF:BANDWIDTH=1" + b"\n" * 100, ["/"]),
        (b"#EXT-X-STREAM-INF:BANDWIDTH=1" + b"\r\n" * 100 + b"# note\r\n low \r\n", ["/", "/low"]),
        (b"#EXT-X-STREAM-INF:" + b"A" * 10**6 + b"\nlow\n#EXT-X-STREAM-INF: BANDWIDTH=2\nhigh", ["/", "/high"]),
    ],
    ids=["no address", "blank lines", "long line"],
)
def test_a_master_playlist_is_read_in_one_pass(serve, master, paths):
    site, asked = serve(lambda request: [OK + b"\r\n", b"#EXTM3U\n" + master if request.path == "/" else MEDIA])
    assert len(playlist_at(site).segments) == len(paths) - 1
    assert [request.path for request in asked] == paths
