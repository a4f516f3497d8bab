"""Cropped caption lines, as a detector or a person would cut them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...zoo.errors import SurkhiError
from ...zoo.inputs import MARGINS
from ...zoo.segmentation.masks import MARK
from ...zoo.text import languages
from ...zoo.text.scripts import ARABIC_LETTERS, MARKS
from . import accents, clutter, paint, scenery, styles
from .chance import Chance
from .lettering import Lettering, paint_on_two_plates
from .sources import Sources
from .typeface import Typeface
from .typeset import Ink

#: The least mean width of a line's characters, in heights of its crop.
_MIN_LETTER_WIDTH = 0.112
#: The same for a condensed line. Real headlines that were squeezed into their band go down to about 0.07.
_MIN_CONDENSED_LETTER_WIDTH = 0.07
#: The range of a condensed line's width, as a share of its usual one.
_CONDENSED_WIDTHS = (0.5, 0.85)
#: A condensed line is drawn this many times as high, because its narrow letters would not survive the damage.
_CONDENSED_ENLARGEMENT = 1.4
#: The share of lines that are cut as the detector's boxes are.
_DETECTED_SHARE = 0.45
#: The same for headlines.
_DETECTED_HEADLINE_SHARE = 0.75
#: The share of lines that have only a word or two.
_SHORT_SHARE = 0.1
#: The share of lines that are a number alone, whose digits then fill the height and look like letters.
_FIGURE_SHARE = 0.05
#: The share of lines that are one word of two or three letters.
_SHORT_WORD_SHARE = 0.02
#: In drills, the share of lines with an accent, and of Arabic-script lines that are mostly English.
_ACCENTED_SHARE = 0.16
_MOSTLY_LATIN_SHARE = 0.03
#: The share of lines in display lettering.
_DISPLAY_SHARE = 0.16
#: The share of those, and of the other lines, that are a stock phrase alone.
_DISPLAY_LABEL_SHARE = 0.6
_ORDINARY_LABEL_SHARE = 0.03
#: At least this share of the display lettering of Urdu is in upright fonts.
_UPRIGHT_DISPLAY_SHARE = 0.6
#: The share of upright fonts among the classifier's Urdu lines, of which the many that could be Arabic are dropped.
_CLASSIFIED_UPRIGHT_SHARE = 0.62
#: A line with so many Arabic letters is in that script even among English words, which its recogniser reads too.
_MIN_OWN_LETTERS = 2
#: The classifier sees this share of the lines that have a loan letter which is another language's own.
_KEPT_LOAN_SHARE = 0.1
#: The share of display lines whose words are on two plates.
_TWO_PLATES_SHARE = 0.12
#: The share of plain, clear lines that were only a few pixels high.
_TINY_SHARE = 0.2
#: Their letters differ from the ground by at least this many grey levels, or they could not be read.
_MIN_TINY_CONTRAST = 110
#: For each style, the range of those heights in pixels.
_TINY_HEIGHTS = {"nastaleeq": (14, 23), "arabic": (10, 16), "latin": (7, 11)}
#: The least width of such a line's letters, in pixels.
_MIN_TINY_LETTER_WIDTH = 3.2
#: The height in pixels down to which a line of each style can be read.
_LEGIBLE = {"nastaleeq": 22, "arabic": 15, "latin": 9}
#: And the width, for a letter.
_LEGIBLE_WIDTH = 4.5
#: A clear line passes through no less than this share of its size.
_MIN_CLEAR_SIZE = 0.6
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


def _lettered(
    chance: Chance,
    sources: Sources,
    language: str,
    aspect: float,
    upright_urdu: float,
    setter: _Setter,
    is_condensed: bool = False,
    is_headline: bool = False,
) -> tuple[Typeface, Ink, float, float]:
    """Draw ink and the margins above and below it, in its own pixels."""
    min_letter_width = _MIN_CONDENSED_LETTER_WIDTH if is_condensed else _MIN_LETTER_WIDTH
    for _ in range(500):
        if is_headline:
            style = styles.headline(chance, sources.fonts, language)
        elif chance.odds(_DISPLAY_SHARE):
            upright = max(upright_urdu, _UPRIGHT_DISPLAY_SHARE) if upright_urdu else 0
            style = styles.display(chance, sources.fonts, language, upright)
        else:
            style = styles.ordinary(chance, sources.fonts, language, upright_urdu)
        if is_condensed:
            style = replace(style, stretch=style.stretch * chance.scale(*_CONDENSED_WIDTHS))
        is_detected = chance.odds(_DETECTED_HEADLINE_SHARE if is_headline else _DETECTED_SHARE)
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
        if width / sum(character not in MARKS for character in ink.text) < min_letter_width * whole:
            continue
        return style, ink, above + spare * share, below + spare * (1 - share)
    raise SurkhiError(f"the fonts lack the glyphs of the {language} text")


def _words(chance: Chance, sources: Sources, style: Typeface, room: float, words: int, masks: bool) -> Ink | None:
    """Set a stock phrase, one short word, or a piece of a caption."""
    if chance.odds(_DISPLAY_LABEL_SHARE if style.is_display else _ORDINARY_LABEL_SHARE):
        return sources.label(chance, style, room, masks)
    if chance.odds(_SHORT_WORD_SHARE):
        return sources.short_word(chance, style, room, masks)
    if sources.drills and not (style.is_latin or masks) and chance.odds(_MOSTLY_LATIN_SHARE):
        return sources.mostly_latin(chance, style, room)
    ink = sources.ink(chance, style, room, masks, words)
    return accents.accented(chance, style, ink) if ink and sources.drills and chance.odds(_ACCENTED_SHARE) else ink


def line(
    chance: Chance,
    sources: Sources,
    language: str,
    height: int = 48,
    aspect: float = 8.0,
    masks: bool = False,
    upright_urdu: float = 0.16,
    is_condensed: bool = False,
) -> LineSample:
    """Make a line `height` pixels high and at most `aspect` times as wide. A condensed line is somewhat higher."""

    def setter(style: Typeface, room: float, words: int) -> Ink | None:
        if chance.odds(_FIGURE_SHARE):
            return sources.figure(chance, style, room, masks)
        return _words(chance, sources, style, room, words, masks)

    lettered = _lettered(chance, sources, language, aspect, upright_urdu, setter, is_condensed)
    height = round(height * _CONDENSED_ENLARGEMENT) if is_condensed else height
    return _painted(chance, sources, lettered, height, aspect)


def headline(
    chance: Chance, sources: Sources, language: str, height: int, aspect: float, is_condensed: bool
) -> LineSample:
    """Make a line as most real ones are: plain words in the language's usual style, and clearly legible."""

    def setter(style: Typeface, room: float, _: int) -> Ink | None:
        return sources.headline(chance, style, room)

    lettered = _lettered(chance, sources, language, aspect, 0, setter, is_condensed, is_headline=True)
    height = round(height * _CONDENSED_ENLARGEMENT) if is_condensed else height
    return _painted(chance, sources, lettered, height, aspect, is_clear=True)


