"""Collecting each distinct caption once, on a frame that shows it, with the model's reading."""

import hashlib
import io
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image
from tqdm import tqdm

from ...serving.media import files, images
from ...serving.media.recordings import Recording, programme_mark
from ...serving.reader import Reader
from ...serving.results import CAPTION, Box, Caption, Line, Word
from ...zoo.text.languages import DEFAULT_LANGUAGES
from ...zoo.text.words import DOUBTFUL
from ..datasets.annotations import FORMAT, UNCHECKED_FRAME, label_of
from ..datasets.splits import text_key
from .store import Record, Store, write_safely

_SETTLING = 0.4  # seconds at each end of a caption, in which it may be fading
_WIDEST_JPEG = 65_000
#: Boxes that share this part of their union are in the same place.
_SAME_PLACE = 0.6
#: Where no caption is found for this many seconds, a frame is collected anyway, since the detector may be missing them.
_QUIET_SECONDS = 20
#: The most such frames of one recording, which may have hours without captions.
_MAX_QUIET_FRAMES = 30


def _moments(captions: Sequence[Caption]) -> list[float]:
    """Few times, such that each caption is on screen at one of them."""
    times: list[float] = []
    for caption in sorted(captions, key=lambda caption: caption.end):
        margin = min(_SETTLING, (caption.end - caption.start) / 2)
        if not times or times[-1] < caption.start + margin:
            times.append(max(caption.end - 2 * _SETTLING, (caption.start + caption.end) / 2))
    return sorted(times)


def _quiet_moments(captions: Sequence[Caption], seconds: float) -> list[float]:
    """Times that are spread evenly over a recording, at which no caption was found."""
    count = min(math.ceil(seconds / _QUIET_SECONDS), _MAX_QUIET_FRAMES)
    times = [seconds * (number + 0.5) / count for number in range(count)]
    shown = [(x.start, x.end) for x in captions if x.role == CAPTION]
    margin = _QUIET_SECONDS / 2
    return [time for time in times if not any(start - margin < time < end + margin for start, end in shown)]


def _frames(path: Path, times: Sequence[float], programme: int | None) -> Iterator[tuple[float, np.ndarray]]:
    waiting = list(times)
    with closing(Recording(path, programme)) as recording:
        for picture in recording.pictures(0, waiting[-1] + 1) if waiting else ():
            if waiting and picture.time >= waiting[0]:
                waiting = [time for time in waiting if time > picture.time]
                yield picture.time, picture.rgb(picture.size)


