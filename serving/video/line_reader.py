"""Reading the lines of one recording or channel, each leaning on the languages of those before."""

from collections.abc import Sequence

import numpy as np

from ...zoo.text.languages import is_right_to_left
from ..frames.frame_reader import FrameReader
from ..frames.tally import Tally
from .voting import Vote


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

    def read_pieces(self, pieces: Sequence[np.ndarray]) -> Vote:
        """Read a line that is given in pieces, from left to right."""
        first = self.read(pieces[0])
        if not first.language or len(pieces) == 1:
            return first
        votes = [first, *(self.read(piece, {first.language: 1.0}) for piece in pieces[1:])]
        votes = [vote for vote in votes[:: -1 if is_right_to_left(first.language) else 1] if vote.text]
        confidence = sum(v.confidence * len(v.text) for v in votes) / max(1, sum(len(v.text) for v in votes))
        return Vote(" ".join(vote.text for vote in votes), first.language, round(confidence, 4))
