"""The crawls on screen, and their items as captions."""

import math
from dataclasses import replace

from ....zoo.text.overlaps import join_texts
from ...results import Box, Caption
from ..line_reader import LineReader
from ..linker import Linker
from ..window import PAST_SECONDS, Window
from . import motion
from .band import Band
from .track import Crawl

#: A crawl may be lost for this long, as while the picture is squeezed for an advert, and go on with the same items.
_MAX_LOST_SECONDS = 2.5


class CrawlingLines:
    def __init__(self, reader: LineReader, linker: Linker, source: str) -> None:
        self._reader, self._linker, self._source = reader, linker, source
        self.tracks: list[Crawl] = []
        self._complete: list[Caption] = []
        #: Items that were on screen when their crawl was lost. Another crawl may yet show the rest of them.
        self._interrupted: list[Caption] = []

    def cover(self, box: Box) -> bool:
        return any(crawl.covers(box) for crawl in self.tracks)

    def share_rows(self, box: Box) -> bool:
        return any(crawl.shares_rows(box) for crawl in self.tracks)

    def begin(self, box: Box, speed: float, language: str, area: Box, window: Window) -> None:
        """Follow a line that crawls within `area`, from as far back as it has been crawling."""
        earliest = motion.since(box, speed, window)
        first = window.past[earliest]
        start = self._linker.withdraw(Box(0, box.y, window.now.canvas[0], box.height), first.time)
        crawl = Crawl(Band(box, area, window.now, speed > 0, language), speed, window, first, start)
        for earlier in map(window.rewound, reversed(range(earliest))):
            crawl.follow(earlier.now, earlier.following)
        self.tracks.append(crawl)

    def follow(self, window: Window) -> bool:
        """Take in the present picture. Returns whether a crawl was lost with an item on screen."""
        count = len(self._interrupted)
        for crawl in list(self.tracks):
            is_there = crawl.follow(window.now, window.following)
            self._read_items(crawl, final=not is_there)
            if not is_there:
                self.tracks.remove(crawl)
        return len(self._interrupted) > count

    def _read_items(self, crawl: Crawl, final: bool) -> None:
        interrupted = []
        for item in crawl.take_items(final):
            # A short or blurred item may be taken for another script, which its neighbours then correct.
            shares = self._reader.shares(item.pieces[0]) or self._reader.shares(item.surroundings)
            vote = self._reader.read_pieces(item.pieces, shares)
            if vote.is_credible and not vote.may_be_pattern(item.end - item.start):
                times = round(item.start, 3), round(item.end, 3)
                caption = Caption(self._source, *vote, item.box, *times, "crawl", picture=item.picture)
                (self._complete if item.has_left else interrupted).append(self._with_earlier_part(caption))
        self._interrupted += interrupted

    def _with_earlier_part(self, later: Caption) -> Caption:
        for earlier in self._interrupted:
            better, other = sorted((earlier, later), key=lambda part: -part.confidence)
            if abs(later.start - earlier.end) < _MAX_LOST_SECONDS and (text := join_texts(better.text, other.text)):
                self._interrupted.remove(earlier)
                longest = max(earlier, later, key=lambda part: len(part.text))
                start, end = min(earlier.start, later.start), max(earlier.end, later.end)
                return replace(longest, text=text, start=start, end=end)
        return later

    def release(self, time: float) -> list[Caption]:
        """The items to which nothing more can be added by this time."""
        # Nothing that is still to be read can have entered the screen before this.
        earliest = min([time - PAST_SECONDS, *(crawl.unread_since for crawl in self.tracks)])
        released = [item for item in self._interrupted if item.end + _MAX_LOST_SECONDS < earliest]
        self._interrupted = [item for item in self._interrupted if item not in released]
        released, self._complete = released + self._complete, []
        return released

    def finish(self) -> list[Caption]:
        """All that is left at the end of a recording."""
        for crawl in self.tracks:
            self._read_items(crawl, final=True)
        self.tracks.clear()
        return self.release(math.inf)
