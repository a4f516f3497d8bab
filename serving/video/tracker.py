"""The video loop: follow the known lines, and run the detector now and then for new ones."""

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
from .crawl.lines import CrawlingLines
from .crawl.motion import crawl_speed
from .crawl.track import Crawl
from .line_reader import LineReader
from .moving import MovingLines
from .novelty import Novelty
from .observation import Observation
from .patch import Flashes
from .roles import Block
from .static.lines import StaticLines
from .static.template import SETTLE_SECONDS
from .timeline import Timeline
from .window import FUTURE_SECONDS, Window, windows, within

#: The time between two runs of the detector, if something like lettering has appeared.
_INTERVAL_SECONDS = 0.9
#: The longest time between two runs, for lettering that is too faint to be noticed otherwise.
_MAX_INTERVAL_SECONDS = 2.0
#: The time to the next run after a caption has left or while one moves. A transition is over by then.
_SHORT_INTERVAL_SECONDS = 0.45
#: The interval for a live stream.
_LIVE_INTERVAL_SECONDS = 0.6
#: How far a live stream is read ahead. This and the interval add up to the longest wait for a new caption.
_LIVE_FUTURE_SECONDS = 0.7
#: A lower box holds nothing that can be read.
_MIN_HEIGHT_PIXELS = 6


class Observer(Protocol):
    """Receives captions while they are still on screen, for live alerts."""

    def look(self, window: Window, blocks: Sequence[Sequence[Observation]], crawls: Sequence[Crawl]) -> None: ...

    def look_back(self, block: Block) -> None: ...


