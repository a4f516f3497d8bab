"""Following a line that stands still: its edges say when to read it again, and the reading whether it has changed."""

import copy
from collections.abc import Sequence

import numpy as np

from ....zoo.text.comparison import are_alike, is_part
from ....zoo.text.languages import is_right_to_left
from ....zoo.text.voting import CONFIDENT, LEGIBLE, Vote, Votes
from ...frames.frame_reader import Detection
from ...frames.furniture import is_mark
from ...media.picture import Picture
from ...results import Box
from ..line_reader import LineReader, mean_crop
from ..observation import MAX_REVEAL_SECONDS
from ..window import Window, within
from .template import SETTLE_SECONDS, Change, Template

#: A reading is of the mean of the pictures of this long, which removes noise.
_EXPOSURE_SECONDS = 0.35
#: The wait for the second reading. Each wait is twice the last, since compression keeps its errors for a while.
_FIRST_WAIT_SECONDS = 0.5
#: The usual length of a line's first word.
_FIRST_WORD_HEIGHTS = 1.5
#: Letters that come in faster are wiped in, and are timed by the middle of the wipe.
_MAX_WIPE_SECONDS = 0.9


class StaticTrack:
    """A line from when it is found until its text changes. What is no text is followed too, and so left alone."""

    def __init__(self, found: Detection, template: Template, reader: LineReader, time: float) -> None:
        self._template, self._reader = template, reader
        #: Where the detector last saw it. Each run cuts it a little differently.
        self._found = found
        self._wait, self._read_at = _FIRST_WAIT_SECONDS, time
        self._checked_at = time
        #: The pictures between these times have been read, and need no comparing.
        self._confirmed = (time, time)
        self.votes = Votes()
        #: Whether it has changed since the detector last looked, and so may have grown.
        self.has_changed = False
        #: How many more looks have found it as it is than as part of a longer line.
        self.support = 1
        self._first_profile: np.ndarray | None = None

    @classmethod
    def begin(
        cls, found: Detection, window: Window, reader: LineReader, shares: dict[str, float]
    ) -> "StaticTrack | None":
        """Start a track at the present and read it, or return None if the box does not hold still."""
        for pictures in (window.future, window.past):
            if template := Template.of(found.box, pictures):
                track = cls(found, template, reader, window.now.time)
                track.votes = Votes(reader.read(track._exposed(pictures), shares) if shares else Vote())
                return track
        return None

    @property
    def box(self) -> Box:
        return self._template.box

    @property
    def is_caption(self) -> bool:
        """Whether it is worth a look of the detector as soon as it changes."""
        return self.votes.result.confidence >= LEGIBLE and not is_mark(self.votes.result.text)

    def _exposed(self, pictures: Sequence[Picture]) -> np.ndarray:
        """The first picture, made clearer by those after it that show the same."""
        span = within(pictures, _EXPOSURE_SECONDS)
        for count in range(1, len(span)):
            is_same = copy.copy(self._template).change(pictures[count:]) in (Change.NONE, Change.BESIDE)
            if not (is_same and self.is_whole_in(span[count])):
                span = span[:count]
                break
        return mean_crop(span, self._found)

    def is_whole_in(self, picture: Picture) -> bool:
        return self._template.is_in(picture, whole=True)

    def backdrop_change(self, picture: Picture) -> float:
        """By how much the brightness along the line differs from that at the first call, of 255."""
        profile = self._template.profile(picture)
        if self._first_profile is None:
            self._first_profile = profile
        return float(np.abs(profile - self._first_profile).mean())

    def found_again(self, found: Detection) -> None:
        self.support += 1
        self._found = found

    def _reads_the_same(self, pictures: Sequence[Picture]) -> bool:
        """Read the line a moment after a change. If its text is the same, take its new look as the template."""
        later = pictures[len(within(pictures, SETTLE_SECONDS)) - 1 :]
        old = self.votes.result
        if not old.is_credible:
            return False
        vote = self._reader.read(mean_crop(within(later, SETTLE_SECONDS / 2), self._found), {old.language: 1.0})
        is_misread = vote.is_credible and are_alike(vote.text, old.text) and not self.votes.differs_from(vote)
        if not (self.votes.has_read(vote.text) or is_misread or (is_mark(old.text) and is_mark(vote.text))):
            return False
        if not is_mark(old.text):
            self.votes = self.votes.plus(vote)
        self._template = Template.of(self.box, later) or self._template
        self._confirmed = (min(pictures[0].time, later[0].time), max(pictures[0].time, later[0].time))
        return True

    def _holds(self, pictures: Sequence[Picture]) -> bool:
        if self._confirmed[0] < pictures[0].time < self._confirmed[1]:
            return True
        change = self._template.change(pictures)
        self.has_changed |= change is not Change.NONE
        # Where the readings are poor, they could not tell a small change from their own errors.
        is_poor = self.votes.is_final and self.votes.result.is_credible and self.votes.result.confidence < LEGIBLE
        return self._reads_the_same(pictures) if change is Change.WITHIN and not is_poor else change is not Change.GONE

    def follow(self, window: Window) -> float | None:
        """Check the present picture. Returns the time at which the line left, if it has."""
        unchecked = sum(picture.time > self._checked_at for picture in window.past)
        self._checked_at = window.now.time
        if self.votes.is_final and not self.votes.result.is_credible:  # nobody needs its exact times
            return None if self._holds(window.future) else window.now.time
        # The pictures since the last check are searched only if the line has changed.
        if self._template.change(window.future) is not Change.NONE:
            for earlier in map(window.rewound, reversed(range(unchecked))):
                if not self._holds(earlier.future):
                    return self._template.boundary(earlier.future, earlier.past[1:])
        is_due = window.now.time >= self._read_at + self._wait and window.now.time >= self._confirmed[1]
        if is_due and not self.votes.is_final and self._template.is_in(window.now):
            result = self.votes.result
            shares = {result.language: 1.0} if result.confidence >= CONFIDENT else None
            self.votes = self.votes.plus(self._reader.read(self._exposed(window.future), shares))
            self._wait, self._read_at = 2 * self._wait, window.now.time
        return None

    def start(self, window: Window) -> float | None:
        """When the line appeared, or None if it is in every picture of the past."""
        back = copy.copy(self)
        back._template = copy.copy(self._template)
        for index in range(1, len(window.past)):
            if not back._holds(window.past[index:]):
                behind = [*window.past[index - 1 : 0 : -1], *window.future]
                return back._template.boundary(window.past[index:], behind)
        return None

    def reveal_start(self, window: Window, start: float) -> float:
        """When the line's first word appeared, if that was a little before the whole line's `start`."""
        text, language, _ = self.votes.result
        before = [picture for picture in window.past if picture.time < start - SETTLE_SECONDS / 2]
        if not before or not self.votes.result.is_credible or " " not in text:
            return start
        width = min(self.box.width, round(_FIRST_WORD_HEIGHTS * self.box.height))
        word = self.box._replace(x=self.box.right - width if is_right_to_left(language) else self.box.x, width=width)
        template = Template(word, window.now)
        gone = next((n for n in range(len(before)) if template.change(before[n:]) is Change.GONE), 0)
        began = template.boundary(before[gone:], before[gone - 1 :: -1]) if gone else start
        if not _MAX_WIPE_SECONDS / 2 < start - began < MAX_REVEAL_SECONDS:
            return start
        earlier = self._reader.read(mean_crop(before[:1], self._found), {language: 1.0}).text
        return began if is_part(earlier, text) else start
