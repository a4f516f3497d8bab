"""Whole frames: bands, panels and plates of captions over a picture."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import cv2
import numpy as np

from ...zoo.masks import MARK
from ...zoo.text import LANGUAGES
from . import paint, scenery
from .chance import Chance
from .lines import scaled_mask, stamp
from .sources import Sources
from .typeset import Ink, Typeface, set_text

Box = tuple[int, int, int, int]
_USUAL_SHARE = {"ur": 0.42, "ar": 0.2, "en": 0.38}
#: The range of line heights in a frame 540 pixels high.
_HEIGHTS = {"ur": (19, 62), "ar": (14, 46), "en": (10, 38)}


@dataclass(frozen=True)
class FrameLine:
    """`cut` marks a line that runs out of the frame: its text is not all in the box."""

    box: Box
    text: str
    language: str
    cut: bool


@dataclass
class FrameSample:
    """In `mask`, the characters of all lines are numbered on from 1, line after line."""

    image: np.ndarray
    mask: np.ndarray | None
    lines: list[FrameLine] = field(default_factory=list)


class _Block:
    """One to four rows of captions in one style, within a span of the frame's width."""

    def __init__(self, chance: Chance, sources: Sources, sample: FrameSample, language: str, size: float) -> None:
        self.chance, self.sources, self.sample, self.size = chance, sources, sample, size
        self.style = Typeface.draw(chance, sources.fonts, language)
        self.factor = size / self.style.usual_height
        self.rows = chance.choices((1, 2, 3, 4), (6, 3, 1, 0.4))[0] if size < 70 else 1
        self.pitch = size * chance.uniform(*((1.0, 1.35) if language == "ur" else (1.05, 1.6)))
        self.padding = size * chance.uniform(0.02, 0.45)
        self.height = round(self.pitch * (self.rows - 1) + size + 2 * self.padding)

    def draw(self, top: int, left: int, right: int) -> None:
        chance, canvas = self.chance, self.sample.image
        kind = chance.choices(("band", "plates", "bare"), (7, 1.3 if self.rows == 1 else 0, 1.2))[0]
        if kind == "band":
            _panel(chance, canvas, (left, top, right - left, self.height))
        ground = paint.mean_colour(canvas[max(0, top) : top + self.height, max(0, left) : right])
        plate = paint.any_colour(chance) if kind == "plates" else None
        lettering = paint.Lettering.draw(chance, plate or ground, busy=kind == "bare")
        if kind == "band" and chance.odds(0.07):
            return
        several = plate is not None or chance.odds(0.4 if self.rows == 1 else 0.1)
        align = chance.choice((0.5, float(self.style.language != "en")))
        for row in range(self.rows):
            middle = top + self.padding + row * self.pitch + self.size / 2
            if several:
                self._items(lettering, plate, middle, left, right)
            else:
                self._single(lettering, middle, left, right, align)

    def _ink(self, room: float) -> tuple[Ink, np.ndarray] | None:
        ink = self.sources.ink(self.chance, self.style, room / self.size, self.sample.mask is not None)
        if ink is None or sum(map(str.isalnum, ink.text)) < 2:
            return None
        height, width = ink.alpha.shape
        factor = min(self.factor, 1.02 * max(self.pitch, self.size) / height)
        return ink, paint.resize(ink.alpha, width * factor * self.style.stretch, height * factor)

    def _single(self, lettering: paint.Lettering, middle: float, left: int, right: int, align: float) -> None:
        chance, columns = self.chance, self.sample.image.shape[1]
        left -= round(self.size * chance.uniform(0, 5)) if left <= 0 and chance.odds(0.3) else 0
        right += round(self.size * chance.uniform(0, 5)) if right >= columns and chance.odds(0.3) else 0
        room = right - left - self.size * chance.uniform(0.3, 1.5)
        if found := self._ink(room * min(1.0, chance.uniform(0.3, 1.4)) / 1.1):
            slack = room - found[1].shape[1]
            self._write(lettering, *found, round((left + right - room) / 2 + slack * align), middle, left, right)

    def _items(
        self, lettering: paint.Lettering, plate: paint.Colour | None, middle: float, left: int, right: int
    ) -> None:
        chance, canvas, size = self.chance, self.sample.image, self.size
        divider = "gap" if plate else chance.choice(("gap", "icon", "icon", "dot", "bar"))
        x = left + size * (chance.uniform(-3, 2) if left <= 0 else chance.uniform(0.4, 2))
        limit = right + (4 * size if right >= canvas.shape[1] else -0.3 * size)
        while x < right - 1.5 * size:
            found = self._ink(min(size * chance.scale(2.5, 16), (limit - x) / 1.1))
            if found is None or x + found[1].shape[1] > limit:
                return
            width = found[1].shape[1]
            if plate:
                side = round(size * chance.uniform(0.15, 0.6))
                box = (round(x) - side, round(middle - self.height / 2), width + 2 * side, self.height)
                _panel(chance, canvas, box, plate)
            self._write(lettering, *found, round(x), middle, left, right)
            x += width
            x += self._divider(divider, lettering.colour, x, middle)

    def _divider(self, kind: str, colour: paint.Colour, x: float, middle: float) -> float:
        """Draw what stands between two items, and return its width."""
        chance, canvas, size = self.chance, self.sample.image, self.size
        if kind == "gap":
            return size * chance.uniform(1.4, 5)
        if kind == "icon":
            side = round(size * chance.uniform(0.7, 1.5))
            before, after = size * chance.uniform(0.3, 1.6), size * chance.uniform(0.2, 0.7)
            glyph = None
            if chance.odds(0.35):
                letter = set_text(chance, Typeface.draw(chance, self.sources.fonts, "en"), chance.choice("fXSinGd@"))
                glyph = letter.alpha if letter else None
            scenery.icon(chance, canvas, round(x + before), round(middle - side / 2), side, glyph)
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

    def _write(
        self, lettering: paint.Lettering, ink: Ink, alpha: np.ndarray, x: int, middle: float, left: int, right: int
    ) -> None:
        sample = self.sample
        rows, columns = sample.image.shape[:2]
        height, width = alpha.shape
        y = round(middle - height / 2)
        start, stop = max(0, -x), min(width, columns - x)
        if x < min(left, 0) - 6 * self.size or x + width > right + 6 * self.size or stop - start < 0.6 * height:
            return
        if y < 0 or y + height > rows or (left > 0 and x < left) or (right < columns and x + width > right):
            return
        _, top, _, tall = cv2.boundingRect((alpha[:, start:stop] > 64).astype(np.uint8))
        if tall < 4:
            return
        lettering.paint(self.chance, sample.image, alpha, x, y)
        if sample.mask is not None:
            owner = scaled_mask(ink, alpha) % MARK
            stamp(sample.mask, owner + (owner > 0) * sum(len(line.text) for line in sample.lines), x, y)
        box = (x + start, y + top, stop - start, tall)
        sample.lines.append(FrameLine(box, ink.text, self.style.language, stop - start < width))


