"""Finding the media files in a folder."""

import hashlib
import io
import re
from collections.abc import Collection
from pathlib import Path

from ...zoo.errors import SurkhiError

RECORDINGS = (".mp4", ".m4v", ".mov", ".mkv", ".webm", ".ts", ".m2ts", ".mts", ".mpg", ".mpeg", ".avi", ".flv")
_SAMPLE = 1 << 17
_IMAGE = re.compile(rb"\x89PNG|\xff\xd8\xff|RIFF....WEBP|BM|II[*+]\0|MM\0[*+]", re.DOTALL)
_RECORDING = re.compile(rb"....ftyp(?!hei|avif|mif)|\x1aE\xdf\xa3|RIFF....AVI |FLV|G.{187}G.{187}G", re.DOTALL)


def natural(path: Path) -> list[str]:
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
    return sorted(found, key=natural)


def fingerprint(path: Path) -> str:
    """Tells files apart by their size and samples of their content, so that a renamed copy is the same file."""
    try:
        size = path.stat().st_size
        digest = hashlib.sha256(str(size).encode())
        with path.open("rb") as file:
            for place in range(0, size, max(_SAMPLE, size // 64)):
                file.seek(place)
                digest.update(file.read(_SAMPLE))
    except OSError as error:
        raise SurkhiError(f"{path}: {error.strerror}") from error
    return digest.hexdigest()[:32]


def is_recording(path: Path) -> bool:
    """Go by the first bytes, since captures and downloads are often misnamed, and then by the name."""
    try:
        with path.open("rb") if path.is_file() else io.BytesIO() as file:
            head = file.read(377)
    except OSError:
        head = b""
    return not _IMAGE.match(head) and (bool(_RECORDING.match(head)) or path.suffix.lower() in RECORDINGS)
