"""Words set as a line of ink, the way caption generators space them."""

import re
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...zoo.segmentation.masks import MARK, marks
from ...zoo.text import bidi, languages
from ...zoo.text.scripts import ARABIC_LETTERS, CURRENCY_SIGNS, DIGITS, HALF_SPACE, LIGATURE, MARKS, NON_JOINERS
from .chance import Chance
from .distortion import CROSS, distorted
from .faces import EM, Face, Piece, piece
from .typeface import Typeface, letter_height

_TOKEN = re.compile(
    f"(?P<word>[{ARABIC_LETTERS}{MARKS}{HALF_SPACE}]+)|(?P<space> )|(?P<own>[\u0600-\u06ffﷺ])"
    "|(?P<sign>[¢-¿×÷\u2020-\u2bff฿])|[^ \u0600-\u06ffﷺ¢-¿×÷\u2020-\u2bff฿]+"
)
#: A number and the sign that stands beside it.
_SIGNED = re.compile(f"([{CURRENCY_SIGNS}])([{DIGITS}.,٫]+)|([{DIGITS}.٫]+)([%٪]|°[CF]?)")
#: The Arabic prefixes that are written directly before a number.
NUMBER_PREFIXES = ("ب", "ل", "ال", "بال", "لل")
#: An ordinal number, its suffix, and any punctuation after that.
_ORDINAL = re.compile(r"(.*\d)(st|nd|rd|th)(\W*)", re.IGNORECASE)
_SEPARATOR = re.compile("([.,:])")
#: The share of ordinals whose suffix is raised.
_RAISED_SHARE = 0.6
_ROWS = 6 * EM
#: Nastaleeq may go without spaces, but two numbers or Latin words in it may not.
_MIN_LATIN_SPACE = 0.18 * EM


@dataclass(frozen=True)
class Ink:
    """A line of lettering cut tight. `owner` is a mask as `zoo.segmentation.masks` describes it."""

    text: str
    #: The same characters as they stand from left to right.
    shown: str
    alpha: np.ndarray
    owner: np.ndarray | None
    #: The height that a long line in this style would have, in the pixels of `alpha`.
    usual_height: float
    #: The row of `alpha` on which the letters stand.
    baseline: int


def _resized(source: Piece, across: float, down: float) -> Piece:
    height, width = source.alpha.shape
    size = (max(1, round(width * across)), max(1, round(height * down)))
    alpha = cv2.resize(source.alpha, size, interpolation=cv2.INTER_LINEAR)
    owner = cv2.resize(source.owner, size, interpolation=cv2.INTER_NEAREST)
    return Piece(alpha, owner, round(source.left * across), round(source.top * down), source.advance * across)


