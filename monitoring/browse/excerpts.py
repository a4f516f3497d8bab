"""Some seconds of a recording as an MP4 file that any browser plays, whatever the recording's own codecs."""

import io
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.error import FFmpegError
from av.stream import Discard

from ...serving.media.recordings import Recording
from ...serving.media.segments import Segment
from ...serving.results import timecode
from ...zoo.errors import SurkhiError

#: This size and rate are enough to read a ticker, and quick to encode while someone waits.
_MAX_PIXELS = 1280 * 720
_MAX_FRAMES_PER_SECOND = 30
_ENCODER = {"preset": "superfast", "crf": "23"}
_TICK = Fraction(1, 1000)
_SAMPLE_RATE = 48_000
#: Sound runs on evenly unless its timestamps are off by more than this, a tenth of a second.
_MAX_DRIFT_SAMPLES = 4800
#: Sound and picture are at most this far apart in a file, and so are frames in decoding and display order.
_MAX_INTERLEAVING_SECONDS = 1.5
#: Where key frames are further apart than this many packets, the packets are decoded and not kept.
_MAX_HELD_PACKETS = 2000


def _shown(frame: av.VideoFrame, pixel_aspect: float, size: tuple[int, int] | None) -> av.VideoFrame:
    """A frame upright, with square pixels, and with one field only, since two would comb a crawl."""
    turns = round(frame.rotation / 90) % 4
    if size is None:
        sides = (frame.width * pixel_aspect, frame.height)[:: -1 if turns % 2 else 1]
        shrink = min(1.0, (_MAX_PIXELS / (sides[0] * sides[1])) ** 0.5)
        size = (max(2, 2 * round(sides[0] * shrink / 2)), max(2, 2 * round(sides[1] * shrink / 2)))
    if turns or frame.interlaced_frame:
        pixels: Any = frame.to_ndarray(format="rgb24")[:: 2 if frame.interlaced_frame else 1]
        frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(np.rot90(pixels, turns)), "rgb24")
    return frame.reformat(*size, "yuv420p")


class _Mp4:
    """Takes frames with their seconds into the excerpt. Sound waits for the first picture, which gives the size."""

    def __init__(self, container: Any, has_sound: bool) -> None:
        self._container = container
        self._video = container.add_stream("libx264", _MAX_FRAMES_PER_SECOND, _ENCODER)
        self._video.codec_context.time_base = _TICK
        self._audio = container.add_stream("aac", _SAMPLE_RATE, layout="stereo") if has_sound else None
        self._resamplers: dict[tuple[str, str, int], av.AudioResampler] = {}
        self._sound: list[av.AudioFrame] = []
        self._samples: int | None = None
        self._size: tuple[int, int] | None = None
        self.last_time: float | None = None

    def add_picture(self, frame: av.VideoFrame, time: float, pixel_aspect: float) -> None:
        if self.last_time is not None and time - self.last_time < 0.9 / _MAX_FRAMES_PER_SECOND:
            return
        shown = _shown(frame, pixel_aspect, self._size)
        if self._size is None:
            encoder = self._video.codec_context
            self._size = encoder.width, encoder.height = shown.width, shown.height
        shown.pts, shown.time_base, shown.pict_type = round(time / _TICK), _TICK, 0
        self._container.mux(self._video.encode(shown))
        self.last_time = time

    def add_sound(self, frame: av.AudioFrame, time: float) -> None:
        form = (frame.format.name, frame.layout.name, frame.sample_rate)  # a broadcast may go from stereo to 5.1
        if form not in self._resamplers:
            self._resamplers[form] = av.AudioResampler("fltp", "stereo", _SAMPLE_RATE)
        due = round(time * _SAMPLE_RATE)
        if self._samples is None or due - self._samples > _MAX_DRIFT_SAMPLES:
            self._samples = due
        elif self._samples - due > _MAX_DRIFT_SAMPLES:  # two files overlap
            return
        frame.pts = None
        for resampled in self._resamplers[form].resample(frame):
            resampled.pts, resampled.time_base = self._samples, Fraction(1, _SAMPLE_RATE)
            self._samples += resampled.samples
            self._sound.append(resampled)

    def finish(self) -> None:
        self._container.mux(self._video.encode(None))
        for frame in (*self._sound, None):
            if self._audio:
                self._container.mux(self._audio.encode(frame))


