"""The HTTP responses behind a notification. Apprise reports only success or failure, and most services say more."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import requests
from urllib3 import Retry
from urllib3.exceptions import InvalidHeader

#: A mistaken header must not silence a recipient for longer than this.
_MAX_WAIT_SECONDS = 3600.0
_answers: ContextVar[list[requests.Response] | None] = ContextVar("answers", default=None)


@cache
def _listen() -> None:
    """Apprise's services call `requests` themselves, and take no session or hook."""
    send = requests.Session.send

    def send_and_note(self: requests.Session, request: requests.PreparedRequest, **options: Any) -> requests.Response:
        answer = send(self, request, **options)
        if (answers := _answers.get()) is not None:
            answers.append(answer)
        return answer

    requests.Session.send = send_and_note


@contextmanager
def observed() -> Iterator[list[requests.Response]]:
    """Collects the responses to this thread's requests."""
    _listen()
    answers: list[requests.Response] = []
    token = _answers.set(answers)
    try:
        yield answers
    finally:
        _answers.reset(token)


def is_accepted_post(answer: requests.Response) -> bool:
    """Slack refuses with status 200, and says so in the content."""
    return answer.request.method == "POST" and answer.ok and not re.search(rb'"ok"\s*:\s*false', answer.content)


def retry_after(answer: requests.Response) -> float:
    """The seconds for which a service asks us to wait. Some give a fraction, which the standard does not allow."""
    header = answer.headers.get("Retry-After", "0").strip()
    try:
        seconds = float(header) if re.fullmatch(r"[0-9]+\.[0-9]+", header) else Retry().parse_retry_after(header)
    except InvalidHeader:
        return 0.0
    return min(seconds, _MAX_WAIT_SECONDS)
