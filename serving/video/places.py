"""Telling furniture from captions by what each place on the screen has shown."""

import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..frames.furniture import MOST_LETTERS, is_clock, is_cornered, is_mark, may_be_logo
from ..results import Box
from .appearance import TOGETHER, Appearance, same_place
from .voting import LEGIBLE, are_alike, is_part, letters

#: Short text in a corner is a logo once it has been shown for this many seconds, or this many times.
_LOGO_SECONDS, _LOGO_TIMES = 20.0, 3
#: Seconds for which it waits, after it has left, to be shown again.
_RETURN = 15.0
#: What is shown for fewer seconds than this is one pose of a logo that turns: nobody is meant to read it.
_FLASH = 1.0
#: The most places of each kind that are remembered.
_REMEMBERED = 64
#: Text that cannot be read is the sign before it if their boxes overlap this much.
_SAME_BOX = 0.6
_TIME = re.compile(r"(\d\d?) ?[:.] ?(\d\d)(?: ?[:.] ?(\d\d))?")
#: Seconds for which a clock may go unread between two ticks.
_MISSED_TICKS = 4


@dataclass(eq=False)
class _Sign:
    """A text that a place has shown, however it was read."""

    start: float
    latest: Appearance
    #: The appearance that stands for all: the longest that is legible.
    best: Appearance
    seconds: float = 0.0
    times: int = 0
    is_furniture: bool = False
    #: Whether a block has been left out for it, so that it is owed a record.
    is_owed: bool = False

    def is_shown_by(self, row: Appearance) -> bool:
        return _are_one_sign(self.latest, row) or _are_one_sign(self.best, row)

    def add(self, row: Appearance) -> None:
        self.seconds, self.times = self.seconds + row.duration, self.times + 1
        is_lasting = self.seconds >= _LOGO_SECONDS or self.times >= _LOGO_TIMES
        is_logo = _is_small_print(row) and (is_lasting or row.duration < _FLASH or row.text.startswith(("@", "#")))
        self.is_furniture |= is_logo or is_mark(row.text) or _is_illegible(row) or _has_ticked(self.latest, row)
        self.start, self.latest = min(self.start, row.start), max(self.latest, row, key=lambda seen: seen.end)
        self.best = max(self.best, row, key=lambda seen: (not _is_illegible(seen), seen.duration))

    def as_one(self) -> Appearance:
        return replace(self.best, start=self.start, end=self.latest.end)


def _count(time: re.Match[str]) -> int:
    """A time in its own last unit."""
    return sum(int(part) * 60**power for power, part in enumerate(filter(None, time.groups()[::-1])))


def _has_ticked(earlier: Appearance, later: Appearance) -> bool:
    """Whether two texts differ only in a time that has moved on as a clock does."""
    old, new = _TIME.search(earlier.text), _TIME.search(later.text)
    if not (old and new) or later.start - earlier.end > _MISSED_TICKS:
        return False
    if "." in new[0] and not new[3] and not re.search(r"[ap]\.?m", later.text, re.I):
        return False  # a price
    labels = [_TIME.sub("", appearance.text) for appearance in (earlier, later)]
    return are_alike(*labels) and 0 < _count(new) - _count(old) <= (_MISSED_TICKS if new[3] else 1)


def _is_illegible(row: Appearance) -> bool:
    is_short = len(letters(row.text)) <= MOST_LETTERS
    return is_short and row.ballot.result.confidence < LEGIBLE and is_cornered(row.box, row.canvas)


def _is_small_print(row: Appearance) -> bool:
    return may_be_logo(row.text) and is_cornered(row.box, row.canvas)


def _may_tick(row: Appearance) -> bool:
    return bool(_TIME.search(row.text)) and may_be_logo(_TIME.sub("", row.text)) and is_cornered(row.box, row.canvas)


def _are_one_sign(earlier: Appearance, later: Appearance) -> bool:
    if not same_place(earlier.box, later.box):
        return False
    if _has_ticked(earlier, later) or (is_mark(earlier.text) and is_mark(later.text)):
        return True
    if is_clock(earlier.text) and later.text.replace(" ", "").isdecimal():  # its colon was missed
        return True
    if _TIME.search(later.text):
        return letters(earlier.text) == letters(later.text)
    shorter, longer = sorted((earlier.text, later.text), key=len)
    is_redrawn = _is_illegible(later) and (earlier.duration > _LOGO_SECONDS or earlier.box.iou(later.box) > _SAME_BOX)
    return is_redrawn or is_part(shorter, longer) or not earlier.ballot.differs_from(later.ballot)


