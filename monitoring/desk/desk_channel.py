"""Reading and recording one channel of a desk, inside its worker process."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from ...serving.frames.joining import joined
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
from .events import CaptionRead, Cause, Event, Orders, Pending, Said, Status
from .sightings import Sightings
from .stillness import Stillness
from .stretches import Stretches

#: The captions that are still on screen are stored this often, so that a report has them and a crash loses little.
_PENDING_INTERVAL_SECONDS = 2.0
#: Until it has been shown for this long, a caption's text may still be growing.
_MIN_PENDING_SECONDS = 1.0
#: A crawl's item that begins or ends this near to where reading did was cut there.
_EDGE_SECONDS = 1.5
_HAS_ENDED = "it is a recording, which has been read to its end"
_PICTURE_PROBLEMS = {Cause.FROZEN: "the picture is frozen", Cause.BLACK: "the picture is black"}


class DeskChannel(ChannelReader):
    def __init__(self, orders: Orders, send: Callable[[Event], object]) -> None:
        settings = orders.channel
        frame_reader = open_frame_reader(settings.languages, settings.models, settings.backend)
        frame_reader.warm_up()
        super().__init__(settings.name, settings.url, frame_reader, [], settings.options)
        self._send = send
        self._settings = settings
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
        self._stretches = Stretches(self._name, self._send)
        self._stillness = Stillness(self._settings.max_still_seconds, self._settings.options.ignored)
        self._pending_fingerprint = new_fingerprint(self._recording)
        self._pending_due = -math.inf
        self._has_pending = False

    def _new_segment(self, start: float, suffix: str) -> Path | None:
        return self._video.new_segment(self._recording, start, suffix) if self._is_recording else None

    def follow(self, orders: Orders) -> None:
        """Called from another thread. A keyword that stays is the same object, so that it does not alert again."""
        watchlists = {}
        for name, keywords in orders.keywords.items():
            former = [old for old in self._watchlists if orders.renamings.get(old) == name]
            earlier = [keyword for old in (*former, name) for keyword in self._watchlists.get(old, [])]
            known = {(keyword.text, keyword.fuzzy): keyword for keyword in earlier}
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
                self._send_pending(stream.origin)
            finally:
                self._sightings.finish_due(math.inf)
                self._stretches.end(Cause.DESK if stop.is_set() else Cause.STREAM)
                self._is_reading = False

    def _pictures(self, stream: Stream) -> Iterator[Picture]:
        for picture in super()._pictures(stream):
            self._active_at = time.monotonic()
            self._stillness.add(picture)
            if self._stillness.fault:
                cause, since = self._stillness.fault
                self._is_reading, self._problem = False, _PICTURE_PROBLEMS[cause]
                self._stretches.end(cause, at=stream.origin + since)
            else:
                self._stretches.add(picture.time, stream)
                self._is_reading, self._problem = True, ""
            if picture.time >= self._pending_due:
                self._pending_due = picture.time + _PENDING_INTERVAL_SECONDS
                self._send_pending(stream.origin)
            self._sightings.finish_due(picture.time)
            yield picture
        self._is_reading = False

    def _entries_of(self, caption: Caption) -> list[Entry]:
        """A frozen picture is no airtime."""
        entry = Entry.of(caption)
        return [entry.timed(*part) for part in self._stillness.sound_parts(caption.start, caption.end)]

    def _send_pending(self, origin: float) -> None:
        captions = [caption for rows in (self._tracker.pending() if self._tracker else ()) for caption in joined(rows)]
        steady = [caption for caption in captions if caption.end - caption.start >= _MIN_PENDING_SECONDS]
        entries = [entry for caption in steady for entry in self._entries_of(caption)]
        entries = [entry._replace(row=entry.row._replace(block=None)) for entry in entries]  # they have no number yet
        if entries or self._has_pending:
            self._send(Pending(replace(self._source_at(origin), fingerprint=self._pending_fingerprint), entries))
        self._has_pending = bool(entries)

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
                self._sightings.add(watchlist, found, visible, self._source_at(origin).began or origin)

    def _on_caption(self, caption: Caption, source: Source) -> None:
        is_cut = False
        if caption.kind == "crawl":
            is_cut = caption.start < self._stretches.first_time + _EDGE_SECONDS or not self._is_reading
            self._sightings.complete(caption, self._watchlists, source.began or 0.0, is_cut)
        else:
            self._send_pending(source.began or 0.0)  # which no longer has this one
        for entry in self._entries_of(caption):
            self._send(CaptionRead(source, entry, is_cut))
