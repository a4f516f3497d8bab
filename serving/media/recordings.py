"""A recording as a steady series of pictures, timed as a player would show them."""

import copy
import math
import warnings
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from pathlib import Path

import av
from av.error import FFmpegError
from av.format import Flags

from ...zoo.errors import SurkhiError, SurkhiWarning
from ...zoo.pixels import check_size
from ..backends.cores import usable_cores
from ..results import timecode
from .files import is_recording
from .opening import parts_of
from .parts import Coded, Demuxer, Track, has_flag
from .picture import Picture
from .pipes import Pipe
from .timing import INTERVAL, Clock, Gap, Thinning

#: A problem is reported again only after this many seconds of video.
_WARNINGS_APART = 10.0
#: The decoder's threads. Each holds frames of its own.
_THREADS = 3

#: In bits a second. Video with fewer is so blocky that small text is misread without H.264's loop filter.
_MIN_UNFILTERED_BIT_RATE = 100_000


class Video:
    """The pictures of a demuxer, on one clock through all of its parts. It then owns the demuxer."""

    #: Whether a frame that stays on screen for long is given again and again.
    repeats_held_frames = True
    _thread_type = "AUTO"

    def __init__(self, demuxer: Demuxer, name: object, jumps: bool = False, skips_loop_filter: bool = False) -> None:
        """With `skips_loop_filter`, H.264's loop filter runs on key frames only, which saves a quarter of the decoding.

        Lettering reads as well without it, but moving scenery becomes blocky, so people should not see such pictures.
        """
        bit_rate = demuxer.choice.stream.codec_context.bit_rate or demuxer.container.bit_rate or math.inf
        self._skips_loop_filter = skips_loop_filter and bit_rate >= _MIN_UNFILTERED_BIT_RATE
        self._demuxer = demuxer
        self._path = name
        self._warned: dict[str, float] = {}
        # These are the first part's, which is closed once its packets have been read.
        self.choice = demuxer.choice
        self._container = demuxer.container
        self._stream = demuxer.choice.stream
        self._may_jump = jumps or demuxer.may_jump
        self._is_raw = has_flag(self._container, Flags.no_timestamps)
        # Where the clock may jump, or there is none, only reading from the top tells the time.
        self._can_seek = not (self._may_jump or self._is_raw)
        self._origin = self._first_stamp()
        #: The length that the file declares for its video, where that can be trusted.
        self.duration = self._declared_duration()
        self._clock = Clock(self._origin, self._may_jump, demuxer.track.frame_seconds)
        self._gap = Gap()
        self._use(demuxer.track)

    def _use(self, track: Track) -> None:
        self._track = track
        self._clock.step = track.frame_seconds
        self._thinning = Thinning(track.frame_seconds)
        if track.decoder.is_open:  # the video has come back to a stream that it had left
            track.decoder.flush_buffers()
        else:
            track.decoder.thread_type = self._thread_type
            track.decoder.thread_count = _THREADS if usable_cores() > 1 else 1
            if self._skips_loop_filter and track.decoder.name == "h264":
                track.decoder.options = track.decoder.options | {"skip_loop_filter": "nokey"}

    def _first_stamp(self) -> float | None:
        if self.choice.programme:  # each has a clock of its own
            streams = [self._container.streams[index] for index in self.choice.programme.streams]
            starts = [float(s.start_time * s.time_base) for s in streams if s.start_time is not None and s.time_base]
            return min(starts, default=None)
        origin = self._container.start_time
        return None if origin is None else origin / av.time_base

    def close(self) -> None:
        self._demuxer.close()

    def _declared_duration(self) -> float | None:
        stream = self._stream
        if self._may_jump or self._is_raw:
            return None
        if self._container.format.name == "avi" and stream.frames and stream.time_base:
            return float(stream.frames * stream.time_base)
        if stream.duration and stream.time_base:
            return float(stream.duration * stream.time_base)
        try:
            hours, minutes, seconds = map(float, stream.metadata["DURATION"].split(":"))
        except (KeyError, ValueError):
            alone = len(self._container.streams) == 1 and self._container.duration
            return alone / av.time_base - (self._origin or 0) if alone else None
        return 3600 * hours + 60 * minutes + seconds - (self._origin or 0)

    def _report(self, message: str) -> None:
        warnings.warn(f"{self._path}: {message}", SurkhiWarning, stacklevel=2)

    def _warn(self, problem: str) -> None:
        now = self._clock.now or 0.0
        self._warned = {earlier: at for earlier, at in self._warned.items() if now - at <= _WARNINGS_APART}
        kind = problem.removeprefix("damaged or ")
        if kind not in self._warned:
            self._warned[kind] = now
            self._report(f"{problem} at {timecode(now)}")

    def _report_gap(self, start: float, end: float) -> None:
        self._report(f"no pictures from {timecode(start)} to {timecode(end)}, so captions there are missing")

    def _ends_within_a_packet(self) -> bool:
        return False

    def _packets(self) -> Iterator[Coded]:
        return self._demuxer.packets()

    def _frames(self) -> Iterator[av.VideoFrame]:
        progressive = False
        for track, packet, missing_seconds, problem in self._packets():
            if track is not self._track or packet is None:
                yield from self._drain()
                self._use(track)
            self._gap.add(packet, missing_seconds)
            if problem:
                self._warn(problem)
            if packet is None:
                continue
            if packet.is_corrupt:
                self._warn("damaged or cut off")
            spare = packet.pts is not None and self._thinning.is_spare(float(packet.pts * track.time_base))
            # An interlaced frame may come as two packets, which must not be treated differently.
            track.decoder.skip_frame = "NONREF" if spare and progressive else "DEFAULT"
            for frame in self._decode(packet):
                progressive = not frame.interlaced_frame
                yield frame
        yield from self._drain()

    def _drain(self) -> list[av.VideoFrame]:
        self._track.decoder.skip_frame = "DEFAULT"
        return self._decode(None) if self._track.decoder.is_open else []

    def _decode(self, packet: av.Packet | None) -> list[av.VideoFrame]:
        try:
            return self._track.decoder.decode(packet)
        except FFmpegError:
            if self._clock.now is not None:  # a capture begins between key frames, which is no damage
                self._warn("damaged or cut off")
            return []

    def _pixel_aspect(self, first: float | None) -> float:
        # The container's word holds until the coded stream changes its own.
        coded = self._track.decoder.sample_aspect_ratio
        declared = self._track.declared_aspect if float(coded or 0) == first else None
        return min(max(float(declared or coded or 1), 0.25), 4)

    def _seek(self, start: float) -> None:
        # The first frame may tell the decoder what the others need, such as which encoder's faults to allow for.
        with suppress(FFmpegError):
            next(self._container.decode(self._stream), None)
        try:
            self._container.seek(int((start + (self._origin or 0)) * av.time_base))
        except FFmpegError:
            self._container.seek(0)

    def pictures(self, start: float = 0.0, end: float = math.inf) -> Generator[Picture, None, None]:
        """Yield pictures from `start` to `end`. The last repeats the one before, at the time when that leaves."""
        if start > 0 and self._can_seek:
            self._seek(start)
        last, held, first_aspect, time = None, None, None, 0.0
        for frame in self._frames():
            stamp = None if self._is_raw else frame.best_effort_timestamp
            seconds = None if stamp is None else float(stamp * self._track.time_base)
            gap = self._gap.take(seconds)
            before = self._clock.now
            time = self._clock.tell(seconds, gap)
            if gap and time > start:
                self._report_gap(max(0.0, time - gap) if before is None else before, time)
                held = None
            if frame.is_corrupt:
                self._warn("damaged or cut off")
            if first_aspect is None:
                first_aspect = float(self._track.decoder.sample_aspect_ratio or 0)
            if held and self.repeats_held_frames and time - max(held[1], start) > 3 * INTERVAL:
                # The frame before stayed on screen until now.
                last = Picture(held[0], max(held[1], start), self._pixel_aspect(first_aspect), last and last.canvas)
                while last.time + INTERVAL < min(time, end):
                    yield last
                    last = _repeated(last, last.time + 2 * INTERVAL)
                last = _repeated(last, last.time - 2 * INTERVAL)
            if time >= end:
                break
            held = (frame, time)
            if time >= start and (last is None or time - last.time >= INTERVAL):
                check_size(self._path, frame.width, frame.height)
                last = Picture(frame, time, self._pixel_aspect(first_aspect), last and last.canvas)
                yield last
        else:
            final = held[0].duration * self._track.time_base if held else 0
            time += float(final) or self._clock.step
            if last and (gap := self._gap.take(None)):
                self._report_gap(time, time + gap)
            elif last and (time < (self.duration or 0) - 1 or self._ends_within_a_packet()):
                self._warn("cut off")
        if last is None:
            cause = "holds no video that can be decoded" if self._clock.now is None else f"ends at {timecode(time)}"
            raise SurkhiError(f"{self._path}: {cause}" + (f", so has nothing at {timecode(start)}" if start else ""))
        yield _repeated(last, min(time, end))


