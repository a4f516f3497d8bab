"""Completing a crawl's item that a gap has cut off, so that its fragment does not count as a story of its own."""

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import replace

from ...zoo.text.comparison import Likeness, compare, letters
from ..archive.video_store import new_fingerprint, recording_of
from .events import CaptionRead, Pending

#: A crawl repeats its items within this time. An item that begins alike any later may have other news.
_MAX_CYCLE_SECONDS = 900.0
#: So many letters at the end of a fragment may be misread, because the edge of the screen has cut them.
_EDGE_LETTERS = 2
#: A fragment with fewer letters between those may be a part of many items.
_MIN_LETTERS = 6
#: Of each channel's whole items, and of its fragments. This bounds the memory and the time of a search.
_MAX_KEPT = 300


def _is_fragment(cut: CaptionRead, whole: CaptionRead) -> bool:
    """No other letter may differ, since the fragment's own text is replaced."""
    part, text = cut.entry.row.text, whole.entry.row.text
    middle = letters(part)[_EDGE_LETTERS:-_EDGE_LETTERS]
    if abs(cut.time - whole.time) > _MAX_CYCLE_SECONDS or len(middle) < _MIN_LETTERS or middle not in letters(text):
        return False
    return len(letters(part)) < len(letters(text)) and compare(part, text) is not Likeness.DIFFERENT


def _completed(cut: CaptionRead, whole: CaptionRead) -> Pending:
    """It keeps its own times and picture."""
    row = whole.entry.row
    reading = {"words": row.words, "text": row.text, "language": row.language, "confidence": row.confidence}
    return Pending(cut.source, [cut.entry._replace(row=cut.entry.row._replace(**reading))])


class CutItems:
    """A cut item takes the text of its last whole airing on that channel, or else of its next one."""

    def __init__(self) -> None:
        self._whole: defaultdict[str, deque[CaptionRead]] = defaultdict(lambda: deque(maxlen=_MAX_KEPT))
        self._waiting: defaultdict[str, deque[CaptionRead]] = defaultdict(lambda: deque(maxlen=_MAX_KEPT))

    def take_cut(self, cut: CaptionRead) -> Pending:
        """What to store of it. It gets a source of its own, so that it can be replaced."""
        cut = cut._replace(source=replace(cut.source, fingerprint=new_fingerprint(recording_of(cut.source) or "")))
        for whole in reversed(self._whole[cut.source.channel]):
            if _is_fragment(cut, whole):
                return _completed(cut, whole)
        self._waiting[cut.source.channel].append(cut)
        return Pending(cut.source, [cut.entry])

    def take_whole(self, whole: CaptionRead) -> Iterator[Pending]:
        """The cut items that it completes."""
        self._whole[whole.source.channel].append(whole._replace(entry=whole.entry._replace(jpeg=None)))
        waiting = self._waiting[whole.source.channel]
        for cut in [cut for cut in waiting if _is_fragment(cut, whole)]:
            waiting.remove(cut)
            yield _completed(cut, whole)
