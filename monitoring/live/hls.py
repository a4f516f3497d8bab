"""Following an HLS playlist, so that each segment is read once and in order.

FFmpeg's own client keeps one demuxer through every discontinuity, ignores a second initialisation section, waits for
the old numbers after the media sequence restarts, and ends at the first EXT-X-ENDLIST.
"""

import hashlib
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ...zoo.errors import SurkhiError
from . import playlists
from .fetching import Fetcher, RefusedError
from .playlists import Playlist, Segment
from .segments import Chunk, Downloader

#: A playlist is loaded again after half of its target duration, as RFC 8216 asks, but within these limits.
_MIN_RELOAD_SECONDS = 0.1
_MAX_RELOAD_SECONDS = 2.0
#: A segment may be listed a moment before the server has it.
_MAX_ATTEMPTS = 3
#: With more than this waiting, alerts would be too late, so reading jumps to the newest segment.
_MAX_BACKLOG_SECONDS = 120.0
#: Enough to recognise the segments in a cache's outdated copy of the playlist.
_REMEMBERED_SEGMENTS = 32


class _Read(NamedTuple):
    segment: Segment
    #: Empty if the segment could not be downloaded.
    digest: bytes
    variant: int | None


@dataclass
class Progress:
    """How far a channel's playlist has been read. It outlasts a connection, so that the next one continues there."""

    was_live: bool = False
    recent: deque[_Read] = field(default_factory=lambda: deque(maxlen=_REMEMBERED_SEGMENTS))
    #: The ranks of the variants that have been opened since the last picture, from the earliest.
    failed_variants: list[int] = field(default_factory=list)
    #: Why a request has last failed, and when, on the monotonic clock.
    failure: str = ""
    failed_at: float = -math.inf

    def note_attempt(self, variant: int | None) -> None:
        """A variant counts as failed until it has given a picture."""
        if variant is not None:
            self.failed_variants = [*(rank for rank in self.failed_variants if rank != variant), variant]

    def note_failure(self, error: SurkhiError) -> None:
        self.failure, self.failed_at = str(error), time.monotonic()


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def _identity(segment: Segment) -> tuple[object, ...]:
    """It leaves out the query, which may hold a token that differs each time."""
    return segment.number, segment.media.url.partition("?")[0], segment.media.byte_range, segment.seconds


