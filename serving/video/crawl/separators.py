"""Cutting a crawl's strip into its items.

Gaps, bullets, bars and logos always separate items. A dash, an asterisk or a change of colour also occurs inside a
sentence, so those are weak separators: they count only in a crawl that shows no others.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from .ink import Span, ink_columns, row_ink, runs

#: Blank space of this width ends an item by itself.
_GAP_HEIGHTS = 1.3
#: A wider shape is a word, not a symbol or a logo.
_MAX_SYMBOL_HEIGHTS = 1.5
#: A logo that is a word on a plate may be this wide.
_MAX_PLATE_HEIGHTS = 3.5
#: Its plate covers this share of its place. Letters cover less.
_MIN_PLATE_SHARE = 0.55
#: The widest space within a word.
_KERNING_HEIGHTS = 0.14
#: With spaces this wide on both sides, a plate is a separator. With less, bold words would pass for plates.
_WIDE_SPACE_HEIGHTS = 0.4
#: A narrow shape needs only this share of that space, since it must also stand apart from the line's own spacing.
_SYMBOL_SPACE_SHARE = 0.88
#: The word space of upright fonts, for which the limits above are given.
_USUAL_SPACE_HEIGHTS = 0.2
#: Nastaleeq stacks its letters, so its spaces are narrow for its height. The limits shrink with them, down to this.
_MIN_SPACING = 0.55
#: A weak separator has this much text on each side. Less is a place name, a score or a highlighted word.
_MIN_ITEM_HEIGHTS = 4
#: The words of two items differ by at least this much in brightness or chroma, of 255.
_MIN_COLOUR_STEP = 20


class Stretch(NamedTuple):
    """A part of a crawl's strip, or what one picture shows of it."""

    image: np.ndarray
    #: The U and V of the text's rows, as few rows by the image's columns by two.
    chroma: np.ndarray
    #: Which columns hold something.
    seen: np.ndarray
    rows: Span
    #: The step in brightness at the lettering's edges.
    contrast: float
    may_be_nastaleeq: bool = False
    #: The factor on the limits of spacing, which are in heights.
    spacing: float = 1.0

    @property
    def height(self) -> int:
        return self.rows[1] - self.rows[0]

    @property
    def gap(self) -> float:
        return _GAP_HEIGHTS * self.spacing * self.height

    @property
    def wide_space(self) -> float:
        return _WIDE_SPACE_HEIGHTS * self.spacing * self.height


