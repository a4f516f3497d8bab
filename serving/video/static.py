"""Following a caption that stands still, or rolls up or down, by its edges alone."""

import copy
from collections.abc import Sequence

import cv2
import numpy as np

from ...zoo.inputs import with_margins
from ..media.picture import Picture
from ..results import Box
from .sighting import Sighting
from .window import Window, within

_HEIGHT = 32  # lines are compared at no more than this height
_SIDE = 0.8  # heights watched on either side, where a caption may grow
_SETTLE = 0.33  # seconds for which an edge must last to count as lettering
_TRANSITION = 0.65  # the furthest that the middle of a fade or wipe is looked for
_LEAST_CHANGE = 0.01  # the area, in squared heights, of the edges of a changed digit
_MOST_FUSED = 12


def _edges(grey: np.ndarray) -> np.ndarray:
    return cv2.merge(cv2.spatialGradient(grey)).astype(np.float32)


def _strength(edges: np.ndarray) -> np.ndarray:
    return np.abs(edges.view(np.complex64)[..., 0])


class StaticTrack:
    """Compares each picture with the edges that stood still when the caption was found."""

    def __init__(self, box: Box, picture: Picture, thumbnail: np.ndarray) -> None:
        self.box, self._thumbnail = box, thumbnail
        self._place = (picture.own_box(box), picture.size)
        self._scale = min(1.0, _HEIGHT / box.height)
        self._rows = round(box.height * self._scale)
        self._reference = np.zeros(0, np.float32)
        self._typical = 0.0
        self._verified = self._patch(picture, box)
        self._fused, self._fused_count, self._fused_at = np.zeros(0, np.float32), 0, picture.time
        self.start = self._first = self._last = picture.time

    @classmethod
    def begin(cls, box: Box, window: Window, thumbnail: np.ndarray) -> "StaticTrack | None":
        """Start a track at the present and trace it back, or return None if the box does not hold still."""
        track = cls(box, window.now, thumbnail)
        spans = [within(side, _SETTLE) for side in (window.future, window.past)]
        if not any(len(span) > 1 and track._settle(span, rolling) for rolling in (False, True) for span in spans):
            return None
        track._fuse(window.now)
        back = copy.copy(track)  # going back may move it or change its reference
        for index in range(1, len(window.past)):
            if not back._holds(window.past[index:]):
                track.start = back._boundary(window.past[index:], [*window.past[index - 1 : 0 : -1], *window.future])
                break
            track.start = track._first = window.past[index].time
        return track

    def _patch(self, picture: Picture, box: Box, reach: int = 0) -> np.ndarray:
        """The box and its sides, with `reach` more rows of the result above and below."""
        side, extra = round(_SIDE * box.height), round(reach / self._scale)
        area = Box(box.x - side, box.y - extra, box.width + 2 * side, box.height + 2 * extra)
        return picture.grey(area, (max(1, round(area.width * self._scale)), self._rows + 2 * reach))

    def _adopt(self, edges: np.ndarray) -> None:
        side = round(_SIDE * self._rows)
        self._reference, self._inner = edges, np.zeros_like(edges)
        self._inner[:, side:-side] = edges[:, side:-side]
        self._energy = float(np.vdot(self._inner, self._inner)) + 1

    def _gain(self, edges: np.ndarray) -> float:
        """How much of the lettering is there: one in full, a half in the middle of a fade or a wipe."""
        return float(np.vdot(edges, self._inner)) / self._energy

    def _settle(self, span: Sequence[Picture], rolling: bool) -> bool:
        first = _edges(self._patch(span[0], self.box))
        self._adopt(first)
        self._typical = float(np.percentile(_strength(first)[:, round(_SIDE * self._rows) :], 95))
        lasting, box = np.ones(first.shape[:2], bool), self.box
        for picture in span[1:] if rolling else (span[len(span) // 2], span[-1]):
            box = self._search(picture, box)[0] if rolling else box
            later = _edges(self._patch(picture, box))
            if not 0.6 < self._gain(later) < 1.2:
                return False
            lasting &= _strength(later - first) < 0.5 * self._typical
        whole = self._energy
        self._adopt(first * lasting[..., None])
        return self._typical > 40 and self._energy > 0.5 * whole

    def _search(self, picture: Picture, box: Box) -> tuple[Box, float]:
        """Find the lettering a little above or below `box`, and its gain there."""
        reach = round(0.6 * self._rows)
        tall = _edges(self._patch(picture, box, reach))
        gains = [self._gain(tall[row : row + self._rows]) for row in range(2 * reach + 1)]
        best = int(np.argmax(gains))
        return box._replace(y=box.y + round((best - reach) / self._scale)), gains[best]

    def _is_large(self, changed: np.ndarray) -> bool:
        counts = np.convolve(changed[1:-1].sum(axis=0), np.ones(max(1, self._rows // 2)), "same")
        return bool(counts.max() > max(6, _LEAST_CHANGE * self._rows**2))

    def _changes(self, pictures: Sequence[Picture], box: Box, patch: np.ndarray) -> np.ndarray | None:
        """Where the first picture has strong, lasting edges that differ; None if the lettering is gone."""
        edges = _edges(patch)
        gain = self._gain(edges)
        if gain < 0.5:
            return None
        residue = edges - gain * self._reference
        size = _strength(residue)
        changed = size > 0.55 * min(gain, 1) * self._typical
        if self._is_large(changed):
            # Moving video behind the caption differs too, but not in the same way a moment later.
            later = _edges(self._patch(within(pictures, 0.25)[-1], box))
            changed &= _strength(later - self._gain(later) * self._reference - residue) < 0.35 * size
        return changed

    def _shows(self, pictures: Sequence[Picture], box: Box) -> bool:
        patch = self._patch(pictures[0], box)
        if cv2.norm(patch, self._verified, cv2.NORM_INF) < 0.04 * self._typical:
            return True
        changed = self._changes(pictures, box, patch)
        if changed is None or self._is_large(changed):
            return False
        if not changed.any() and self._gain(_edges(patch)) > 0.9:
            self._verified = patch
        return True

    def _has_new_backdrop(self, pictures: Sequence[Picture]) -> bool:
        """Whether tone and edges changed all along the line while every letter stayed: a cut behind bare text."""
        tones = (cv2.blur(patch, (self._rows,) * 2) for patch in (self._patch(pictures[0], self.box), self._verified))
        if np.median(cv2.absdiff(*tones)) < 10:
            return False
        span, kernel = within(pictures, _SETTLE), np.ones(self._rows)
        ink = np.convolve(np.square(self._inner).sum(axis=(0, 2)), kernel, "same")
        lettered = ink > 0.15 * ink.max()
        for picture in (span[0], span[-1]):
            edges = _edges(self._patch(picture, self.box))
            kept = np.convolve((edges * self._inner).sum(axis=(0, 2)), kernel, "same")
            changed = _strength(edges - self._gain(edges) * self._reference) > 0.55 * self._typical
            if (kept < 0.45 * ink)[lettered].any() or changed[:, lettered].any(axis=0).mean() < 0.4:
                return False
        return True

    def _holds(self, pictures: Sequence[Picture]) -> bool:
        """Whether the caption is in the first picture, here or rolled, or is back right after a glitch."""
        if self._shows(pictures, self.box):
            return True
        box, gain = self._search(pictures[0], self.box)
        if box != self.box and gain > 0.75 and self._shows(pictures, box):
            self.box = box
            return True
        if self._has_new_backdrop(pictures):
            fresh = copy.copy(self)
            if fresh._settle(within(pictures, _SETTLE), rolling=False):
                self._adopt(fresh._reference)
                self._typical, self._verified = fresh._typical, self._patch(pictures[0], self.box)
                return True
        soon = range(1, len(within(pictures, 0.2)))
        return gain < 0.5 and any(self._shows(pictures[index:], self.box) for index in soon)

    def _gains(self, pictures: Sequence[Picture]) -> list[float]:
        """The gain in each picture, following the lettering if it rolls, until it is gone."""
        box, gains = self.box, []
        for picture in pictures:
            box, gain = self._search(picture, box)
            gains.append(gain)
            if gain < 0.25:
                break
        return gains

    def _boundary(self, ahead: Sequence[Picture], behind: Sequence[Picture]) -> float:
        """The middle of the transition between two runs of pictures: `behind` shows the caption, `ahead` does not."""
        after = self._gains(within(ahead, _TRANSITION))
        if min(after) < 0.6:
            before = self._gains(within(behind, _TRANSITION))
            pictures = [*behind[: len(before)][::-1], *ahead]
            gains = before[::-1] + after[: after.index(min(after))]
            half = (1 + max(0.0, min(after) - 0.15)) / 2  # unrelated lettering still has a little gain somewhere
            last = max((index for index, gain in enumerate(gains) if gain > half), default=0)
            return (pictures[last].time + pictures[last + 1].time) / 2
        # Most of the lettering stays, so the middle is where the part that differs is half way there.
        pictures = [*within(behind, _TRANSITION)[::-1], *within(ahead, 0.25)]
        residues = [_edges(self._patch(picture, self.box)) - self._reference for picture in pictures]
        change = residues[-1] * (_strength(residues[-1]) > 0.5 * self._typical)[..., None]
        shares = [np.vdot(residue, change) / (np.vdot(change, change) + 1) for residue in residues]
        last = max((index for index, share in enumerate(shares[:-1]) if share < 0.5), default=0)
        return (pictures[last].time + pictures[last + 1].time) / 2

    def _fuse(self, picture: Picture) -> None:
        area = Box(*with_margins(self.box))
        enlarge = min(1.0, 96 / area.height)
        pixels = picture.grey(area, (round(area.width * enlarge), round(area.height * enlarge))).astype(np.float32)
        self._fused = self._fused + pixels if self._fused_count else pixels
        self._fused_count, self._fused_at = self._fused_count + 1, picture.time

    def follow(self, window: Window) -> float | None:
        """Take in the present picture. Returns the time at which the caption left, if it has."""
        if not self._holds(window.future):
            return self._boundary(window.future, window.past[1:])
        self._last = window.now.time
        if self._fused_count < _MOST_FUSED and window.now.time - self._fused_at > 0.15:
            gain = self._gain(_edges(self._patch(window.now, self.box)))
            if 0.92 < gain < 1.08:
                self._fuse(window.now)
        return None

    @property
    def is_fused(self) -> bool:
        """Whether more pictures would not make it any clearer."""
        return self._fused_count >= _MOST_FUSED or self._last - self._first > 4

    @property
    def fused(self) -> np.ndarray:
        return (self._fused / self._fused_count).round().astype(np.uint8)

    def sighting(self) -> Sighting | None:
        """The track so far, unless it was only a moment of a transition."""
        if self._last - self._first < 0.3:
            return None
        return Sighting("static", self.start, self._last, *self._place, [self.fused], self._thumbnail)

    def was_replaced(self, window: Window) -> bool:
        """Whether the lettering itself is different now, as opposed to something around it."""
        changed = self._changes(window.future, self.box, self._patch(window.now, self.box))
        return changed is None or self._is_large(changed & (_strength(self._inner) > 0.5 * self._typical))
