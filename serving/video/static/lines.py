"""The lines that stand on screen: matching each look's boxes with their tracks, and making their observations."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....zoo.text.comparison import Likeness, compare, letters
from ....zoo.text.languages import is_right_to_left
from ....zoo.text.voting import Votes
from ...frames import bullets
from ...frames.blocks import style_of
from ...frames.frame_reader import Detection
from ...media.picture import Picture
from ...results import Box
from ..line_reader import LineReader, mean_crop
from ..linker import Linker
from ..observation import TOGETHER_SECONDS, Observation, same_place
from ..patch import Patch
from ..window import Window
from .fixtures import differ_by_fixture, without_fixtures
from .template import MAX_TRANSITION_SECONDS, SETTLE_SECONDS
from .track import StaticTrack

#: A box is new unless tracks cover this share of it.
_COVERED_SHARE = 0.4
#: The detector's boxes of one line differ by up to this much, in their ends, middles or heights.
_BOX_TOLERANCE_HEIGHTS = 0.4
#: A line that the detector has found by itself this often is not part of a later one.
_ESTABLISHED_DETECTIONS = 3
#: A box that overlaps a track by this much is that line again.
_SAME_BOX_IOU = 0.8
#: A track this many times as tall as a line is something else, such as scenery around it.
_MAX_HEIGHT_RATIO = 2.0


def _is_in_row(known: Box, box: Box) -> bool:
    offset = abs(known.y + known.bottom - box.y - box.bottom) / 2
    is_level = offset < _BOX_TOLERANCE_HEIGHTS * max(known.height, box.height)
    return is_level and same_place(known, box) and known.height < _MAX_HEIGHT_RATIO * box.height


def _has_bullet(picture: Picture, box: Box, language: str) -> bool:
    is_leftward = is_right_to_left(language)
    rows, columns = bullets.GRID
    lead = picture.grey(bullets.lead_of(box, is_leftward), (columns, rows)).astype(np.float32)
    return bool(bullets.is_bullet(lead if is_leftward else lead[:, ::-1]))


def _narrowed(picture: np.ndarray, box: Box, part: Box) -> np.ndarray:
    """The crop of a part of a line, from that of the whole."""
    first, last = (round((x - box.x) / box.width * picture.shape[1]) for x in (part.x, part.right))
    return picture[:, first:last]


class StaticLines:
    """Each `picture` is the crop of the detection beside it."""

    def __init__(self, reader: LineReader, linker: Linker) -> None:
        self._reader, self._linker = reader, linker
        self.tracks: dict[StaticTrack, Observation] = {}

    @property
    def on_screen(self) -> list[Observation]:
        return [replace(row, votes=track.votes) for track, row in self.tracks.items()]

    def _end(self, track: StaticTrack, time: float) -> Observation:
        return replace(self.tracks.pop(track), votes=track.votes, end=time)

    def follow(self, window: Window) -> list[Observation]:
        """Check the present picture. Returns the captions that have left."""
        ended = []
        for track, row in list(self.tracks.items()):
            had_text, start = bool(track.votes.result.text), row.start
            end = track.follow(window)
            if track.votes.result.text and not had_text:  # it was taken for no text, and so not traced back
                start = min(start, track.start(window) or window.past[-1].time)
            self.tracks[track] = replace(row, start=start, end=window.now.time)
            if end is not None:
                row = self._end(track, end)
                if track.is_caption:
                    row = self._trimmed_on_leaving(row, window)
                    ended.append(row)
                self._linker.add(row)
        return ended

    def after_detection(self, picture: Picture) -> None:
        """Forget the changes that the detector has now seen, and note how the scene behind each line has changed."""
        for track, row in self.tracks.items():
            track.has_changed = False
            self.tracks[track] = replace(row, backdrop_change=max(row.backdrop_change, track.backdrop_change(picture)))

    def _parts(self, box: Box) -> list[StaticTrack]:
        return [track for track in self.tracks if _is_in_row(track.box, box)]

    def _without_older_lines(self, box: Box) -> Box:
        """A line's box without the lines at its ends that the detector has long found by themselves."""
        parts = self._parts(box)
        starts = [self.tracks[track].start for track in parts if track.box.width > _COVERED_SHARE * box.width]
        arrival = min(starts, default=math.inf)
        left, right = box.x, box.right
        for track in parts:
            if track.support >= _ESTABLISHED_DETECTIONS and self.tracks[track].start < arrival - TOGETHER_SECONDS:
                left = track.box.right if track.box.x < box.x + box.height else left
                right = track.box.x if track.box.right > box.right - box.height else right
        return box._replace(x=left, width=right - left) if right - left >= box.width / 2 else box

    def trimmed(self, found: Detection, picture: np.ndarray, window: Window) -> tuple[Detection, np.ndarray]:
        """A line without the fixtures that stood at its ends before it came."""
        if found.drop or any(track.box.iou(found.box) > _SAME_BOX_IOU for track in self.tracks):
            return found, picture
        box = without_fixtures(self._without_older_lines(found.box), window.now, window.past, self._reader)
        return Detection(box), _narrowed(picture, found.box, box)

    def _trimmed_on_leaving(self, row: Observation, window: Window) -> Observation:
        """A row without the fixtures that are still there. If it had any, it is read again."""
        time = max(row.end - MAX_TRANSITION_SECONDS, row.end - row.duration / 2)
        shown = min(window.past, key=lambda picture: abs(picture.time - time))
        box = without_fixtures(row.box, shown, window.future, self._reader)
        if box == row.box or row.duration < SETTLE_SECONDS / 2:  # no picture shows so brief a row clearly
            return row
        vote = self._reader.read(mean_crop([shown], Detection(box)), {row.language: 1.0})
        if compare(vote.text, row.text) is Likeness.DIFFERENT:
            return row
        return replace(row, box=box, picture=_narrowed(row.picture, row.box, box), votes=Votes(vote), is_trimmed=True)

    def claim(self, found: Detection, picture: np.ndarray, window: Window) -> bool:
        """Take in a box if it lies on known lines: it is one of them again, or a longer line that they are parts of."""
        box, parts = found.box, self._parts(found.box)
        if sum(box.overlap(track.box) for track in parts) <= _COVERED_SHARE * box.width * box.height:
            return False
        longest = max(parts, key=lambda track: track.box.width)
        tolerance = _BOX_TOLERANCE_HEIGHTS * box.height
        reaches = longest.box.x - box.x, box.right - longest.box.right
        if max(reaches) >= tolerance:
            self._lengthen(longest, found, picture, window)
        elif min(reaches) > -tolerance and abs(box.height - longest.box.height) < tolerance:
            longest.found_again(found)
        elif longest.is_whole_in(window.now) and differ_by_fixture(longest.box, box, window.now, self._reader):
            self.begin(found, picture, window, self._reader.shares(picture))
        return True

    def _lengthen(self, old: StaticTrack, found: Detection, picture: np.ndarray, window: Window) -> None:
        """Follow a longer line instead, if the old one has changed or is outvoted, and there is more to read."""
        old.support -= 1
        if (old.support > 0 and not old.has_changed) or differ_by_fixture(found.box, old.box, window.now, self._reader):
            return
        track = StaticTrack.begin(found, window, self._reader, self._reader.shares(picture))
        text = track.votes.result.text if track and track.votes.result.is_credible else ""
        is_longer = len(letters(text)) > len(letters(old.votes.result.text))
        if track and is_longer and len(self._reader.items(found, picture, track.votes.result)) == 1:
            self._add(track, found, picture, window, self._parts(found.box))
        else:
            old.support += 2

    def begin(self, found: Detection, picture: np.ndarray, window: Window, shares: dict[str, float]) -> bool:
        """Follow a new line, or each of its two items in different scripts, if it holds still."""
        if not (track := StaticTrack.begin(found, window, self._reader, shares)):
            return False
        if len(items := self._reader.items(found, picture, track.votes.result)) == 1:
            self._add(track, found, picture, window, self._parts(found.box) if track.votes.result.is_credible else [])
            return True
        for item in items:
            own = _narrowed(picture, found.box, item.box)
            self.begin(item, own, window, self._reader.shares(own))
        return True

    def _add(
        self, track: StaticTrack, found: Detection, picture: np.ndarray, window: Window, parts: Sequence[StaticTrack]
    ) -> None:
        """Follow a line in place of its `parts`."""
        now = window.now
        start = track.start(window) if track.votes.result.text else now.time
        if start is None:
            start = min([window.past[-1].time, *(self.tracks[part].start for part in parts)])
        earliest = self._linker.vacated_at(found.box)
        flashed = Patch(found.box, now).trace_back(window.past, earliest).first_flash if track.is_caption else None
        language = track.votes.result.language
        style = style_of(picture, *found, language, bool(language) and _has_bullet(now, found.box, language))
        first = track.reveal_start(window, start) if flashed is None else flashed
        row = Observation(found.box, now.canvas, now.size, picture, style, track.votes, first, now.time, now.time)
        for part in parts:
            self._linker.add(self._end(part, max(start, self.tracks[part].start)))
        is_trimmed = any(part.box.width > found.box.width for part in parts)
        self.tracks[track] = replace(row, reveal_seconds=start - first, is_trimmed=is_trimmed)
