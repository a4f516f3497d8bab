"""The date, the time and the channel that a file's name and folders tell."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, time
from pathlib import Path
from typing import NamedTuple

from .date_patterns import DAY, FoundDate, FoundTime, by_format, dates_in, time_after, time_within

#: Stands for a date or a time, and cannot be in a path.
_MASK = "\0"
#: A date is looked for in this many folders above a file: its year, month and day, and an hour or a channel.
_MAX_FOLDERS = 4

Found = tuple[FoundDate, FoundTime | None]


class NamedDate(NamedTuple):
    #: Unix time. Without a zone the name gives local time, and without a time it gives midnight.
    began: float
    #: In seconds: a second, a minute or a day.
    precision: int
    #: The path with a mask in place of its dates and times.
    rest: str
    #: What had to be assumed, as a sentence for the user.
    doubt: str


def _masked(text: str, span: tuple[int, int]) -> str:
    start, end = span
    return text[:start] + re.sub("[^/]", _MASK, text[start:end]) + text[end:]


def _in_name(text: str, start: int) -> Found | None:
    """In `19_12_2026_10_11_12` there are two dates. The one that a time follows is meant."""
    found = max(dates_in(text, start), key=lambda found: bool(time_after(text, found.span[1])), default=None)
    return found and (found, _time_for(found, text, start))


def _time_for(found: FoundDate, text: str, name: int) -> FoundTime | None:
    """`name` is where the file's own name starts."""
    is_in_folder = found.span[1] <= name
    return time_after(text, found.span[1]) or time_within(_masked(text, found.span), name, bare=is_in_folder)


def _is_whole_folder(text: str, span: tuple[int, int]) -> bool:
    return text[span[0] - 1 : span[0]] in "/" and text[span[1] : span[1] + 1] == "/"


def _in_folders(text: str, name: int) -> Found | None:
    """A folder may be dated for another reason, as a backup is. So it must be only a date, or go with a time."""
    start = len(text.rsplit("/", _MAX_FOLDERS + 1)[0])
    for found in sorted(dates_in(text, start), key=lambda found: -found.span[1]):
        clock = _time_for(found, text, name)
        folders_below = text.count("/", found.span[1]) - 1
        is_own, is_whole = folders_below <= 0, _is_whole_folder(text, found.span)
        if (is_own and is_whole) or (clock and (is_own or (is_whole and folders_below == 1))):
            return found, clock
    return None


def _without_date_folders(text: str, day: date) -> str:
    """Mask the folders that hold only a part of the file's date, such as `2026/12`, or all of it and an hour."""
    folders = text.rpartition("/")[0] + "/"
    spans = [found.span for found in dates_in(folders, 0) if _is_whole_folder(folders, found.span)]
    spans += [match.span() for match in re.finditer(rf"(?<=/){day.year}(?:[-_./]?0?{day.month})?(?=/)", folders)]
    for span in spans:
        text = _masked(text, span)
    return re.sub(rf"(?<={_MASK}/)\d\d(?=/)", _MASK, text)


def _doubt(found: FoundDate, clock: FoundTime | None, moment: datetime) -> str:
    if found.is_ambiguous:
        return "its date is ambiguous, so the day is assumed to come before the month"
    if clock is None:
        return "it has a date but no time, so it is assumed to begin at midnight"
    if clock.unclear_offset:
        return "its time is ambiguous, and the digits after it were not read as an offset from UTC"
    if moment.timestamp() != moment.replace(fold=1).timestamp():
        return "its time is ambiguous, because the clocks changed in that hour"
    return ""


def date_in(path: Path, form: str | None = None) -> NamedDate | None:
    """By `form`, a `strftime` format, or else by the usual ways to write a date."""
    text = re.sub(r"\d", lambda digit: str(unicodedata.digit(digit[0])), path.as_posix())
    name, stem = text.rfind("/") + 1, text[: len(text) - len(path.suffix)]
    if form:
        result = by_format(text, form)
        result = result and (result[0], result[1] or _time_for(result[0], stem, name))
    else:
        result = _in_name(stem, name) or _in_folders(stem, name)
    if result is None:
        return None
    found, clock = result
    rest = _masked(text, found.span)
    rest = _without_date_folders(_masked(rest, clock.span) if clock else rest, found.day)
    moment = datetime.combine(found.day, clock.clock if clock else time())
    with suppress(OSError, OverflowError, ValueError):  # Windows has no local time before 1970
        precision = clock.precision if clock else DAY
        return NamedDate(moment.timestamp(), precision, re.sub(f"{_MASK}+", _MASK, rest), _doubt(found, clock, moment))
    return None


def channel_of(path: Path, named: NamedDate | None) -> str:
    """The name of the file's folder, or of the nearest one above that is not a date."""
    folders = zip(path.parent.parts, Path(named.rest if named else path).parent.parts, strict=True)
    names = [name for name, masked in folders if masked != _MASK and name != path.anchor]
    return names[-1] if names else path.parent.name
