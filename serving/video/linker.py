"""The linker joins the observations of one caption, and holds each until nothing more can be added to it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from ...zoo.text.comparison import GARBLED_TOLERANCE, Likeness, compare, letters, with_any_figures, wording_of
from ...zoo.text.languages import is_right_to_left
from ...zoo.text.voting import CONFIDENT, LEGIBLE, Vote, Votes
from ..frames.blocks import are_set_alike
from ..frames.furniture import has_address, is_label, is_mark
from ..results import Box
from .observation import MAX_BREAK_SECONDS, MAX_REVEAL_SECONDS, TOGETHER_SECONDS, Observation, same_place
from .static.fixtures import MAX_FIXTURE_SHARE
from .window import PAST_SECONDS

#: What is shown for less time is a moment of a transition.
_MIN_SECONDS = 0.38
#: No letter is wider. A reading with too few letters for its box has skipped most of the line.
_MAX_LETTER_HEIGHTS = 1.8
#: The widest space between two words of one line.
_MAX_SPACE_HEIGHTS = 1.15
#: A reading with this confidence is not of two texts on top of each other.
_CLEAN_CONFIDENCE = 0.98
#: A figure that changes again within this time is counting.
_MAX_PASSING_SECONDS = 0.9
#: The furthest that the tops of two rows of one band lie apart.
_MAX_ROW_PITCH_HEIGHTS = 2.5
#: A fixture that is read with a headline lowers its confidence by at least this much.
_FIXTURE_DOUBT = 0.02
#: Less is enough where the pictures have shown a fixture, but they may also have shown the start of a wipe.
_KNOWN_FIXTURE_DOUBT = 0.002
#: By this time after its end, a caption's successor has been found.
HOLD_SECONDS = PAST_SECONDS + MAX_BREAK_SECONDS / 2


def is_reportable(row: Observation) -> bool:
    vote = row.votes.result
    if vote.may_be_pattern(row.duration) or row.box.width > _MAX_LETTER_HEIGHTS * row.box.height * len(vote.text):
        return False
    return vote.is_credible and row.is_confirmed and (row.on_screen or row.duration >= _MIN_SECONDS)


def _spanning(main: Observation, other: Observation) -> Observation:
    start = min(main.start, other.start)
    return replace(
        main,
        start=start,
        end=max(main.end, other.end),
        on_screen=main.on_screen or other.on_screen,
        backdrop_change=max(main.backdrop_change, other.backdrop_change),
        reveal_seconds=main.whole_since - start,
    )


def _has_doubtful_times(row: Observation) -> bool:
    """A moving line that was read only once may have been followed into another text, before or after that moment."""
    return not row.is_confirmed and len(row.votes.readings) <= 1


def _repeated(earlier: Observation, later: Observation) -> Observation:
    """Two stays of one text. Their readings vote together, and the longer stay gives the box and the picture."""
    # A text that flashes is read once in each flash.
    has_flashed = 2 * abs(later.box.x - earlier.box.x) < later.box.height and later.confidence >= CONFIDENT
    shorter, longer = sorted((earlier, later), key=lambda row: row.duration)
    is_transition = shorter.duration < _MIN_SECONDS / 2 < longer.duration
    votes = longer.votes if is_transition else earlier.votes.plus(*later.votes.readings)
    is_confirmed = earlier.is_confirmed or later.is_confirmed or has_flashed
    main, other = sorted((longer, shorter), key=_has_doubtful_times)
    if _has_doubtful_times(other) and not _has_doubtful_times(main):
        other = replace(other, start=other.found_at, end=other.found_at, on_screen=False)
    whole = _spanning(main, other)
    return replace(whole, votes=votes, is_confirmed=is_confirmed, reveal_seconds=earlier.reveal_seconds)


def _are_flush(a: Box, b: Box) -> bool:
    return min(abs(a.x - b.x), abs(a.right - b.right)) <= a.height / 2


def _is_reveal(part: Observation, whole: Observation) -> bool:
    added_words = whole.text.count(" ") - part.text.count(" ")
    # Several steps of a reveal may pass between two runs of the detector.
    allowed = min(max(MAX_REVEAL_SECONDS, added_words * TOGETHER_SECONDS), 2 * MAX_REVEAL_SECONDS)
    is_soon = 0 <= whole.whole_since - part.whole_since < allowed
    # Words stay where they are, unless the line is centred anew for each, and then they come quickly.
    is_quick = part.end - part.whole_since <= TOGETHER_SECONDS
    # A sentence that has been closed, or broken off, is not being revealed.
    is_open = part.text[-1:].isalnum() or part.text.rpartition(" ")[2] in whole.text
    return is_soon and is_open and (_are_flush(part.box, whole.box) or is_quick)


def _is_during(row: Observation, other: Observation) -> bool:
    return other.start - TOGETHER_SECONDS < row.start and row.end < other.end + TOGETHER_SECONDS


def _was_found_as_it_left(row: Observation, other: Observation) -> bool:
    """A row that is found in a wipe is traced back to the old text's start, and so does not look brief."""
    is_late = max(other.found_at, other.end - TOGETHER_SECONDS) < row.found_at < other.end
    return is_late and not other.on_screen and wording_of(row.text).numbers == wording_of(other.text).numbers