def _panel(chance: Chance, canvas: np.ndarray, box: Box, colour: paint.Colour | None = None) -> None:
    x, y, width, height = box
    lean = round(height * chance.uniform(0.1, 0.5)) if chance.odds(0.25) and height < 80 else 0
    alpha = np.zeros((height, width + 2 * lean), np.uint8)
    corners = np.array([(lean, 0), (width + 2 * lean, 0), (width + lean, height), (0, height)], np.int32)
    cv2.fillPoly(alpha, [corners], (255 if chance.odds(0.75) else chance.randint(170, 240),), cv2.LINE_AA)
    paint.overlay(canvas, alpha, paint.gradient(chance, *alpha.shape, colour or paint.any_colour(chance)), x - lean, y)
    if chance.odds(0.35):
        cv2.polylines(canvas, [corners + np.array([x - lean, y])], True, paint.any_colour(chance), chance.randint(1, 3))


def _decorate(chance: Chance, sources: Sources, canvas: np.ndarray, unit: float) -> None:
    """Inset pictures, emblems and patterns: the things that a detector takes for text."""
    rows, columns = canvas.shape[:2]
    for _ in range(chance.randint(0, 4)):
        x, y, kind = chance.randrange(columns), chance.randrange(rows), chance.random()
        size = max(4, round(unit * chance.scale(14, 90)))
        if kind < 0.3:
            inset = sources.scenery.picture(chance, 2 * size, round(size * chance.uniform(2, 4)))
            paint.overlay(canvas, np.full(inset.shape[:2], 255, np.uint8), inset, x - size, y - size)
        elif kind < 0.7:
            scenery.icon(chance, canvas, x - size // 2, y - size // 2, size)
        else:
            scenery.pattern(chance, canvas, x - size, y - size, max(4, size // 2))


def frame(
    chance: Chance,
    sources: Sources,
    height: int = 720,
    width: int = 1280,
    languages: Sequence[str] = LANGUAGES,
    masks: bool = False,
    dense: bool = False,
) -> FrameSample:
    """Make a frame. A `dense` one is a crowded piece of a frame 540 pixels high, for training."""
    unit = 1.0 if dense else height / 540
    canvas = np.ascontiguousarray(sources.scenery.picture(chance, height, width))
    sample = FrameSample(canvas.copy(), np.zeros((height, width), np.uint16) if masks else None)
    _decorate(chance, sources, sample.image, unit)
    top = height if dense and chance.odds(0.12) else round(height * chance.uniform(0, 0.4 if dense else 0.15))
    while top < height - 12 * unit:
        language = chance.choices(languages, [_USUAL_SHARE[name] for name in languages])[0]
        size = chance.scale(*_HEIGHTS[language]) if chance.odds(0.92) else chance.uniform(50, 165)
        block = _Block(chance, sources, sample, language, size * unit)
        if size > 62 and top + block.height > height and not sample.lines:
            top = chance.randint(0, max(0, height - block.height))
        left = 0 if chance.odds(0.55) else round(width * chance.uniform(0.02, 0.45))
        right = width if chance.odds(0.55) else round(width * chance.uniform(0.6, 0.98))
        block.draw(top, left, right)
        for start, stop in ((0, left), (right, width)):
            if stop - start > 5 * block.size and chance.odds(0.5):  # a neighbour with a style of its own
                beside = _Block(chance, sources, sample, chance.choice(languages), block.size * chance.uniform(0.6, 1))
                if beside.height <= block.height and beside.size >= _HEIGHTS[beside.style.language][0] * unit:
                    gap = round(block.size * 0.8)
                    beside.draw(top, start + gap * (start > 0), stop - gap * (start == 0))
        top += block.height + (0 if chance.odds(0.45) else round(height * chance.uniform(0.02, 0.45)))
    smallest = max((_HEIGHTS[line.language][0] * 0.8 / line.box[3] for line in sample.lines), default=0)
    sample.image = paint.damage(chance, sample.image, max(0.45, smallest))
    return sample
