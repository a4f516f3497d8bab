"""Recording a stream in short files, by copying its packets. Nothing is encoded."""

import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import av
from av.error import FFmpegError

from ...serving.media.parts import Track

#: A segment ends at the first key frame after this time. Clips are kept as whole segments, so these are short.
_SEGMENT_SECONDS = 6.0
#: After a longer step of the timestamps, or a step back, a new segment begins.
_MAX_STEP_SECONDS = 2.0
#: A segment's timestamps begin at this time, which leaves room for sound from before its first picture.
_FIRST_STAMP_SECONDS = 2.0
#: Segments wait in memory until one of their pictures is decoded. This many are more than a stream reads ahead.
_MAX_WAITING_SEGMENTS = 16
#: MPEG-TS can be read while it grows, and after a crash. Matroska holds the codecs that it does not.
_TRANSPORT_VIDEO = ("h264", "hevc", "mpeg1video", "mpeg2video")
_TRANSPORT_SOUND = ("aac", "aac_latm", "mp2", "mp3", "ac3", "eac3", "opus")
_MUXER_OPTIONS = {"flush_packets": "1", "max_interleave_delta": "1000000"}
_MUXER_ERRORS = (FFmpegError, ValueError)


def _seconds(packet: av.Packet) -> tuple[float, float] | None:
    """When it is decoded, and when it is shown."""
    known = [stamp for stamp in (packet.dts, packet.pts) if stamp is not None]
    if not known or not packet.time_base:
        return None
    return float(known[0] * packet.time_base), float(known[-1] * packet.time_base)


class _Chunks(deque[bytes]):
    """What the muxer has written, as it would to a file."""

    def write(self, data: bytes) -> None:
        self.append(bytes(data))


class _Segment:
    """It is muxed into memory by the receiving thread, and written to its file by the decoding thread."""

    def __init__(self, track: Track, key_frame: av.Packet, sound: Any, stamps: tuple[float, float]) -> None:
        self.track = track
        self._first_decoded, self.first_shown = stamps
        self.last_decoded, self.last_shown = stamps
        self.chunks = _Chunks()
        video = key_frame.stream
        is_transport = video.codec_context.codec.canonical_name in _TRANSPORT_VIDEO
        self.suffix = ".ts" if is_transport else ".mkv"
        form = "mpegts" if is_transport else "matroska"
        self._container: Any = av.open(self.chunks, "w", form, container_options=_MUXER_OPTIONS)  # pyright: ignore
        self._video = self._container.add_stream_from_template(video, opaque=True)
        self._sound = None
        if sound and (not is_transport or sound.codec_context.codec.canonical_name in _TRANSPORT_SOUND):
            self._sound = self._container.add_stream_from_template(sound, opaque=True)
        self._last_dts: dict[int, Fraction] = {}

    def continues_with(self, track: Track, decoded: float) -> bool:
        return track is self.track and 0 <= decoded - self.last_decoded <= _MAX_STEP_SECONDS

    def shows(self, track: Track, stamp: float) -> bool:
        return track is self.track and self.first_shown - 0.001 <= stamp <= self.last_shown + 0.001

    def add_video(self, packet: av.Packet, stamps: tuple[float, float]) -> None:
        self.last_decoded = stamps[0]
        self.last_shown = max(self.last_shown, stamps[1])
        self._copy(packet, stamps, self._video)

    def add_sound(self, packet: av.Packet, stamps: tuple[float, float]) -> None:
        if self._sound and abs(stamps[0] - self.last_decoded) < _FIRST_STAMP_SECONDS:
            with suppress(*_MUXER_ERRORS):  # a damaged packet of sound is no reason to lose the pictures
                self._copy(packet, stamps, self._sound)

    def _copy(self, packet: av.Packet, stamps: tuple[float, float], stream: Any) -> None:
        """Muxing changes a packet, which the decoder still needs."""
        tick = Fraction(1, 90_000)
        dts, pts = (round((stamp - self._first_decoded + _FIRST_STAMP_SECONDS) / tick) * tick for stamp in stamps)
        dts = self._last_dts[stream.index] = max(dts, self._last_dts.get(stream.index, -tick) + tick)
        copy = av.Packet(bytes(packet))
        copy.stream = stream
        copy.time_base = tick
        copy.dts = int(dts / tick)
        copy.pts = int(max(pts, dts) / tick)
        copy.is_keyframe = packet.is_keyframe
        self._container.mux_one(copy)

    def close(self) -> None:
        with suppress(*_MUXER_ERRORS):
            self._container.close()


