"""Labels as JSON records, one to a row or in an array: our own frames, and lines with their texts."""

import json
import re
from pathlib import Path
from typing import Any

from ...zoo.errors import SurkhiError
from . import label_studio
from .annotations import flag, labels_of
from .items import Dataset, Item
from .line_lists import HEADINGS, language_code

_IMAGE_KEYS = ("image", "file_name", "filename", "file", "image_path", "img_path", "path", "img")
#: A comment or a Markdown code fence on a line of its own, which is never a part of valid JSON.
_COMMENT = re.compile(r"^[ \t]*(?://|#|```).*", re.MULTILINE)


def without_comments(text: str) -> str:
    """The lines are left blank, so that line numbers stay right."""
    return _COMMENT.sub("", text)


def _field(record: dict[str, Any], names: tuple[str, ...]) -> Any:
    lowered = {key.lower(): value for key, value in record.items()}
    return next((lowered[name] for name in names if lowered.get(name) is not None), None)


def _has_image_key(record: object) -> bool:
    return isinstance(record, dict) and isinstance(_field(record, _IMAGE_KEYS), str)


def names_an_image(record: object) -> bool:
    """Whether a record is about an image, in any format that is read."""
    return _has_image_key(record) or label_studio.is_task(record)


def _is_label(record: Any) -> bool:
    return _has_image_key(record) and ("lines" in record or _field(record, HEADINGS["text"]) is not None)


def _read_frame(record: dict[str, Any], path: Path, place: str, dataset: Dataset) -> None:
    labels, image = labels_of(record), dataset.image_named(record["image"], path)
    mask = path.parent / record["mask"] if "mask" in record else None
    video = str(record.get("video", ""))
    if not labels and not flag(record, "checked", True):
        dataset.note(path, "frames without lines that nobody has checked yet are skipped", image.name)
    elif not flag(record, "cropped"):
        dataset.items.append(Item(image, place, labels=labels, video=video, mask=mask))
    elif labels and not labels[0].ignore and labels[0].checked:
        dataset.items.append(Item(image, place, labels[0].text, labels[0].language, None, video, mask))
    else:
        dataset.note(path, "line images that are ignored, unchecked or without a line are skipped", image.name)


def _read_line(record: dict[str, Any], path: Path, place: str, dataset: Dataset) -> None:
    text = _field(record, HEADINGS["text"])
    if not (_has_image_key(record) and isinstance(text, str)):
        raise SurkhiError("expected an 'image', and its 'lines' or its 'text'")
    if {"box", "bbox", "points"} & set(record):
        raise SurkhiError("has a box, so its text is for only part of the image; list a frame's boxes under 'lines'")
    image = dataset.image_named(_field(record, _IMAGE_KEYS), path)
    language, video = (str(_field(record, HEADINGS[role]) or "") for role in ("language", "video"))
    dataset.items.append(Item(image, place, text, language_code(language), video=video))


def _read(record: Any, path: Path, place: str, dataset: Dataset) -> None:
    if not isinstance(record, dict):
        raise SurkhiError("expected an object with an 'image'")
    (_read_frame if "lines" in record else _read_line)(record, path, place, dataset)


def _holds_a_label(row: str) -> bool:
    try:
        return _is_label(json.loads(row))
    except ValueError:
        return '"lines"' in row


def read_rows(path: Path, dataset: Dataset) -> bool:
    rows = [(place, row) for place, row in dataset.rows_of(path) if not _COMMENT.match(row)]
    if not any(_holds_a_label(row) for _, row in rows):
        return False
    for place, row in rows:
        with dataset.reporting(place):
            _read(json.loads(row), path, place, dataset)
    return True


def read_array(records: list[Any], path: Path, dataset: Dataset) -> bool:
    if not any(map(_is_label, records)):
        return False
    for number, record in enumerate(records, 1):
        with dataset.reporting(place := f"{path}, record {number}"):
            _read(record, path, place, dataset)
    return True
