"""Telling whether a detected line is crawling, how fast, and since when."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ...media.picture import Picture
from ...results import Box
from ..window import Window, within

#: Slower text, in heights a second, is followed as a line that stands or drifts.
_MIN_SPEED = 0.25
#: Faster text, in heights a second, could not be read by a viewer.
_MAX_SPEED = 16.0
#: A column has moved if it changed by this share of its ink.
MOVED_SHARE = 0.15
#: The columns that moved must hold this share of the band's ink. Logos beside a crawl hold the rest.
_MIN_MOVING_SHARE = 0.2
#: They must also hold this much ink, as a sum of squared steps in brightness, which is more than noise has.
_MIN_MOVING_INK = 2e4
#: Two views show the same text if they correlate this well.
MIN_CORRELATION = 0.55
#: Two speeds agree within this factor, since broadcasters drop and repeat frames.
_MAX_SPEED_RATIO = 1.6
#: A pan is tested on pictures that are shrunk to this width.
_PAN_WIDTH_PIXELS = 320
#: It is tested on two pictures that are this far apart.
_PAN_SECONDS = 0.25
#: A pan moves more rows of the picture than a crawl's band has.
_MIN_PAN_HEIGHTS = 4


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
    moving = change > MOVED_SHARE * ink
    if ink[moving].sum() < max(_MIN_MOVING_SHARE * ink.sum(), _MIN_MOVING_INK):
        return None
    first, second = first * moving[:, None], second * moving[:, None]
    reach = min(size[0] // 2, 2 + round(_MAX_SPEED * height * scale * abs(after.time - before.time)))
    padded = np.pad(second, ((reach, reach), (0, 0)))
    products = np.array([np.vdot(first, padded[offset : offset + size[0]]) for offset in range(2 * reach + 1)])
    best = int(products.argmax())
    # Only what is in view in both pictures can be alike.
    shift = best - reach
    shared = (first[max(0, -shift) : size[0] - max(0, shift)], second[max(0, shift) : size[0] - max(0, -shift)])
    correlation = products[best] / (np.sqrt(np.vdot(shared[0], shared[0]) * np.vdot(shared[1], shared[1])) + 1)
    return shift / scale if correlation > MIN_CORRELATION and shift else None


def _speed(pair: Sequence[Picture], area: Box, height: int) -> float | None:
    shift = _shift(pair[0], pair[1], area, height) if pair[0].time != pair[1].time else None
    return None if shift is None else shift / (pair[1].time - pair[0].time)


def _agrees(speed: float | None, usual: float) -> bool:
    return speed is not None and 1 / _MAX_SPEED_RATIO < speed / usual < _MAX_SPEED_RATIO


def _is_panning(box: Box, speed: float, pictures: Sequence[Picture]) -> bool:
    """Whether more of the picture's rows move with the line than stand still, as they do around a board."""
    pair = pictures[0], within(pictures, _PAN_SECONDS)[-1]
    width, height = pair[0].canvas
    scale = min(1.0, _PAN_WIDTH_PIXELS / width)
    size = (round(width * scale), max(1, round(height * scale)))
    first, second = (picture.grey(Box(0, 0, width, height), size).astype(np.float32) for picture in pair)
    shift = round(speed * (pair[1].time - pair[0].time) * scale)
    if not 0 < abs(shift) < size[0] / 2:
        return False
    inner = slice(abs(shift), -abs(shift))
    stayed = np.square(first - second)[:, inner].mean(axis=1)
    moved = np.square(np.roll(first, shift, axis=1) - second)[:, inner].mean(axis=1)
    moving, still = (stayed > 2 * moved + 1).sum(), (moved > 2 * stayed + 1).sum()
    return bool(moving > max(still, min(_MIN_PAN_HEIGHTS * box.height, height / 3) * scale))


def crawl_speed(box: Box, window: Window) -> float | None:
    """Pixels a second to the right, if the line crawls steadily. A caption that slides in does not."""
    width = window.now.canvas[0]
    left, right = max(0, box.x - 3 * box.height), min(width, box.right + 3 * box.height)
    area = Box(left, box.y, right - left, box.height)
    # A slow crawl needs pictures far apart to show; a fast one, close together to keep the same text in view.
    for side, apart in product((window.future, window.past), (3, 1)):
        pairs = list(zip(side[:7:3], side[apart::3], strict=False))
        speed = _speed(pairs[0], area, box.height) if len(pairs) == 3 else None
        if speed is None or abs(speed) < _MIN_SPEED * box.height:
            continue
        later = [area._replace(x=area.x + round(speed * (pair[0].time - side[0].time))) for pair in pairs]
        if all(_agrees(_speed(pair, at, box.height), speed) for pair, at in zip(pairs[1:], later[1:], strict=True)):
            # A cut hides a pan on one side of the present, but not on both.
            return None if any(_is_panning(box, speed, way) for way in (window.future, window.past)) else speed
    return None


def since(box: Box, speed: float, window: Window) -> int:
    """The index in the window's past of the earliest picture from which the line has been crawling."""
    earliest = 0
    apart = 1 if abs(speed) > 3 * box.height else 3
    for index in range(apart, len(window.past), apart):
        band = box.union(box.moved(round(speed * (window.past[index].time - window.now.time)), 0))
        band = band.within(*window.now.canvas)
        if _agrees(_speed((window.past[index], window.past[earliest]), band, box.height), speed):
            earliest = index
        elif index - earliest > apart:  # one blended or damaged picture is stepped over
            break
    return earliest
