"""What every dataset reader gives."""

import json
import os
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePosixPath

from ...serving.media import images
from ...serving.media.files import natural
from ...serving.media.text_files import read_text
from ...zoo.errors import SurkhiError, SurkhiWarning
from .annotations import Label

#: The values that a labelling tool stores with a box, by their names.
Attributes = dict[str, str]

#: A message names this many examples, which fit in a few lines of a terminal.
_MAX_LISTED = 10
#: So many of a dataset's problems are quoted in its warning.
_QUOTED_PROBLEMS = 5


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
    #: The labelling tool's file or folder that it comes from. The text is in the same attribute throughout one.
    export: Path | None = None
    #: Those of each label, or of the line. `discovery.read` replaces them with the text that they hold.
    attributes: tuple[Attributes, ...] = ()


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    return ", ".join(names[:_MAX_LISTED]) + more


def name_key(name: str) -> str:
    """The same for a file name however a file system spells it."""
    return unicodedata.normalize("NFC", name).casefold()


@dataclass
class Dataset:
    root: Path
    encoding: str | None = None
    items: list[Item] = field(default_factory=list)
    #: What had to be left out, each with its file and row.
    problems: list[str] = field(default_factory=list)
    #: What is worth knowing but is not a fault in the labels.
    notes: list[str] = field(default_factory=list)
    #: For each export, whether its attributes are typed or selected, as far as it declares that.
    free_text: dict[Path, dict[str, bool]] = field(default_factory=lambda: defaultdict(dict))
    _cases: dict[tuple[Path, str], list[str]] = field(default_factory=lambda: defaultdict(list), repr=False)

    def note(self, source: Path, message: str, case: str) -> None:
        """Record one case of something that may happen many times in a file or folder."""
        self._cases[source, message].append(case)

    def summarise_notes(self) -> None:
        """Add one of the `notes` for each message that has cases."""
        for (source, message), cases in self._cases.items():
            self.notes.append(f"{source}: {message} ({listed(list(dict.fromkeys(cases)))})")
        self._cases.clear()

    def warn(self) -> None:
        """Give the problems and the notes as warnings, to a caller of the Python interface."""
        quoted = "; ".join(self.problems[:_QUOTED_PROBLEMS])
        summary = [f"{len(self.problems)} items were left out, among them: {quoted}"] if self.problems else []
        for note in (*self.notes, *summary):
            message = note if note.startswith(str(self.root)) else f"{self.root}: {note}"
            warnings.warn(message, SurkhiWarning, stacklevel=4)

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
        except json.JSONDecodeError as error:
            self.problems.append(f"{place}: not valid JSON ({error})")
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
                    found[name_key(name)].append(path)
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
            return sum(name_key(a) == name_key(b) for a, b in backwards), len(
                set(path.parent.parts) & set(near.parent.parts)
            )

        found = self._images.get(name_key(given.name), [])
        return [path for path in found if likeness(path) == max(map(likeness, found))]

    def image_named(self, name: str, near: Path) -> Path:
        found = self.images_named(name, near)
        if not found:
            raise SurkhiError(f"there is no image {name!r}")
        if len(found) > 1:
            raise SurkhiError(f"{name!r} could be {found[0]} or {found[1]}; keep one, or give the path")
        return found[0]
