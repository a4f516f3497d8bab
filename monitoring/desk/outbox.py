"""Notifications that wait until each of their recipients has accepted them.

They are sent from memory and stored in the index beside that, so neither a restart nor a full disk holds one back.
"""

import json
import sqlite3
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ...zoo.errors import SurkhiError
from ...zoo.text.plurals import counted
from ..archive import database
from ..archive.appending import Appender
from .recipient import Attachment, Outcome, Recipient

#: The pause after a failure doubles between these two.
_MIN_RETRY_SECONDS = 1.0
_MAX_RETRY_SECONDS = 30.0
#: A message that fails this often right after others were accepted goes without its attachment, which may be too large.
_MAX_REFUSALS = 3
#: How long closing waits for recipients that are not failing, and for the answers to what is being sent.
_CLOSING_SECONDS = 4.0
#: The name of a watchlist, or None for the messages about the desk's health.
Audience = str | None


@dataclass(eq=False)
class Message:
    id: str
    audience: Audience
    created: float
    title: str
    body: str
    attachment_name: str = ""
    #: The keys of the recipients that have accepted it, and KEY/NUMBER for each accepted piece of a long one.
    delivered_to: set[str] = field(default_factory=set)
    #: It leaves memory once it is in the index, since a backlog may be long.
    attachment: bytes | None = None


class RecipientStatus(NamedTuple):
    name: str
    waiting: int
    failure: str


def _message_of(row: Sequence[Any]) -> Message:
    key, audience, created, title, body, attachment_name, delivered_to = row
    return Message(key, audience, created, title, body, attachment_name, set(json.loads(delivered_to)))


def _store(message: Message, connection: sqlite3.Connection) -> None:
    text = (message.id, message.audience, message.created, message.title, message.body, message.attachment_name)
    values = (*text, json.dumps(sorted(message.delivered_to)), message.attachment)
    statement = """INSERT INTO outbox VALUES (?, ?, ?, ?, ?, ?, ?, ?)
        ON CONFLICT (id) DO UPDATE SET delivered_to = excluded.delivered_to"""
    connection.execute(statement, values)


def _audience_name(audience: Audience) -> str:
    return "health" if audience is None else f"watchlist {audience}"


@dataclass(eq=False)
class _Sender:
    """A recipient with its own thread, so that one that hangs does not delay the others."""

    recipient: Recipient
    #: It tells the recipient's place in the config file, since its address is a secret.
    name: str
    audiences: set[Audience] = field(default_factory=set)
    failure: str = ""
    is_sending: bool = False
    is_removed: bool = False

    def owes(self, message: Message) -> bool:
        return message.audience in self.audiences and self.recipient.key not in message.delivered_to


