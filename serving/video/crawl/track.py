"""Following a crawl: registering each picture of its band against a strip, and timing its items.

Text always enters the band on the right. `offset` is the strip's column at the band's left edge, and only grows.
"""

import bisect
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...media.picture import Picture
from ...results import Box
from ..window import Window
from .band import CHROMA_ROWS, Band
from .ink import Span, pieces
from .motion import MIN_CORRELATION, MOVED_SHARE, energies, slopes
from .separators import Stretch, split
from .strip import Strip

#: A crawl is over once its text has not been seen for this long.
_MAX_UNSEEN_SECONDS = 0.6
#: A pan or a slide may pass for a crawl for this long.
_MIN_SECONDS = 1.0
#: A view that is far from where it was expected must correlate this well with the strip.
_MIN_FAR_CORRELATION = 0.75
#: Once a crawl is being followed, views this far apart are enough.
_STRIDE_SECONDS = 0.14
#: A picture is a blend of two frames if the next is this much sharper, as after a change of the frame rate.
_BLENDED_RATIO = 1.2
#: A crawl that has not moved for this long has paused.
_PAUSE_SECONDS = 0.3
#: A smaller change of a column is noise, as a share of the lettering's ink.
_NOISE_SHARE = 0.08
#: A column's votes are capped, so that it is soon known to be covered, or free again.
_MAX_VOTES = 3
#: A word that ends nearer to the window's edge may go on beyond it.
_EDGE_HEIGHTS = 0.4
#: Two views must be this far apart to show which columns move.
_MIN_STEP_PIXELS = 4
#: Bounds the memory of a crawl without any separator.
_MAX_ITEM_HEIGHTS = 3000
#: Weak separators count once this much text, about two items, has passed without any other.
_UNSEPARATED_HEIGHTS = 80


class CrawlItem(NamedTuple):
    start: float
    end: float
    #: The window that it passed through, in the pixels of the latest frame.
    box: Box
    picture: np.ndarray
    #: The picture in pieces, from left to right. Only a very long item has several.
    pieces: list[np.ndarray]
    #: A window's width of the strip, from the item's start.
    surroundings: np.ndarray
    #: False if it was still on screen when the crawl was lost.
    has_left: bool


class View(NamedTuple):
    """What one picture shows of one item."""

    picture: np.ndarray
    box: Box
    #: Pixels a second, to the right.
    speed: float
    #: Where its lettering begins and ends, and whether the window cuts it there, from left to right.
    ink: tuple[int, int]
    cut: tuple[bool, bool]