class _ExcerptReader(Recording):
    """Keeps time by the reader's own clock, so that an excerpt shows what was read at that time."""

    def _timed_packets(self, sound: Any) -> Iterator[tuple[Any, float]]:
        """Packets restamped with the clock's times, each with the latest time that the video has reached."""
        shift, now = -(self._origin or 0.0), 0.0
        streams = [self._stream, sound] if sound else [self._stream]
        with suppress(FFmpegError):  # a damaged file gives what it has
            for packet in self._container.demux(streams):
                if not packet.size:
                    continue
                unit = packet.time_base
                if packet.stream.index == self._stream.index:
                    ticks = None if self._is_raw else packet.pts if packet.pts is not None else packet.dts
                    stamp = None if ticks is None else float(ticks * unit)
                    before, now = now, self._clock.tell(stamp)
                    if stamp is None:
                        packet.pts, packet.dts = None, round((now - shift) / unit)
                    elif now > before:
                        shift = now - stamp
                packet.pts = None if packet.pts is None else packet.pts + round(shift / unit)
                packet.dts = None if packet.dts is None else packet.dts + round(shift / unit)
                yield packet, now

    def _needed_packets(self, start: float, end: float, sound: Any) -> Iterator[Any]:
        """From the last key frame before `start`. Stepping over packets is hundreds of times quicker than decoding."""
        if start > 0 and self._can_seek:
            self._seek(start)
        held: list[Any] = []
        for packet, now in self._timed_packets(sound):
            is_video = packet.stream.index == self._stream.index
            if now > start + _MAX_INTERLEAVING_SECONDS or len(held) > _MAX_HELD_PACKETS:
                yield from held
                held.clear()
            if is_video and packet.is_keyframe and now <= start:
                held = [kept for kept in held if kept.stream.index != self._stream.index][-_MAX_HELD_PACKETS // 10 :]
            held.append(packet)
            if is_video and now > end + _MAX_INTERLEAVING_SECONDS:
                break
        yield from held

    def _enter_next_part(self) -> bool:
        """Move past a change of PID or codec, and return whether there was one."""
        for _ in self._demuxer.next_part():  # its reports are for whoever reads the captions
            pass
        if self._demuxer.container is self._container:
            return False
        self._container = self._demuxer.container
        self.choice = self._demuxer.choice
        self._stream = self.choice.stream
        self._use(self._demuxer.track)
        return True

    def _decoded(self, start: float, end: float, sound: Any) -> Iterator[tuple[Any, float]]:
        """Pictures and sound, each with its time."""

        def decode(stream: Any, packet: Any) -> Iterator[tuple[Any, float]]:
            with suppress(FFmpegError):
                for frame in stream.decode(packet):
                    stamp = frame.best_effort_timestamp if isinstance(frame, av.VideoFrame) else frame.pts
                    if stamp is not None:
                        yield frame, float(stamp * stream.time_base)

        while True:
            for packet in self._needed_packets(start, end, sound):
                yield from decode(packet.stream, packet)
            yield from decode(self._stream, None)
            if (self._clock.now or 0.0) > end or not self._enter_next_part():
                return
            sound = sound and self._demuxer.sound

    def seconds_before_video(self) -> float:
        first = self._stream.start_time
        return 0.0 if first is None else float(first * self._track.time_base) - (self._origin or 0.0)

    def has_sound(self) -> bool:
        return bool(self._demuxer.sound)

    def frames(self, start: float, end: float) -> Iterator[tuple[Any, float, float]]:
        """Pictures and sound from a little before `start` to a little after `end`, with times and pixel aspects."""
        if sound := self._demuxer.sound:
            sound.discard = Discard.default
        coded_aspect = float(self._stream.codec_context.sample_aspect_ratio or 0)
        for frame, time in self._decoded(start, end, sound):
            yield frame, time, self._pixel_aspect(coded_aspect)


def _write(mp4: _Mp4, frames: Iterable[tuple[Any, float, float]], start: float, end: float) -> None:
    showing, has_more = None, False
    for frame, time, pixel_aspect in frames:
        if isinstance(frame, av.AudioFrame):
            if start <= time < end:
                mp4.add_sound(frame, time - start)
            continue
        if time > start and showing and mp4.last_time is None:  # it has been on screen since before the start
            mp4.add_picture(showing[0], 0.0, showing[1])
        if start < time < end:
            mp4.add_picture(frame, time - start, pixel_aspect)
        has_more = has_more or time >= end
        showing = showing if has_more else (frame, pixel_aspect)
    if showing and has_more and mp4.last_time is not None:  # a frame that is held lasts to the end
        mp4.add_picture(showing[0], end - start, showing[1])


def seconds_before_video(path: Path) -> float:
    """The time of a file's first picture on its own clock."""
    with closing(_ExcerptReader(path)) as reader:
        return reader.seconds_before_video()


def excerpt(segments: Sequence[Segment], programme: int | None, start: float, end: float) -> bytes:
    """Cut from one file, or from consecutive ones. The times are on their shared clock."""

    def frames() -> Generator[tuple[Any, float, float], None, None]:
        for path, offset in segments:
            with closing(_ExcerptReader(path, programme)) as reader:
                for frame, time, pixel_aspect in reader.frames(start - offset, end - offset):
                    yield frame, time + offset, pixel_aspect

    first = segments[0]
    time = timecode(max(0.0, start - first.offset))
    with closing(_ExcerptReader(first.path, programme)) as reader:
        has_sound = reader.has_sound()
    file = io.BytesIO()
    try:
        with av.open(file, "w", format="mp4") as container, closing(frames()) as decoded:
            mp4 = _Mp4(container, has_sound)
            _write(mp4, decoded, start, end)
            if mp4.last_time is None:
                raise SurkhiError(f"{first.path}: has no video at {time}")
            mp4.finish()
    except (FFmpegError, ValueError) as error:
        raise SurkhiError(f"{first.path}: cannot be cut at {time} ({error})") from error
    return file.getvalue()
