"""A desk in a process of its own, and receivers for its notifications on loopback. The tests use these too."""

import base64
import email
import email.policy
import json
import os
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from aiosmtpd.controller import Controller

T = TypeVar("T")


class Notification(NamedTuple):
    title: str
    body: str
    attachments: dict[str, bytes]
    received: float

    def fact(self, name: str) -> str:
        return next((line.partition(": ")[2] for line in self.body.splitlines() if line.startswith(f"{name}: ")), "")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition: Callable[[], T], seconds: float = 90) -> T:
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"the condition did not come true in {seconds:g} s")
        time.sleep(0.05)
    return result


class JsonReceiver(ThreadingHTTPServer):
    """For Apprise's json://. It answers with status 503 to what `refuses` is true of."""

    def __init__(self) -> None:
        self.notifications: list[Notification] = []
        self.refuses: Callable[[Notification], bool] = lambda _: False
        super().__init__(("127.0.0.1", 0), _JsonHandler)
        self.url = f"json://127.0.0.1:{self.server_port}/hook"
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def server_close(self) -> None:
        self.shutdown()
        super().server_close()


class _JsonHandler(BaseHTTPRequestHandler):
    def log_message(self, format: str, *args: object) -> None:
        pass

    def do_POST(self) -> None:
        assert isinstance(self.server, JsonReceiver)
        posted = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        attachments = {part["filename"]: base64.b64decode(part["base64"]) for part in posted["attachments"]}
        notification = Notification(posted["title"], posted["message"], attachments, time.time())
        if not (is_refused := self.server.refuses(notification)):
            self.server.notifications.append(notification)
        self.send_response(503 if is_refused else 200)
        self.send_header("Content-Length", "0")
        self.end_headers()


class MailReceiver:
    def __init__(self) -> None:
        self.notifications: list[Notification] = []
        port = free_port()
        self.url = f"mailto://127.0.0.1:{port}?from=desk@example.org&to=editor@example.org&mode=insecure"
        self._controller = Controller(self, "127.0.0.1", port, server_hostname="localhost")
        self._controller.start()

    def close(self) -> None:
        self._controller.stop()

    async def handle_DATA(self, server: Any, session: Any, envelope: Any) -> str:
        mail: Any = email.message_from_bytes(envelope.content, policy=email.policy.default)
        attachments = {part.get_filename(): part.get_payload(decode=True) for part in mail.iter_attachments()}
        body = mail.get_body(("plain",)).get_content()
        self.notifications.append(Notification(mail["Subject"], body, attachments, time.time()))
        return "250 OK"


class DeskProcess:
    def __init__(
        self, arguments: Sequence[object], environment: Mapping[str, str] | None = None, prefix: Sequence[str] = ()
    ) -> None:
        command = [*prefix, sys.executable, "-m", "surkhi", "monitor", *map(str, arguments)]
        pipes: Any = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
        self.process: Any = subprocess.Popen(command, env={**os.environ, **(environment or {})}, **pipes)
        self.password = (environment or {}).get("SURKHI_PASSWORD")
        self.log: list[str] = []
        self._logger = threading.Thread(target=lambda: self.log.extend(self.process.stderr), daemon=True)
        self._logger.start()
        self.url: str = self.process.stdout.readline().strip()

    def get(self, route: str) -> bytes:
        headers = {"Authorization": f"Bearer {self.password}"} if self.password else {}
        request = urllib.request.Request(self.url + route.removeprefix(self.url), headers=headers)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60) as answer:
            return answer.read()

    def channels(self) -> dict[str, Any]:
        return {channel["name"]: channel for channel in json.loads(self.get("health"))["channels"]}

    def wait_until_live(self) -> None:
        wait_for(lambda: {channel["state"] for channel in self.channels().values()} == {"live"})

    def workers(self) -> dict[str, int]:
        """The process id of each channel's worker. This needs Linux."""
        workers = {}
        for stat in Path("/proc").glob("[0-9]*/stat"):
            with suppress(OSError, IndexError):
                if int(stat.read_text().rpartition(")")[2].split()[1]) == self.process.pid:
                    workers[stat.with_name("cmdline").read_text().split("\0")[-2]] = int(stat.parent.name)
        return workers

    def close(self) -> int:
        self.process.terminate()
        status = self.process.wait(60)
        self._logger.join(10)
        self.process.stdout.close()
        return status
