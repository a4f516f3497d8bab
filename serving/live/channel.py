"""Watching one channel for good: connect, read, and connect again."""

import threading
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from ...zoo.errors import SurkhiError
from ..archive.database import Entry, Source
from ..archive.matching import Phrase
from ..frames.frame_reader import FrameReader
from ..results import wall_clock
from ..video.sighting import Glimpse
from ..video.tracker import Tracker
from .keywords import Spotter
from .stream import STANDARD_INPUT, Stream, StreamOptions, public

_FIRST_WAIT, _LONGEST_WAIT = 0.5, 30.0  # seconds between attempts
#: After a shorter outage, a caption that is still on screen is not announced again.
_SHORT_OUTAGE = 60.0


@dataclass(frozen=True)
class Outlets:
    """Each is called from the channel's thread."""

    alert: Callable[[dict[str, Any]], object]
    caption: Callable[[Source, Entry], object] | None
    say: Callable[[str], object]


class Channel:
    def __init__(
        self,
        name: str,
        url: str,
        frame_reader: FrameReader,
        keywords: Sequence[Phrase],
        outlets: Outlets,
        options: StreamOptions | None = None,
    ) -> None:
        self._name, self._url, self._frame_reader, self._outlets = name, url, frame_reader, outlets
        self._options = options
        self._spotter, self._seen_at = Spotter(keywords), 0.0

    def _say(self, message: str) -> None:
        self._outlets.say(f"{self._name}: {message.removeprefix(self._name + ': ')}")

    def _glimpsed(self, glimpse: Glimpse, origin: float) -> None:
        now, line = origin + glimpse.time, glimpse.line
        if 1 < now - self._seen_at < _SHORT_OUTAGE and glimpse.follows_gap:
            self._spotter.carry_over(now - self._seen_at)
        self._seen_at = now
        for keyword in self._spotter.spot(glimpse, now):
            when = wall_clock(now if glimpse.speed else origin + glimpse.since)
            kind = "crawl" if glimpse.speed else "static"
            self._outlets.alert(
                {"time": when, "channel": self._name, "keyword": keyword, **line.to_dict(), "kind": kind}
            )

    def _read(self, stream: Stream) -> None:
        tracker = Tracker(
            self._frame_reader, public(self._url), None, lambda glimpse: self._glimpsed(glimpse, stream.origin)
        )
        source = None
        for caption in tracker.run(stream.live_pictures()):
            if self._outlets.caption:
                if source is None or abs(stream.origin - (source.began or 0)) > 1:  # the stream's clock has slipped
                    source = Source(uuid.uuid4().hex, "", public(self._url), self._name, stream.origin)
                self._outlets.caption(source, Entry.of(caption))

    def watch(self, stop: threading.Event) -> None:
        """Return when `stop` is set, or at the end of a stream that is not live."""
        wait = _FIRST_WAIT
        while not stop.is_set():
            began = time.monotonic()
            try:
                with closing(Stream(self._url, stop, self._say, self._options)) as stream:
                    self._say("connected")
                    self._read(stream)
                if not stream.is_live:
                    return self._say("read to its end")
                cause = "the stream ended"
            except SurkhiError as error:
                if self._url == STANDARD_INPUT:  # it cannot be opened again
                    raise
                cause = str(error).removeprefix(f"{public(self._url)}: ")
            else:
                wait = _FIRST_WAIT if time.monotonic() - began > 5 else wait
            if not stop.is_set():
                self._say(f"{cause}; connecting again in {wait:g} s")
            stop.wait(wait)
            wait = min(2 * wait, _LONGEST_WAIT)
