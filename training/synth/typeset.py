"""Words set as a line of ink, the way caption generators space them."""

import re
from dataclasses import dataclass, replace
from functools import cache

import cv2
import numpy as np

from ...zoo.errors import SurkhiError
from ...zoo.segmentation.masks import MARK, marks
from ...zoo.text import bidi, languages
from ...zoo.text.scripts import ARABIC_LETTERS, CURRENCY_SIGNS, DIGITS, HALF_SPACE, LIGATURE, MARKS, NON_JOINERS
from .chance import Chance
from .faces import EM, Face, Piece, Shaping, piece
from .fonts import Fonts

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


@dataclass(frozen=True)
class Typeface:
    """Everything about lettering that stays the same along a line."""

    language: str
    fonts: Fonts
    face: Face
    latin: Face
    latin_scale: float = 1.0
    shaping: Shaping = Shaping()  # noqa: RUF009
    space: float = 0.0
    gap: float = 0.0
    jitter: float = 0.0
    kerned: bool = False
    flatten: float = 0.0
    kashida: float = 0.0
    bold: float = 0.0
    stretch: float = 1.0
    slant: float = 0.0
    warp: float = 0.0
    loose_dots: float = 0.0
    #: How much each ligature's slope and slant vary, as the spread of their tangents.
    sway: float = 0.0
    #: Factors on the size of Eastern digits, and on the size and the room of the separators in numbers.
    digit_scale: float = 1.0
    separator_scale: float = 1.0
    #: Whether a prefix before a number, a quotation mark or a Latin word ends in a tatweel, as in بـ300.
    extends_prefixes: bool = False
    #: Whether this is the lettering of a label or a title, which is often decorated.
    is_display: bool = False

    @classmethod
    def draw(cls, chance: Chance, fonts: Fonts, language: str, upright_urdu: float = 0.12) -> "Typeface":
        """`upright_urdu` is the share of upright fonts, for a language that is mostly set in Nastaleeq."""
        style = languages.find(language).style
        styles = {
            "nastaleeq": ("arabic", "nastaleeq") if chance.odds(upright_urdu) else ("nastaleeq", "arabic"),
            "arabic": ("arabic",),
            "latin": ("latin", "arabic") if chance.odds(0.92) else ("arabic", "latin"),
        }[style]
        face = fonts.pick(chance, language, *styles)
        if face is None:
            raise SurkhiError(f"none of the fonts can write {language}")
        plain = cls(language, fonts, face, face)
        if style == "latin":
            return plain._as_latin(chance)
        locale = Shaping(locale=language if chance.odds(0.5) else "")
        drawn = plain._as_nastaleeq(chance) if face.is_nastaleeq else plain._as_upright(chance)
        if face.has("3") and face.maps("A") and chance.odds(0.2 if face.is_nastaleeq else 0.7):
            return replace(drawn, shaping=locale)
        scale = plain.usual_height / EM * chance.uniform(*((0.45, 0.8) if face.is_nastaleeq else (0.7, 1.0)))
        latin = fonts.pick(chance, languages.usual("latin")[0], "latin", "arabic") or face
        return replace(drawn, shaping=locale, latin=latin, latin_scale=scale)

    def _as_upright(self, chance: Chance) -> "Typeface":
        widened = chance.uniform(1.15, 1.55) if chance.odds(0.06) else 1.0  # to fill a plate
        return replace(
            self,
            space=chance.uniform(0.15, 0.38) * EM,
            kashida=0.25 if chance.odds(0.12) else 0.0,
            bold=chance.choice((0, 0, 1)) * chance.uniform(-0.3, 1),
            stretch=chance.scale(0.7, 1.25) * widened,
            slant=chance.uniform(-0.15, 0.2) if chance.odds(0.08) else 0.0,
            warp=chance.uniform(0, 0.6),
        )

    def _as_latin(self, chance: Chance) -> "Typeface":
        upright = self._as_upright(chance)
        is_spaced = chance.odds(0.08)
        tracking = chance.randint(4, 22) if is_spaced else chance.choice((-2, -1, 0, 0, 0, 0, 0, 1, 2))
        return replace(
            upright,
            space=upright.space + 1.2 * max(tracking, 0),
            shaping=Shaping(tracking, ligatures=not tracking and chance.odds(0.7)),
            kashida=0.0,
            stretch=chance.uniform(0.45, 0.7) if chance.odds(0.14) else upright.stretch,  # squeezed to fit a band
            slant=chance.uniform(0.1, 0.28) if chance.odds(0.06) else 0.0,
        )

    def _as_nastaleeq(self, chance: Chance) -> "Typeface":
        size = self.usual_height / EM
        widened = chance.uniform(1.15, 1.55) if chance.odds(0.15) else 1.0
        weight = chance.uniform(1.1, 1.4) if chance.odds(0.1) else chance.uniform(-0.1, 1.15)  # name plates are heavy
        return replace(
            self,
            # Nastaleeq on TV often has no word spaces at all, and a reader has to infer them.
            space=chance.choice((0, chance.uniform(0.03, 0.3))) * EM * size / 1.5,
            gap=chance.uniform(-0.05, 0.07) * EM,
            jitter=chance.uniform(0, 0.035) * EM,
            kerned=chance.odds(0.45),
            flatten=chance.uniform(0.0, 0.7),
            bold=weight * size,
            stretch=chance.scale(0.8, 1.5) * widened,
            slant=chance.uniform(-0.12, 0.2) if chance.odds(0.25) else 0.0,
            warp=chance.uniform(0, 1.25) * size,
            loose_dots=chance.uniform(0.005, 0.035) if chance.odds(0.6) else 0.0,
        )

    @classmethod
    def plain(cls, chance: Chance, fonts: Fonts, language: str) -> "Typeface":
        """A style without the distortions that are meant to make training hard."""
        style = cls.draw(chance, fonts, language, upright_urdu=0)
        undistorted = replace(style, jitter=0, gap=0, kashida=0, slant=0, warp=0, loose_dots=0, shaping=Shaping())
        stretch = 1.15 if style.is_nastaleeq else 1.0
        return replace(undistorted, space=min(style.space, 0.38 * EM), bold=0.4, stretch=stretch)

    @property
    def is_latin(self) -> bool:
        return languages.find(self.language).script == "latin"

    @property
    def is_nastaleeq(self) -> bool:
        return not self.is_latin and self.face.is_nastaleeq

    @property
    def kind(self) -> str:
        """How the lettering looks: "latin", "nastaleeq", or "arabic" for an upright font of that script."""
        return "latin" if self.is_latin else "nastaleeq" if self.is_nastaleeq else "arabic"

    @property
    def usual_height(self) -> float:
        return _size(self.face, self.is_latin) * (1 - 0.1 * self.flatten)

    @property
    def letter_width(self) -> float:
        """About the mean advance of a character, before any stretch."""
        if self.is_latin:
            sample = piece(self.face, "SEAT" if self.face.has_only_capitals else "Seat", False, self.shaping)
            return sample.advance / 4.3 if sample else EM / 2
        return 0.185 * self.usual_height if self.is_nastaleeq else 0.42 * EM


