"""Whether each channel is being read, and the notices when a channel or the index fails."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import StrEnum

from ..archive.local_time import local_time
from .coverage import Coverage
from .events import Cause, Exited, Status, Stretch

#: A channel that has been in trouble for this long is reported. Shorter breaks only show as gaps.
_DOWN_SECONDS = 30.0
#: Its trouble is over once it has been read for this long, so that a stream which keeps failing gives one notice.
_RECOVERED_SECONDS = 15.0
#: A channel is behind if its latest picture is older than this. HLS is late by one or two segments anyway.
_BEHIND_SECONDS = 40.0
_INDEX_NOTICE_INTERVAL_SECONDS = 3600.0


class State(StrEnum):
    STARTING = "starting"
    LIVE = "live"
    BEHIND = "behind"
    DOWN = "down"


@dataclass
class ChannelHealth:
    is_reading: bool = False
    problem: str = ""
    has_been_read: bool = False
    #: Times on the monotonic clock. The first is None while there is no trouble.
    trouble_since: float | None = field(default_factory=time.monotonic)
    reading_since: float = 0.0
    #: The last stretch before the trouble. Notices take their times from the coverage, as the page and reports do.
    last_stretch: Stretch | None = None
    is_reported_down: bool = False


class Health:
    """`notify` takes a title and a text."""

    def __init__(self, coverage: Coverage, notify: Callable[[str, str], object]) -> None:
        self._coverage = coverage
        self._notify = notify
        self.channels: dict[str, ChannelHealth] = {}
        self._index_noticed_at = -math.inf

    def set_channels(self, names: Iterable[str]) -> None:
        channels = {name: self.channels.get(name) or ChannelHealth() for name in names}
        for name in channels.keys() - self.channels.keys():
            self._coverage.start(name)
        self.channels = channels

    def take(self, name: str, event: Status | Exited) -> None:
        if not (channel := self.channels.get(name)):
            return
        is_reading = isinstance(event, Status) and event.is_reading
        if is_reading and not channel.is_reading:
            channel.reading_since = time.monotonic()
            channel.has_been_read = True
        channel.is_reading = is_reading
        if is_reading:
            channel.problem = ""
            return
        channel.trouble_since = channel.trouble_since or time.monotonic()
        latest = self._coverage.latest(name)
        if channel.last_stretch is None or channel.last_stretch.id == latest.id:
            channel.last_stretch = latest
        if event.problem and isinstance(event, Status):
            channel.problem = event.problem
            self._coverage.explain(name, Cause.STREAM, event.problem)
        elif event.problem:
            channel.problem = channel.problem or f"its worker {event.problem}"
            self._coverage.explain(name, Cause.WORKER, f"it {event.problem}")

    def delay_of(self, name: str) -> float:
        """The age in seconds of the latest picture that has been read."""
        return max(0.0, time.time() - self._coverage.covered_until(name))

    def state_of(self, name: str, channel: ChannelHealth) -> State:
        if channel.is_reading:
            return State.BEHIND if self.delay_of(name) > _BEHIND_SECONDS else State.LIVE
        return State.DOWN if channel.problem or channel.has_been_read else State.STARTING

    def note_index(self, failure: str) -> None:
        """`failure` is why the index cannot be written at present, or empty."""
        if failure and time.monotonic() - self._index_noticed_at >= _INDEX_NOTICE_INTERVAL_SECONDS:
            self._index_noticed_at = time.monotonic()
            text = f"The index cannot be written ({failure}). Alerts continue, and captions wait in memory."
            self._notify("The index cannot be written", text)

    def send_notices(self) -> None:
        now = time.monotonic()
        for name, channel in self.channels.items():
            if channel.trouble_since is None:
                continue
            latest = self._coverage.latest(name)
            since = local_time((channel.last_stretch or latest).end)
            has_lasted = now - channel.trouble_since >= _DOWN_SECONDS or latest.cause in (Cause.FROZEN, Cause.BLACK)
            if channel.is_reading and now - channel.reading_since >= _RECOVERED_SECONDS:
                if channel.is_reported_down:
                    period = f"from {since} to {local_time(latest.start)}"
                    self._notify(f"{name} is back", f"The channel {name} is being read again. It was down {period}.")
                channel.trouble_since = channel.last_stretch = None
                channel.is_reported_down = False
            elif has_lasted and not (channel.is_reading or channel.is_reported_down):
                cause = channel.problem or "no picture has arrived"
                self._notify(f"{name} is down", f"The channel {name} has been down since {since}: {cause}.")
                channel.is_reported_down = True
