"""A folder of frames with their `labels.jsonl`, which is on disk whole after every edit."""

import json
import os
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...serving.media.text_files import read_text
from ...zoo.errors import SurkhiError
from ...zoo.text import languages
from ...zoo.text.normalisation import normalise
from ..datasets.annotations import UNCHECKED_FRAME, flag, label_of, labels_of
from ..datasets.markup import mirza_xml

LABELS = "labels.jsonl"
Record = dict[str, Any]


class ConflictError(SurkhiError):
    """The frame was edited elsewhere since the editor loaded it."""


def write_safely(path: Path, data: bytes) -> None:
    partial = path.with_name(f".{path.name}.partial")
    with partial.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)


def _stored(line: Any) -> Record:
    """An unreadable line keeps its text, so that the mark can be taken back."""
    label = label_of(line | {"ignore": False})
    flags = {name: True for name in ("ignore", "cut", "repeat") if flag(line, name)}
    if not label.text and not label.language:
        return {"box": list(label.box), "checked": label.checked, **flags}
    if label.language not in languages.codes():
        raise ValueError(f"the language must be one of {', '.join(languages.codes())}")
    text = normalise(label.text.encode("utf-8", "replace").decode(), label.language)
    is_checked = label.checked and bool(text) == bool(label.text)
    confidence = min(1.0, max(0.0, float(line.get("confidence", 0))))
    facts = {"text": text, "language": label.language, "confidence": confidence, "checked": is_checked}
    doubtful = {"doubtful": list(map(str, line["doubtful"]))} if line.get("doubtful") else {}
    return {"box": list(label.box), **facts, **flags, **doubtful}


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder, self._path, self._guard = folder, folder / LABELS, threading.Lock()
        if not self._path.exists() and any(not p.name.startswith(".") and p.name != "images" for p in folder.glob("*")):
            raise SurkhiError(f"{folder}: holds files but no {LABELS}; choose a new or empty folder")
        folder.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(folder / ".lock", timeout=0, thread_local=False)
        try:
            self._lock.acquire()
        except Timeout:
            raise SurkhiError(f"{folder}: another surkhi label has it open") from None
        self.records: list[Record] = []
        for number, row in enumerate(read_text(self._path).split("\n") if self._path.exists() else (), 1):
            try:
                if row.strip():
                    self.records.append(json.loads(row))
                    labels_of(self.records[-1])
                    self.image(-1)
            except (ValueError, KeyError, TypeError, AttributeError) as error:
                self.close()
                raise SurkhiError(f"{self._path}, line {number}: not a frame record ({error})") from error

    def close(self) -> None:
        with self._guard:  # an edit in hand is finished first
            self._lock.release()

    def image(self, index: int) -> Path:
        path = (self.folder / self.records[index]["image"]).resolve()
        if not path.is_relative_to(self.folder.resolve()):
            raise ValueError(f"its image lies outside {self.folder}")
        return path

    def _save(self, records: list[Record]) -> None:
        rows = "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records)
        write_safely(self._path, rows.encode("utf-8", "replace"))
        self.records = records

    def add(self, records: Iterable[Record]) -> None:
        with self._guard:
            self._save([*self.records, *records])

    def edit(
        self,
        index: int,
        revision: int,
        lines: list[Any],
        editor: str = "",
        removed: Iterable[Any] = (),
        checked: bool = True,
    ) -> Record:
        """Replace the lines of a frame that is still at `revision`, or that the same `editor` was the last to change.

        `removed` has the boxes that are not text. A frame without lines is used only once it is `checked`.
        """
        with self._guard:
            old = self.records[index]
            if old.get("revision", 0) != revision and not (editor and old.get("editor") == editor):
                raise ConflictError("this frame was changed in another tab")
            new = {key: value for key, value in old.items() if key not in ("checked", "removed")}
            new |= {"lines": list(map(_stored, lines)), "revision": old.get("revision", 0) + 1, "editor": str(editor)}
            if not_text := [{"box": list(label.box), "text": label.text} for label in map(label_of, removed)]:
                new["removed"] = not_text
            if not (lines or checked):
                new |= UNCHECKED_FRAME
            self._save([*self.records[:index], new, *self.records[index + 1 :]])
            return new

    def write_xml(self, out: Path, channel: str) -> int:
        """Write each frame whose captions are all checked, with its image. Returns how many there were."""
        if out.resolve().is_relative_to(self.folder.resolve()) or any(out.glob("*")):
            raise SurkhiError(f"{out}: choose a new or empty folder outside {self.folder}")
        frames = [(self.image(index), record, labels_of(record)) for index, record in enumerate(self.records)]
        known = {x.text for *_, labels in frames for x in labels if x.checked}
        out.mkdir(parents=True, exist_ok=True)
        done = [x for x in frames if flag(x[1], "checked", True) and not any(label.is_waiting for label in x[2])]
        for image, record, labels in done:
            # Their format cannot say that a text is a model's guess, so such a line keeps only its box.
            lines = [x if x.text in known and not x.cut else x.without_text() for x in labels]
            (out / image.name).write_bytes(image.read_bytes())
            xml = mirza_xml(lines, Path(record.get("video", "")).stem, channel, image.stem)
            (out / f"{image.stem}.xml").write_bytes(xml)
        return len(done)
