"""The panel of a video's cover or a full-screen headline: a few large rows that differ in size and colour."""

from ...zoo.text.languages import is_right_to_left
from . import paint
from .blocks import Block
from .lettering import Lettering
from .studio import HEIGHTS, Studio, panel, style_of

#: For each style, the range of a row's height in a frame 540 pixels high.
_ROW_HEIGHTS = {"nastaleeq": (55, 210), "arabic": (40, 180), "latin": (34, 190)}
#: The least height of a row, as a share of the panel's tallest.
_MIN_ROW_RATIO = 0.5
#: The share of panels with a row that is a label, such as "breaking news", in any language.
_LABEL_SHARE = 0.35
#: A training piece is cut from a wider frame, so each side of its panel runs out of it this often.
_CUT_SHARE = 0.55


def _rows(studio: Studio, language: str) -> list[Block]:
    """Rows that together fit the frame's height. Most share the first one's typeface."""
    chance, height = studio.chance, studio.sample.image.shape[0]
    tallest = chance.uniform(*_ROW_HEIGHTS[style_of(language)]) * studio.unit
    count = chance.choices((1, 2, 3, 4), (2, 5, 3, 0.6))[0]
    sizes = [tallest, *(tallest * min(1.0, chance.uniform(_MIN_ROW_RATIO, 1.15)) for _ in range(count - 1))]
    chance.shuffle(sizes)
    has_label = chance.odds(_LABEL_SHARE)
    while len(sizes) > 1 and 0.8 * sum(sizes) > height:
        sizes.pop()
    shrink = min(1.0, 0.92 * height / sum(sizes))
    rows = [Block(studio, language, size * shrink) for size in sizes]
    for row in rows[1:]:
        row.style = rows[0].style if chance.odds(0.8) else row.style
    if has_label:
        rows[0] = Block(studio, chance.choice(studio.languages), rows[0].size * chance.uniform(0.6, 1), is_label=True)
    return [row for row in rows if row.size >= HEIGHTS[style_of(row.style.language)][0] * studio.unit]


def _span(studio: Studio, size: float) -> tuple[int, int]:
    """The panel's left and right edges."""
    chance, width = studio.chance, studio.sample.image.shape[1]
    if studio.is_training and width < 8 * size:
        left, right = (-size * chance.uniform(0.5, 3) if chance.odds(_CUT_SHARE) else 0 for _ in range(2))
        return round(left), round(width - right)
    inner = width if chance.odds(0.4) else min(width, max(round(width * chance.uniform(0.5, 0.95)), round(4 * size)))
    left = chance.randint(0, width - inner)
    return left, left + inner


def draw(studio: Studio, language: str) -> int:
    """Draw a panel on a frame that has no text yet, and return the first row of pixels below it."""
    chance, canvas = studio.chance, studio.sample.image
    rows = _rows(studio, language)
    if not rows:
        return 0
    kind = chance.choices(("panel", "bands", "bare", "card"), (5, 3, 1.5, 1))[0]
    total = sum(row.size for row in rows)
    tightest = 0.92 if kind != "bands" and all(row.style.is_nastaleeq for row in rows) else 1.04
    pitch = min(chance.uniform(tightest, 1.35), len(canvas) / total)
    left, right = _span(studio, max(row.size for row in rows))
    height = round(pitch * total)
    top = chance.randint(0, (len(canvas) - height) // (1 if studio.is_training else 2))
    colour = paint.any_colour(chance)
    if kind == "card":  # nothing but the words, on a plain ground
        canvas[:] = paint.gradient(chance, canvas.shape[0], canvas.shape[1], colour)
    elif kind == "panel":
        padding = round(rows[0].size * chance.uniform(0, 0.3))
        panel(chance, canvas, (left, top - padding, right - left, height + 2 * padding), colour)
    elif kind == "bare":
        colour = paint.mean_colour(canvas[top : top + height, max(0, left) : right])
    align = chance.choice((0.5, 0.5, float(is_right_to_left(language))))
    lettering = None
    for row in rows:
        box = (left, top, right - left, round(pitch * row.size))
        has_band = kind == "bands" or (row.is_label and kind != "card" and chance.odds(0.6))
        ground = paint.any_colour(chance) if has_band else colour
        if has_band:
            panel(chance, canvas, box, ground)
        if has_band or lettering is None or chance.odds(0.6):
            lettering = Lettering.draw(chance, ground, kind == "bare" and not has_band, row.style.is_display)
        row.cover_row(lettering, box, align)
        lettering = None if has_band else lettering
        top += box[3]
    return top + round(rows[-1].size * chance.uniform(0.05, 0.5))
