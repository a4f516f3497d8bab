"""Keyword files as people write them: plain lists, numbered lists and tables."""

import csv
import re
import warnings
from pathlib import Path

from ...serving.media.text_files import read_text
from ...zoo.errors import SurkhiError, SurkhiWarning
from ...zoo.text import languages
from ...zoo.text.folding import ARABIC_THOUSANDS, fold
from ..archive.matching import Phrase
from ..archive.query import Keyword, Term
from ..archive.query_syntax import QUOTED, looks_boolean, parse_query

#: Several hundred thousand keywords.
MAX_BYTES = 10_000_000
_SEPARATOR = re.compile(rf"[\t;؛|]|(?<!\d),|,(?!\d{{3}})|(?!{ARABIC_THOUSANDS})،")
#: A phrase in quotes begins a word, unlike the inch mark in 55".
_PHRASE_OR_SEPARATOR = re.compile(rf"(?<!\w){QUOTED}|({_SEPARATOR.pattern})")
_LOST = re.compile("\ufffd|\\?\\?|[\u0621-\u06d3]\\?|\\?[\u0621-\u06d3]")
_INVISIBLE = re.compile("[\u200e\u200f\u061c\u202a-\u202e\u2066-\u2069]")
#: A bullet, or the likes of "1.", "(2)", "3 -" and "a)". Neither "3.5%" nor "5-star" has one.
_MARKER = re.compile(r"^\s*(?:[-*–•·●▪]\s+|\(?\d{1,4}\s?(?:[.۔:](?!\d)|\)|[-–]\s)\s*|\(?[a-z]\)\s+)(?=\S)")
_NUMBER = re.compile(r"\s*(\d{1,4})(\s*[-–\t,;،؛|]\s*| +)(?=\S)")
_TABLES = (".csv", ".tsv")
_MAX_TITLE_ROWS = 2  # above the header row


def _keys(names: str) -> set[str]:
    return {Phrase(name).key for name in names.split(",")}


_KEYWORD = _keys("keyword,keywords,search term,search terms,کلیدی لفظ,کلیدی الفاظ,كلمة مفتاحية,الكلمة المفتاحية")
_KEYWORD |= _keys("الكلمات المفتاحية,كلمات مفتاحية")
#: Headings of keywords that could also be keywords themselves.
_WORD = _keys("word,words,term,terms,phrase,phrases,query,لفظ,الفاظ,كلمة,الكلمة,الكلمات")
_WORD |= _keys(",".join(language.name for language in languages.SHIPPED.values()))
_REMARK = _keys("remark,remarks,note,notes,comment,comments,description,category,priority,language,date,status")
_REMARK |= _keys("no,number,id,sr,sr no,s no,ملاحظات,ملاحظة,رقم,نمبر,نمبر شمار,تبصرہ,کیفیت,نوٹ")


def _separated(row: str) -> list[str]:
    """The keywords of a row. A separator inside quotation marks is a part of its phrase."""
    return _PHRASE_OR_SEPARATOR.sub(lambda found: "\0" if found[1] else found[0], row).split("\0")


def _cells(row: str, delimiter: str) -> list[str]:
    return next(csv.reader([row], delimiter=delimiter, skipinitialspace=True), [])


def _is_keyword_heading(cell: str) -> bool:
    phrase = Phrase(cell)
    return phrase.key in _KEYWORD or bool(re.fullmatch(r"\w+ keywords?|keywords? \(\w+\)", cell.strip().lower()))


def _keyword_columns(path: Path, header: list[str], is_first: bool) -> list[int]:
    """The columns that hold keywords, or none if this row is no header."""
    keys = {column: key for column, cell in enumerate(header) if (key := Phrase(cell).key)}
    named = [column for column, key in keys.items() if key in _WORD or _is_keyword_heading(header[column])]
    if any(map(_is_keyword_heading, header)):
        return named
    others = [column for column, key in keys.items() if key not in _REMARK]
    is_table = path.suffix.lower() in _TABLES
    if not is_first or not (is_table or (len(keys) > 1 and named == others)):
        return []
    if named or len(others) == len(keys):
        return named
    if len(others) > 1:
        choices = " or ".join(repr(header[column]) for column in others)
        raise SurkhiError(f"{path}: the keywords could be under {choices}; give their column the header 'keyword'")
    return others