def _painted(
    chance: Chance,
    sources: Sources,
    lettered: tuple[Typeface, Ink, float, float],
    height: int,
    aspect: float,
    is_clear: bool = False,
) -> LineSample:
    style, ink, above, below = lettered
    factor = height / (ink.alpha.shape[0] + above + below)
    most = round(aspect * height)
    (left_end, before), (right_end, after) = (clutter.draw_end(chance, height) for _ in range(2))
    inked = min(ink.alpha.shape[1] * factor * style.stretch, most - 4)
    reserved = before * bool(left_end) + after * bool(right_end)
    narrowest = max(0.85 * inked, _MIN_LETTER_WIDTH * height * len(ink.text))
    inked = min(inked, max(most - reserved, narrowest))  # a full line is squeezed a little, for what stands beside it
    alpha = paint.resize(ink.alpha, inked, ink.alpha.shape[0] * factor)
    if chance.odds(0.1):
        before, after = (chance.randint(0, most - alpha.shape[1]) for _ in range(2))
    squeeze = min(1.0, (most - alpha.shape[1]) / max(1, before + after))
    x, y = int(before * squeeze), round(above * factor)
    width = max(x + alpha.shape[1] + int(after * squeeze), height // 2)
    canvas, busy = _ground(chance, sources, height, width)
    ground = paint.mean_colour(canvas)
    lettering = Lettering.draw(chance, ground, busy, style.is_display)
    box = (x, y, alpha.shape[1], alpha.shape[0])
    clutter.paint_band_edges(chance, sources, canvas, box)
    clutter.paint_end(chance, sources, canvas, box, left_end, -1)
    clutter.paint_end(chance, sources, canvas, box, right_end, 1)
    for side in (-1, 1):
        if chance.odds(0.13):  # the edge of a neighbouring row
            shift = side * round(alpha.shape[0] * chance.uniform(1.0, 1.25))
            visible = y + shift + alpha.shape[0] if side < 0 else height - y - shift
            if 0 < visible < 0.4 * alpha.shape[0]:
                lettering.paint(chance, canvas, np.roll(alpha, chance.randrange(width), axis=1), x, y + shift)
    has_two_parts = " " in ink.text and not isinstance(ink, accents.AccentedInk)
    if style.is_display and not style.is_nastaleeq and has_two_parts and chance.odds(_TWO_PLATES_SHARE):
        paint_on_two_plates(chance, lettering, canvas, alpha, x, y)
    else:
        accents.paint_line(chance, lettering, canvas, ink, alpha, x, y)
    letter_width = alpha.shape[1] / len(ink.text)
    contrast = abs(paint.luma(lettering.colour) - paint.luma(ground))
    is_plain = not (busy or lettering.outline or lettering.depth or lettering.glow)
    # Hollow strokes are thin, and the words beside a large figure are small.
    is_delicate = lettering.hollow or isinstance(ink, accents.AccentedInk)
    if is_clear:
        image = paint.miniature(chance, canvas, chance.uniform(_MIN_CLEAR_SIZE, 1))
    elif is_plain and not is_delicate and contrast >= _MIN_TINY_CONTRAST and chance.odds(_TINY_SHARE):
        factor = max(chance.uniform(*_TINY_HEIGHTS[style.kind]) / len(alpha), _MIN_TINY_LETTER_WIDTH / letter_width)
        image = paint.miniature(chance, canvas, min(factor, 1.0))
    else:
        smallest = max(_LEGIBLE[style.kind] / len(alpha), _LEGIBLE_WIDTH / letter_width)
        image = _damaged(chance, canvas, style, smallest * (2 if is_delicate else 1.3 if lettering.outline else 1))
        if not (busy or style.is_display) and chance.odds(0.06 if style.is_nastaleeq else 0.03):
            image = _thresholded(chance, image)
    mask = marks = None
    if ink.owner is not None:
        mask = np.zeros((height, width), np.uint16)
        stamp(mask, scaled_mask(ink, alpha), x, y)
        mask, marks = mask % MARK, mask >= MARK
    top, bottom = max(0, y), min(height, y + alpha.shape[0])
    return LineSample(image, ink.text, ink.shown, style.language, (x, top, alpha.shape[1], bottom - top), mask, marks)


def _damaged(chance: Chance, canvas: np.ndarray, style: Typeface, smallest: float) -> np.ndarray:
    if style.is_latin and smallest < 0.6 and chance.odds(_BLURRED_SHARE):
        canvas = cv2.GaussianBlur(canvas, (0, 0), chance.uniform(0.35, 0.62) / smallest)
        smallest = min(1.0, 1.6 * smallest)
    return paint.damage(chance, canvas, smallest)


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
    if len(re.findall(f"[{ARABIC_LETTERS}]", text)) < _MIN_OWN_LETTERS:
        return False
    own, plainest = languages.find(style.language), languages.find(languages.usual("arabic")[-1])
    if style.is_nastaleeq or own == plainest or (own.telltale and re.search(own.telltale, text)):
        return True
    return bool(set(text) & set(own.letters) - set(plainest.letters) - set(plainest.own_code_points))


def _has_rivals_letter(text: str, language: str) -> bool:
    """Whether a text has a loan letter, such as گ in Arabic, that is a default language's own."""
    loans = set(text) & set(languages.find(language).loan_letters)
    return any(loans & set(languages.find(code).letters) for code in languages.DEFAULT_LANGUAGES)


def line_of_script(chance: Chance, sources: Sources, language: str, height: int, aspect: float) -> np.ndarray:
    """Make a line that shows its language. A bare number shows it by its digits, and ASCII ones count as English."""
    figure_share = 0.2 if language == languages.usual("arabic")[-1] else 0.08

    def setter(style: Typeface, room: float, words: int) -> Ink | None:
        if chance.odds(figure_share):
            return sources.figure(chance, style, room)
        if not style.is_latin and chance.odds(2 * _MOSTLY_LATIN_SHARE):
            ink = sources.mostly_latin(chance, style, room)
        else:
            ink = _words(chance, sources, style, room, words, masks=False)
        if ink is None or not _shows_its_language(style, ink.text):
            return None
        # Recognisers are drilled in loan letters. At that rate a classifier would not take پ or گ for a sign of Urdu.
        return None if _has_rivals_letter(ink.text, language) and not chance.odds(_KEPT_LOAN_SHARE) else ink

    aspect *= chance.choice((1, 1, 0.5))
    lettered = _lettered(chance, sources, language, aspect, _CLASSIFIED_UPRIGHT_SHARE, setter)
    return _painted(chance, sources, lettered, height, aspect).image


def line_of_other_script(chance: Chance, sources: Sources, height: int, aspect: float) -> LineSample:
    def setter(style: Typeface, room: float, words: int) -> Ink | None:
        return sources.other_script(chance, style, room, words)

    if not sources.has_other_scripts:
        raise SurkhiError(
            "the other-script class needs a font with Latin and Cyrillic letters; more scripts are better"
        )
    lettered = _lettered(chance, sources, languages.usual("latin")[0], aspect, 0, setter)
    return _painted(chance, sources, lettered, height, aspect)
