"""Following a line that neither stands still nor crawls: one that pulses, rolls, shakes or flashes.

A patch follows it from picture to picture. The detector corrects its box, and then it is read again.
"""

from dataclasses import replace

import numpy as np

from ...zoo.text.voting import CONFIDENT, LEGIBLE, Vote, Votes
from ..frames.blocks import style_of
from ..frames.frame_reader import Detection
from ..media.picture import Picture
from ..results import Box
from .line_reader import LineReader, mean_crop
from .linker import Linker
from .observation import Observation, same_place
from .patch import Patch
from .window import Window

#: A line that travels further sideways is in the scene, on a shirt or a board, or is only sliding into its place.
_MAX_TRAVEL_HEIGHTS = 1.5
#: A line that has not moved for this long has come to rest.
_REST_SECONDS = 0.8


def _is_drifting(box: Box, window: Window) -> bool:
    """Whether a line moves in each third of the pictures ahead, however slowly."""
    step = max(1, (len(window.future) - 1) // 3)
    return len(set(Patch(box, window.now).path(window.future[: 3 * step + 1 : step]))) > 3


class _MovingTrack:
    def __init__(self, row: Observation, found: Detection, picture: Picture) -> None:
        self.row = row
        self.patch = Patch(found.box, picture)
        self.moved_at = -float("inf")
        self._first_box = found.box

    @property
    def has_travelled(self) -> bool:
        first, now = self._first_box, self.patch.box
        return abs(first.x + first.right - now.x - now.right) / 2 > _MAX_TRAVEL_HEIGHTS * first.height

    def follow(self, picture: Picture) -> bool:
        """Take in the next picture. Returns whether the line is still there."""
        box = self.patch.box
        is_there = self.patch.follow(picture)
        self.row = replace(self.row, end=picture.time if is_there else (self.row.end + picture.time) / 2)
        if self.patch.box != box:
            self.moved_at = picture.time
        return is_there

    def add_reading(self, found: Detection, vote: Vote, picture: Picture) -> bool:
        """Take in a new view of the line. Returns False if it shows another text."""
        row = self.row
        if row.votes.differs_from(vote):
            return False
        votes = row.votes.plus(vote)
        is_confirmed = row.is_confirmed or (votes.result.confidence >= CONFIDENT and not self.has_travelled)
        self.row = replace(row, votes=votes, is_confirmed=is_confirmed)
        self.patch = Patch(found.box, picture)
        return True


class MovingLines:
    def __init__(self, reader: LineReader, linker: Linker) -> None:
        self._reader, self._linker = reader, linker
        self._tracks: list[_MovingTrack] = []

    @property
    def need_detector(self) -> bool:
        """Whether a caption is moving, beside which another may arrive that no still edge announces."""
        return any(not track.has_travelled for track in self._tracks)

    @property
    def on_screen(self) -> list[Observation]:
        return [track.row for track in self._tracks]

    def _at(self, box: Box) -> _MovingTrack | None:
        nearest = max(self._tracks, key=lambda track: track.patch.box.iou(box), default=None)
        return nearest if nearest and same_place(nearest.patch.box, box) else None

    def _end(self, track: _MovingTrack) -> None:
        self._tracks.remove(track)
        self._linker.add(track.row)

    def end_at(self, box: Box) -> None:
        """Stop following what lies in a box."""
        while track := self._at(box):
            self._end(track)

    def is_moving(self, box: Box, window: Window) -> bool:
        """Whether a line keeps moving, although it may look still for a moment."""
        track = self._at(box)
        has_just_moved = track is not None and window.now.time - track.moved_at < _REST_SECONDS
        return has_just_moved or _is_drifting(box, window)

    def follow(self, window: Window) -> list[Observation]:
        """Take in the present picture. Returns the captions that have left."""
        lost = [track for track in self._tracks if not track.follow(window.now)]
        for track in lost:
            self._end(track)
        return [track.row for track in lost if not track.has_travelled]

    def add(self, found: Detection, crop: np.ndarray, window: Window, shares: dict[str, float]) -> None:
        """Take in a line that the detector found, and that does not hold still."""
        now = window.now
        vote = self._reader.read(mean_crop([now], found), shares)
        # The tips of letters that are rolling into view can read as a short word, which would take their line's track.
        if not vote.is_credible or vote.confidence < LEGIBLE or vote.may_be_pattern(seconds=0):
            return
        if known := self._at(found.box):
            if known.add_reading(found, vote, now):
                return
            self._end(known)
        trace = Patch(found.box, now).trace_back(window.past, self._linker.vacated_at(found.box))
        start = trace.start if trace.first_flash is None else trace.first_flash
        style = style_of(crop, *found, vote.language)
        row = Observation(found.box, now.canvas, now.size, crop, style, Votes(vote), start, now.time, now.time)
        self._tracks.append(_MovingTrack(replace(row, is_confirmed=False), found, now))
