"""Our own label formats: a frame's record in `labels.jsonl`, and a clip's captions in a `.json` beside it."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from ...serving.media.files import RECORDINGS
from ...serving.media.text_files import read_text
from ...serving.results import CAPTION, FURNITURE, Box
from ...zoo.errors import SurkhiError

FORMAT = 1
#: What marks a frame without lines that nobody has looked at. Format 1 would take it for a frame without text.
UNCHECKED_FRAME = {"format": 2, "checked": False}
_MAX_COORDINATE = 100_000  # pixels
_YES = ("1", "1.0", "true", "yes")
_NO = ("0", "0.0", "false", "no", "")


@dataclass(frozen=True)
class Label:
    """A line of a frame. `ignore` marks an area that is not scored; `cut`, text that is not all visible."""

    box: Box
    text: str = ""
    language: str = ""
    ignore: bool = False
    cut: bool = False
    #: False while the text is still a model's own reading.
    checked: bool = True
    #: The caption is labelled in another frame, and only its box counts here.
    repeat: bool = False

    @property
    def is_waiting(self) -> bool:
        """Whether someone has yet to check it."""
        return not (self.checked or self.repeat or self.cut or self.ignore)

    @property
    def has_scored_text(self) -> bool:
        return bool(self.text) and self.checked and not self.cut

    def without_text(self) -> "Label":
        return replace(self, text="")


def box_of(sides: Sequence[Any], corners: bool = False) -> Box:
    """A box from four numbers or their texts: x, y, and the width and height, or else the far corner."""
    try:
        x, y, across, down = (round(float(side)) for side in sides)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"a box is four numbers, not {sides!r}") from None
    box = Box(x, y, across - x, down - y) if corners else Box(x, y, across, down)
    if min(box.width, box.height) < 1 or max(map(abs, box)) > _MAX_COORDINATE:
        raise ValueError(f"the box {list(box)} has no area, or is too large")
    return box


def flag(record: dict[str, Any], key: str, default: bool = False) -> bool:
    """A yes or no, which a spreadsheet or a converter may have written as text."""
    value = record.get(key, default)
    if not isinstance(value, str):
        return bool(value)
    word = value.strip().lower()
    if word not in (*_YES, *_NO):
        raise ValueError(f"{key} is {value!r}, and should be 0 or 1")
    return word in _YES


def label_of(line: dict[str, Any]) -> Label:
    if flag(line, "ignore"):
        return Label(box_of(line["box"]), ignore=True)
    text, language = ("" if line.get(key) is None else line[key] for key in ("text", "language"))
    if not (isinstance(text, str) and isinstance(language, str)):
        raise ValueError("a line's text and language must be strings")
    flags = {
        "cut": flag(line, "cut"),
        "checked": flag(line, "checked", True),
        "repeat": flag(line, "repeat"),
    }
    return Label(box_of(line["box"]), text, language, **flags)


def labels_of(record: dict[str, Any]) -> tuple[Label, ...]:
    """A record without `format` is of format 1."""
    if record.get("format", FORMAT) not in (1, "1", 2, "2"):
        raise ValueError(f"format {record['format']!r} is unknown to this release")
    return tuple(map(label_of, record["lines"]))


class Timed(NamedTuple):
    kind: str
    start: float
    end: float
    text: str
    #: Shared by the rows of one sentence; None if the labels do not say.
    block: int | None = None
    role: str = CAPTION


def _timed(item: dict[str, Any]) -> Timed:
    block, role = None if item.get("block") is None else int(item["block"]), item.get("role", CAPTION)
    if role not in (CAPTION, FURNITURE):
        raise ValueError(f"the role must be {CAPTION} or {FURNITURE}, not {role!r}")
    return Timed(str(item["kind"]), float(item["start"]), float(item["end"]), str(item["text"]), block, role)


def timed(items: Iterable[dict[str, Any]]) -> list[Timed]:
    return list(map(_timed, items))


def read_clip(path: Path) -> tuple[Path, list[Timed]]:
    """Read a list of timed captions, and find the recording of the same name."""
    try:
        items = json.loads(read_text(path))
        if unknown := {item.get("format", FORMAT) for item in items} - {FORMAT}:
            raise ValueError(f"format {unknown.pop()!r} is unknown to this release")
        truth = timed(items)
    except KeyError as error:
        raise SurkhiError(f"{path}: a caption lacks {error}") from error
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise SurkhiError(f"{path}: not a list of timed captions ({error})") from error
    clip = next(
        (p for p in sorted(path.parent.iterdir()) if p.stem == path.stem and p.suffix.lower() in RECORDINGS), None
    )
    if clip is None:
        raise SurkhiError(f"{path}: there is no recording of the same name in its folder")
    return clip, truth
