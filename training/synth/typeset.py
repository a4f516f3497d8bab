"""Words set as a line of ink, the way caption generators space them."""

import re
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...zoo.errors import SurkhiError
from ...zoo.segmentation.masks import MARK, marks
from ...zoo.text import bidi
from ...zoo.text import scripts as script
from .chance import Chance
from .fonts import EM, Face, Fonts, Piece, piece

_MARKS = script.VOWEL_MARKS + script.HONORIFIC_MARKS
_LETTERS = script.ARABIC_LETTERS
_TOKEN = re.compile(f"(?P<word>[{_LETTERS}{_MARKS}]+)|(?P<space> )|(?P<own>[\u0600-\u06ff])|[^ \u0600-\u06ff]+")
_ROWS = 6 * EM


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


@dataclass(frozen=True)
class Typeface:
    """Everything about lettering that stays the same along a line."""

    language: str
    face: Face
    latin: Face
    latin_scale: float
    space: float
    gap: float
    jitter: float
    kerned: bool
    flatten: float
    tracking: int
    kashida: float
    bold: float
    stretch: float
    slant: float
    warp: float
    loose_dots: float

    @classmethod
    def draw(cls, chance: Chance, fonts: Fonts, language: str, upright_urdu: float = 0.12) -> "Typeface":
        groups = {
            "ur": ("ur", "nastaleeq") if chance.odds(upright_urdu) else ("nastaleeq", "ur"),
            "ar": ("ar",),
            "en": ("latin", "en") if chance.odds(0.8) else ("en",),
        }[language]
        face = fonts.pick(chance, *groups)
        if face is None:
            raise SurkhiError(f"none of the fonts can write {language}")
        sloped = language == "ur" and face.is_nastaleeq
        own_latin = language == "en" or (not sloped and face.has("A") and chance.odds(0.7))
        latin = face if own_latin else fonts.pick(chance, "latin", "en") or face
        size = _size(face, language) / EM
        # Nastaleeq on TV often has no word spaces at all, and a reader has to infer them.
        space = chance.choice((0, chance.uniform(0.03, 0.3))) if sloped else chance.uniform(0.17, 0.38)
        widened = chance.uniform(1.15, 1.55) if chance.odds(0.15 if sloped else 0.05) else 1.0  # to fill a plate
        weight = chance.uniform(1.1, 1.4) if chance.odds(0.1) else chance.uniform(-0.1, 1.15)  # name plates are heavy
        return cls(
            language=language,
            face=face,
            latin=latin,
            latin_scale=1.0 if own_latin else size * chance.uniform(*((0.45, 0.8) if sloped else (0.7, 1.0))),
            space=space * EM * (size / 1.5 if sloped else 1),
            gap=chance.uniform(-0.05, 0.07) * EM if sloped else 0.0,
            jitter=chance.uniform(0, 0.035) * EM if sloped else 0.0,
            kerned=sloped and chance.odds(0.45),
            flatten=chance.uniform(0.0, 0.7) if sloped else 0.0,
            tracking=chance.choice((-2, -1, 0, 0, 0, 0, 0, 1, 2, 4)) if language == "en" else 0,
            kashida=0.25 if language != "en" and not sloped and chance.odds(0.12) else 0.0,
            bold=weight * size if sloped else chance.choice((0, 0, 1)) * chance.uniform(-0.3, 1),
            stretch=(chance.scale(0.85, 1.5) if sloped else chance.scale(0.7, 1.25)) * widened,
            slant=chance.uniform(-0.12, 0.2) if chance.odds(0.25 if sloped else 0.08) else 0.0,
            warp=chance.uniform(0, 1.25) * size if sloped else chance.uniform(0, 0.6),
            loose_dots=chance.uniform(0.005, 0.035) if sloped and chance.odds(0.6) else 0.0,
        )

    @classmethod
    def plain(cls, chance: Chance, fonts: Fonts, language: str) -> "Typeface":
        """A style without the distortions that are meant to make training hard."""
        style = cls.draw(chance, fonts, language, upright_urdu=0)
        stretch = 1.15 if style.face.is_nastaleeq else 1.0
        return replace(
            style, jitter=0, gap=0, kashida=0, slant=0, warp=0, loose_dots=0, tracking=0, bold=0.4, stretch=stretch
        )

    @property
    def usual_height(self) -> float:
        return _size(self.face, self.language) * (1 - 0.1 * self.flatten)


