"""Font files: what each can draw, and shaped pieces of text as bitmaps."""

import io
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import freetype
import numpy as np
import uharfbuzz
from fontTools.ttLib import TTFont

from ...zoo.errors import SurkhiError
from . import graphite
from .chance import Chance

hb: Any = uharfbuzz  # a compiled module without type information

EM = 48
SUFFIXES = (".ttf", ".otf", ".woff", ".woff2")
_PROBES = {"ur": "ٹڈڑںہھےیکگپچ", "ar": "ابتجدرسعفكلمهيةى", "en": "AZaegz09"}
_LIGHTEST_WEIGHT = 350


@dataclass(frozen=True)
class Piece:
    """A shaped word or ligature. `owner` numbers each pixel's character from 1."""

    alpha: np.ndarray
    owner: np.ndarray
    left: int
    top: int
    advance: float

    @cached_property
    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last inked column of each row; far outside for an empty row."""
        ink = self.alpha > 96
        inked = ink.any(axis=1)
        first = np.where(inked, ink.argmax(axis=1), 9999)
        last = np.where(inked, ink.shape[1] - ink[:, ::-1].argmax(axis=1), -9999)
        return first, last


class Face:
    """One weight of one font."""

    def __init__(self, data: bytes, weight: float | None = None, em: int = EM) -> None:
        self._file = (data, weight)
        self._shaper = hb.Font(hb.Face(data))
        self._shaper.scale = (em * 64, em * 64)
        system = graphite.library() if _needs_graphite(self._shaper.face.table_tags) else None
        self._graphite = graphite.Shaper(system, data, em) if system else None
        self._raster = freetype.Face(io.BytesIO(data))
        self._raster.set_pixel_sizes(0, em)
        self._glyphs: dict[int, tuple[np.ndarray, int, int]] = {}
        if weight is not None:
            self._shaper.set_variations({"wght": weight})
            axes = self._shaper.face.axis_infos
            self._raster.set_var_design_coords([weight if a.tag == "wght" else a.default_value for a in axes])

    def at_size(self, em: int) -> "Face":
        return Face(*self._file, em)

    def _glyph(self, index: int) -> tuple[np.ndarray, int, int]:
        if index not in self._glyphs:
            self._raster.load_glyph(index, freetype.FT_LOAD_FLAGS["FT_LOAD_RENDER"] | _UNHINTED_OUTLINE)
            slot = self._raster.glyph
            bitmap = slot.bitmap
            pixels = np.array(bitmap.buffer, np.uint8).reshape(bitmap.rows, bitmap.pitch)[:, : bitmap.width]
            self._glyphs[index] = (pixels, slot.bitmap_left, -slot.bitmap_top)
        return self._glyphs[index]

    def has(self, character: str) -> bool:
        index = self._shaper.get_nominal_glyph(ord(character))
        # Fonts made of whole ligatures may leave a letter's own glyph empty, so only shaping can tell.
        return bool(index) and (character.isalpha() or bool(self._glyph(index)[0].any()) or _is_mark(character))

    def _shape(self, text: str, right_to_left: bool) -> list[graphite.Glyph]:
        if self._graphite:
            return self._graphite.shape(text, right_to_left)
        buffer = hb.Buffer()
        buffer.add_codepoints([ord(character) for character in text])
        buffer.cluster_level = hb.BufferClusterLevel.MONOTONE_CHARACTERS
        buffer.guess_segment_properties()
        buffer.direction = "rtl" if right_to_left else "ltr"
        hb.shape(self._shaper, buffer, {} if right_to_left else {"liga": False, "calt": False})
        return [
            graphite.Glyph(info.codepoint, info.cluster, place.x_advance, place.x_offset, place.y_offset)
            for info, place in zip(buffer.glyph_infos, buffer.glyph_positions, strict=True)
        ]

    def draw(self, text: str, right_to_left: bool, tracking: int = 0) -> Piece | None:
        """Shape and draw `text`, or return None if the font lacks any of it."""
        if not all(map(self.has, text)) or _is_mark(text[0]):  # a mark without a letter gets a dotted circle
            return None
        placed, blanks, pen = [], set(), 0.0
        for glyph in self._shape(text, right_to_left):
            if not glyph.number:
                return None
            pixels, left, top = self._glyph(glyph.number)
            if pixels.any():
                placed.append((pixels, round(pen + glyph.x / 64) + left, top - round(glyph.y / 64), glyph.cluster))
            elif glyph.advance and text[glyph.cluster].isalpha():
                blanks.add(glyph.cluster)
            pen += glyph.advance / 64 + tracking
        inked = {cluster for *_, cluster in placed}
        # A font of whole ligatures leaves room, and draws nothing, for one that it lacks.
        if not placed or blanks - inked or (not right_to_left and len(inked) < len(text)):
            return None
        return _compose(placed, len(text), pen)

    @cached_property
    def is_nastaleeq(self) -> bool:
        """Nastaleeq hangs its letters on a slope, so a long ligature stands taller than its letters."""
        long, short = self.draw("سعصمعسص", True), self.draw("ص", True)
        if not (long and short):  # a font of whole ligatures has only those of real words
            return self.has("ے") and self.has("ب")
        return bool(long and short and long.top < short.top - 0.3 * EM)


_UNHINTED_OUTLINE = freetype.FT_LOAD_FLAGS["FT_LOAD_NO_HINTING"] | freetype.FT_LOAD_FLAGS["FT_LOAD_NO_BITMAP"]


def _needs_graphite(tables: Container[str]) -> bool:
    return "Silf" in tables and "GSUB" not in tables


def _is_mark(character: str) -> bool:
    return unicodedata.category(character) == "Mn"


def _compose(placed: list[tuple[np.ndarray, int, int, int]], length: int, advance: float) -> Piece:
    left, top = min(x for _, x, _, _ in placed), min(y for _, _, y, _ in placed)
    right = max(x + pixels.shape[1] for pixels, x, _, _ in placed)
    bottom = max(y + pixels.shape[0] for pixels, _, y, _ in placed)
    alpha = np.zeros((bottom - top, right - left), np.uint8)
    owner = np.zeros_like(alpha)
    starts = sorted({cluster for *_, cluster in placed})
    ends = dict(zip(starts, [*starts[1:], length], strict=True))
    for pixels, x, y, cluster in placed:
        height, width = pixels.shape
        area = np.s_[y - top : y - top + height, x - left : x - left + width]
        # One glyph for several characters (lam-alef) is shared out among them from right to left.
        count = ends[cluster] - cluster
        number = cluster + 1 if count == 1 else (ends[cluster] - np.arange(width) * count // width).astype(np.uint8)
        np.copyto(owner[area], number, where=pixels > alpha[area])
        np.maximum(alpha[area], pixels, out=alpha[area])
    return Piece(alpha, owner, left, top, advance)


@lru_cache(maxsize=50_000)
def piece(face: Face, text: str, right_to_left: bool, tracking: int = 0) -> Piece | None:
    return face.draw(text, right_to_left, tracking)


def _open(path: Path) -> tuple[str, list[Face]]:
    """Return a file's family and its faces that are fit for captions."""
    try:
        data = path.read_bytes()
        font: Any = TTFont(io.BytesIO(data), lazy=True)
        if font.flavor:
            font.flavor, plain = None, io.BytesIO()
            font.save(plain)
            data = plain.getvalue()
        family = "".join((font["name"].getBestFamilyName() or path.stem).split()[:2])
        axis = next((a for a in font["fvar"].axes if a.axisTag == "wght"), None) if "fvar" in font else None
        if _needs_graphite(font) and not graphite.library():  # its letters would stand unjoined
            return family, []
        if axis:
            weights = sorted({min(max(weight, axis.minValue), axis.maxValue) for weight in (400, 600, 700, 800)})
            return family, [Face(data, weight) for weight in weights]
        too_light = "OS/2" in font and 10 < font["OS/2"].usWeightClass < _LIGHTEST_WEIGHT
        return family, [] if too_light else [Face(data)]
    except Exception as error:  # the three font libraries share no exception type
        raise SurkhiError(f"{path}: not a usable font ({error})") from error


