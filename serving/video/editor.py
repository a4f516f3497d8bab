"""From sightings to captions: reading them, joining what is one caption, and muting clocks and logos."""

import re
from collections import deque
from dataclasses import dataclass, replace

from rapidfuzz.distance import Levenshtein

from ...zoo.text.languages import is_right_to_left
from ..backends.interface import Reading
from ..frames.frame_reader import FrameReader, is_credible
from ..media.picture import Size
from ..results import Box, Caption
from .sighting import Sighting

_SHORTEST = 0.5  # seconds
_LONGEST_BREAK = 0.65  # between two sightings of one caption, each of which takes its end for a transition
_MISSED_TICKS = 4.0  # seconds for which a time waits to see whether it is a clock
_TIME_OF_DAY = re.compile(r"(\D{0,12}\s)?\d{1,2} ?[:.] ?\d\d( ?[:.] ?\d\d)?(\s?[^\d\s]{1,5}){0,2}")
_LONGEST_LOGO = 16  # characters


@dataclass(eq=False)
class Draft:
    """A static caption that has been read but not yet given out."""

    caption: Caption
    #: Where it stands, in thousandths of the frame, which a change of resolution leaves alone.
    place: Box
    on_screen: bool = True
    replaced: bool = True

    def finish(self, end: float, replaced: bool) -> None:
        self.caption, self.on_screen, self.replaced = replace(self.caption, end=round(end, 3)), False, replaced


def in_thousandths(box: Box, size: Size) -> Box:
    return box.scaled(1000 / size[0], 1000 / size[1])


def _squeezed(text: str) -> str:
    return text.replace(" ", "")


def _is_time(text: str) -> bool:
    # A point also parts the decimals of a price or a rate, so by itself it makes no clock.
    return bool(_TIME_OF_DAY.fullmatch(text)) and bool(re.search(r":|[AaPp][Mm]|\..*\.", text))


def _same_place(a: Box, b: Box) -> bool:
    return a.overlap(b) > 0.5 * min(a.width * a.height, b.width * b.height)


def _continues(earlier: Draft, later: Draft) -> bool:
    if earlier.on_screen or later.caption.start - earlier.caption.end > _LONGEST_BREAK:
        return False
    first, second = _squeezed(earlier.caption.text), _squeezed(later.caption.text)
    if earlier.place.iou(later.place) < 0.5:
        return first == second and abs(earlier.place.x - later.place.x) < 20  # it rolled to another row
    # Only its surroundings changed, so a letter's difference is the recogniser's; a digit's never is.
    alike = Levenshtein.distance(first, second) <= len(first) // 15 and abs(len(first) - len(second)) < 2
    return first == second or (not earlier.replaced and alike and re.findall(r"\d", first) == re.findall(r"\d", second))


class Editor:
    """Holds each static caption until it is known whether the next sighting in its place goes on with it."""

    def __init__(self, frame_reader: FrameReader, source: str) -> None:
        self._frame_reader, self._source = frame_reader, source
        self._held: list[Draft] = []
        self._crawled: list[Caption] = []
        self._clocks: deque[Box] = deque(maxlen=16)
        self._logos: deque[tuple[Box, str]] = deque(maxlen=64)

    def _read(self, sighting: Sighting) -> Caption | None:
        first = sighting.pieces[:1]
        [(language, reading)] = self._frame_reader.recognise(first, self._frame_reader.shares(first, detected=True))
        if language and len(sighting.pieces) > 1:
            rest = self._frame_reader.recognise(sighting.pieces[1:], [{language: 1.0}] * (len(sighting.pieces) - 1))
            readings = [reading, *(found for _, found in rest)][:: -1 if is_right_to_left(language) else 1]
            characters = max(1, sum(len(found.text) for found in readings))
            confidence = sum(found.confidence * len(found.text) for found in readings) / characters
            reading = Reading(" ".join(found.text for found in readings if found.text), confidence)
        if not is_credible(reading):
            return None
        line = (self._source, reading.text, language, round(reading.confidence, 4), sighting.box)
        return Caption(*line, round(sighting.start, 3), round(sighting.end, 3), sighting.kind, picture=sighting.picture)

    def add_crawled(self, sighting: Sighting) -> None:
        if caption := self._read(sighting):
            self._crawled.append(caption)

    def add_static(self, sighting: Sighting) -> Draft | None:
        """Read a caption, and return the draft to finish when it leaves: a new one, or one that it continues."""
        caption = self._read(sighting)
        if caption is None:
            return None
        new = Draft(caption, in_thousandths(caption.box, sighting.size))
        for held in self._held:
            old = held.caption
            if _continues(held, new):
                better = max(old, caption, key=lambda reading: reading.confidence)
                held.caption = replace(better, start=min(old.start, caption.start), box=old.box)
                held.place, held.on_screen = new.place, True
                return held
            ticked = _is_time(old.text) and _is_time(caption.text) and caption.start - old.end < _MISSED_TICKS
            if ticked and _same_place(held.place, new.place) and not self._is_clock(new):
                self._clocks.append(new.place)
        self._held.append(new)
        return new

    def withdraw(self, band: Box, moved_at: float) -> float:
        """Take back what stood in `band` until it began to crawl, and return since when it had stood."""
        ended = [held for held in self._held if not held.on_screen and abs(held.caption.end - moved_at) < 0.5]
        paused = [held for held in ended if _same_place(held.place, band)]
        self._held = [held for held in self._held if held not in paused]
        return min([moved_at, *(held.caption.start for held in paused)])

    def _is_clock(self, held: Draft) -> bool:
        if not any(_same_place(held.place, place) for place in self._clocks):
            return False
        return _is_time(held.caption.text) or any(held.place.iou(place) > 0.6 for place in self._clocks)

    def _is_known_logo(self, held: Draft) -> bool:
        """Short text in a corner is given once, however often it turns, blinks or comes back."""
        place, text = held.place, _squeezed(held.caption.text).casefold()
        cornered = (place.right < 250 or place.x > 750) and (place.bottom < 250 or place.y > 700)
        if not cornered or len(text) > _LONGEST_LOGO or re.search(r"\d[.,]\d", text):
            return False
        known = any(text == other and _same_place(place, at) for at, other in self._logos)
        if not known:
            self._logos.append((place, text))
        return known

    def release(self, settled: float, successors: list[tuple[Box, float]]) -> list[Caption]:
        """Give out the captions that ended before `settled`, unless a track not yet read may continue them.

        `successors` holds each such track's place and start.
        """
        ready, self._crawled, kept = self._crawled, [], []
        for held in self._held:
            end = held.caption.end
            followed = any(_same_place(held.place, at) and start - end < _LONGEST_BREAK for at, start in successors)
            if held.on_screen or end + _MISSED_TICKS * _is_time(held.caption.text) > settled or followed:
                kept.append(held)
            elif end - held.caption.start >= _SHORTEST and not self._is_clock(held) and not self._is_known_logo(held):
                ready.append(held.caption)
        self._held = kept
        return sorted(ready, key=lambda caption: (caption.end, caption.box.y))
