"""The video packets of an input that consists of parts, each with a demuxer and a decoder of its own."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from typing import NamedTuple

import av
from av.audio.stream import AudioStream
from av.container import InputContainer
from av.error import FFmpegError
from av.format import Flags
from av.stream import Discard
from av.video.stream import VideoStream

from ...zoo.errors import SurkhiError
from ...zoo.pixels import check_size
from .containers import open_container
from .programmes import Choice, choose, videos_of
from .timing import MIN_GAP_SECONDS, Elapsed, Unread
from .transport import Splitter

# Playlists are left out: a file must not make us open other files or the network.
CONTAINERS = "mov,matroska,mpegts,mpeg,avi,flv,mxf,gxf,asf,ogg,dv,wtv,rm,h264,hevc,mpegvideo,yuv4mpegpipe"
_UNKNOWN_FORMAT = "not a recording in a known format, or cut off before its index"
_NO_PICTURES = "no pictures in the {:,} bytes starting"
#: Streams that play together lie less far apart than this in a broadcast.
_MAX_INTERLEAVING_SECONDS = 1.5
#: Bounds the packets that are kept of another video stream, if its timestamps do not advance.
_MAX_STANDBY_PACKETS = 500


class Part(NamedTuple):
    #: None if its format is unknown.
    container: InputContainer | None
    splitter: Splitter | None = None
    #: Whether it is known that other parts follow, each with timestamps of its own.
    is_one_of_many: bool = False


Parts = Generator[Part, None, None]


def whole(container: InputContainer) -> Parts:
    with closing(container):
        yield Part(container)


def split(read: Callable[[int], bytes], options: dict[str, str] | None = None) -> Parts:
    """The parts of bytes that can be read once. Each is closed when the next is asked for."""
    splitter = Splitter(read)
    options = {**(options or {}), "format_whitelist": CONTAINERS, "protocol_whitelist": "none"}
    while True:
        try:
            container = open_container(splitter, options)
        except FFmpegError:
            if not splitter.error:
                yield Part(None, splitter)
        else:
            with closing(container):
                yield Part(container, splitter)
        if not splitter.next_part():
            break
    if splitter.error:
        raise splitter.error


class Track:
    """What it takes to decode a video stream. Unlike the stream, it can be used after its container has closed."""

    def __init__(self, stream: VideoStream, is_raw: bool) -> None:
        self.decoder = stream.codec_context
        self.time_base = stream.time_base or 0
        self.declared_aspect = stream.sample_aspect_ratio
        self.frame_seconds = 1 / float((is_raw and self.decoder.framerate) or stream.guessed_rate or 25)


class Coded(NamedTuple):
    """A video packet, or a report without one."""

    track: Track
    packet: av.Packet | None
    #: How long the input ran without video before this.
    missing_seconds: float = 0.0
    problem: str = ""


def has_flag(container: InputContainer, flag: Flags) -> bool:
    return bool(container.format.flags & flag.value)


def _sound_of(container: InputContainer, choice: Choice) -> AudioStream | None:
    """The programme's first stream of sound that can be decoded."""
    streams = [s for s in container.streams.audio if not choice.programme or s.index in choice.programme.streams]
    return next((s for s in streams if s.codec_context and s.codec_context.sample_rate), None)


