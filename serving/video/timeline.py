"""From linked rows to blocks with their roles."""

import math
from collections.abc import Sequence

import numpy as np

from ..frames.blocks import number_blocks
from .linker import HOLD_SECONDS, Linker, is_reportable
from .observation import MAX_REVEAL_SECONDS, TOGETHER_SECONDS, Observation
from .roles import Block, Roles

#: A row of fewer characters may be taken for another language of its script.
_MIN_CHARACTERS_FOR_LANGUAGE = 20
#: The rows are looked through this often, which adds little to the seconds for which they are held anyway.
_RELEASE_INTERVAL_SECONDS = 0.9


def _go_together(upper: Observation, lower: Observation) -> bool:
    """Whether a lower row comes with the upper, or as the next words of its reveal, and leaves with it."""
    latest = upper.whole_since + (MAX_REVEAL_SECONDS if upper.reveal_seconds else TOGETHER_SECONDS)
    comes_together = upper.start - TOGETHER_SECONDS < lower.start < latest
    leaves_together = abs(upper.end - lower.end) < TOGETHER_SECONDS
    is_long = min(len(upper.text), len(lower.text)) >= _MIN_CHARACTERS_FOR_LANGUAGE
    return comes_together and leaves_together and not (is_long and upper.language != lower.language)


def _blocks_of(rows: Sequence[Observation]) -> list[list[Observation]]:
    rows = sorted(rows, key=lambda row: row.box.y)
    together = np.array([[_go_together(upper, lower) for lower in rows] for upper in rows])
    numbers = number_blocks([row.style for row in rows], [row.text for row in rows], together)
    return [[row for row, own in zip(rows, numbers, strict=True) if own == number] for number in dict.fromkeys(numbers)]


class Timeline:
    """Takes observations through its `linker`, and gives blocks when nothing more can happen to them."""

    def __init__(self) -> None:
        self.linker = Linker()
        self._roles = Roles()
        self._released_at = -math.inf

    def on_screen(self, observations: Sequence[Observation]) -> list[list[Observation]]:
        """The blocks that these observations show, without the likely furniture."""
        rows = [row for row in self.linker.rows(observations) if row.on_screen and is_reportable(row)]
        return [block for block in _blocks_of(rows) if not self._roles.is_likely_furniture(block, rows)]

    def pending(self, on_screen: Sequence[Observation]) -> list[Sequence[Observation]]:
        """The blocks that are on screen or are still held, without the likely furniture."""
        rows = list(filter(is_reportable, self.linker.rows(on_screen)))
        blocks = [*_blocks_of(rows), *self._roles.waiting]
        return [block for block in blocks if not self._roles.is_likely_furniture(block, rows)]

    def release(self, time: float, on_screen: Sequence[Observation]) -> list[Block]:
        if time < self._released_at + _RELEASE_INTERVAL_SECONDS:
            return []
        self._released_at = time
        rows = self.linker.rows(on_screen)
        settled = [row for row in rows if not row.on_screen and row.end <= time - HOLD_SECONDS]
        self.linker.remove([row for row in settled if not is_reportable(row)])
        rows = [row for row in rows if is_reportable(row)]
        blocks = _blocks_of([row for row in rows if not row.on_screen]) if settled else []
        for block in blocks:
            if all(row in settled for row in block):
                self.linker.remove(block)
                self._roles.add(block, rows)
        return self._roles.release(time, [row for row in rows if row not in settled])

    def finish(self, start: float, end: float) -> list[Block]:
        """All that is left of a recording that ran between these times."""
        self._roles.recording = (start, end)
        return self.release(math.inf, [])
