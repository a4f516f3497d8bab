"""Blocks: which rows are one wrapped sentence. `export.graph_blocks` does the same in tensor ops."""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import cv2
import numpy as np

from ...zoo.text import languages, stock_phrases
from ...zoo.text.scripts import ARABIC_LETTERS, DIGITS, LATIN_LETTERS
from ..results import Box

#: A line's colours are taken from a grid of this many rows and columns.
GRID = (16, 96)
#: Its darkest and lightest colours are each the mean of this many points of the grid.
EXTREME_POINTS = 96
#: The smallest and the largest space between two rows of a sentence, in heights.
_GAPS = (-0.4, 1.0)
#: How far the ends or the middles of those rows may be out of line, in heights.
_MISALIGNMENT = 0.7
#: An upper row that is narrower than this share of the lower is a label: a sentence would have filled it.
_MIN_FILL = 0.4
#: The difference of backdrops that separates two rows, in levels of 255. Another panel is another caption.
_BACKDROP = 60.0
#: Moving pictures behind bare lettering differ from row to row, by about this many times as much as along one.
_SCENERY = 4.0
#: The signs that may stand before and after a label.
_AROUND_ALERT = "[ !:.۔…|•–—-]*"
#: A text without letters, for `re` and RE2 alike. It is a figure or a table's cell, and no sentence begins with it.
FIGURE = f"[^{LATIN_LETTERS}{ARABIC_LETTERS}]*"
#: A text that begins with the number or the dash of an item in a list.
LISTED = f"(?:[{DIGITS}]{{1,2}}[.)-]|[-–*]) .*"


class _Limits(NamedTuple):
    """The differences in lettering that separate two rows. Each does so by itself, and smaller ones do together."""

    #: Logarithms of the ratio of their sizes, and of the widths of their strokes.
    size: float
    stroke: float
    #: In levels of 255. A word may be picked out in another colour, so ink counts for less than the backdrop.
    ink: float


_LATIN = _Limits(size=0.22, stroke=0.45, ink=160.0)
#: In the Arabic script, a line's height depends much on its letters.
_ARABIC = _LATIN._replace(size=0.6)
#: Its panels also often fit each row of a sentence to their width, and give it a colour of its own.
_ARABIC_WRAPPED = _Limits(size=0.9, stroke=0.6, ink=300.0)


class Style(NamedTuple):
    """How a row is set. Each field has one more axis in front where there are several rows."""

    #: Left, top, right and bottom, as if the row were level.
    edges: Any
    is_latin: Any
    #: Logarithms of the size of its letters, and of the width of their strokes.
    size: Any
    stroke: Any
    #: RGB of the backdrop; of the darkest and lightest parts, side by side; and how much the backdrop varies.
    backdrop: Any
    extremes: Any
    unevenness: Any
    has_bullet: Any = 0.0


def is_latin(language: str) -> bool:
    return bool(language) and languages.find(language).script == "latin"


