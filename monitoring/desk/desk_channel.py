"""Reading and recording one channel of a desk, inside its worker process."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from ...serving.media.picture import Picture
from ...serving.reader import open_frame_reader
from ...serving.results import Caption
from ...zoo.errors import SurkhiError
from ..archive.database import Entry, Source
from ..archive.query import Keyword
from ..archive.video_store import VideoStore, new_fingerprint, new_recording_name
from ..live.channel import ChannelReader
from ..live.recorder import Recorder
from ..live.screen import Visible
from ..live.stream import Stream
from .events import CaptionRead, Cause, Event, Orders, Said, Status, Stretch, new_id
from .sightings import Sightings

#: A keyword is noticed up to this long after it appears, so the latest pictures do not count as covered yet.
_NOTICING_SECONDS = 2.5
#: A longer step from one picture to the next is a gap in the coverage.
_MAX_STEP_SECONDS = 2.5
#: For this long, the start of a stretch may still move back, as a backlog of HLS segments is read.
_SETTLING_SECONDS = 180.0
#: A crawl's item that begins or ends this near to where reading did was cut there.
_EDGE_SECONDS = 1.5
_HAS_ENDED = "it is a recording, which has been read to its end"


class _Coverage:
    """Divides the pictures of one connection into stretches without a gap."""

    def __init__(self, channel: str, send: Callable[[Event], object]) -> None:
        self._channel = channel
        self._send = send
        self._stretch: Stretch | None = None
        self._sent_until = 0.0
        #: The time of the first picture of the stretch, on the connection's clock.
        self.first_time = 0.0

    def add(self, picture_time: float, origin: float) -> None:
        now = origin + picture_time
        if self._stretch and now - self._stretch.end > _MAX_STEP_SECONDS:
            self.end(Cause.SKIPPED)
        if not self._stretch:
            self._stretch = Stretch(new_id(), self._channel, now, now)
            self.first_time = self._sent_until = picture_time
        is_settling = picture_time - self.first_time < _SETTLING_SECONDS
        start = min(self._stretch.start, origin + self.first_time) if is_settling else self._stretch.start
        self._stretch = replace(self._stretch, start=start, end=now)
        if picture_time - self._sent_until >= 1:
            self._sent_until = picture_time
            self._send(replace(self._stretch, end=max(start, now - _NOTICING_SECONDS)))

    def end(self, cause: Cause) -> None:
        if self._stretch:
            self._send(replace(self._stretch, cause=cause))
        self._stretch = None


class DeskChannel(ChannelReader):
    def __init__(self, orders: Orders, send: Callable[[Event], object]) -> None:
        settings = orders.channel
        frame_reader = open_frame_reader(settings.languages, settings.models, settings.backend)
        frame_reader.warm_up()
        super().__init__(settings.name, settings.url, frame_reader, [], settings.options)
        self._send = send
        self._video = VideoStore(orders.index_path)
        self._watchlists: dict[str, list[Keyword]] = {}
        self._is_reading = self._has_ended = False
        self._problem = ""
        self._active_at = time.monotonic()
        self._start_recording()
        self.follow(orders)

    def _start_recording(self) -> None:
        self._recording = new_recording_name(self._name)
        self._sightings = Sightings(self._name, self._recording, self._video, self._send)
        self._coverage = _Coverage(self._name, self._send)

    def _new_segment(self, start: float, suffix: str) -> Path | None:
        return self._video.new_segment(self._recording, start, suffix) if self._is_recording else None

    def follow(self, orders: Orders) -> None:
        """Called from another thread. A keyword that stays is the same object, so that it does not alert again."""
        watchlists = {}
        for name, keywords in orders.keywords.items():
            known = {(keyword.text, keyword.fuzzy): keyword for keyword in self._watchlists.get(name, [])}
            watchlists[name] = [known.get((keyword.text, keyword.fuzzy), keyword) for keyword in keywords]
        self._watchlists = watchlists
        self._spotter.keywords = [keyword for keywords in watchlists.values() for keyword in keywords]
        self._is_recording = orders.is_recording

    def status(self) -> Status:
        return Status(self._is_reading, self._problem, time.monotonic() - self._active_at)

    def run(self, stop: threading.Event) -> None:
        """A recording is read once. After that, its address is tried until it gives a live stream."""
        while not stop.is_set():
            self.watch(stop)
            self._has_ended = True

    @contextmanager
    def _connect(self, stop: threading.Event, recorder: Recorder | None = None) -> Iterator[Stream]:
        self._active_at = time.monotonic()
        self._start_recording()
        recorder = Recorder(self._new_segment, self._say)
        with closing(recorder), super()._connect(stop, recorder) as stream:
            if self._has_ended and not stream.is_live:
                raise SurkhiError(_HAS_ENDED)
            try:
                yield stream
            finally:
                self._sightings.finish_due(math.inf)
                self._coverage.end(Cause.DESK if stop.is_set() else Cause.STREAM)
                self._is_reading = False

    def _pictures(self, stream: Stream) -> Iterator[Picture]:
        for picture in super()._pictures(stream):
            self._active_at = time.monotonic()
            self._is_reading = True
            self._problem = ""
            self._coverage.add(picture.time, stream.origin)
            self._sightings.finish_due(picture.time)
            yield picture
        self._is_reading = False

    def _tell(self, message: str) -> None:
        self._send(Said(message))

    def _on_failure(self, cause: str, wait: float) -> None:
        """A dead stream is tried for days, so each cause is logged once."""
        self._active_at = time.monotonic()
        cause = cause.replace("--insecure", "insecure = true")
        if cause != self._problem:
            self._say(f"{cause}; trying again")
        self._problem = cause

    def _new_source(self, origin: float) -> Source:
        """Any part of the address may be a secret, so the index gets the channel's name instead."""
        return Source(new_fingerprint(self._recording), "", self._name, self._name, origin)

    def _on_visible(self, visible: Visible, new_keywords: list[Keyword], origin: float) -> None:
        self._sightings.update(visible)
        for watchlist, keywords in self._watchlists.items() if new_keywords else ():
            if found := [keyword for keyword in new_keywords if keyword in keywords]:
                self._sightings.add(watchlist, found, visible, origin)

    def _on_caption(self, caption: Caption, source: Source) -> None:
        if caption.kind == "crawl":
            is_cut = caption.start < self._coverage.first_time + _EDGE_SECONDS or not self._is_reading
            self._sightings.complete(caption, self._watchlists, source.began or 0.0, is_cut)
        self._send(CaptionRead(source, Entry.of(caption)))
