"""Text files as people save them."""

import codecs
from pathlib import Path

from ..zoo.errors import SurkhiError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """Read UTF-8, or UTF-16 or UTF-32 with a byte-order mark, with every line ending as a newline."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise SurkhiError(f"{path}: {error.strerror}") from error
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise SurkhiError(f"{path}: line {line} is not valid Unicode; save the file as UTF-8") from error
    if "\0" in text:
        raise SurkhiError(f"{path}: is not text, or is UTF-16 without a byte-order mark; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")
