"""Reading the videos that clients send, each in a process of its own.

Ending that process frees all of a call's memory and temporary files. A video that crashes FFmpeg harms no other call,
and the tracker's Python code does not hold up the requests for frames.
"""

import json
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from grpc import StatusCode

from ...zoo.errors import SurkhiError
from ...zoo.text import languages
from ..backends.servable import Refusal
from ..media.images import ignored_areas
from ..results import Box
from .settings import Limits, Reading

#: How often a call's client is checked on, in seconds.
_POLL_SECONDS = 0.1
#: A call keeps this many warnings. They travel in a trailer, whose size is limited.
_MAX_WARNINGS = 10
#: More areas than this are a mistake, and each costs time in every picture.
_MAX_IGNORED_AREAS = 100
#: Every caption repeats the video's name, so it may have at most this many characters.
_MAX_SOURCE_LENGTH = 1000
#: The name of the trailer for each warning.
WARNING_KEY = "surkhi-warning"


def _box(message: Any) -> Box:
    return Box(message.x, message.y, message.width, message.height)


def _order(options: Any, reading: Reading, limits: Limits) -> dict[str, Any]:
    """What the worker is to do for these `VideoOptions`. A client chooses among known codes, and never a path."""
    try:
        if len(options.ignore) > _MAX_IGNORED_AREAS or len(options.source) > _MAX_SOURCE_LENGTH:
            raise SurkhiError(f"give at most {_MAX_IGNORED_AREAS} areas, and a name of {_MAX_SOURCE_LENGTH} characters")
        codes = languages.chosen(options.languages or reading.languages)
        [region] = ignored_areas([_box(options.region)]) if options.HasField("region") else [None]
        areas = {"region": region, "ignore": ignored_areas(map(_box, options.ignore))}
    except SurkhiError as error:
        raise Refusal(StatusCode.INVALID_ARGUMENT, str(error)) from None
    return {
        "reader": asdict(reading) | {"languages": codes},
        "options": areas | {"join": options.join, "words": options.words, "programme": options.programme or None},
        "max_seconds": limits.video_seconds,
    }


class Video:
    """One call. Its threads feed the worker, collect what the worker writes, and watch the client."""

    def __init__(
        self, order: dict[str, Any], source: str, chunks: Iterator[bytes], is_active: Callable[[], bool], limits: Limits
    ) -> None:
        self._source, self._is_active, self._limits = source, is_active, limits
        #: In ASCII, for a trailer.
        self.warnings: list[str] = []
        self._failure: Refusal | None = None
        #: The captions wait here, since many clients send the whole video before they read anything. None ends them.
        self._captions = queue.SimpleQueue[dict[str, Any] | None]()
        #: When the present wait for the client began, and the length of all the earlier ones.
        self._waiting_since: float | None = None
        self._waited_seconds = 0.0
        command = [sys.executable, "-P", "-m", f"{__package__}.video_worker"]
        self._worker: Any = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        for work, *arguments in ((self._feed, order, chunks), (self._collect,), (self._watch,)):
            threading.Thread(target=work, args=arguments, daemon=True).start()

    @property
    def is_running(self) -> bool:
        return self._worker.poll() is None

    def stop(self, code: StatusCode = StatusCode.CANCELLED, reason: str = "the call was cancelled") -> None:
        """End the worker. The client is told the first reason that was given."""
        self._failure = self._failure or Refusal(code, reason)
        self._worker.kill()
        self._worker.wait()

    def _timed(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        while True:
            self._waiting_since = start = time.monotonic()
            chunk = next(chunks, None)
            self._waiting_since = None
            if chunk is None:
                return
            self._waited_seconds += time.monotonic() - start
            yield chunk

    def _feed(self, order: dict[str, Any], chunks: Iterator[bytes]) -> None:
        """If the upload fails, the worker is ended before its input is, or it would take that for the video's end."""
        size = 0
        with suppress(OSError), self._worker.stdin as pipe:  # the worker may end first
            pipe.write(json.dumps(order).encode() + b"\n")
            try:
                for chunk in self._timed(chunks):
                    size += len(chunk)
                    check_size(size, self._limits)
                    pipe.write(chunk)
                    pipe.flush()
            except Refusal as refusal:
                self.stop(refusal.code, str(refusal))

    def _collect(self) -> None:
        with self._worker.stdout as lines:
            for event in (json.loads(line) for line in lines if line.endswith(b"\n")):
                if "caption" in event:
                    self._captions.put(event["caption"] | {"source": self._source})
                elif "error" in event:
                    self.stop(StatusCode[event["error"][0]], event["error"][1])
                elif len(self.warnings) < _MAX_WARNINGS:
                    self.warnings.append(event["warning"].replace("×", "x").encode("unicode_escape").decode())
        if self._worker.wait():
            self.stop(StatusCode.INTERNAL, "the process that read the video failed")
        self._captions.put(None)

    def _watch(self) -> None:
        """A live stream keeps the server waiting for as long as it lasts, and no client may do so for longer."""
        limits = self._limits
        while self.is_running:
            since = self._waiting_since
            if not self._is_active():
                self.stop()
            elif since is not None and time.monotonic() - since > limits.idle_seconds:
                self.stop(StatusCode.DEADLINE_EXCEEDED, idle_message(limits))
            elif self._waited_seconds > limits.video_seconds + limits.idle_seconds:
                self.stop(StatusCode.DEADLINE_EXCEEDED, f"the upload took over {limits.video_seconds:g} seconds")
            time.sleep(_POLL_SECONDS)

    def captions(self) -> Iterator[dict[str, Any]]:
        """Each caption as a `jsonl` record, and then a `Refusal` if the call has failed."""
        yield from iter(self._captions.get, None)
        if self._failure:
            raise Refusal(self._failure.code, str(self._failure))


def check_size(size: int, limits: Limits) -> None:
    if size > limits.video_bytes:
        raise Refusal(StatusCode.RESOURCE_EXHAUSTED, f"the video is over the limit of {limits.video_bytes} bytes")


def idle_message(limits: Limits) -> str:
    return f"the client sent nothing for {limits.idle_seconds:g} s"


class Videos:
    def __init__(self, reading: Reading, limits: Limits) -> None:
        self._reading, self._limits = reading, limits
        self._started: list[Video] = []
        self._starting = threading.Lock()

    def count(self) -> int:
        return sum(video.is_running for video in self._started)

    def start(self, options: Any, chunks: Iterator[bytes], is_active: Callable[[], bool]) -> Video:
        """`chunks` raises a `Refusal` if the upload fails. `is_active` says whether the client is still there."""
        order = _order(options, self._reading, self._limits)
        with self._starting:
            self._started = [video for video in self._started if video.is_running]
            if len(self._started) >= self._limits.videos:
                raise Refusal(
                    StatusCode.UNAVAILABLE, f"the server reads {self._limits.videos} videos at most; try later"
                )
            video = Video(order, options.source or "-", chunks, is_active, self._limits)
            self._started.append(video)
        return video

    def stop_all(self) -> None:
        for video in self._started:
            video.stop(StatusCode.UNAVAILABLE, "the server is stopping")