def _under_header(path: Path, rows: list[str]) -> list[str] | None:
    """The cells of the keyword columns, or None if there is no header."""
    candidates = rows if path.suffix.lower() in _TABLES else rows[:-1]  # a list's last row heads nothing
    for number, row in enumerate(candidates[: _MAX_TITLE_ROWS + 1]):
        delimiter = max(",\t;،؛|", key=row.count)
        header = _cells(row, delimiter)
        if columns := _keyword_columns(path, header, is_first=number == 0):
            below = [line for line in rows[number + 1 :] if line != row]
            if len(header) == 1:
                return _unnumbered(path, below)
            table = csv.reader((f"{line}\n" for line in below), delimiter=delimiter, skipinitialspace=True, strict=True)
            return [cell for cells in table for column in columns for cell in cells[column : column + 1]]
    return None


def _unnumbered(path: Path, rows: list[str]) -> list[str]:
    """Drop numbers that count the rows from one, under a title or not."""
    numbers = [_NUMBER.match(row) for row in rows]
    counted = [number for number in numbers if number]
    if len(counted) < max(2, len(rows) - 1) or [int(n[1]) for n in counted] != list(range(1, len(counted) + 1)):
        return rows
    if not counted[0][2].strip(" "):
        raise SurkhiError(
            f"{path}: in {counted[0].string.strip()!r}, the number may be a list number or part of the keyword; "
            "put a full stop after it, or the whole keyword in double quotes"
        )
    return [row[number.end() :] if number else row for row, number in zip(rows, numbers, strict=True)]


def _listed(path: Path, rows: list[str]) -> list[str]:
    rows = [_MARKER.sub("", row) for row in _unnumbered(path, rows)]
    wide = [row for row in rows if sum(bool(cell.strip()) for cell in _separated(row)) > 1]
    if len(wide) > 1 and (path.suffix.lower() in _TABLES or all("\t" in row for row in wide)):
        message = (
            f"{path}: no column has the header 'keyword', so every cell is read as a keyword, even in the first row"
        )
        warnings.warn(message, SurkhiWarning, stacklevel=3)
    return rows


def _phrases(path: Path, cells: list[str], fuzzy: bool) -> list[Keyword]:
    if suspect := next(filter(looks_boolean, cells), None):
        advice = "add --boolean to use OR, AND, NOT, '-', '*' and parentheses as operators"
        warnings.warn(f"{path}: {suspect!r} is read as one phrase; {advice}", SurkhiWarning, stacklevel=3)
    phrases: dict[str, Phrase] = {}
    for cell in cells:
        phrase = Phrase(cell.strip('"'))
        phrases.setdefault(phrase.key, phrase)
    return [Keyword(phrase.text, Term(phrase), fuzzy) for phrase in phrases.values()]


def _query(path: Path, lines: list[str], cell: str, fuzzy: bool) -> Keyword:
    try:
        return Keyword(cell, parse_query(cell, boolean=True), fuzzy)
    except SurkhiError as error:
        holders = [(len(line), number) for number, line in enumerate(lines, 1) if cell in " ".join(line.split())]
        place = f"{path}, line {min(holders)[1]}" if holders else path
        raise SurkhiError(f"{place}: {error}") from error


def read_keywords(path: Path, encoding: str | None = None, boolean: bool = False, fuzzy: bool = False) -> list[Keyword]:
    return parse_keywords(path, read_text(path, encoding, MAX_BYTES), boolean, fuzzy)


def parse_keywords(path: Path, text: str, boolean: bool = False, fuzzy: bool = False) -> list[Keyword]:
    """A keyword to a line, or several separated by commas, or a table's keyword column. "# " opens a comment.

    Each keyword is one phrase, or with `boolean` one query.
    """
    rows = []
    lines = _INVISIBLE.sub("", text).split("\n")
    for number, line in enumerate(lines, 1):
        if _LOST.search(line):
            raise SurkhiError(
                f"{path}, line {number}: letters were replaced by '?' when it was saved; save it as UTF-8"
            )
        if _SEPARATOR.sub("", line).strip() and not re.match(r"\s*#(\s|$)|sep=.$", line):
            rows.append(line)
    try:
        entries = _under_header(path, rows)
    except csv.Error as error:
        raise SurkhiError(f"{path}: not a usable table ({error}); check its quotation marks") from error
    entries = _listed(path, rows) if entries is None else entries
    cells = [cell for entry in entries for cell in _separated(_MARKER.sub("", entry))]
    cells = [_MARKER.sub("", " ".join(cell.split())) for cell in cells]
    cells = [cell for cell in cells if fold(cell)]
    if not cells:
        raise SurkhiError(f"{path}: holds no keywords")
    if boolean:
        return [_query(path, lines, cell, fuzzy) for cell in dict.fromkeys(cells)]
    return _phrases(path, cells, fuzzy)
