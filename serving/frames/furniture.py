"""What the text and place of one line say about its being furniture: a logo, clock, date, weather or LIVE mark."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain

from ...zoo.text import languages, stock_phrases
from ...zoo.text.comparison import are_alike
from ..results import FURNITURE, Box, Line

#: A point also separates the decimals of a price, so by itself it makes no clock. A colon may blink.
_TIME = r"(?:\d ?)?\d ?: ?\d ?\d(?: ?[:.] ?\d\d)?|\d\d[ .]\d\d[ .]\d\d|\d\d \d\d"
_DATE = r"\d\d?[ ./-]\d\d?[ ./-]\d{4}|\d\d?/\d\d?/\d\d|\d{4}-\d\d-\d\d"
_WEATHER = r"-?\d{1,3} ?° ?[cf]?"
_BETWEEN = r"[\s|,.•-]*"
_ADDRESS = re.compile(r"www\.|https?:|\w\. ?(?:com|org|net|info|tv)\b|\w\.[a-z]{2}/|html?$", re.I)
_CLOCK = re.compile(r"(\d\d?) ?[:.] ?(\d\d)(?: ?[:.] ?(\d\d))?")
#: A clock with seconds may go unread for this long between two readings.
_MAX_TICK_SECONDS = 4
_LONGEST_MARK = 40  # characters
#: The share of a label's letters that may be misread. Labels are often drawn in display lettering.
_LABEL_TOLERANCE = 0.15
#: A shorter label is only a letter or two from many ordinary words.
_MIN_LABEL_LETTERS = 7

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


def _any_of(lists: Iterable[str]) -> str:
    """A pattern for each phrase of these lists, with or without its spaces and its hamza below an alef."""
    phrases = {phrase.strip() for listed in lists for phrase in re.split("[,،]", listed)} - {""}
    return "|".join(" ?".join(map(re.escape, phrase.split())).replace("إ", "[اإ]") for phrase in sorted(phrases))


@cache
def _mark_pattern(known: tuple[str, ...]) -> re.Pattern[str]:
    """A channel's clock or LIVE mark may be in another language than its captions, so all the `known` ones count."""
    declared = list(map(languages.find, known))
    month = f"(?:{_any_of(language.months for language in declared)})"
    written_date = rf"(?:\d\d? ?{month}|{month} ?\d\d?)(?:,? \d{{4}})?"
    mark = "|".join([_TIME, _DATE, written_date, _WEATHER, _any_of(language.broadcast_marks for language in declared)])
    extras = f"(?:(?:{_any_of(language.clock_words for language in declared)}){_BETWEEN})*"
    return re.compile(f"{_BETWEEN}{extras}(?:(?:{mark}){_BETWEEN}{extras}){{1,3}}", re.I)


def is_mark(text: str) -> bool:
    """Whether the text is nothing but a time, a date, a temperature or a word such as LIVE."""
    pattern = _mark_pattern(tuple(languages.codes()))
    return len(text) <= _LONGEST_MARK and any(map(pattern.fullmatch, (text, text.replace(" ", ""))))


def may_be_clock(text: str) -> bool:
    """Whether the text is a time with at most a short label, such as the name of a city."""
    return bool(_CLOCK.search(text)) and may_be_logo(_CLOCK.sub("", text))


def has_ticked(earlier: str, later: str) -> bool:
    """Whether two texts differ only in a time that has moved on as a clock does."""
    old, new = _CLOCK.search(earlier), _CLOCK.search(later)
    if not (old and new and may_be_clock(later) and are_alike(_CLOCK.sub("", earlier), _CLOCK.sub("", later))):
        return False
    is_price = "." in new[0] and not new[3] and not re.search(r"[ap]\.?m", later, re.I)
    return not is_price and 0 < _in_last_unit(new) - _in_last_unit(old) <= (_MAX_TICK_SECONDS if new[3] else 1)


def _in_last_unit(time: re.Match[str]) -> int:
    return sum(int(part) * 60**power for power, part in enumerate(filter(None, time.groups()[::-1])))


def is_label(text: str) -> bool:
    """Whether the text is a label such as "breaking news", allowing for misread letters."""
    labels = (stock_phrases.by_kind(code).get(stock_phrases.ALERTS, ()) for code in languages.codes())
    return any(are_alike(text, label, _LABEL_TOLERANCE) for label in chain(*labels) if len(label) >= _MIN_LABEL_LETTERS)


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
