"""Posting alerts to a webhook, from a thread of its own, so that a slow receiver holds nothing up."""

import http.client
import json
import queue
import threading
import time
import urllib.request
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

from ...zoo.errors import SurkhiError

_WAIT_SECONDS = (0, 0.5, 2, 8)  # before each attempt
_TIMEOUT_SECONDS = 5
_MAX_WAITING_ALERTS = 1000


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirected POST would arrive as a GET without its alert, and count as delivered."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class Webhook:
    def __init__(self, url: str, say: Callable[[str], object]) -> None:
        if urlsplit(url).scheme not in ("http", "https") or not urlsplit(url).hostname or urlsplit(url).username:
            raise SurkhiError("--webhook takes an http:// or https:// address, without a user name")
        self._url, self._say = url, say
        # The rest of the address is often a secret.
        self._name = f"the webhook at {urlsplit(url).netloc}"
        self._queue: queue.Queue[dict[str, Any]] = queue.Queue(_MAX_WAITING_ALERTS)
        threading.Thread(target=self._deliver, daemon=True).start()

    def post(self, alert: dict[str, Any]) -> None:
        try:
            self._queue.put_nowait(alert)
        except queue.Full:
            self._say(
                f"{self._name} is {_MAX_WAITING_ALERTS} alerts behind; the one for {alert['keyword']!r} is not sent"
            )

    def close(self) -> None:
        deadline = time.monotonic() + _TIMEOUT_SECONDS
        while self._queue.unfinished_tasks and time.monotonic() < deadline:
            time.sleep(0.05)
        if self._queue.unfinished_tasks:
            self._say(f"{self._queue.unfinished_tasks} alerts did not reach {self._name}")

    def _deliver(self) -> None:
        opener = urllib.request.build_opener(_NoRedirects)
        while True:
            alert, problem = self._queue.get(), None
            body, headers = json.dumps(alert).encode(), {"Content-Type": "application/json"}
            for wait in _WAIT_SECONDS:
                time.sleep(wait)
                try:
                    opener.open(urllib.request.Request(self._url, body, headers), timeout=_TIMEOUT_SECONDS).close()
                    break
                except (OSError, ValueError, http.client.HTTPException) as error:
                    problem = error
            else:
                self._say(f"{self._name} did not accept the alert for {alert['keyword']!r} ({problem})")
            self._queue.task_done()
