"""The video loop: follow what is known in every picture, and run the detector now and then for what is new."""

import math
from collections.abc import Callable, Iterable, Iterator

from ...zoo.inputs import crop
from ..frames.frame_reader import FrameReader
from ..media import images
from ..media.picture import Picture
from ..results import Box, Caption, Region
from . import motion
from .crawl import Crawl
from .editor import Draft, Editor, in_thousandths
from .lookout import Lookout
from .novelty import Novelty
from .sighting import Glimpse
from .static import StaticTrack
from .window import AHEAD, BEHIND, Window, windows

#: Seconds between looks for new text: when something like lettering has appeared, and in any case.
_DETECTION_INTERVAL, _LONGEST_INTERVAL = 0.9, 1.75
#: The interval and the look ahead for a live stream, whose sum is the longest wait for a new caption.
_LIVE = (0.6, 0.7)
_SOON = 0.45  # after a caption leaves, its successor has this long to settle


class Tracker:
    def __init__(
        self,
        frame_reader: FrameReader,
        source: str,
        region: Region | None,
        live: Callable[[Glimpse], object] | None = None,
    ) -> None:
        """`live` is told what is on screen, again and again while it is there."""
        self._lookout = live and Lookout(frame_reader, source, live)
        self._interval, self._ahead = _LIVE if live else (_DETECTION_INTERVAL, AHEAD)
        self._frame_reader, self._source, self._region = frame_reader, source, region
        self._editor = Editor(frame_reader, source)
        self._tracks: list[StaticTrack] = []
        self._drafts: dict[StaticTrack, Draft | None] = {}
        self._crawls: list[Crawl] = []
        self._due = -math.inf
        #: What the last look found neither standing nor crawling, and so is looked at again soon.
        self._unsettled: list[Box] = []
        self._novelty: Novelty | None = None
        self._looked_at = -math.inf

    def run(self, pictures: Iterable[Picture]) -> Iterator[Caption]:
        """Yield each caption soon after it has left the screen."""
        window = None
        for window in windows(pictures, self._ahead):
            now = window.now
            self._follow(window)
            if len(window.future) == 1 or (now.time >= self._due and self._is_worth_a_look(window)):
                self._discover(window)
            if self._lookout:
                self._lookout.look(window, self._tracks, self._crawls)
            unread = [(in_thousandths(t.box, now.canvas), t.start) for t in self._tracks if t not in self._drafts]
            yield from self._editor.release(now.time - BEHIND, unread)
        if window:
            for track in self._tracks:
                self._close(track, window.now.time, window)
            for crawl in self._crawls:
                self._harvest(crawl, final=True)
        yield from self._editor.release(math.inf, [])

    def _read(self, track: StaticTrack) -> None:
        if track not in self._drafts:
            sighting = track.sighting()
            self._drafts[track] = sighting and self._editor.add_static(sighting)

    def _close(self, track: StaticTrack, end: float, window: Window) -> None:
        self._read(track)
        if draft := self._drafts.pop(track):
            draft.finish(end, track.was_replaced(window))

    def _harvest(self, crawl: Crawl, final: bool) -> None:
        for sighting in crawl.harvest(final):
            self._editor.add_crawled(sighting)

    def _follow(self, window: Window) -> None:
        for track in list(self._tracks):
            end = track.follow(window)
            if end is not None:
                self._tracks.remove(track)
                self._close(track, end, window)
                # Its successor may differ by a digit, which is too little to count as new.
                self._due, self._looked_at = min(self._due, max(end, window.now.time) + _SOON), -math.inf
            elif track.is_fused:
                self._read(track)
        for crawl in list(self._crawls):
            alive = crawl.follow(window.now)
            self._harvest(crawl, final=not alive)
            if not alive:
                self._crawls.remove(crawl)

    def _area(self, picture: Picture) -> Box:
        return images.area(self._region, *picture.canvas, self._source)

    def _is_worth_a_look(self, window: Window) -> bool:
        now, latest = window.now, self._looked_at + _LONGEST_INTERVAL
        if not self._novelty or now.time >= latest or any(motion.crawl_speed(box, window) for box in self._unsettled):
            return True
        self._due = min(latest, now.time + self._interval)
        if self._novelty.is_in(window, (track.box for track in self._tracks)):
            return True
        self._unsettled = []
        return False

    def _discover(self, window: Window) -> None:
        now, unsettled = window.now, []
        size = self._frame_reader.detection_size(*now.canvas)
        across, down = size[0] / now.canvas[0], size[1] / now.canvas[1]
        area = self._area(now).scaled(across, down)
        frame = now.rgb(size)
        part = frame[area.y : area.bottom, area.x : area.right]
        for found in sorted(self._frame_reader.detect(part), key=lambda box: -box.width):
            box = found.moved(area.x, area.y).scaled(1 / across, 1 / down)
            if box.height < 6 or self._is_known(box):
                continue
            thumbnail = crop(part, found).copy()
            if not self._frame_reader.may_be_text(thumbnail):
                continue
            followed = any(crawl.shares_rows(box) for crawl in self._crawls)
            speed = None if followed else motion.crawl_speed(box, window)
            if speed:
                self._begin_crawl(box, speed, window)
            elif track := StaticTrack.begin(box, window, thumbnail):
                self._tracks.append(track)
            elif self._lookout or not followed:
                unsettled.append(box)
        if not self._lookout:  # an alert cannot wait for the test of novelty
            self._novelty = self._novelty or Novelty(self._area(now))
            self._novelty.remember(now, unsettled)
        self._unsettled, self._looked_at = [] if self._unsettled else unsettled, now.time
        self._due = now.time + (_SOON if self._unsettled else self._interval)

    def _is_known(self, box: Box) -> bool:
        if any(crawl.covers(box) for crawl in self._crawls):
            return True
        return sum(box.overlap(track.box) for track in self._tracks) > 0.4 * box.width * box.height

    def _begin_crawl(self, box: Box, speed: float, window: Window) -> None:
        pictures = window.past[motion.since(box, speed, window) :: -1]
        band = Box(0, box.y, window.now.canvas[0], box.height)
        start = self._editor.withdraw(in_thousandths(band, window.now.canvas), pictures[0].time)
        crawl = Crawl(box, speed, self._area(window.now), window, pictures[0], start)
        for picture in pictures[1:]:
            crawl.follow(picture)
        self._crawls.append(crawl)