class Recording(Video):
    def __init__(self, path: Path | Pipe, programme: int | None = None, skips_loop_filter: bool = False) -> None:
        demuxer = Demuxer(parts_of(path), path, programme, may_start_late=True)
        super().__init__(demuxer, path, skips_loop_filter=skips_loop_filter)
        self._can_seek &= path.needs_seeking if isinstance(path, Pipe) else path.is_file()
        self._is_transport_stream = self._container.format.name == "mpegts"
        #: The date and time in the file's tags, or an empty string.
        self.created = self._container.metadata.get("creation_time", "")

    def _ends_within_a_packet(self) -> bool:
        """A transport stream declares no length, and the decoder may hide that its last picture is short."""
        if not (self._is_transport_stream and isinstance(self._path, Path) and self._path.is_file()):
            return False
        length = self._path.stat().st_size
        return all(length % size for size in (188, 192, 204))


def programme_mark(path: Path, programme: int | None) -> str:
    """What to add to a file's fingerprint, so that each of its programmes is stored once."""
    if programme is None or not is_recording(path):
        return ""
    with closing(Recording(path, programme)) as recording:
        return "" if recording.choice.is_default else f"/{programme}"


def _repeated(picture: Picture, time: float) -> Picture:
    again = copy.copy(picture)
    again.time = time
    return again
