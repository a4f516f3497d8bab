"""Blocks of captions on a frame: bands, crawls, badges and plates."""

import cv2
import numpy as np

from ...zoo.text.languages import find, is_right_to_left, usual
from . import clutter, ornaments, paint, scenery
from .chance import Chance
from .figures import clock
from .lettering import Lettering
from .studio import HEIGHTS, Box, Studio, overlap, panel, style_of
from .typeset import Ink, set_text
from .writer import Writer

#: The share of rows that are one word of two or three letters.
_SHORT_WORD_SHARE = 0.1
#: In training, the share of blocks of several rows that are a list with bullets.
_BULLETED_SHARE = 0.15
#: In training, the share of tags that have no plate, and stand between two ornaments.
_ORNAMENTED_SHARE = 0.25
#: In training, the share of Latin items between icons that are a channel's names on social networks.
_HANDLES_SHARE = 0.5


class Block(Writer):
    """One to four rows of captions in one style, within a span of the frame's width."""

    def __init__(self, studio: Studio, language: str, size: float, is_label: bool = False) -> None:
        super().__init__(studio, language, size, is_label)
        chance = self.chance
        self.rows = chance.choices((1, 2, 3, 4), (6, 3, 1, 0.4) if size < 70 else (3, 1, 0, 0))[0]
        self.pitch = size * chance.uniform(*((0.92, 1.35) if self.style.is_nastaleeq else (1.0, 1.6)))
        self.padding = size * chance.uniform(0.02, 0.45)
        self.height = round(self.pitch * (self.rows - 1) + size + 2 * self.padding)

    def draw(self, top: int, left: int, right: int) -> None:
        chance, canvas = self.chance, self.sample.image
        is_strip = self.rows == 1 and not self.is_title
        kind = chance.choices(("band", "plates", "bare"), (7, 1.3 * is_strip, 1.2))[0]
        if kind == "band":
            panel(chance, canvas, (left, top, right - left, self.height))
        ground = paint.mean_colour(canvas[max(0, top) : top + self.height, max(0, left) : right])
        plate = paint.any_colour(chance) if kind == "plates" else None
        lettering = Lettering.draw(chance, plate or ground, kind == "bare", self.style.is_display)
        if kind == "band" and chance.odds(0.07):
            return
        if kind == "band" and self.rows == 1 and chance.odds(0.45):
            left, right = chance.choices((self._tag, self._emblem), (3, 2))[0](top, left, right)
        several = plate is not None or chance.odds(0.4 if is_strip else 0.1)
        align = chance.choice((0.5, float(is_right_to_left(self.style.language))))
        if self.rows > 1 and self._in_training(_BULLETED_SHARE):
            self._list(lettering, top, left, right)
            return
        for row in range(self.rows):
            middle = top + self.padding + row * self.pitch + self.size / 2
            if several:
                self._items(lettering, plate, middle, left, right)
            else:
                self._single(lettering, middle, left, right, align)

    def _list(self, lettering: Lettering, top: int, left: int, right: int) -> None:
        """Items with a bullet before each, which is no part of its line."""
        chance, is_leftward = self.chance, is_right_to_left(self.style.language)
        size, gap = (max(3, round(self.size * chance.uniform(*limits))) for limits in ((0.25, 0.65), (0.3, 0.8)))
        indent = round(self.size * chance.uniform(0.2, 2))
        colour = lettering.colour if chance.odds(0.5) else paint.any_colour(chance)
        shape = chance.getrandbits(32)  # one seed, so that all the bullets are alike
        for row in range(self.rows):
            middle = top + self.padding + row * self.pitch + self.size / 2
            found = self._ink((right - left - indent - size - gap) * chance.uniform(0.4, 0.85))
            if found:
                x = right - indent - size if is_leftward else left + indent
                start = x - gap - found[1].shape[1] if is_leftward else x + size + gap
                clutter.bullet(Chance(shape), self.sample.image, x, round(middle - size / 2), size, colour)
                self._write(lettering, *found, start, middle, left, right)

    def cell(self, lettering: Lettering, ink: Ink, box: Box) -> None:
        """Write the text of a table's cell in its middle. Its neighbours are more than a height away."""
        x, y, width, height = box
        _, alpha = self._fitted(ink, width - 1.2 * self.size)
        self._write(lettering, ink, alpha, x + (width - alpha.shape[1]) // 2, y + height / 2, x, x + width)

    def badge(self, x: int, top: int) -> None:
        """A word or two on a plate of their own, such as LIVE."""
        chance, columns = self.chance, self.sample.image.shape[1]
        found = self._label(8 * self.size) or self._ink(
            self.size * chance.choice((1.5, 8, 8)), chance.choice((1, 1, 2))
        )
        if not found:
            return
        height, width = found[1].shape
        side, above = round(self.size * chance.uniform(0.15, 0.8)), round(self.size * chance.uniform(0.1, 0.45))
        box = (min(x, columns - width - side) - side, top, width + 2 * side, height + 2 * above)
        if box[0] < 0 or any(overlap(box, line.box) for line in self.sample.lines):
            return
        colour = paint.any_colour(chance)
        panel(chance, self.sample.image, box, colour)
        lettering = Lettering.draw(chance, colour, display=self.style.is_display)
        self._write(lettering, *found, box[0] + side, top + box[3] / 2, 0, columns, plate=box)

    def _tag(self, top: int, left: int, right: int) -> tuple[int, int]:
        """Put a clock or a label on a plate at one end of the band. Returns the span of the text that runs behind."""
        chance, canvas = self.chance, self.sample.image
        language = chance.choice((self.style.language, chance.choice(self.studio.languages)))
        tag = Block(self.studio, language, self.size * chance.uniform(0.7, 1), is_label=True)
        if tag.style.is_latin and chance.odds(0.5):
            ink = set_text(chance, tag.style, clock(chance), self.sample.mask is not None)
            found = ink and tag._fitted(ink)
        else:
            found = tag._label(6 * tag.size) or tag._ink(tag.size * chance.uniform(2.5, 6))
        too_small = tag.size < 0.9 * HEIGHTS[style_of(language)][0] * self.studio.unit
        if not found or too_small or 2.5 * found[1].shape[1] > right - left:
            return left, right
        is_ornamented = self._in_training(_ORNAMENTED_SHARE)
        margin = round(tag.size * chance.uniform(*((0.8, 1.4) if is_ornamented else (0.2, 0.7))))
        width, at_left = found[1].shape[1] + 2 * margin, chance.odds(0.5)
        x = left if at_left else right - width
        colour = paint.any_colour(chance)
        band = paint.mean_colour(canvas[max(0, top) : top + self.height, max(0, left) : right])
        if is_ornamented:
            colour, ink = band, paint.colour_against(chance, band)
            shape = paint.resize(ornaments.draw(chance, round(tag.size)), 0.55 * margin, 0.7 * tag.size)
            middle = top + (self.height - len(shape)) // 2
            paint.overlay(canvas, shape, ink, x + margin // 4, middle)
            paint.overlay(canvas, cv2.flip(shape, 1), ink, x + width - margin // 4 - shape.shape[1], middle)
        elif chance.odds(0.3):  # only a frame parts it from the band
            colour = band
            cv2.rectangle(canvas, (x, top), (x + width, top + self.height), paint.colour_against(chance, colour), 2)
        else:
            fill = paint.gradient(chance, self.height, width, colour)
            paint.overlay(canvas, np.full(fill.shape[:2], 255, np.uint8), fill, x, top)
        tag._write(Lettering.draw(chance, colour), *found, x + margin, top + self.height / 2, left, right)
        return self._behind(x, width, left, right)

    def _emblem(self, top: int, left: int, right: int) -> tuple[int, int]:
        """As `_tag`, for a logo or a plate of stacked words, which is as high as the band."""
        chance, side = self.chance, self.height
        width = round(side * chance.uniform(1, 2.2)) if side >= 26 * self.studio.unit and chance.odds(0.6) else side
        if 2.5 * width > right - left:
            return left, right
        x = left if chance.odds(0.5) else right - width
        if width == side:
            scenery.icon(chance, self.sample.image, x, top, side)
        else:
            Block(self.studio, usual("latin")[0], side / 2).stacked((x, top, width, side))
        return self._behind(x, width, left, right)

    def _behind(self, x: int, width: int, left: int, right: int) -> tuple[int, int]:
        self.window = (x + width + 2, self.window[1]) if x == left else (0, x - 2)
        return (self.window[0], right) if x == left else (left, self.window[1])

    def stacked(self, box: Box) -> None:
        """Two words in capitals, one above the other, each as wide as their plate."""
        chance, (x, top, width, height), (rows, columns) = self.chance, box, self.sample.image.shape[:2]
        if x + width > columns or top + height > rows or any(overlap(box, line.box) for line in self.sample.lines):
            return
        colour, share = paint.any_colour(chance), chance.uniform(0.36, 0.64)
        paint.overlay(self.sample.image, np.full((height, width), 255, np.uint8), colour, x, top)
        lettering, inked = Lettering.draw(chance, colour), width * chance.uniform(0.75, 0.96)
        for middle, room in ((share / 2, share), ((1 + share) / 2, 1 - share)):
            tall = room * height * chance.uniform(0.72, 0.88)
            letters = max(2, round(inked / tall / chance.uniform(0.45, 0.9)))
            word = "".join(self.sources.phrases.headline(chance, self.style.language, 4).split())[:letters].upper()
            if ink := set_text(chance, self.style, word, self.sample.mask is not None):
                alpha = paint.resize_ink(ink.alpha, inked, tall)
                self._write(lettering, ink, alpha, x + round((width - inked) / 2), top + middle * height, 0, columns)

    def cover_row(self, lettering: Lettering, box: Box, align: float) -> None:
        """Fill a row of a cover's panel with words, or with a label. The row may run out of the frame."""
        x, top, width, height = box
        self.pitch = height
        room = width - self.size * self.chance.uniform(0.1, 0.6)
        found = self._label(room) if self.is_label else None
        found = found or self._ink(room / 1.1) or self._label(room) or self._short_word(room / 1.1)
        if found is None:
            return
        ink, alpha = found
        if 0.7 * room < alpha.shape[1] and self.chance.odds(0.5):  # stretched or squeezed to the panel's width
            alpha = paint.resize(alpha, room, len(alpha))
        left = round(x + (width - room) / 2 + (room - alpha.shape[1]) * align)
        self._write(lettering, ink, alpha, left, top + height / 2, x, x + width, box if self.is_label else None)

    def _single(self, lettering: Lettering, middle: float, left: int, right: int, align: float) -> None:
        chance, (first, last) = self.chance, self.window
        crawling = 0.3 if last - first == self.sample.image.shape[1] else 0.7
        crawling = 0.85 if last - first < 6 * self.size else crawling  # a piece of a frame holds a piece of a title
        left -= round(self.size * chance.uniform(0, 5)) if left <= first and chance.odds(crawling) else 0
        right += round(self.size * chance.uniform(0, 5)) if right >= last and chance.odds(crawling) else 0
        room = right - left - self.size * chance.uniform(0.3, 1.5)
        wanted = room if self.is_title else room * min(1.0, chance.uniform(0.2, 1.4))
        found = self._short_word(room / 1.1) if chance.odds(_SHORT_WORD_SHARE) else None
        if found := found or self._ink(wanted / 1.1, is_headline=True) or self._ink(room / 1.1):
            slack = room - found[1].shape[1]
            self._write(lettering, *found, round((left + right - room) / 2 + slack * align), middle, left, right)

    def _items(self, lettering: Lettering, plate: paint.Colour | None, middle: float, left: int, right: int) -> None:
        chance, canvas, size = self.chance, self.sample.image, self.size
        divider = "gap" if plate else chance.choice(("gap", "icon", "icon", "dot", "bar"))
        # Some crawls give their items in two languages, with no more than a row of dots between.
        languages = [self.style.language, chance.choice(self.studio.languages)]
        has_two_scripts = find(languages[0]).script != find(languages[1]).script
        languages = languages if has_two_scripts and not plate and size > 14 * self.studio.unit else []
        divider = chance.choice(("dots", "dots", divider)) if languages else divider
        x = left + size * (chance.uniform(-3, 2) if left <= self.window[0] else chance.uniform(0.4, 2))
        limit = right + (4 * size if right >= self.window[1] else -0.3 * size)
        are_handles = divider == "icon" and self.style.is_latin and not languages and self._in_training(_HANDLES_SHARE)
        divider = "close icon" if are_handles else divider
        while x < right - 1.5 * size:
            ends = "." * chance.randint(3, 6) if divider == "dots" else ""
            room = min(size * chance.scale(2.5, 16), (limit - x) / 1.1)
            found = self._handle() if are_handles else self._ink(room, dots=ends)
            if found is None or x + found[1].shape[1] > limit:
                return
            width = found[1].shape[1]
            if plate:
                side = round(size * chance.uniform(0.15, 0.6))
                box = (round(x) - side, round(middle - self.height / 2), width + 2 * side, self.height)
                panel(chance, canvas, box, plate)
            self._write(lettering, *found, round(x), middle, left, right)
            x += width
            if self.window[0] > max(x, 0) or canvas.shape[1] > self.window[1] < x + 4 * size:  # behind the tag
                x += 1.5 * size
            else:
                x += self._divider(divider, lettering.colour, x, middle)
            if languages:
                self._set_in(languages[self.style.language == languages[0]])

    def _divider(self, kind: str, colour: paint.Colour, x: float, middle: float) -> float:
        """Draw what stands between two items, and return its width."""
        chance, canvas, size = self.chance, self.sample.image, self.size
        if kind == "gap":
            return size * chance.uniform(1.4, 5)
        if kind == "dots":  # those are part of the item
            return size * chance.uniform(0.2, 0.8)
        if kind in ("icon", "close icon"):
            side = round(size * chance.uniform(0.7, 1.5))
            before = size * chance.uniform(0.3, 1.6 if kind == "icon" else 0.8)
            after = size * chance.uniform(0.06, 0.6 if kind == "icon" else 0.35)
            clutter.badge(chance, self.sources, canvas, round(x + before), round(middle - side / 2), side)
            return before + side + after
        side = size * chance.uniform(0.55, 1.1)
        centre = (round(x + side + 0.15 * size), round(middle))
        colour = colour if chance.odds(0.5) else paint.any_colour(chance)
        if kind == "dot":
            cv2.circle(canvas, centre, max(1, round(size * chance.uniform(0.1, 0.25))), colour, -1, cv2.LINE_AA)
        else:
            reach = np.array(chance.choice(((0.2, 0.05), (0.04, 0.55), (0.18, 0.18)))) * size
            corners = [tuple(np.round(centre + sign * reach).astype(int).tolist()) for sign in (-1, 1)]
            cv2.rectangle(canvas, corners[0], corners[1], colour, -1)
        return 2 * side + 0.3 * size
