"""Where the generator finds its fonts, text and photos."""

import importlib.util
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from ...serving.media import images
from ...zoo.errors import SurkhiError
from ...zoo.text import languages
from . import corpus, figures, fonts, other_scripts, scenery
from .chance import Chance
from .faces import Shaping
from .phrases import Phrases
from .typeface import Typeface
from .typeset import Ink, set_text

_FONT_PACKAGES = ("noto_sans_arabic", "cairo", "amiri", "roboto", "oswald")
_SYSTEM_FONTS = ("/usr/share/fonts", "/Library/Fonts", "~/.local/share/fonts", "~/Library/Fonts", "C:/Windows/Fonts")
#: The share of samples that keep the installed fonts when the user gives others, so that a model does not forget them.
_INSTALLED_SHARE = 0.3
#: A label may be squeezed to this share of its width to fit its room.
_MIN_LABEL_SQUEEZE = 0.6
#: In drills, this share of the lone numbers are under twenty, as the cells of a table often are.
_SMALL_NUMBER_SHARE = 0.2
#: No label has these, since at the end of a line a bar is a panel's edge and must not be read.
_BAR_AT_AN_END = re.compile(r"^([|/]( |$))+|( [|/])+$")
_PAPERWORK = re.compile(r"licen[cs]e|readme|^ofl|^sources\.|^\.", re.IGNORECASE)


@dataclass(frozen=True)
class Folders:
    """The user's folders or files. An empty one stands for the installed default."""

    fonts: Sequence[Path] = ()
    text: Sequence[Path] = ()
    backgrounds: Sequence[Path] = ()
    #: Fonts and text files whose names hold one of these words are kept for validation.
    holdout: Sequence[str] = ()
    #: Whether the installed fonts are drawn too, now and then, so that a model does not forget them.
    with_installed: bool = False


def files_in(roots: Sequence[Path], suffixes: tuple[str, ...]) -> list[Path]:
    found = []
    for root in roots:
        if not root.exists():
            raise SurkhiError(f"{root}: no such file or folder")
        inside = [root] if root.is_file() else sorted(
            path
            for path in root.rglob("*")
            if path.suffix.lower() in suffixes and not any(map(_PAPERWORK.search, path.relative_to(root).parts))
        )  # fmt: skip
        if not inside:
            raise SurkhiError(f"{root}: holds no {', '.join(suffixes)} files")
        found += inside
    return found


def packaged_fonts() -> list[Path]:
    """The font files that the `tf` extra installs. None is Nastaleeq."""
    specs = [importlib.util.find_spec(f"fontpkg_{name}") for name in _FONT_PACKAGES]
    return files_in([Path(spec.origin).parent for spec in specs if spec and spec.origin], fonts.SUFFIXES)


def _installed_fonts() -> list[Path]:
    system = (path for root in _SYSTEM_FONTS for path in Path(root).expanduser().rglob("*[Nn]astal*.[ot]tf"))
    return packaged_fonts() + sorted(system)