class Drafts:
    """Makes a store's records, each with the model's readings for a person to check."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._seen = {text_key(line.get("text", "")) for record in store.records for line in record["lines"]}
        self._seen |= {key for record in store.records for key in record.get("readings", ())}
        self._removed = [label_of(line) for record in store.records for line in record.get("removed", ())]

    def has_seen(self, text: str) -> bool:
        return text_key(text) in self._seen

    def of_line(
        self,
        pixels: np.ndarray,
        text: str,
        language: str,
        confidence: float,
        words: tuple[Word, ...] = (),
        **facts: object,
    ) -> list[Record]:
        whole = Line("", text, language, confidence, Box(0, 0, *pixels.shape[1::-1]), words=words)
        return self.of_image(pixels, [whole], [False], **facts, cropped=True)

    def _is_removed(self, line: Line) -> bool:
        return any(line.text == other.text and line.box.iou(other.box) >= _SAME_PLACE for other in self._removed)

    def of_image(self, pixels: np.ndarray, lines: Sequence[Line], cut: Sequence[bool], **facts: object) -> list[Record]:
        """A record of the image, unless all its lines are known. One without lines may hold some that were missed."""
        stored, new = [], []
        for line, is_cut in zip(lines, cut, strict=True):
            if self._is_removed(line):
                continue
            key = text_key(line.text)
            is_repeat = bool(line.text) and (key in self._seen or key in new)
            flags = {"cut": True} if is_cut else {"repeat": True} if is_repeat else {}
            new += [] if flags else [key]
            reading = {"text": line.text, "language": line.language, "confidence": line.confidence}
            if doubtful := [word.text for word in line.words if word.confidence < DOUBTFUL]:
                reading["doubtful"] = doubtful
            stored.append({"box": list(line.box), **reading, "checked": False, **flags})
        if stored and not new:
            return []
        self._seen.update(new)
        kind, file = "jpeg" if pixels.shape[1] < _WIDEST_JPEG else "png", io.BytesIO()
        Image.fromarray(pixels).save(file, kind, quality=95, subsampling=0)
        name = f"images/{hashlib.sha256(file.getvalue()).hexdigest()[:16]}.{kind}"
        (self._store.folder / "images").mkdir(exist_ok=True)
        write_safely(self._store.folder / name, file.getvalue())
        record = {"format": FORMAT, "image": name, **facts, "readings": new, "lines": stored}
        return [record if stored else record | UNCHECKED_FRAME]


class Harvester:
    def __init__(self, reader: Reader, store: Store, programme: int | None = None) -> None:
        self._reader, self._store, self._programme = reader, store, programme
        self._drafts = Drafts(store)
        self._done = {record.get("source") for record in store.records}

    def _recording(self, path: Path, source: str) -> Iterator[Record]:
        found, static = [], []
        with tqdm(desc=path.name, unit="s", disable=None, leave=False) as bar:
            seconds = 0.0

            def progress(done: float, _: float | None) -> None:
                nonlocal seconds
                bar.update(int(done) - int(seconds))
                seconds = done

            for caption in self._reader.read_video(path, programme=self._programme, words=True, progress=progress):
                found.append(replace(caption, picture=None))
                if caption.kind == "crawl" and caption.picture is not None:
                    reading = caption.text, caption.language, caption.confidence, caption.words
                    facts = {"source": source, "video": path.name, "time": caption.start}
                    yield from self._drafts.of_line(caption.picture, *reading, **facts)
                elif not self._drafts.has_seen(caption.text):
                    static.append(found[-1])
        quiet, crawls = _quiet_moments(found, seconds), [x for x in found if x.kind == "crawl"]
        for time, frame in _frames(path, sorted([*_moments(static), *quiet]), self._programme):
            lines, moving = (
                self._reader.read(frame, words=True),
                [x.box for x in crawls if x.start - 1 < time < x.end + 1],
            )
            cut = [any(2 * box.overlap(x.box) > x.box.width * x.box.height for box in moving) for x in lines]
            yield from self._drafts.of_image(frame, lines, cut, source=source, video=path.name, time=round(time, 3))

    def _image(self, path: Path, source: str, is_line: bool) -> list[Record]:
        pixels, facts = images.load_image(path), {"source": source, "file": path.name}
        lines = self._reader.read(pixels, line=is_line, words=True)
        if not is_line:
            return self._drafts.of_image(pixels, lines, [False] * len(lines), **facts)
        readings = [(x.text, x.language, x.confidence, x.words) for x in lines] or [("", DEFAULT_LANGUAGES[0], 0.0, ())]
        return self._drafts.of_line(pixels, *readings[0], **facts)

    def wrote(self, path: Path) -> bool:
        """Whether a file is one of the store's own images, which may lie among the inputs."""
        is_inside = path.resolve().parent == (self._store.folder / "images").resolve()
        return is_inside and bool(re.fullmatch("[0-9a-f]{16}", path.stem))

    def take(self, path: Path, line: bool) -> None:
        """Add a recording or an image, unless the store has it already."""
        images.check_file(path)
        source = files.fingerprint(path) + programme_mark(path, self._programme)
        if source in self._done:
            return
        records = list(self._recording(path, source)) if files.is_recording(path) else self._image(path, source, line)
        if records:
            self._store.add(records)
