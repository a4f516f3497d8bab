"""Telling a keyword's new appearance from one that is still on screen."""

import itertools
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...serving.video.crawl.track import View
from ...serving.video.observation import Observation, same_place
from ...zoo.text.comparison import Likeness
from ...zoo.text.folding import searchable
from ...zoo.text.languages import is_right_to_left
from ...zoo.text.overlaps import join_texts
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
#: The number of announced rows that are remembered. A row is told for the last time some minutes after it has left.
_REMEMBERED = 4096


@dataclass(eq=False)
class _StaticMatch:
    """A keyword in a row of a caption."""

    keyword: Keyword
    row: Observation
    time: float
    #: Whether it was seen on an earlier connection, whose rows the linker does not know.
    is_from_before: bool = False

    def goes_on_in(self, new: Observation) -> bool:
        is_alike = self.row.votes.compare(new.votes) in (Likeness.SAME, Likeness.MISREAD)
        return self.is_from_before and is_alike and same_place(self.row.box, new.box)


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
        #: Each keyword with the identity of a row in which it has been announced, from the least recently seen.
        self._announced: OrderedDict[tuple[Keyword, int], None] = OrderedDict()

    def begin_connection(self) -> None:
        for known in self._static:
            known.is_from_before = True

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
        holders: dict[Keyword, list[Observation]] = {}
        for keyword, start, stop in self._matches(" ".join(texts), visible.line.language):
            spans = zip(visible.rows, [0, *ends], ends, strict=False)
            holders.setdefault(keyword, []).extend(row for row, first, last in spans if first < stop and start < last)
        for keyword, rows in holders.items():
            own = [old for old in self._static if old.keyword is keyword]
            is_announced = any((keyword, row.identity) in self._announced for row in rows)
            is_carried_over = any(old.goes_on_in(row) for old in own for row in rows)
            if not (is_announced or is_carried_over or self._has_stopped(rows[0], keyword)):
                yield keyword
            for row in rows:
                self._remember(keyword, row, time)

    def _remember(self, keyword: Keyword, row: Observation, time: float) -> None:
        key = (keyword, row.identity)
        self._announced[key] = None
        self._announced.move_to_end(key)
        if len(self._announced) > _REMEMBERED:
            self._announced.popitem(last=False)
        self._static = [old for old in self._static if (old.keyword, old.row.identity) != key]
        if row.on_screen:
            self._static.append(_StaticMatch(keyword, row, time))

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

    def _has_stopped(self, row: Observation, keyword: Keyword) -> bool:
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
