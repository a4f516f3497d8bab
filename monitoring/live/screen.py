"""What is on a channel's screen now, for alerts that cannot wait until it has left."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...serving.frames.joining import joined
from ...serving.media.picture import Picture
from ...serving.results import CAPTION, Line
from ...serving.video.crawl.track import Crawl, View
from ...serving.video.line_reader import LineReader
from ...serving.video.observation import Observation
from ...serving.video.roles import Block
from ...serving.video.window import Window
from ...zoo.text.languages import is_right_to_left
from ...zoo.text.voting import Vote

#: The time between two readings of a scrolling ticker.
_READING_INTERVAL_SECONDS = 0.45
#: The captions of a new connection wait this long. A tag beside a headline is known only from a second look.
_FIRST_LOOKS_SECONDS = 1.4


class Visible(NamedTuple):
    """Text that is on screen at `time`: the `rows` of a static block, or a `view` of a crawl's item."""

    line: Line
    time: float
    rows: Sequence[Observation] = ()
    view: View | None = None
    #: A frame that shows it. There is none for a caption that has already left.
    picture: Picture | None = None

    @property
    def kind(self) -> str:
        return "crawl" if self.view else "static"

    @property
    def since(self) -> float:
        """When a static block appeared. For a crawl it is `time`."""
        return min((row.start for row in self.rows), default=self.time)


class Screen:
    """Tells what is on screen, again and again while it is there."""

    def __init__(self, reader: LineReader, source: str, tell: Callable[[Visible], object]) -> None:
        self._reader, self._source, self._tell = reader, source, tell
        self._due, self._time = -math.inf, 0.0

    def _tell_block(self, rows: Sequence[Observation], picture: Picture | None = None) -> None:
        [whole] = joined(row.as_caption(self._source) for row in rows)
        line = Line(self._source, whole.text, whole.language, whole.confidence, whole.box)
        self._tell(Visible(line, self._time, rows, picture=picture))

    def look(self, window: Window, blocks: Sequence[Sequence[Observation]], crawls: Sequence[Crawl]) -> None:
        """A caption is told as soon as it is found. A crawl is read in the newest picture."""
        newest = window.future[-1]
        self._time = newest.time
        if window.now.time - window.past[-1].time >= _FIRST_LOOKS_SECONDS:
            for rows in blocks:
                self._tell_block(rows, window.now)
        if newest.time >= self._due:
            self._due = newest.time + _READING_INTERVAL_SECONDS
            for view in (view for crawl in crawls for view in crawl.views(newest)):
                if (vote := self._reader.read(view.picture)).is_credible:
                    self._tell_item(vote, view, newest)

    def _tell_item(self, vote: Vote, view: View, picture: Picture) -> None:
        """Tell what is visible of a crawl's item, without the words that the window's edges cut."""
        step = -1 if is_right_to_left(vote.language) else 1
        words = vote.text.split()[::step]
        cut_left = len(words[0]) + 1 if view.cut[0] else 0
        cut_right = len(words[-1]) + 1 if view.cut[1] else 0
        if whole := words[view.cut[0] : len(words) - view.cut[1]]:
            letter_width = (view.ink[1] - view.ink[0]) / len(vote.text)
            ink = view.ink[0] + round(cut_left * letter_width), view.ink[1] - round(cut_right * letter_width)
            line = Line(self._source, " ".join(whole[::step]), vote.language, vote.confidence, view.box)
            self._tell(Visible(line, self._time, view=view._replace(ink=ink), picture=picture))

    def look_back(self, block: Block) -> None:
        """Short text in a corner is known to be a caption only after it has left."""
        if block.role == CAPTION:
            self._tell_block(block.rows)
