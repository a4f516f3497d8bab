"""Finding a dataset's label files by their content, and bringing their texts to one form."""

import json
import re
import unicodedata
from dataclasses import replace
from pathlib import Path

from ...zoo.errors import SurkhiError
from ...zoo.text import languages
from ...zoo.text.normalisation import normalise
from . import attributes, boxes, coco, cvat, json_labels, label_studio, line_lists, markup, voc
from .annotations import Label
from .guessing import in_one_spelling, namer_of
from .items import Dataset, Item, listed
from .xml_files import parse_xml

MANIFEST = "dataset.json"
_SUFFIXES = (".tsv", ".csv", ".txt", ".tab", ".xml", ".json", ".jsonl", ".lst", "")
#: PaddleOCR's labelling tool lists the images that are done in fileState.txt, each with a 1.
_PAPERWORK = re.compile(r"licen[cs]e|readme|copying|notice|^fileState\.txt$", re.IGNORECASE)
_UNRECOGNISED = "files in which no labels were recognised are skipped"
_LOST = re.compile("\ufffd|[\u0621-\u06d3]\\?+[\u0621-\u06d3]|\\?{3}[ ?]*\\?|[ØÙÚÛ][\x80-\xbf„…†ˆŠŒ]")


def _read_xml(path: Path, dataset: Dataset) -> bool:
    root = parse_xml(path, dataset.encoding)
    if root.find(".//arabictranscription") is None:
        if root.tag == "annotation":
            voc.read_voc(root, path, dataset)
            return True
        if cvat.is_cvat(root):
            cvat.read_cvat(root, path, dataset)
            return True
    return markup.read_markup(root, path, dataset)


def _read_json(path: Path, dataset: Dataset) -> bool:
    content = json.loads(json_labels.without_comments(dataset.text_of(path)))
    if coco.is_coco(content):
        coco.read_coco(content, path, dataset)
        return True
    records = content if isinstance(content, list) else [content]
    if any(map(label_studio.is_task, records)):
        label_studio.read_tasks(records, path, dataset)
        return True
    return json_labels.read_array(records, path, dataset)


def _read_file(path: Path, dataset: Dataset) -> bool:
    if path.name.lower().endswith(".gt.txt"):
        line_lists.read_pair(path, dataset)
        return True
    if path.suffix.lower() == ".xml":
        return _read_xml(path, dataset)
    text = json_labels.without_comments(dataset.text_of(path))
    start = text.lstrip()[:1]
    if start == "<":
        return _read_xml(path, dataset)
    if start == "{":
        return json_labels.read_rows(path, dataset) or (path.suffix != ".jsonl" and _read_json(path, dataset))
    if start == "[" and (path.suffix.lower() == ".json" or re.match(r'\s*\[\s*\{\s*"', text)):
        return _read_json(path, dataset)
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
            raise SurkhiError(f"the text {text!r} lost letters because of a wrong encoding; save its original as UTF-8")
        language = language if language in languages.codes() else line_lists.language_code(language)
        language = language or (namer(text) if text else "")
        text = "".join(c for c in text if c.isspace() or unicodedata.category(c) not in ("Cc", "Cs"))
        return {"text": normalise(text, language) if language else "", "language": language}

    kept: dict[tuple[Path, bool], Item] = {}
    for item in dataset.items:
        with dataset.reporting(item.place):
            if any("\n" in part.text.strip() for part in item.labels or [item]):
                dataset.note(dataset.root, "line breaks within a text are read as spaces", item.image.name)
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


def _note_boxes_without_text(dataset: Dataset) -> None:
    """Surkhi's own labels leave out the text of a repeated, cut or unchecked line on purpose."""
    labels = [
        (item, label)
        for item in dataset.items
        for label in item.labels or ()
        if label.checked and not (label.ignore or label.repeat or label.cut)
    ]
    places = [item.place for item, label in labels if not label.text]
    if not places:
        return
    if len(places) == len(labels):
        finding = "the labels have boxes but no text"
    else:
        finding = f"{len(places)} of {len(labels)} boxes have no text"
    effect = "they train and score only the detector, not the recognisers"
    dataset.notes.append(f"{dataset.root}: {finding}, so {effect} (the first is in {places[0]})")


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
    # Richer formats first, since the first labels of an image are the ones kept.
    for path in sorted(found, key=lambda path: path.suffix != ".jsonl"):
        with dataset.reporting(path):
            if not _read_file(path, dataset):
                name = path.relative_to(dataset.root).as_posix()
                dataset.note(dataset.root, _UNRECOGNISED, name)
    attributes.fill_in_texts(dataset)
    _tidy(dataset, language)
    dataset.summarise_notes()
    _note_boxes_without_text(dataset)
    if not dataset.items:
        causes = [*dataset.problems, *(note for note in dataset.notes if _UNRECOGNISED not in note)]
        looked_at = f" (looked at {listed([path.name for path in found])})" if found else ""
        cause = "; ".join(causes[:3]) or f"no file holds labels in a known format beside their images{looked_at}"
        raise SurkhiError(cause if cause.startswith(str(data)) else f"{data}: {cause}")
    return dataset
