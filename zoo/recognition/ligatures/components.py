"""Cutting a line into connected components, and telling where a mark stands to a body."""

from typing import NamedTuple

import cv2
import numpy as np


class Component(NamedTuple):
    ink: np.ndarray
    x: int
    y: int

    @property
    def centre(self) -> tuple[float, float]:
        return self.x + (self.ink.shape[1] - 1) / 2, self.y + (self.ink.shape[0] - 1) / 2

    @property
    def right(self) -> int:
        return self.x + self.ink.shape[1]


def binarise(grey: np.ndarray) -> np.ndarray:
    """Otsu's threshold. Ink is the rarer tone."""
    light = cv2.threshold(grey, 0, 1, cv2.THRESH_OTSU)[1]
    return light if light.mean() < 0.5 else 1 - light


def pen_width(ink: np.ndarray) -> float:
    """The strokes' mean thickness, which gives sizes a unit that does not depend on the type's size."""
    padded = np.pad(ink, 1).astype(np.int8)
    outline = np.abs(np.diff(padded, axis=0)).sum() + np.abs(np.diff(padded, axis=1)).sum()
    return max(0.5, 2 * float(ink.sum()) / max(1, outline))


def components(ink: np.ndarray, pen: float) -> list[Component]:
    """From right to left, without specks."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(ink)
    found = [
        Component((labels[y : y + height, x : x + width] == number).astype(np.uint8), x, y)
        for number, (x, y, width, height, area) in enumerate(stats.tolist())
        if number and area > 0.5 * pen * pen
    ]
    return sorted(found, key=lambda component: -component.centre[0])


def distance(mark: Component, body: Component) -> float:
    """Marks stand above or below their letters, so the way across counts for more."""
    (rows, columns), (x, y) = np.nonzero(body.ink), mark.centre
    return float(np.hypot(2.5 * (columns + body.x - x), rows + body.y - y).min())


def is_above(mark: Component, body: Component) -> bool:
    """Whether the body's lower profile passes under the mark."""
    x, y = mark.centre
    column = int(np.clip(round(x) - body.x, 0, body.ink.shape[1] - 1))
    return bool(y < body.y + np.flatnonzero(body.ink[:, column]).max())
