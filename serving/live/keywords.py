"""Telling a keyword's new appearance from one that is still on screen."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rapidfuzz.distance import Levenshtein

from ...zoo.text.languages import is_right_to_left
from ..archive.matching import Phrase, fold
from ..video.sighting import Glimpse

#: Seconds for which a caption may be unseen, as in a glitch or while it is found again, and still be the same.
_LONGEST_BREAK = 2.0
_TRANSITION = 0.65


@dataclass(eq=False)
class _Appearance:
    keyword: Phrase
    glimpse: Glimpse
    words: str
    #: The keyword's centre, in pixels from the left.
    x: float
    time: float

    def has_left(self, now: float) -> bool:
        box, speed = self.glimpse.line.box, self.glimpse.speed
        remaining = ((box.right if speed > 0 else box.x) - self.x) / speed if speed else 0
        return now - self.time > _LONGEST_BREAK + remaining

    def goes_on_in(self, new: "_Appearance") -> bool:
        old, box = self.glimpse, new.glimpse.line.box
        if self.keyword is not new.keyword:
            return False
        if not (old.speed or new.glimpse.speed):
            alike = Levenshtein.distance(self.words, new.words) <= len(new.words) // 15 or self.words in new.words
            alike = alike and re.findall(r"\d", self.words) == re.findall(r"\d", new.words)
            # A caption may be read garbled while it fades or wipes in, and in part while it is wiped away.
            in_transition = abs(old.since - new.glimpse.since) < _TRANSITION or (
                new.words in self.words and box.width < 0.9 * old.line.box.width
            )
            same = old.track is new.glimpse.track or alike or (in_transition and old.line.box.overlap(box) > 0)
            return same and abs(old.line.box.y - box.y) < 2 * box.height
        speed = new.glimpse.speed or old.speed
        # Its place is only estimated from its letters' share of the line, and the crawl may have paused.
        moved, slack = (new.x - self.x) * (1 if speed > 0 else -1), 2 * box.height + 0.06 * box.width
        return (
            abs(old.line.box.y - box.y) < box.height
            and -slack < moved < 1.3 * abs(speed) * (new.time - self.time) + slack
        )


class Spotter:
    """Remembers the keywords that are on one channel's screen."""

    def __init__(self, keywords: Sequence[Phrase]) -> None:
        self._keywords, self._known = keywords, []

    def carry_over(self, gap: float) -> None:
        """Let `gap` seconds in which the screen could not be seen count for nothing."""
        for known in self._known:
            known.time += 0 if known.glimpse.speed else gap

    def _appearances(self, glimpse: Glimpse, time: float) -> Iterator[_Appearance]:
        line, words = glimpse.line, fold(glimpse.line.text)
        backwards, squeezed = is_right_to_left(line.language), words.replace(" ", "")
        for keyword in (keyword for keyword in self._keywords if keyword.key in squeezed):
            for start, stop, _ in keyword.matches(words, line.language):
                # A word that the window's edge cuts may be part of a longer one.
                at_ends = (start == 0, stop == len(words))[:: -1 if backwards else 1]
                if not any(at_end and cut for at_end, cut in zip(at_ends, glimpse.cut, strict=True)):
                    share = (start + stop) / 2 / len(words)
                    x = glimpse.ink[0] + (glimpse.ink[1] - glimpse.ink[0]) * (1 - share if backwards else share)
                    yield _Appearance(keyword, glimpse, squeezed, x, time)

    def spot(self, glimpse: Glimpse, time: float) -> list[str]:
        """The keywords that are new in a glimpse at a Unix time."""
        self._known = [known for known in self._known if not known.has_left(time)]
        new, seen = [], []
        for found in self._appearances(glimpse, time):
            # Twice in a crawl is two appearances, and twice in one caption is one.
            earlier = [known for known in self._known + ([] if glimpse.speed else seen) if known.goes_on_in(found)]
            if not earlier:
                new.append(found.keyword.text)
            elif (
                nearest := min(
                    earlier, key=lambda known: abs(known.x + known.glimpse.speed * (time - known.time) - found.x)
                )
            ) in self._known:
                self._known.remove(nearest)
            seen.append(found)
        self._known += seen
        return new
