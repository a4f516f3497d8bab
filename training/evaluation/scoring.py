"""Scores of the whole reader on a labelled set."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ...serving.media.images import load_image
from ...serving.reader import Reader
from ...serving.results import Box, Caption, Line
from ...zoo.text.languages import DEFAULT_LANGUAGES, is_right_to_left
from ..datasets import annotations
from ..datasets.items import Dataset
from . import metrics


def score_dataset(reader: Reader, dataset: Dataset) -> dict[str, Any]:
    """Score a dataset's frames, or else its lines. An image that cannot be read is one of its problems."""
    frames = [item for item in dataset.items if item.labels is not None]
    results = []
    for item in tqdm(frames or dataset.items, disable=None, leave=False):
        with dataset.reporting(item.place):
            results.append((reader.read(load_image(item.image), line=not frames), item))
    if frames:
        return score_frames([(lines, item.labels or ()) for lines, item in results])
    return metrics.recognition((" ".join(map(str, lines)), item.text) for lines, item in results)


def score_clip(reader: Reader, path: Path) -> dict[str, Any]:
    clip, items = annotations.read_clip(path)
    return score_clips([(list(reader.read_video(clip)), items)])


def _share_inside(box: Box, area: Box) -> float:
    return box.overlap(area) / max(1, box.width * box.height)


def score_frames(frames: Sequence[tuple[Sequence[Line], Sequence[annotations.Label]]]) -> dict[str, Any]:
    """Detection, language and end-to-end scores. A text that recurs is scored where it first appears."""
    hits = found = true = 0
    languages: list[tuple[str, str]] = []
    texts: dict[str, dict[str, str]] = defaultdict(dict)
    for lines, everything in frames:
        truth = [label for label in everything if not label.ignore]
        pairs = metrics.match([label.box for label in truth], [line.box for line in lines])
        languages += [
            (lines[index].language, truth[number].language) for number, index in pairs.items() if truth[number].language
        ]
        hits += len(pairs)
        true += len(truth)
        for index, line in enumerate(lines):
            ignored = sum(_share_inside(line.box, label.box) for label in everything if label.ignore)
            found += index in pairs.values() or ignored < 0.5
        for label in (label for label in truth if label.text and label.checked and not label.cut):
            parts = [x for x in lines if _share_inside(x.box, label.box) >= 0.5 or x.box.iou(label.box) >= 0.3]
            parts.sort(key=lambda part: part.box.x, reverse=is_right_to_left(label.language))
            texts[label.language].setdefault(label.text, " ".join(map(str, parts)))
    return {
        **metrics.detection(hits, found, true),
        "language": metrics.percent(sum(given == right for given, right in languages), len(languages)),
        "confusion": metrics.confusion(languages, list(dict.fromkeys([*DEFAULT_LANGUAGES, *chain(*languages)]))),
        **{name: metrics.recognition((read, text) for text, read in texts[name].items()) for name in sorted(texts)},
    }


def score_clips(clips: Sequence[tuple[Sequence[Caption], Sequence[annotations.Timed]]]) -> dict[str, Any]:
    """An item is found by a caption of its kind that meets it in time and has 70% of its characters right."""
    texts: dict[str, list[tuple[str, str]]] = defaultdict(list)
    errors: dict[str, list[float]] = defaultdict(list)
    extra = 0
    for captions, truth in clips:
        free = list(captions)
        for item in truth:
            during = [c for c in free if c.kind == item.kind and c.start < item.end and c.end > item.start]
            rates = [metrics.recognition([(caption.text, item.text)])["crr_ws"] for caption in during]
            if max(rates, default=0) < 70:
                texts[item.kind].append(("", item.text))
                continue
            best = during[rates.index(max(rates))]
            free.remove(best)
            texts[item.kind].append((best.text, item.text))
            errors[item.kind].append(round(max(abs(best.start - item.start), abs(best.end - item.end)), 2))
        extra += len(free)
    return {
        "items": sum(map(len, texts.values())),
        "found": sum(map(len, errors.values())),
        "extra": extra,
        **{k: metrics.recognition(texts[k]) | {"worst_time_error_s": max(errors[k], default=None)} for k in texts},
    }
