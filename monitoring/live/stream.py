"""One connection to a live stream. A thread takes in its packets, and what cannot be read in time is dropped."""

import gc
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing

import av

from ...serving.media.parts import Coded, Demuxer, Track
from ...serving.media.picture import Picture
from ...serving.media.recordings import Video
from ...zoo.errors import SurkhiError
from ...zoo.text.plurals import counted
from .connection import STANDARD_INPUT, Connection, StreamOptions, public
from .hls import Progress
from .recorder import Recorder

#: A packet may wait this long. Nothing is decoded while it waits, so the queue is small.
_MAX_QUEUE_SECONDS = 4.0
_MAX_QUEUE_BYTES = 32_000_000
#: A source that can wait is read this far ahead, so that a segment downloads while the one before it is decoded.
_MAX_PACKETS_AHEAD = 500
#: How often a wait for packets checks whether to stop.
_POLL_SECONDS = 0.2
#: How long closing waits for the receiving thread. One that is still blocked closes its connection when it wakes.
_CLOSING_SECONDS = 1.0
#: If pictures are later than this after a jump of the timestamps, time was lost there. HLS is a segment late anyway.
_MAX_LATENESS_SECONDS = 10.0
#: A change of the timestamps' offset by more than this is a jump, which the clock has stepped over.
_MIN_JUMP_SECONDS = 0.5
#: A break in the pictures is put down to what went wrong within this time before it.
_RECENT_SECONDS = 45.0


def _size(coded: Coded) -> int:
    return 0 if coded.packet is None else coded.packet.size


def _find_video(
    connection: Connection, name: str, programme: int | None, on_sound: Callable[[av.Packet], object] | None
) -> Demuxer:
    """Give up in time on a stream that keeps sending something else."""
    began = time.monotonic()
    finished = threading.Event()

    def close_when_late() -> None:
        while not finished.wait(_POLL_SECONDS):
            if time.monotonic() - began > connection.patience:
                connection.closed.set()

    threading.Thread(target=close_when_late, daemon=True).start()
    try:
        return Demuxer(connection.parts(), name, programme, may_start_late=True, on_sound=on_sound)
    except SurkhiError as error:
        if connection.closed.is_set():
            cause = str(error).removeprefix(f"{name}: ")
            raise SurkhiError(f"{name}: no picture for {connection.patience:g} s ({cause})") from error
        raise
    finally:
        finished.set()


