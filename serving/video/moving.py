"""Following a line that neither stands still nor crawls: one that pulses, rolls, shakes or flashes.

A patch follows it from picture to picture. The detector corrects its box, and then it is read again.
"""

import numpy as np

from ..frames.blocks import style_of
from ..frames.frame_reader import Detection
from ..media.picture import Picture
from ..results import Box
from .appearance import Appearance, same_place
from .line_reader import LineReader, mean_crop
from .patch import Patch
from .timeline import Timeline
from .voting import CONFIDENT, LEGIBLE, Vote, Votes
from .window import Window

#: A line that travels further sideways is in the scene, on a shirt or a board, or is only sliding into its place.
_MAX_TRAVEL_HEIGHTS = 1.5
#: A view that shows less than this share of a line's height, as at the edge of a rolling band, does not vote.
_MIN_VISIBLE_SHARE = 0.88
#: A line that has not moved for this long has come to rest.
_REST_SECONDS = 0.8


def _fullness(found: Detection) -> float:
    """A line's height for its length, which does not change with its size, but falls where an edge cuts it."""
    return (found.box.height - abs(found.drop)) / found.box.width


def _is_drifting(box: Box, window: Window) -> bool:
    """Whether a line moves in each third of the pictures ahead, however slowly."""
    step = max(1, (len(window.future) - 1) // 3)
    return len(set(Patch(box, window.now).path(window.future[: 3 * step + 1 : step]))) > 3


class _MovingTrack:
    def __init__(self, appearance: Appearance, found: Detection, picture: Picture) -> None:
        self.appearance = appearance
        self.patch = Patch(found.box, picture)
        self.moved_at = -float("inf")
        self._first_box = found.box
        self._fullness = _fullness(found)

    @property
    def has_travelled(self) -> bool:
        first, now = self._first_box, self.patch.box
        return abs(first.x + first.right - now.x - now.right) / 2 > _MAX_TRAVEL_HEIGHTS * first.height

    def follow(self, picture: Picture) -> bool:
        """Take in the next picture. Returns whether the line is still there."""
        box, row = self.patch.box, self.appearance
        is_there = self.patch.follow(picture)
        row.end = picture.time if is_there else (row.end + picture.time) / 2
        if self.patch.box != box:
            self.moved_at = picture.time
        return is_there

    def add_reading(self, found: Detection, vote: Vote, crop: np.ndarray, picture: Picture) -> bool:
        """Take in a new view of the line. Returns False if it shows another text."""
        row, fullness = self.appearance, _fullness(found)
        has_rolled = abs(found.box.y - row.box.y) > (1 - _MIN_VISIBLE_SHARE) * found.box.height
        is_changed = row.votes.differs_from(Votes(vote))
        if has_rolled and fullness < _MIN_VISIBLE_SHARE * self._fullness:
            return True
        if has_rolled and _MIN_VISIBLE_SHARE * fullness > self._fullness:
            row.votes, row.box, row.picture = Votes(), found.box, crop
        elif is_changed and (row.is_confirmed or not has_rolled):
            return False
        row.votes.add(vote)
        row.is_confirmed |= row.confidence >= CONFIDENT and not self.has_travelled
        self.patch = Patch(found.box, picture)
        self._fullness = max(fullness, self._fullness)
        return True


class MovingLines:
    def __init__(self, reader: LineReader, timeline: Timeline) -> None:
        self._reader, self._timeline = reader, timeline
        self._tracks: list[_MovingTrack] = []

    @property
    def need_detector(self) -> bool:
        """Whether a caption is moving, beside which another may arrive that no still edge announces."""
        return any(not track.has_travelled for track in self._tracks)

    def _at(self, box: Box) -> _MovingTrack | None:
        nearest = max(self._tracks, key=lambda track: track.patch.box.iou(box), default=None)
        return nearest if nearest and same_place(nearest.patch.box, box) else None

    def _end(self, track: _MovingTrack) -> None:
        self._tracks.remove(track)
        track.appearance.on_screen = False

    def end_at(self, box: Box) -> None:
        """Stop following what lies in a box."""
        while track := self._at(box):
            self._end(track)

    def is_moving(self, box: Box, window: Window) -> bool:
        """Whether a line keeps moving, although it may look still for a moment."""
        track = self._at(box)
        has_just_moved = track is not None and window.now.time - track.moved_at < _REST_SECONDS
        return has_just_moved or _is_drifting(box, window)

    def follow(self, window: Window) -> list[Appearance]:
        """Take in the present picture. Returns the captions that have left."""
        lost = [track for track in self._tracks if not track.follow(window.now)]
        for track in lost:
            self._end(track)
        return [track.appearance for track in lost if not track.has_travelled]

    def add(self, found: Detection, crop: np.ndarray, window: Window, shares: dict[str, float]) -> None:
        """Take in a line that the detector found, and that does not hold still."""
        now = window.now
        vote = self._reader.read(mean_crop([now], found), shares)
        # The tips of letters that are rolling into view can read as a short word, which would take their line's track.
        if not vote.is_credible or vote.confidence < LEGIBLE or vote.may_be_pattern(seconds=0):
            return
        if known := self._at(found.box):
            if known.add_reading(found, vote, crop, now):
                return
            self._end(known)
        trace = Patch(found.box, now).trace_back(window.past, self._timeline.vacated_at(found.box))
        start = trace.start if trace.first_flash is None else trace.first_flash
        style = style_of(crop, *found, vote.language)
        row = Appearance(found.box, now.canvas, now.size, crop, style, Votes(vote), start, now.time, is_confirmed=False)
        self._tracks.append(_MovingTrack(row, found, now))
        self._timeline.add(row)
