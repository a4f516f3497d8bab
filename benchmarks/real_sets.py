"""The labelled sets of lines, frames and clips under a folder, and their copies as other recorders would save them."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import av
import cv2
import numpy as np
from surkhi import SurkhiError
from surkhi.serving.results import CAPTION, Box
from surkhi.training.datasets import annotations, discovery
from surkhi.training.datasets.annotations import Label
from surkhi.training.synth.encoding import REPEATABLE_H264
from surkhi.zoo.text import languages


class Copy(NamedTuple):
    scale: float
    #: Pixels added on the left and above, which move the picture against every grid.
    shift: tuple[int, int]
    jpeg_quality: int
    crf: int


COPIES = (Copy(1.0, (6, 2), 80, 24), Copy(1.3, (0, 0), 60, 28), Copy(0.88, (2, 6), 85, 22))


class ClipItem(NamedTuple):
    timed: annotations.Timed
    language: str


class Sample(NamedTuple):
    """A line has one label without a box, a frame has its labels, and a clip has its items."""

    path: Path
    labels: tuple[Label, ...] = ()
    items: tuple[ClipItem, ...] = ()

    @property
    def languages(self) -> set[str]:
        return {part.language for part in (*self.labels, *self.items)} & set(languages.codes())


class RealSet(NamedTuple):
    name: str
    #: "lines", "frames" or "clips".
    kind: str
    samples: list[Sample]

    @property
    def languages(self) -> tuple[str, ...]:
        """Those that a user would ask for: the default ones, or else the set's own and English."""
        own = set().union(*(sample.languages for sample in self.samples))
        is_usual = own <= set(languages.DEFAULT_LANGUAGES)
        return languages.DEFAULT_LANGUAGES if is_usual else languages.chosen(own | {"en"})


def _clips(path: Path, records: list[dict[str, Any]]) -> list[Sample]:
    samples = []
    for record in records:
        pairs = zip(annotations.timed(record["items"]), record["items"], strict=True)
        items = [ClipItem(timed, item.get("language", "")) for timed, item in pairs if timed.role == CAPTION]
        samples.append(Sample(path.parent / record["file"], items=tuple(items)))
    return samples


def _read(name: str, path: Path) -> RealSet:
    if path.suffix == ".jsonl":
        try:
            records = [json.loads(row) for row in path.read_text("utf-8").splitlines() if row.strip()]
            if records and "items" in records[0]:
                return RealSet(name, "clips", _clips(path, records))
        except (ValueError, KeyError, TypeError) as error:
            raise SurkhiError(f"{path}: not a valid list of labels ({error!r})") from error
    dataset = discovery.read(path)
    for problem in dataset.problems:
        print(f"left out: {problem}", file=sys.stderr)
    if frames := [Sample(item.image, item.labels) for item in dataset.items if item.labels is not None]:
        return RealSet(name, "frames", frames)
    lines = [Sample(item.image, (Label(Box(0, 0, 0, 0), item.text, item.language),)) for item in dataset.items]
    return RealSet(name, "lines", lines)


def find(root: Path, skipped: list[str]) -> Iterator[RealSet]:
    """Each folder with a `labels.jsonl` or `labels.tsv`, unless its path has a part that is "train" or `skipped`."""
    files = {path.parent: path for name in ("labels.tsv", "labels.jsonl") for path in root.rglob(name)}
    for folder, path in sorted(files.items()):
        parts = folder.relative_to(root).parts
        if not {"train", *skipped} & set(parts):
            yield _read("/".join(parts) or root.resolve().name, path)


def _moved(image: np.ndarray, copy: Copy, border: int) -> np.ndarray:
    left, top = copy.shift
    scaled = cv2.resize(image, None, fx=copy.scale, fy=copy.scale, interpolation=cv2.INTER_CUBIC)
    return cv2.copyMakeBorder(scaled, top, top, left, left, border)


def copy_of_image(image: np.ndarray, copy: Copy, is_line: bool) -> np.ndarray:
    """A frame gets a black border. A line gets only a little more of its own ground at each end."""
    if is_line:
        moved = _moved(image, copy._replace(shift=(copy.shift[0], 0)), cv2.BORDER_REPLICATE)
    else:
        moved = _moved(image, copy, cv2.BORDER_CONSTANT)
    coded = cv2.imencode(".jpg", moved[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, copy.jpeg_quality])[1]
    return cv2.cvtColor(np.asarray(cv2.imdecode(coded, cv2.IMREAD_COLOR)), cv2.COLOR_BGR2RGB)


def copy_of_box(box: Box, copy: Copy) -> Box:
    x, y, width, height = (round(side * copy.scale) for side in box)
    return Box(x + copy.shift[0], y + copy.shift[1], width, height)


def write_copy_of_clip(source: Path, target: Path, copy: Copy) -> None:
    with av.open(source) as given, av.open(target, "w") as written:
        video = given.streams.video[0]
        options = {"crf": str(copy.crf), "preset": "veryfast", **REPEATABLE_H264}
        stream: Any = written.add_stream("libx264", video.average_rate, options)
        stream.codec_context.time_base = video.time_base
        width = round(video.codec_context.width * (video.sample_aspect_ratio or 1))
        for number, frame in enumerate(given.decode(video)):
            pixels = _moved(frame.to_ndarray(width=width, format="rgb24"), copy, cv2.BORDER_CONSTANT)
            rows, columns = (side // 2 * 2 for side in pixels.shape[:2])  # H.264 stores colour at half size
            if not number:
                stream.codec_context.height, stream.codec_context.width = rows, columns
            moved = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels[:rows, :columns], np.uint8), "rgb24")
            moved.pts, moved.time_base = frame.pts, frame.time_base
            written.mux(stream.encode(moved))
        written.mux(stream.encode())
