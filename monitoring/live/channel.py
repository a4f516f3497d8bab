"""Watching one channel for good: connect, read, and connect again."""

import gc
import threading
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from typing import Any

from ...serving.frames.frame_reader import FrameReader
from ...serving.frames.joining import joined
from ...serving.media.picture import Picture
from ...serving.results import Caption, wall_clock
from ...serving.video.line_reader import LineReader
from ...serving.video.tracker import Tracker
from ...zoo.errors import SurkhiError
from ..archive.database import Entry, Source
from ..archive.query import Keyword
from .connection import STANDARD_INPUT, StreamOptions, public
from .hls import Progress
from .keywords import Spotter
from .recorder import Recorder
from .screen import Screen, Visible
from .stream import Stream

#: The pause between two attempts doubles from the first of these to the second.
_MIN_WAIT_SECONDS = 0.5
MAX_WAIT_SECONDS = 30.0
#: An attempt that lasted longer than this has not burdened the server, so the next follows at once.
_SLOW_ATTEMPT_SECONDS = 5.0
#: A longer time without a picture is an outage.
_MIN_OUTAGE_SECONDS = 1.0
#: After a shorter outage, a caption that is still on screen is not announced again.
_SHORT_OUTAGE_SECONDS = 60.0
#: The time between two checks of what language the channel is in.
_NOTICE_INTERVAL_SECONDS = 20.0
#: When the stream's clock has slipped by more than this, its captions get a new source with the right time.
_MAX_SLIP_SECONDS = 1.0


class ChannelReader(ABC):
    """A subclass decides what happens to the keywords and captions. Its methods run in the channel's thread."""

    def __init__(
        self, name: str, url: str, frame_reader: FrameReader, keywords: Sequence[Keyword], options: StreamOptions | None
    ) -> None:
        self._name = name
        self._url = url
        self._frame_reader = frame_reader
        self._options = options
        self._progress = Progress()
        self._spotter = Spotter(keywords)
        self._tally = frame_reader.tally(name)
        self._seen_at = self._warned_at = 0.0
        self._tracker: Tracker | None = None
        self._source: Source | None = None

    @abstractmethod
    def _tell(self, message: str) -> None: ...

    @abstractmethod
    def _on_visible(self, visible: Visible, new_keywords: list[Keyword], origin: float) -> None:
        """Called again and again for whatever is on screen. `origin` is the Unix time of the stream's second zero."""

    @abstractmethod
    def _on_caption(self, caption: Caption, source: Source) -> None:
        """Called once a caption has left the screen."""

    def _on_failure(self, cause: str, wait: float) -> None:
        self._say(f"{cause}; connecting again in {wait:g} s")

    def _new_source(self, origin: float) -> Source:
        return Source(uuid.uuid4().hex, "", public(self._url), self._name, origin)

    def _source_at(self, origin: float) -> Source:
        """The source of this connection's captions. It changes when the stream's clock has slipped."""
        if self._source is None or abs(origin - (self._source.began or 0)) > _MAX_SLIP_SECONDS:
            self._source = self._new_source(origin)
        return self._source

    def _say(self, message: str) -> None:
        self._tell(f"{self._name}: {message.removeprefix(self._name + ': ')}")

    def _connect(self, stop: threading.Event, recorder: Recorder | None = None) -> AbstractContextManager[Stream]:
        return closing(Stream(self._url, stop, self._say, self._options, self._progress, recorder))

    def _pictures(self, stream: Stream) -> Iterator[Picture]:
        for picture in stream.live_pictures():
            now = stream.origin + picture.time
            if _MIN_OUTAGE_SECONDS < now - self._seen_at < _SHORT_OUTAGE_SECONDS:
                self._spotter.carry_over(now - self._seen_at)
            self._seen_at = now
            self._progress.failed_variants.clear()
            if abs(now - self._warned_at) > _NOTICE_INTERVAL_SECONDS:
                self._warned_at = now
                self._tally.warn()
            yield picture
        self._tally.warn()

    def _read(self, stream: Stream) -> None:
        def look(visible: Visible) -> None:
            self._on_visible(visible, self._spotter.spot(visible, stream.origin + visible.time), stream.origin)

        self._say("connected")
        self._spotter.begin_connection()
        url, self._source = public(self._url), None
        screen = Screen(LineReader(self._frame_reader, self._tally), url, look)
        ignored = self._options.ignored if self._options else ()
        self._tracker = Tracker(self._frame_reader, self._tally, url, ignored=ignored, live=screen)
        try:
            for rows in self._tracker.run(self._pictures(stream)):
                for caption in joined(rows):
                    self._on_caption(caption, self._source_at(stream.origin))
        finally:
            self._tracker = None

    def watch(self, stop: threading.Event) -> None:
        """Return when `stop` is set, or at the end of a stream that is not live."""
        wait = _MIN_WAIT_SECONDS
        while not stop.is_set():
            began = time.monotonic()
            try:
                with self._connect(stop) as stream:
                    self._read(stream)
                cause = stream.failure.removeprefix(f"{public(self._url)}: ")
                if not stream.is_live:
                    return self._say(f"ended early: {cause}" if cause else "read to its end")
                cause = cause or "the stream ended"
            except SurkhiError as error:
                if self._url == STANDARD_INPUT:  # it cannot be opened again
                    raise
                cause = str(error).removeprefix(f"{public(self._url)}: ")
            if time.monotonic() - began > _SLOW_ATTEMPT_SECONDS:
                wait = _MIN_WAIT_SECONDS
            if not stop.is_set():
                self._on_failure(cause, wait)
            # An error's traceback keeps a connection's decoders and frames in a reference cycle. Python cannot see
            # how large those are, and would collect them too rarely.
            gc.collect()
            stop.wait(wait)
            wait = min(2 * wait, MAX_WAIT_SECONDS)


@dataclass(frozen=True)
class Outlets:
    """Each is called from the channel's thread."""

    alert: Callable[[dict[str, Any]], object]
    caption: Callable[[Source, Entry], object] | None
    say: Callable[[str], object]


class Channel(ChannelReader):
    """A channel of `surkhi watch`, which alerts as soon as it sees a keyword."""

    def __init__(
        self,
        name: str,
        url: str,
        frame_reader: FrameReader,
        keywords: Sequence[Keyword],
        outlets: Outlets,
        options: StreamOptions | None = None,
    ) -> None:
        super().__init__(name, url, frame_reader, keywords, options)
        self._outlets = outlets

    def _tell(self, message: str) -> None:
        self._outlets.say(message)

    def _on_visible(self, visible: Visible, new_keywords: list[Keyword], origin: float) -> None:
        for keyword in new_keywords:
            line = {name: value for name, value in visible.line.to_dict().items() if name not in ("block", "role")}
            heading = {"time": wall_clock(origin + visible.since), "channel": self._name, "keyword": keyword.text}
            self._outlets.alert({**heading, **line, "kind": visible.kind})

    def _on_caption(self, caption: Caption, source: Source) -> None:
        if self._outlets.caption:
            self._outlets.caption(source, Entry.of(caption))
