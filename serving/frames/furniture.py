"""What the text and place of one line say about its being furniture: a logo, clock, date, weather or LIVE mark."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ..results import FURNITURE, Box, Line

#: Words that say how a programme is being sent, and nothing of what is in it.
_MARKS = "live|repeat|replay|recorded|hd|براہ ?راست|لائیو|نشر ?مکرر|مباشر|[اإ]عادة|(?:پخش )?زنده|ژوندۍ"
_ZONES = "gmt|utc|[ecmp][sd]?t|bst|ces?t|pkt|ist|ksa|uae|msk"
_MONTHS = (
    "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
    "|جنوری|فروری|مارچ|اپریل|مئی|جون|جولائی|اگست|ستمبر|اکتوبر|نومبر|دسمبر"
    "|يناير|فبراير|مارس|أبريل|مايو|يونيو|يوليو|أغسطس|سبتمبر|أكتوبر|نوفمبر|ديسمبر"
)
_DAYS = "(?:mon|tue|wed|thu|fri|sat|sun)(?:day|sday|nesday|rsday|urday)?"
#: A point also separates the decimals of a price, so by itself it makes no clock. A colon may blink.
_TIME = r"(?:\d ?)?\d ?: ?\d ?\d(?: ?[:.] ?\d\d)?|\d\d[ .]\d\d[ .]\d\d|\d\d \d\d"
_DATE = r"\d\d?[ ./-]\d\d?[ ./-]\d{4}|\d\d?/\d\d?/\d\d|\d{4}-\d\d-\d\d"
_WRITTEN_DATE = rf"(?:\d\d? ?(?:{_MONTHS})|(?:{_MONTHS}) ?\d\d?)(?:,? \d{{4}})?"
_WEATHER = r"-?\d{1,3} ?° ?[cf]?"
_BETWEEN = r"[\s|,.•-]*"
_EXTRAS = rf"(?:(?:[ap]\.?m|{_ZONES}|{_DAYS}){_BETWEEN})*"
_ANY = "|".join([_TIME, _DATE, _WRITTEN_DATE, _WEATHER, _MARKS])
_FURNITURE = re.compile(rf"{_BETWEEN}{_EXTRAS}(?:(?:{_ANY}){_BETWEEN}{_EXTRAS}){{1,3}}", re.I)
_ADDRESS = re.compile(r"www\.|https?:|\w\. ?(?:com|org|net|info|tv)\b|\w\.[a-z]{2}/|html?$", re.I)
_LONGEST_MARK = 40  # characters

#: A logo in a corner has at most this many words. More is a statement.
_MAX_WORDS = 2
#: It has at most this many letters, for the same reason.
_MAX_LETTERS = 16
#: One whose letters are set wide apart is read as more words, and has at most this many.
_SPACED_LETTERS = 9
#: A logo lies within these shares of the frame from a side, and from the top or bottom.
_CORNER = (0.31, 0.3)
#: One picture cannot show that a line stays, so there a logo must lie further out.
_STILL_CORNER = (0.2, 0.22)


def is_mark(text: str) -> bool:
    """Whether the text is nothing but a time, a date, a temperature or a word such as LIVE."""
    return len(text) <= _LONGEST_MARK and any(map(_FURNITURE.fullmatch, (text, text.replace(" ", ""))))


def has_address(text: str) -> bool:
    return bool(_ADDRESS.search(text))


def is_cornered(box: Box, size: tuple[int, int], corner: tuple[float, float] = _CORNER) -> bool:
    across, down = min(box.right, size[0] - box.x), min(box.bottom, size[1] - box.y)
    return across < corner[0] * size[0] and down < corner[1] * size[1]


def may_be_logo(text: str) -> bool:
    """Whether the text is short enough, and gives no time, price or score."""
    words = text.split()
    is_short = sum(map(len, words)) <= (_MAX_LETTERS if len(words) <= _MAX_WORDS else _SPACED_LETTERS)
    return is_short and not re.search(r"\d ?[-.,:/] ?\d", text)


def with_roles(lines: Sequence[Line], size: tuple[int, int]) -> list[Line]:
    """Mark the furniture among the lines of one frame. A block is furniture only if each of its rows is."""

    def is_furniture(line: Line) -> bool:
        return is_mark(line.text) or (may_be_logo(line.text) and is_cornered(line.box, size, _STILL_CORNER))

    captions = {line.block for line in lines if not is_furniture(line)}
    return [line if line.block in captions else replace(line, role=FURNITURE) for line in lines]
