"""Scores of the whole reader on a labelled set."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from rapidfuzz.fuzz import partial_ratio
from tqdm import tqdm

from ...serving.media.images import load_image
from ...serving.reader import Reader
from ...serving.results import CAPTION, Box, Caption, Line
from ...zoo.geometry import match
from ...zoo.text.languages import DEFAULT_LANGUAGES, is_right_to_left
from ..datasets import annotations
from ..datasets.items import Dataset
from . import metrics

#: The percentage of its characters that a caption must have right to be an item.
_MIN_MATCH_PERCENT = 70
#: Seconds by which a start or an end may be out.
_TIMELY = {"static": 0.3, "crawl": 1.0}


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
        pairs = match([label.box for label in truth], [line.box for line in lines])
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


def _meets(caption: Caption, item: annotations.Timed) -> bool:
    return caption.kind == item.kind and caption.start < item.end and caption.end > item.start


def _pairs(captions: Sequence[Caption], truth: Sequence[annotations.Timed]) -> dict[int, Caption]:
    """For each item that is found, by its number, the caption that reads it best."""
    pairs: dict[int, Caption] = {}
    for number, item in enumerate(truth):
        during = [c for c in captions if _meets(c, item) and not any(c is taken for taken in pairs.values())]
        rates = [metrics.recognition([(caption.text, item.text)])["crr_ws"] for caption in during]
        if max(rates, default=0) >= _MIN_MATCH_PERCENT:
            pairs[number] = during[rates.index(max(rates))]
    return pairs


def _block_verdicts(pairs: Sequence[tuple[annotations.Timed, Caption]]) -> Iterator[tuple[str, bool]]:
    """For each true block, whether its rows, and no others, are one block."""
    for block in {item.block for item, _ in pairs} - {None}:
        given = [caption.block for item, caption in pairs if item.block == block]
        is_right = len(set(given)) == 1 and sum(caption.block == given[0] for _, caption in pairs) == len(given)
        yield "joined" if len(given) > 1 else "apart", is_right


def score_clips(clips: Sequence[tuple[Sequence[Caption], Sequence[annotations.Timed]]]) -> dict[str, Any]:
    """An item is found by a caption of its kind that meets it in time and has 70% of its characters right.

    Furniture is only counted. A caption that is marked as such is not found.
    """
    texts: dict[str, list[tuple[str, str]]] = defaultdict(list)
    errors: dict[str, list[float]] = defaultdict(list)
    verdicts: dict[str, list[bool]] = defaultdict(list)
    counts = dict.fromkeys(("items", "found", "once", "extra"), 0)
    furniture = {"items": 0, "given": 0}
    for records, labels in clips:
        captions, truth = [c for c in records if c.role == CAPTION], [item for item in labels if item.role == CAPTION]
        furniture["items"] += len(labels) - len(truth)
        furniture["given"] += len(records) - len(captions)
        pairs = _pairs(captions, truth)
        extra = [caption for caption in captions if not any(caption is taken for taken in pairs.values())]
        for number, item in enumerate(truth):
            texts[item.kind].append((pairs[number].text if number in pairs else "", item.text))
        for number, caption in pairs.items():
            item = truth[number]
            sides = abs(caption.start - item.start), abs(caption.end - item.end)
            errors[item.kind].append(round(max(sides), 2))
            verdicts["timely"] += [side <= _TIMELY[item.kind] for side in sides]
            counts["once"] += not any(
                _meets(c, item) and partial_ratio(c.text, item.text) >= _MIN_MATCH_PERCENT for c in extra
            )
        for name, is_right in _block_verdicts([(truth[number], caption) for number, caption in pairs.items()]):
            verdicts[name].append(is_right)
        counts["items"] += len(truth)
        counts["found"] += len(pairs)
        counts["extra"] += len(extra)
    return {
        **counts,
        **{name: metrics.percent(sum(right), len(right)) for name, right in verdicts.items()},
        "furniture": furniture,
        **{k: metrics.recognition(texts[k]) | {"worst_time_error_s": max(errors[k], default=None)} for k in texts},
    }
