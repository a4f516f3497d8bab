"""`training.labelled`: labelled images in any format, as a dataset of images and truths."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow as tf

from ...zoo.errors import SurkhiError
from ...zoo.model import ZooModel
from ...zoo.text.languages import DEFAULT_LANGUAGES
from ...zoo.text.plurals import counted
from ..datasets import discovery
from ..datasets.prepare import HELD_OUT_SHARE, split_records
from ..datasets.shards import SPLITS, Prepared, Record
from .batching import Pairs, mapped_in_python
from .real_samples import paint_out, parts_for
from .truths import IMAGE, SPECS, truth_kind


def _wanted_parts(available: Sequence[str], model: ZooModel | None, language: str | None, has_lines: bool) -> list[str]:
    if model is not None and (model.role == "detector" or not language):
        return parts_for(model.config, available)
    if language:
        return [part for part in available if part == f"lines-{language}"]
    return [part for part in available if (part != "frames") == has_lines]


def _check_found(path: Path, count: int, available: Sequence[str], split: str | None) -> None:
    if not count:
        where = f" in its {split} split" if split else ""
        raise SurkhiError(f"{path}: has nothing{where} for this model or language; it has {', '.join(available)}")


def _prepared_records(path: Path, model: ZooModel | None, language: str | None, split: str | None) -> tuple[Pairs, str]:
    """The serialised records, and the name of one of their parts."""
    prepared, splits = Prepared(path), [split] if split else SPLITS
    available = list(prepared.parts)
    parts = _wanted_parts(available, model, language, has_lines=available != ["frames"])
    count = sum(1 for name in splits for _ in prepared.records(parts, name))  # which checks the shards
    _check_found(path, count, available, split)
    records = tf.data.TFRecordDataset([file for name in splits for file in prepared.files(parts, name)])
    return records.apply(tf.data.experimental.assert_cardinality(count)), parts[0]


def _read_records(
    path: Path, model: ZooModel | None, language: str | None, split: str | None, share: float, encoding: str | None
) -> tuple[Pairs, str]:
    """The same for label files."""
    own = model.config.language if model is not None else ""
    # The letters of another language alone might pass for Urdu or Arabic.
    dataset = discovery.read(path, language or (own if own not in ("", *DEFAULT_LANGUAGES) else None), encoding)
    found = list(split_records(dataset, share if split else 0.0, range(len(dataset.items))))
    available = sorted({record.part for record, _, _ in found})
    parts = _wanted_parts(available, model, language, has_lines=any(item.labels is None for item in dataset.items))
    records = [record for record, name, _ in found if record.part in parts and split in (None, name)]

    is_lines = bool(parts) and parts != ["frames"]
    if is_lines and (others := sum(record.part not in (*parts, "frames") for record, _, _ in found)):
        dataset.notes.append(f"left out {counted(others, 'line')} in other languages")
    dataset.warn()
    _check_found(path, len(records), available, split)
    return tf.data.Dataset.from_tensor_slices([record.serialised() for record in records]), parts[0]


def _sample(record: Record, kind: str) -> tuple[np.ndarray, Any]:
    pixels = record.pixels()
    if kind == "boxes":
        pixels = pixels.copy()
        for box in record.ignored:
            paint_out(pixels, box)
        return pixels, np.reshape(record.boxes, (-1, 4)).astype(np.float32)
    if kind == "masked":
        return pixels, (record.text, record.mask_pixels())
    return pixels, record.language if kind == "label" else record.text


def labelled(
    path: str | os.PathLike[str],
    model: ZooModel | None = None,
    *,
    language: str | None = None,
    split: str | None = None,
    encoding: str | None = None,
    holdout: float = HELD_OUT_SHARE,
) -> tf.data.Dataset:
    """Read labelled images as a dataset of (image, truth), with RGB images of their own size.

        >>> image, text = next(iter(training.labelled("my-channel")))
        >>> text.numpy().decode()
        'Winter rain reaches the coast'

    `path` is a folder or a label file in any format that `surkhi prepare` reads, or a folder that it has written.

    With `model`, the truth is what that model learns from, and lines are cut out of frames where it needs lines.
    Without one, the truth is the text if there are cropped lines or a `language` is given, and otherwise the boxes.
    `language` keeps only the lines in that language, and names the language of labels that do not say.

    `split` is "train" or "held-out", which share no text and no recording; the default is everything. `holdout` is
    the share that is held out, unless the data is already split. `encoding` is that of label files that are neither
    Unicode nor Windows-1256. Whatever is left out gives a `SurkhiWarning`.
    """
    if split not in (None, *SPLITS):
        raise SurkhiError(f"split must be {' or '.join(map(repr, SPLITS))}, not {split!r}")
    if not 0 <= holdout < 1:
        raise SurkhiError(f"holdout must be a share from 0 to less than 1, not {holdout}")
    kind = None if model is None else truth_kind(model)
    if Prepared.is_at(Path(path)):
        records, part = _prepared_records(Path(path), model, language, split)
    else:
        records, part = _read_records(Path(path), model, language, split, holdout, encoding)
    kind = kind or ("boxes" if part == "frames" else "text")
    return mapped_in_python(records, lambda data: _sample(Record.parse(data), kind), (IMAGE, SPECS[kind]))
