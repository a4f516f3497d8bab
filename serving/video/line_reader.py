"""Reading the lines of one recording or channel, each leaning on the languages of those before."""

from collections.abc import Sequence

import numpy as np

from ...zoo import policy
from ...zoo.inputs import crop, with_margins
from ...zoo.text.languages import is_right_to_left
from ...zoo.text.seams import has_both_scripts
from ...zoo.text.voting import CONFIDENT, Vote, Votes
from ..frames.frame_reader import Detection, FrameReader, split_at_seam
from ..frames.second_look import views_of_crop
from ..frames.tally import Tally
from ..media.picture import Picture
from ..results import Box

#: Taller lines are shrunk to this height before they are averaged. The recognisers need no more.
_MAX_CROP_PIXELS = 96


def mean_crop(pictures: Sequence[Picture], found: Detection) -> np.ndarray:
    """The line's level crop, from the mean of the pictures."""
    area = Box(*with_margins(found.box))
    scale = min(1.0, _MAX_CROP_PIXELS / area.height)
    size = (max(1, round(area.width * scale)), round(area.height * scale))
    mean = np.mean([picture.grey(area, size) for picture in pictures], axis=0).round().astype(np.uint8)
    inner = found.box.moved(-area.x, -area.y).scaled(scale, scale)
    return crop(mean, inner, round(found.drop * scale)) if found.drop else mean


class LineReader:
    def __init__(self, frame_reader: FrameReader, tally: Tally) -> None:
        self._frame_reader, self._tally = frame_reader, tally

    def shares(self, picture: np.ndarray) -> dict[str, float]:
        """The languages that a line may be in; none if it is no text that is to be read."""
        return self._frame_reader.shares([picture], True, self._tally)[0]

    def read(self, picture: np.ndarray, shares: dict[str, float] | None = None) -> Vote:
        shares = self.shares(picture) if shares is None else shares
        [(language, reading)] = self._frame_reader.recognise([picture], [shares])
        return Vote(reading.text, language, round(reading.confidence, 4))

    def items(self, found: Detection, picture: np.ndarray, vote: Vote) -> list[Detection]:
        """A line as two, if its `vote` shows an item in each script."""
        if not (vote.is_credible and has_both_scripts(vote.text)):
            return [found]
        [(_, reading)] = self._frame_reader.recognise([picture], [{vote.language: 1.0}])
        return split_at_seam(found, reading.seam, Box(*with_margins(found.box)).right)

    def _read_with_votes(self, picture: np.ndarray, shares: dict[str, float]) -> Vote:
        """Read a line that is seen only once. If the reading is doubtful, other views of the same pixels vote too."""
        first = self.read(picture, shares)
        # A vote never raises the confidence, so it cannot save a reading that has too little.
        if not policy.MIN_CONFIDENCE <= first.confidence < CONFIDENT:
            return first
        others = (self.read(view, {first.language: 1.0}) for view in views_of_crop(picture))
        voted = Votes(first, *others).result
        return voted._replace(confidence=min(voted.confidence, first.confidence))

    def read_pieces(self, pieces: Sequence[np.ndarray], shares: dict[str, float]) -> Vote:
        """Read a line that is given in pieces, from left to right."""
        first = self._read_with_votes(pieces[0], shares)
        if not first.language or len(pieces) == 1:
            return first
        votes = [first, *(self._read_with_votes(piece, {first.language: 1.0}) for piece in pieces[1:])]
        votes = [vote for vote in votes[:: -1 if is_right_to_left(first.language) else 1] if vote.text]
        confidence = sum(v.confidence * len(v.text) for v in votes) / max(1, sum(len(v.text) for v in votes))
        return Vote(" ".join(vote.text for vote in votes), first.language, round(confidence, 4))
