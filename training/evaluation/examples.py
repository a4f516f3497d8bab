"""Labelled pictures on which models are scored, whatever they were stored as."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...serving.media.images import load_image
from ...serving.results import Box
from ..datasets.annotations import Label
from ..datasets.items import Dataset

if TYPE_CHECKING:
    from ..datasets.shards import Record


class Example(NamedTuple):
    """A cropped line with its `text`, or a frame with its `labels`."""

    name: str
    load: Callable[[], np.ndarray]
    text: str = ""
    language: str = ""
    labels: tuple[Label, ...] | None = None


def frames_or_else_lines(examples: Iterable[Example]) -> list[Example]:
    given = list(examples)
    return [example for example in given if example.labels is not None] or given


def of_dataset(dataset: Dataset) -> list[Example]:
    """A dataset's frames, or else its lines. An image that cannot be opened becomes one of its problems."""
    examples = []
    for item in [item for item in dataset.items if item.labels is not None] or dataset.items:
        with dataset.reporting(item.place):
            load_image(item.image)
            examples.append(
                Example(item.image.name, partial(load_image, item.image), item.text, item.language, item.labels)
            )
    return examples


def of_records(records: Iterable["Record"]) -> list[Example]:
    """The lines and frames of a prepared dataset. A frame's boxes get the texts of the lines that were cut there."""
    given = list(records)
    lines = [record for record in given if record.text]
    labels: dict[str, dict[Box, Label]] = defaultdict(dict)
    for line in lines:
        labels[line.source] |= {Box(*box): Label(Box(*box), line.text, line.language) for box in line.boxes}

    def frame(record: "Record") -> Example:
        boxes = [Box(*box) for box in record.boxes]
        known = [labels[record.source].get(box, Label(box)) for box in boxes]
        ignored = [Label(Box(*box), ignore=True) for box in record.ignored]
        return Example(record.source, record.pixels, labels=(*known, *ignored))

    frames = [frame(record) for record in given if not record.text]
    return [Example(line.source, line.pixels, line.text, line.language) for line in lines] + frames
