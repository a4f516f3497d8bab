"""One address that gets notifications, through Apprise."""

import hashlib
import logging
import mimetypes
import re
from http import HTTPStatus
from typing import Any, NamedTuple
from urllib.parse import unquote

import apprise
from apprise.attachment.memory import AttachMemory

from ...zoo.errors import SurkhiError
from . import message_text, responses
from .redaction import Secrets

#: Apprise waits 4 s for an answer. A slower receiver would get the same alert again and again.
_READ_TIMEOUT_SECONDS = 30.0
#: Apprise pauses for a second between two mails, which is too slow for the backlog after an outage.
_MAIL_PAUSE_SECONDS = 0.1
#: These post the text first, and then the file in a request of its own.
_POSTING_TEXT_FIRST = ("Slack", "Discord")
_ASSET = apprise.AppriseAsset(app_id="Surkhi", app_desc="Surkhi", async_mode=False)
# Its log may hold addresses. The causes of failures are taken from its results instead.
logging.getLogger(apprise.LOGGER_NAME).propagate = False


class Attachment(NamedTuple):
    name: str
    data: bytes


class Outcome(NamedTuple):
    #: Why the service has not accepted everything, or an empty string.
    failure: str = ""
    #: Whether the text has arrived, even if its attachment has not.
    is_delivered: bool = True
    #: Whether the service has said that the message is too large.
    is_too_large: bool = False
    #: How long the service has asked us to wait.
    wait_seconds: float = 0.0


class Recipient:
    def __init__(self, url: str) -> None:
        try:
            service: Any = apprise.Apprise.instantiate(url, asset=_ASSET)
        except Exception:  # each service parses its own addresses, and its error may quote one
            service = None
        if service is None:
            raise SurkhiError("is not an address that Apprise accepts; check its form, and percent-encode passwords")
        if not service.enabled:
            raise SurkhiError(f"Apprise needs another package or program for {service.service_name}")
        if "rto=" not in url:
            service.socket_read_timeout = _READ_TIMEOUT_SECONDS
        if url.lower().startswith("mailto"):
            service.request_rate_per_sec = _MAIL_PAUSE_SECONDS  # its name says a rate, but it is a pause
        self._service = service
        self._notifier = apprise.Apprise(service, asset=_ASSET)
        parts = re.split("[:/@?&=]", url.partition("://")[2])
        self._secrets = Secrets([*parts, *map(unquote, parts)])
        self.service_name = str(service.service_name)
        #: It stands for the address in the index, which holds no secrets.
        self.key = hashlib.sha256(url.encode()).hexdigest()[:16]

    def pieces(self, title: str, body: str) -> list[tuple[str, str]]:
        """The title and body of each message in which this service can take a notification."""
        return message_text.pieces(self.service_name, self._service.body_maxlen, title, body)

    def send(self, title: str, body: str, attachment: Attachment | None) -> Outcome:
        attach = None
        if attachment:
            attach = AttachMemory(attachment.data, attachment.name, mimetypes.guess_type(attachment.name)[0])
        with responses.observed() as answers:
            result = self._notifier.notify(body, title, body_format=apprise.NotifyFormat.TEXT, attach=attach)
        if result:
            return Outcome()
        causes = dict.fromkeys(entry.message for entry in result.logs())
        has_posted = sum(map(responses.is_accepted_post, answers)) >= len(self._service)
        return Outcome(
            failure=self._secrets.hide(" ".join(causes)) or "no reason was given",
            is_delivered=bool(attachment) and self.service_name in _POSTING_TEXT_FIRST and has_posted,
            is_too_large=any(answer.status_code == HTTPStatus.REQUEST_ENTITY_TOO_LARGE for answer in answers),
            wait_seconds=responses.retry_after(answers[-1]) if answers else 0.0,
        )
