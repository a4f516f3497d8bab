"""One stay of one row on screen, and how two of them are related."""

from dataclasses import dataclass, field

import numpy as np

from ..frames.blocks import Style
from ..media.picture import Size
from ..results import Box, Caption
from .voting import Ballot, is_part

#: Seconds for which a caption may be unseen, as when it blinks or is found again, and still be the same.
LONGEST_BREAK = 1.0
#: Words that are added within this many seconds belong to the caption; later ones make another.
LONGEST_REVEAL = 1.6
#: Between two looks a reveal may have taken this many steps, each of up to these seconds.
_UNSEEN_STEPS, _STEP = 5, 0.5
#: Rows that come or go within this many seconds do so together.
TOGETHER = 0.6
#: A row of fewer characters may be taken for another language of its script.
_TELLING = 20


def same_place(a: Box, b: Box) -> bool:
    return 2 * a.overlap(b) > min(a.width * a.height, b.width * b.height)


@dataclass(eq=False)
class Appearance:
    #: On the canvas. Results give it in the pixels of a frame of `size`.
    box: Box
    canvas: Size
    size: Size
    picture: np.ndarray
    style: Style
    ballot: Ballot
    start: float
    #: While it is `on_screen`, the time so far.
    end: float
    on_screen: bool = True
    #: Since when it has had its last word, which is after `start` if it was revealed word by word.
    whole_since: float = field(init=False)
    #: The keywords for which it has raised an alert.
    announced: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.whole_since = self.start

    @property
    def text(self) -> str:
        return self.ballot.result.text

    @property
    def duration(self) -> float:
        return self.end - self.start

    @property
    def is_decided(self) -> bool:
        return self.ballot.is_closed or not self.on_screen

    def is_repeated_by(self, later: "Appearance") -> bool:
        """Whether a later appearance is the same text, in the same place or rolled to another row."""
        if same_place(self.box, later.box):
            return not self.ballot.differs_from(later.ballot)
        across, down = abs(self.box.x - later.box.x), abs(self.box.y - later.box.y)
        has_rolled = across < self.box.height and down < 3 * self.box.height and later.start > self.end - TOGETHER
        return has_rolled and not self.ballot.differs_from(later.ballot)

    def grows_into(self, later: "Appearance") -> bool:
        """Whether this is a step in the other's reveal, or a part of it that was found first."""
        steps = min(later.text.count(" ") - self.text.count(" "), _UNSEEN_STEPS)
        is_step = later.whole_since - self.whole_since < max(LONGEST_REVEAL, steps * _STEP)
        # Words stay where they are, unless the line is centred anew for each, and then they come quickly.
        has_moved = min(abs(self.box.x - later.box.x), abs(self.box.right - later.box.right)) > self.box.height / 2
        if has_moved and self.end - self.whole_since > TOGETHER:
            return False
        # A sentence that has been closed, or broken off, is not being revealed.
        is_open = self.text[-1:].isalnum() or self.text.rpartition(" ")[2] in later.text
        return is_step and is_open and same_place(self.box, later.box) and is_part(self.text, later.text)

    def is_remnant_of(self, earlier: "Appearance") -> bool:
        """Whether this is what was left of the other while it was wiped away."""
        is_brief = not self.on_screen and self.duration < LONGEST_BREAK
        return is_brief and same_place(self.box, earlier.box) and is_part(self.text, earlier.text)

    def is_inside(self, other: "Appearance") -> bool:
        """Whether this is a piece of the other, found while that was hard to see."""
        is_during = other.start - TOGETHER < self.start and self.end < other.end + TOGETHER
        return is_during and same_place(self.box, other.box) and is_part(self.text, other.text)

    def settle(self, box: Box) -> None:
        """A row that is found while it rolls in belongs where it comes to rest."""
        if box.y != self.box.y and self.duration < LONGEST_BREAK:
            down = box.y - self.box.y
            self.box, self.style = box, self.style._replace(edges=self.style.edges + np.array([0, down, 0, down]))

    def absorb(self, other: "Appearance") -> None:
        self.start, self.end = min(self.start, other.start), max(self.end, other.end)
        self.announced |= other.announced

    def goes_with(self, lower: "Appearance") -> bool:
        """Whether a lower row comes with this one, or as the next words of its reveal, and goes with it."""
        is_revealed = self.whole_since > self.start
        latest = self.whole_since + (LONGEST_REVEAL if is_revealed else TOGETHER)
        is_timed_alike = self.start - TOGETHER < lower.start < latest and abs(self.end - lower.end) < TOGETHER
        is_other_language = self.ballot.result.language != lower.ballot.result.language
        return is_timed_alike and not (is_other_language and min(len(self.text), len(lower.text)) >= _TELLING)

    def as_caption(self, source: str) -> Caption:
        text, language, confidence = self.ballot.result
        box = self.box.scaled(self.size[0] / self.canvas[0], self.size[1] / self.canvas[1])
        times = round(self.start, 3), round(self.end, 3)
        return Caption(source, text, language, confidence, box, *times, "static", picture=self.picture)