class Recorder:
    """Records one connection. `new_file` takes a segment's start on the reader's clock, and the file's ending.
    It returns the path to write, or None to leave that segment out.

    Only the decoder knows that clock, so a segment is written once `mark` has been called for one of its pictures.
    """

    def __init__(self, new_file: Callable[[float, str], Path | None], say: Callable[[str], object]) -> None:
        self._new_file = new_file
        self._say = say
        self._lock = threading.Lock()
        self._receiving: _Segment | None = None
        self._waiting: deque[_Segment] = deque(maxlen=_MAX_WAITING_SEGMENTS)
        self._writing: _Segment | None = None
        self._file: BinaryIO | None = None
        self._is_closed = False
        self._failure = ""

    def add_video(self, track: Track, packet: av.Packet, sound: Any) -> None:
        """`sound` is the stream whose packets `add_sound` gets, or None."""
        if not (stamps := _seconds(packet)):
            return
        with self._lock:
            segment = self._receiving
            is_due = segment and packet.is_keyframe and stamps[1] - segment.first_shown >= _SEGMENT_SECONDS - 0.1
            if segment and (is_due or not segment.continues_with(track, stamps[0])):
                self._end_segment()
            try:
                if not self._receiving and packet.is_keyframe and not self._is_closed:
                    self._receiving = _Segment(track, packet, sound, stamps)
                    self._waiting.append(self._receiving)
                if self._receiving:
                    self._receiving.add_video(packet, stamps)
            except _MUXER_ERRORS as error:
                self._end_segment()
                self._fail(f"its packets cannot be copied ({error})")

    def add_sound(self, packet: av.Packet) -> None:
        with self._lock:
            if self._receiving and (stamps := _seconds(packet)):
                self._receiving.add_sound(packet, stamps)

    def _end_segment(self) -> None:
        if self._receiving:
            self._receiving.close()
        self._receiving = None

    def mark(self, track: Track, stamp: float, time: float) -> None:
        """The picture with this timestamp has been decoded, and it is at `time` on the reader's clock."""
        with self._lock:
            segment = None
            if not (self._writing and self._writing.shows(track, stamp)):
                segment = next((segment for segment in self._waiting if segment.shows(track, stamp)), None)
            # Those before it were dropped unread, so no caption refers to them.
            while segment and self._waiting.popleft() is not segment:
                pass
        self._flush()
        if segment:
            self._begin_file(segment, time - (stamp - segment.first_shown))

    def _begin_file(self, segment: _Segment, start: float) -> None:
        if self._file and self._failure:
            self._say("recording again")
            self._failure = ""
        self._close_file()
        self._writing = segment
        try:
            path = self._new_file(start, segment.suffix)
            self._file = path.open("wb") if path else None
        except OSError as error:
            self._fail(error.strerror or str(error))
        self._flush()

    def _flush(self) -> None:
        chunks = self._writing.chunks if self._writing else _Chunks()
        try:
            while chunks:
                chunk = chunks.popleft()
                if self._file:
                    self._file.write(chunk)
            if self._file:
                self._file.flush()
        except OSError as error:
            self._close_file()
            self._fail(error.strerror or str(error))

    def _close_file(self) -> None:
        with suppress(OSError):
            if self._file:
                self._file.close()
        self._file = None

    def _fail(self, cause: str) -> None:
        if cause != self._failure:
            self._say(f"cannot record: {cause}; reading continues")
        self._failure = cause

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            self._end_segment()
        self._flush()
        self._close_file()
