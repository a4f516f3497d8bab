"""Shapes that decorate the ends of a band or of a post, and are no characters: chevrons, flowers, hearts and faces."""

import cv2
import numpy as np

from . import paint
from .chance import Chance

#: Each shape is drawn in a square with sides of this many pixels, and is then scaled.
_SIDE = 64
_CENTRE = _SIDE // 2
_TURN = np.linspace(0, 2 * np.pi, 120, endpoint=False)


def _fill(shape: np.ndarray, points: np.ndarray, value: int = 255) -> None:
    cv2.fillPoly(shape, [points.round().astype(np.int32)], (value,), cv2.LINE_AA)


def _chevrons(chance: Chance, shape: np.ndarray) -> None:
    count = chance.randint(1, 3)
    pitch = _SIDE / (count + 1)
    thickness = pitch * chance.uniform(0.4, 0.8)
    for number in range(count):
        back = np.array([(0, 0), (pitch, _CENTRE), (0, _SIDE)]) + np.array([number * pitch, 0])
        _fill(shape, np.concatenate([back, back[::-1] + np.array([thickness, 0])]))


def _rosette(chance: Chance, shape: np.ndarray) -> None:
    """A star, a flower or a diamond, which may have others inside it."""
    waves = np.abs(np.cos(_TURN * chance.choice((4, 4, 5, 6, 8, 12)) / 2)) ** chance.scale(0.5, 5)
    depth = chance.uniform(0.2, 0.65)
    outline = (1 - depth + depth * waves)[:, None] * np.column_stack([np.sin(_TURN), -np.cos(_TURN)])
    for radius, value in ((1, 255), (0.7, 0), (0.4, 255))[: chance.randint(1, 3)]:
        _fill(shape, _CENTRE + _CENTRE * radius * outline, value)


def _heart(chance: Chance, shape: np.ndarray) -> None:
    for x in (17, 47):
        cv2.circle(shape, (x, 20), 16, (255,), cv2.FILLED, cv2.LINE_AA)
    _fill(shape, np.array([(4, 30), (_CENTRE, 20), (60, 30), (_CENTRE, chance.randint(54, _SIDE))]))


def _face(chance: Chance, shape: np.ndarray) -> None:
    cv2.circle(shape, (_CENTRE, _CENTRE), _CENTRE - 1, (255,), cv2.FILLED, cv2.LINE_AA)
    for x in (21, 43):
        cv2.circle(shape, (x, 24), chance.randint(3, 6), (0,), cv2.FILLED, cv2.LINE_AA)
    cv2.ellipse(shape, (_CENTRE, 38), (16, 12), 0, 0, 180, (0,), chance.choice((4, cv2.FILLED)), cv2.LINE_AA)


def draw(chance: Chance, height: int) -> np.ndarray:
    """The coverage of one ornament."""
    shape = np.zeros((_SIDE, _SIDE), np.uint8)
    chance.choices((_chevrons, _rosette, _heart, _face), (3, 4, 1, 1))[0](chance, shape)
    shape = cv2.flip(shape, 1) if chance.odds(0.5) else shape
    return paint.resize(shape, height * chance.scale(0.6, 1.2), height)


def emoji(chance: Chance, size: int) -> np.ndarray:
    """The coverage of a heart, a face or a star."""
    shape = np.zeros((_SIDE, _SIDE), np.uint8)
    chance.choice((_heart, _face, _rosette))(chance, shape)
    return paint.resize(shape, size, size)
