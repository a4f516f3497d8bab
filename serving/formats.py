"""Output formats. Each turns one result into text that leaves the file valid if nothing follows it."""

import csv
import io
import json

from .results import Line


class Format:
    def header(self) -> str:
        return ""

    def record(self, line: Line) -> str:
        raise NotImplementedError


class Text(Format):
    """The text alone; with `named`, each source's lines stand under its name."""

    def __init__(self, named: bool) -> None:
        self._named, self._source = named, ""

    def record(self, line: Line) -> str:
        heading = ""
        if self._named and line.source != self._source:
            heading = ("\n" if self._source else "") + f"==> {line.source} <==\n"
            self._source = line.source
        return f"{heading}{line.text}\n"


class JsonLines(Format):
    def record(self, line: Line) -> str:
        return json.dumps(line.to_dict(), ensure_ascii=False) + "\n"


class Csv(Format):
    def header(self) -> str:
        return self._row("source", "text", "language", "confidence", "x", "y", "width", "height")

    def record(self, line: Line) -> str:
        return self._row(line.source, line.text, line.language, line.confidence, *line.box)

    @staticmethod
    def _row(*cells: object) -> str:
        # Spreadsheets run a cell that starts with one of these as a formula; an apostrophe keeps it text.
        risky = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
        safe = [
            f"'{c}" if isinstance(c, str) and (c.lstrip().startswith(risky) or (c[:1] in "\t\r" and c)) else c
            for c in cells
        ]
        row = io.StringIO()
        # Quoting every string stops a spreadsheet that splits at semicolons from finding a formula inside one.
        csv.writer(row, quoting=csv.QUOTE_NONNUMERIC).writerow(safe)
        return row.getvalue()
