"""Synthetic sets on disk, in the formats that `surkhi evaluate` reads."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from tqdm import tqdm

from ...zoo.errors import SurkhiError
from ..datasets.annotations import FORMAT
from . import clips, encoding, frames, lines
from .chance import Chance
from .sources import Folders, Sources

_LABELLED = ("box", "text", "language", "cut")


class SetWriter:
    def __init__(self, folders: Folders, out: Path, languages: Sequence[str], seed: int) -> None:
        if out.exists() and any(out.iterdir()):
            raise SurkhiError(f"{out}: the folder is not empty")
        self._sources = Sources(folders)
        self._out, self._languages, self._seed = out, languages, seed

    def _numbered(self, count: int) -> Iterator[tuple[str, Chance, str]]:
        self._out.mkdir(parents=True, exist_ok=True)
        for number in tqdm(range(count), disable=None, leave=False):
            yield f"{number:06}", Chance("set", self._seed, number), self._languages[number % len(self._languages)]

    def _append(self, name: str, row: str) -> None:
        with (self._out / name).open("a", encoding="utf-8", newline="") as file:
            file.write(row + "\n")

    def _save(
        self, name: str, image: np.ndarray, mask: np.ndarray | None, found: list[dict[str, Any]], **more: bool
    ) -> None:
        assert mask is not None
        Image.fromarray(image).save(self._out / f"{name}.png")
        # Masks are no images to be read, so they get an ending that `surkhi read` skips.
        np.savez_compressed(self._out / f"{name}.mask.npz", mask=mask)
        record = {"format": FORMAT, "image": f"{name}.png", "mask": f"{name}.mask.npz", "lines": found, **more}
        self._append("labels.jsonl", json.dumps(record, ensure_ascii=False))

    def lines(self, count: int) -> None:
        for name, chance, language in self._numbered(count):
            line = lines.line(chance, self._sources, language, 48, chance.uniform(5, 18), masks=True)
            self._save(
                name, line.image, line.mask, [{"box": line.box, "text": line.text, "language": language}], cropped=True
            )
            self._append("labels.tsv", f"{name}.png\t{line.text}")

    def frames(self, count: int, size: tuple[int, int]) -> None:
        for name, chance, _ in self._numbered(count):
            frame = frames.frame(chance, self._sources, size[1], size[0], self._languages, masks=True)
            self._save(
                name, frame.image, frame.mask, [{key: getattr(line, key) for key in _LABELLED} for line in frame.lines]
            )

    def clips(
        self, count: int, size: tuple[int, int], seconds: float, rate: float, troubles: Sequence[str] = ("none",)
    ) -> None:
        for name, chance, language in self._numbered(count):
            even = (size[0] // 2 * 2, size[1] // 2 * 2)  # H.264 stores colour at half size
            trouble = troubles[int(name) % len(troubles)]
            rows = clips.troubled_rows(chance, language, trouble)
            bulletin = clips.Bulletin(chance, self._sources, rows, even, seconds, clips.motion_of(trouble))
            encoding.encode(bulletin, self._out / f"{name}.mp4", rate, quality=clips.quality_of(trouble))
            truth = [{"format": FORMAT, **item} for item in bulletin.truth]
            self._append(f"{name}.json", json.dumps(truth, ensure_ascii=False, indent=1))
