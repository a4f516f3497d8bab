"""The typefaces of training samples: ordinary ones, those squeezed to fit a panel, and display lettering."""

from dataclasses import replace
from functools import cache

from ...zoo.text import languages
from .chance import Chance
from .faces import EM, Face, piece
from .fonts import Fonts
from .typeface import Typeface

#: For each style, the share of lines that are squeezed, and the range of their widths as a share of the font's own.
_SQUEEZED = {
    "nastaleeq": (0.14, (0.55, 0.85)),
    "arabic": (0.08, (0.5, 0.72)),
    "latin": (0.05, (0.3, 0.5)),
}
#: The share of upright lines without clear word spaces, in a language whose Nastaleeq has none either.
_TIGHT_SHARE = 0.4
#: The share of other upright lines whose spaces are as wide as those of justified text.
_LOOSE_SHARE = 0.06
#: The share of Arabic-script lines whose digits and signs stand closer than their font sets them.
_CROWDED_SHARE = 0.2
#: The share of upright Arabic-script lines whose numbers are small for their letters, with faint separators.
_SMALL_NUMBERS_SHARE = 0.25
#: Display lettering takes the heaviest of this many faces.
_DISPLAY_CANDIDATES = 3


def ordinary(chance: Chance, fonts: Fonts, language: str, upright_urdu: float) -> Typeface:
    """A caption's typeface. `upright_urdu` is the share of upright fonts, for a language that is set in Nastaleeq."""
    style = _spaced(chance, Typeface.draw(chance, fonts, language, upright_urdu))
    if style.kind == "arabic" and chance.odds(_SMALL_NUMBERS_SHARE):
        size = chance.uniform(0.62, 1)
        style = replace(style, latin_scale=min(style.latin_scale, size), digit_scale=size)
        style = replace(style, separator_scale=chance.uniform(0.65, 0.95))
    share, widths = _SQUEEZED[style.kind]
    return replace(style, stretch=chance.scale(*widths)) if chance.odds(share) else style


def headline(chance: Chance, fonts: Fonts, language: str) -> Typeface:
    """Nastaleeq as channels set it: flatter and closer than the open fonts are, and with its thin strokes intact."""
    style = Typeface.draw(chance, fonts, language, upright_urdu=0)
    if not style.is_nastaleeq:
        return style
    size = style.usual_height / EM
    return replace(
        style,
        flatten=chance.uniform(0.2, 0.9),
        space=style.space * chance.uniform(0.2, 1),
        bold=chance.uniform(-0.2, 0.85) * size,
        stretch=chance.scale(0.8, 1.45),
        warp=chance.uniform(0, 1.45) * size,
        sway=chance.uniform(0, 0.13),
    )


def display(chance: Chance, fonts: Fonts, language: str, upright_urdu: float) -> Typeface:
    """The heavy and often slanted typeface of a label or a title."""
    upright = float(chance.odds(upright_urdu))
    candidates = [Typeface.draw(chance, fonts, language, upright) for _ in range(_DISPLAY_CANDIDATES)]
    style = _spaced(chance, max(candidates, key=lambda candidate: _blackness(candidate.face, candidate.is_latin)))
    style = replace(style, is_display=True, slant=chance.uniform(0.08, 0.3) if chance.odds(0.3) else 0.0)
    if style.is_nastaleeq:
        weight = chance.uniform(0.5, 1.3) * style.usual_height / EM
        return replace(style, bold=min(weight, 2.0), stretch=chance.scale(0.7, 1.6))
    kashida = 0.8 if not style.is_latin and chance.odds(0.35) else 0.0
    return replace(style, bold=chance.uniform(0, 1.2), stretch=chance.scale(0.7, 1.5), kashida=kashida)


def _spaced(chance: Chance, style: Typeface) -> Typeface:
    if not style.is_latin and chance.odds(_CROWDED_SHARE):
        style = replace(style, shaping=style.shaping._replace(tracking=chance.choice((-2, -3))))
    if style.is_nastaleeq:
        return style
    style = replace(style, extends_prefixes=chance.odds(0.75))
    if languages.find(style.language).nastaleeq:
        return replace(style, space=chance.uniform(0.02, 0.15) * EM) if chance.odds(_TIGHT_SHARE) else style
    return replace(style, space=style.space + chance.uniform(0.1, 0.25) * EM) if chance.odds(_LOOSE_SHARE) else style


@cache
def _blackness(face: Face, is_latin: bool) -> float:
    """The share of a sample word's box that is ink."""
    sample = piece(face, "HOSE" if is_latin else "سلطا", not is_latin)
    return float(sample.alpha.mean()) / 255 if sample else 0.0
