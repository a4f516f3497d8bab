"""What the trackers hand on: one stay of one row on screen."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from ...zoo.text.voting import Votes
from ..frames.blocks import Style
from ..media.picture import Size
from ..results import Box, Caption

#: A caption may be unseen for this long, as when it flashes or moves to another place, and still be the same.
MAX_BREAK_SECONDS = 1.2
#: Words that are added within this time belong to the caption. Later ones make another.
MAX_REVEAL_SECONDS = 1.6
#: Rows that come or go within this time do so together. The words of a reveal follow each other as closely.
TOGETHER_SECONDS = 0.6

_identities = itertools.count()


def same_place(a: Box, b: Box) -> bool:
    return 2 * a.overlap(b) > min(a.width * a.height, b.width * b.height)


@dataclass(frozen=True, eq=False)
class Observation:
    #: On the canvas. Results give it in the pixels of a frame of `size`.
    box: Box
    canvas: Size
    size: Size
    picture: np.ndarray
    style: Style
    votes: Votes
    start: float
    #: While it is `on_screen`, the time so far.
    end: float
    #: When the detector found it.
    found_at: float
    on_screen: bool = True
    #: Whether it has stood still, or was read twice while it moved. Otherwise it may be a glimpse of the scene.
    is_confirmed: bool = True
    #: Whether a fixture was cut from it. Earlier observations of its text may still have that.
    is_trimmed: bool = False
    #: By how much its box's brightness has changed while the text stayed, of 255. A solid band hides the scene.
    backdrop_change: float = 0.0
    #: How long after `start` its last word came, if it was revealed word by word.
    reveal_seconds: float = 0.0
    #: Unique in this process. Observations that are linked keep the earliest one's.
    identity: int = field(default_factory=lambda: next(_identities))

    @property
    def text(self) -> str:
        return self.votes.result.text

    @property
    def language(self) -> str:
        return self.votes.result.language

    @property
    def confidence(self) -> float:
        return self.votes.result.confidence

    @property
    def duration(self) -> float:
        return self.end - self.start

    @property
    def whole_since(self) -> float:
        return self.start + self.reveal_seconds

    def as_caption(self, source: str) -> Caption:
        box = self.box.scaled(self.size[0] / self.canvas[0], self.size[1] / self.canvas[1])
        times = round(self.start, 3), round(self.end, 3)
        return Caption(source, *self.votes.result, box, *times, "static", picture=self.picture)
