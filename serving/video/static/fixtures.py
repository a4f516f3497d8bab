"""Fixtures: a tag, clock, logo or ornament at the end of a band, which stays while the headline beside it changes."""

from collections.abc import Sequence

import cv2
import numpy as np

from ....zoo.inputs import MARGINS
from ....zoo.text.comparison import letters, wording_of
from ....zoo.text.voting import LEGIBLE
from ...frames.frame_reader import Detection
from ...frames.furniture import is_label, is_mark
from ...media.picture import Picture
from ...results import Box
from ..line_reader import LineReader, mean_crop

#: A fixture takes up at most this share of a line's width.
MAX_FIXTURE_SHARE = 0.3
#: Lines are compared at this height, which forgives a fixture that shimmers.
_HEIGHT_PIXELS = 24
#: A shorter line is no headline. It may be a logo or a clock, of which one part changes.
_MIN_LINE_HEIGHTS = 5
#: A narrower piece is a letter or a full stop that happens to be in the same place.
_MIN_WIDTH_HEIGHTS = 0.6
#: An edge has stayed if the other picture shows this share of it.
_STAYED_SHARE = 0.4
#: A fixture correlates this well with itself. Two different words do less.
_MIN_CORRELATION = 0.6
#: A column is blank if it has less than this share of the line's usual ink.
_BLANK_SHARE = 0.05
#: This many blank columns are a word space.
_SPACE_PIXELS = 3
#: A line is compared with one picture in this many, since an animated fixture does not always look the same.
_PICTURES_APART = 5
#: A fixture that is read as letters adds at least this many to the errors that a line's confidence predicts.
_MIN_ERRORS = 0.3
#: Two plates differ by at least this much in brightness or chroma, of 255.
_MIN_PLATE_STEP = 30


def _slopes(picture: Picture, box: Box) -> np.ndarray:
    size = (max(1, round(box.width * _HEIGHT_PIXELS / box.height)), _HEIGHT_PIXELS)
    return cv2.Sobel(picture.grey(box, size), cv2.CV_32F, 1, 0)


def _plate_colour(picture: Picture, box: Box) -> np.ndarray:
    """It is taken along the top and the bottom, because bold lettering may cover half of the box."""
    size = (box.width, box.height)
    return np.median(np.dstack([picture.grey(box, size), picture.chroma(box, size)])[[0, -1]], axis=(0, 1))


def _has_own_plate(piece: Box, line: Box, shown: Picture) -> bool:
    return bool(np.abs(_plate_colour(shown, piece) - _plate_colour(shown, line)).max() > _MIN_PLATE_STEP)


def _surviving_width(own: np.ndarray, other: np.ndarray) -> int:
    """How many of the first columns of a line's slopes the other picture has too."""
    ink, stayed = np.square(own).sum(axis=0), (own * other).sum(axis=0)
    width = int(np.argmax(np.cumsum(stayed - _STAYED_SHARE * ink))) + 1
    if not _MIN_WIDTH_HEIGHTS * _HEIGHT_PIXELS < width < MAX_FIXTURE_SHARE * len(ink):
        return 0
    has_changed_beyond = stayed[width:].sum() < _STAYED_SHARE * ink[width:].sum()
    correlation = stayed[:width].sum() / (np.linalg.norm(own[:, :width]) * np.linalg.norm(other[:, :width]) + 1)
    if correlation < _MIN_CORRELATION or not has_changed_beyond:
        return 0
    # Two headlines may begin with the same letter, so the fixture ends at a space if there is one just before.
    is_space = np.convolve(ink < _BLANK_SHARE * ink.mean(), np.ones(_SPACE_PIXELS), "same") == _SPACE_PIXELS
    space = int(np.flatnonzero(is_space[: width + _SPACE_PIXELS]).max(initial=0))
    return space if space > max(width - 1.5 * _HEIGHT_PIXELS, _HEIGHT_PIXELS / 2) else width


def _is_fixture(piece: Box, line: Box, shown: Picture, reader: LineReader) -> bool:
    """Two headlines may also begin with the same letter or word, such as a city's name, which is a part of both."""
    rest = line._replace(x=piece.right if piece.x == line.x else line.x, width=line.width - piece.width)
    crops = [mean_crop([shown], Detection(box)) for box in (line, rest, piece)]
    shares = reader.shares(crops[0])
    whole, remainder, own = (reader.read(crop, shares) for crop in crops)
    words = wording_of(remainder.text).words
    cuts_a_word = not set(words[:1] + words[-1:]) <= set(wording_of(whole.text).words)
    is_word = own.confidence >= LEGIBLE and (len(letters(own.text)) > 1 or letters(own.text).isdecimal())
    is_misread = len(whole.text) * (remainder.confidence - whole.confidence) > _MIN_ERRORS
    is_junk = not (is_word or cuts_a_word) and (is_misread or letters(remainder.text) == letters(whole.text))
    return is_junk or is_mark(own.text) or is_label(own.text)


def differ_by_fixture(wide: Box, narrow: Box, shown: Picture, reader: LineReader) -> bool:
    """Whether two of the detector's boxes of one line differ by a fixture at one end."""
    ends = wide._replace(width=narrow.x - wide.x), wide._replace(x=narrow.right, width=wide.right - narrow.right)
    piece = max(ends, key=lambda end: end.width)
    if not wide.height < piece.width < MAX_FIXTURE_SHARE * wide.width:
        return False
    piece_ink, line_ink = (np.square(_slopes(shown, box)).sum(axis=0) for box in (piece, wide))
    is_wiped_away = np.median(piece_ink) < _BLANK_SHARE * line_ink.mean()
    return not is_wiped_away and _is_fixture(piece, wide, shown, reader)


def without_fixtures(line: Box, shown: Picture, others: Sequence[Picture], reader: LineReader) -> Box:
    """The box of a level line in `shown`, without the ends that stay in any of the `others` when the line goes."""

    def cut(piece: Box) -> int:
        margin = round(MARGINS[0] * line.height / 2)  # so that the line's own margin shows little of the fixture
        is_fixture = piece.width and (_has_own_plate(piece, line, shown) or _is_fixture(piece, line, shown, reader))
        return piece.width + margin if is_fixture else 0

    if line.width < _MIN_LINE_HEIGHTS * line.height:
        return line
    own, *theirs = (_slopes(picture, line) for picture in (shown, *others[::-_PICTURES_APART]))
    columns = (max(_surviving_width(own[:, ::way], other[:, ::way]) for other in theirs) for way in (1, -1))
    left, right = (round(count * line.width / own.shape[1]) for count in columns)
    left, right = map(cut, (line._replace(width=left), line._replace(x=line.right - right, width=right)))
    return line._replace(x=line.x + left, width=line.width - left - right)