class Crawl:
    def __init__(self, band: Band, speed: float, window: Window, first: Picture, start: float) -> None:
        """The text is followed from the picture `first`, and had stood there since the time `start`."""
        self._earliest = min(start, window.past[-1].time)
        self.box = band.box
        self._band = band
        self._width, self._height = self._band.width, self._band.text_height
        self._speed = abs(speed) * self._band.scale
        self._strip = Strip(self._band.row_count)
        self._chroma_strip = Strip(2 * CHROMA_ROWS)
        self._separated_at = -math.inf  # the offset at which a separator that is not weak was last in view
        #: Above zero where text has been seen to pass, below zero where something stands in front of it.
        self._votes = np.zeros(self._width, np.float32)
        self._times, self._offsets = [start, first.time], [0.0, 0.0]
        self._latest = first
        self._before = (0, self._band.columns(first))
        #: The first picture, until it is known through which columns it shows the crawl.
        self._first: Picture | None = first
        self._began = start
        self._seen_at = self._split_at = self._moved_at = first.time
        self._done = 0  # the strip's columns before this one have been handed over

    def _add_to_strip(self, picture: Picture, offset: int, columns: np.ndarray) -> None:
        visible = (self._votes > 0) & (self._smooth((self._votes < 0).astype(np.float32)) == 0)
        self._strip.add(offset, columns, visible)
        self._chroma_strip.add(offset, self._band.chroma_columns(picture), visible)

    def _known(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """The slopes of a stretch of the strip, and where they are known."""
        mean, seen = self._strip.view(start, stop)
        seen[1:-1] = seen[1:-1] & seen[2:] & seen[:-2]
        known = self._band.slopes(mean)
        known[~seen] = 0
        return known, seen

    @property
    def _is_established(self) -> bool:
        """Whether text has passed through enough columns for successive views of them to overlap well."""
        return bool((self._votes > 0).sum() > 3 * self._height + 0.5 * self._speed)

    @property
    def _is_lasting(self) -> bool:
        """Whether it has run for longer than a pan or a slide may pass for a crawl."""
        return self._seen_at - self._began > _MIN_SECONDS

    def shares_rows(self, box: Box) -> bool:
        return min(box.bottom, self.box.bottom) - max(box.y, self.box.y) > 0.5 * min(box.height, self.box.height)

    def covers(self, box: Box) -> bool:
        return self.shares_rows(box) and (self._band.under(self._votes, box) > 0).mean() > 0.3

    def _correlations(self, view: np.ndarray, offset: int, reach: int) -> tuple[np.ndarray, np.ndarray]:
        """For each step up to `reach`: how well the view fits the strip, and how much ink either shows."""
        if self._is_established:
            (known, seen), visible = self._known(offset, offset + self._width + reach), self._votes > 0
        else:  # too little is stitched yet, so the view before stands in, less what has not moved
            earlier, lag = self._band.slopes(self._before[1]), offset - self._before[0]
            visible = self._smooth(energies(view - earlier)) > MOVED_SHARE * self._band.ink
            known = np.pad(earlier * visible[:, None], ((0, lag + reach), (0, 0)))[lag:]
            seen = np.arange(len(known)) < self._width - lag
        view = view * visible[:, None]
        products = np.array([np.vdot(view, known[step : step + self._width]) for step in range(reach + 1)])
        ours = np.correlate(seen.astype(np.float32), energies(view), "valid")
        theirs = np.correlate(energies(known), visible.astype(np.float32), "valid")
        return products / (np.sqrt(ours * theirs) + 1), np.maximum(ours, theirs)

    def _smooth(self, values: np.ndarray) -> np.ndarray:
        length = round(0.4 * self._height) | 1
        return np.convolve(values, np.full(length, 1 / length, np.float32), "same")

    def _register(self, view: np.ndarray, expected: float) -> tuple[float, bool]:
        """The offset of the present view, and whether the text confirms it."""
        offset, little = round(self._offsets[-1]), 0.25 * self._band.ink * self._height
        for reach in (round(1.6 * expected) + 5, self._width // 2):  # the second finds its way after lost frames
            if reach == self._width // 2 and not self._is_established:
                break
            correlation, ink = self._correlations(view, offset, reach)
            if ink[min(round(expected), reach)] < little:
                break
            step = int(np.where(ink >= little, correlation, 0).argmax())
            if correlation[step] > (MIN_CORRELATION if reach < self._width // 2 else _MIN_FAR_CORRELATION):
                return offset + step, True
        return self._offsets[-1] + expected, False

    def _vote(self, view: np.ndarray, offset: int) -> None:
        """Find the columns in which the picture changed as the crawl's motion says, and those where it did not."""
        earlier, step = self._band.slopes(self._before[1]), min(offset - self._before[0], self._width)
        predicted, seen = self._known(offset, offset + self._width)
        unseen = np.flatnonzero(~seen[: self._width - step])
        predicted[unseen] = earlier[unseen + step]
        moved, stayed = self._smooth(energies(view - predicted)), self._smooth(energies(view - earlier))
        noise = _NOISE_SHARE * self._band.ink
        self._votes += (stayed > 2 * moved + noise).astype(np.float32) - (moved > 2 * stayed + noise)
        np.clip(self._votes, -_MAX_VOTES, _MAX_VOTES, out=self._votes)

    def follow(self, picture: Picture, following: Picture | None) -> bool:
        """Take in the next picture, unless the one `following` it is sharper. Returns whether the crawl is there."""
        is_last = following is None
        elapsed = picture.time - self._times[-1]
        is_steady = self._seen_at == self._times[-1] > self._times[0] + _MIN_SECONDS
        if elapsed <= (_STRIDE_SECONDS if is_steady and not is_last else 0):
            return True
        columns = self._band.columns(picture)
        view = self._band.slopes(columns)
        may_wait = elapsed < 2 * _STRIDE_SECONDS
        if following and may_wait and self._band.sharpness(following) > _BLENDED_RATIO * energies(view).sum():
            return True
        paused = self._times[-1] - self._moved_at > _PAUSE_SECONDS and self._seen_at == self._times[-1]
        position, confirmed = self._register(view, self._speed * elapsed)
        if confirmed and position > self._offsets[-1]:
            steady = self._seen_at == self._times[-1] and not paused
            self._speed += 0.1 * steady * ((position - self._offsets[-1]) / elapsed - self._speed)
            self._moved_at = picture.time
        elif not confirmed and paused:
            position = self._offsets[-1]
        if len(self._offsets) > 2 and position == self._offsets[-1] == self._offsets[-2]:
            del self._times[-1], self._offsets[-1]  # a pause needs only its two ends
        self._times.append(picture.time)
        self._offsets.append(position)
        self._latest, offset = picture, round(position)
        if confirmed:
            self._seen_at = picture.time
            if offset - self._before[0] >= (1 if is_last else _MIN_STEP_PIXELS):
                self._vote(view, offset)
                self._add_to_strip(picture, offset, columns)
                self._before = (offset, columns)
        elif not self._is_established:  # a view that showed too little must not hold back those after it
            self._before = (offset, columns)
        return picture.time - self._seen_at < _MAX_UNSEEN_SECONDS

    def _split(self, stretch: Stretch, is_live: bool = False) -> list[Span]:
        use_weak = self._offsets[-1] - self._separated_at > _UNSEPARATED_HEIGHTS * self._height
        spans, is_separated = split(stretch, use_weak, is_live)
        if is_separated:
            self._separated_at = self._offsets[-1]
        return spans

    def views(self, picture: Picture) -> Iterator[View]:
        """What a picture shows of each item."""
        # The window reaches from where text has passed to whatever stands still on either side.
        passage, blocked = np.flatnonzero(self._votes > 0), np.flatnonzero(self._votes < 0)
        if not passage.size:
            return
        start = int(blocked[blocked < passage[0]].max(initial=-1)) + 1
        stop = int(blocked[blocked > passage[-1]].min(initial=self._width))
        image, chroma = self._band.columns(picture)[start:stop].T, self._band.chroma_columns(picture)[start:stop]
        stretch = self._band.stretch(image, chroma, np.ones(stop - start, bool))
        speed = self._speed / self._band.scale * (1 if self._band.is_mirrored else -1)
        for first, last in self._split(stretch, is_live=True):
            if last - first >= self._height:
                line, rows = self._band.line(image, (first, last))
                ink = self._band.to_canvas((start + first, start + last), rows)
                enters, leaves = (gap < _EDGE_HEIGHTS * self._height for gap in (stop - start - last, first))
                cut = (enters, leaves) if self._band.is_mirrored else (leaves, enters)
                yield View(line, self._band.to_canvas((start, stop), stretch.rows), speed, (ink.x, ink.right), cut)

    def _time_at(self, offset: float) -> float:
        index = bisect.bisect_left(self._offsets, offset)
        if index == 0:  # an item is well inside before it can be followed; one much further in was there at once
            early = (self._offsets[0] - offset) / self._speed
            return max(self._earliest, self._times[0] - early) if early < 1 else self._times[0]
        if index == len(self._offsets):
            return self._times[-1]
        return float(np.interp(offset, self._offsets[index - 1 : index + 1], self._times[index - 1 : index + 1]))

    @property
    def unread_since(self) -> float:
        """No item that is still to be taken entered the screen before this time."""
        return self._time_at(self._done - self._width)

    def take_items(self, final: bool = False) -> list[CrawlItem]:
        """Hand over the items that have left the screen; if `final`, all that remain."""
        passage = np.flatnonzero(self._votes > 0)
        if not self._is_established or (not final and self._times[-1] - self._split_at < 1):
            return []
        self._split_at = self._times[-1]
        leave, enter, offset = int(passage[0]), int(passage[-1]) + 1, round(self._offsets[-1])
        if self._first:
            self._add_to_strip(self._first, 0, self._band.columns(self._first))
            self._first = None
        columns = self._done, max(offset + enter, self._done + 2)
        image, seen = self._strip.image(*columns)
        stretch = self._band.stretch(image, self._chroma_strip.view(*columns)[0], seen)
        spans, found = self._split(stretch), []
        gone = offset + leave - self._done
        if spans and gone - spans[0][0] > _MAX_ITEM_HEIGHTS * self._height:
            spans = [(spans[0][0], gone), (gone, image.shape[1])]
        for start, stop in spans:
            # What shows through a band leaves a trace in the strip, but far fainter than lettering.
            is_lettering = np.abs(slopes(image[slice(*stretch.rows), start:stop].T)).max() > self._band.contrast / 2
            if is_lettering and (stop <= gone or (final and self._is_lasting)):
                begin = self._time_at(self._done + start - enter)
                end = min(self._time_at(self._done + stop - leave), self._seen_at + _MAX_UNSEEN_SECONDS / 4)
                line, rows = self._band.line(image, (start, stop))
                box = self._latest.own_box(self._band.to_canvas((leave, enter), rows))
                surroundings, _ = self._band.line(image, (start, min(start + self._width, spans[-1][1])))
                found.append(
                    CrawlItem(begin, end, box, line, pieces(line, self._band.contrast), surroundings, stop <= gone)
                )
        waiting = [start for start, stop in spans if stop > gone]
        handed = max((stop for _, stop in spans if stop <= gone), default=0)
        self._done += max(0, handed, min([*waiting, gone]) - 3 * self._height)
        for strip in (self._strip, self._chroma_strip):
            strip.forget(min(self._done, offset, self._before[0]))
        old = max(0, bisect.bisect_left(self._offsets, self._done - self._width) - 1)
        del self._times[:old], self._offsets[:old]
        return found
