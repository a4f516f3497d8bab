"""Everything in a frame that is not text: photos, studio graphics, icons and emblems."""

import math
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from ...serving.media.images import load_image
from . import paint
from .chance import Chance

_KEPT_SIDE = 720
_MAX_KEPT = 500


class Scenery:
    """Backgrounds cut from photos where there are any, and drawn otherwise."""

    def __init__(self, photos: Sequence[Path]) -> None:
        self._paths = list(photos)
        self._kept: dict[Path, np.ndarray] = {}

    def _photo(self, chance: Chance) -> np.ndarray:
        path = chance.choice(self._paths)
        if path not in self._kept:
            if len(self._kept) >= _MAX_KEPT:
                self._kept.pop(next(iter(self._kept)))
            photo = load_image(path)
            factor = min(1.0, _KEPT_SIDE / max(photo.shape[:2]))
            self._kept[path] = paint.resize(photo, photo.shape[1] * factor, photo.shape[0] * factor)
        return self._kept[path]

    def picture(self, chance: Chance, height: int, width: int) -> np.ndarray:
        if not self._paths or chance.odds(0.15):
            return graphic(chance, height, width)
        photo = self._photo(chance)
        zoom = max(chance.scale(0.45, 2.2), height / photo.shape[0], width / photo.shape[1])
        rows, columns = max(1, int(height / zoom)), max(1, int(width / zoom))
        top, left = chance.randint(0, photo.shape[0] - rows), chance.randint(0, photo.shape[1] - columns)
        picture = paint.resize(photo[top : top + rows, left : left + columns], width, height)
        if chance.odds(0.5):
            picture = cv2.flip(picture, 1)
        if chance.odds(0.25):
            picture = cv2.cvtColor(picture, cv2.COLOR_RGB2BGR)
        if chance.odds(0.4):
            gain = chance.uniform(0.7, 1.7)
            picture = cv2.addWeighted(picture, gain, picture, 0, (1 - gain) * chance.uniform(50, 130))
        return picture


def graphic(chance: Chance, height: int, width: int) -> np.ndarray:
    """An abstract studio backdrop of panels, streaks and patterns."""
    base = paint.any_colour(chance)
    canvas = paint.gradient(chance, height, width, base)
    for _ in range(chance.randint(0, 12)):
        colour = paint.near(chance, base, 45) if chance.odds(0.6) else paint.any_colour(chance)
        x, y = chance.randrange(width), chance.randrange(height)
        size = chance.scale(6, 300)
        kind = chance.random()
        if kind < 0.4:
            lean, tall = chance.uniform(-1, 1) * size * chance.choice((0, 0.4)), size * chance.scale(0.05, 1.5)
            corners = [(x, y), (x + size, y), (x + size + lean, y + tall), (x + lean, y + tall)]
            cv2.fillPoly(canvas, [np.array(corners, np.int32)], colour, cv2.LINE_AA)
        elif kind < 0.65:
            end = (chance.randrange(width), y + round(chance.gauss(0, size) * chance.choice((0, 1))))
            cv2.line(canvas, (x, y), end, colour, chance.randint(1, 5), cv2.LINE_AA)
        elif kind < 0.85:
            axes = (round(size), round(size * chance.scale(0.3, 1)))
            cv2.ellipse(canvas, (x, y), axes, chance.uniform(0, 180), 0, 360, colour, chance.choice((-1, 2, 5)))
        else:
            pattern(chance, canvas, x, y, chance.randint(8, 60))
    return cv2.GaussianBlur(canvas, (0, 0), chance.uniform(0.5, 3)) if chance.odds(0.5) else canvas


def pattern(chance: Chance, canvas: np.ndarray, x: int, y: int, height: int) -> None:
    """A row or column of like shapes: stripes, chevrons, dots, lamps, a tie."""
    step = max(3, round(height * chance.uniform(0.2, 1.1)))
    tile = np.zeros((height, step), np.uint8)
    kind = chance.random()
    if kind < 0.5:
        lean, thickness = chance.choice((0, step - 1)), max(1, round(step * chance.uniform(0.15, 0.5)))
        points = [(0, 0), (lean, height // 2), (0, height)] if kind < 0.15 else [(lean, 0), (0, height)]
        cv2.polylines(tile, [np.array(points, np.int32)], False, (255,), thickness, cv2.LINE_AA)
    elif kind < 0.75:
        cv2.circle(tile, (step // 2, height // 2), max(1, step // 3), (255,), -1, cv2.LINE_AA)
    else:
        cv2.rectangle(tile, (1, 1), (step - 2, height - 2), (255,), chance.choice((-1, 1)))
    alpha = np.tile(tile, (chance.choice((1, 1, 3)), chance.randint(3, 14)))
    paint.overlay(canvas, alpha.T if chance.odds(0.35) else alpha, paint.any_colour(chance), x, y)


def scribble(chance: Chance, size: int) -> np.ndarray:
    """The coverage of a small emblem: a star, a play sign, or a knot of curves."""
    alpha = np.zeros((64, 64), np.uint8)
    if chance.odds(0.45):
        corners, hollow = chance.choice((3, 3, 4, 5, 6, 8)), chance.choice((1.0, 0.45))
        turns = np.arange(2 * corners) * math.pi / corners + chance.choice((0, -math.pi / 2))
        radii = np.tile([28, 28 * hollow * math.cos(math.pi / corners)], corners)
        points = 32 + np.stack([np.cos(turns), np.sin(turns)], axis=1) * radii[:, None]
        cv2.fillPoly(alpha, [points.astype(np.int32)], (255,))
    else:
        for _ in range(chance.randint(2, 7)):
            centre = (chance.randint(20, 44), chance.randint(20, 44))
            axes, start = (chance.randint(2, 22), chance.randint(2, 22)), chance.uniform(0, 360)
            end = start + chance.uniform(120, 360)
            cv2.ellipse(alpha, centre, axes, chance.uniform(0, 180), start, end, (255,), chance.choice((-1, 3, 5, 7)))
        if chance.odds(0.4):
            alpha = np.maximum(alpha, alpha[:, ::-1])
    return paint.resize(alpha, size, size)


def icon(chance: Chance, canvas: np.ndarray, x: int, y: int, size: int, glyph: np.ndarray | None = None) -> None:
    """A badge such as stands before a handle or between the items of a crawl."""
    ground = paint.any_colour(chance)
    if glyph is None and chance.odds(0.25):
        paint.overlay(canvas, scribble(chance, size), ground, x, y)
        return
    plate = np.zeros((64, 64), np.uint8)
    radius = chance.choice((31, 31, 12, 2))
    for corner in ((radius, radius), (63 - radius, radius), (radius, 63 - radius), (63 - radius, 63 - radius)):
        cv2.circle(plate, corner, radius, (255,), -1)
    plate[radius : 64 - radius] = plate[:, radius : 64 - radius] = 255
    paint.overlay(canvas, paint.resize(plate, size, size), ground, x, y)
    inner = max(1, round(size * chance.uniform(0.55, 0.8)))
    if glyph is None:
        sign = scribble(chance, inner)
    else:
        sign = paint.resize(glyph, *(side * inner / max(glyph.shape) for side in glyph.shape[::-1]))
    left, top = x + (size - sign.shape[1]) // 2, y + (size - sign.shape[0]) // 2
    paint.overlay(canvas, sign, paint.colour_against(chance, ground), left, top)
