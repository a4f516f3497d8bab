"""One stay of one row on screen, and how two of them are related."""

from dataclasses import dataclass, field

import cv2
import numpy as np

from ...zoo.text.languages import is_right_to_left
from ..frames.blocks import Style, are_set_alike
from ..media.picture import Size
from ..results import Box, Caption
from .voting import CONFIDENT, Vote, Votes, is_part

#: A caption may be unseen for this long, as when it flashes or moves to another place, and still be the same.
MAX_BREAK_SECONDS = 1.2
#: Words that are added within this time belong to the caption. Later ones make another.
MAX_REVEAL_SECONDS = 1.6
#: Rows that come or go within this time do so together. The words of a reveal follow each other as closely.
TOGETHER_SECONDS = 0.6
#: The widest space between two words of one line.
_MAX_SPACE_HEIGHTS = 0.8
#: A row of fewer characters may be taken for another language of its script.
_MIN_CHARACTERS_FOR_LANGUAGE = 20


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
    votes: Votes
    start: float
    #: While it is `on_screen`, the time so far.
    end: float
    on_screen: bool = True
    #: Whether it has stood still, or was read twice while it moved. Otherwise it may be a glimpse of the scene.
    is_confirmed: bool = True
    #: By how much its box's brightness has changed while the text stayed, of 255. A solid band hides the scene.
    backdrop_change: float = 0.0
    #: Since when it has had its last word, which is after `start` if it was revealed word by word.
    whole_since: float = field(init=False)
    #: When the detector found it.
    found_at: float = field(init=False)
    #: The keywords for which it has raised an alert.
    announced: set[object] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.whole_since, self.found_at = self.start, self.end

    @property
    def text(self) -> str:
        return self.votes.result.text

    @property
    def confidence(self) -> float:
        return self.votes.result.confidence

    @property
    def duration(self) -> float:
        return self.end - self.start

    @property
    def is_decided(self) -> bool:
        return self.votes.is_final or not self.on_screen

    def is_repeated_by(self, later: "Appearance") -> bool:
        """Whether a later appearance is the same text, in the same place or taking over in another."""
        takes_over = later.found_at > self.end - TOGETHER_SECONDS
        return (takes_over or same_place(self.box, later.box)) and not self.votes.differs_from(later.votes)

    def grows_into(self, later: "Appearance") -> bool:
        """Whether this is a step in the other's reveal, or a part of it that was found first."""
        added_words = later.text.count(" ") - self.text.count(" ")
        # Several steps of a reveal may pass between two runs of the detector.
        allowed = min(max(MAX_REVEAL_SECONDS, added_words * TOGETHER_SECONDS), 2 * MAX_REVEAL_SECONDS)
        is_step = later.whole_since - self.whole_since < allowed
        # Words stay where they are, unless the line is centred anew for each, and then they come quickly.
        has_moved = min(abs(self.box.x - later.box.x), abs(self.box.right - later.box.right)) > self.box.height / 2
        if has_moved and self.end - self.whole_since > TOGETHER_SECONDS:
            return False
        # A sentence that has been closed, or broken off, is not being revealed.
        is_open = self.text[-1:].isalnum() or self.text.rpartition(" ")[2] in later.text
        return is_step and is_open and same_place(self.box, later.box) and is_part(self.text, later.text)

    def is_remnant_of(self, earlier: "Appearance") -> bool:
        """Whether this is what was left of the other while it was wiped away."""
        is_brief = not self.on_screen and self.duration < MAX_BREAK_SECONDS
        return is_brief and same_place(self.box, earlier.box) and is_part(self.text, earlier.text)

    def is_inside(self, other: "Appearance") -> bool:
        """Whether this is a piece of the other, found while that was hard to see."""
        is_during = other.start - TOGETHER_SECONDS < self.start and self.end < other.end + TOGETHER_SECONDS
        return is_during and same_place(self.box, other.box) and is_part(self.text, other.text)

    def absorb(self, other: "Appearance") -> None:
        self.start, self.end = min(self.start, other.start), max(self.end, other.end)
        self.announced |= other.announced
        self.backdrop_change = max(self.backdrop_change, other.backdrop_change)

    def absorb_repeat(self, earlier: "Appearance") -> None:
        """Take over an earlier stay of the same text. The longer stay gives the box and the picture."""
        self.votes.add(*earlier.votes.readings)
        self.whole_since = min(self.whole_since, earlier.whole_since)
        # A text that flashes is read once in each flash.
        has_flashed = 2 * abs(self.box.x - earlier.box.x) < self.box.height and self.confidence >= CONFIDENT
        self.is_confirmed = self.is_confirmed or earlier.is_confirmed or has_flashed
        if earlier.duration > self.duration:
            self.box, self.picture, self.style = earlier.box, earlier.picture, earlier.style
        self.absorb(earlier)

    def is_left_half_of_line_with(self, right: "Appearance") -> bool:
        """Whether the detector has cut one line in two at a wide space."""
        height = max(self.box.height, right.box.height)
        is_level = max(abs(self.box.y - right.box.y), abs(self.box.bottom - right.box.bottom)) < height / 4
        is_adjacent = -height / 4 < right.box.x - self.box.right < _MAX_SPACE_HEIGHTS * height
        is_timed_alike = max(abs(self.start - right.start), abs(self.end - right.end)) < TOGETHER_SECONDS
        is_same_language = self.votes.result.language == right.votes.result.language
        return (
            is_level and is_adjacent and is_timed_alike and is_same_language and are_set_alike(self.style, right.style)
        )

    def absorb_right_half(self, right: "Appearance") -> None:
        language = self.votes.result.language
        texts = [right.text, self.text] if is_right_to_left(language) else [self.text, right.text]
        self.votes = Votes(Vote(" ".join(texts), language, min(self.confidence, right.confidence)))
        self.picture = np.hstack([self.picture, cv2.resize(right.picture, (right.picture.shape[1], len(self.picture)))])
        self.box = self.box.union(right.box)
        self.style = self.style._replace(edges=np.array([*self.style.edges[:2], *right.style.edges[2:]]))
        self.absorb(right)

    def goes_with(self, lower: "Appearance") -> bool:
        """Whether a lower row comes with this one, or as the next words of its reveal, and goes with it."""
        is_revealed = self.whole_since > self.start
        latest = self.whole_since + (MAX_REVEAL_SECONDS if is_revealed else TOGETHER_SECONDS)
        comes_together = self.start - TOGETHER_SECONDS < lower.start < latest
        leaves_together = abs(self.end - lower.end) < TOGETHER_SECONDS
        is_long = min(len(self.text), len(lower.text)) >= _MIN_CHARACTERS_FOR_LANGUAGE
        is_other_language = is_long and self.votes.result.language != lower.votes.result.language
        return comes_together and leaves_together and not is_other_language

    def as_caption(self, source: str) -> Caption:
        box = self.box.scaled(self.size[0] / self.canvas[0], self.size[1] / self.canvas[1])
        times = round(self.start, 3), round(self.end, 3)
        return Caption(source, *self.votes.result, box, *times, "static", picture=self.picture)
