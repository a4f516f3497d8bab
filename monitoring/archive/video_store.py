"""The video that a desk keeps beside its index, in short segments.

A *recording* is what one connection to a stream has delivered, and its times are seconds on that connection's clock.
Segments are written to `rolling/RECORDING/START.ts`. When one expires and an alert needs it, it moves to
`clips/RECORDING/START-END.ts`. The times in the names are milliseconds.
"""

import errno
import heapq
import os
import re
import secrets
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from .database import Source

_SEGMENT_NAME = re.compile(r"([0-9]+)(?:-([0-9]+))?\.(?:ts|mkv)")
_RECORDING_NAME = re.compile(r"[\w-]+")
#: A rolling segment lasts until the next one starts, but it is not taken to be longer than this.
_MAX_SEGMENT_SECONDS = 60.0
_MAX_CHANNEL_LETTERS = 40
#: In a source's fingerprint, this follows the name of its recording.
_RECORDING_MARK = "#"


class Clip(NamedTuple):
    """A part of a recording."""

    recording: str
    start: float
    end: float

    def overlaps(self, other: "Clip") -> bool:
        return self.recording == other.recording and self.start < other.end and other.start < self.end


class StoredSegment(NamedTuple):
    path: Path
    span: Clip


def new_recording_name(channel: str) -> str:
    safe_name = re.sub(r"\W+", "-", channel)[:_MAX_CHANNEL_LETTERS]
    return f"{safe_name}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}"


def new_fingerprint(recording: str) -> str:
    """For a source whose captions are timed on this recording's clock."""
    return f"{recording}{_RECORDING_MARK}{secrets.token_hex(6)}"


def recording_of(source: Source) -> str | None:
    recording, mark, _ = source.fingerprint.partition(_RECORDING_MARK)
    return recording if mark else None


def _names_in(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except (FileNotFoundError, NotADirectoryError):
        return []


def _segments_in(folder: Path) -> list[StoredSegment]:
    """In the order of time. A file with any other name is not Surkhi's, and is left alone."""
    matches = sorted(filter(None, map(_SEGMENT_NAME.fullmatch, _names_in(folder))), key=lambda match: int(match[1]))
    segments = []
    for match, following in zip_longest(matches, matches[1:]):
        start = int(match[1]) / 1000
        if match[2]:
            end = int(match[2]) / 1000
        else:
            end = min(start + _MAX_SEGMENT_SECONDS, int(following[1]) / 1000 if following else float("inf"))
        segments.append(StoredSegment(folder / match[0], Clip(folder.name, start, end)))
    return segments


def _written_before(folder: Path, cutoff: float) -> Iterator[tuple[float, StoredSegment]]:
    for segment in _segments_in(folder):
        with suppress(FileNotFoundError):
            if (written := segment.path.stat().st_mtime) >= cutoff:
                return
            yield written, segment


def _oldest_first(root: Path, cutoff: float) -> Iterator[StoredSegment]:
    recordings = (_written_before(root / name, cutoff) for name in _names_in(root))
    return (segment for _, segment in heapq.merge(*recordings))


def _delete(segment: StoredSegment) -> int:
    """Return the bytes that it had. A file that is being played cannot be deleted on Windows, and waits."""
    try:
        size = segment.path.stat().st_size
        segment.path.unlink()
    except (FileNotFoundError, PermissionError):
        return 0
    return size


def _remove_empty_folders(root: Path) -> None:
    for name in _names_in(root):
        with suppress(OSError):
            (root / name).rmdir()


class VideoStore:
    def __init__(self, index: Path) -> None:
        self.folder = index.with_name(f"{index.name}.video")
        self._rolling = self.folder / "rolling"
        self._clips = self.folder / "clips"
        self._mount_point: Path | None = None

    def problem(self) -> str:
        """Why the folder's disk cannot be used, or an empty string. A full disk is not such a problem."""
        if self._mount_point and not os.path.ismount(self._mount_point):
            return f"{self._mount_point} is no longer mounted"
        if not os.path.lexists(self.folder):
            return ""
        try:
            folder = self.folder.resolve(strict=True)
            self._mount_point = next(filter(os.path.ismount, (folder, *folder.parents)))
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            return "" if error.errno in (errno.ENOSPC, errno.EDQUOT) else str(error.strerror)
        return ""

    def new_segment(self, recording: str, start: float, suffix: str) -> Path:
        folder = self._rolling / recording
        folder.mkdir(parents=True, exist_ok=True)
        return folder / f"{max(0, round(start * 1000)):010}{suffix}"

    def segments_of(self, recording: str) -> list[StoredSegment]:
        if not _RECORDING_NAME.fullmatch(recording):  # it comes from the index, and must not lead out of the folder
            return []
        segments = _segments_in(self._clips / recording) + _segments_in(self._rolling / recording)
        return sorted(segments, key=lambda segment: segment.span)

    def expire(
        self, cutoff: float, is_needed: Callable[[Clip], bool], is_enough: Callable[[], bool] = lambda: False
    ) -> int:
        """Delete the rolling segments from before a Unix time, the oldest first, and return their bytes.

        Those that an alert needs are moved to the clips instead.
        """
        freed = 0
        for segment in _oldest_first(self._rolling, cutoff):
            if is_enough():
                break
            if is_needed(segment.span):
                self._keep(segment)
            else:
                freed += _delete(segment)
        _remove_empty_folders(self._rolling)
        return freed

    def _keep(self, segment: StoredSegment) -> None:
        recording, start, end = segment.span
        name = f"{round(start * 1000):010}-{round(end * 1000):010}{segment.path.suffix}"
        with suppress(OSError):  # on a full disk it stays where it is, until the next time
            (self._clips / recording).mkdir(parents=True, exist_ok=True)
            segment.path.rename(self._clips / recording / name)

    def delete_clips(self, cutoff: float, is_needed: Callable[[Clip], bool]) -> int:
        """Delete the kept segments from before a Unix time that no alert needs, and return their bytes."""
        freed = sum(_delete(segment) for segment in _oldest_first(self._clips, cutoff) if not is_needed(segment.span))
        _remove_empty_folders(self._clips)
        return freed
