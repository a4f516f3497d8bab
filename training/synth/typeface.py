"""A style of lettering: its fonts, spacing, weight and slant, drawn at random."""

from dataclasses import dataclass, replace
from functools import cache

from ...zoo.errors import SurkhiError
from ...zoo.text import languages
from .chance import Chance
from .faces import EM, Face, Shaping, piece
from .fonts import Fonts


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
        return letter_height(self.face, self.is_latin) * (1 - 0.1 * self.flatten)

    @property
    def letter_width(self) -> float:
        """About the mean advance of a character, before any stretch."""
        if self.is_latin:
            sample = piece(self.face, "SEAT" if self.face.has_only_capitals else "Seat", False, self.shaping)
            return sample.advance / 4.3 if sample else EM / 2
        return 0.185 * self.usual_height if self.is_nastaleeq else 0.42 * EM


@cache
def letter_height(face: Face, is_latin: bool) -> float:
    """From the top of a face's tall letters to the foot of its deep ones."""
    probes = ["H", "dpg"] if is_latin else ["کا", "میں", "گئے", "نج"] if face.is_nastaleeq else ["أل", "في", "حر"]
    pieces = [found for probe in probes if (found := piece(face, probe, not is_latin))]
    if not pieces:
        return EM
    return max(p.top + p.alpha.shape[0] for p in pieces) - min(p.top for p in pieces)
