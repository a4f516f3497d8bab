"""Font files, sorted by the languages and styles that they can write."""

import io
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from fontTools.ttLib import TTFont

from ...zoo.errors import SurkhiError
from ...zoo.text import languages
from . import graphite
from .chance import Chance
from .faces import Face, needs_graphite

SUFFIXES = (".ttf", ".otf", ".ttc", ".woff", ".woff2")
_LIGHTEST_WEIGHT = 350
_WEIGHTS = (400, 600, 700, 900)
#: A font writes a language even without so many of its letters. Words that have those are not drawn in it.
_MAX_MISSING_LETTERS = 1
_ITALIC_WEIGHT = 0.25  # of a draw, beside an upright face


class _Entry(NamedTuple):
    face: Face
    weight: float


def _open(path: Path) -> tuple[str, list[_Entry]]:
    """Return a file's family and its faces that are fit for captions."""
    try:
        data = path.read_bytes()
        font: Any = TTFont(io.BytesIO(data), lazy=True, fontNumber=0)
        if font.flavor:
            font.flavor, plain = None, io.BytesIO()
            font.save(plain)
            data = plain.getvalue()
        family = "".join((font["name"].getBestFamilyName() or path.stem).split()[:2])
        if needs_graphite(font) and not graphite.library():  # its letters would stand unjoined
            return family, []
        weight = _ITALIC_WEIGHT if "OS/2" in font and font["OS/2"].fsSelection & 1 else 1.0
        return family, [_Entry(Face(data, axes), weight) for axes in _instances(font)]
    except Exception as error:  # the three font libraries share no exception type
        raise SurkhiError(f"{path}: not a usable font ({error})") from error


def _instances(font: Any) -> list[dict[str, float]]:
    axes = {axis.axisTag: axis for axis in font["fvar"].axes} if "fvar" in font else {}
    if "wght" not in axes:
        is_too_light = "OS/2" in font and 10 < font["OS/2"].usWeightClass < _LIGHTEST_WEIGHT
        return [] if is_too_light else [{}]
    weights = sorted({min(max(weight, axes["wght"].minValue), axes["wght"].maxValue) for weight in _WEIGHTS})
    instances: list[dict[str, float]] = [{"wght": weight} for weight in weights]
    if "wdth" in axes:
        instances += [{"wght": weight, "wdth": axes["wdth"].minValue} for weight in weights[::2]]
    return instances


def _writes(face: Face, code: str, style: str) -> bool:
    language = languages.find(code)

    def is_complete(has: Callable[[str], bool], letters: str) -> bool:
        return sum(not has(letter) for letter in set(letters)) <= _MAX_MISSING_LETTERS

    if language.script == "latin":  # capitals alone will do
        return is_complete(face.maps, language.letters.upper()) and face.maps("ب") == (style == "arabic")
    if not (is_complete(face.maps, language.letters) and is_complete(face.has, language.letters)):
        return False
    return style == ("nastaleeq" if face.is_nastaleeq else "arabic")


class Fonts:
    """Faces are drawn family first, so that many weights count once.

    A family whose file is given several times is drawn that many times as often. The fonts `beside` these
    supply a `share` of the draws, and whatever these cannot write.
    """

    def __init__(self, paths: Iterable[Path], beside: "Fonts | None" = None, share: float = 0.0) -> None:
        self._beside, self._share = beside, share
        entries, times = defaultdict(list), Counter[str]()
        for path, count in Counter(paths).items():
            family, found = _open(path)
            entries[family] += found
            times[family] = max(times[family], count)
        self._families = [(entries[family], times[family]) for family in entries]
        self._groups: dict[object, list[list[_Entry]]] = {}

    def _group(self, key: object, fits: Callable[[Face], bool]) -> list[list[_Entry]]:
        if key not in self._groups:
            fitting = (([entry for entry in entries if fits(entry.face)], times) for entries, times in self._families)
            self._groups[key] = [entries for entries, times in fitting if entries for _ in range(times)]
        return self._groups[key]

    def _writing(self, language: str, style: str) -> list[list[_Entry]]:
        return self._group((language, style), lambda face: _writes(face, language, style))

    def _in_turn(self, chance: Chance) -> list["Fonts"]:
        if not self._beside:
            return [self]
        others = self._beside._in_turn(chance)
        return [*others, self] if chance.odds(self._share) else [self, *others]

    def pick(self, chance: Chance, language: str, *styles: str) -> Face | None:
        """Draw a face that writes `language` in the first of `styles` that any does.

        A style is "nastaleeq"; "arabic", for an upright font of that script; or "latin", for one without it.
        """
        groups = (fonts._writing(language, style) for fonts in self._in_turn(chance) for style in styles)
        return _draw(chance, next(filter(None, groups), []))

    def having(self, chance: Chance, character: str) -> Face | None:
        """Draw any face that has a character."""
        groups = (fonts._group(character, lambda face: face.maps(character)) for fonts in self._in_turn(chance))
        return _draw(chance, next(filter(None, groups), []))

    def writes(self, language: str) -> bool:
        """Whether these fonts, without those beside them, have the letters of a language."""
        return any(self._writing(language, style) for style in {languages.find(language).style, "arabic"})


def _draw(chance: Chance, families: list[list[_Entry]]) -> Face | None:
    if not families:
        return None
    entries = chance.choice(families)
    return chance.choices(entries, [entry.weight for entry in entries])[0].face
