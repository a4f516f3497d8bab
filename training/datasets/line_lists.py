"""Lines in an index of image names and texts (Rehman et al., UTRSet), or each beside a `.gt.txt`."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from ...serving.media.images import SUFFIXES
from ...zoo.errors import SurkhiError
from ...zoo.text import languages
from .items import Dataset, Item

IMAGE_NAME = rf"\.(?:{'|'.join(suffix[1:] for suffix in SUFFIXES)})\b"
_QUOTED = re.compile('"(?:[^"]|"")*"')
_STRUCTURED = re.compile(r"""\[\s*[\[{]|\{\s*["']""")
HEADINGS = {
    "text": ("text", "label", "transcription", "transcript", "caption", "gt", "groundtruth", "sentence", "متن", "النص"),
    "video": ("video", "recording", "clip"),
    "language": ("language", "lang"),
}
_LANGUAGES = {language.name.lower(): code for code, language in languages.SHIPPED.items()}

Row = tuple[int, list[str]]


def language_code(name: str) -> str:
    """A language may be given by its code or its name."""
    name = unicodedata.normalize("NFKC", name).strip().lower()
    return _LANGUAGES.get(name, name)


def read_pair(path: Path, dataset: Dataset) -> None:
    rows = dataset.rows_of(path)
    if len(rows) > 1:
        raise SurkhiError(f"holds {len(rows)} lines of text, and should hold one")
    image = dataset.image_named(path.name[: -len(".gt.txt")], path)
    dataset.items.append(Item(image, str(path), rows[0][1] if rows else ""))


def _delimiter(text: str) -> str | None:
    """The sign that most often stands next to an image's name."""
    after = re.findall(f"{IMAGE_NAME}[\"']?(?: *([\t,;|،؛])|( )(?=\\S))", text, re.IGNORECASE)
    signs = [sign or space for sign, space in after]
    before = re.findall(f"([\t,;|])[^\t,;|\n]*{IMAGE_NAME}[\"' ]*$", text, re.IGNORECASE | re.MULTILINE)
    bare = re.findall(r"^[\w./\\-]+([\t,;])", text, re.MULTILINE)  # names without their ending
    signs = max(signs, before, key=len) or bare
    return max(sorted(set(signs)), key=signs.count) if signs else None


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    if delimiter in ",;":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        lines, done = text.split("\n"), 0
        for cells in reader:
            raw = lines[done : reader.line_num]
            # A quotation mark that is never closed would swallow the rows below it.
            swallowed = any(re.search(IMAGE_NAME, line, re.IGNORECASE) for line in raw[1:])
            yield from enumerate((line.split(delimiter) for line in raw) if swallowed else [cells], done + 1)
            done = reader.line_num
        return
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.split(delimiter)
        if delimiter == " " and (name := re.match(f'\\s*(.*?{IMAGE_NAME}"?) (.*)', line, re.IGNORECASE)):
            cells = list(name.groups())
        cells = [cell.strip() for cell in cells]
        # Spreadsheets quote a cell and double the quotes in it. Quotes around a whole text alone are the text's own.
        every = all(_QUOTED.fullmatch(cell) for cell in cells if cell)
        yield number, [_unquoted(cell, every) for cell in cells]


def _unquoted(cell: str, always: bool) -> str:
    quoted = _QUOTED.fullmatch(cell) and (always or '""' in cell[1:-1] or re.search(IMAGE_NAME + '"', cell))
    return cell[1:-1].replace('""', '"') if quoted else cell


def _text_column(rows: list[Row], name: int) -> int:
    """Without a heading, the one other column that holds words."""
    width = min(max(map(len, (cells for _, cells in rows))), sorted(len(cells) for _, cells in rows)[len(rows) // 4])
    others = [column for column in range(max(width, 2)) if column != name]
    worded = [
        c for c in others if 2 * sum(any(map(str.isalpha, "".join(cells[c : c + 1]))) for _, cells in rows) > len(rows)
    ]
    if len(worded) > 1:
        choices = " or ".join(str(column + 1) for column in worded)
        raise SurkhiError(
            f"the text could be in column {choices}; add a header row, and name the correct column 'text'"
        )
    return (worded or others)[0]


def read_table(path: Path, dataset: Dataset) -> bool:
    """Returns False if the file is no index."""
    text = dataset.text_of(path)
    delimiter = _delimiter(text)
    if delimiter is None:
        return False
    try:
        rows = [(number, [cell.strip() for cell in cells]) for number, cells in _rows(text, delimiter)]
    except csv.Error as error:
        raise SurkhiError(f"not a usable table ({error})") from error
    rows = [(number, cells) for number, cells in rows if any(cells)]
    named = [
        [c for c, cell in enumerate(cells) if re.search(f"{IMAGE_NAME}$", cell, re.IGNORECASE)]
        or [0] * bool(cells[0] and dataset.images_named(cells[0], path))
        for _, cells in rows
    ]
    firsts = [columns[0] for columns in named if columns]
    if not firsts:
        return False
    name, start = max(set(firsts), key=firsts.count), next(index for index, columns in enumerate(named) if columns)
    heading = [re.sub(r"[\W_]", "", cell).casefold() for cell in rows[start - 1][1]] if start else []
    columns = {role: heading.index(word) for role, words in HEADINGS.items() for word in words[::-1] if word in heading}
    if columns.get("text", name) == name:
        text_column = _text_column(rows[start:], name)
        if text_column in columns.values():
            raise SurkhiError("no column holds the text; its header should be 'text'")
        columns["text"] = text_column
    last = max(len(list(filter(None, heading))) * ("text" in heading) - 1, name, *columns.values())
    for number, cells in rows[start:]:
        place = f"{path}, line {number}"
        if (start and cells == rows[start - 1][1]) or (cells[0].startswith("#") and not any(cells[1:])):
            continue  # the header again, where files were joined, or a comment
        with dataset.reporting(place):
            if len(cells) <= max(name, columns["text"]):
                raise SurkhiError(f"expected an image's name and its text, separated by {delimiter!r}")
            if any(cells[last + 1 :]) and columns["text"] == last and len(cells) > len(heading):
                raise SurkhiError(f"has more cells than the other rows; put a text that holds {delimiter!r} in quotes")
            values = {role: "".join(cells[column : column + 1]) for role, column in columns.items()}
            if _STRUCTURED.match(values["text"]):
                raise SurkhiError("holds JSON where a line's text should be, in a form that is not known")
            language = language_code(values.get("language", ""))
            image, video = dataset.image_named(cells[name], path), values.get("video", "")
            dataset.items.append(Item(image, place, values["text"], language, video=video))
    return True