def _is_blend(row: Observation, other: Observation) -> bool:
    """Whether a row is the other's text, garbled by a dissolve or a wipe."""
    is_brief = row.duration < MAX_BREAK_SECONDS and (other.on_screen or row.duration < other.duration)
    is_next_to = max(row.start - other.end, other.start - row.end) < TOGETHER_SECONDS
    is_inside = _is_during(row, other) and row.box.width < other.box.width
    is_garbled = row.confidence < min(_CLEAN_CONFIDENCE, other.confidence)
    # A wipe may join two texts cleanly, but one place cannot show two captions at once.
    is_at_once = other.start < row.start + row.duration / 2 < other.end
    is_glimpse = is_inside and _was_found_as_it_left(row, other)
    if not (is_glimpse or (is_brief and is_at_once) or (is_garbled and (is_inside or (is_brief and is_next_to)))):
        return False
    texts = with_any_figures(row.text), with_any_figures(other.text)
    return row.confidence < LEGIBLE or compare(*texts, GARBLED_TOLERANCE) is not Likeness.DIFFERENT


def _is_counting(earlier: Observation, later: Observation) -> bool:
    """Whether the earlier row is a passing value of a figure."""
    old, new = wording_of(earlier.text).numbers, wording_of(later.text).numbers
    if not (old and new and old != new and earlier.duration < _MAX_PASSING_SECONDS):
        return False
    return compare(with_any_figures(earlier.text), with_any_figures(later.text), 0) is not Likeness.DIFFERENT


def _has_a_fixture(wider: Observation, narrower: Observation) -> bool:
    """Whether two boxes of one headline differ by a tag or an ornament that the detector ran into."""
    if not narrower.box.height < wider.box.width - narrower.box.width < MAX_FIXTURE_SHARE * wider.box.width:
        return False
    words = wider.text.split()
    has_label = any(is_label(" ".join(end)) for end in (words[:2], words[-2:]) if " ".join(end) not in narrower.text)
    doubt = narrower.confidence - wider.confidence
    return has_label or doubt > (_KNOWN_FIXTURE_DOUBT if narrower.is_trimmed else _FIXTURE_DOUBT)


def _has_rolled(part: Observation, whole: Observation) -> bool:
    """Whether a row that was being typed has moved up or down by one row."""
    is_next_row = abs(whole.box.y - part.box.y) < _MAX_ROW_PITCH_HEIGHTS * whole.box.height
    is_typed = letters(whole.text).startswith(letters(part.text)[:-1]) and _are_flush(part.box, whole.box)
    return abs(whole.start - part.end) < TOGETHER_SECONDS and is_next_row and is_typed


def _are_halves(left: Observation, right: Observation) -> bool:
    """Whether the detector has cut one line in two at a wide space."""
    height = max(left.box.height, right.box.height)
    is_level = max(abs(left.box.y - right.box.y), abs(left.box.bottom - right.box.bottom)) < height / 4
    is_adjacent = -height / 4 < right.box.x - left.box.right < _MAX_SPACE_HEIGHTS * height
    is_timed_alike = max(abs(left.start - right.start), abs(left.end - right.end)) < TOGETHER_SECONDS
    if not (is_level and is_adjacent and is_timed_alike and left.language == right.language):
        return False
    if any(row.on_screen or not is_reportable(row) for row in (left, right)):
        return False
    is_whole = any(is_mark(row.text) or is_label(row.text) or has_address(row.text) for row in (left, right))
    return not is_whole and are_set_alike(left.style, right.style)


