"""HLS and HTTPS, from small servers on loopback."""

import base64
import gzip
import shutil
import ssl
import subprocess
import threading
from contextlib import ExitStack, closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import av
import numpy as np
import pytest
from surkhi import SurkhiError
from surkhi.monitoring.live.connection import StreamOptions
from surkhi.monitoring.live.stream import Stream

needs_openssl = pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")


class Site(BaseHTTPRequestHandler):
    """A page is its bytes, or a status with headers and bytes."""

    def do_GET(self):
        self.server.asked.append(self.path)
        page = self.server.pages.get(self.path, (404, {}, b""))
        if self.server.password and self.headers["Authorization"] != f"Basic {self.server.password}":
            page = (401, {"WWW-Authenticate": 'Basic realm="news"'}, b"")
        status, headers, body = page if isinstance(page, tuple) else (200, {}, page)
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(body)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def serve():
    with ExitStack() as stack:

        def serve(pages, certificate=None, password=b""):
            server = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Site))
            server.pages, server.asked, server.password = pages, [], base64.b64encode(password).decode()
            if certificate:
                context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
                context.load_cert_chain(certificate, certificate.with_suffix(".key"))
                server.socket = stack.enter_context(context.wrap_socket(server.socket, server_side=True))
            threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
            stack.callback(server.shutdown)
            return f"http{'s' * bool(certificate)}://127.0.0.1:{server.server_port}", server.asked

        yield serve


@pytest.fixture(scope="module")
def segment(tmp_path_factory):
    path = tmp_path_factory.mktemp("hls") / "a.ts"
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", 10)
        stream.codec_context.width, stream.codec_context.height = 64, 48
        for _ in range(10):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(np.zeros((48, 64, 3), np.uint8), "rgb24")))
        container.mux(stream.encode())
    return path


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    path = tmp_path_factory.mktemp("tls") / "a.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=news"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", path, "-keyout", path.with_suffix(".key")]
    subprocess.run(["openssl", *request.split(), *names], check=True, capture_output=True)
    return path


def playlist(address, tags=""):
    return f"#EXTM3U\r\n#EXT-X-TARGETDURATION:1\r\n{tags}#EXTINF:1,\r\n{address}\r\n#EXT-X-ENDLIST\r\n".encode()


def seconds_of(url, **options):
    with closing(Stream(url, threading.Event(), print, StreamOptions(**options))) as stream:
        return round(list(stream.live_pictures())[-1].time)


@pytest.mark.parametrize("name", ["chunk", "get.php?n=1", "1.jpg"])
def test_segments_of_any_name(serve, segment, name):
    site, _ = serve({"/tv/live": playlist(name), f"/tv/{name}": segment.read_bytes()})
    assert seconds_of(f"{site}/tv/live") == 1


def test_one_variant_is_downloaded(serve, segment):
    master = '#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="a",URI="sound.m3u8"\n'
    pages = {}
    for height in (360, 2160, 720, 1080):
        master += f'#EXT-X-STREAM-INF:BANDWIDTH={height}000,RESOLUTION=9x{height},AUDIO="a"\n{height}.m3u8\n'
        pages |= {f"/{height}.m3u8": playlist(f"{height}.ts"), f"/{height}.ts": segment.read_bytes()}
    del pages["/1080.m3u8"]  # the best is off the air
    site, asked = serve({"/all.m3u8": master.encode(), **pages})
    assert seconds_of(f"{site}/all.m3u8") == 1
    assert set(asked) == {"/all.m3u8", "/1080.m3u8", "/720.m3u8", "/720.ts"}


def test_a_password_a_redirect_and_compression(serve, segment):
    pages = {
        "/live": (302, {"Location": "/cdn/a.m3u8"}, b""),
        "/cdn/a.m3u8": (200, {"Content-Encoding": "gzip"}, gzip.compress(playlist("/1.ts"))),
        "/1.ts": segment.read_bytes(),
    }
    site, _ = serve(pages, password=b"me:p@ss")
    assert seconds_of(site.replace("//", "//me:p%40ss@") + "/live") == 1
    with pytest.raises(SurkhiError, match="401"):
        seconds_of(site.replace("//", "//me:wrong@") + "/live")


def noisy_mp4(path, side, **muxing):
    """One second of noise, which does not compress. The header is at the end unless `muxing` moves it."""
    pictures = np.random.default_rng(0).integers(0, 256, (10, side, side, 3), np.uint8)
    with av.open(path, "w", container_options=muxing) as container:
        stream = container.add_stream("libx264", 10, {"preset": "ultrafast"})
        stream.codec_context.width = stream.codec_context.height = side
        for picture in pictures:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "rgb24")))
        container.mux(stream.encode())
    return path.read_bytes()


@pytest.mark.filterwarnings("ignore:.*damaged or cut off")
def test_an_mp4_from_a_server_without_byte_ranges_is_read_or_the_cause_is_named(serve, tmp_path):
    pages = {
        "/header-first.mp4": noisy_mp4(tmp_path / "a.mp4", 1024, movflags="faststart"),
        "/tiny.mp4": noisy_mp4(tmp_path / "a.mp4", 16),
        "/header-last.mp4": noisy_mp4(tmp_path / "a.mp4", 1024),  # megabytes, far more than FFmpeg's buffer
    }
    site, _ = serve(pages)
    assert [seconds_of(f"{site}/{name}.mp4") for name in ("header-first", "tiny")] == [1, 1]
    with pytest.raises(SurkhiError, match=r"header-last\.mp4: .*does not support byte ranges"):
        seconds_of(f"{site}/header-last.mp4")


def test_a_playlist_cannot_name_a_local_file(serve, segment):
    site, _ = serve({"/a.m3u8": playlist(segment.as_uri())})
    with pytest.raises(SurkhiError):
        seconds_of(f"{site}/a.m3u8")


@needs_openssl
def test_encrypted_segments(serve, segment):
    key = b"0123456789abcdef"
    encrypt = ["openssl", "aes-128-cbc", "-K", key.hex(), "-iv", "0" * 32, "-in", segment]
    pages = {"/1": subprocess.run(encrypt, check=True, capture_output=True).stdout, "/key": key}
    site, _ = serve({"/a.m3u8": playlist("1", '#EXT-X-KEY:METHOD=AES-128,URI="/key"\n'), **pages})
    assert seconds_of(f"{site}/a.m3u8") == 1


@needs_openssl
def test_certificates_are_verified_down_to_the_segments(serve, segment, certificate, monkeypatch):
    secure, asked = serve({"/a.m3u8": playlist("1.ts"), "/1.ts": segment.read_bytes()}, certificate)
    plain, _ = serve({"/a.m3u8": playlist(f"{secure}/1.ts")})
    urls = [f"{secure}/a.m3u8", f"{secure}/1.ts", f"{plain}/a.m3u8"]
    for url in urls:
        with pytest.raises(SurkhiError, match=r"not trusted.*--insecure"):
            seconds_of(url)
    assert not asked
    assert [seconds_of(url, verify=False) for url in urls] == [1, 1, 1]
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    assert [seconds_of(url) for url in urls] == [1, 1, 1]
