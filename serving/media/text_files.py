"""Text files as people save them."""

import math
import re
from contextlib import suppress
from pathlib import Path

from ...zoo.errors import SurkhiError

_UNICODE = ["utf_8", "utf_16", "utf_16_be", "utf_16_le", "utf_32"]
_CODE_PAGE = "cp1256"
#: The high bytes of Latin and Arabic letters in UTF-16, which can happen to be valid UTF-8 too.
_HIGH_BYTE = re.compile(b"[\x00\x06]")
_ARABIC = "[\u0600-\u06ff]"
_ARABIC_LETTER = "[\u0620-\u06ff]"
#: What other code pages become in Windows-1256: Latin letters within Arabic words, and signs in place of letters.
_MISFIT = re.compile(f"{_ARABIC_LETTER}[a-zà-ÿŒœ]|[a-zà-ÿŒœ]{_ARABIC_LETTER}|[\xa1-\xaa\xac-\xba\xbc-\xbe]")
#: The most misfits for each Arabic character. A real text has a few, where a space beside English is missing.
_MAX_MISFITS = 0.02
#: What other encodings become in UTF-16: mostly the scripts of Asia.
_OTHER_SCRIPT = re.compile("[\u0900-\ufaff\uff00-\uffff]")


def _is_garbled(data: bytes, text: str, encoding: str) -> bool:
    """Whether a guess is wrong. Almost any bytes are valid in these encodings, and charset-normalizer accepts many."""
    if encoding == _CODE_PAGE:
        as_utf8 = data.decode("utf-8", "replace")
        is_damaged_utf8 = len(re.findall("[^\0-\x7f\ufffd]", as_utf8)) > as_utf8.count("\ufffd")
        return is_damaged_utf8 or len(_MISFIT.findall(text)) > _MAX_MISFITS * len(re.findall(_ARABIC, text))
    return encoding in ("utf_16_be", "utf_16_le") and len(_OTHER_SCRIPT.findall(text)) > len(text) / 2


def _text_of(data: bytes, path: Path, encoding: str | None) -> str:
    if not _HIGH_BYTE.search(data):
        with suppress(UnicodeDecodeError):
            return data.decode("utf-8")
    from charset_normalizer import from_bytes  # most commands never need it, and it takes time to import

    accepted = _UNICODE if encoding else [*_UNICODE, _CODE_PAGE]
    # With a threshold, it would refuse tables and comments that have many signs.
    for guess in from_bytes(data, cp_isolation=accepted, threshold=math.inf, preemptive_behaviour=False):
        if not _is_garbled(data, str(guess), guess.encoding):
            return str(guess)
    try:
        return data.decode(encoding or "utf-8")
    except (UnicodeDecodeError, LookupError) as error:
        if encoding or not isinstance(error, UnicodeDecodeError):
            raise SurkhiError(f"{path}: cannot be read as {encoding} ({error})") from error
        line = data.count(b"\n", 0, error.start) + 1
        cause = "neither UTF-8 nor Arabic or Urdu in Windows-1256"
        raise SurkhiError(f"{path}: line {line} is {cause}; save the file as UTF-8") from error


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """`encoding` is used where the data is not Unicode."""
    text = _text_of(data, path, encoding)
    if "\0" in text:
        raise SurkhiError(f"{path}: is not text; save it as UTF-8")
    return re.sub("\r+\n|\r", "\n", text).replace("\ufeff", "").removesuffix("\x1a")


def read_bytes(path: Path, max_bytes: int | None = None) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes and max_bytes + 1)
    except OSError as error:
        raise SurkhiError(f"{path}: {error.strerror}") from error
    if max_bytes and len(data) > max_bytes:
        raise SurkhiError(f"{path}: is larger than {max_bytes / 1e6:g} MB, which is the limit for this kind of file")
    return data


def read_text(path: Path, encoding: str | None = None, max_bytes: int | None = None) -> str:
    """Read UTF-8, UTF-16, UTF-32 or Windows-1256, with every line ending as a newline."""
    return decode(read_bytes(path, max_bytes), path, encoding)
