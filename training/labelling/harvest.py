"""Collecting each distinct caption once, on a frame that shows it, with the model's reading."""

import hashlib
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np
from PIL import Image
from tqdm import tqdm

from ...serving.media import files, images
from ...serving.media.recordings import Recording, programme_mark
from ...serving.reader import Reader
from ...serving.results import Box, Caption, Line
from ..datasets.annotations import FORMAT
from ..datasets.splits import text_key
from .store import Record, Store, write_safely

_SETTLING = 0.4  # seconds at each end of a caption, in which it may be fading
_WIDEST_JPEG = 65_000


def _moments(captions: Sequence[Caption]) -> list[float]:
    """Few times, such that each caption is on screen at one of them."""
    times: list[float] = []
    for caption in sorted(captions, key=lambda caption: caption.end):
        margin = min(_SETTLING, (caption.end - caption.start) / 2)
        if not times or times[-1] < caption.start + margin:
            times.append(max(caption.end - 2 * _SETTLING, (caption.start + caption.end) / 2))
    return sorted(times)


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

    def has_seen(self, text: str) -> bool:
        return text_key(text) in self._seen

    def of_line(self, pixels: np.ndarray, text: str, language: str, confidence: float, **facts: object) -> list[Record]:
        whole = Line("", text, language, confidence, Box(0, 0, *pixels.shape[1::-1]))
        return self.of_image(pixels, [whole], [False], **facts, cropped=True)

    def of_image(self, pixels: np.ndarray, lines: Sequence[Line], cut: Sequence[bool], **facts: object) -> list[Record]:
        """A record of the image, unless it shows nothing new."""
        stored, new = [], []
        for line, is_cut in zip(lines, cut, strict=True):
            key = text_key(line.text)
            flags = {"cut": True} if is_cut else {"repeat": True} if key in self._seen or key in new else {}
            new += [] if flags else [key]
            reading = {"text": line.text, "language": line.language, "confidence": line.confidence}
            stored.append({"box": list(line.box), **reading, "checked": False, **flags})
        if not new:
            return []
        self._seen.update(new)
        kind, file = "jpeg" if pixels.shape[1] < _WIDEST_JPEG else "png", io.BytesIO()
        Image.fromarray(pixels).save(file, kind, quality=95, subsampling=0)
        name = f"images/{hashlib.sha256(file.getvalue()).hexdigest()[:16]}.{kind}"
        (self._store.folder / "images").mkdir(exist_ok=True)
        write_safely(self._store.folder / name, file.getvalue())
        return [{"format": FORMAT, "image": name, **facts, "readings": new, "lines": stored}]


class Harvester:
    def __init__(self, reader: Reader, store: Store, programme: int | None = None) -> None:
        self._reader, self._store, self._programme = reader, store, programme
        self._drafts = Drafts(store)
        self._done = {record.get("source") for record in store.records}

    def _recording(self, path: Path, source: str) -> Iterator[Record]:
        static, crawls = [], []
        with tqdm(desc=path.name, unit="s", disable=None, leave=False) as bar:
            captions = self._reader.read_video(
                path, programme=self._programme, progress=lambda done, _: bar.update(int(done) - bar.n)
            )
            for caption in captions:
                if caption.kind == "crawl" and caption.picture is not None:
                    crawls.append((caption.box, caption.start, caption.end))
                    reading = caption.text, caption.language, caption.confidence
                    facts = {"source": source, "video": path.name, "time": caption.start}
                    yield from self._drafts.of_line(caption.picture, *reading, **facts)
                elif not self._drafts.has_seen(caption.text):
                    static.append(caption)
        for time, frame in _frames(path, _moments(static), self._programme):
            lines, moving = self._reader.read(frame), [box for box, start, end in crawls if start - 1 < time < end + 1]
            cut = [any(2 * box.overlap(x.box) > x.box.width * x.box.height for box in moving) for x in lines]
            yield from self._drafts.of_image(frame, lines, cut, source=source, video=path.name, time=round(time, 3))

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
        if files.is_recording(path):
            records = list(self._recording(path, source))
        else:
            pixels = images.load_image(path)
            lines = self._reader.read(pixels, line=line)
            records = self._drafts.of_image(
                pixels, lines, [False] * len(lines), source=source, **({"cropped": True} if line else {})
            )
        if records:
            self._store.add(records)
