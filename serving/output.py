"""Writing results as they come, as UTF-8, so that an interrupted run leaves a valid file."""

import codecs
import contextlib
import sys
from pathlib import Path
from typing import BinaryIO

from .formats import Csv, Format
from .results import Line


class Output:
    """A file is opened at the first result, so a run that reads nothing spares the file of an earlier run."""

    def __init__(self, form: Format, path: Path | None) -> None:
        self._format, self._path = form, path
        self._file: BinaryIO | None = None
        self._whole = 0

    def begin(self) -> None:
        if self._file:
            return
        self._file = self._path.open("wb", buffering=0) if self._path else sys.stdout.buffer
        # Without the mark, Excel opens a CSV file in the machine's legacy code page.
        mark = codecs.BOM_UTF8 if self._path and isinstance(self._format, Csv) else b""
        self._append(mark + _encoded(self._format.header()))

    def write(self, line: Line) -> None:
        self.begin()
        self._append(_encoded(self._format.record(line)))

    def _append(self, data: bytes) -> None:
        assert self._file
        try:
            written = 0
            while written < len(data):
                written += self._file.write(data[written:])
            self._file.flush()
        except BaseException:
            if self._path:
                with contextlib.suppress(OSError):
                    self._file.truncate(self._whole)
            raise
        self._whole += len(data)

    def close(self) -> None:
        if self._file and self._path:
            self._file.close()


def as_unicode(text: str) -> str:
    """Undo the escapes that Python puts in file names under a locale that is not UTF-8."""
    return text.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def _encoded(text: str) -> bytes:
    return as_unicode(text).encode()