def _are_stacked(a: Box, b: Box) -> bool:
    gap = max(a.y - b.bottom, b.y - a.bottom)
    return max(a.x, b.x) < min(a.right, b.right) and gap < max(a.height, b.height)


def _names_a_city(row: Appearance, clock: Appearance) -> bool:
    """Whether a row is the label of a clock, above or below it."""
    is_beside = _are_stacked(row.box, clock.box) and not same_place(row.box, clock.box)
    return is_beside and row.box.height <= clock.box.height and is_clock(clock.text) and _is_small_print(row)


def _are_set_together(a: Box, b: Box) -> bool:
    """Whether two rows are stacked flush, as a name and its title are, or stand level, as the names of a panel do."""
    height = max(a.height, b.height)
    is_flush = min(abs(a.x - b.x), abs(a.right - b.right)) < height / 2
    return (is_flush and _are_stacked(a, b)) or max(abs(a.y - b.y), abs(a.bottom - b.bottom)) < height / 5


class Places:
    """Furniture is a clock or mark, or short text in a corner that stays, comes back, or cannot be read.

    Blocks that may be furniture wait here until that is known. Each sign is given once, at the end.
    """

    def __init__(self) -> None:
        self._signs: list[_Sign] = []
        self._waiting: list[tuple[Sequence[Appearance], list[_Sign]]] = []
        self._headlines: deque[Box] = deque(maxlen=_REMEMBERED)

    def _may_be_furniture(self, row: Appearance, others: Sequence[Appearance]) -> bool:
        if is_mark(row.text) or _is_illegible(row) or _may_tick(row):
            return True
        if not _is_small_print(row):
            return False
        # Short text is a caption if it comes and goes with one, or stands where they do.
        companions = [
            other.box
            for other in others
            if max(abs(other.start - row.start), abs(other.end - row.end)) < TOGETHER
            and not (_is_small_print(other) or _is_illegible(other) or is_mark(other.text))
        ]
        predecessors = [box for box in self._headlines if same_place(row.box, box)]
        return not any(_are_set_together(row.box, box) for box in companions + predecessors)

    def is_doubtful(self, block: Sequence[Appearance], others: Sequence[Appearance]) -> bool:
        """Whether a block may be furniture, among the `others` of its time."""
        return all(self._may_be_furniture(row, others) for row in block)

    def note_caption(self, block: Sequence[Appearance]) -> None:
        self._headlines.extend(row.box for row in block if not may_be_logo(row.text))

    def note_doubtful(self, block: Sequence[Appearance]) -> None:
        signs = []
        for row in block:
            sign = next((known for known in self._signs if known.is_shown_by(row)), None)
            if sign is None:
                sign = _Sign(row.start, row, row)
                self._signs.append(sign)
            sign.add(row)
            signs.append(sign)
        self._waiting.append((block, signs))

    def captions(self, time: float, present: Sequence[Appearance]) -> list[Sequence[Appearance]]:
        """The waiting blocks that by this time have not proved to be furniture, nor are back among those `present`."""
        found, waiting = [], []
        clocks = [*present, *(sign.best for sign in self._signs)]
        for block, signs in self._waiting:
            for row, sign in zip(block, signs, strict=True):
                sign.is_furniture |= any(_names_a_city(row, clock) for clock in clocks if clock not in block)
            if all(sign.is_furniture for sign in signs):
                for sign in signs:
                    sign.is_owed = True
            elif time < block[0].end + _RETURN or any(sign.is_shown_by(row) for sign in signs for row in present):
                waiting.append((block, signs))
            else:
                found.append(block)
        self._waiting = waiting
        self._signs = [s for s in self._signs if s.is_owed or any(s in signs for _, signs in waiting)]
        return found

    def finish(self, start: float, end: float) -> None:
        """A short recording cannot show how long a logo stays. One that it cuts short need only fill half of it."""
        for sign in self._signs:
            is_cut_short = sign.start < start + TOGETHER or sign.latest.end > end - TOGETHER
            is_lasting = 2 * sign.seconds > end - start
            sign.is_furniture |= _is_small_print(sign.best) and is_cut_short and is_lasting

    def furniture(self, final: bool) -> list[Appearance]:
        """All the furniture if this is `final`; otherwise only the oldest, when there is too much to remember."""
        signs = sorted((sign for sign in self._signs if sign.is_owed), key=lambda sign: sign.latest.end)
        given = signs if final else signs[:-_REMEMBERED]
        self._signs = [sign for sign in self._signs if sign not in given]
        return [sign.as_one() for sign in given]
