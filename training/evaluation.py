"""Scores of the whole reader on a labelled set."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..serving.reader import Reader
from ..serving.results import Box, Line
from ..zoo.errors import SurkhiError
from ..zoo.text import LANGUAGES, RIGHT_TO_LEFT
from . import labels, metrics


def evaluate(reader: Reader, data: Path) -> dict[str, Any]:
    """`data` is a `.tsv` of lines, a `.jsonl` of frames, or a folder with a labels.tsv or labels.jsonl."""
    candidates = [data / "labels.tsv", data / "labels.jsonl"] if data.is_dir() else [data]
    path = next((path for path in candidates if path.is_file()), None)
    if path is None:
        raise SurkhiError(f"{data}: neither a label file nor a folder with a labels.tsv or labels.jsonl")
    if path.suffix.lower() == ".jsonl":
        frames = tqdm(labels.read_frames(path), disable=None, leave=False)
        return score_frames([(reader.read(image), truth) for image, truth in frames])
    rows = tqdm(labels.read_lines(path), disable=None, leave=False)
    return metrics.recognition((" ".join(map(str, reader.read(image, line=True))), text) for image, text in rows)


def _share_inside(box: Box, area: Box) -> float:
    return box.overlap(area) / max(1, box.width * box.height)


def score_frames(frames: Sequence[tuple[Sequence[Line], Sequence[labels.Label]]]) -> dict[str, Any]:
    """Detection, language and end-to-end scores. A text that recurs is scored where it first appears."""
    found = true = 0
    languages: list[tuple[str, str]] = []
    texts: dict[str, dict[str, str]] = defaultdict(dict)
    for lines, everything in frames:
        truth = [label for label in everything if not label.ignore]
        pairs = metrics.match([label.box for label in truth], [line.box for line in lines])
        languages += [(lines[index].language, truth[number].language) for number, index in pairs.items()]
        true += len(truth)
        for index, line in enumerate(lines):
            ignored = sum(_share_inside(line.box, label.box) for label in everything if label.ignore)
            found += index in pairs.values() or ignored < 0.5
        for label in (label for label in truth if not label.cut):
            parts = [x for x in lines if _share_inside(x.box, label.box) >= 0.5 or x.box.iou(label.box) >= 0.3]
            parts.sort(key=lambda part: part.box.x, reverse=label.language in RIGHT_TO_LEFT)
            texts[label.language].setdefault(label.text, " ".join(map(str, parts)))
    return {
        **metrics.detection(len(languages), found, true),
        "language": metrics.percent(sum(given == right for given, right in languages), len(languages)),
        "confusion": metrics.confusion(languages, LANGUAGES),
        **{name: metrics.recognition((read, text) for text, read in texts[name].items()) for name in sorted(texts)},
    }
