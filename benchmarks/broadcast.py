"""A transport stream played on loopback at its own pace, over HTTP, HLS, RTSP or UDP. The tests use it too."""

import contextlib
import re
import socket
import socketserver
import struct
import threading
import time
from collections.abc import Iterator
from itertools import count, pairwise
from pathlib import Path

import av

_DATAGRAM = 7 * 188
_LISTED_SEGMENTS = 6
_SDP = "v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=news\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"
_SDP += "m=video 0 RTP/AVP 33\r\na=control:0\r\n"


class Broadcast(socketserver.ThreadingTCPServer):
    """Goes on air, at the Unix time `began`, when first asked for."""

    allow_reuse_address = daemon_threads = True

    def __init__(self, path: Path, port: int = 0, speed: float = 1.0, loop: bool = False) -> None:
        with av.open(path) as container:
            packets = [
                (float((p.dts or 0) * (p.time_base or 0)), p.pos or 0, p.is_keyframe)
                for p in container.demux(video=0)
                if p.size
            ]
        data, first = path.read_bytes(), packets[0][0]
        self.header = data[: packets[0][1]]
        ends = [position for _, position, _ in packets[1:]] + [len(data)]
        self.frames = [(t - first, data[start:end], key) for (t, start, key), end in zip(packets, ends, strict=True)]
        self.keys = [index for index, frame in enumerate(self.frames) if frame[2]] + [len(self.frames)]
        #: While this is set, every HTTP request fails, and the programme goes on unseen.
        self.is_down = False
        self.speed, self.loop, self.began, self.off_air = speed, loop, 0.0, threading.Event()
        super().__init__(("127.0.0.1", port), _Handler)
        self.port = self.socket.getsockname()[1]
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def server_close(self) -> None:
        self.off_air.set()
        self.shutdown()
        super().server_close()

    @property
    def length(self) -> float:
        return self.frames[-1][0] + self.frames[1][0]

    def now(self) -> float:
        self.began = self.began or time.time()
        return (time.time() - self.began) * self.speed

    def live(self) -> Iterator[bytes]:
        """From the last key frame on. At its end, the stream stays open and silent, unless it loops."""
        now, length = self.now(), self.length
        start = max(index for index in self.keys[:-1] if self.frames[index][0] <= now)
        yield self.header
        for lap in count() if self.loop else [0]:
            for at, data, _ in self.frames[0 if lap else start :]:
                if self.off_air.wait(max(0, (lap * length + at - self.now()) / self.speed)):
                    return
                yield data
        self.off_air.wait()

    def datagrams(self) -> Iterator[bytes]:
        return (data[at : at + _DATAGRAM] for data in self.live() for at in range(0, len(data), _DATAGRAM))

    def send_udp(self, port: int) -> None:
        def send() -> None:
            with socket.socket(type=socket.SOCK_DGRAM) as sender:
                for datagram in self.datagrams():
                    sender.sendto(datagram, ("127.0.0.1", port))

        threading.Thread(target=send, daemon=True).start()

    def playlist(self, is_recording: bool = False) -> bytes:
        """Each segment runs from one key frame to the next, and is listed once it is over. A loop lists the latest."""
        spans = [(self.frames[a][0], self.frames[b - 1][0]) for a, b in pairwise(self.keys)]
        laps, now = divmod(self.now(), self.length) if self.loop else (0, self.now())
        listed = len(spans) if is_recording else max(1, int(laps) * len(spans) + sum(end < now for _, end in spans))
        first = max(0, listed - _LISTED_SEGMENTS) if self.loop and not is_recording else 0
        lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:2", f"#EXT-X-MEDIA-SEQUENCE:{first}"]
        for number in range(first, listed):
            start, end = spans[number % len(spans)]
            lines += ["#EXT-X-DISCONTINUITY"] if number and not number % len(spans) else []
            lines += [f"#EXTINF:{end - start:.2f},", f"{number}.part.ts"]
        return "\n".join([*lines, "#EXT-X-ENDLIST\n" if is_recording else ""]).encode()


class _Handler(socketserver.StreamRequestHandler):
    def handle(self) -> None:
        assert isinstance(self.server, Broadcast)
        with contextlib.suppress(OSError):
            while request := self.rfile.readline().decode().split():
                headers = dict(re.findall(r"(.+?): (.*)", b"\n".join(iter(self._header, b"")).decode().lower()))
                if request[2].startswith("HTTP"):
                    return self._http(self.server, request[1])
                self._rtsp(self.server, request[0], headers["cseq"])

    def _header(self) -> bytes:
        return self.rfile.readline().strip()

    def _http(self, server: Broadcast, path: str) -> None:
        if server.is_down:
            self.wfile.write(b"HTTP/1.0 503 Service Unavailable\r\n\r\n")
            return
        if path.endswith(".m3u8"):
            body = [server.playlist(is_recording=path.endswith("recording.m3u8"))]
        elif path.endswith(".part.ts"):
            number = int(path.rpartition("/")[2].partition(".")[0]) % (len(server.keys) - 1)
            body = [
                server.header,
                *(data for _, data, _ in server.frames[server.keys[number] : server.keys[number + 1]]),
            ]
        else:
            body = server.live()
        length = f"Content-Length: {sum(map(len, body))}\r\n" if isinstance(body, list) else ""
        self.wfile.write(f"HTTP/1.0 200 OK\r\nConnection: close\r\n{length}\r\n".encode())
        for data in body:
            self.wfile.write(data)

    def _rtsp(self, server: Broadcast, method: str, number: str) -> None:
        rest = {
            "DESCRIBE": f"Content-Type: application/sdp\r\nContent-Length: {len(_SDP)}\r\n\r\n{_SDP}",
            "SETUP": "Transport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n\r\n",
        }.get(method, "\r\n")
        self.wfile.write(f"RTSP/1.0 200 OK\r\nCSeq: {number}\r\nSession: 1\r\n{rest}".encode())
        for sequence, data in enumerate(server.datagrams() if method == "PLAY" else ()):
            stamp = round(server.now() * 90_000) % 2**32
            self.wfile.write(
                struct.pack("!cBHBBHII", b"$", 0, 12 + len(data), 0x80, 33, sequence % 2**16, stamp, 1) + data
            )
