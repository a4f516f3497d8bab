"""Tables of results, as on an election night: a name and a few numbers in each row, and each cell a line of its own."""

import numpy as np

from ...zoo.text.languages import is_right_to_left
from . import figures, paint
from .blocks import Block
from .chance import Chance
from .lettering import Lettering
from .studio import HEIGHTS, Studio, style_of
from .typeset import set_text

#: The tallest lettering of a cell, in a frame 540 pixels high.
_MAX_SIZE = 44
#: The range of a row's height, and of the width of a cell with a number, in heights of the lettering.
_ROW_HEIGHTS = (1.25, 3.2)
_CELL_WIDTHS = (2.6, 8.0)
#: A name's cell is at least so many heights wide.
_MIN_NAME_WIDTH = 5.0


def _count(chance: Chance, digits: int) -> str:
    """Seats, votes or a share. Ones are frequent, because they are the hardest to see."""
    value = chance.choice((1, 11, 111)) if chance.odds(0.12) else chance.randrange(10 ** chance.randint(1, digits))
    return chance.choice((f"{value}", f"{value}", f"{value:,}", f"{value % 100}%"))


def draw(studio: Studio, language: str, top: int) -> int:
    """Draw a table from the row `top` down, and return the first row of pixels below it."""
    chance, canvas = studio.chance, studio.sample.image
    block = Block(studio, language, chance.scale(1.3 * HEIGHTS[style_of(language)][0], _MAX_SIZE) * studio.unit)
    height, width = (round(block.size * chance.uniform(*limits)) for limits in (_ROW_HEIGHTS, _CELL_WIDTHS))
    widths = [max(width, round(block.size * _MIN_NAME_WIDTH)), *[width] * chance.randint(1, 4)]
    while len(widths) > 1 and sum(widths) > canvas.shape[1]:
        widths.pop()
    cells = list(enumerate(widths))[:: -1 if is_right_to_left(language) else 1]
    left = chance.randint(0, max(0, canvas.shape[1] - sum(widths)))
    rows = min(chance.randint(2, 6), (len(canvas) - top) // height)
    grounds = [paint.any_colour(chance) for _ in range(chance.choice((1, 1, 2)))]
    letterings = [Lettering.draw(chance, ground) for ground in grounds]
    rule = chance.randint(0, 3)
    digits = chance.choice((2, 2, 3, 6))
    if rows:
        whole = np.full((rows * height + rule, sum(widths) + rule), 255, np.uint8)
        paint.overlay(canvas, whole, paint.any_colour(chance), left - rule, top - rule)
    for row in range(rows):
        x, y, stripe = left, top + row * height, row % len(grounds)
        for column, cell_width in cells:
            paint.overlay(canvas, np.full((height - rule, cell_width - rule), 255, np.uint8), grounds[stripe], x, y)
            if column:
                count = _count(chance, digits)
                text = count if count == "0" else figures.in_usual_digits(chance, count, language)  # ٠ is only a dot
                ink = set_text(chance, block.style, text, studio.sample.mask is not None)
            else:
                ink = studio.sources.ink(chance, block.style, 4, studio.sample.mask is not None, chance.randint(1, 2))
            if ink:
                block.cell(letterings[stripe], ink, (x, y, cell_width, height))
            x += cell_width
    return top + rows * height + round(block.size)
