"""Telling a keyword's new appearance from one that is still on screen."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...serving.video.appearance import MAX_BREAK_SECONDS, Appearance, same_place
from ...serving.video.crawl.joining import join_texts
from ...serving.video.crawl.track import View
from ...serving.video.static.template import MAX_TRANSITION_SECONDS
from ...serving.video.voting import are_alike, is_part
from ...zoo.text.languages import is_right_to_left
from ..archive.folding import searchable
from ..archive.query import Keyword
from .screen import Visible

#: A keyword may be unseen for this long, as in a glitch or while it is found again, and still be the same.
_MAX_UNSEEN_SECONDS = 2.0
#: A keyword's place in a scrolling ticker is estimated from its position in the text. The estimate may be wrong by
#: this many heights of the line, plus this share of the line's width.
_TOLERANCE_HEIGHTS = 2.0
_TOLERANCE_WIDTH_SHARE = 0.1
#: A scrolling ticker may run this many times as fast as was measured.
_MAX_SPEED_RATIO = 1.3


@dataclass(eq=False)
class _StaticMatch:
    """A keyword in a row of a caption."""

    keyword: Keyword
    row: Appearance
    time: float

    def goes_on_in(self, new: Appearance) -> bool:
        old = self.row
        # It was read in the middle of its own wipe or roll.
        is_simultaneous = abs(new.start - old.start) < MAX_TRANSITION_SECONDS
        is_garbled = is_simultaneous and old.box.overlap(new.box) > 0 and not old.on_screen
        return is_garbled or old.grows_into(new) or (not old.on_screen and old.is_repeated_by(new))

    def may_go_on_in(self, new: Appearance) -> bool:
        """Whether it takes more readings to tell a changed digit from a misread one, or time to tell a wipe."""
        is_misread = not new.is_decided and are_alike(self.row.text, new.text)
        is_remnant = new.duration < MAX_BREAK_SECONDS and is_part(new.text, self.row.text)
        # In the middle of a fade or wipe, the leaving words are read together with their successors.
        is_blend = new.duration < MAX_TRANSITION_SECONDS and abs(new.start - self.row.end) < MAX_TRANSITION_SECONDS
        is_unsure = is_misread or is_remnant or is_blend or new.is_inside(self.row)
        return same_place(self.row.box, new.box) and new.on_screen and is_unsure


@dataclass(eq=False)
class _CrawlMatch:
    """A keyword in a crawl, with its centre in pixels from the left."""

    keyword: Keyword
    view: View
    text: str
    x: float
    time: float

    def has_left(self, now: float) -> bool:
        box, speed = self.view.box, self.view.speed
        return now - self.time > _MAX_UNSEEN_SECONDS + ((box.right if speed > 0 else box.x) - self.x) / speed

    def goes_on_in(self, new: "_CrawlMatch") -> bool:
        box, speed = new.view.box, new.view.speed
        moved = (new.x - self.x) * (1 if speed > 0 else -1)
        slack = _TOLERANCE_HEIGHTS * box.height + _TOLERANCE_WIDTH_SHARE * box.width
        max_distance = _MAX_SPEED_RATIO * abs(speed) * (new.time - self.time)
        is_in_reach = -slack < moved < max_distance + slack  # it may have paused
        is_same_row = abs(self.view.box.y - box.y) < box.height
        # Where the picture is squeezed for an advert, only the item's text says that it is the same.
        is_same = is_in_reach if is_same_row else join_texts(self.text, new.text) is not None
        return self.keyword is new.keyword and is_same


class Spotter:
    """Remembers the keywords that are on one channel's screen."""

    def __init__(self, keywords: Sequence[Keyword]) -> None:
        #: They may be replaced at any time.
        self.keywords = keywords
        self._static: list[_StaticMatch] = []
        self._crawling: list[_CrawlMatch] = []

    def carry_over(self, gap: float) -> None:
        """Let `gap` seconds in which the screen could not be seen count for nothing."""
        for known in self._static:
            known.time += gap

    def _matches(self, words: str, language: str) -> Iterator[tuple[Keyword, int, int]]:
        for keyword in self.keywords:
            yield from ((keyword, match.start, match.stop) for match in keyword.matches(words, language))

    def _in_block(self, visible: Visible, time: float) -> Iterator[Keyword]:
        """Twice in one block is one appearance."""
        texts = [searchable(row.text) for row in visible.rows]
        ends = list(itertools.accumulate(len(text) + 1 for text in texts))
        holders: dict[Keyword, list[Appearance]] = {}
        for keyword, start, stop in self._matches(" ".join(texts), visible.line.language):
            spans = zip(visible.rows, [0, *ends], ends, strict=False)
            holders.setdefault(keyword, []).extend(row for row, first, last in spans if first < stop and start < last)
        for keyword, rows in holders.items():
            known = [old for old in self._static if old.keyword is keyword and old.row not in rows]
            if not any(keyword in row.announced for row in rows):
                if unsure := [old for old in known if any(map(old.may_go_on_in, rows))]:
                    for old in unsure:
                        old.time = time
                    continue
                is_known = any(old.goes_on_in(row) for old in known for row in rows)
                if not (is_known or self._has_stopped(rows[0], keyword)):
                    yield keyword
            self._static = [old for old in self._static if old.keyword is not keyword or old.row not in rows]
            for row in rows:
                row.announced.add(keyword)
                self._static += [_StaticMatch(keyword, row, time)] * row.on_screen

    def _in_crawl(self, visible: Visible, view: View, time: float) -> Iterator[Keyword]:
        """Twice in what is visible of one item is one appearance."""
        words, backwards = searchable(visible.line.text), is_right_to_left(visible.line.language)
        seen, known = [], set()
        for keyword, start, stop in self._matches(words, visible.line.language):
            share = (start + stop) / 2 / len(words)
            x = view.ink[0] + (view.ink[1] - view.ink[0]) * (1 - share if backwards else share)
            found = _CrawlMatch(keyword, view, visible.line.text, x, time)
            if earlier := [old for old in self._crawling if old.time < time and old.goes_on_in(found)]:
                self._crawling.remove(min(earlier, key=lambda old: abs(old.x + old.view.speed * (time - old.time) - x)))
            if earlier or self._has_begun_to_crawl(found):
                known.add(keyword)
            seen.append(found)
        self._crawling += seen
        return iter(dict.fromkeys(found.keyword for found in seen if found.keyword not in known))

    def _has_stopped(self, row: Appearance, keyword: Keyword) -> bool:
        """Whether the row is a crawl that has stopped."""
        return any(old.keyword is keyword and same_place(old.view.box, row.box) for old in self._crawling)

    def _has_begun_to_crawl(self, found: _CrawlMatch) -> bool:
        stood = [
            old for old in self._static if old.keyword is found.keyword and same_place(old.row.box, found.view.box)
        ]
        self._static = [old for old in self._static if old not in stood[:1]]
        return bool(stood)

    def spot(self, visible: Visible, time: float) -> list[Keyword]:
        """The keywords that are new in what is visible at a Unix time."""
        self._static = [old for old in self._static if time - old.time <= _MAX_UNSEEN_SECONDS]
        self._crawling = [old for old in self._crawling if not old.has_left(time)]
        new = self._in_crawl(visible, visible.view, time) if visible.view else self._in_block(visible, time)
        return list(new)
