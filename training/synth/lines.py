"""Cropped caption lines, as a detector or a person would cut them."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from ...zoo.errors import SurkhiError
from ...zoo.inputs import MARGINS
from ...zoo.segmentation.masks import MARK
from ...zoo.text import languages
from ...zoo.text.scripts import ARABIC_LETTERS, MARKS
from . import paint, scenery
from .chance import Chance
from .sources import Sources
from .typeset import Ink, Typeface

_NARROWEST_LETTER = 0.112  # of the crop's height; the tightest real tickers are near 0.125
#: The share of lines that are cut as the detector's boxes are, and of those that have only a word or two.
_DETECTED_SHARE, _SHORT_SHARE = 0.45, 0.1
#: And of those that are a number alone, whose digits then fill the height and look like letters.
_FIGURE_SHARE = 0.05
#: The height in pixels down to which a line of each style can be read.
_LEGIBLE = {"nastaleeq": 22, "arabic": 15, "latin": 9}
#: And the width, for a letter.
_LEGIBLE_WIDTH = 4.5
#: The share of Latin lines that are as soft as a small tag in an enlarged recording.
_BLURRED_SHARE = 0.08
#: Sets ink in a style, given the most that its width may be in heights, and the most words.
_Setter = Callable[[Typeface, float, int], Ink | None]


@dataclass(frozen=True)
class LineSample:
    """RGB pixels and their text, in logical and in display order.

    `mask` is 0 or one more than the pixel's index in `text`, and `marks` is true on dots and signs.
    """

    image: np.ndarray
    text: str
    shown: str
    language: str
    box: tuple[int, int, int, int]
    mask: np.ndarray | None
    marks: np.ndarray | None


def scaled_mask(ink: Ink, alpha: np.ndarray) -> np.ndarray:
    """The owners of `ink` at the size of its resized coverage `alpha`."""
    assert ink.owner is not None
    return cv2.resize(ink.owner, alpha.shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT) * (alpha > 96)


def stamp(mask: np.ndarray, owner: np.ndarray, x: int, y: int) -> None:
    """Copy the non-zero values of `owner` to where it meets `mask`."""
    rows, columns = np.nonzero(owner)
    inside = (rows + y >= 0) & (rows + y < mask.shape[0]) & (columns + x >= 0) & (columns + x < mask.shape[1])
    mask[rows[inside] + y, columns[inside] + x] = owner[rows[inside], columns[inside]]


def _ground(chance: Chance, sources: Sources, height: int, width: int) -> tuple[np.ndarray, bool]:
    kind = chance.random()
    if kind < 0.12:
        return cv2.GaussianBlur(sources.scenery.picture(chance, height, width), (0, 0), chance.uniform(0.7, 3)), True
    band = paint.gradient(chance, height, width, paint.any_colour(chance))
    if kind < 0.3:
        share = chance.uniform(0.05, 0.3)
        band = cv2.addWeighted(band, 1 - share, sources.scenery.picture(chance, height, width), share, 0)
    return band, False


def _clutter(chance: Chance, sources: Sources, canvas: np.ndarray, box: tuple[int, int, int, int]) -> None:
    """Band edges above and below the text, and slanted panels or icons beside it."""
    x, y, width, height = box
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
    for edge, side in ((x, -1), (x + width, 1)):
        at = edge + side * round(chance.uniform(0.06, 0.4) * rows)
        if chance.odds(0.14):
            far, lean = at + side * columns, side * chance.choice((0, 0, rows // 3))
            corners = [(at + lean * (side > 0), 0), (far, 0), (far, rows), (at + lean * (side < 0), rows)]
            cv2.fillPoly(canvas, [np.array(corners, np.int32)], paint.any_colour(chance), cv2.LINE_AA)
        elif chance.odds(0.05):
            size = round(rows * chance.uniform(0.6, 1))
            scenery.icon(chance, canvas, at - size * (side < 0), (rows - size) // 2, size)


def _lettered(
    chance: Chance, sources: Sources, language: str, aspect: float, upright_urdu: float, setter: _Setter
) -> tuple[Typeface, Ink, float, float]:
    """Draw ink and the margins above and below it, in its own pixels."""
    for _ in range(500):
        style = Typeface.draw(chance, sources.fonts, language, upright_urdu)
        is_detected = chance.odds(_DETECTED_SHARE)
        loose = chance.uniform(0.0, 0.2) if chance.odds(0.7) else chance.uniform(0.15, 0.36)
        loose = MARGINS[1] if is_detected else loose
        words = chance.randint(1, 2) if chance.odds(_SHORT_SHARE) else 60
        ink = setter(style, (aspect - 0.3) * (1 + 2 * loose) * (0.85 if is_detected else 1), words)
        if ink is None:
            continue
        height = ink.alpha.shape[0]
        spare = max(0.0, ink.usual_height - height)
        if height > 0.4 * ink.usual_height:
            spare *= 0 if is_detected else chance.random()
        above, below = (max(height * (loose + chance.gauss(0, 0.05)), -0.03 * height) for _ in range(2))
        if style.is_nastaleeq and chance.odds(0.1):  # tickers often cut off the tallest strokes
            above, spare = -height * chance.uniform(0.05, 0.25), 0.0
        share = chance.uniform(0.2, 0.8)
        whole = height + above + below + spare
        width = min(ink.alpha.shape[1] * style.stretch, aspect * whole)
        if width / sum(character not in MARKS for character in ink.text) < _NARROWEST_LETTER * whole:
            continue
        return style, ink, above + spare * share, below + spare * (1 - share)
    raise SurkhiError(f"the fonts lack the glyphs of the {language} text")


def line(
    chance: Chance,
    sources: Sources,
    language: str,
    height: int = 48,
    aspect: float = 8.0,
    masks: bool = False,
    upright_urdu: float = 0.16,
) -> LineSample:
    """Make a line `height` pixels high and at most `aspect` times as wide."""

    def setter(style: Typeface, room: float, words: int) -> Ink | None:
        if chance.odds(_FIGURE_SHARE):
            return sources.figure(chance, style, room, masks)
        return sources.ink(chance, style, room, masks, words)

    return _painted(chance, sources, _lettered(chance, sources, language, aspect, upright_urdu, setter), height, aspect)


def _painted(
    chance: Chance, sources: Sources, lettered: tuple[Typeface, Ink, float, float], height: int, aspect: float
) -> LineSample:
    style, ink, above, below = lettered
    factor = height / (ink.alpha.shape[0] + above + below)
    most = round(aspect * height)
    before, after = (round(height * chance.uniform(0.0, chance.choice((0.3, 0.45, 0.7)))) for _ in range(2))
    inked = min(ink.alpha.shape[1] * factor * style.stretch, most - 4)
    alpha = paint.resize(ink.alpha, inked, ink.alpha.shape[0] * factor)
    if chance.odds(0.1):
        before, after = (chance.randint(0, most - alpha.shape[1]) for _ in range(2))
    squeeze = min(1.0, (most - alpha.shape[1]) / max(1, before + after))
    x, y = int(before * squeeze), round(above * factor)
    width = max(x + alpha.shape[1] + int(after * squeeze), height // 2)
    canvas, busy = _ground(chance, sources, height, width)
    lettering = paint.Lettering.draw(chance, paint.mean_colour(canvas), busy)
    _clutter(chance, sources, canvas, (x, y, *alpha.shape[::-1]))
    for side in (-1, 1):
        if chance.odds(0.13):  # the edge of a neighbouring row
            shift = side * round(alpha.shape[0] * chance.uniform(1.0, 1.25))
            visible = y + shift + alpha.shape[0] if side < 0 else height - y - shift
            if 0 < visible < 0.4 * alpha.shape[0]:
                lettering.paint(chance, canvas, np.roll(alpha, chance.randrange(width), axis=1), x, y + shift)
    lettering.paint(chance, canvas, alpha, x, y)
    smallest = _LEGIBLE["latin" if style.is_latin else "nastaleeq" if style.is_nastaleeq else "arabic"] / len(alpha)
    smallest = max(smallest, _LEGIBLE_WIDTH * len(ink.text) / alpha.shape[1]) * (1.3 if lettering.outline else 1)
    if style.is_latin and smallest < 0.6 and chance.odds(_BLURRED_SHARE):
        canvas = cv2.GaussianBlur(canvas, (0, 0), chance.uniform(0.35, 0.62) / smallest)
        smallest = min(1.0, 1.6 * smallest)
    image = paint.damage(chance, canvas, smallest)
    if not busy and chance.odds(0.06 if style.is_nastaleeq else 0.03):
        image = _thresholded(chance, image)
    mask = marks = None
    if ink.owner is not None:
        mask = np.zeros((height, width), np.uint16)
        stamp(mask, scaled_mask(ink, alpha), x, y)
        mask, marks = mask % MARK, mask >= MARK
    top, bottom = max(0, y), min(height, y + alpha.shape[0])
    return LineSample(image, ink.text, ink.shown, style.language, (x, top, alpha.shape[1], bottom - top), mask, marks)


def _thresholded(chance: Chance, image: np.ndarray) -> np.ndarray:
    grey = cv2.resize(cv2.cvtColor(image, cv2.COLOR_RGB2GRAY), None, fx=1.5, fy=1.5, interpolation=cv2.INTER_CUBIC)
    level = cv2.threshold(grey, 0, 255, cv2.THRESH_OTSU)[0] + chance.uniform(-0.4, 0.4) * float(grey.std())
    binary = cv2.threshold(grey, level, 255, cv2.THRESH_BINARY)[1]
    return cv2.cvtColor(paint.resize(binary, image.shape[1], image.shape[0]), cv2.COLOR_GRAY2RGB)


def not_text(chance: Chance, sources: Sources, height: int = 48, aspect: float = 8.0) -> np.ndarray:
    """Make a crop that a detector might take for a line, with no text in it."""
    width = round(height * chance.scale(0.8, aspect))
    if chance.odds(0.6):
        zoom = chance.scale(0.5, 2.5)
        canvas = paint.resize(sources.scenery.picture(chance, round(height * zoom), round(width * zoom)), width, height)
    else:
        canvas = _ground(chance, sources, height, width)[0]
        if chance.odds(0.45):
            scenery.pattern(chance, canvas, chance.randint(0, 8), chance.randint(0, 8), height - 8)
        elif chance.odds(0.8):
            size = round(height * chance.uniform(0.6, 1))
            canvas = canvas[:, : round(size * chance.uniform(1.1, 3.5))].copy()
            for x in range(size // 8, canvas.shape[1] - size // 2, round(size * chance.uniform(1.1, 1.5))):
                scenery.icon(chance, canvas, x, (height - size) // 2, size)
    return paint.damage(chance, canvas, 0.4)


def _shows_its_language(style: Typeface, text: str) -> bool:
    """An upright line whose letters Arabic has too is taken for Arabic, so it is no example of another language."""
    if style.is_latin:
        return True
    if len(re.findall(f"[{ARABIC_LETTERS}]", text)) <= len(re.findall("[A-Za-z]", text)):
        return False
    own, plainest = languages.find(style.language), languages.find(languages.usual("arabic")[-1])
    if style.is_nastaleeq or own == plainest or (own.telltale and re.search(own.telltale, text)):
        return True
    return bool(set(text) & set(own.letters) - set(plainest.letters) - set(plainest.own_code_points))


def line_of_script(chance: Chance, sources: Sources, language: str, height: int, aspect: float) -> np.ndarray:
    """Make a line that shows its language. A bare number shows it by its digits, and ASCII ones count as English."""
    figure_share = 0.2 if language == languages.usual("arabic")[-1] else 0.08

    def setter(style: Typeface, room: float, words: int) -> Ink | None:
        if chance.odds(figure_share):
            return sources.figure(chance, style, room)
        ink = sources.ink(chance, style, room, words=words)
        return ink if ink and _shows_its_language(style, ink.text) else None

    aspect *= chance.choice((1, 1, 0.5))
    return _painted(chance, sources, _lettered(chance, sources, language, aspect, 0.5, setter), height, aspect).image


def line_of_other_script(chance: Chance, sources: Sources, height: int, aspect: float) -> LineSample:
    def setter(style: Typeface, room: float, words: int) -> Ink | None:
        return sources.other_script(chance, style, room, words)

    if not sources.has_other_scripts:
        raise SurkhiError("the other-script class needs a font with Latin and Cyrillic letters, and better with more")
    lettered = _lettered(chance, sources, languages.usual("latin")[0], aspect, 0, setter)
    return _painted(chance, sources, lettered, height, aspect)
