"""Writing results as an Excel workbook, in which text stays text."""

import io
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

from ...zoo.errors import SurkhiError
from ..results import Line
from .formats import Csv, Format
from .ordering import Ordering
from .writer import as_unicode, replace_file

#: Excel's limit for a sheet, with the header.
_MAX_ROWS = 1_048_576
#: In characters, for the columns that need more than the default.
_WIDTHS = {"source": 30, "text": 70, "story": 70, "channel": 16, "channels": 24, "time": 30, "first": 30, "last": 30}
_DEFAULT_WIDTH = 11
#: The columns that hold times in ISO 8601, and those that hold seconds.
_MOMENTS = ("time", "first", "last")
_SECONDS = ("start", "end", "airtime")


class _Sheets:
    """Takes the header and then the rows, and begins another sheet when one is full."""

    def __init__(self, book: Any) -> None:
        self._book = book
        self._shown_as = cache(lambda pattern: book.add_format({"num_format": pattern}))
        # With this format, a cell stays text even after someone has edited it.
        self._text = self._shown_as("@")
        self._bold = book.add_format({"bold": True})
        self._header: list[str] = []
        self._sheet: Any = None
        self._row = 0

    def _begin_sheet(self) -> None:
        self._sheet = self._book.add_worksheet()
        self._sheet.freeze_panes(1, 0)
        for column, name in enumerate(self._header):
            self._sheet.set_column(column, column, _WIDTHS.get(name, _DEFAULT_WIDTH))
            self._sheet.write_string(0, column, name, self._bold)
        self._row = 1

    def add(self, cells: Sequence[object]) -> None:
        if not self._header:
            self._header = list(map(str, cells))
            self._begin_sheet()
            return
        if self._row == _MAX_ROWS:
            self._begin_sheet()
        for column, cell in enumerate(cells):
            name = self._header[column]
            if not isinstance(cell, str):
                self._sheet.write(self._row, column, cell, self._shown_as('0.0 "s"') if name in _SECONDS else None)
            elif cell and name in _MOMENTS:
                moment = datetime.fromisoformat(cell)  # Excel's dates have no zone, so their format names it
                pattern = self._shown_as(f'yyyy-mm-dd hh:mm:ss "{moment:%z}"')
                whole = moment.replace(microsecond=0, tzinfo=None)  # Excel would round the seconds, and others cut them
                self._sheet.write_datetime(self._row, column, whole, pattern)
            elif cell.startswith("<r>") and cell.endswith("</r>"):
                # XlsxWriter would take this for its own markup. In pieces, it is escaped.
                self._sheet.write_rich_string(self._row, column, "<", "r", as_unicode(cell[2:]), self._text)
            elif cell:
                self._sheet.write_string(self._row, column, as_unicode(cell), self._text)
        self._row += 1


@contextmanager
def rows_to(data: io.BytesIO) -> Iterator[Callable[[Sequence[object]], None]]:
    """Gives a function that takes the header and then each row. Leaving writes the workbook, or raises `OSError`."""
    import xlsxwriter
    from xlsxwriter.exceptions import FileCreateError

    with tempfile.TemporaryDirectory() as scratch:
        book = xlsxwriter.Workbook(data, {"constant_memory": True, "tmpdir": scratch})
        yield _Sheets(book).add
        try:
            book.close()
        except FileCreateError as error:
            raise OSError(str(error)) from error


class Workbook:
    """Is used like an `Output`, with the rows of a CSV format. The file is written on closing."""

    def __init__(self, form: Format, path: Path, by_start: bool = False) -> None:
        assert isinstance(form, Csv)
        self._format = form
        self._path = path
        self._has_begun = False
        self._count = 0
        self._results: list[Any] = []
        self._ordering = Ordering() if by_start else None

    def begin(self) -> None:
        """Check now, and not after hours of reading, that the file can be written."""
        if not self._has_begun:
            self._path.open("ab").close()
            self._has_begun = True

    def write(self, line: Line) -> None:
        self.begin()
        self._count += 1
        if self._ordering:
            self._ordering.add(replace(line, characters=(), picture=None))
        else:
            self._results.append(line)

    def close(self) -> None:
        if not self._has_begun:
            return
        if self._ordering is None:
            self._write_file(self._results)
            return
        with closing(self._ordering) as ordering:
            if not ordering.holds(self._count):
                raise SurkhiError(f"{self._path}: not written, because {tempfile.gettempdir()} has no room left")
            self._write_file(ordering.lines())

    def _write_file(self, results: Iterable[Line]) -> None:
        data = io.BytesIO()
        try:
            with rows_to(data) as add:
                self._format.take_cells = add
                self._format.header()
                for number, line in enumerate(results, 1):
                    self._format.record(line, number)
        except OSError as error:
            raise SurkhiError(f"{self._path}: not written ({error})") from error
        if self._path.is_file() and os.access(self._path.resolve().parent, os.W_OK):
            replace_file(self._path.resolve(), [data.getvalue()])
        else:
            self._path.write_bytes(data.getvalue())
