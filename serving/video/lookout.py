"""Reading what is on screen now, for those who cannot wait until it has left."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..frames.frame_reader import FrameReader, is_credible
from ..results import Box, Line
from .crawl import Crawl
from .sighting import Glimpse
from .static import StaticTrack
from .window import Window

_INTERVAL = 0.45  # seconds between two readings of a crawl
_GAP = 1.0


class Lookout:
    def __init__(self, frame_reader: FrameReader, source: str, tell: Callable[[Glimpse], object]) -> None:
        self._frame_reader, self._source, self._tell = frame_reader, source, tell
        self._lines: dict[StaticTrack, tuple[bool, Line | None]] = {}
        self._due, self._last, self._follows_gap = -math.inf, -math.inf, True

    def _read(self, picture: np.ndarray, box: Box) -> Line | None:
        [(language, reading)] = self._frame_reader.recognise(
            [picture], self._frame_reader.shares([picture], detected=True)
        )
        return (
            Line(self._source, reading.text, language, round(reading.confidence, 4), box)
            if is_credible(reading)
            else None
        )

    def look(self, window: Window, tracks: Sequence[StaticTrack], crawls: Sequence[Crawl]) -> None:
        """A caption is read when it is found, and again once it is fused. A crawl is read in the newest picture."""
        newest = window.future[-1]
        self._follows_gap, self._last = self._follows_gap or newest.time - self._last > _GAP, newest.time
        if newest.time < self._due and all(track in self._lines for track in tracks):
            return
        self._lines = {track: self._lines[track] for track in tracks if track in self._lines}
        for track in tracks:
            if track not in self._lines or self._lines[track][0] != track.is_fused:
                self._lines[track] = (track.is_fused, self._read(track.fused, track.box))
            if line := self._lines[track][1]:
                self._give(track, line, newest.time, track.start, 0.0, (line.box.x, line.box.right), (False, False))
        if newest.time >= self._due:
            self._due = newest.time + _INTERVAL
            for crawl in crawls:
                if (view := crawl.view(newest)) and (line := self._read(view.picture, view.box)):
                    self._give(crawl, line, newest.time, newest.time, view.speed, view.ink, view.cut)

    def _give(
        self,
        track: object,
        line: Line,
        time: float,
        since: float,
        speed: float,
        ink: tuple[int, int],
        cut: tuple[bool, bool],
    ) -> None:
        self._tell(Glimpse(track, line, time, since, speed, ink, cut, self._follows_gap))
        self._follows_gap = False
