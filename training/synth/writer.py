"""Lines of one style and size: choosing their words, fitting them, and painting and labelling them on a frame."""

import math
from dataclasses import replace

import cv2
import numpy as np

from ...zoo.segmentation.masks import MARK
from . import accents, paint, styles
from .lettering import Lettering, paint_on_two_plates
from .lines import scaled_mask, stamp
from .studio import HEIGHTS, MIN_TITLE_HEIGHT, Box, FrameLine, Studio, style_of
from .typeset import Ink, set_text

#: In training, the share of Latin blocks that are in a script that is not read.
_OTHER_SCRIPT_SHARE = 0.1
#: The share of titles and labels that are in display lettering, and that of other blocks.
_TITLE_DISPLAY_SHARE = 0.6
_CAPTION_DISPLAY_SHARE = 0.06
#: Small lettering is squeezed no further than this, or its strokes would merge.
_MIN_SMALL_STRETCH = 0.6
#: The share of badges and tags that are a stock phrase.
_LABEL_SHARE = 0.6
#: The share of labels with a space whose words are on two plates.
_TWO_PLATES_SHARE = 0.3
#: In training, the share of rows with an accent.
_ACCENTED_SHARE = 0.4


class Writer:
    def __init__(self, studio: Studio, language: str, size: float, is_label: bool = False) -> None:
        self.studio, self.size = studio, size
        self.chance, self.sources, self.sample = chance, _, sample = studio[:3]
        self.is_title = size > MIN_TITLE_HEIGHT * studio.unit
        self.is_label = is_label
        self._set_in(language)
        self.is_other_script = studio.is_training and self.style.is_latin and chance.odds(_OTHER_SCRIPT_SHARE)
        #: The columns between which text shows.
        self.window = (0, sample.image.shape[1])
        #: The distance from one row to the next, which limits the height of a line.
        self.pitch = size

    def _set_in(self, language: str) -> None:
        chance, is_title = self.chance, self.is_title
        is_display = chance.odds(_TITLE_DISPLAY_SHARE if is_title or self.is_label else _CAPTION_DISPLAY_SHARE)
        typeface = styles.display if is_display else styles.ordinary
        style = typeface(chance, self.sources.fonts, language, 0.5 if is_display else 0.2)
        if not style.is_latin and chance.odds(0.25 if is_title else 0.1):
            style = replace(style, kashida=0.8)
        is_small = self.size < 20 * self.studio.unit
        if is_small:
            style = replace(style, stretch=max(style.stretch, _MIN_SMALL_STRETCH))
        if style.is_latin and is_small and chance.odds(0.15):  # a thin strip's wide label
            style = replace(style, stretch=chance.uniform(1.3, 1.9))
        self.style = style

    def _in_training(self, share: float) -> bool:
        return self.studio.is_training and self.chance.odds(share)

    def _label(self, room: float) -> tuple[Ink, np.ndarray] | None:
        """Often a stock phrase, squeezed if it is wider than `room`; and otherwise nothing."""
        if self.is_other_script or not self.chance.odds(_LABEL_SHARE):
            return None
        ink = self.sources.label(self.chance, self.style, room / self.size, self.sample.mask is not None)
        return self._fitted(ink, room) if ink else None

    def _short_word(self, room: float) -> tuple[Ink, np.ndarray] | None:
        ink = self.sources.short_word(self.chance, self.style, room / self.size, self.sample.mask is not None)
        return self._fitted(ink) if ink else None

    def _handle(self) -> tuple[Ink, np.ndarray] | None:
        ink = set_text(self.chance, self.style, self.sources.phrases.handle(self.chance), self.sample.mask is not None)
        return self._fitted(ink) if ink else None

    def _ink(
        self, room: float, words: int = 60, dots: str = "", is_headline: bool = False
    ) -> tuple[Ink, np.ndarray] | None:
        if self.is_other_script and self.style.is_latin:
            ink = self.sources.other_script(self.chance, self.style, room / self.size, words)
        else:
            ink = self.sources.ink(self.chance, self.style, room / self.size, self.sample.mask is not None, words)
            if ink and is_headline and self._in_training(_ACCENTED_SHARE):
                least = HEIGHTS[style_of(self.style.language)][0] * self.studio.unit
                ink = accents.accented(self.chance, self.style, ink, max(1.2, self.size / least))
        if ink and dots:  # on its right, in either direction
            text = ink.text + dots if self.style.is_latin else dots + ink.text
            ink = set_text(self.chance, self.style, text, self.sample.mask is not None)
        if ink is None or sum(map(str.isalnum, ink.text)) < 2:
            return None
        return self._fitted(ink)

    def _fitted(self, ink: Ink, room: float = math.inf) -> tuple[Ink, np.ndarray]:
        height, width = ink.alpha.shape
        factor = min(self.size / self.style.usual_height, 1.02 * max(self.pitch, self.size) / height)
        return ink, paint.resize_ink(ink.alpha, min(width * factor * self.style.stretch, room), height * factor)

    def _write(
        self,
        lettering: Lettering,
        ink: Ink,
        alpha: np.ndarray,
        x: int,
        middle: float,
        left: int,
        right: int,
        plate: Box | None = None,
    ) -> None:
        """Paint a line and record it, if it fits. A label's `plate` may change colour between two of its words."""
        sample = self.sample
        rows, (first, last) = sample.image.shape[0], self.window
        height, width = alpha.shape
        y = round(middle - height / 2)
        start, stop = max(0, first - x), min(width, last - x)
        if (
            x < min(left, first) - 6 * self.size
            or x + width > right + 6 * self.size
            or stop - start < min(width, 0.6 * height)
        ):
            return
        if y < 0 or y + height > rows or (left > first and x < left) or (right < last and x + width > right):
            return
        _, top, _, tall = cv2.boundingRect((alpha[:, start:stop] > 64).astype(np.uint8))
        if tall < 4:
            return
        alpha = alpha * ((np.arange(width) >= start) & (np.arange(width) < stop))
        if plate and " " in ink.text and not self.style.is_nastaleeq and self.chance.odds(_TWO_PLATES_SHARE):
            column, row = max(0, plate[0]), max(0, plate[1])
            area = sample.image[row : plate[1] + plate[3], column : plate[0] + plate[2]]
            paint_on_two_plates(self.chance, lettering, area, alpha, x - column, y - row)
        else:
            accents.paint_line(self.chance, lettering, sample.image, ink, alpha, x, y)
        if sample.mask is not None:
            owner = scaled_mask(ink, alpha) % MARK
            stamp(sample.mask, owner + (owner > 0) * sum(len(line.text) for line in sample.lines), x, y)
        box = (x + start, y + top, stop - start, tall)
        sample.lines.append(FrameLine(box, ink.text, self.style.language, stop - start < width))
