"""Times and durations as people see them. Pages, reports and notifications all use this machine's time zone."""

import time
from bisect import bisect_left
from datetime import UTC, datetime

from ...serving.results import timecode

#: No zone has changed its offset twice within this time.
_PROBE_SECONDS = 7 * 86400
#: A page may stay open for this long.
_LOOKAHEAD_SECONDS = 366 * 86400


def moment(unix: float) -> datetime:
    return datetime.fromtimestamp(unix, UTC).astimezone()


def local_time(unix: float) -> str:
    return f"{moment(unix):%Y-%m-%d %H:%M:%S %z}"


def length(seconds: float) -> str:
    """Hours, minutes and seconds. A half rounds up, as on the page."""
    return timecode(int(seconds + 0.5))[:-4]


def _offset_at(unix: int) -> int:
    return time.localtime(unix).tm_gmtoff


def offset_changes() -> list[tuple[int, int]]:
    """Each Unix time from which the local clock has another offset from UTC, with that offset in seconds."""
    changes = [(0, _offset_at(_PROBE_SECONDS))]
    for start in range(_PROBE_SECONDS, int(time.time()) + _LOOKAHEAD_SECONDS, _PROBE_SECONDS):
        offset = _offset_at(start + _PROBE_SECONDS)
        if offset != changes[-1][1]:
            seconds = range(start, start + _PROBE_SECONDS + 1)
            first = bisect_left(seconds, True, key=lambda unix, new=offset: _offset_at(unix) == new)
            changes.append((seconds[first], offset))
    return changes
