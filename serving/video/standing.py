"""The lines that stand on screen: matching each look's boxes with their tracks, and keeping their appearances."""

import math
from collections.abc import Sequence

import numpy as np

from ..frames.blocks import style_of
from ..frames.frame_reader import Detection
from ..results import Box
from .appearance import TOGETHER, Appearance, same_place
from .line_reader import LineReader
from .static import StaticTrack
from .timeline import Timeline
from .voting import letters
from .window import Window

#: A box is new unless tracks cover this share of it. It holds more than one if it is this many heights longer.
_COVERED, _FURTHER = 0.4, 0.4
#: A line that this many looks have found by itself is no part of a later one.
_ESTABLISHED = 3
#: A track this many times as tall as a line is something else, such as scenery around it.
_TALLER = 2.0
#: Heights by which two boxes of one row may differ, in their middles or in their size.
_LEVEL = 0.4


def _is_in_row(known: Box, box: Box) -> bool:
    offset = abs(known.y + known.bottom - box.y - box.bottom) / 2
    is_level = offset < _LEVEL * max(known.height, box.height)
    return is_level and same_place(known, box) and known.height < _TALLER * box.height


def _without(found: Detection, picture: np.ndarray, neighbour: Box) -> tuple[Detection, np.ndarray]:
    box = found.box
    left = neighbour.right if neighbour.x < box.x + box.height else box.x
    right = neighbour.x if neighbour.right > box.right - box.height else box.right
    if found.drop or right - left < box.width / 2:
        return found, picture
    first, last = (round((x - box.x) / box.width * picture.shape[1]) for x in (left, right))
    return Detection(box._replace(x=left, width=right - left)), picture[:, first:last]


class StandingLines:
    """Each `picture` is the crop of the detection beside it."""

    def __init__(self, reader: LineReader, timeline: Timeline) -> None:
        self._reader, self._timeline = reader, timeline
        self.tracks: dict[StaticTrack, Appearance] = {}

    def end(self, track: StaticTrack, time: float) -> None:
        appearance = self.tracks.pop(track)
        appearance.end, appearance.on_screen = time, False

    def follow(self, window: Window) -> list[float]:
        """Take in the present picture. Returns the times at which captions have left."""
        ends = []
        for track, appearance in list(self.tracks.items()):
            appearance.end, had_text = window.now.time, bool(appearance.text)
            end = track.follow(window)
            appearance.settle(track.box)
            if appearance.text and not had_text:  # it was taken for no text, and so not traced back
                appearance.start = min(appearance.start, track.start(window) or window.past[-1].time)
            if end is not None:
                self.end(track, end)
                ends += [end] if track.is_wanted else []
        return ends

    def _parts(self, box: Box) -> list[StaticTrack]:
        return [track for track in self.tracks if _is_in_row(track.box, box)]

    def trimmed(self, found: Detection, picture: np.ndarray) -> tuple[Detection, np.ndarray]:
        """A line without what stood at either end before it came, such as a logo that the detector ran into."""
        parts = self._parts(found.box)
        long = [self.tracks[track].start for track in parts if track.box.width > _COVERED * found.box.width]
        for track in parts:
            if track.support >= _ESTABLISHED and self.tracks[track].start < min(long, default=math.inf) - TOGETHER:
                found, picture = _without(found, picture, track.box)
        return found, picture

    def claim(self, found: Detection, picture: np.ndarray, window: Window) -> bool:
        """Take in a box if it lies on known lines: it is one of them again, or a longer line that they are parts of."""
        box, parts = found.box, self._parts(found.box)
        if sum(box.overlap(track.box) for track in parts) <= _COVERED * box.width * box.height:
            return False
        longest = max(parts, key=lambda track: track.box.width)
        reaches = [length / box.height for length in (longest.box.x - box.x, box.right - longest.box.right)]
        if max(reaches) >= _FURTHER:
            self._lengthen(longest, found, picture, window)
        elif min(reaches) > -_FURTHER and abs(box.height - longest.box.height) < _LEVEL * box.height:
            longest.found_again(found)
        return True

    def _lengthen(self, old: StaticTrack, found: Detection, picture: np.ndarray, window: Window) -> None:
        """Follow a longer line instead, if the old one has changed or is outvoted, and there is more to read."""
        old.support -= 1
        if old.support > 0 and not old.changes:
            return
        track = StaticTrack.begin(found, window, self._reader, self._reader.shares(picture))
        text = track.ballot.result.text if track and track.ballot.result.is_credible else ""
        if track and len(letters(text)) > len(letters(old.ballot.result.text)):
            self._add(track, found, picture, window, self._parts(found.box))
        else:
            old.support += 2

    def begin(self, found: Detection, picture: np.ndarray, window: Window, shares: dict[str, float]) -> bool:
        """Follow a new line, if it holds still."""
        if track := StaticTrack.begin(found, window, self._reader, shares):
            self._add(track, found, picture, window, self._parts(found.box) if track.ballot.result.is_credible else [])
        return track is not None

    def _add(
        self, track: StaticTrack, found: Detection, picture: np.ndarray, window: Window, parts: Sequence[StaticTrack]
    ) -> None:
        """Follow a line in place of its `parts`."""
        now = window.now
        start = track.start(window) if track.ballot.result.text else now.time
        if start is None:
            start = min([window.past[-1].time, *(self.tracks[part].start for part in parts)])
        style = style_of(picture, *found, track.ballot.result.language)
        appearance = Appearance(found.box, now.canvas, now.size, picture, style, track.ballot, start, now.time)
        appearance.start = track.reveal_start(window, start)
        for part in parts:
            self.end(part, max(start, self.tracks[part].start))
        self.tracks[track] = appearance
        self._timeline.add(appearance)