class Fonts:
    """Faces sorted by what they can write, drawn family first so that many weights count once.

    A family whose file is given several times is drawn that many times as often. The fonts `beside` these
    supply a `share` of the draws, and whatever these cannot write.
    """

    def __init__(self, paths: Iterable[Path], beside: "Fonts | None" = None, share: float = 0.0) -> None:
        self._beside, self._share = beside, share
        groups: dict[str, dict[str, list[Face]]] = defaultdict(lambda: defaultdict(list))
        times: dict[str, int] = defaultdict(int)
        for path, count in Counter(paths).items():
            family, faces = _open(path)
            times[family] = max(times[family], count)
            for face in faces:
                writes = [name for name, probe in _PROBES.items() if all(map(face.has, probe))]
                if "ur" in writes and face.is_nastaleeq:
                    writes = ["nastaleeq"]
                elif "en" in writes and len(writes) == 1:
                    writes.append("latin")
                for name in writes:
                    groups[name][family].append(face)
        self._groups = {
            name: [faces for family, faces in families.items() for _ in range(times[family])]
            for name, families in groups.items()
        }

    def prefer(self, other: "Fonts") -> None:
        """Use the faces of `other` for every group in which it has any."""
        self._groups |= other._groups

    def pick(self, chance: Chance, *groups: str) -> Face | None:
        """Draw a face from the first of `groups` that has any.

        The groups are `nastaleeq`; `ur` and `ar`, in upright styles; `en`; and `latin`, without Arabic letters.
        """
        for fonts in (self._beside, self) if self._beside and chance.odds(self._share) else (self, self._beside):
            for group in groups:
                if fonts and group in fonts._groups:
                    return chance.choice(chance.choice(fonts._groups[group]))
        return None

    def writes(self, language: str) -> bool:
        """Whether these fonts, without those beside them, have the letters of a language."""
        return language in self._groups or (language == "ur" and "nastaleeq" in self._groups)
