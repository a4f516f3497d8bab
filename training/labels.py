"""Labelled sets: lines in `labels.tsv`, frames in `labels.jsonl`."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..serving.results import Box
from ..zoo.errors import SurkhiError
from ..zoo.text import LANGUAGES
from .decoding import read_text

FORMAT = 1


@dataclass(frozen=True)
class Label:
    """A line of a frame. `ignore` marks an area that is not scored; `cut`, text that is not all visible."""

    box: Box
    text: str = ""
    language: str = ""
    ignore: bool = False
    cut: bool = False


def _rows(path: Path) -> Iterator[tuple[str, str]]:
    rows = [(f"{path}, line {n}", row) for n, row in enumerate(read_text(path).split("\n"), 1) if row.strip()]
    if not rows:
        raise SurkhiError(f"{path}: holds no labels")
    return iter(rows)


def _image(path: Path, name: str, place: str) -> Path:
    image = path.parent / name.strip().replace("\\", "/")
    if not image.is_file():
        raise SurkhiError(f"{place}: there is no image {name!r}")
    return image


def read_lines(path: Path) -> list[tuple[Path, str]]:
    """Read rows of image name, tab, text."""
    found = []
    for place, row in _rows(path):
        name, tab, text = row.partition("\t")
        if not tab or "\t" in text.strip():
            raise SurkhiError(f"{place}: expected an image name, one tab and the text")
        found.append((_image(path, name, place), text.strip()))
    return found


def _label(line: dict[str, Any]) -> Label:
    box = Box(*(round(value) for value in line["box"]))
    if line.get("ignore"):
        return Label(box, ignore=True)
    if line["language"] not in LANGUAGES or not isinstance(line["text"], str):
        raise ValueError(f"a line needs a text, and a language out of {', '.join(LANGUAGES)}")
    return Label(box, line["text"], line["language"], cut=bool(line.get("cut")))


def read_frames(path: Path) -> list[tuple[Path, list[Label]]]:
    """Read one JSON record per image. A record without `format` is of format 1."""
    found = []
    for place, row in _rows(path):
        try:
            record = json.loads(row)
            if record.get("format", FORMAT) != FORMAT:
                raise ValueError(f"format {record['format']!r} is unknown to this release")
            found.append((_image(path, record["image"], place), [_label(line) for line in record["lines"]]))
        except KeyError as error:
            raise SurkhiError(f"{place}: lacks {error}") from error
        except (ValueError, TypeError, AttributeError) as error:
            raise SurkhiError(f"{place}: not a frame record ({error})") from error
    return found
