"""Whole frames: bands, panels and plates of captions over a picture."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from ...zoo.text.languages import DEFAULT_LANGUAGES, usual
from . import covers, paint, scenery, tables
from .blocks import Block
from .chance import Chance
from .sources import Sources
from .studio import HEIGHTS, MIN_TITLE_HEIGHT, FrameSample, Studio, style_of

#: For each style, its share of the captions.
_SHARES = {"nastaleeq": 0.38, "arabic": 0.22, "latin": 0.4}
#: The tallest title has capitals a third as high as a frame of 540 pixels.
_MAX_TITLE_HEIGHT = 230
#: The share of training pieces that open with a panel of large rows, as on a video's cover, and that of whole frames.
_DENSE_COVER_SHARE = 0.26
_WHOLE_COVER_SHARE = 0.1
#: In training, the share of blocks that are a table.
_TABLE_SHARE = 0.05
#: In training, the share of frames that are tilted.
_TILTED_SHARE = 0.13
_MAX_TILT_DEGREES = 9


def tilted(sample: FrameSample, degrees: float) -> FrameSample:
    """The frame turned about its centre, without its mask. Each box is the upright one around its line."""
    rows, columns = sample.image.shape[:2]
    turn = cv2.getRotationMatrix2D((columns / 2, rows / 2), degrees, 1)
    image = cv2.warpAffine(sample.image, turn, (columns, rows), borderValue=paint.mean_colour(sample.image))
    lines = []
    for line in sample.lines:
        x, y, width, height = line.box
        xs, ys = turn @ [[x, x + width], [y + height / 2] * 2, [1, 1]]
        left, right = xs.clip(0, columns)
        first, last = np.interp((left, right), xs, ys)
        box = (left, min(first, last) - height / 2, right - left, height + abs(last - first))
        x, y, width, height = (round(float(side)) for side in box)
        if width > 3:
            lines.append(replace(line, box=(x, y, width, height), drop=round(float(last - first))))
    return FrameSample(image, None, lines)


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
    languages: Sequence[str] = DEFAULT_LANGUAGES,
    masks: bool = False,
    dense: bool = False,
) -> FrameSample:
    """Make a frame. A `dense` one is a crowded piece of a frame 540 pixels high, for training."""
    unit = 1.0 if dense else height / 540
    canvas = np.ascontiguousarray(sources.scenery.picture(chance, height, width))
    sample = FrameSample(canvas.copy(), np.zeros((height, width), np.uint16) if masks else None)
    _decorate(chance, sources, sample.image, unit)
    studio = Studio(chance, sources, sample, languages, unit, dense)
    top = height if dense and chance.odds(0.08) else round(height * chance.uniform(0, 0.4 if dense else 0.15))
    shares = [_SHARES[style_of(name)] for name in languages]
    if top < height and chance.odds(_DENSE_COVER_SHARE if dense else _WHOLE_COVER_SHARE):
        top = covers.draw(studio, chance.choices(languages, shares)[0])
    while top < height - 12 * unit:
        language = chance.choices(languages, shares)[0]
        if dense and chance.odds(_TABLE_SHARE):
            top = tables.draw(studio, language, top)
            continue
        is_title = chance.odds(0.2 if dense and not sample.lines else 0.05)
        size = (
            chance.scale(MIN_TITLE_HEIGHT, _MAX_TITLE_HEIGHT)
            if is_title
            else chance.scale(*HEIGHTS[style_of(language)])
        )
        block = Block(studio, language, size * unit)
        if size > 62 and top + block.height > height and not sample.lines:
            top = chance.randint(0, max(0, height - block.height))
        left = 0 if chance.odds(0.55) else round(width * chance.uniform(0.02, 0.45))
        right = width if chance.odds(0.55) else round(width * chance.uniform(0.6, 0.98))
        left, right = (0, width) if right - left < 4 * block.size else (left, right)
        block.draw(top, left, right)
        for start, stop in ((0, left), (right, width)):
            if stop - start > 5 * block.size and chance.odds(0.5):  # a neighbour with a style of its own
                beside = Block(studio, chance.choice(languages), block.size * chance.uniform(0.6, 1))
                if beside.height <= block.height and beside.size >= HEIGHTS[style_of(beside.style.language)][0] * unit:
                    gap = round(block.size * 0.8)
                    beside.draw(top, start + gap * (start > 0), stop - gap * (start == 0))
        top += block.height + (0 if chance.odds(0.45) else round(height * chance.uniform(0.02, 0.45)))
    for _ in range(chance.choice((0, 1, 2))):
        language = chance.choice(languages)
        size = HEIGHTS[style_of(language)][0] * chance.scale(1.1, 5) * unit
        Block(studio, language, size, is_label=True).badge(chance.randrange(width), chance.randrange(height))
    if chance.odds(0.15):
        side = chance.scale(26, 130) * unit
        box = (chance.randrange(width), chance.randrange(height), round(side * chance.uniform(1, 2.2)), round(side))
        Block(studio, usual("latin")[0], side / 2).stacked(box)
    if dense and chance.odds(_TILTED_SHARE):
        sample = tilted(sample, chance.uniform(-_MAX_TILT_DEGREES, _MAX_TILT_DEGREES))
    smallest = max((HEIGHTS[style_of(line.language)][0] * 0.8 / line.box[3] for line in sample.lines), default=0)
    sample.image = paint.damage(chance, sample.image, max(0.35, smallest))
    return sample
