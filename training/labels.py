"""Labelled sets: lines in `labels.tsv`, frames in `labels.jsonl`, and a clip's captions in a `.json` beside it."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..serving.files import RECORDINGS
from ..serving.results import Box
from ..zoo.errors import SurkhiError
from ..zoo.text import LANGUAGES
from .decoding import read_text

FORMAT = 1
_QUOTED = re.compile('"(?:[^"]|"")*"')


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
        # Spreadsheets quote a cell and double the quotes in it. Quotes around a whole text alone are the text's own.
        name, text = name.strip(), text.strip()
        if _QUOTED.fullmatch(text) and (name.startswith('"') or '""' in text[1:-1]):
            text = text[1:-1].replace('""', '"')
        found.append((_image(path, name.strip('"'), place), text))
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


class Timed(NamedTuple):
    kind: str
    start: float
    end: float
    text: str


def timed(items: Iterable[dict[str, Any]]) -> list[Timed]:
    return [Timed(str(item["kind"]), float(item["start"]), float(item["end"]), str(item["text"])) for item in items]


def read_clip(path: Path) -> tuple[Path, list[Timed]]:
    """Read a list of timed captions, and find the recording of the same name."""
    try:
        items = json.loads(read_text(path))
        if unknown := {item.get("format", FORMAT) for item in items} - {FORMAT}:
            raise ValueError(f"format {unknown.pop()!r} is unknown to this release")
        truth = timed(items)
    except KeyError as error:
        raise SurkhiError(f"{path}: a caption lacks {error}") from error
    except (ValueError, TypeError, AttributeError) as error:
        raise SurkhiError(f"{path}: not a list of timed captions ({error})") from error
    clip = next(
        (p for p in sorted(path.parent.iterdir()) if p.stem == path.stem and p.suffix.lower() in RECORDINGS), None
    )
    if clip is None:
        raise SurkhiError(f"{path}: no recording of the same name lies beside it")
    return clip, truth
