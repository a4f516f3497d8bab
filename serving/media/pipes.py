"""An image or a recording that arrives on standard input."""

import io
import shutil
import tempfile
from typing import IO

from ...zoo.errors import SurkhiError
from . import files

#: The first boxes of MP4, MOV and 3GP, whose index may come last.
_NEEDS_SEEKING = (b"ftyp", b"moov", b"mdat", b"wide", b"free")


class Pipe:
    """Bytes that can be read once, of which the first have been looked at."""

    def __init__(self, file: io.BufferedIOBase) -> None:
        self._file, self._head = file, file.read(files.HEAD)
        if not self._head:
            raise SurkhiError(f"{self}: standard input is empty")
        self.is_recording = not files.begins_an_image(self._head)
        self.needs_seeking = self._head[4:8] in _NEEDS_SEEKING

    def __str__(self) -> str:
        return str(files.STANDARD_STREAM)

    def read(self, size: int = io.DEFAULT_BUFFER_SIZE) -> bytes:
        """Up to `size` bytes, without waiting for more than have come."""
        data, self._head = self._head[:size], self._head[size:]
        return data or self._file.read1(size)

    def spooled(self) -> IO[bytes]:
        """All that is left, in a temporary file that goes when it is closed."""
        copy = tempfile.TemporaryFile()  # noqa: SIM115
        shutil.copyfileobj(self, copy)
        copy.seek(0)
        return copy
