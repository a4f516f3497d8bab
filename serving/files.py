"""Finding the media files in a folder."""

import re
from collections.abc import Collection
from pathlib import Path

from ..zoo.errors import SurkhiError


def _natural(path: Path) -> list[str]:
    return [re.sub("[0-9]+", lambda number: number[0].zfill(20), part).casefold() for part in path.parts]


def expand(path: Path, suffixes: Collection[str]) -> list[Path]:
    """A file itself, or the matching files at any depth in a folder, with frame2 before frame10."""
    if not path.is_dir():
        return [path]
    found = [
        file
        for file in path.rglob("*")
        if file.suffix.lower() in suffixes
        and not any(part.startswith(".") for part in file.relative_to(path).parts)
        and not file.is_dir()
    ]
    if not found:
        raise SurkhiError(f"{path}: the folder holds no {' '.join(suffixes)} files")
    return sorted(found, key=_natural)
