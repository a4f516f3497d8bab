"""Output formats. Each turns one result into text that leaves the file valid if nothing follows it."""

import csv
import html
import io
import json
from abc import ABC, abstractmethod

from ...zoo.text.languages import is_right_to_left
from ..results import Caption, Hit, Line, timecode


class Format(ABC):
    #: Whether players expect the records in the order of their start, which is not that of their closing.
    chronological = False

    def header(self) -> str:
        return ""

    @abstractmethod
    def record(self, line: Line, number: int) -> str: ...


class Text(Format):
    """The text, after its times if it has any. With `named`, each source's lines stand under its name."""

    def __init__(self, named: bool) -> None:
        self._named, self._source = named, ""

    def record(self, line: Line, number: int) -> str:
        heading = ""
        if self._named and line.source != self._source:
            heading = ("\n" if self._source else "") + f"==> {line.source} <==\n"
            self._source = line.source
        times = f"{timecode(line.start)}\t{timecode(line.end)}\t" if isinstance(line, Caption) else ""
        return f"{heading}{times}{line.text}\n"


class JsonLines(Format):
    def record(self, line: Line, number: int) -> str:
        return json.dumps(line.to_dict(), ensure_ascii=False) + "\n"


class HitText(Format):
    def record(self, line: Line, number: int) -> str:
        assert isinstance(line, Hit)
        return "\t".join((line.channel, line.time or "-", line.source, timecode(line.start), line.text)) + "\n"


class Csv(Format):
    _AFTER_BOX: tuple[str, ...] = ("start", "end", "kind", "block", "role")

    def header(self) -> str:
        return self._row("source", "text", "language", "confidence", "x", "y", "width", "height", *self._AFTER_BOX)

    def record(self, line: Line, number: int) -> str:
        rest = (getattr(line, name, "") for name in self._AFTER_BOX)
        return self._row(line.source, line.text, line.language, line.confidence, *line.box, *rest)

    @staticmethod
    def _row(*cells: object) -> str:
        row = io.StringIO()
        # Every string is quoted, or a spreadsheet that splits at semicolons could find a formula inside one.
        csv.writer(row, quoting=csv.QUOTE_NONNUMERIC).writerow(map(_defused, cells))
        return row.getvalue()


class HitCsv(Csv):
    _AFTER_BOX = ("start", "end", "kind", "channel", "time", "exact", "block", "role")


def _defused(cell: object) -> object:
    """Spreadsheets run a cell that starts with one of these signs; an apostrophe keeps it text."""
    risky = isinstance(cell, str) and (cell.startswith(("\t", "\r")) or cell.lstrip().startswith(tuple("=+-@＝＋－＠")))
    return f"'{cell}" if risky else cell


def _embedded(text: str, language: str) -> str:
    """Players lay cues out left to right, which puts a final stop or number on the wrong side."""
    text = " ".join(text.split())
    return f"\u200f\u202b{text}\u202c" if is_right_to_left(language) else text


class Srt(Format):
    chronological = True
    # SubRip has no escapes, and players obey <tags> and {\codes}, so these signs give way to look-alikes.
    _HARMLESS = str.maketrans("<>{}\\", "‹›｛｝＼")

    def record(self, line: Line, number: int) -> str:
        assert isinstance(line, Caption)
        times = f"{timecode(line.start)} --> {timecode(line.end)}".replace(".", ",")
        return f"{number}\n{times}\n{_embedded(line.text.translate(self._HARMLESS), line.language)}\n\n"


class Vtt(Format):
    chronological = True

    def header(self) -> str:
        return "WEBVTT\n\n"

    def record(self, line: Line, number: int) -> str:
        assert isinstance(line, Caption)
        text = _embedded(html.escape(line.text, quote=False), line.language)
        return f"{timecode(line.start)} --> {timecode(line.end)}\n{text}\n\n"
