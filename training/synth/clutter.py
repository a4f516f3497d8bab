"""What stands beside a cropped line and must not be read: band edges, panels, bars, frames, icons and ornaments."""

import cv2
import numpy as np

from ...zoo.text import languages
from . import ornaments, paint, scenery
from .chance import Chance
from .sources import Sources
from .typeface import Typeface
from .typeset import set_text

Box = tuple[int, int, int, int]
#: What stands at one end of a line, each with its share of the ends.
_ENDS = {"": 0.64, "panel": 0.11, "bar": 0.07, "frame": 0.06, "icon": 0.05, "bullet": 0.02, "ornament": 0.05}
#: The room that each needs between the text and the crop's edge, in crop heights: the least and the most.
_ROOM = {
    "panel": (0.15, 0.5),
    "bar": (0.18, 0.6),
    "frame": (0.2, 0.6),
    "icon": (0.3, 1.3),
    "bullet": (0.4, 0.9),
    "ornament": (0.35, 1.3),
}
#: The letters of the badges of social networks.
_BADGE_LETTERS = "fffXSinGd@t"


def draw_end(chance: Chance, height: int) -> tuple[str, int]:
    """Choose what stands at one end of a line, and the margin there in pixels."""
    [kind] = chance.choices(list(_ENDS), list(_ENDS.values()))
    least, most = _ROOM.get(kind) or (0.0, chance.choice((0.3, 0.45, 0.7)))
    return kind, round(height * chance.uniform(least, most))


def badge(chance: Chance, sources: Sources, canvas: np.ndarray, x: int, y: int, size: int) -> None:
    """An icon, which often has a letter on it."""
    letter = None
    if chance.odds(0.45) and sources.has_latin:
        style = Typeface.draw(chance, sources.fonts, languages.usual("latin")[0])
        letter = set_text(chance, style, chance.choice(_BADGE_LETTERS))
    scenery.icon(chance, canvas, x, y, size, letter.alpha if letter else None)


def paint_band_edges(chance: Chance, sources: Sources, canvas: np.ndarray, box: Box) -> None:
    """Rules and strips of picture above and below the text in `box`."""
    _, y, _, height = box
    rows, columns = canvas.shape[:2]
    for start, stop in ((0, y + 2), (y + height - 2, rows)):
        if stop - start > 1 and chance.odds(0.3):
            thick = chance.randint(1, stop - start)
            top = 0 if start == 0 else rows - thick
            if chance.odds(0.3):
                canvas[top : top + thick] = sources.scenery.picture(chance, thick, columns)
            else:
                row = top + thick - 1 if start == 0 else top
                ends = (0, columns) if chance.odds(0.7) else (chance.randrange(columns), chance.randrange(columns))
                cv2.line(canvas, (ends[0], row), (ends[1], row), paint.any_colour(chance), chance.randint(1, 3))


def paint_end(chance: Chance, sources: Sources, canvas: np.ndarray, box: Box, kind: str, side: int) -> None:
    """Draw a kind of end on the left (`side` -1) or the right (1) of the text in `box`.

    Bars and frames are always taller than the text, which is what tells them from l, | and brackets.
    """
    x, y, width, height = box
    rows, columns = canvas.shape[:2]
    edge, margin = (x, x) if side < 0 else (x + width, columns - x - width)
    if not kind or margin < 0.1 * rows:
        return
    gap = chance.uniform(0.06 * rows, max(0.06 * rows, min(0.8 * margin, 0.45 * rows)))
    at, far = edge + side * round(gap), edge + side * columns
    colour = paint.colour_against(chance, paint.mean_colour(canvas)) if chance.odds(0.6) else paint.any_colour(chance)
    overhang = rows if chance.odds(0.5) else max(2, round(height * chance.uniform(0.12, 0.3)))
    top, bottom = max(-2, y - overhang), min(rows + 1, y + height + overhang)
    thickness = max(1, round(rows * chance.scale(0.025, 0.12)))
    if kind == "panel":
        lean = side * chance.choice((0, 0, rows // 3))
        corners = [(at + lean * (side > 0), 0), (far, 0), (far, rows), (at + lean * (side < 0), rows)]
        cv2.fillPoly(canvas, [np.array(corners, np.int32)], colour, cv2.LINE_AA)
    elif kind == "bar":
        lean = side * chance.choice((0, 0, 0, rows // 4))
        at += side * thickness
        cv2.line(
            canvas, (at + lean * (side > 0), top), (at + lean * (side < 0), bottom), colour, thickness, cv2.LINE_AA
        )
    elif kind == "frame":
        outline = _plate_end(chance, at + side * thickness, side, (top, bottom), columns)
        if chance.odds(0.5):
            cv2.polylines(canvas, [outline], False, colour, thickness, cv2.LINE_AA)
        else:  # the ground beyond a rounded plate
            beyond = np.array([*outline[1:-1], (outline[-2][0], rows), (far, rows), (far, 0), (outline[1][0], 0)])
            cv2.fillPoly(canvas, [beyond.astype(np.int32)], colour, cv2.LINE_AA)
    elif kind == "icon":
        size = round(rows * chance.uniform(0.65, 1.1))
        badge(chance, sources, canvas, at - size * (side < 0), (rows - size) // 2, size)
    elif kind == "ornament":
        shape = ornaments.draw(chance, round(rows * chance.uniform(0.5, 0.95)))
        paint.overlay(canvas, shape, colour, at - shape.shape[1] * (side < 0), (rows - len(shape)) // 2)
    else:
        size = max(3, round(height * chance.uniform(0.45, 0.75)))  # larger than a full stop or an Eastern zero
        bullet(chance, canvas, at - size * (side < 0), y + (height - size) // 2, size, colour)


def _plate_end(chance: Chance, at: int, side: int, rows: tuple[int, int], length: int) -> np.ndarray:
    """The outline of a plate's square, rounded or pointed end, with its upper and lower edges."""
    top, bottom = rows
    bulge = (bottom - top) * chance.choice((0, 0, 0.12, 0.25))
    turns = np.linspace(0, np.pi, chance.choice((3, 9, 9)))
    xs = at + side * bulge * (np.sin(turns) - 0.3)
    ys = (top + bottom) / 2 - (bottom - top) / 2 * np.cos(turns)
    back = at - side * length
    return np.array([(back, top), *zip(xs, ys, strict=True), (back, bottom)]).round().astype(np.int32)


def bullet(chance: Chance, canvas: np.ndarray, x: int, y: int, size: int, colour: paint.Colour) -> None:
    """A disc, a square, or an arrowhead that points either way."""
    if chance.odds(0.3):
        cv2.circle(canvas, (x + size // 2, y + size // 2), size // 2, colour, cv2.FILLED, cv2.LINE_AA)
        return
    base, tip = chance.sample((0, size), 2)
    square, arrowhead = [(0, 0), (size, 0), (size, size), (0, size)], [(base, 0), (tip, size // 2), (base, size)]
    corners = np.array(chance.choice((square, arrowhead)), np.int32) + np.array([x, y], np.int32)
    cv2.fillPoly(canvas, [corners], colour, cv2.LINE_AA)
