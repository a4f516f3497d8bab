"""Telling furniture from captions. A role belongs to a text, and never passes to another text in the same place.

A logo among the captions is untidy, but a headline among the furniture is lost. So text is a caption unless it is
plainly furniture.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...zoo.text.comparison import GARBLED_TOLERANCE, Likeness, are_alike, compare, letters, wording_of
from ...zoo.text.voting import CONFIDENT, LEGIBLE
from ..frames.furniture import has_address, has_ticked, is_cornered, is_mark, may_be_clock, may_be_logo
from ..results import CAPTION, FURNITURE, Box
from .observation import TOGETHER_SECONDS, Observation, same_place

#: Short text in a corner is a logo once it has been shown for this long in all.
_CORNER_SECONDS = 20.0
#: Elsewhere it must be shown for this long, since a name or a topic may stay for a minute.
_PERMANENT_SECONDS = 120.0
#: In a shorter recording, this share of it is enough.
_PERMANENT_SHARE = 0.8
#: This many showings, different readings or changes of caption are a pattern. Two may be chance.
_PATTERN_COUNT = 3
#: A block that may be furniture waits this long after it has left, in case it comes back.
_RETURN_SECONDS = 15.0
#: What is shown for less time is one face of a logo that turns: nobody is meant to read it.
_GLIMPSE_SECONDS = 1.0
#: A logo of several words has at most this many letters. More is a sentence.
_MAX_LOGO_LETTERS = 18
#: A solid band varies by less than this in brightness, along a line and over time, of 255.
_MAX_BAND_VARIATION = 12.0
#: Only the scene itself varies by more than this. A see-through band lies between the two.
_MIN_SCENE_VARIATION = 25.0
#: The most captions and pieces of furniture that are remembered, which bounds the memory.
_REMEMBERED = 64


class Block(NamedTuple):
    rows: Sequence[Observation]
    role: str = CAPTION


def _is_short(row: Observation) -> bool:
    return len(letters(row.text)) <= _MAX_LOGO_LETTERS


def _is_small_print(row: Observation) -> bool:
    """Whether it is short text in a corner, where most furniture is."""
    is_drawn = _is_short(row) and row.confidence < LEGIBLE
    return (is_drawn or may_be_logo(row.text)) and is_cornered(row.box, row.canvas)


def _is_address(row: Observation) -> bool:
    """Whether it is a web address and nothing else, allowing for one misread space."""
    return has_address(row.text) and row.text.count(" ") <= 1


def _is_reading_of(row: Observation, known: Observation) -> bool:
    """Whether a row shows a known text again, or a piece of it. A much longer text is never a reading of it."""
    if not same_place(row.box, known.box):
        return False
    is_illegible = row.confidence < LEGIBLE and _is_small_print(row) and known.duration >= _CORNER_SECONDS
    if is_illegible or (is_mark(row.text) and is_mark(known.text)):
        return True
    own, theirs = ([word for word in wording_of(one.text).words if word.isdecimal()] for one in (row, known))
    if _is_short(row) and row.confidence >= LEGIBLE and own != theirs:
        return False
    if _is_short(row) and _is_short(known) and min(row.confidence, known.confidence) < CONFIDENT:
        return compare(row.text, known.text, GARBLED_TOLERANCE) is not Likeness.DIFFERENT
    is_much_longer = len(letters(row.text)) > max(2 * len(letters(known.text)), _MAX_LOGO_LETTERS)
    return not is_much_longer and row.votes.compare(known.votes) is not Likeness.DIFFERENT


def _distance(a: Box, b: Box) -> float:
    """In heights of the higher box."""
    return max(a.x - b.right, b.x - a.right, a.y - b.bottom, b.y - a.bottom) / max(a.height, b.height)


def _are_in_line(a: Box, b: Box) -> bool:
    """Whether two rows are level, or one stands flush on the other as a name does on its title."""
    height = max(a.height, b.height)
    is_level = max(abs(a.y - b.y), abs(a.bottom - b.bottom)) < height / 5
    return is_level or (min(abs(a.x - b.x), abs(a.right - b.right)) < height / 2 and _distance(a, b) < 1)


@dataclass(eq=False)
class _Text:
    """What is known of a text that may be furniture, from all of its showings in one place."""

    #: The showing that stands for all: the longest and surest reading.
    best: Observation
    latest: Observation
    start: float
    seconds: float = 0.0
    showings: int = 0
    #: Readings that differ by more than a misreading of steady text would.
    readings: list[str] = field(default_factory=list)
    backdrop_variation: float = 0.0
    is_furniture: bool = False
    #: Whether a block has been left out for it, so that it needs a record of its own.
    needs_record: bool = False

    @property
    def is_unsettled(self) -> bool:
        return len(self.readings) >= _PATTERN_COUNT

    def is_shown_by(self, row: Observation) -> bool:
        return _is_reading_of(row, self.best) or self._ticks_into(row)

    def _ticks_into(self, row: Observation) -> bool:
        return same_place(row.box, self.latest.box) and has_ticked(self.latest.text, row.text)

    def add(self, row: Observation) -> None:
        self.seconds += max(0.0, row.end - max(row.start, self.latest.end)) if self.showings else row.duration
        self.showings += 1
        for reading in (vote.text for vote in row.votes.readings if vote.text):
            if not (self.is_unsettled or any(are_alike(reading, known) for known in self.readings)):
                self.readings.append(reading)
        self.backdrop_variation = max(self.backdrop_variation, row.backdrop_change, float(row.style.unevenness))
        self.is_furniture = self.is_furniture or is_mark(row.text) or self._ticks_into(row)
        self.start = min(self.start, row.start)
        self.latest = max(self.latest, row, key=lambda seen: seen.end)
        self.best = max(self.best, row, key=lambda seen: len(seen.text) * seen.votes.result.weight)


class Roles:
    """Blocks that may be furniture wait here until that is known. Each piece is reported once, at the end."""

    def __init__(self) -> None:
        #: The times of the first and last picture, once the recording has ended.
        self.recording = (-math.inf, math.inf)
        self._texts: list[_Text] = []
        #: Each block, with the texts of its rows if it may be furniture.
        self._waiting: list[tuple[Sequence[Observation], list[_Text]]] = []
        #: The latest captions that are too long to be logos.
        self._headlines: deque[Observation] = deque(maxlen=_REMEMBERED)

    @property
    def waiting(self) -> list[Sequence[Observation]]:
        return [block for block, _ in self._waiting]

    def _is_set_as_caption(self, row: Observation, others: Sequence[Observation]) -> bool:
        """Whether text comes and goes in line with a longer caption, or stands where those do."""
        companions = [
            other.box
            for other in others
            if max(abs(other.start - row.start), abs(other.end - row.end)) < TOGETHER_SECONDS
            and not (_is_small_print(other) or is_mark(other.text) or same_place(other.box, row.box))
            and (_is_small_print(row) or not _is_short(other))
        ]
        predecessors = [other.box for other in self._headlines if same_place(row.box, other.box)]
        boxes = predecessors + companions if row.confidence >= LEGIBLE else predecessors
        return any(_are_in_line(row.box, box) for box in boxes)

    def _looks_like_furniture(self, row: Observation, others: Sequence[Observation]) -> bool:
        if is_mark(row.text) or (may_be_clock(row.text) and is_cornered(row.box, row.canvas)):
            return True
        is_known = any(text.is_furniture and text.is_shown_by(row) for text in self._texts)
        return is_known or (_is_small_print(row) and not self._is_set_as_caption(row, others))

    def is_likely_furniture(self, block: Sequence[Observation], others: Sequence[Observation]) -> bool:
        """A first guess for live alerts, among the `others` of the block's time."""
        return all(self._looks_like_furniture(row, others) for row in block)

    def _must_wait(self, row: Observation, others: Sequence[Observation]) -> bool:
        """Whether to hold this row until more frames are seen."""
        is_known = any(text.is_shown_by(row) for text in self._texts)
        if is_known or self._looks_like_furniture(row, others) or _is_address(row):
            return True
        if _is_short(row):
            return not self._is_set_as_caption(row, others)
        # A sentence may be a watermark, if it is read in pieces.
        pieces = (other for other in others if other.end > row.start and not are_alike(row.text, other.text))
        return any(_is_reading_of(piece, row) for piece in pieces)

    def add(self, block: Sequence[Observation], others: Sequence[Observation]) -> None:
        """Take in a block that has left."""
        texts: list[_Text] = []
        if all(self._must_wait(row, others) for row in block):
            for row in block:
                # The rows of one block are different things, however alike they are read.
                text = next((text for text in self._texts if text not in texts and text.is_shown_by(row)), None)
                if text is None:
                    self._texts.append(text := _Text(row, row, row.start))
                text.add(row)
                texts.append(text)
        else:
            self._headlines.extend(row for row in block if not may_be_logo(row.text))
        self._waiting.append((block, texts))

    def _is_logo_in_corner(self, text: _Text, pieces: Sequence[Box]) -> bool:
        row, (first, last) = text.best, self.recording
        # A short recording cannot show how long a logo stays. One that it cuts off need only fill half of it.
        is_cut_off = min(text.start - first, last - text.latest.end) < TOGETHER_SECONDS
        stays = text.seconds >= (min(_CORNER_SECONDS, (last - first) / 2) if is_cut_off else _CORNER_SECONDS)
        turns = text.showings >= _PATTERN_COUNT or text.seconds < _GLIMPSE_SECONDS * text.showings
        touches_furniture = any(_distance(row.box, box) < 1 for box in pieces)
        spellings = {letters(vote.text) for vote in row.votes.readings}
        is_drawn = row.confidence < LEGIBLE or text.is_unsettled or len(spellings) >= _PATTERN_COUNT
        return stays or turns or touches_furniture or is_drawn or row.text[0] in "@#"

    def _is_furniture(self, text: _Text, pieces: Sequence[Box]) -> bool:
        """`pieces` are the boxes of the furniture that is known."""
        row, (first, last) = text.best, self.recording
        is_on_band = text.backdrop_variation <= _MAX_BAND_VARIATION
        if _is_address(row) and (text.is_unsettled or not is_on_band):
            return True
        if _is_small_print(row):
            return self._is_logo_in_corner(text, pieces)
        if text.seconds < min(_PERMANENT_SECONDS, max(_PERMANENT_SHARE * (last - first), _CORNER_SECONDS / 2)):
            return False
        if not _is_short(row):
            return text.is_unsettled and not is_on_band
        changes = {round(one.end) for one in self._headlines if text.start < one.end < text.latest.end - 1}
        is_label = any(_distance(row.box, one.box) < 1 and _are_in_line(row.box, one.box) for one in self._headlines)
        return not is_label and (text.backdrop_variation > _MIN_SCENE_VARIATION or len(changes) >= _PATTERN_COUNT)

    def release(self, time: float, present: Sequence[Observation]) -> list[Block]:
        """The blocks whose role is known by this time. At an infinite time, that is all of them."""
        lasting = [row.box for row in present if is_mark(row.text)]
        lasting += [row.box for row in present if row.duration >= _CORNER_SECONDS and _is_small_print(row)]
        for _ in range(2):  # a logo's other rows are known by the first
            pieces = lasting + [text.best.box for text in self._texts if text.is_furniture]
            for text in self._texts:
                text.is_furniture = text.is_furniture or self._is_furniture(text, pieces)
        blocks, waiting = [], []
        for block, texts in self._waiting:
            is_back = any(text.is_shown_by(row) for text in texts for row in present)
            if texts and all(text.is_furniture for text in texts):
                for text in texts:
                    text.needs_record = True
            elif texts and time < block[0].end + (2 * _PERMANENT_SECONDS if is_back else _RETURN_SECONDS):
                waiting.append((block, texts))
            else:
                blocks.append(Block(block))
        self._waiting = waiting
        return blocks + self._furniture_records(is_final=time == math.inf)

    def _furniture_records(self, is_final: bool) -> list[Block]:
        """All the furniture at the end; before that only the oldest, when there is too much to remember."""
        pieces = sorted((text for text in self._texts if text.needs_record), key=lambda text: text.latest.end)
        given = pieces if is_final else pieces[:-_REMEMBERED]
        needed = {text for _, texts in self._waiting for text in texts}.union(pieces[len(given) :])
        self._texts = [text for text in self._texts if text in needed]
        return [Block([replace(text.best, start=text.start, end=text.latest.end)], FURNITURE) for text in given]
