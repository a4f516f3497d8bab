"""The video loop: follow what is known in every picture, and run the detector now and then for what is new."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from ...zoo.inputs import crop
from ..frames.frame_reader import Detection, FrameReader
from ..frames.tally import Tally
from ..media import images
from ..media.picture import Picture
from ..results import Box, Caption, Region
from . import motion
from .crawl import Crawl
from .line_reader import LineReader
from .novelty import Novelty
from .standing import StandingLines
from .template import SETTLING, Change
from .timeline import Block, Timeline
from .window import AHEAD, Window, windows, within

#: Seconds between looks for new text: when something like lettering has appeared, and in any case.
_DETECTION_INTERVAL, _LONGEST_INTERVAL = 0.9, 1.75
#: The interval and the look ahead for a live stream, whose sum is the longest wait for a new caption.
_LIVE = (0.6, 0.7)
#: Seconds that a caption's successor, or what was found in motion, is given to settle.
_SOON = 0.45
#: A box of fewer pixels in height holds nothing that can be read.
_LOWEST = 6


class Observer(Protocol):
    """One who cannot wait until a caption has left."""

    def look(self, window: Window, timeline: Timeline, crawls: Sequence[Crawl]) -> None: ...

    def look_back(self, block: Block) -> None: ...


class Tracker:
    def __init__(
        self,
        frame_reader: FrameReader,
        tally: Tally,
        source: str,
        region: Region | None = None,
        live: Observer | None = None,
    ) -> None:
        self._frame_reader, self._source, self._region, self._live = frame_reader, source, region, live
        self._interval, self._ahead = _LIVE if live else (_DETECTION_INTERVAL, AHEAD)
        self._reader, self._timeline = LineReader(frame_reader, tally), Timeline()
        self._standing = StandingLines(self._reader, self._timeline)
        self._crawls: list[Crawl] = []
        self._crawled: list[Caption] = []
        self._numbers = itertools.count()
        #: What the last look found neither standing nor crawling, and so is looked at again soon.
        self._unsettled: list[Box] = []
        self._novelty: Novelty | None = None
        self._due = self._looked_at = self._next_test = -math.inf
        self._must_look = True

    def run(self, pictures: Iterable[Picture]) -> Iterator[list[Caption]]:
        """Yield the rows of each block soon after it has left the screen, and the furniture at the end."""
        window, start = None, math.inf
        for window in windows(pictures, self._ahead):
            start = min(start, window.now.time)
            self._follow(window)
            if len(window.future) == 1 or self._is_worth_a_look(window):
                self._discover(window)
            if self._live:
                self._live.look(window, self._timeline, self._crawls)
            yield from self._captions(self._timeline.release(window.now.time))
        if window:
            for track in list(self._standing.tracks):
                self._standing.end(track, window.now.time)
            for crawl in self._crawls:
                self._harvest(crawl, final=True)
            yield from self._captions(self._timeline.finish(start, window.now.time))

    def _captions(self, blocks: Sequence[Block]) -> Iterator[list[Caption]]:
        found, self._crawled = [[caption] for caption in self._crawled], []
        for block in blocks:
            found.append([replace(row.as_caption(self._source), role=block.role) for row in block.rows])
            if self._live:
                self._live.look_back(block)
        for rows in sorted(found, key=lambda rows: (rows[0].start, rows[0].box.y)):
            number = next(self._numbers)
            yield [replace(row, block=number) for row in rows]

    def _harvest(self, crawl: Crawl, final: bool) -> None:
        for item in crawl.harvest(final):
            vote = self._reader.read_pieces(item.pieces)
            if vote.is_credible and not vote.may_be_pattern(item.end - item.start):
                times = round(item.start, 3), round(item.end, 3)
                self._crawled.append(Caption(self._source, *vote, item.box, *times, "crawl", picture=item.picture))

    def _follow(self, window: Window) -> None:
        for end in self._standing.follow(window):  # a successor may differ by a digit, too little to count as new
            self._due, self._must_look = min(self._due, max(end, window.now.time) + _SOON), True
        for crawl in list(self._crawls):
            alive = crawl.follow(window.now)
            self._harvest(crawl, final=not alive)
            if not alive:
                self._crawls.remove(crawl)

    def _area(self, picture: Picture) -> Box:
        return images.area(self._region, *picture.canvas, self._source)

    def _is_worth_a_look(self, window: Window) -> bool:
        now, known = window.now.time, [track.box for track in self._standing.tracks if track.is_wanted]
        if not self._novelty:
            return True
        if now < self._due:
            if now < self._next_test:
                return False
            self._next_test = within(window.future, SETTLING)[-1].time
            return self._novelty.is_in(window, known, gone_by=self._due + 2 * SETTLING)
        latest = self._looked_at + _LONGEST_INTERVAL
        # An alert cannot wait for the test of novelty.
        if self._must_look or self._live or now >= latest:
            return True
        if any(Change.BESIDE in track.changes and track.is_wanted for track in self._standing.tracks):
            return True
        if self._novelty.is_in(window, known) or any(motion.crawl_speed(box, window) for box in self._unsettled):
            return True
        self._due, self._unsettled = min(latest, now + self._interval), []
        return False

    def _detect(self, picture: Picture) -> Iterator[tuple[Detection, np.ndarray]]:
        """Each line on the canvas, from the longest, with its crop."""
        size = self._frame_reader.detection_size(*picture.canvas)
        across, down = size[0] / picture.canvas[0], size[1] / picture.canvas[1]
        area = self._area(picture).scaled(across, down)
        part = picture.rgb(size)[area.y : area.bottom, area.x : area.right]
        for found in sorted(self._frame_reader.find(part), key=lambda found: -found.box.width):
            box = found.box.moved(area.x, area.y).scaled(1 / across, 1 / down)
            if box.height >= _LOWEST:
                yield Detection(box, round(found.drop / down)), crop(part, *found).copy()

    def _discover(self, window: Window) -> None:
        now, unsettled = window.now, []
        for detection, cropped in self._detect(now):
            if any(crawl.covers(detection.box) for crawl in self._crawls):
                continue
            found, picture = self._standing.trimmed(detection, cropped)
            if self._standing.claim(found, picture, window):
                continue
            box = found.box
            shares = self._reader.shares(picture)
            is_followed = any(crawl.shares_rows(box) for crawl in self._crawls)
            if shares and not is_followed and (speed := motion.crawl_speed(box, window)):
                self._begin_crawl(box, speed, window)
                continue
            is_still = self._standing.begin(found, picture, window, shares)
            if shares and not is_still and (self._live or not is_followed):
                unsettled.append(box)
        for track in self._standing.tracks:
            track.changes.clear()
        self._novelty = self._novelty or Novelty(self._area(now))
        self._novelty.remember(now, unsettled)
        self._unsettled, self._must_look = [] if self._unsettled else unsettled, False
        self._looked_at, self._next_test = now.time, within(window.future, SETTLING)[-1].time
        self._due = now.time + (_SOON if self._unsettled else self._interval)

    def _begin_crawl(self, box: Box, speed: float, window: Window) -> None:
        pictures = window.past[motion.since(box, speed, window) :: -1]
        start = self._timeline.withdraw(Box(0, box.y, window.now.canvas[0], box.height), pictures[0].time)
        crawl = Crawl(box, speed, self._area(window.now), window, pictures[0], start)
        for picture in pictures[1:]:
            crawl.follow(picture)
        self._crawls.append(crawl)
