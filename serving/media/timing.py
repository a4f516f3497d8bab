"""Working out times from timestamps, which may wrap, jump or be missing."""

import math
from collections import deque

import av

#: Pictures are at least this far apart, and a frame that is held is repeated at twice the distance.
INTERVAL = 0.075
#: In a broadcast capture, a longer step is a jump of the clock. FFmpeg uses the same limit.
_MAX_STEP_SECONDS = 10.0
#: A shorter time without pictures is normal, for example before a capture's first key frame.
MIN_GAP_SECONDS = 2.0
#: A decoder may hold this many packets before it returns a frame, to reorder them and to keep its threads busy.
_MAX_DELAY_PACKETS = 20
#: A few tables and a packet of sound may take this much, however low the bit rate is.
_MIN_UNREAD_BYTES = 8192
#: The most that a broadcast's container takes for each byte of a large packet.
_MAX_OVERHEAD = 1.15


class Clock:
    """Turns timestamps into seconds from the start, stepping over wraps and jumps."""

    def __init__(self, origin: float | None, may_jump: bool, usual_step: float) -> None:
        self._origin, self._may_jump, self.step = origin, may_jump, usual_step
        self.now: float | None = None
        #: The timestamp that `now` was told from.
        self.stamp: float | None = None

    def tell(self, stamp: float | None, gap: float = 0.0) -> float:
        """`gap` is the seconds for which the input is known to have run since the last frame."""
        self.stamp = stamp
        if self.now is None:
            if stamp is not None and self._origin is None:
                self._origin = stamp
            elif stamp is not None and self._may_jump and not gap / 2 <= stamp - (self._origin or 0.0) < gap + 5:
                self._origin = stamp - gap
            self.now = max(0.0, (stamp or 0.0) - (self._origin or 0.0))
        elif stamp is None or self._origin is None:
            self.now += self.step + gap
        else:
            step = stamp - self._origin - self.now
            if step < -0.5 or (self._may_jump and not gap / 2 - 0.5 <= step <= _MAX_STEP_SECONDS + gap):
                self._origin += step - self.step - gap
                step = self.step + gap
            self.now += max(step, 0.0)
        return self.now


class Thinning:
    """Finds the frames that fall between two pictures. The decoder skips those on which no other frame depends."""

    def __init__(self, step: float) -> None:
        self._step, self._stride = step, math.ceil(INTERVAL / step)
        self._first: float | None = None
        self._kept: deque[float] = deque(maxlen=8)

    def is_spare(self, stamp: float) -> bool:
        """Takes the timestamps in the order of decoding."""
        self._first = stamp if self._first is None else self._first
        between = round((stamp - self._first) / self._step) % self._stride
        if between and any(0 < later - stamp < INTERVAL for later in self._kept):
            return True
        self._kept.append(stamp)
        return False


class Elapsed:
    """How long some packets play, leaving out jumps of their clock."""

    def __init__(self) -> None:
        self._stamps: dict[int, float] = {}
        self._seconds: dict[int, float] = {}

    def add(self, packet: av.Packet) -> None:
        ticks = packet.pts if packet.dts is None else packet.dts
        if ticks is None or not packet.time_base:
            return
        index = packet.stream_index
        stamp = float(ticks * packet.time_base)
        step = stamp - self._stamps.get(index, stamp)
        self._stamps[index] = stamp
        if 0 < step <= _MAX_STEP_SECONDS:
            self._seconds[index] = self.of(index) + step

    def of(self, stream_index: int) -> float:
        return self._seconds.get(stream_index, 0.0)

    def longest(self) -> float:
        return max(self._seconds.values(), default=0.0)

    def take(self) -> float:
        """The seconds of the longest stream. Counting then starts again."""
        seconds = self.longest()
        self._stamps.clear()
        self._seconds.clear()
        return seconds


class Unread:
    """Finds long stretches of a broadcast's bytes that give no packet and so no time, as where it is scrambled."""

    def __init__(self) -> None:
        self._elapsed = Elapsed()
        self._first: int | None = None
        self._end = 0
        self._bytes_per_second = math.inf

    def before(self, position: int) -> int:
        """The bytes since the last video packet, or zero if they are too few to report."""
        count = position - self._end
        return count if count > max(MIN_GAP_SECONDS * self._bytes_per_second, _MIN_UNREAD_BYTES) else 0

    def add(self, packet: av.Packet) -> None:
        self._elapsed.add(packet)
        if packet.pos is None:
            return
        self._first = packet.pos if self._first is None else self._first
        self._end = packet.pos + round(_MAX_OVERHEAD * packet.size)
        if seconds := self._elapsed.of(packet.stream_index):
            self._bytes_per_second = (packet.pos - self._first) / seconds


class Gap:
    """The time before a frame in which video was missing, or could not be decoded."""

    def __init__(self) -> None:
        self._undecoded = Elapsed()
        self._packets = 0
        self._seconds = 0.0
        self._frames_waited = 0
        self._last_stamp: float | None = None

    def add(self, packet: av.Packet | None, missing_seconds: float) -> None:
        if missing_seconds >= MIN_GAP_SECONDS:
            self._seconds += missing_seconds
        if packet is not None:
            self._undecoded.add(packet)
            self._packets += 1

    def take(self, stamp: float | None) -> float:
        """The seconds before the frame at `stamp`, or before the end. They are zero if too few to report."""
        undecoded = self._undecoded.take()
        if self._packets > _MAX_DELAY_PACKETS and undecoded >= MIN_GAP_SECONDS:
            self._seconds += undecoded
        self._packets = 0
        before, self._last_stamp = self._last_stamp, stamp
        # The decoder returns frames late, so one that follows its predecessor closely is from before the gap.
        if stamp is not None and before is not None and 0 <= stamp - before < MIN_GAP_SECONDS:
            self._frames_waited = self._frames_waited + 1 if self._seconds else 0
            if self._frames_waited <= _MAX_DELAY_PACKETS:
                return 0.0
        seconds, self._seconds = self._seconds, 0.0
        return seconds
