"""A prepared dataset: TFRecord shards of lines and of frames, each split in two, and a manifest."""

import io
import json
import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow as tf
from PIL import Image

from ...serving.media.images import decode_image
from ...serving.media.text_files import read_text
from ...zoo.errors import SurkhiError
from .discovery import MANIFEST

FORMAT = 1
SPLITS = ("train", "held-out")
_RECORDS_A_SHARD = 1000


@dataclass(frozen=True)
class Record:
    """An encoded image. A frame has `boxes` and `ignored` areas.

    A line has `text` and perhaps a `mask`. If it was cut out of the frame `source`, `boxes` may hold its place there.
    """

    image: bytes
    source: str
    text: str = ""
    language: str = ""
    mask: bytes = b""
    boxes: Sequence[Sequence[int]] = ()
    ignored: Sequence[Sequence[int]] = ()

    def serialised(self) -> bytes:
        example: Any = tf.train.Example()
        for name, value in vars(self).items():
            if isinstance(value, bytes | str):
                encoded = value if isinstance(value, bytes) else value.encode("utf-8", "replace")
                example.features.feature[name].bytes_list.value.append(encoded)
            else:
                example.features.feature[name].int64_list.value.extend(side for box in value for side in box)
        return example.SerializeToString()

    @classmethod
    def parse(cls, data: bytes) -> "Record":
        features: Any = tf.train.Example.FromString(data).features.feature
        image, mask, *texts = (features[n].bytes_list.value[0] for n in ("image", "mask", "source", "text", "language"))
        boxes, ignored = (np.reshape(features[n].int64_list.value, (-1, 4)).tolist() for n in ("boxes", "ignored"))
        source, text, language = (value.decode() for value in texts)
        return cls(image, source, text, language, mask, boxes, ignored)

    @property
    def part(self) -> str:
        return f"lines-{self.language}" if self.text else "frames"

    def mask_pixels(self) -> np.ndarray:
        """The mask, or an empty array if there is none."""
        return np.asarray(Image.open(io.BytesIO(self.mask)), np.uint16) if self.mask else np.zeros((0, 0), np.uint16)

    def pixels(self) -> np.ndarray:
        return decode_image(io.BytesIO(self.image), self.source)


class Writer:
    """Writes each part, such as `lines-ur` or `frames`, into shards of its own."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._files = folder, {}
        self.counts: dict[str, Counter[str]] = defaultdict(Counter)
        self._characters: dict[str, set[str]] = defaultdict(set)
        self._aspects: dict[str, list[float]] = defaultdict(list)

    def add(self, record: Record, split: str, aspect: float) -> None:
        part = record.part
        shard, first = divmod(self.counts[part][split], _RECORDS_A_SHARD)
        if not first:
            if shard:
                self._files[part, split].close()
            self._files[part, split] = tf.io.TFRecordWriter(str(self._folder / f"{part}.{split}.{shard:05}.tfrecord"))
        self._files[part, split].write(record.serialised())
        self.counts[part][split] += 1
        self._characters[part].update(record.text if split == "train" else "")
        self._aspects[part].append(round(aspect, 2))

    def close(self) -> None:
        for file in self._files.values():
            file.close()
        parts = {
            part: {split: counts[split] for split in SPLITS}
            | {"characters": "".join(sorted(self._characters[part]))}
            | {"aspects": sorted(random.Random(0).choices(self._aspects[part], k=50))}
            for part, counts in sorted(self.counts.items())
        }
        (self._folder / MANIFEST).write_text(
            json.dumps({"format": FORMAT, "parts": parts}, ensure_ascii=False), "utf-8"
        )


class Prepared:
    def __init__(self, folder: Path) -> None:
        self.folder, path = folder, folder / MANIFEST
        try:
            manifest = json.loads(read_text(path))
            if manifest["format"] != FORMAT:
                raise SurkhiError(f"{path}: dataset format {manifest['format']!r} is unknown to this release")
            self.parts: dict[str, dict[str, Any]] = dict(manifest["parts"])
        except (ValueError, KeyError, TypeError) as error:
            raise SurkhiError(f"{path}: damaged; prepare the dataset again") from error

    @staticmethod
    def is_at(folder: Path) -> bool:
        return (folder / MANIFEST).is_file() and any(folder.glob("*.tfrecord"))

    def count(self, parts: Sequence[str], split: str) -> int:
        return sum(self.parts[part][split] for part in parts)

    def files(self, parts: Sequence[str], split: str) -> list[str]:
        return sorted(str(path) for part in parts for path in self.folder.glob(f"{part}.{split}.*.tfrecord"))

    def records(self, parts: Sequence[str], split: str) -> Iterator[Record]:
        count = 0
        for file in self.files(parts, split):
            try:
                for data in tf.data.TFRecordDataset(file).as_numpy_iterator():
                    count += 1
                    yield Record.parse(bytes(data))
            except tf.errors.DataLossError as error:
                raise SurkhiError(f"{file}: damaged; prepare the dataset again") from error
        if count != self.count(parts, split):
            raise SurkhiError(f"{self.folder}: some shards are missing; prepare the dataset again")

    def endless(self, parts: Sequence[str], seed: int) -> tf.data.Dataset:
        """The training records, serialised, in ever new order."""
        files = self.files(parts, "train")
        shards = tf.data.Dataset.from_tensor_slices(files).shuffle(len(files), seed)
        return shards.interleave(tf.data.TFRecordDataset, cycle_length=16).shuffle(2000, seed).repeat()