class Sources:
    """Loaded fonts, text and photos. For `validation`, held-out files replace the others of their kind."""

    def __init__(
        self, folders: Folders, validation: bool = False, alphabet: Sequence[str] = (), drills: bool = False
    ) -> None:
        def split(paths: list[Path]) -> tuple[list[Path], list[Path]]:
            held = [p for p in paths if any(word.lower() in p.name.lower() for word in folders.holdout)]
            return [p for p in paths if p not in held] or paths, held * validation

        #: Whether lines also show what is rare on television, but is hard to read without practice.
        self.drills = drills
        usual, held = split(files_in(folders.fonts, fonts.SUFFIXES) or _installed_fonts())
        beside = fonts.Fonts(_installed_fonts()) if folders.fonts and folders.with_installed else None
        self.fonts = fonts.Fonts(usual, beside, 0.0 if validation else _INSTALLED_SHARE)
        self.fonts = fonts.Fonts(held, self.fonts) if held else self.fonts
        self.phrases = Phrases(corpus.Corpus(*split(files_in(folders.text, corpus.SUFFIXES))), alphabet, drills)
        self.scenery = scenery.Scenery(files_in(folders.backgrounds, images.SUFFIXES))

    def ink(self, chance: Chance, style: Typeface, aspect: float, masks: bool = False, words: int = 60) -> Ink | None:
        """Set a phrase that is, once stretched, at most about `aspect` times as wide as its usual height."""
        count = min(words, 2 + int(_room(style, aspect) / style.letter_width / 4))
        phrase = self.phrases.words(chance, style.language, count, style.is_latin and style.face.has_only_capitals)
        return _fitted(chance, style, phrase, aspect, masks)

    def headline(self, chance: Chance, style: Typeface, aspect: float) -> Ink | None:
        """As `ink`, with plain words only."""
        count = 2 + int(_room(style, aspect) / style.letter_width / 4)
        return _fitted(chance, style, self.phrases.words(chance, style.language, count, is_plain=True), aspect, False)

    def label(self, chance: Chance, style: Typeface, aspect: float, masks: bool = False) -> Ink | None:
        """Set a whole stock phrase. It may be wider than `aspect`, and must then be squeezed to fit."""
        words = self.phrases.label(chance, style.language, style.is_latin and style.face.has_only_capitals)
        return _whole(chance, style, words, aspect, masks)

    def mostly_latin(self, chance: Chance, style: Typeface, aspect: float) -> Ink | None:
        """Set English words beside a few of the style's language. They may have to be squeezed too."""
        return _whole(chance, style, self.phrases.mostly_latin(chance, style.language), aspect, masks=False)

    def short_word(self, chance: Chance, style: Typeface, aspect: float, masks: bool = False) -> Ink | None:
        words = self.phrases.short_word(chance, style.language, style.is_latin and style.face.has_only_capitals)
        return _fitted(chance, style, words, aspect, masks)

    def figure(self, chance: Chance, style: Typeface, aspect: float, masks: bool = False) -> Ink | None:
        """Set a number alone, in digits that tell the style's language."""
        is_small = self.drills and chance.odds(_SMALL_NUMBER_SHARE)
        number = str(chance.randrange(20)) if is_small else figures.ascii_number(chance, style.is_latin)
        if not style.is_latin:
            own, plainest = languages.find(style.language), languages.find(languages.usual("arabic")[-1])
            is_telling = own.digits != plainest.digits and set(number) & set(figures.UNLIKE_DIGITS[:-1])
            if own != plainest and not is_telling:
                return None
            number = figures.in_own_digits(chance, number, style.language)
        if not self.phrases.is_allowed(number):
            return None
        return _fitted(chance, style, [number], aspect, masks)

    @cached_property
    def has_latin(self) -> bool:
        return self.fonts.pick(Chance(), languages.usual("latin")[0], "latin", "arabic") is not None

    @cached_property
    def has_other_scripts(self) -> bool:
        """Whether the fonts have Latin, and at least the commonest script that is not read."""
        return self.has_latin and self.fonts.having(Chance(), "ж") is not None

    def other_script(self, chance: Chance, style: Typeface, aspect: float, words: int = 12) -> Ink | None:
        """Set words of a script that Surkhi does not read, in the manner of a Latin `style`."""
        phrase = other_scripts.words(chance, min(words, 2 + int(aspect / 2)))
        face = self.fonts.having(chance, phrase[0][0])
        if face is None:
            return None
        if len(phrase) > 2 and chance.odds(0.25):
            phrase.insert(chance.randint(1, 2), figures.ascii_number(chance, True))
        style = replace(style, face=face, latin=face, shaping=Shaping(ligatures=True))
        return _fitted(chance, style, phrase, aspect, False)


def _room(style: Typeface, aspect: float) -> float:
    return aspect * style.usual_height / style.stretch


def _whole(chance: Chance, style: Typeface, words: list[str], aspect: float, masks: bool) -> Ink | None:
    """Set all the words, unless even squeezing would not make them fit."""
    ink = set_text(chance, style, " ".join(words), masks) if words else None
    return ink if ink and ink.alpha.shape[1] * _MIN_LABEL_SQUEEZE <= _room(style, aspect) else None


def _fitted(chance: Chance, style: Typeface, phrase: list[str], aspect: float, masks: bool) -> Ink | None:
    """Set as many of the words as there is room for."""
    room = _room(style, aspect)
    while len(phrase) > 1 and len(" ".join(phrase)) * style.letter_width > 1.1 * room:
        phrase.pop()
    while phrase:
        text = _BAR_AT_AN_END.sub("", " ".join(phrase))
        ink = set_text(chance, style, text, masks) if text else None
        if ink is None or ink.alpha.shape[1] <= 1.1 * room:
            return ink
        keep = len(ink.text) * 1.05 * room / ink.alpha.shape[1]
        phrase.pop()
        while len(phrase) > 1 and len(" ".join(phrase)) > keep:
            phrase.pop()
    return None