def _sheared(source: Piece, slope: float, slant: float) -> Piece:
    """A piece whose right end is lowered by `slope`, and whose top leans to the right by `slant`."""
    height, width = source.alpha.shape
    across, down = abs(round(slant * height)), abs(round(slope * width))
    left, top = across * (slant > 0), down * (slope < 0)
    matrix, size = np.array([[1, -slant, left], [slope, 1, top]]), (width + across, height + down)
    alpha = cv2.warpAffine(source.alpha, matrix, size)
    owner = cv2.warpAffine(source.owner, matrix, size, flags=cv2.INTER_NEAREST)
    return Piece(alpha, owner, source.left - across // 2, source.top - top, source.advance)


def _word_pieces(
    chance: Chance, style: Typeface, word: str, indexes: list[int]
) -> list[tuple[Piece | None, list[int]]]:
    """Shape a logical-order word into pieces, left to right."""
    if not style.face.is_nastaleeq:
        joins = [i for i in range(1, len(word)) if word[i - 1] not in NON_JOINERS + MARKS + HALF_SPACE + "ل"]
        joins = [i for i in joins if word[i] not in MARKS + HALF_SPACE + "ء۽۾\u0640"]
        if joins and chance.odds(style.kashida):
            at, length = chance.choice(joins), chance.randint(1, chance.choice((3, 5, 9)))
            word = word[:at] + "\u0640" * length + word[at:]
            indexes = indexes[:at] + [indexes[at - 1]] * length + indexes[at:]
        return [(piece(style.face, word, True, style.shaping), indexes)]
    pieces = []
    for match in reversed(list(LIGATURE.finditer(word))):
        shaped = piece(style.face, match[0], True)
        if shaped:
            # Broadcast Nastaleeq draws each ligature by itself, flatter than the open fonts stack them.
            tall = max(1.0, -shaped.top / (0.62 * letter_height(style.face, False)))
            across, down = chance.scale(0.9, 1.12), chance.scale(0.93, 1.07) * tall**-style.flatten
            shaped = _resized(shaped, across, down)
            if style.sway:
                shaped = _sheared(shaped, chance.gauss(0, style.sway), chance.gauss(0, style.sway / 2))
        pieces.append((shaped, indexes[match.start() : match.end()]))
    return pieces


def _glyphs(chance: Chance, text: str, language: str) -> list[tuple[int, str]]:
    glyphs = bidi.displayed(text, language)
    if not languages.is_right_to_left(language) or chance.odds(0.5):
        return glyphs
    # Standard layout puts the sign on the far side of a number that follows Arabic letters.
    for match in _SIGNED.finditer(bidi.to_display(text, language)):
        start, middle, end = match.start(), match.end(1 if match[1] else 3), match.end()
        first, second = glyphs[start:middle], glyphs[middle:end]
        turned = [*glyphs[:start], *(second if match[1] else second[::-1]), *first, *glyphs[end:]]
        if bidi.to_logical("".join(glyph for _, glyph in turned), language) == text:
            glyphs = turned
    return glyphs


def _sign(chance: Chance, style: Typeface, face: Face, sign: str) -> Piece | None:
    """One character. Like a caption generator, this takes from another font what the face lacks."""
    shaped = piece(face, sign, False, style.shaping)
    spare = None if shaped else style.fonts.having(chance, sign)
    return piece(spare, sign, False) if spare else shaped


def _with_small_separators(style: Typeface, run: str, indexes: list[int]) -> list[tuple[Piece | None, list[int]]]:
    pieces, scale = [], style.separator_scale
    for part in filter(None, _SEPARATOR.split(run)):
        shaped = piece(style.latin, part, False, style.shaping)
        if shaped and _SEPARATOR.match(part):
            shaped = _resized(shaped, scale, scale)
            shaped = replace(shaped, left=round(shaped.left * scale**2), advance=shaped.advance * scale)
        pieces.append((shaped, indexes[: len(part)]))
        indexes = indexes[len(part) :]
    return pieces


def _latin_pieces(
    chance: Chance, style: Typeface, run: str, indexes: list[int]
) -> list[tuple[Piece | None, list[int]]]:
    """Shape a run of Latin letters, digits and punctuation. The suffix of an ordinal may be small and raised."""
    if style.separator_scale != 1:
        return _with_small_separators(style, run, indexes)
    ordinal = _ORDINAL.fullmatch(run)
    if not (ordinal and chance.odds(_RAISED_SHARE)):
        return [(piece(style.latin, run, False, style.shaping), indexes)]
    number, suffix, rest = (
        piece(style.latin, part, False, style.shaping) if part else None for part in ordinal.groups()
    )
    if number and suffix:
        size = chance.uniform(0.5, 0.7)
        suffix = replace(_resized(suffix, size, size), top=number.top - chance.randint(0, 3))
    start, stop = ordinal.span(2)
    parts = [(number, indexes[:start]), (suffix, indexes[start:stop]), (rest, indexes[stop:])]
    return [(shaped, owners) for shaped, owners in parts if owners]


def _place(
    chance: Chance, style: Typeface, glyphs: list[tuple[int, str]]
) -> list[tuple[Piece, int, int, list[int]]] | None:
    """Position the pieces of a line, or return None if the fonts lack one of its characters."""
    shown = "".join(glyph for _, glyph in glyphs)
    placed, pen, space = [], 0.0, 0.0
    skyline = np.full(_ROWS, -9999)
    drop = round(chance.uniform(-0.05, 0.2) * EM) if style.is_nastaleeq else 0
    for token in _TOKEN.finditer(shown):
        indexes = [index for index, _ in glyphs[token.start() : token.end()]]
        if token["space"]:
            beside = shown[token.start() - 1 : token.end() + 1]
            least = _MIN_LATIN_SPACE * style.latin_scale if beside.isascii() or beside[::2].isdecimal() else 0
            space = max(style.space, least) * chance.uniform(0.8, 1.25)
            continue
        if token["word"]:
            word, indexes = token[0][::-1], indexes[::-1]
            if style.extends_prefixes and word in NUMBER_PREFIXES and shown[: token.start()][-1:].strip():
                word, indexes = word + "\u0640", [*indexes, indexes[-1]]
            pieces = _word_pieces(chance, style, word, indexes)
        elif token["own"]:
            sign, scale = _sign(chance, style, style.face, token[0]), style.digit_scale
            pieces = [(_resized(sign, scale, scale) if sign and scale != 1 and token[0].isdigit() else sign, indexes)]
        else:
            if token["sign"]:
                pieces = [(_sign(chance, style, style.latin, token[0]), indexes)]
            else:
                pieces = _latin_pieces(chance, style, token[0], indexes)
            if (scale := style.latin_scale) != 1:
                pieces = [(shaped and _resized(shaped, scale * 0.95, scale), owners) for shaped, owners in pieces]
        for shaped, owners in pieces:
            if shaped is None:
                return None
            y = shaped.top + (round(chance.gauss(0, style.jitter * 0.6)) if token["word"] else 0)
            y += 0 if token["word"] or token["own"] else drop
            rows = slice(y + 4 * EM, y + 4 * EM + shaped.alpha.shape[0])
            if rows.start < 0 or rows.stop > _ROWS:
                return None
            gap = space + (style.gap + chance.gauss(0, style.jitter) if token["word"] else style.jitter / 2)
            x = pen + gap + shaped.left
            if style.kerned:
                first, last = shaped.outline
                if token["word"] and placed:
                    touching = int((skyline[rows] - first).max())
                    x = max(touching + space + 0.1 * EM + abs(gap - space), x - 0.2 * EM)
                np.maximum(skyline[rows], last + round(x), out=skyline[rows])
            placed.append((shaped, round(x), y, owners))
            pen, space = x - shaped.left + shaped.advance, 0.0
    return placed


def set_text(chance: Chance, style: Typeface, text: str, masks: bool = False) -> Ink | None:
    """Draw logical `text`. Returns None, never a box or a blank, where a glyph is missing."""
    glyphs = _glyphs(chance, text, style.language)
    placed = _place(chance, style, glyphs)
    if not placed:
        return None
    left, top = min(x for _, x, _, _ in placed), min(y for _, _, y, _ in placed)
    height = max(y + p.alpha.shape[0] for p, _, y, _ in placed) - top + 12
    side = 6 + round(abs(style.slant) * height / 2)
    width = max(x + p.alpha.shape[1] for p, x, _, _ in placed) - left + 2 * side
    alpha = np.zeros((height, width), np.uint8)
    owner = np.zeros((height, width), np.uint16) if masks else None
    for shaped, x, y, indexes in placed:
        row, column = y - top + 6, x - left + side
        area = np.s_[row : row + shaped.alpha.shape[0], column : column + shaped.alpha.shape[1]]
        if owner is not None:
            numbers = np.array([-1, *indexes], np.int32) + 1
            dotted = cv2.dilate(marks(shaped.owner * (shaped.alpha > 96)).astype(np.uint8), CROSS) * (shaped.owner > 0)
            numbered = (numbers[shaped.owner] + dotted * np.int32(MARK)).astype(np.uint16)
            np.copyto(owner[area], numbered, where=shaped.alpha > alpha[area])
        np.maximum(alpha[area], shaped.alpha, out=alpha[area])
    alpha, owner = distorted(chance, style, alpha, owner)
    x, y, width, height = cv2.boundingRect((alpha > 64).astype(np.uint8))
    if not width:
        return None
    area = np.s_[y : y + height, x : x + width]
    shown = "".join(glyph for _, glyph in glyphs)
    return Ink(text, shown, alpha[area], None if owner is None else owner[area], style.usual_height, 6 - top - y)
