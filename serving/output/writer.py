"""Writing results as they come, as UTF-8, so that an interrupted run leaves a valid file."""

import codecs
import contextlib
import shutil
import sys
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from ..results import Caption, Line
from .formats import Csv, Format


class Output:
    """A file is opened at the first result, so a run that reads nothing spares the file of an earlier run."""

    def __init__(self, form: Format, path: Path | None) -> None:
        self._format, self._path = form, path
        self._file: BinaryIO | None = None
        self._whole = self._count = 0
        self._cues: list[Caption] = []

    def begin(self) -> None:
        if self._file:
            return
        self._file = self._path.open("wb", buffering=0) if self._path else sys.stdout.buffer
        # Without the mark, Excel opens a CSV file in the machine's legacy code page.
        mark = codecs.BOM_UTF8 if self._path and isinstance(self._format, Csv) else b""
        self._append(mark + _encoded(self._format.header()))

    def write(self, line: Line) -> None:
        self.begin()
        self._append(_encoded(self._format.record(line, self._count + 1)))
        self._count += 1
        if self._path and self._format.chronological and isinstance(line, Caption):
            self._cues.append(replace(line, picture=None))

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
        """Close the file, with its cues put in the order of their start if there is room for a second copy."""
        if not (self._file and self._path):
            return
        self._file.close()
        cues = sorted(self._cues, key=lambda cue: cue.start)
        if cues != self._cues and self._path.is_file():
            target = self._path.resolve()
            partial = target.with_name(f".{target.name}.partial")
            records = (self._format.record(cue, number) for number, cue in enumerate(cues, 1))
            with contextlib.suppress(OSError):
                try:
                    partial.write_bytes(_encoded(self._format.header() + "".join(records)))
                    shutil.copymode(target, partial)
                    partial.replace(target)
                finally:
                    partial.unlink(missing_ok=True)


def as_unicode(text: str) -> str:
    """Undo the escapes that Python puts in file names under a locale that is not UTF-8."""
    return text.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def _encoded(text: str) -> bytes:
    return as_unicode(text).encode()