def _median(values: np.ndarray, axis: int) -> np.ndarray:
    return np.sort(values, axis).take(values.shape[axis] // 2, axis)


def style_of(picture: np.ndarray, box: Box, drop: int, language: str, has_bullet: bool = False) -> Style:
    """`picture` is the row's RGB crop, at the scale of `box`."""
    rows, columns = ((2 * np.arange(n) + 1) * side // (2 * n) for n, side in zip(GRID, picture.shape, strict=False))
    grid = picture.take(rows, 0).take(columns, 1).astype(np.float32)
    points = grid.reshape(-1, 3)
    backdrop = _median(points, 0)
    by_brightness = points.take(np.argsort((points @ np.ones(3, np.float32)).astype(np.int16), kind="stable"), 0)
    extremes = np.concatenate([by_brightness[:EXTREME_POINTS].mean(0), by_brightness[-EXTREME_POINTS:].mean(0)])
    rims = grid[[0, -1]]
    unevenness = np.abs(rims - _median(rims, 1)[:, None]).mean((1, 2)).min()

    changes = cv2.absdiff(picture[:, 1:], picture[:, :-1]) if picture.shape[1] > 1 else 0 * picture
    changes = changes.reshape(len(picture), -1).astype(np.float32)
    steps = np.einsum("ij,ij->i", changes, changes) + 1
    weights, levels = steps / steps.sum(), np.arange(len(steps))
    spread = np.sqrt(weights @ np.square(levels - weights @ levels) + 1)
    # A stroke's edges hold the same contrast however wide it is, while its body grows.
    plain_row = np.tile(backdrop.astype(np.uint8), (1, picture.shape[1], 1))
    contrast = cv2.norm(picture, plain_row.repeat(len(picture), 0), cv2.NORM_L2SQR)
    stroke = np.sqrt((contrast + 1) / steps.sum())

    slant = abs(drop) / 2
    size = spread if is_latin(language) else max(box.height - 2 * slant, 1)
    edges = np.array([box.x, box.y + slant, box.right, box.bottom - slant])
    script = float(is_latin(language))
    return Style(edges, script, np.log(size), np.log(stroke), backdrop, extremes, unevenness, float(has_bullet))


def _differences(values: Any) -> Any:
    return abs(values[:, None] - values[None, :])


def _are_alike(rows: Style, arabic: _Limits, xp: Any) -> Any:
    """[N, N]: whether two rows have the same lettering and backdrop."""
    latin_rows = rows.is_latin[:, None] > 0.5
    limits = _Limits(*(xp.where(latin_rows, *pair) for pair in zip(_LATIN, arabic, strict=True)))
    scenery = _SCENERY * xp.minimum(rows.unevenness[:, None], rows.unevenness[None, :])
    size = _differences(rows.size) / limits.size
    stroke = _differences(rows.stroke) / limits.stroke
    backdrop = xp.max(_differences(rows.backdrop), 2) / (_BACKDROP + scenery)
    ink = xp.max(_differences(rows.extremes), 2) / (limits.ink + scenery)
    return (size**2 + stroke**2 + backdrop**2 + ink**2 < 1) & (_differences(rows.is_latin) < 0.5)


def wraps(rows: Style, xp: Any = np) -> Any:
    """[N, N]: whether the first row's sentence may go on in the second. `xp` has NumPy's functions."""
    left, top, right, bottom = (rows.edges[:, side] for side in range(4))
    width, height = right - left, bottom - top
    usual_height = (height[:, None] + height[None, :]) / 2
    gap = (top[None, :] - bottom[:, None]) / usual_height
    offset = xp.minimum(xp.minimum(_differences(left), _differences(right)), _differences(left + right) / 2)
    is_below = (gap > _GAPS[0]) & (gap < _GAPS[1]) & (offset < _MISALIGNMENT * usual_height)
    is_filled = width[:, None] > _MIN_FILL * width[None, :]
    # One shape beside a row may be anything, but a list has a bullet before several aligned rows.
    has_bullet = rows.has_bullet > 0.5
    in_one_list = has_bullet[:, None] & has_bullet[None, :] & (offset < _MISALIGNMENT * usual_height)
    starts_item = xp.sum(xp.asarray(in_one_list, "int32"), 0) > 1
    return is_below & is_filled & ~starts_item[None, :] & _are_alike(rows, _ARABIC_WRAPPED, xp)


@cache
def alert_pattern() -> str:
    """A pattern, for `re` and RE2 alike, of the whole texts that are a label such as "breaking news"."""
    kinds = map(stock_phrases.by_kind, languages.codes())
    phrases = sorted({phrase for by_kind in kinds for phrase in by_kind.get(stock_phrases.ALERTS, ())})
    spellings = (" ?".join(map(re.escape, phrase.replace(" ", ""))) for phrase in phrases)
    return f"(?i){_AROUND_ALERT}(?:{'|'.join(spellings)}){_AROUND_ALERT}"


def without_alerts(links: Any, is_alert: Any, within_alert: Any, xp: Any = np) -> Any:
    """The `links` [N, N] from row to row, less those that lead from a label to the sentence below it.

    `is_alert` [N] says which rows are a label, and `within_alert` [N, N] which links join the two rows of one.
    """
    ends_alert = is_alert | xp.any(within_alert, 0)
    return within_alert | (links & ~ends_alert[:, None])


def _stacked(styles: Sequence[Style]) -> Style:
    return Style(*(np.array(values, np.float32) for values in zip(*styles, strict=True)))


def are_set_alike(first: Style, second: Style) -> bool:
    """Whether two pieces of one row have the same lettering and backdrop."""
    return bool(_are_alike(_stacked([first, second]), _ARABIC, np)[0, 1])


def _matching(pattern: str, texts: Sequence[str]) -> np.ndarray:
    return np.array([bool(re.fullmatch(pattern, text)) for text in texts])


def number_blocks(styles: Sequence[Style], texts: Sequence[str], together: np.ndarray | None = None) -> list[int]:
    """Number the blocks of rows that are given from the top. Only rows that are `together`, [N, N], may share one."""
    if not styles:
        return []
    links = wraps(_stacked(styles))
    links = np.triu(links if together is None else links & together, 1)
    alert = re.compile(alert_pattern())
    is_alert, is_figure, is_listed = (_matching(pattern, texts) for pattern in (alert_pattern(), FIGURE, LISTED))
    links &= ~is_figure[:, None] & ~is_listed[None, :]
    within_alert = np.zeros_like(links)
    for upper, lower in np.argwhere(links).tolist():
        within_alert[upper, lower] = bool(alert.fullmatch(texts[upper] + texts[lower]))
    links = without_alerts(links, is_alert, within_alert)
    numbers: list[int] = []
    for above in links.T:
        numbers.append(numbers[above.argmax()] if above.any() else max(numbers, default=-1) + 1)
    return numbers
