"""Finding the media files in a folder."""

import hashlib
import mimetypes
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

from ...zoo.errors import SurkhiError, SurkhiWarning

#: In place of a file's name, standard input or output.
STANDARD_STREAM = Path("-")
IMAGES = (".png", ".jpg", ".jpeg", ".webp", ".bmp", ".tif", ".tiff", ".avif", ".gif", ".pnm", ".ppm", ".pgm", ".pbm")
RECORDINGS = (
    *(".mp4", ".m4v", ".mov", ".3gp", ".3g2", ".mkv", ".webm", ".avi", ".flv", ".f4v", ".wmv", ".asf", ".ogv"),
    *(".ts", ".m2ts", ".mts", ".m2t", ".trp", ".mpg", ".mpeg", ".vob", ".mxf", ".gxf", ".dv", ".wtv", ".rm", ".rmvb"),
    *(".h264", ".264", ".h265", ".265", ".hevc", ".m2v", ".y4m"),
)
#: Media that cannot be read, beside those that `mimetypes` knows.
_UNREAD = (".heic", ".heif", ".jxl", ".jp2", ".dpx", ".exr", ".tga", ".psd", ".dng", ".pdf", ".m3u8", ".m3u", ".mpd")
#: The bytes that it takes to tell a file's kind: three packets of a transport stream have begun by then.
HEAD = 512
_SAMPLE = 1 << 17
_MAX_NAMED_FILES = 5  # in one warning
_IMAGE_SIGNATURES = (
    rb"\x89PNG",
    rb"\xff\xd8\xff",
    rb"RIFF....WEBP",
    rb"BM.{13}\0\0\0",
    rb"II[*+]\0|MM\0[*+]",
    rb"....ftyp(?:avi[fs]|mif1(?:....){1,4}avif)",
    rb"GIF8[79]a",
    rb"P[1-6]\s+(?:#[^\n]*\n\s*)*\d+\s+\d+\s",
)
_RECORDING_SIGNATURES = (
    rb"....ftyp(?!hei|avi[fs]|mif|M4[AB])",
    rb"\x1aE\xdf\xa3",  # Matroska
    rb"RIFF....AVI ",
    rb"FLV\x01",
    rb"(?=.*[\0\xff])(?:G.{187}G.{187}G|....G.{191}G.{191}G)",  # MPEG-TS, and not text that has a G there
    rb"\0\0\x01[\xba\xb3]",  # MPEG-PS, and raw MPEG-2
    rb"\0\0\0\x01[\x09\x27\x47\x67\x40\x46]",  # raw H.264 and H.265
    rb"\x06\x0e\x2b\x34\x02\x05\x01\x01",  # MXF
    rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11",  # ASF
    rb"OggS.*(?:\x80theora|OVP80)",
)
_IMAGE = re.compile(b"|".join(_IMAGE_SIGNATURES), re.DOTALL)
_RECORDING = re.compile(b"|".join(_RECORDING_SIGNATURES), re.DOTALL)


def natural(path: Path) -> list[str]:
    return [re.sub("[0-9]+", lambda number: number[0].zfill(20), part).casefold() for part in path.parts]


def _warn(message: str) -> None:
    warnings.warn(message, SurkhiWarning, stacklevel=3)


def _visible_files(folder: Path) -> Iterator[Path]:
    """Links to folders are followed, each folder once."""
    seen = {folder.resolve()}
    walk = os.walk(folder, onerror=lambda error: _warn(f"{error.filename}: {error.strerror}"), followlinks=True)
    for parent, folders, names in walk:
        for name in sorted(folders, key=lambda name: (Path(parent, name).is_symlink(), name)):
            real = Path(parent, name).resolve()
            if name.startswith(".") or name == "__MACOSX" or real in seen:
                folders.remove(name)
            else:
                seen.add(real)
        yield from (Path(parent, name) for name in names if not name.startswith("."))


def _type_by_name(path: Path) -> str:
    """One of "media", "text" and nothing."""
    family = (mimetypes.guess_type(f"a{path.suffix.lower()}")[0] or "").partition("/")[0]
    if path.suffix.lower() in (*IMAGES, *RECORDINGS, *_UNREAD) or family in ("image", "video"):
        return "media"
    return family if family == "text" else ""


def _warn_of_skipped(folder: Path, paths: list[Path], reason: str) -> None:
    if paths:
        names = ", ".join(str(path.relative_to(folder)) for path in paths[:_MAX_NAMED_FILES])
        more = f" and {len(paths) - _MAX_NAMED_FILES} more" if len(paths) > _MAX_NAMED_FILES else ""
        _warn(f"{folder}: skipped {names}{more}: {reason}")


def expand(path: Path, recordings: bool = True) -> list[Path]:
    """A file itself, or the images and recordings at any depth in a folder, with frame2 before frame10.

    Media that is left out is named in a warning.
    """
    if path == STANDARD_STREAM or not path.is_dir():
        return [path]
    found, unwanted, misnamed, unread = [], [], [], []
    for file in sorted(_visible_files(path), key=natural):
        named, moves = _type_by_name(file), is_recording(file)
        if not (moves or file.suffix.lower() in IMAGES or begins_an_image(_head(file))):
            unread += [file] if named == "media" else []
        elif named == "text":
            misnamed.append(file)
        elif moves and not recordings:
            unwanted.append(file)
        else:
            found.append(file)
    _warn_of_skipped(
        path, misnamed, "an image or recording that is named like a text file; rename it, or give its own path"
    )
    _warn_of_skipped(path, unwanted, "only images are read here; use read_video for a recording")
    _warn_of_skipped(path, unread, "not in a format that can be read")
    if not found:
        raise SurkhiError(f"{path}: the folder holds no images{' or recordings' * recordings} that can be read")
    return found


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


def _head(path: Path) -> bytes:
    """Nothing of a pipe, whose bytes can be read only once."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(HEAD)
    except OSError:
        pass  # whoever opens it next says why
    return b""


def begins_an_image(head: bytes) -> bool:
    return bool(_IMAGE.match(head))


def is_recording(path: Path) -> bool:
    """Go by the first bytes, since captures and downloads are often misnamed, and then by the name."""
    head = _head(path)
    if begins_an_image(head) or path.suffix.lower() == ".wma":  # sound alone, in the container of WMV
        return False
    return bool(_RECORDING.match(head)) or path.suffix.lower() in RECORDINGS