class _Shape(NamedTuple):
    """The ink of a few columns. Lengths are in heights of the text."""

    mask: np.ndarray
    width: float
    height: float
    #: How far its lowest point lies below the baseline.
    depth: float

    @classmethod
    def of(cls, stretch: Stretch, span: Span, baseline: int) -> "_Shape":
        top = max(0, stretch.rows[0] - stretch.height // 4)
        rows = stretch.image[top : stretch.rows[1] + stretch.height // 4]
        difference = np.abs(rows[:, slice(*span)].astype(np.int16) - rows[:, max(0, span[0] - 2), None])
        solid = (2 * difference >= difference.max()).astype(np.uint8)
        x, y, width, height = cv2.boundingRect(solid)
        lengths = (length / stretch.height for length in (width, height, top + y + height - baseline))
        return cls(solid[y : y + height, x : x + width], *lengths)

    @property
    def _has_centre(self) -> bool:
        return bool(self.mask[self.mask.shape[0] // 2, self.mask.shape[1] // 2])

    @property
    def _is_symmetric(self) -> bool:
        """Its axis may be half a pixel from the middle, which matters for thin strokes."""
        masks = (np.pad(self.mask, ((0, 0), sides)) for sides in ((0, 0), (1, 0), (0, 1)))
        return any((mask & mask[:, ::-1]).sum() > 0.6 * (mask | mask[:, ::-1]).sum() for mask in masks)

    @property
    def is_bar(self) -> bool:
        is_thin, is_tall, descends = self.width < 0.2, self.height > 0.9, self.depth > 0.12
        return is_thin and is_tall and descends and self.mask.mean() > 0.7

    @property
    def is_bullet(self) -> bool:
        """Whether it is solid, compact and off the baseline."""
        hull = cv2.convexHull(cv2.findNonZero(self.mask))
        is_convex = self.mask.sum() > 0.9 * (cv2.contourArea(hull) + cv2.arcLength(hull, True) / 2)
        is_compact = self.width >= 0.16 and 0.7 < self.width / self.height < 1.4
        return is_compact and is_convex and self.depth - self.height / 2 < -0.15 and self._has_centre

    @property
    def is_dash_or_asterisk(self) -> bool:
        """Whether it is low, symmetric and off the baseline. A dot of a letter is narrower."""
        is_low, is_raised = self.height < 0.65, self.depth < -0.05
        return self.width >= 0.16 and is_low and is_raised and self._is_symmetric and self._has_centre


def _stands_apart(stretch: Stretch, inked: np.ndarray, gap: int) -> bool:
    """Whether a space of `gap` is clearly wider than the line's own, which also come between long words."""
    groups, height = runs(inked, 0.72 * gap), stretch.height
    spaces = sum(
        min(a[1] - a[0], b[1] - b[0]) >= _MAX_SYMBOL_HEIGHTS * height and b[0] - a[1] < stretch.gap
        for a, b in pairwise(groups)
    )
    return spaces <= (groups[-1][1] - groups[0][0]) // (30 * height)


def _is_plate(stretch: Stretch, span: Span) -> bool:
    rows = stretch.image[slice(*stretch.rows)].astype(np.int16)
    band = rows[:, max(0, span[0] - 2), None]
    return bool((np.abs(rows[:, slice(*span)] - band) > stretch.contrast / 8).mean() > _MIN_PLATE_SHARE)


def _spaced_symbols(stretch: Stretch, inked: np.ndarray) -> Iterator[Span]:
    """Narrow symbols and logos with unusually wide spaces on both sides."""
    groups = runs(inked, _SYMBOL_SPACE_SHARE * stretch.wide_space)
    gaps = [len(inked), *(b[0] - a[1] for a, b in pairwise(groups)), len(inked)]
    for (start, stop), around in zip(groups, pairwise(gaps), strict=False):
        width = (stop - start) / stretch.height
        is_symbol = width < _MAX_SYMBOL_HEIGHTS and _stands_apart(stretch, inked, min(around))
        may_be_plate = width < _MAX_PLATE_HEIGHTS and min(around) > stretch.wide_space
        if is_symbol or (may_be_plate and _is_plate(stretch, (start, stop))):
            yield start, stop


def _narrow_shapes(stretch: Stretch, spans: list[Span]) -> Iterator[tuple[Span, _Shape]]:
    ink = row_ink(stretch.image)[slice(*stretch.rows)]
    baseline = stretch.rows[0] + int(np.flatnonzero(ink >= 0.4 * ink.max())[-1]) + 1
    for span in spans:
        if span[1] - span[0] < _MAX_SYMBOL_HEIGHTS * stretch.height:
            yield span, _Shape.of(stretch, span, baseline)


def _extent(stretch: Stretch, item: Span) -> tuple[float, float]:
    """How far a text may reach. Where the view cuts it, it may go on for any length."""
    seen, margin = np.flatnonzero(stretch.seen), stretch.wide_space
    return -math.inf if item[0] - seen[0] < margin else item[0], math.inf if seen[-1] - item[1] < margin else item[1]


def _dashes(stretch: Stretch, inked: np.ndarray, item: Span) -> Iterator[Span]:
    """The dashes and asterisks that have a word's space on both sides, and are not next to a short piece of text."""
    gaps = [b[0] - a[1] for a, b in pairwise(runs(inked, 0))]
    space = float(np.percentile(gaps, 85)) if gaps else 0
    (start, stop), min_length = _extent(stretch, item), _MIN_ITEM_HEIGHTS * stretch.height
    half_space = (space - 1) / 2  # every gap is measured one pixel short
    words = [word for word in runs(inked, half_space) if item[0] <= word[0] and word[1] <= item[1]]
    for span, shape in _narrow_shapes(stretch, words):
        is_at_end = span in (words[0], words[-1])
        if shape.is_dash_or_asterisk and (is_at_end or min(span[0] - start, stop - span[1]) >= min_length):
            start = span[1]
            yield span


def _colours(stretch: Stretch, word: Span) -> np.ndarray:
    """The Y, U and V of a word's darkest pixels and of its lightest."""
    luma = stretch.image[slice(*stretch.rows), slice(*word)]
    chroma = cv2.resize(stretch.chroma[:, slice(*word)], luma.shape[::-1])
    pixels = np.dstack([luma, chroma]).reshape(-1, 3)
    order = np.argsort(luma, axis=None, kind="stable")  # for bytes this is a radix sort, which is much faster
    count = 1 + len(pixels) // 20
    return np.concatenate([pixels[order[:count]].mean(axis=0), pixels[order[-count:]].mean(axis=0)])


def _colour_changes(stretch: Stretch, words: list[Span], extent: tuple[float, float]) -> Iterator[Span]:
    """The spaces before which all the words have one colour, and after which they all have another."""
    wide = [word for word in words if 2 * (word[1] - word[0]) >= stretch.height]
    colours, reach = np.array([_colours(stretch, word) for word in wide]), _MIN_ITEM_HEIGHTS * stretch.height
    first, last = extent
    starts, stops = [word[0] for word in wide], [word[1] for word in wide]
    for index, (before, after) in enumerate(pairwise(wide), 1):
        if min(before[1] - first, last - after[0]) < reach:
            continue
        left = colours[bisect_right(stops, before[1] - reach) : index]
        right = colours[index : bisect_left(starts, after[0] + reach)]
        step = np.maximum(left.min(axis=0) - right.max(axis=0), right.min(axis=0) - left.max(axis=0))
        if step.max() > _MIN_COLOUR_STEP:
            spaces = ((a[1], b[0]) for a, b in pairwise(words) if before[1] <= a[1] and b[0] <= after[0])
            yield max(spaces, key=lambda space: space[1] - space[0])


def _between(inked: np.ndarray, separators: list[Span], gap: float) -> list[Span]:
    """The inked parts that the separators and wide gaps leave."""
    edges = [0, *(edge for separator in sorted(separators) for edge in separator), len(inked)]
    parts = zip(edges[::2], edges[1::2], strict=True)
    return [(first + a, first + b) for first, last in parts for a, b in runs(inked[first:last], gap)]


def split(stretch: Stretch, use_weak: bool, is_live: bool) -> tuple[list[Span], bool]:
    """The columns of each item, without the separators, and whether there is a separator that is not weak.

    If `is_live`, a view is cut even near its edges, so that an alert has nothing of the next item. An item that is
    reported is not cut there by colour, since lettering often fades at the window's edge.
    """
    inked = ink_columns(stretch.image, stretch.rows, stretch.contrast) & stretch.seen & np.roll(stretch.seen, 1)
    # In Urdu about half of the blanks are word spaces, so the line shows its own.
    if stretch.may_be_nastaleeq and (blanks := [b[0] - a[1] for a, b in pairwise(runs(inked, 0))]):
        space = float(np.percentile(blanks, 70)) / stretch.height
        stretch = stretch._replace(spacing=min(max(space / _USUAL_SPACE_HEIGHTS, _MIN_SPACING), 1))
    words = runs(inked, _KERNING_HEIGHTS * stretch.height)
    separators = list(_spaced_symbols(stretch, inked))
    separators += [span for span, shape in _narrow_shapes(stretch, words) if shape.is_bar or shape.is_bullet]
    items = _between(inked, separators, stretch.gap)
    if len(items) == 1 and use_weak:
        inside = [word for word in words if items[0][0] <= word[0] and word[1] <= items[0][1]]
        extent = _extent(stretch, items[0]) if is_live else items[0]
        separators += list(_dashes(stretch, inked, items[0])) or _colour_changes(stretch, inside, extent)
        return _between(inked, separators, stretch.gap), False
    return items, len(items) > 1
