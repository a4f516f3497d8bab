"""The lines of a channel's footage, each with a few pictures of it. They are kept on disk as they are found."""

import hashlib
import io
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from tqdm import tqdm

from ...serving.media import files, images
from ...serving.media.recordings import Recording
from ...serving.reader import Reader
from ...serving.results import CAPTION, Box, Caption
from ...zoo.errors import SurkhiError
from ...zoo.inputs import with_margins
from ..datasets.splits import text_key
from ..labelling.store import write_safely

#: Pictures are taken at these shares of a caption's stay, clear of its fading in and out.
_MOMENTS = (0.3, 0.5, 0.7)
#: A ticker repeats an item all day, and more pictures of it would teach nothing more.
_MAX_VIEWS = 5
#: Images are stored this many to a file, which is as much as a kill can lose.
_IMAGES_A_FILE = 500
#: The language of cropped lines is told from so many of them.
_SAMPLED_LINES = 40


class View(NamedTuple):
    """One picture of a line. Views with the same `key` show the same text."""

    key: str
    #: Empty for a cropped line, which has not been read.
    language: str
    source: str
    png: bytes

    def pixels(self) -> np.ndarray:
        return np.asarray(cv2.imdecode(np.frombuffer(self.png, np.uint8), cv2.IMREAD_GRAYSCALE))


def _png(pixels: np.ndarray) -> bytes:
    grey = cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY) if pixels.ndim == 3 else pixels
    return cv2.imencode(".png", grey)[1].tobytes()


def _save(path: Path, views: Sequence[View]) -> None:
    file, pictures = io.BytesIO(), [np.frombuffer(view.png, np.uint8) for view in views]
    np.savez(file, np.array([view[:3] for view in views], str), *pictures)
    write_safely(path, file.getvalue())


def _load(path: Path) -> list[View]:
    try:
        with np.load(path, allow_pickle=False) as stored:
            facts = enumerate(stored["arr_0"].tolist(), 1)
            return [View(key, code, source, stored[f"arr_{n}"].tobytes()) for n, (key, code, source) in facts]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise SurkhiError(f"{path}: damaged; delete it, so that its footage is read again") from error


def _batches(paths: Sequence[Path]) -> Iterator[Sequence[Path]]:
    """Each recording alone, and images together."""
    for is_recording, group in groupby(paths, files.is_recording):
        alike, size = list(group), 1 if is_recording else _IMAGES_A_FILE
        yield from (alike[start : start + size] for start in range(0, len(alike), size))


class Footage:
    """`problems` names the files that could not be read."""

    def __init__(self, reader: Reader, folder: Path, line: bool, programme: int | None) -> None:
        self._reader, self._folder, self._line, self._programme = reader, folder, line, programme
        self._views: list[View] = []
        self.problems: list[str] = []

    def collect(self, paths: Sequence[Path]) -> None:
        self._folder.mkdir(exist_ok=True)
        with tqdm(total=len(paths), desc="finding lines", unit="file", disable=None, leave=False) as bar:
            for batch in _batches(paths):
                self._views += self._stored_views(batch)
                bar.update(len(batch))

    def _stored_views(self, batch: Sequence[Path]) -> list[View]:
        marks = [files.fingerprint(path) for path in batch if path.is_file()]
        stored = self._folder / f"{hashlib.sha256(' '.join(marks).encode()).hexdigest()[:16]}.npz"
        if stored.exists() and len(marks) == len(batch):
            return _load(stored)
        views, known_problems = [], len(self.problems)
        for path in batch:
            try:
                views += self._of_recording(path) if files.is_recording(path) else self._of_image(path)
            except SurkhiError as error:
                self.problems.append(str(error))
        if len(self.problems) == known_problems:  # or a resumed run would pass over the file in silence
            _save(stored, views)
        return views

    def _of_image(self, path: Path) -> list[View]:
        pixels = images.load_image(path)
        if self._line:
            png = _png(pixels)
            return [View(hashlib.sha256(png).hexdigest(), "", path.name, png)]
        lines = [(line, line.picture) for line in self._reader.read(pixels) if line.role == CAPTION]
        return [
            View(text_key(x.text), x.language, path.name, _png(picture)) for x, picture in lines if picture is not None
        ]

    def _of_recording(self, path: Path) -> Iterator[View]:
        """A crawl's item as it was put together, and single frames of a caption that stood still."""
        wanted: list[tuple[float, Caption]] = []
        taken = Counter[str]()
        for caption in self._reader.read_video(path, programme=self._programme):
            key = text_key(caption.text)
            if caption.role != CAPTION or caption.picture is None or taken[key] >= _MAX_VIEWS:
                continue
            yield View(key, caption.language, path.name, _png(caption.picture))
            moments = _MOMENTS if caption.kind == "static" else ()
            wanted += [(caption.start + share * (caption.end - caption.start), caption) for share in moments]
            taken[key] += 1 + len(moments)
        wanted.sort(key=lambda pair: pair[0], reverse=True)
        with closing(Recording(path, self._programme)) as recording:
            for picture in recording.pictures(0, wanted[0][0] + 1) if wanted else ():
                while wanted and wanted[-1][0] <= picture.time:
                    caption = wanted.pop()[1]
                    scale = np.divide(picture.canvas, picture.size).tolist()
                    area = Box(*with_margins(caption.box.scaled(*scale)))
                    yield View(text_key(caption.text), caption.language, path.name, _png(picture.grey(area, area[2:])))

    def commonest_language(self) -> str | None:
        counts = Counter(view.language for view in self._views if view.language)
        unread = [view for view in self._views if not view.language]
        for view in unread[:: 1 + len(unread) // _SAMPLED_LINES]:
            counts.update(line.language for line in self._reader.read(view.pixels(), line=True))
        return max(counts, key=counts.__getitem__, default=None)

    def lines(self, language: str) -> list[list[View]]:
        """The views of each distinct line that may be in a language."""
        grouped = defaultdict(list)
        for view in self._views:
            if view.key and view.language in ("", language):
                grouped[view.key].append(view)
        return [views[:_MAX_VIEWS] for views in grouped.values()]
