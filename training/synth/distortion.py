"""Changes to a line of ink that make an open font look like the many others on television."""

import cv2
import numpy as np

from .chance import Chance
from .typeface import Typeface

CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
_PENS = [(cv2.MORPH_CROSS, (3, 3))] * 3 + [(cv2.MORPH_RECT, (3, 1)), (cv2.MORPH_RECT, (1, 3))]


def _move_dots(
    chance: Chance, style: Typeface, alpha: np.ndarray, owner: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray | None]:
    """Shift and swell the dots apart from their letters: every Nastaleeq design has its own way with them."""
    size = style.usual_height
    _, labels, stats, _ = cv2.connectedComponentsWithStats((alpha > 24).astype(np.uint8))
    dots = [(number, *box) for number, (*box, _) in enumerate(stats.tolist()) if max(box[2:]) < 0.21 * size]
    lifted, swell = [], chance.choice((0, 0.5, 1))
    for number, x, y, width, height in dots:
        area = np.s_[y : y + height, x : x + width]
        inside = labels[area] == number
        lifted.append((x, y, alpha[area] * inside, 0 if owner is None else owner[area][inside].max()))
        alpha[area][inside] = 0
    # Neighbours move alike, so that a pair or a triple stays one.
    shifts = chance.arrays.normal(0, style.loose_dots * size, (2, alpha.shape[1] // 24 + 2))
    for x, y, dot, number in lifted:
        dot = np.pad(dot, 1)
        dot = cv2.addWeighted(dot, 1 - swell, cv2.dilate(dot, CROSS), swell, 0)
        across, down = (round(float(np.interp(x / 24, range(len(shift)), shift))) for shift in shifts)
        left = min(max(x - 1 + across, 0), alpha.shape[1] - dot.shape[1])
        top = min(max(y - 1 + down, 0), alpha.shape[0] - dot.shape[0])
        area = np.s_[top : top + dot.shape[0], left : left + dot.shape[1]]
        if owner is not None:
            owner[area][dot > alpha[area]] = number
        np.maximum(alpha[area], dot, out=alpha[area])
    return alpha, owner


def distorted(
    chance: Chance, style: Typeface, alpha: np.ndarray, owner: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray | None]:
    height, width = alpha.shape
    if style.loose_dots:
        alpha, owner = _move_dots(chance, style, alpha, owner)
    if style.warp > 0.3 or style.slant:
        grid = chance.choice((13, 22)) if style.is_nastaleeq else 22
        shifts = chance.arrays.normal(0, style.warp, (2, height // grid + 2, width // grid + 2)).astype(np.float32)
        across, down = (cv2.resize(shift, (width, height), interpolation=cv2.INTER_LINEAR) for shift in shifts)
        rows = np.arange(height, dtype=np.float32)[:, None]
        across += np.arange(width, dtype=np.float32)
        across += (rows - height / 2) * style.slant
        down += rows
        alpha = cv2.remap(alpha, across, down, cv2.INTER_LINEAR)
        owner = None if owner is None else cv2.remap(owner, across, down, cv2.INTER_NEAREST)
    if abs(style.bold) > 0.1:
        kernel = cv2.getStructuringElement(*chance.choice(_PENS))
        grown = cv2.dilate(alpha, kernel) if style.bold > 0 else cv2.erode(alpha, kernel)
        share = min(abs(style.bold), 1)
        alpha = cv2.addWeighted(alpha, 1 - share, grown, share, 0)
        if style.bold > 1:
            alpha = cv2.addWeighted(alpha, 2 - style.bold, cv2.dilate(alpha, CROSS), style.bold - 1, 0)
    if owner is not None:
        owner = np.where(owner > 0, owner, cv2.dilate(owner, np.ones((5, 5), np.uint8)))
    return alpha, owner
