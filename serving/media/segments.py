"""Reading a recorder's consecutive files, its segments, on one clock."""

import copy
import math
import warnings
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ...zoo.errors import SurkhiError, SurkhiWarning
from .parts import Coded, Demuxer, split
from .picture import Picture
from .recordings import Recording, Video
from .timing import INTERVAL, MIN_GAP_SECONDS

#: Decoding can begin only at a key frame. Encoders put them at most this far apart by default.
_MAX_KEY_FRAME_SECONDS = 10.0
#: Frames are stored out of order, so the timestamps on the two sides of a cut differ by up to this.
_MAX_REORDERING_SECONDS = 0.5


class Segment(NamedTuple):
    path: Path
    #: The time of the file's start on the shared clock.
    offset: float


class SegmentError(SurkhiError):
    """One file of several cannot be read."""

    def __init__(self, message: str, path: Path) -> None:
        super().__init__(message)
        self.path = path


class Extent(NamedTuple):
    """Where a file's video begins and ends: in seconds into the file, and by its own timestamps if it has any."""

    start: float
    end: float
    first_stamp: float | None
    end_stamp: float | None
    #: The date and time in the file's tags, or an empty string.
    created: str


def stamp_gap(earlier: Extent, later: Extent) -> float | None:
    """The seconds between two files by their timestamps. They are negative if the files overlap."""
    if earlier.end_stamp is None or later.first_stamp is None:
        return None
    return later.first_stamp - earlier.end_stamp


class _SkimmedVideo(Video):
    """Steps over packets without decoding them, which is the only quick way into a file that cannot seek."""

    _skipped_seconds = 0.0

    def _timed(self, packets: Iterator[Coded]) -> Iterator[tuple[Coded, float | None, float]]:
        """Each packet with its timestamp, and the latest time that the video has reached."""
        missing = 0.0
        for coded in packets:
            missing += coded.missing_seconds
            if coded.packet is None:
                continue
            ticks = coded.packet.dts if coded.packet.pts is None else coded.packet.pts
            stamp = None if self._is_raw or ticks is None else float(ticks * coded.track.time_base)
            self._clock.step = coded.track.frame_seconds
            yield coded, stamp, self._clock.tell(stamp, missing if missing >= MIN_GAP_SECONDS else 0.0)
            missing = 0.0

    def _packets(self) -> Iterator[Coded]:
        packets = super()._packets()
        if self._skipped_seconds > 0:
            for coded, _, time in self._timed(packets):
                is_key_frame = coded.packet is not None and coded.packet.is_keyframe
                if time >= self._skipped_seconds + (0 if is_key_frame else _MAX_KEY_FRAME_SECONDS):
                    yield coded
                    break
        yield from packets

    def pictures(self, start: float = 0.0, end: float = math.inf) -> Generator[Picture, None, None]:
        self._skipped_seconds = 0.0 if self._can_seek else start - _MAX_KEY_FRAME_SECONDS
        return super().pictures(start, end)


class _SkimmedFile(_SkimmedVideo, Recording):
    def begins_between_key_frames(self) -> bool:
        """Whether this is a transport stream that was cut without regard to its pictures, as at a given size."""
        packets = (coded.packet for coded in self._packets() if coded.packet is not None)
        return self._is_transport_stream and not all(packet.is_keyframe for packet in islice(packets, 1))

    def extent(self) -> Extent:
        timed = self._timed(self._packets())
        _, first_stamp, start = next(timed, (None, None, None))
        if start is None:
            raise SurkhiError(f"{self._path}: holds no video")
        if self._can_seek and self.duration:
            end = max(self.duration, start)
            end_stamp = None if first_stamp is None else first_stamp + end - start
            return Extent(start, end, first_stamp, end_stamp, self.created)
        last_stamp, last = first_stamp, start
        for _, stamp, time in timed:
            if time > last:
                last_stamp, last = stamp, time
        end_stamp = None if last_stamp is None else last_stamp + self._clock.step
        return Extent(start, last + self._clock.step, first_stamp, end_stamp, self.created)


def extent_of(path: Path, programme: int | None) -> Extent:
    with closing(_SkimmedFile(path, programme)) as recording:
        return recording.extent()


def pictures_of(path: Path, programme: int | None, start: float, end: float) -> Generator[Picture, None, None]:
    with closing(_SkimmedFile(path, programme, skips_loop_filter=True)) as recording:
        if recording.choice.notice:
            warnings.warn(f"{path}: {recording.choice.notice}", SurkhiWarning, stacklevel=2)
        yield from recording.pictures(start, end)


def _continues_bytes(earlier: Path, later: Path, programme: int | None) -> bool:
    """Whether the later file's first pictures can be decoded only with the earlier file's last."""
    with suppress(SurkhiError):  # reading the file by itself reports it
        with closing(_SkimmedFile(later, programme)) as recording:
            if not recording.begins_between_key_frames():
                return False
        gap = stamp_gap(extent_of(earlier, programme), extent_of(later, programme))
        return gap is not None and abs(gap) <= _MAX_REORDERING_SECONDS
    return False


def _streams(segments: Sequence[Segment], programme: int | None) -> Iterator[list[Segment]]:
    """The files in groups, each of which is decoded as one stream of bytes."""
    group = [segments[0]]
    for segment in segments[1:]:
        if not _continues_bytes(group[-1].path, segment.path, programme):
            yield group
            group = []
        group.append(segment)
    yield group


def _chunks(paths: Sequence[Path]) -> Generator[bytes, int, None]:
    """Takes a size, and gives at most that many of the files' next bytes."""
    size = yield b""
    for path in paths:
        with path.open("rb") as file:
            while data := file.read(size):
                size = yield data
    while True:
        yield b""


def _stream_pictures(
    paths: Sequence[Path], programme: int | None, start: float, end: float
) -> Generator[Picture, None, None]:
    if len(paths) == 1:
        yield from pictures_of(paths[0], programme, start, end)
        return
    name = f"{paths[0]} to {paths[-1].name}"
    try:
        with closing(_chunks(paths)) as chunks:
            next(chunks)
            demuxer = Demuxer(split(chunks.send), name, programme, True)
            with closing(_SkimmedVideo(demuxer, name, skips_loop_filter=True)) as video:
                yield from video.pictures(start, end)
    except OSError as error:
        raise SurkhiError(f"{name}: {error.strerror}") from error


def joined_pictures(
    segments: Sequence[Segment], programme: int | None, start: float, end: float
) -> Generator[Picture, None, None]:
    """The pictures from `start` to `end` on the shared clock. Where two files overlap, the earlier one is used."""
    last = closing_picture = None
    for group in _streams(segments, programme):
        paths, offset = [segment.path for segment in group], group[0].offset
        held = None
        try:
            with closing(_stream_pictures(paths, programme, max(0.0, start - offset), end - offset)) as pictures:
                for picture in map(copy.copy, pictures):
                    picture.time += offset
                    # A file's final picture only repeats the one before, so each waits until another has come.
                    if held and (last is None or held.time - last.time >= INTERVAL):
                        held.canvas = last.canvas if last else held.canvas
                        last = held
                        yield held
                    held = picture
        except SurkhiError as error:
            raise SegmentError(str(error), paths[0]) from error
        closing_picture = held
    if last and closing_picture and closing_picture.time > last.time:
        closing_picture.canvas = last.canvas
        yield closing_picture
