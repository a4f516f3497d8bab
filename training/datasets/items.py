"""What every dataset reader gives."""

import os
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePosixPath

from ...serving.media import images
from ...serving.media.files import natural
from ...serving.media.text_files import read_text
from ...zoo.errors import SurkhiError
from .annotations import Label


@dataclass(frozen=True)
class Item:
    """An image of one line with its `text`, or a frame with its `labels`."""

    image: Path
    #: The file that holds the labels, and the row in it, for messages.
    place: str
    text: str = ""
    language: str = ""
    labels: tuple[Label, ...] | None = None
    #: The recording that the image comes from, if that is known.
    video: str = ""
    mask: Path | None = None


def _key(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


@dataclass
class Dataset:
    root: Path
    encoding: str | None = None
    items: list[Item] = field(default_factory=list)
    #: What had to be left out, each with its file and row.
    problems: list[str] = field(default_factory=list)
    #: What is worth knowing but lost nothing.
    notes: list[str] = field(default_factory=list)

    def text_of(self, path: Path) -> str:
        return read_text(path, self.encoding)

    def rows_of(self, path: Path) -> list[tuple[str, str]]:
        """The place and text of each row that is not blank."""
        return [(f"{path}, line {n}", row) for n, row in enumerate(self.text_of(path).split("\n"), 1) if row.strip()]

    @contextmanager
    def reporting(self, place: object) -> Iterator[None]:
        """Make whatever goes wrong inside one of the `problems`, and go on."""
        try:
            yield
        except SurkhiError as error:
            self.problems.append(str(error) if str(error).startswith(str(place)) else f"{place}: {error}")
        except KeyError as error:
            self.problems.append(f"{place}: lacks {error}")
        except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            self.problems.append(f"{place}: {error}")

    @cached_property
    def files(self) -> list[Path]:
        found = (path for path in self.root.rglob("*") if not path.is_dir())
        hidden = (".", "__MACOSX")
        return sorted(
            (p for p in found if not any(x.startswith(hidden) for x in p.relative_to(self.root).parts)), key=natural
        )

    @cached_property
    def _images(self) -> dict[str, list[Path]]:
        found = defaultdict(list)
        for path in self.files:
            if path.suffix.lower() in images.SUFFIXES:
                # kraken and OCRopus name their lines like 01.bin.png
                for name in {path.name, path.stem, path.stem.removesuffix(".bin").removesuffix(".nrm")}:
                    found[_key(name)].append(path)
        return found

    def images_named(self, name: str, near: Path) -> list[Path]:
        """The images that a label file at `near` may mean: by its path, or else by name and the most alike path."""
        given = PurePosixPath(name.strip().replace("\\", "/"))
        if given.suffix.lower() in images.SUFFIXES:
            for folder in (near.parent, self.root):
                if os.path.isfile(folder / given):
                    return [folder / given]

        def likeness(path: Path) -> tuple[int, int]:
            backwards = zip(reversed(path.parent.parts), reversed(given.parent.parts), strict=False)
            return sum(_key(a) == _key(b) for a, b in backwards), len(set(path.parent.parts) & set(near.parent.parts))

        found = self._images.get(_key(given.name), [])
        return [path for path in found if likeness(path) == max(map(likeness, found))]

    def image_named(self, name: str, near: Path) -> Path:
        found = self.images_named(name, near)
        if not found:
            raise SurkhiError(f"there is no image {name!r}")
        if len(found) > 1:
            raise SurkhiError(f"{name!r} could be {found[0]} or {found[1]}; keep one, or give the path")
        return found[0]