class Outbox:
    def __init__(
        self, path: Path, connection: sqlite3.Connection, appender: Appender, say: Callable[[str], object]
    ) -> None:
        self._path = path
        self._appender = appender
        self._say = say
        self._changed = threading.Condition()
        self._senders: dict[str, _Sender] = {}
        columns = "id, watchlist, created, title, body, attachment_name, delivered_to"
        rows = connection.execute(f"SELECT {columns} FROM outbox ORDER BY created")
        self._messages = {row[0]: _message_of(row) for row in rows}
        #: The number of attempts, by "delivered" and "failed".
        self.attempts = Counter({"delivered": 0, "failed": 0})

    def set_recipients(self, recipients: Mapping[Audience, Sequence[Recipient]]) -> None:
        """Waiting messages go to their audience's new recipients, so correcting an address delivers them."""
        wanted: dict[str, _Sender] = {}
        for audience, listed in recipients.items():
            for number, recipient in enumerate(listed, 1):
                name = f"recipient {number} ({recipient.service_name}) of {_audience_name(audience)}"
                wanted.setdefault(recipient.key, _Sender(recipient, name)).audiences.add(audience)
        with self._changed:
            for key in self._senders.keys() - wanted.keys():
                self._senders.pop(key).is_removed = True
            for key, sender in wanted.items():
                if running := self._senders.get(key):
                    running.name, running.audiences = sender.name, sender.audiences
                else:
                    self._senders[key] = sender
                    threading.Thread(target=self._run, args=(sender,), daemon=True).start()
            stranded = Counter(m.audience for m in self._messages.values() if not self._has_recipients(m.audience))
            for message in list(self._messages.values()):
                self._remove_if_delivered(message)
            self._changed.notify_all()
        for audience, count in stranded.items():
            kept = counted(count, "notification")
            self._say(f"keeping {kept} of {_audience_name(audience)} until it has a recipient again")

    def rename(self, old: str, new: str) -> None:
        with self._changed:
            for message in self._messages.values():
                if message.audience == old:
                    message.audience = new
                    self._save(message)

    def _has_recipients(self, audience: Audience) -> bool:
        return any(audience in sender.audiences for sender in self._senders.values())

    def post(self, message: Message) -> None:
        with self._changed:
            if message.id not in self._messages and self._has_recipients(message.audience):
                self._messages[message.id] = message
                self._save(message)
                self._changed.notify_all()

    def _save(self, message: Message) -> None:
        def drop_attachment() -> None:
            message.attachment = None

        self._appender.change(("outbox", message.id), partial(_store, message), drop_attachment)

    def _remove(self, message: Message) -> None:
        self._messages.pop(message.id, None)
        statement = "DELETE FROM outbox WHERE id = ?"
        self._appender.change(("outbox", message.id), lambda connection: connection.execute(statement, [message.id]))

    def _remove_if_delivered(self, message: Message) -> bool:
        is_owed = any(sender.owes(message) for sender in self._senders.values())
        if is_owed or not self._has_recipients(message.audience):
            return False
        self._remove(message)
        return True

    def drop_older(self, cutoff: float) -> None:
        with self._changed:
            expired = [message for message in self._messages.values() if message.created < cutoff]
            for message in expired:
                self._remove(message)
        if expired:
            self._say(f"gave up on {len(expired)} notifications that were not delivered within keep_days")

    @property
    def waiting(self) -> int:
        return len(self._messages)

    def statuses(self) -> list[RecipientStatus]:
        with self._changed:
            messages = self._messages.values()
            return [RecipientStatus(s.name, sum(map(s.owes, messages)), s.failure) for s in self._senders.values()]

    def close(self) -> None:
        def is_done() -> bool:
            return not any(status.waiting and not status.failure for status in self.statuses())

        def is_idle() -> bool:
            return not any(sender.is_sending for sender in self._senders.values())

        deadline = time.monotonic() + _CLOSING_SECONDS
        with self._changed:
            self._changed.wait_for(is_done, _CLOSING_SECONDS)
            for sender in self._senders.values():
                sender.is_removed = True
            self._changed.notify_all()
            self._changed.wait_for(is_idle, deadline - time.monotonic())
        if waiting := self.waiting:
            self._say(f"{waiting} notifications are not delivered yet; the next start sends them")

    def _attachment_of(self, message: Message) -> Attachment | None:
        data = message.attachment
        if message.attachment_name and data is None:
            with database.opened(self._path, writing=False) as connection:
                row = connection.execute("SELECT attachment FROM outbox WHERE id = ?", [message.id]).fetchone()
            data = row and row[0]
        return Attachment(message.attachment_name, data) if data else None

    def _send(self, sender: _Sender, message: Message, with_attachment: bool) -> Outcome:
        """A long message goes in pieces, with the attachment on the last. No piece is sent twice."""
        try:
            attachment = self._attachment_of(message) if with_attachment else None
        except SurkhiError as error:  # the text matters more than its picture
            self._say(f"{error}; a notification is sent without its attachment")
            attachment = None
        recipient = sender.recipient
        *earlier, last = recipient.pieces(message.title, message.body)
        for number, piece in enumerate(earlier):
            if (key := f"{recipient.key}/{number}") not in message.delivered_to:
                if not (outcome := recipient.send(*piece, None)).is_delivered:
                    return outcome
                self._note_delivery(message, key)
        return recipient.send(*last, attachment)

    def _note_delivery(self, message: Message, key: str) -> None:
        with self._changed:
            if message.id in self._messages:
                message.delivered_to = message.delivered_to | {key}
                if not self._remove_if_delivered(message):
                    self._save(message)

    def _next_message(self, sender: _Sender, failures: Counter[str]) -> Message | None:
        """The oldest of those that failed least, so that one which is always refused does not block the rest."""
        with self._changed:
            self._changed.wait_for(lambda: sender.is_removed or any(map(sender.owes, self._messages.values())))
            if sender.is_removed:
                return None
            sender.is_sending = True
            return min(filter(sender.owes, self._messages.values()), key=lambda message: failures[message.id])

    def _note_result(self, sender: _Sender, message: Message, outcome: Outcome) -> None:
        failure = "" if outcome.is_delivered else outcome.failure
        if outcome.is_delivered and outcome.failure:
            self._say(f"{sender.name} accepted a notification, but not its attachment ({outcome.failure})")
        if failure and failure != sender.failure:
            self._say(f"{sender.name} did not accept a notification ({failure}); it is kept and tried again")
        elif sender.failure and not failure:
            self._say(f"{sender.name} accepts notifications again")
        with self._changed:
            sender.is_sending = False
            sender.failure = failure
            self.attempts["failed" if failure else "delivered"] += 1
            if not failure:
                self._note_delivery(message, sender.recipient.key)
            self._changed.notify_all()

    def _run(self, sender: _Sender) -> None:
        failures, refusals = Counter[str](), Counter[str]()
        pause = _MIN_RETRY_SECONDS
        while message := self._next_message(sender, failures):
            was_working = not sender.failure
            outcome = self._send(sender, message, with_attachment=refusals[message.id] < _MAX_REFUSALS)
            self._note_result(sender, message, outcome)
            if outcome.is_delivered:
                failures.clear()
                refusals.pop(message.id, None)
                pause = _MIN_RETRY_SECONDS
                time.sleep(outcome.wait_seconds)
                continue
            if not outcome.wait_seconds:  # a service that asks us to wait has found no fault with the message
                failures[message.id] += 1
                refusals[message.id] += _MAX_REFUSALS if outcome.is_too_large else was_working
            time.sleep(max(pause, outcome.wait_seconds))
            pause = min(2 * pause, _MAX_RETRY_SECONDS)
