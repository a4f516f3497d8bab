"""The options and the body of a `:read_video` request."""

import re
import select
import socket
from collections.abc import Iterator
from email.message import Message
from io import BufferedIOBase
from typing import Any
from urllib.parse import parse_qsl

from grpc import StatusCode

from ..backends.servable import Refusal
from ..protocol import messages
from ..results import Box
from .settings import Limits
from .videos import check_size, idle_message

_BLOCK_BYTES = 2**16
_SWITCHES = {"": True, "true": True, "1": True, "false": False, "0": False}
#: A chunk's size in hexadecimal, and any extensions.
_CHUNK_HEADER = re.compile(rb"([0-9a-fA-F]{1,15})(;.*)?\r\n")
_MAX_HEADER_BYTES = 1024


def _area(text: str) -> dict[str, int]:
    return Box(*map(int, text.split(",")))._asdict()


def _switch(text: str) -> bool:
    return _SWITCHES[text]


#: For each option that has one value, the function that reads it.
_PARSERS = {"region": _area, "join": _switch, "words": _switch, "source": str, "programme": int}


def options_of(query: str) -> Any:
    """The `VideoOptions` that a query gives, with the names and forms of `surkhi read`'s options."""
    options = messages.VideoOptions()
    for name, value in parse_qsl(query, keep_blank_values=True):
        try:
            if name == "language":
                options.languages.extend(value.split(","))
            elif name == "ignore":
                options.ignore.add(**_area(value))
            else:
                options.MergeFrom(messages.VideoOptions(**{name: _PARSERS[name](value)}))
        except (KeyError, TypeError, ValueError):
            known = "language=CODES, ignore=X,Y,W,H, region=X,Y,W,H, join=true, words=true, source=NAME and programme=N"
            raise Refusal(StatusCode.INVALID_ARGUMENT, f"cannot use {name}={value}; the options are {known}") from None
    return options


def declared_length(headers: Message) -> int:
    length = headers.get("Content-Length", "")
    if not re.fullmatch("[0-9]{1,18}", length):
        raise Refusal(StatusCode.INVALID_ARGUMENT, "the request needs a Content-Length")
    return int(length)


class Upload:
    """A body of a declared length or in chunks, which is passed on as it arrives."""

    def __init__(self, headers: Message, file: BufferedIOBase, connection: socket.socket, limits: Limits) -> None:
        self._file, self._connection, self._limits = file, connection, limits
        is_chunked = headers.get("Transfer-Encoding", "").lower() == "chunked"
        self._length = None if is_chunked else declared_length(headers)
        check_size(self._length or 0, limits)
        self.has_ended = False

    def _exactly(self, count: int) -> Iterator[bytes]:
        while count:
            data = self._file.read1(min(count, _BLOCK_BYTES))
            if not data:
                raise ConnectionError
            count -= len(data)
            yield data

    def _chunks(self) -> Iterator[bytes]:
        while header := _CHUNK_HEADER.fullmatch(self._file.readline(_MAX_HEADER_BYTES)):
            size = int(header[1], 16)
            yield from self._exactly(size)
            self._file.readline(_MAX_HEADER_BYTES)
            if not size:
                return
        raise ConnectionError

    def blocks(self) -> Iterator[bytes]:
        try:
            yield from self._chunks() if self._length is None else self._exactly(self._length)
        except TimeoutError:
            raise Refusal(StatusCode.DEADLINE_EXCEEDED, idle_message(self._limits)) from None
        except (OSError, ValueError):  # the second comes from a file that has been closed
            raise Refusal(StatusCode.CANCELLED, "the upload was cut off") from None
        finally:
            self.has_ended = True

    def is_client_there(self) -> bool:
        """During the upload, `blocks` notices if the client leaves."""
        try:
            is_readable = self.has_ended and select.select([self._connection], [], [], 0)[0]
            return not is_readable or bool(self._connection.recv(1, socket.MSG_PEEK))
        except (OSError, ValueError):
            return False

    def wait_until_heard(self) -> None:
        """A client that is still sending may not read its reply yet, which is no reason for a write to time out."""
        while not self.has_ended and not select.select([], [self._connection], [], 1)[1]:
            pass