@cache
def _size(face: Face, is_latin: bool) -> float:
    """From the top of a face's tall letters to the foot of its deep ones."""
    probes = ["H", "dpg"] if is_latin else ["کا", "میں", "گئے", "نج"] if face.is_nastaleeq else ["أل", "في", "حر"]
    pieces = [found for probe in probes if (found := piece(face, probe, not is_latin))]
    if not pieces:
        return EM
    return max(p.top + p.alpha.shape[0] for p in pieces) - min(p.top for p in pieces)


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
            tall = max(1.0, -shaped.top / (0.62 * _size(style.face, False)))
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
            dotted = cv2.dilate(marks(shaped.owner * (shaped.alpha > 96)).astype(np.uint8), _CROSS) * (shaped.owner > 0)
            numbered = (numbers[shaped.owner] + dotted * np.int32(MARK)).astype(np.uint16)
            np.copyto(owner[area], numbered, where=shaped.alpha > alpha[area])
        np.maximum(alpha[area], shaped.alpha, out=alpha[area])
    alpha, owner = _distort(chance, style, alpha, owner)
    x, y, width, height = cv2.boundingRect((alpha > 64).astype(np.uint8))
    if not width:
        return None
    area = np.s_[y : y + height, x : x + width]
    shown = "".join(glyph for _, glyph in glyphs)
    return Ink(text, shown, alpha[area], None if owner is None else owner[area], style.usual_height, 6 - top - y)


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
        dot = cv2.addWeighted(dot, 1 - swell, cv2.dilate(dot, _CROSS), swell, 0)
        across, down = (round(float(np.interp(x / 24, range(len(shift)), shift))) for shift in shifts)
        left = min(max(x - 1 + across, 0), alpha.shape[1] - dot.shape[1])
        top = min(max(y - 1 + down, 0), alpha.shape[0] - dot.shape[0])
        area = np.s_[top : top + dot.shape[0], left : left + dot.shape[1]]
        if owner is not None:
            owner[area][dot > alpha[area]] = number
        np.maximum(alpha[area], dot, out=alpha[area])
    return alpha, owner


def _distort(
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
            alpha = cv2.addWeighted(alpha, 2 - style.bold, cv2.dilate(alpha, _CROSS), style.bold - 1, 0)
    if owner is not None:
        owner = np.where(owner > 0, owner, cv2.dilate(owner, np.ones((5, 5), np.uint8)))
    return alpha, owner


_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
_PENS = [(cv2.MORPH_CROSS, (3, 3))] * 3 + [(cv2.MORPH_RECT, (3, 1)), (cv2.MORPH_RECT, (1, 3))]
