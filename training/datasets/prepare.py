"""Checking a dataset's images and boxes, and writing it as shards."""

import hashlib
import io
import random
import tempfile
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image
from tqdm import tqdm

from ...serving.media.images import load_image
from ...serving.media.text_files import read_bytes
from ...zoo.errors import SurkhiError
from ...zoo.inputs import crop
from ...zoo.text import languages
from ...zoo.text.plurals import counted
from . import splits
from .items import Dataset, Item
from .shards import Prepared, Record, Writer

HELD_OUT_SHARE = 0.1
_MIN_HEIGHT = 6  # pixels
#: No writing is denser, in characters for each height of the line.
_MAX_CHARACTERS_PER_HEIGHT = 14


def _png(pixels: np.ndarray) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG", compress_level=2)
    return file.getvalue()


def _mask(item: Item, shape: tuple[int, ...]) -> bytes:
    if item.mask is None:
        return b""
    try:
        with np.load(item.mask, allow_pickle=False) as stored:
            mask = stored["mask"]
    except (OSError, EOFError, zipfile.BadZipFile) as error:
        raise SurkhiError(f"{item.mask}: not a usable mask ({error})") from error
    if mask.shape != shape[:2] or mask.max() > len(item.text):
        raise SurkhiError(f"{item.mask}: is not the mask of this image and text")
    return _png(mask.astype(np.uint16))


def _aspect(pixels: np.ndarray, text: str) -> float:
    height, width = pixels.shape[:2]
    if height < _MIN_HEIGHT or len(text) > 4 + _MAX_CHARACTERS_PER_HEIGHT * width / height:
        raise SurkhiError(f"{width}×{height} pixels cannot hold a line of {len(text)} characters")
    return width / height


def _records(item: Item, dataset: Dataset) -> Iterator[tuple[Record, float]]:
    """A line; or a frame, and the lines that can be cut from it."""
    pixels, name = load_image(item.image), item.image.name
    if item.labels is None:
        aspect = _aspect(pixels, item.text)
        yield Record(read_bytes(item.image), name, item.text, item.language, _mask(item, pixels.shape)), aspect
        return
    height, width = pixels.shape[:2]
    boxes = [label.box.within(width, height) for label in item.labels]
    for label, box in zip(item.labels, boxes, strict=True):
        if 2 * box.width * box.height < label.box.width * label.box.height:
            raise SurkhiError(f"the box {list(label.box)} lies outside {name}, which is {width}×{height}")
    if not any(label.is_waiting for label in item.labels):
        lines, ignored = (
            [b for x, b in zip(item.labels, boxes, strict=True) if x.ignore == kind] for kind in (False, True)
        )
        yield Record(read_bytes(item.image), name, boxes=lines, ignored=ignored), width / height
    for label, box in zip(item.labels, boxes, strict=True):
        if label.has_scored_text:
            with dataset.reporting(item.place):
                line = crop(pixels, box)
                yield Record(_png(line), name, label.text, label.language, boxes=[box]), _aspect(line, label.text)


def _note_new_characters(dataset: Dataset) -> None:
    parts = [part for item in dataset.items for part in item.labels or [item]]
    new = Counter(
        c for part in parts if part.language for c in part.text if c not in languages.find(part.language).alphabet
    )
    if new:
        listed = " ".join(f"{c} (U+{ord(c):04X}, {count}×)" for c, count in new.most_common(12))
        dataset.notes.append(f"{len(new)} characters are new to the shipped models, such as {listed}")


def split_records(
    dataset: Dataset, share: float, order: Sequence[int], seed: int = 0
) -> Iterator[tuple[Record, str, float]]:
    """Each usable line and frame with its split and its aspect: first the training items, in `order`, then the others.

    What cannot be used is added to the dataset's problems and notes.
    """
    held = splits.held_out(dataset, share, seed)
    trained, leaks = set(), 0
    for index in tqdm(sorted(order, key=held.__contains__), disable=None, leave=False):
        item, records = dataset.items[index], []
        with dataset.reporting(item.place):
            records = list(_records(item, dataset))
        for record, aspect in records:
            text = splits.text_key(record.text) if record.text else splits.main_text(item)
            keys = {text, hashlib.sha256(record.image).digest()} - {""}
            if index not in held:
                trained |= keys
            elif keys & trained:
                leaks += 1
                continue
            yield record, "held-out" if index in held else "train", aspect
    labels = [label for item in dataset.items for label in item.labels or ()]
    if cut := sum(label.cut and label.checked and bool(label.text) for label in labels):
        dataset.notes.append(f"left out the text of {counted(cut, 'line')} marked as cut; only the box is used")
    if waiting := sum(label.is_waiting for label in labels):
        dataset.notes.append(f"left out {counted(waiting, 'line')} that nobody has checked yet")
    if leaks:
        dataset.notes.append(
            f"{leaks} held-out lines or frames are not used, because they are also in the training data"
        )


def prepare(dataset: Dataset, out: Path, share: float = HELD_OUT_SHARE, seed: int = 0) -> Prepared:
    """Write `out` whole or not at all. What cannot be used is added to the dataset's problems."""
    if out.exists() and any(out.iterdir()):
        raise SurkhiError(f"{out}: the folder is not empty")
    order = random.Random(seed).sample(range(len(dataset.items)), len(dataset.items))
    _note_new_characters(dataset)
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out.parent, prefix=".", suffix=".partial") as scratch:
        (draft := Path(scratch) / "data").mkdir()
        writer = Writer(draft)
        for record, split, aspect in split_records(dataset, share, order, seed):
            writer.add(record, split, aspect)
        writer.close()
        if not writer.counts:
            raise SurkhiError(
                f"{dataset.root}: nothing is usable; {'; '.join([*dataset.problems, *dataset.notes][:3])}"
            )
        if out.exists():
            out.rmdir()
        draft.rename(out)
    return Prepared(out)
