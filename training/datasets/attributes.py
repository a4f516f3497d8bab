"""Finding the transcription among the attributes of a box, which the users of labelling tools name freely."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...zoo.text import languages
from .annotations import Label
from .geometry import number_of
from .items import Attributes, Dataset, Item, listed
from .line_lists import HEADINGS, language_code

#: These names mean the transcription and nothing else.
_TEXT_NAMES = {"text", "transcription", "transcript", "utf8string", "groundtruth", "gt", "ocr", "متن", "النص"}
#: A name with one of these words probably means it, such as `urdu_text`.
_TEXT_WORDS = {*_TEXT_NAMES, *HEADINGS["text"], "content", "contents", "string", "words"}
#: A name with one of these words describes the text and is not the text, such as `text_colour`.
_METADATA_WORDS = {
    *HEADINGS["language"],
    *HEADINGS["video"],
    *("type", "kind", "class", "category", "script", "font", "style", "color", "colour", "direction", "quality"),
    *("comment", "comments", "note", "notes", "translation", "channel", "source", "annotator", "id"),
}
#: A box with one of these checkboxes ticked is not scored.
_IGNORE_NAMES = {"ignore", "difficult", "illegible"}
#: CVAT writes this for a list in which nothing was selected.
_UNDEFINED = "__undefined__"
_ARABIC_LETTER = re.compile("[\u0621-\u06d3\ufb50-\ufdff\ufe70-\ufefc]")


def attributes_of(pairs: Iterable[tuple[str, Any]]) -> Attributes:
    """The attributes that have a value, as text."""
    values = {name.strip(): _as_text(value) for name, value in pairs}
    return {name: value for name, value in values.items() if value not in ("", _UNDEFINED)}


def _as_text(value: Any) -> str:
    if isinstance(value, list):
        return "\n".join(filter(None, map(_as_text, value)))
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None or isinstance(value, dict) else str(value).strip()


def rotation_of(attributes: Attributes) -> float:
    """CVAT's angle in degrees. A user's own attribute of that name may hold a word, which is no angle."""
    try:
        return number_of(attributes.get("rotation", 0))
    except ValueError:
        return 0


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def _key(name: str) -> str:
    return "".join(_words(name))


def _has_words(values: Sequence[str]) -> bool:
    """Numbers and checkboxes have none."""
    return any(re.search(r"[^\W\d_]", value) and value.lower() not in ("true", "false") for value in values)


def could_be_text(name: str, values: Sequence[str], is_free_text: bool | None = None) -> bool:
    """Judge an attribute by its name, its values and, if the file declares that, whether it is typed."""
    words = set(_words(name))
    if is_free_text is False or words & _METADATA_WORDS or _key(name) in _IGNORE_NAMES:
        return False
    if is_free_text or _key(name) in _TEXT_WORDS:
        return True
    if not _has_words(values):
        return False
    if words & _TEXT_WORDS or any(map(_ARABIC_LETTER.search, values)):
        return True
    # The choices of a list are short and recur. Transcriptions have several words and differ.
    phrases = {value for value in values if " " in value}
    return 2 * len(phrases) > len(values)


def _quoted(names: Iterable[str]) -> str:
    return listed([repr(name) for name in names])


def _choose_text(
    boxes: Sequence[Attributes], source: Path, dataset: Dataset, free_text: Mapping[str, bool]
) -> list[str] | None:
    """The names of the attributes that hold the text, or None if that is ambiguous.

    Several are returned if no box has two of them, as when each class has its own. `free_text` says which
    attributes were typed and which were selected, as far as the file tells.
    """
    values = defaultdict(list)
    for attributes in boxes:
        for name, value in attributes.items():
            values[name].append(value)
    likely = [name for name in sorted(values) if could_be_text(name, values[name], free_text.get(name))]
    named = [name for name in sorted(values) if _key(name) in _TEXT_NAMES and free_text.get(name, True)]
    chosen = named or likely
    advice = "give the name 'text' to the one with the transcription"
    if any(len({attributes[name] for name in chosen if name in attributes}) > 1 for attributes in boxes):
        cause = f"the text could be in any of the attributes {_quoted(chosen)}, so none is read"
        dataset.problems.append(f"{source}: {cause}; {advice}, and rename the others")
        return None
    if chosen and not named:
        dataset.notes.append(f"{source}: the text is read from {_quoted(chosen)}, as no attribute is named 'text'")
    others = likely if chosen else [name for name in sorted(values) if _has_words(values[name])]
    if unused := [name for name in others if name not in chosen and _key(name) not in HEADINGS["language"]]:
        ending = "" if chosen else f"; {advice}"
        dataset.notes.append(f"{source}: these attributes are not read as text: {_quoted(unused)}{ending}")
    return chosen


def _text(attributes: Attributes, names: Sequence[str]) -> str:
    return next((attributes[name] for name in names if name in attributes), "")


def _language(attributes: Attributes, source: Path, dataset: Dataset) -> str:
    name = _text(attributes, [name for name in attributes if _key(name) in HEADINGS["language"]])
    if language_code(name) in languages.codes():
        return language_code(name)
    if name:
        dataset.note(
            source, "these languages are unknown, so the language is chosen by the letters of the text", repr(name)
        )
    return ""


def _completed_label(
    label: Label, attributes: Attributes, names: Sequence[str], item: Item, source: Path, dataset: Dataset
) -> Label:
    if label.text or label.ignore:
        return label
    text = _text(attributes, names)
    ticked = {_key(name) for name, value in attributes.items() if value.lower() in ("1", "true", "yes")}
    if ticked & _IGNORE_NAMES or re.fullmatch("##+", text):
        return Label(label.box, ignore=True)
    if "\n" in text:
        cause = f"the box {list(label.box)} has several lines of text and is ignored; draw a box for each line"
        dataset.problems.append(f"{item.place}: {cause}")
        return Label(label.box, ignore=True)
    return replace(label, text=text, language=_language(attributes, source, dataset) if text else "")


def _completed(item: Item, names: Sequence[str] | None, source: Path, dataset: Dataset) -> Item | None:
    """None for a line that cannot be used, whose cause has been reported."""
    if item.labels is not None:
        pairs = zip(item.labels, item.attributes, strict=True)
        labels = tuple(_completed_label(label, own, names or (), item, source, dataset) for label, own in pairs)
        return replace(item, labels=labels, attributes=())
    if names is None:
        return None
    [attributes] = item.attributes
    text = _text(attributes, names)
    if "\n" in text:
        dataset.problems.append(f"{item.place}: holds several lines of text, and should hold one")
        return None
    return replace(item, text=text, language=_language(attributes, source, dataset), attributes=())


def fill_in_texts(dataset: Dataset) -> None:
    """Replace the items' attributes with texts. The choice is made once for all the items of an export."""
    boxes = defaultdict(list)
    for item in dataset.items:
        if item.export is not None:
            boxes[item.export] += item.attributes
    names = {export: _choose_text(boxes[export], export, dataset, dataset.free_text[export]) for export in boxes}
    items = [
        item if item.export is None else _completed(item, names[item.export], item.export, dataset)
        for item in dataset.items
    ]
    dataset.items = [item for item in items if item is not None]
