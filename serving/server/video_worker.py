"""The process that reads one video for a server.

Standard input has one line of JSON with the order, and then the video. Each line of standard output is a JSON object
with one key: a `caption`, a `warning`, or last an `error`, which is a gRPC status and a message.
"""

import json
import os
import signal
import sys
import warnings
from typing import Any

import cv2

from ...zoo.errors import SurkhiError, SurkhiWarning
from ..backends.interface import BackendError
from ..media.pipes import Pipe
from ..reader import Reader

#: Added to the process's niceness, so that requests for frames get the cores first.
_NICENESS = 5


class _TooLong(Exception):
    pass


def _send(**event: Any) -> None:
    print(json.dumps(event), flush=True)


def _plain(problem: object) -> str:
    """A message without the name of standard input."""
    return str(problem).removeprefix("-: ").replace("standard input", "the video")


def _read(order: dict[str, Any]) -> None:
    def check_length(reached: float, total: float | None) -> None:
        if max(reached, total or 0) > order["max_seconds"]:
            raise _TooLong

    reader = Reader(**order["reader"])
    video = Pipe(sys.stdin.buffer)  # pyright: ignore[reportArgumentType]
    for caption in reader.read_video(video, **order["options"], progress=check_length):
        _send(caption=caption.to_dict())


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server takes Ctrl-C, and ends this process
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    cv2.setNumThreads(1)
    warnings.simplefilter("ignore")
    warnings.simplefilter("always", SurkhiWarning)
    warnings.showwarning = lambda message, *_: _send(warning=_plain(message))
    order = json.loads(sys.stdin.buffer.readline())
    try:
        _read(order)
    except _TooLong:
        _send(error=["RESOURCE_EXHAUSTED", f"the video is over the limit of {order['max_seconds']:g} seconds"])
    except SurkhiError as error:
        _send(error=["UNAVAILABLE" if isinstance(error, BackendError) else "INVALID_ARGUMENT", _plain(error)])


if __name__ == "__main__":
    main()