class Follower:
    """`patience` is the seconds for which a live playlist may have nothing new, or fail to load.

    `url` is the stream's own address, which may be that of a master playlist.
    """

    def __init__(
        self,
        url: str,
        playlist: Playlist,
        fetcher: Fetcher,
        progress: Progress,
        patience: float,
        closed: threading.Event,
        say: Callable[[str], object],
    ) -> None:
        self._url = url
        self._playlist = playlist
        self._variant = playlist.variant
        self._progress = progress
        #: Why the server has refused a request since the master playlist was last loaded.
        self._refusal = ""
        self._fetcher = fetcher
        self._downloader = Downloader(fetcher)
        self._is_live = progress.was_live
        self._recent = progress.recent if self._is_live else Progress().recent
        self._patience = patience
        self._closed = closed
        self._say = say
        #: Where a live playlist is joined, if none of it has been read: at its newest segment.
        self._first_number = playlist.segments[-1].number if playlist.segments else 0
        self._has_delivered = False
        self._failures = 0

    def chunks(self) -> Iterator[Chunk]:
        """Raises `SurkhiError` when a live playlist has had nothing new for too long."""
        pending = deque(self._unread())
        deadline = time.monotonic() + self._patience
        while not self._closed.is_set():
            loaded_at = time.monotonic()
            for chunk in self._download(pending):
                yield chunk
                deadline = time.monotonic() + self._patience
            if not self._is_live and not pending:
                return
            interval = min(max(self._playlist.target_seconds / 2, _MIN_RELOAD_SECONDS), _MAX_RELOAD_SECONDS)
            self._closed.wait(0 if self._must_renew else loaded_at + interval - time.monotonic())
            if self._is_live:
                pending = deque(self._reload(deadline))

    @property
    def _must_renew(self) -> bool:
        return bool(self._refusal) and self._is_live and self._variant is not None

    def _note_failure(self, error: SurkhiError) -> None:
        self._progress.note_failure(error)
        self._refusal = str(error) if isinstance(error, RefusedError) else ""

    def _renew(self) -> None:
        """The master playlist has addresses with new tokens. A change of variant needs a new connection."""
        refusal, self._refusal = self._refusal, ""
        playlist = playlists.load(self._fetcher, self._url, may_be_master=True, failed=range(self._variant or 0))
        if playlist.variant != self._variant:
            raise SurkhiError(refusal)
        self._say(f"{refusal}; loaded the master playlist again")
        self._playlist = playlist

    def _reload(self, deadline: float) -> list[Segment]:
        is_renewed = self._must_renew
        if is_renewed:
            self._renew()
        try:
            if not is_renewed:
                self._playlist = playlists.load(self._fetcher, self._playlist.url)
            unread = self._unread()
        except SurkhiError as error:
            self._note_failure(error)
            if time.monotonic() > deadline:
                raise
            return []
        if time.monotonic() > deadline and not unread:
            state = "has ended" if self._playlist.has_ended else "has no new segment"
            raise SurkhiError(f"no picture for {self._patience:g} s (the playlist {state})")
        return unread

    def _unread(self) -> list[Segment]:
        segments = self._playlist.segments
        if not self._is_live or not segments:
            return segments
        if not self._recent:
            return [segment for segment in segments if segment.number >= self._first_number] or segments
        unread = self._after_last_read(segments)
        backlog = sum(segment.seconds for segment in unread[:-1])
        if backlog > _MAX_BACKLOG_SECONDS:
            self._say(f"falling behind; skipped {backlog:.0f} s of the playlist")
            return unread[-1:]
        return unread

    def _after_last_read(self, segments: list[Segment]) -> list[Segment]:
        last = self._recent[-1].segment
        position = last.number - segments[0].number
        if position < 0:
            return segments
        is_other_variant = self._recent[-1].variant != self._variant  # variants number their segments alike
        if position < len(segments) and (is_other_variant or _identity(segments[position]) == _identity(last)):
            return segments[position + 1 :]
        # Either the numbers have restarted, or this is an outdated copy. Names may be reused, so the content decides.
        for position in reversed(range(len(segments))):
            if self._was_read(segments[position]):
                return segments[position + 1 :]
        return segments

    def _was_read(self, segment: Segment) -> bool:
        address = segment.media[:2]
        alike = [r for r in self._recent if r.segment.number == segment.number or r.segment.media[:2] == address]
        if not alike:
            return False
        try:
            digest = _digest(self._downloader.media(segment))
        except SurkhiError:
            return any(_identity(read.segment) == _identity(segment) for read in alike)
        return any(read.digest == digest for read in alike)

    def _download(self, pending: deque[Segment]) -> Iterator[Chunk]:
        """Stop at a segment that is to be tried again, and leave it pending."""
        while pending and not self._closed.is_set():
            segment = pending[0]
            last = self._recent[-1] if self._recent else None
            follows = last is not None and segment.number == last.segment.number + 1 and bool(last.digest)
            try:
                chunk = self._downloader.chunk(segment, starts_a_part=segment.is_discontinuity or not follows)
            except SurkhiError as error:
                self._note_failure(error)
                self._failures += 1
                if self._failures < _MAX_ATTEMPTS:
                    return
                self._remember(pending.popleft(), b"")
                if not self._has_delivered and not pending:
                    raise
                self._say(f"skipped segment {segment.number}, of {segment.seconds:g} s: {error}")
                continue
            if self._closed.is_set():  # the next connection reads this segment
                return
            self._remember(pending.popleft(), _digest(chunk.media))
            self._has_delivered = True
            yield chunk

    def _remember(self, segment: Segment, digest: bytes) -> None:
        step = segment.number - self._recent[-1].segment.number if self._recent else 1
        if step < 1:
            self._say("the playlist's numbers have restarted")
            self._recent.clear()
        elif step > 1:
            self._say(f"the playlist has moved on; missed {step - 1} segments")
        self._recent.append(_Read(segment, digest, self._variant))
        self._failures = 0
