"""Dividing the pictures of one connection into stretches without a gap, inside a worker process."""

from collections.abc import Callable
from dataclasses import replace

from ..live.stream import Stream
from .events import Cause, Event, Stretch, new_id

#: A keyword is noticed up to this long after it appears, so the latest pictures do not count as covered yet.
_NOTICING_SECONDS = 2.5
#: A longer step from one picture to the next is a gap in the coverage.
_MAX_STEP_SECONDS = 2.5
#: For this long, the start of a stretch may still move back, as a backlog of HLS segments is read.
_SETTLING_SECONDS = 180.0


class Stretches:
    def __init__(self, channel: str, send: Callable[[Event], object]) -> None:
        self._channel = channel
        self._send = send
        self._stretch: Stretch | None = None
        self._sent_until = self._clock_offset = 0.0
        #: The time of the first picture of the stretch, on the connection's clock.
        self.first_time = 0.0

    def add(self, picture_time: float, stream: Stream) -> None:
        now = stream.origin + picture_time
        if abs(stream.clock_offset - self._clock_offset) > _MAX_STEP_SECONDS:
            self.end(Cause.CLOCK)
        elif self._stretch and now - self._stretch.end > _MAX_STEP_SECONDS:
            failure = stream.recent_failure
            self.end(Cause.BEHIND if stream.has_fallen_behind and not failure else Cause.STREAM, failure)
        self._clock_offset = stream.clock_offset
        if not self._stretch:
            self._stretch = Stretch(new_id(), self._channel, now, now)
            self.first_time = self._sent_until = picture_time
        is_settling = picture_time - self.first_time < _SETTLING_SECONDS
        start = min(self._stretch.start, stream.origin + self.first_time) if is_settling else self._stretch.start
        self._stretch = replace(self._stretch, start=start, end=now)
        if picture_time - self._sent_until >= 1:
            self._sent_until = picture_time
            self._send(replace(self._stretch, end=max(start, now - _NOTICING_SECONDS)))

    def end(self, cause: Cause, detail: str = "", at: float = float("inf")) -> None:
        """`at` is an earlier Unix time, at which the stretch has turned out to end."""
        if stretch := self._stretch:
            self._send(replace(stretch, end=max(stretch.start, min(stretch.end, at)), cause=cause, detail=detail))
        self._stretch = None
