"""Scores of the whole reader on a labelled set."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

from rapidfuzz.fuzz import partial_ratio

from ...serving.results import CAPTION, Box, Caption, Line
from ...zoo.geometry import match
from ...zoo.text.languages import DEFAULT_LANGUAGES, is_right_to_left
from ..datasets import annotations
from ..datasets.annotations import Label
from . import metrics

#: The percentage of its characters that a caption must have right to be an item.
_MIN_MATCH_PERCENT = 70
#: Seconds by which a start or an end may be out.
_TIMELY = {"static": 0.3, "crawl": 1.0}


def _share_inside(box: Box, area: Box) -> float:
    return box.overlap(area) / max(1, box.width * box.height)


def matched(lines: Sequence[Line], labels: Sequence[Label]) -> tuple[list[tuple[Label, Line | None]], list[Line]]:
    """Each true line with the one that was found in its place, and the extra lines outside the ignored areas."""
    truth, ignored = [x for x in labels if not x.ignore], [x.box for x in labels if x.ignore]
    pairs = match([label.box for label in truth], [line.box for line in lines])
    others = [line for index, line in enumerate(lines) if index not in pairs.values()]
    extra = [line for line in others if sum(_share_inside(line.box, area) for area in ignored) < 0.5]
    return [(label, lines[pairs[number]] if number in pairs else None) for number, label in enumerate(truth)], extra


def reading_of(label: Label, lines: Sequence[Line]) -> str:
    """All that was read in a label's place, even if it came in pieces."""
    parts = [line for line in lines if _share_inside(line.box, label.box) >= 0.5 or line.box.iou(label.box) >= 0.3]
    parts.sort(key=lambda part: part.box.x, reverse=is_right_to_left(label.language))
    return " ".join(map(str, parts))


def score_frames(frames: Sequence[tuple[Sequence[Line], Sequence[Label]]]) -> dict[str, Any]:
    """Detection, language and end-to-end scores. A text that recurs is scored where it first appears."""
    hits = found = true = 0
    languages: list[tuple[str, str]] = []
    texts: dict[str, dict[str, str]] = defaultdict(dict)
    for lines, labels in frames:
        matches, extra = matched(lines, labels)
        pairs = [(label, line) for label, line in matches if line]
        languages += [(line.language, label.language) for label, line in pairs if label.language]
        hits += len(pairs)
        found += len(pairs) + len(extra)
        true += len(matches)
        for label in (label for label, _ in matches if label.has_scored_text):
            texts[label.language].setdefault(label.text, reading_of(label, lines))
    return {
        **metrics.detection(hits, found, true),
        "language": metrics.percent(sum(given == right for given, right in languages), len(languages)),
        "confusion": metrics.confusion(languages, list(dict.fromkeys([*DEFAULT_LANGUAGES, *chain(*languages)]))),
        **{name: metrics.recognition((read, text) for text, read in texts[name].items()) for name in sorted(texts)},
    }


def _meets(caption: Caption, item: annotations.Timed) -> bool:
    return caption.kind == item.kind and caption.start < item.end and caption.end > item.start


def paired_captions(captions: Sequence[Caption], truth: Sequence[annotations.Timed]) -> dict[int, Caption]:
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
        pairs = paired_captions(captions, truth)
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