def _side_by_side(left: Observation, right: Observation) -> Observation:
    texts = [right.text, left.text] if is_right_to_left(left.language) else [left.text, right.text]
    return replace(
        left,
        votes=Votes(Vote(" ".join(texts), left.language, min(left.confidence, right.confidence))),
        picture=np.hstack([left.picture, cv2.resize(right.picture, (right.picture.shape[1], len(left.picture)))]),
        box=left.box.union(right.box),
        style=left.style._replace(edges=np.array([*left.style.edges[:2], *right.style.edges[2:]])),
    )


def _joined(earlier: Observation, later: Observation) -> Observation | None:
    """The one caption that both show, if they do. It never takes its times from a different text."""
    if later.start - earlier.end > MAX_BREAK_SECONDS:
        return None
    is_same_place = same_place(earlier.box, later.box)
    takes_over = later.found_at > earlier.end - TOGETHER_SECONDS and not earlier.on_screen
    likeness = earlier.votes.compare(later.votes) if is_same_place or takes_over else Likeness.DIFFERENT
    narrower, wider = sorted((earlier, later), key=lambda row: row.box.width)
    if is_same_place and likeness is not Likeness.DIFFERENT and _has_a_fixture(wider, narrower):
        return _spanning(narrower, replace(wider, start=wider.whole_since))
    if likeness in (Likeness.SAME, Likeness.MISREAD):
        return _repeated(earlier, later)
    part, whole = sorted((earlier, later), key=lambda row: len(letters(row.text)))
    if not is_same_place:
        if likeness is Likeness.PART and _has_rolled(part, whole):
            return _spanning(whole, part)
        left, right = sorted((earlier, later), key=lambda row: row.box.x)
        return _side_by_side(left, right) if _are_halves(left, right) else None
    if likeness is Likeness.PART and is_reportable(whole) and not _is_blend(whole, part):
        is_remnant = part is later and part.duration < MAX_BREAK_SECONDS
        if _is_reveal(part, whole) or is_remnant:
            return _spanning(whole, part)
        return whole if _is_during(part, whole) else None
    if _is_blend(later, earlier):
        return earlier
    return later if _is_blend(earlier, later) or _is_counting(earlier, later) else None


def _linked(rows: Sequence[Observation], new: Observation) -> list[Observation]:
    """The rows with one more, which takes in those that show the same caption, from the nearest in time."""
    kept, blocked_before = [], -math.inf
    for row in sorted(rows, key=lambda row: -row.end):
        pair = sorted((row, new), key=lambda one: (one.start, one.identity))
        if row.end > blocked_before and (whole := _joined(*pair)):
            new = replace(whole, identity=min(row.identity, new.identity))
            continue
        kept.append(row)
        is_between = row.end < new.start + TOGETHER_SECONDS and same_place(row.box, new.box)
        if is_between and is_reportable(row) and row.confidence >= CONFIDENT:
            blocked_before = max(blocked_before, row.start + TOGETHER_SECONDS / 2)
    return [*kept, new]


class Linker:
    def __init__(self) -> None:
        #: The rows that have left the screen.
        self._rows: list[Observation] = []

    def add(self, ended: Observation) -> None:
        if ended.text:
            self._rows = _linked(self._rows, replace(ended, on_screen=False))

    def rows(self, on_screen: Sequence[Observation]) -> list[Observation]:
        """All the rows, as they would be linked if these left now."""
        rows = self._rows
        for row in on_screen:
            rows = _linked(rows, row) if row.text else rows
        return rows

    def remove(self, rows: Sequence[Observation]) -> None:
        identities = {row.identity for row in rows}
        self._rows = [row for row in self._rows if row.identity not in identities]

    def withdraw(self, band: Box, moved_at: float) -> float:
        """Take back what stood in `band` until it began to crawl, and return since when it had stood."""
        paused = [row for row in self._rows if abs(row.end - moved_at) < TOGETHER_SECONDS and same_place(row.box, band)]
        self.remove(paused)
        return min([moved_at, *(row.start for row in paused)])

    def vacated_at(self, box: Box) -> float:
        """When the last row left a place."""
        there = [row for row in self._rows if same_place(row.box, box) and is_reportable(row)]
        return max((row.end for row in there), default=-math.inf)