class Stream(Video):
    """A stream that declares its length is a recording, and a pipe can wait: both are read whole, at whatever pace."""

    repeats_held_frames = False
    _thread_type = "SLICE"  # threads over frames hold frames back

    def __init__(
        self,
        url: str,
        stop: threading.Event,
        say: Callable[[str], object],
        options: StreamOptions | None = None,
        progress: Progress | None = None,
        recorder: Recorder | None = None,
    ) -> None:
        options = options or StreamOptions()
        self._recorder = recorder
        on_sound = recorder.add_sound if recorder else None
        self._progress = progress or Progress()
        self._connection = Connection(url, options, self._progress, say)
        if url == STANDARD_INPUT:
            demuxer = Demuxer(self._connection.parts(), url, options.programme, False, on_sound)
        else:
            demuxer = _find_video(self._connection, public(url), options.programme, on_sound)
        super().__init__(demuxer, public(url), self._connection.may_jump)
        self.is_live = self._connection.is_live
        if self.choice.notice:
            say(self.choice.notice)
        # Only a file needs these, to seek. They would keep the first part's decoder and its frames for good.
        del self.choice, self._container, self._stream
        self._stop, self._say, self._said = stop, say, -math.inf
        self._queue: deque[tuple[float, Coded]] = deque()
        self._changed = threading.Condition()
        self._bytes = self._dropped = 0
        self._ended = self._skipping = False
        self._arrival = self._waiting_since = time.monotonic()
        self._behind_at = -math.inf
        #: Why the packets ended, if that was not the stream's own end.
        self.failure = f"no picture for {self._connection.patience:g} s" if self._connection.closed.is_set() else ""
        #: The time of the stream's second zero on the monotonic clock, which does not jump when the time is set.
        self._steady_origin = math.inf
        #: What turns that clock's times into Unix times, as of the latest picture.
        self.clock_offset = 0.0
        self._stamp_offset = 0.0
        self._thread = threading.Thread(target=self._receive, daemon=True)
        self._thread.start()

    @property
    def origin(self) -> float:
        """The Unix time of the stream's second zero."""
        return self._steady_origin + self.clock_offset

    @property
    def recent_failure(self) -> str:
        """Why a request for the stream has just failed, or an empty string."""
        return self._progress.failure if time.monotonic() - self._progress.failed_at < _RECENT_SECONDS else ""

    @property
    def has_fallen_behind(self) -> bool:
        """Whether packets have just been coming faster than this machine could read them."""
        return time.monotonic() - self._behind_at < _RECENT_SECONDS

    def _use(self, track: Track) -> None:
        """PyAV keeps an earlier part's decoder, with its pool of frames, in a reference cycle that looks small."""
        has_changed = getattr(self, "_track", track) is not track
        super()._use(track)
        if has_changed:
            gc.collect()

    def close(self) -> None:
        self._end()
        self._thread.join(_POLL_SECONDS if self._stop.is_set() else _CLOSING_SECONDS)

    def _end(self) -> None:
        self._connection.closed.set()
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def _has_room(self) -> bool:
        is_full = len(self._queue) >= _MAX_PACKETS_AHEAD or self._bytes > _MAX_QUEUE_BYTES
        return self._ended or not (is_full and self._connection.can_wait)

    def _receive(self) -> None:
        try:
            with closing(self._demuxer):
                for coded in self._demuxer.packets():
                    if self._recorder and coded.packet is not None:
                        self._recorder.add_video(coded.track, coded.packet, self._demuxer.sound)
                    with self._changed:
                        if not self._has_room():
                            self._behind_at = time.monotonic()
                            self._changed.wait_for(self._has_room)
                        if self._ended:
                            return
                        self._put(coded)
                        self._changed.notify_all()
        except SurkhiError as error:
            self.failure = self.failure or str(error)
        finally:
            self._end()

    def _put(self, coded: Coded) -> None:
        now, queue = time.monotonic(), self._queue
        is_behind = queue and (now - queue[0][0] > _MAX_QUEUE_SECONDS or self._bytes > _MAX_QUEUE_BYTES)
        if is_behind and not self._connection.can_wait:
            self._dropped, self._bytes, self._skipping = self._dropped + len(queue), 0, True
            self._behind_at = now
            queue.clear()
        if self._skipping and coded.packet is not None:
            if not coded.packet.is_keyframe:  # decoding can start again only at a key frame
                self._dropped += 1
                return
            self._skipping = False
        self._bytes += _size(coded)
        queue.append((now, coded))
        if self._dropped and now - self._said > 10:
            self._say(f"falling behind; dropped {counted(self._dropped, 'frame')}")
            self._dropped, self._said = 0, now

    def _has_stalled(self) -> bool:
        """Packets may keep arriving that are of another stream, or cannot be decoded, so only pictures count."""
        patience = self._connection.patience
        if time.monotonic() - self._waiting_since <= patience:
            return False
        message = f"no picture for {patience:g} s" + (f" ({self.recent_failure})" if self.recent_failure else "")
        if self.is_live:
            self.failure = self.failure or message
        else:  # it would be read from its start again, or cannot be opened again at all
            self._say(f"{message}; still waiting")
            self._waiting_since = math.inf
        return self.is_live

    def _packets(self) -> Iterator[Coded]:
        while not self._stop.is_set() and not self._has_stalled():
            with self._changed:
                if not self._changed.wait_for(lambda: self._queue or self._ended, _POLL_SECONDS):
                    continue
                if not self._queue:
                    return
                self._arrival, coded = self._queue.popleft()
                self._bytes -= _size(coded)
                self._changed.notify_all()
            yield coded

    def _update_origin(self, shown: float, step: float) -> None:
        """The picture that came with the least delay tells the time best. The creep follows a slow clock."""
        offset = (self._clock.stamp or 0.0) - shown
        has_jumped = self._clock.stamp is not None and abs(offset - self._stamp_offset) > _MIN_JUMP_SECONDS
        self._stamp_offset = offset
        if has_jumped and self._arrival - shown - self._steady_origin > _MAX_LATENESS_SECONDS:
            self._steady_origin = math.inf
        self._steady_origin = min(self._steady_origin + 0.01 * step, self._arrival - shown)
        self.clock_offset = time.time() - time.monotonic()

    def live_pictures(self) -> Iterator[Picture]:
        last = 0.0
        try:
            for picture in self.pictures():
                if self.is_live or self.origin == math.inf:
                    self._update_origin(picture.time, picture.time - last)
                if self._recorder and self._clock.stamp is not None:
                    self._recorder.mark(self._track, self._clock.stamp, picture.time)
                last = picture.time
                yield picture
                self._waiting_since = time.monotonic()
        except SurkhiError as error:  # the captions that are on screen are still to be stored
            if self._connection.obstacle and self.origin == math.inf:  # there was no picture
                raise SurkhiError(f"{self._path}: {self._connection.obstacle}") from error
            if not self.is_live:
                raise
            self.failure = self.failure or str(error)
