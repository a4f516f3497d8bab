"""Finding a dataset's label files by their content, and bringing their texts to one form."""

import re
import unicodedata
from dataclasses import replace
from pathlib import Path

from ...zoo.errors import SurkhiError
from ...zoo.text.normalisation import normalise
from . import boxes, json_labels, line_lists, markup
from .annotations import Label
from .guessing import in_one_spelling, namer_of
from .items import Dataset, Item

MANIFEST = "dataset.json"
_SUFFIXES = (".tsv", ".csv", ".txt", ".tab", ".xml", ".json", ".jsonl", ".lst", "")
#: PaddleOCR's labelling tool lists the images that are done in fileState.txt, each with a 1.
_PAPERWORK = re.compile(r"licen[cs]e|readme|copying|notice|^fileState\.txt$", re.IGNORECASE)
_LOST = re.compile("\ufffd|[\u0621-\u06d3]\\?+[\u0621-\u06d3]|\\?{3}[ ?]*\\?|[ØÙÚÛ][\x80-\xbf„…†ˆŠŒ]")


def _read_file(path: Path, dataset: Dataset) -> bool:
    if path.name.lower().endswith(".gt.txt"):
        line_lists.read_pair(path, dataset)
        return True
    if path.suffix.lower() == ".xml":
        return markup.read_xml(path, dataset)
    start = dataset.text_of(path).lstrip()[:1]
    if start == "<":
        return markup.read_xml(path, dataset)
    if start == "{":
        return json_labels.read_rows(path, dataset) or (path.suffix != ".jsonl" and boxes.read_coco(path, dataset))
    if start == "[" and (path.suffix.lower() == ".json" or re.match(r'\s*\[\s*\{\s*"', dataset.text_of(path))):
        return json_labels.read_array(path, dataset)
    if boxes.read_paddle(path, dataset):
        return True
    return (path.suffix.lower() == ".txt" and boxes.read_box_file(path, dataset)) or line_lists.read_table(
        path, dataset
    )


def _tidy(dataset: Dataset, language: str | None) -> None:
    namer = namer_of(
        [part.text for item in dataset.items for part in item.labels or [item] if not part.language], language
    )

    def tidied(text: str, language: str) -> dict[str, str]:
        if _LOST.search(text):
            raise SurkhiError(f"the text {text!r} lost letters to a wrong encoding; save its original as UTF-8")
        language = language or (namer(text) if text else "")
        text = "".join(c for c in text if c.isspace() or unicodedata.category(c) not in ("Cc", "Cs"))
        return {"text": normalise(text, language) if language else "", "language": language}

    kept: dict[tuple[Path, bool], Item] = {}
    for item in dataset.items:
        with dataset.reporting(item.place):
            if item.labels is None:
                item = replace(item, **tidied(item.text, item.language))
                if not item.text:
                    raise SurkhiError("the text is empty")
            else:
                labels: list[Label] = [replace(x, **tidied(x.text, x.language)) for x in item.labels]
                item = replace(item, labels=tuple(labels))
            first = kept.setdefault((item.image, item.labels is None), item)
            # An index that names no language may have had the same text taken for another.
            if (in_one_spelling(first.text), first.labels) != (in_one_spelling(item.text), item.labels):
                raise SurkhiError(f"{item.image.name} has other labels in {first.place}, which are kept")
    dataset.items = list(kept.values())


def read(data: Path, language: str | None = None, encoding: str | None = None) -> Dataset:
    """Read a label file, or all in a folder. `language` is that of Arabic-script text whose labels do not say."""
    if not data.exists():
        raise SurkhiError(f"{data}: no such file or folder")
    if (data / MANIFEST).is_file() and any(data.glob("*.tfrecord")):
        raise SurkhiError(f"{data}: is prepared already; give the labels that it was made from")
    dataset = Dataset(data if data.is_dir() else data.parent, encoding)
    found = (
        [p for p in dataset.files if p.suffix.lower() in _SUFFIXES and not _PAPERWORK.search(p.name)]
        if data.is_dir()
        else [data]
    )
    passed = []
    # Richer formats first, since the first labels of an image are the ones kept.
    for path in sorted(found, key=lambda path: path.suffix != ".jsonl"):
        with dataset.reporting(path):
            passed += [] if _read_file(path, dataset) else [path]
    _tidy(dataset, language)
    if passed:
        more = f" and {len(passed) - 1} other files" * (len(passed) > 1)
        dataset.notes.append(f"{passed[0]}{more}: passed over, as no labels were recognised there")
    if not dataset.items:
        cause = "; ".join(dataset.problems[:3]) or "no file holds labels in a known format beside their images"
        raise SurkhiError(cause if cause.startswith(str(data)) else f"{data}: {cause}")
    return dataset
