"""The rows of the screen in which a crawl runs, as the tracker sees them.

They are resized, stored column by column, and mirrored where need be, so that text always enters on the right.
"""

import numpy as np

from ....zoo.inputs import MARGINS
from ....zoo.text import languages
from ...media.combing import uncombed
from ...media.picture import Picture
from ...results import Box
from .ink import Span, plainest_column, text_rows
from .motion import energies, slopes
from .separators import Stretch

#: The colour of the text's rows is kept at this height.
CHROMA_ROWS = 12


class Band:
    def __init__(self, box: Box, area: Box, picture: Picture, is_mirrored: bool, language: str) -> None:
        """`box` holds lettering of the crawl in `picture`, and `area` is the part of the screen that is read."""
        margin = round(0.6 * box.height)
        top, bottom = max(0, box.y - margin), min(picture.canvas[1], box.bottom + margin)
        self.box = box
        self._area = Box(area.x, top, area.width, bottom - top)
        self.is_mirrored = is_mirrored
        self._may_be_nastaleeq = languages.find(language).nastaleeq
        # Small lettering is enlarged, so that its views are registered to half a pixel before they are averaged.
        self.scale = 2.0 if box.height < 20 else 0.5 if box.height > 64 else 1.0
        self.width = round(area.width * self.scale)
        self.row_count = round(self._area.height * self.scale)
        self.text_height = round(box.height * self.scale)
        self._rows = round((box.y - top) * self.scale), round((box.bottom - top) * self.scale)
        lettering = slopes(picture.grey(box, (round(box.width * self.scale), self.text_height), moving=True).T)
        #: The lettering's mean sum of squared slopes in a column, and the slope at its edges.
        self.ink = float(energies(lettering).mean())
        self.contrast = float(np.percentile(np.abs(lettering), 98))

    def _as_shown(self, image: np.ndarray) -> np.ndarray:
        return image[:, ::-1] if self.is_mirrored else image

    def columns(self, picture: Picture) -> np.ndarray:
        grey = picture.grey(self._area, (self.width, self.row_count), moving=True)
        return np.ascontiguousarray(self._as_shown(grey).T)

    def chroma_columns(self, picture: Picture) -> np.ndarray:
        chroma = picture.chroma(self._area._replace(y=self.box.y, height=self.box.height), (self.width, CHROMA_ROWS))
        return self._as_shown(chroma).transpose(1, 0, 2).reshape(self.width, -1)

    def slopes(self, columns: np.ndarray) -> np.ndarray:
        """Those of the text's own rows."""
        return slopes(columns[:, slice(*self._rows)])

    def sharpness(self, picture: Picture) -> float:
        return float(energies(self.slopes(self.columns(picture))).sum())

    def stretch(self, image: np.ndarray, chroma_columns: np.ndarray, seen: np.ndarray) -> Stretch:
        chroma = chroma_columns.reshape(-1, CHROMA_ROWS, 2).transpose(1, 0, 2)
        rows = text_rows(image, self._rows)
        return Stretch(image, np.ascontiguousarray(chroma), seen, rows, self.contrast, self._may_be_nastaleeq)

    def line(self, image: np.ndarray, span: Span) -> tuple[np.ndarray, Span]:
        """An item's crop as it is shown, with the margins that a recogniser expects, and its rows."""
        inset = min(self.text_height, span[1] - span[0]) // 4  # the window's edge may have left a line across all rows
        top, bottom = rows = text_rows(image[:, span[0] + inset : span[1] - inset], self._rows)
        across, down = (round(margin * (bottom - top)) for margin in MARGINS)
        rows_read = uncombed(image[max(0, top - down) : bottom + down], span)
        line = rows_read[:, max(0, span[0] - 2) : span[1] + 2]
        # An item that the window cuts ends in ink, so its margins are a blank column from within or beside it.
        margin = np.tile(plainest_column(rows_read[:, span[0] : span[1] + across]), (1, across))
        return np.hstack([margin, self._as_shown(line), margin]), rows

    def to_canvas(self, columns: Span, rows: Span) -> Box:
        left = self.width - columns[1] if self.is_mirrored else columns[0]
        box = Box(left, rows[0], columns[1] - columns[0], rows[1] - rows[0])
        return box.scaled(1 / self.scale, 1 / self.scale).moved(self._area.x, self._area.y)

    def under(self, values: np.ndarray, box: Box) -> np.ndarray:
        """Of a value for each column, those that lie under a box on the canvas."""
        left, right = (max(0, round((x - self._area.x) * self.scale)) for x in (box.x, box.right))
        return (values[::-1] if self.is_mirrored else values)[min(left, self.width - 1) : right + 1]
