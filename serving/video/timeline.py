"""From appearances to blocks: joining what is one caption, and holding it until nothing more can be added."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..frames.blocks import number_blocks
from ..results import CAPTION, FURNITURE, Box
from .appearance import LONGEST_BREAK, TOGETHER, Appearance, same_place
from .places import Places
from .voting import CONFIDENT
from .window import BEHIND

#: Seconds. What is shown for less is a moment of a transition.
_SHORTEST = 0.38
#: In heights. A reading with fewer letters than that has passed over most of its line.
_WIDEST_LETTER = 1.8
#: Seconds after its end by which a caption's successor has been found.
_HOLD = BEHIND + LONGEST_BREAK / 2


class Block(NamedTuple):
    rows: Sequence[Appearance]
    role: str = CAPTION


def _blocks_of(rows: Sequence[Appearance]) -> list[list[Appearance]]:
    rows = sorted(rows, key=lambda row: row.box.y)
    together = np.array([[upper.goes_with(lower) for lower in rows] for upper in rows])
    blocks: dict[int, list[Appearance]] = {}
    for row, number in zip(rows, number_blocks([row.style for row in rows], together), strict=True):
        blocks.setdefault(number, []).append(row)
    return list(blocks.values())


def _is_worth_giving(row: Appearance) -> bool:
    vote = row.ballot.result
    if vote.may_be_pattern(row.duration) or row.box.width > _WIDEST_LETTER * row.box.height * len(vote.text):
        return False
    return vote.is_credible and (row.on_screen or row.duration >= _SHORTEST)


class Timeline:
    def __init__(self) -> None:
        self._rows: list[Appearance] = []
        #: Those that have yet to be compared with the rows before them.
        self._undecided: list[Appearance] = []
        #: The captions last given, beside which a shorter one may have stood.
        self._given: list[Appearance] = []
        self._places, self._reviewed = Places(), -math.inf
        self.added = 0

    def add(self, row: Appearance) -> None:
        self._rows.append(row)
        self._undecided.append(row)
        self.added += 1

    def withdraw(self, band: Box, moved_at: float) -> float:
        """Take back what stood in `band` until it began to crawl, and return since when it had stood."""
        ended = [row for row in self._rows if not row.on_screen and abs(row.end - moved_at) < TOGETHER]
        paused = [row for row in ended if same_place(row.box, band)]
        self._remove(paused)
        return min([moved_at, *(row.start for row in paused)])

    def _remove(self, rows: Sequence[Appearance]) -> None:
        self._rows = [row for row in self._rows if row not in rows]
        self._undecided = [row for row in self._undecided if row not in rows]

    def _merge(self, later: Appearance) -> None:
        """Let a row take over those that it continues, from the nearest in time."""
        ended = (row for row in self._rows if not row.on_screen and row is not later and row.text and later.text)
        for earlier in sorted(ended, key=lambda row: -row.end):
            if later.start - earlier.end > LONGEST_BREAK or earlier.start > later.end:
                continue
            if earlier.is_repeated_by(later):
                later.ballot.add(*earlier.ballot.votes)
                later.whole_since = min(later.whole_since, earlier.whole_since)
                if earlier.duration > later.duration:
                    later.picture, later.style = earlier.picture, earlier.style
            elif later.is_remnant_of(earlier):
                earlier.absorb(later)
                return self._remove([later])
            elif not earlier.grows_into(later):
                is_sure = _is_worth_giving(earlier) and earlier.ballot.result.confidence >= CONFIDENT
                if is_sure and same_place(earlier.box, later.box):
                    return  # another caption lies between this one and any before
                continue
            later.absorb(earlier)
            self._remove([earlier])

    def on_screen(self) -> list[list[Appearance]]:
        """The blocks that are on screen, and are known to be no furniture."""
        rows = [row for row in self._rows if row.on_screen and _is_worth_giving(row)]
        return [block for block in _blocks_of(rows) if not self._places.is_doubtful(block, rows)]

    def _is_final(self, row: Appearance, time: float) -> bool:
        if row.on_screen or time < row.end + _HOLD:
            return False
        successors = (other for other in self._undecided if other.start - row.end < LONGEST_BREAK)
        return not any(same_place(row.box, other.box) for other in successors)

    def _final_blocks(self, time: float) -> list[Block]:
        final = [row for row in self._rows if self._is_final(row, time)]
        if not final:
            return []
        whole = [row for row in self._rows + self._given if _is_worth_giving(row)]
        self._remove([row for row in final if not _is_worth_giving(row) or any(map(row.is_inside, whole))])
        rows, captions = [row for row in self._rows if _is_worth_giving(row)], []
        for block in _blocks_of([row for row in rows if not row.on_screen]):
            if all(row in final for row in block):
                self._remove(block)
                if self._places.is_doubtful(block, rows + self._given):
                    self._places.note_doubtful(block)
                else:
                    self._places.note_caption(block)
                    captions.append(Block(block))
        self._given = [row for row in self._given if row.end > time - 2 * _HOLD] + [r for b in captions for r in b.rows]
        return captions

    def release(self, time: float) -> list[Block]:
        """The blocks to which nothing more can happen by this time."""
        for row in [row for row in self._undecided if row.is_decided]:
            if row in self._undecided:
                self._undecided.remove(row)
                self._merge(row)
        blocks = self._final_blocks(time)
        if blocks or time >= self._reviewed + 1:
            self._reviewed = time
            blocks += map(Block, self._places.captions(time, self._rows))
            blocks += (Block([row], FURNITURE) for row in self._places.furniture(final=False))
        return blocks

    def finish(self, start: float, end: float) -> list[Block]:
        """All that is left of a recording that ran between these times, once every row has ended."""
        blocks = self.release(end) + self._final_blocks(math.inf)
        self._places.finish(start, end)
        blocks += map(Block, self._places.captions(math.inf, []))
        return blocks + [Block([row], FURNITURE) for row in self._places.furniture(final=True)]
