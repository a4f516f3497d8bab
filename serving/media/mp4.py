"""The layout of an MP4 file, where it decides whether FFmpeg can read all of it."""

import io
from collections.abc import Iterator
from itertools import pairwise
from typing import IO

_BOX_HEADER_BYTES = 8
_LONG_BOX_HEADER_BYTES = 16


def _boxes(file: IO[bytes], length: int) -> Iterator[tuple[int, bytes]]:
    """The position and the type of each top-level box."""
    position = 0
    while position + _BOX_HEADER_BYTES <= length:
        file.seek(position)
        header = file.read(_LONG_BOX_HEADER_BYTES)
        size = int.from_bytes(header[:4])
        if size == 1:
            size = int.from_bytes(header[_BOX_HEADER_BYTES:])
        if size < _BOX_HEADER_BYTES:
            break
        yield position, header[4:_BOX_HEADER_BYTES]
        position += size


def joined_ranges(file: IO[bytes]) -> list[range]:
    """The bytes of each of the files that were joined into this one, as by a recorder of HLS.

    Each begins with an `ftyp` box, and FFmpeg reads only the first header. An ordinary MP4 file gives one range.
    """
    length = file.seek(0, io.SEEK_END)
    starts = [position for position, kind in _boxes(file, length) if position and kind == b"ftyp"]
    return [range(start, stop) for start, stop in pairwise([0, *starts, length])]


def has_header_at_end(head: bytes) -> bool:
    """Whether a file that begins with `head` is an MP4 file whose video comes before the header that describes it."""
    kinds = (kind for _, kind in _boxes(io.BytesIO(head), len(head)) if kind in (b"moov", b"mdat"))
    return next(kinds, None) == b"mdat"


class Slice:
    """A range of a file's bytes, as a file."""

    def __init__(self, file: IO[bytes], span: range) -> None:
        self._file = file
        self._span = span
        self._position = 0

    def read(self, size: int) -> bytes:
        self._file.seek(self._span.start + self._position)
        data = self._file.read(max(0, min(size, len(self._span) - self._position)))
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        bases = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: len(self._span)}
        self._position = max(0, bases[whence] + offset)
        return self._position

    def tell(self) -> int:
        return self._position
