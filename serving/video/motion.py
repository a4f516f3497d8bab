"""Telling whether a detected line is crawling, how fast, and since when."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ..media.picture import Picture
from ..results import Box
from .window import Window

_SLOWEST, _FASTEST = 0.25, 16.0  # in heights a second


def slopes(columns: np.ndarray) -> np.ndarray:
    """The horizontal gradient of an image that is stored column by column."""
    result = np.zeros(columns.shape, np.float32)
    np.subtract(columns[2:], columns[:-2], out=result[1:-1], dtype=np.float32)
    return result


def energies(columns: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", columns, columns)


def _shift(before: Picture, after: Picture, area: Box, height: int) -> float | None:
    """How far the moving part of `area` went to the right between two pictures, if it moved as one."""
    scale = min(1.0, 24 / height)
    size = (max(8, round(area.width * scale)), max(2, round(area.height * scale)))
    first, second = (slopes(picture.grey(area, size, moving=True).T) for picture in (before, after))
    # Labels and logos beside a crawl stand still, and would pull the answer to zero.
    kernel = np.ones(min(9, size[0]))
    change, ink = (
        np.convolve(e, kernel, "same") for e in (energies(first - second), energies(first) + energies(second))
    )
    moving = change > 0.15 * ink
    if ink[moving].sum() < max(0.2 * ink.sum(), 1e5):
        return None
    first, second = first * moving[:, None], second * moving[:, None]
    reach = min(size[0] // 2, 2 + round(_FASTEST * height * scale * abs(after.time - before.time)))
    padded = np.pad(second, ((reach, reach), (0, 0)))
    products = np.array([np.vdot(first, padded[offset : offset + size[0]]) for offset in range(2 * reach + 1)])
    best = int(products.argmax())
    # Only what is in view in both pictures can be alike.
    shift = best - reach
    shared = (first[max(0, -shift) : size[0] - max(0, shift)], second[max(0, shift) : size[0] - max(0, -shift)])
    likeness = products[best] / (np.sqrt(np.vdot(shared[0], shared[0]) * np.vdot(shared[1], shared[1])) + 1)
    return shift / scale if likeness > 0.6 and shift else None


def _speed(pair: Sequence[Picture], area: Box, height: int) -> float | None:
    shift = _shift(pair[0], pair[1], area, height) if pair[0].time != pair[1].time else None
    return None if shift is None else shift / (pair[1].time - pair[0].time)


def _agrees(speed: float | None, usual: float) -> bool:
    return speed is not None and 0.6 < speed / usual < 1.6


def crawl_speed(box: Box, window: Window) -> float | None:
    """Pixels a second to the right, if the line crawls steadily. A caption that slides in does not."""
    width, rows = window.now.canvas
    left, right = max(0, box.x - 3 * box.height), min(width, box.right + 3 * box.height)
    area = Box(left, box.y, right - left, box.height)
    # A slow crawl needs pictures far apart to show; a fast one, close together to keep the same text in view.
    for side, apart in product((window.future, window.past), (3, 1)):
        pairs = list(zip(side[:7:3], side[apart::3], strict=False))
        speed = _speed(pairs[0], area, box.height) if len(pairs) == 3 else None
        if speed is None or abs(speed) < _SLOWEST * box.height:
            continue
        later = [area._replace(x=area.x + round(speed * (pair[0].time - side[0].time))) for pair in pairs]
        if all(_agrees(_speed(pair, at, box.height), speed) for pair, at in zip(pairs[1:], later[1:], strict=True)):
            # Lettering in a panning shot moves too, but so does what is above and below it.
            around = [area._replace(y=box.y + round(step * box.height)) for step in (-1.8, 1.8)]
            panning = all(
                0 <= near.y <= rows - near.height and _agrees(_speed(pairs[0], near, box.height), speed)
                for near in around
            )
            return None if panning else speed
    return None


def since(box: Box, speed: float, window: Window) -> int:
    """The index in the window's past of the earliest picture from which the line has been crawling."""
    band, earliest = Box(0, box.y, window.now.canvas[0], box.height), 0
    apart = 1 if abs(speed) > 3 * box.height else 3
    for index in range(apart, len(window.past), apart):
        if not _agrees(_speed((window.past[index], window.past[index - apart]), band, box.height), speed):
            break
        earliest = index
    return earliest