class Demuxer:
    """Follows the largest video stream, or that of one `programme`, from part to part. It owns the parts.

    The first part must have video, unless `may_start_late`. `container`, `choice`, `track` and `sound` are the
    current ones. `on_sound` is called with each packet of the sound.
    """

    def __init__(
        self,
        parts: Parts,
        name: object,
        programme: int | None,
        may_start_late: bool,
        on_sound: Callable[[av.Packet], object] | None = None,
    ) -> None:
        self._parts = parts
        self._on_sound = on_sound
        self._name = name
        self._asked = programme
        self._followed = programme
        self._missing = Elapsed()
        try:
            self._begin(may_start_late)
        except BaseException:
            parts.close()
            raise

    def close(self) -> None:
        self._parts.close()

    def _begin(self, may_start_late: bool) -> None:
        cause = _UNKNOWN_FORMAT
        for part in self._parts:
            if part.container and videos_of(part.container):
                self._enter(part.container, part.splitter)
                self.may_jump = part.is_one_of_many or has_flag(part.container, Flags.ts_discont)
                return
            if part.container:
                cause = "has no video stream"
            if not may_start_late:
                break
            self._skip(part)
        raise SurkhiError(f"{self._name}: {cause}")

    def _choose(self, container: InputContainer) -> Choice:
        if self._asked is None and self._followed is not None:
            with suppress(SurkhiError):
                return choose(container, self._name, self._followed)
        return choose(container, self._name, self._asked)

    def _enter(self, container: InputContainer, splitter: Splitter | None) -> None:
        choice = self._choose(container)
        check_size(self._name, choice.stream.codec_context.width, choice.stream.codec_context.height)
        self.container = container
        self.choice = choice
        self._splitter = splitter
        self._length = 0 if splitter or has_flag(container, Flags.no_file) else container.size or 0
        self.track = Track(choice.stream, has_flag(container, Flags.no_timestamps))
        self._followed = choice.programme.number if choice.programme else self._asked
        if splitter:
            splitter.programme = self._followed
        # A broadcast's other streams show how long its video is missing, and one may take that video's place.
        self._indexes = {choice.stream.index}
        if has_flag(container, Flags.ts_discont):
            streams = (*container.streams.video, *container.streams.audio)
            self._indexes |= {s.index for s in streams if not choice.programme or s.index in choice.programme.streams}
        self.sound = _sound_of(container, choice)
        self._demuxed = self._indexes | ({self.sound.index} if self.sound and self._on_sound else set())
        for stream in container.streams:
            if stream.index not in self._demuxed:
                stream.discard = Discard.all

    def _skip(self, part: Part) -> None:
        """Measure a part that has no video to read."""
        if part.container and part.splitter:
            with suppress(FFmpegError, IndexError):
                for packet in part.container.demux():
                    self._missing.add(packet)

    def _part_packets(self) -> Iterator[Coded]:
        current = self.choice.stream.index
        videos = {stream.index: stream for stream in videos_of(self.container)}
        standby: deque[av.Packet] = deque(maxlen=_MAX_STANDBY_PACKETS)
        unread = Unread()
        # In these formats a stream may begin at any point, and nearly all bytes belong to packets.
        # Ogg is left out, because it gives many packets the position of the page that holds them.
        form = self.container.format.name
        is_broadcast = form == "flv" or (form != "ogg" and has_flag(self.container, Flags.ts_discont))
        # At the end, PyAV may raise IndexError for a stream that appeared after it opened the container.
        with suppress(IndexError):
            for packet in self.container.demux(streams=sorted(self._demuxed)):
                index = packet.stream.index
                if not packet.size:  # the end, or Theora's way to say that the frame stays
                    continue
                if self._on_sound and self.sound and index == self.sound.index:
                    self._on_sound(packet)
                if index not in self._indexes:
                    continue
                if index == current:
                    standby.clear()
                    missing = self._missing.take()
                    skipped = unread.before(packet.pos or 0) if is_broadcast and missing < MIN_GAP_SECONDS else 0
                    unread.add(packet)
                    yield Coded(self.track, packet, missing, _NO_PICTURES.format(skipped) if skipped else "")
                    continue
                self._missing.add(packet)
                if index not in videos:
                    continue
                standby.append(packet)
                if self._missing.of(index) > _MAX_INTERLEAVING_SECONDS:
                    current = index
                    self.track = Track(videos[index], is_raw=False)
                    kept_seconds = self._missing.of(index)
                    yield Coded(self.track, None, self._missing.take() - kept_seconds)
                    yield from (Coded(self.track, kept) for kept in standby if kept.stream.index == index)
                    standby.clear()
                    unread = Unread()
        is_timed = self._missing.longest() >= MIN_GAP_SECONDS
        length = self._splitter.position if self._splitter else self._length
        if is_broadcast and not is_timed and (skipped := unread.before(length)):
            yield Coded(self.track, None, problem=_NO_PICTURES.format(skipped))

    def next_part(self) -> Generator[Coded, None, bool]:
        """Move to the next part that has video, and return whether there is one."""
        for part in self._parts:
            if part.container is None:
                yield Coded(self.track, None, problem="a part in an unknown format was skipped")
                continue
            try:
                self._enter(part.container, part.splitter)
            except SurkhiError as error:
                cause = str(error).removeprefix(f"{self._name}: ")
                yield Coded(self.track, None, problem=f"a part was skipped ({cause})")
                self._skip(part)
                continue
            if self.choice.notice:
                yield Coded(self.track, None, problem=f"the programmes changed ({self.choice.notice})")
            return True
        return False

    def packets(self) -> Iterator[Coded]:
        has_part = True
        while has_part:
            try:
                yield from self._part_packets()
            except FFmpegError:
                yield Coded(self.track, None, problem="damaged or cut off")
            has_part = yield from self.next_part()
        yield Coded(self.track, None, self._missing.take())