class Tracker:
    def __init__(
        self,
        frame_reader: FrameReader,
        tally: Tally,
        source: str,
        region: Region | None = None,
        ignored: Sequence[Box] = (),
        live: Observer | None = None,
    ) -> None:
        self._frame_reader, self._source, self._region, self._live = frame_reader, source, region, live
        self._ignored = ignored
        self._interval = _LIVE_INTERVAL_SECONDS if live else _INTERVAL_SECONDS
        self._reader = LineReader(frame_reader, tally)
        self._timeline = Timeline()
        self._static = StaticLines(self._reader, self._timeline.linker)
        self._moving = MovingLines(self._reader, self._timeline.linker)
        self._crawling = CrawlingLines(self._reader, self._timeline.linker, source)
        self._flashes = Flashes()
        self._block_numbers = itertools.count()
        #: The lines that the detector last found neither standing nor crawling.
        self._unsettled: list[Box] = []
        self._novelty: Novelty | None = None
        self._due = self._detected_at = self._next_check = -math.inf
        self._must_detect = True
        self._has_ended = False

    def run(self, pictures: Iterable[Picture]) -> Iterator[list[Caption]]:
        """Yield the rows of each block soon after it has left the screen, and the furniture at the end."""
        window, start = None, math.inf
        if self._ignored:
            pictures = (picture.without(self._ignored) for picture in pictures)
        for window in windows(pictures, _LIVE_FUTURE_SECONDS if self._live else FUTURE_SECONDS):
            now = window.now.time
            if now < start:
                start = now
                images.warn_of_areas_outside(self._ignored, *window.now.canvas, self._source)
            self._follow_motion(window)
            if now >= min(self._next_check, self._due) or not window.following:
                yield from self._check(window)
        self._has_ended = True
        if window:
            for row in self._on_screen():
                self._timeline.linker.add(row)
            yield from self._captions(self._timeline.finish(start, window.now.time), self._crawling.finish())

    def pending(self) -> list[list[Caption]]:
        """The rows of each static block that has been seen, but that `run` has not given yet."""
        blocks = [] if self._has_ended else self._timeline.pending(self._on_screen())
        return [[row.as_caption(self._source) for row in block] for block in blocks]

    def _captions(self, blocks: Sequence[Block], crawl_items: Sequence[Caption]) -> Iterator[list[Caption]]:
        found = [[caption] for caption in crawl_items]
        for block in blocks:
            found.append([replace(row.as_caption(self._source), role=block.role) for row in block.rows])
            if self._live:
                self._live.look_back(block)
        for rows in sorted(found, key=lambda rows: (rows[0].start, rows[0].box.y)):
            number = next(self._block_numbers)
            yield [replace(row, block=number) for row in rows]

    def _detect_by(self, time: float) -> None:
        self._due = min(self._due, time)
        self._must_detect = True

    def _on_screen(self) -> list[Observation]:
        return self._static.on_screen + self._moving.on_screen

    def _await_successors(self, ended: Sequence[Observation], window: Window) -> None:
        """A successor may differ by a digit, which is too little to be noticed as new."""
        for row in ended:
            self._detect_by(row.end + _SHORT_INTERVAL_SECONDS)
            self._flashes.watch(row, window)

    def _check(self, window: Window) -> Iterator[list[Caption]]:
        """The work that is done a few times a second: the still lines, new lines, and what is ready to be given."""
        now = window.now.time
        self._next_check = within(window.future, SETTLE_SECONDS)[-1].time
        self._await_successors(self._static.follow(window), window)
        if not window.following or self._needs_detector(window):
            self._find_new_lines(window)
        on_screen = self._on_screen()
        if self._live:
            self._live.look(window, self._timeline.on_screen(on_screen), self._crawling.tracks)
        yield from self._captions(self._timeline.release(now, on_screen), self._crawling.release(now))

    def _follow_motion(self, window: Window) -> None:
        now = window.now.time
        self._await_successors(self._moving.follow(window), window)
        if self._flashes.has_returned(window.now):
            self._detect_by(now)
        if self._crawling.follow(window):
            self._detect_by(now + _SHORT_INTERVAL_SECONDS)

    def _area(self, picture: Picture) -> Box:
        return images.area(self._region, *picture.canvas, self._source)

    def _needs_detector(self, window: Window) -> bool:
        now = window.now.time
        known = [track.box for track in self._static.tracks]
        if not self._novelty:
            return True
        if now < self._due:
            return self._novelty.is_in(window, known, gone_by=self._due + 2 * SETTLE_SECONDS)
        latest = self._detected_at + _MAX_INTERVAL_SECONDS
        # An alert cannot wait for the test of novelty.
        if self._must_detect or self._live or now >= latest:
            return True
        if self._novelty.is_in(window, known) or any(crawl_speed(box, window) for box in self._unsettled):
            return True
        self._due, self._unsettled = min(latest, now + self._interval), []
        return False

    def _detect(self, picture: Picture) -> Iterator[tuple[Detection, np.ndarray]]:
        """Each line on the canvas, from the longest, with its crop."""
        size = self._frame_reader.detection_size(*picture.canvas)
        across, down = size[0] / picture.canvas[0], size[1] / picture.canvas[1]
        area = self._area(picture).scaled(across, down)
        whole = images.blanked(picture.rgb(size), [box.scaled(across, down) for box in self._ignored])
        part = whole[area.y : area.bottom, area.x : area.right]
        for found in sorted(self._frame_reader.find(part), key=lambda found: -found.box.width):
            box = found.box.moved(area.x, area.y).scaled(1 / across, 1 / down)
            if box.height >= _MIN_HEIGHT_PIXELS:
                yield Detection(box, round(found.drop / down)), crop(part, *found).copy()

    def _add_line(self, found: Detection, picture: np.ndarray, window: Window) -> bool:
        """Follow a line that no still track has, in the way that it moves. Returns whether it is still unsettled."""
        shares = self._reader.shares(picture)
        is_beside_crawl = self._crawling.share_rows(found.box)
        if shares and not is_beside_crawl and (speed := crawl_speed(found.box, window)):
            self._moving.end_at(found.box)
            self._crawling.begin(found.box, speed, max(shares, key=shares.__getitem__), self._area(window.now), window)
            return False
        may_move = bool(shares) and not is_beside_crawl
        is_moving = may_move and self._moving.is_moving(found.box, window)
        if not is_moving and self._static.begin(found, picture, window, shares):
            self._moving.end_at(found.box)
            return False
        if may_move:
            self._moving.add(found, picture, window, shares)
        return bool(shares and (self._live or not is_beside_crawl))

    def _find_new_lines(self, window: Window) -> None:
        now, unsettled = window.now, []
        for detection, cropped in self._detect(now):
            if self._crawling.cover(detection.box):
                continue
            found, picture = self._static.trimmed(detection, cropped, window)
            if not self._static.claim(found, picture, window) and self._add_line(found, picture, window):
                unsettled.append(found.box)
        self._static.after_detection(now)
        self._novelty = self._novelty or Novelty(self._area(now))
        self._novelty.remember(now, unsettled)
        was_retry = bool(self._unsettled)
        self._unsettled = [] if was_retry else unsettled
        self._must_detect = self._moving.need_detector
        self._detected_at = now.time
        self._due = now.time + (_SHORT_INTERVAL_SECONDS if self._unsettled or self._must_detect else self._interval)