def _size(face: Face, language: str) -> float:
    probes = {"ur": ["کا", "میں", "گئے", "نج"], "ar": ["أل", "في", "حر"], "en": ["Hdpg"]}[language]
    pieces = [found for probe in probes if (found := piece(face, probe, language != "en"))]
    if not pieces:
        return EM
    return max(p.top + p.alpha.shape[0] for p in pieces) - min(p.top for p in pieces)


def _resized(source: Piece, across: float, down: float) -> Piece:
    height, width = source.alpha.shape
    size = (max(1, round(width * across)), max(1, round(height * down)))
    alpha = cv2.resize(source.alpha, size, interpolation=cv2.INTER_LINEAR)
    owner = cv2.resize(source.owner, size, interpolation=cv2.INTER_NEAREST)
    return Piece(alpha, owner, round(source.left * across), round(source.top * down), source.advance * across)


def _word_pieces(
    chance: Chance, style: Typeface, word: str, indexes: list[int]
) -> list[tuple[Piece | None, list[int]]]:
    """Shape a logical-order word into pieces, left to right."""
    if not style.face.is_nastaleeq:
        joins = [i for i in range(1, len(word)) if word[i - 1] not in script.NON_JOINERS + _MARKS + "ل"]
        joins = [i for i in joins if word[i] not in _MARKS + "ء"]
        if joins and chance.odds(style.kashida):
            at, length = chance.choice(joins), chance.randint(1, chance.choice((3, 5, 9)))
            word = word[:at] + "\u0640" * length + word[at:]
            indexes = indexes[:at] + [indexes[at - 1]] * length + indexes[at:]
        return [(piece(style.face, word, True), indexes)]
    pieces = []
    for match in reversed(list(script.LIGATURE.finditer(word))):
        shaped = piece(style.face, match[0], True)
        if shaped:
            # Broadcast Nastaleeq draws each ligature by itself, flatter than the open fonts stack them.
            tall = max(1.0, -shaped.top / (0.62 * _size(style.face, "ur")))
            across, down = chance.scale(0.9, 1.12), chance.scale(0.93, 1.07) * tall**-style.flatten
            shaped = _resized(shaped, across, down)
        pieces.append((shaped, indexes[match.start() : match.end()]))
    return pieces


def _glyphs(chance: Chance, text: str, language: str) -> list[tuple[int, str]]:
    glyphs = bidi.displayed(text, language)
    if language != "en" and chance.odds(0.5):
        # Standard layout puts the percent sign on the far side of a number that follows Arabic letters.
        percentage = f"(?<![^ ])[{script.DIGITS}.٫]+[%٪](?= [{_MARKS}]*[{_LETTERS}])"
        for match in re.finditer(percentage, bidi.to_display(text, language)):
            start, end = match.span()
            glyphs[start:end] = [glyphs[end - 1], *glyphs[start : end - 1]]
    return glyphs


def _place(
    chance: Chance, style: Typeface, glyphs: list[tuple[int, str]]
) -> list[tuple[Piece, int, int, list[int]]] | None:
    """Position the pieces of a line, or return None if the fonts lack one of its characters."""
    shown = "".join(glyph for _, glyph in glyphs)
    placed, pen, space = [], 0.0, 0.0
    skyline = np.full(_ROWS, -9999)
    drop = round(chance.uniform(-0.05, 0.2) * EM) if style.face.is_nastaleeq else 0
    for token in _TOKEN.finditer(shown):
        indexes = [index for index, _ in glyphs[token.start() : token.end()]]
        if token["space"]:
            space = style.space * chance.uniform(0.8, 1.25)
            continue
        if token["word"]:
            pieces = _word_pieces(chance, style, token[0][::-1], indexes[::-1])
        elif token["own"]:
            pieces = [(piece(style.face, token[0], False), indexes)]
        else:
            shaped = piece(style.latin, token[0], False, style.tracking)
            if shaped and style.latin_scale != 1:
                shaped = _resized(shaped, style.latin_scale * 0.95, style.latin_scale)
            pieces = [(shaped, indexes)]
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
    return Ink(text, shown, alpha[area], None if owner is None else owner[area], style.usual_height)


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
        grid = chance.choice((13, 22)) if style.face.is_nastaleeq else 22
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
